"""Damage valid files at random, and see how reading them ends, each time in a process of its own.

    python -m tests.formats.mutations [--count N] [--damage OTHER_FILE] FILE ...

An ending is sound if it is a result or one `TpgradError`. That must be in our words, unless another
library did the parsing.
"""

import argparse
import os
import re
import resource
import shutil
import signal
import tempfile
import traceback
import warnings
from pathlib import Path

import numpy as np

import tpgrad

SECONDS, MEMORY = 20, 1 << 30  # for one case, beyond what is loaded already
NUMBER = re.compile(rb"(?<![\w.])-?\d+\.?\d*(?:[eE][-+]?\d+)?")
SWAPS = b"0", b"-1", b"-7", b"400000000", b"99999999999999999999", b"1e308", b"nan", b"abc"
WORDS = 0, -1, 400_000_000, 2**31 - 1


def mutated(data, random):
    """`data` with one fault, and what that is."""
    lines, numbers = data.splitlines(keepends=True), list(NUMBER.finditer(data))
    kind = random.choice(["cut", "drop", "repeat", "number", "number", "number", "byte", "word"])
    # Headers come first, and are where a fault does the most harm.
    at, line = (int(size * random.random() ** 2) for size in (len(data), len(lines)))
    if kind == "cut":
        at = random.integers(len(data))
        return data[:at], f"cut at byte {at}"
    if kind in ("drop", "repeat"):
        lines[line] *= 2 * (kind == "repeat")
        return b"".join(lines), f"{kind} line {line + 1}"
    if kind == "number" and numbers:
        found, other = numbers[int(len(numbers) * random.random() ** 2)], SWAPS[random.integers(8)]
        return data[: found.start()] + other + data[
            found.end() :
        ], f"{other} at byte {found.start()}"
    other = bytes([data[at] ^ 1 << random.integers(8)])
    if kind != "byte" and b"\0" in data:
        at, other = (
            at // 4 * 4,
            np.array(random.choice(WORDS), random.choice(["<i4", ">i4"])).tobytes(),
        )
    return data[:at] + other + data[at + len(other) :], f"{other} at byte {at}"


def fault_of(path):
    """What is wrong with how `recover` ends on `path`, or "" if nothing is."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tpgrad.recover(path)
    except tpgrad.TpgradError as error:
        cause = error
        while isinstance(cause, tpgrad.TpgradError):
            cause = cause.__cause__
        if "\n" in str(error):
            return "a message of several lines"
        if isinstance(cause, MemoryError) or (cause and _is_ours(cause)):
            return f"in Python's words: {cause!r:.100} {_place(cause)}"
    except BaseException as error:
        return f"traceback: {error!r:.100} {_place(error)}"
    return ""


def _is_ours(error):
    """Whether it arose in our code, or in NumPy or Python's own when that called them."""
    files = [frame.filename for frame in traceback.extract_tb(error.__traceback__)]
    is_foreign = re.compile(r"site-packages/(?!numpy|tpgrad)|/xml/|/json/|\.pyx$|/gzip\.py").search
    return not (isinstance(error, OSError | SystemExit) or any(map(is_foreign, files)))


def _place(error):
    frames = (
        own for own in traceback.extract_tb(error.__traceback__) if "/tpgrad/" in own.filename
    )
    return "".join([f"at {Path(own.filename).name}:{own.lineno}" for own in frames][-1:])


def in_subprocess(path):
    """`fault_of`, under the caps on memory and time."""
    with tempfile.TemporaryFile() as answer:
        if not (child := os.fork()):
            try:
                size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
                resource.setrlimit(resource.RLIMIT_AS, (size + MEMORY,) * 2)
                resource.setrlimit(resource.RLIMIT_CPU, (SECONDS,) * 2)
                signal.alarm(10 * SECONDS)
                os.write(answer.fileno(), b"." + fault_of(path).encode())
            finally:
                os._exit(0)
        status = os.waitpid(child, 0)[1]
        if os.WIFSIGNALED(status):
            return f"ended by {signal.Signals(os.WTERMSIG(status)).name}"
        answer.seek(0)
        text = answer.read().decode()
        return text[1:] if text else "the process exited"


def faults(path, count, damaged=None, seed=0):
    """Those of `count` mutations of the file `damaged`, by default `path`, which is opened."""
    damaged, random = damaged or path, np.random.default_rng(seed)
    whole, found = damaged.read_bytes(), []
    fault_of(path)  # which loads the libraries for all cases
    try:
        for _ in range(count):
            data, change = mutated(whole, random)
            damaged.write_bytes(data)
            if fault := in_subprocess(path):
                found.append(f"{damaged.name}, {change}: {fault}")
    finally:
        damaged.write_bytes(whole)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "files", nargs="+", type=Path, help="each in a folder with only its own parts"
    )
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--damage", help="another file in that folder, to damage instead")
    arguments = parser.parse_args()
    for file in arguments.files:
        with tempfile.TemporaryDirectory() as name:
            copy = Path(shutil.copytree(file.parent, Path(name, "copy")), file.name)
            other = arguments.damage and copy.parent / arguments.damage
            found = faults(copy, arguments.count, other, arguments.seed)
        print(*found, f"{file}: {len(found)} faults in {arguments.count} cases", sep="\n")
