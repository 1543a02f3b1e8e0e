"""The `tpgrad` command. A subcommand loads only when it runs, so that `--help` answers at once."""

from __future__ import annotations

import atexit
import contextlib
import gc
import importlib
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

from tpgrad.errors import IN_PIECES, TpgradError, sequels

OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 0, 2 for bad input, or 130 if interrupted."""
    if arguments is None:
        _set_up_process()
    from tpgrad.cli import notes
    from tpgrad.cli.arguments import parser
    from tpgrad.compiled import set_threads

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        options = parser().parse_args(arguments)
        if getattr(options, "threads", None) is not None:
            set_threads(options.threads)
        with notes.printed(), _termination_as_interrupt():
            importlib.import_module(f"{__name__}.{options.command.replace('-', '_')}").run(options)
    except TpgradError as error:
        return _fail(error, str(error), 2)
    except BrokenPipeError:  # whoever read the report has stopped, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError as error:
        return _fail(error, f"out of memory; choose fewer fields with -f; {IN_PIECES}", 2)
    except KeyboardInterrupt as error:
        unchanged = "; any earlier output is unchanged" * (not sequels(error))
        return _fail(error, f"interrupted{unchanged}", 130)
    return 0


def _set_up_process() -> None:
    """Spare a process that ends with the command some tenths of a second."""
    # Importing and compiling make many objects and little garbage. At the end none matters.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # Each OpenBLAS that loads would keep all other cores spinning for 2²⁸ cycles.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")


def _fail(error: BaseException, message: str, status: int) -> int:
    print("tpgrad:", *". ".join([message, *sequels(error)]).splitlines(), file=sys.stderr)
    return status


@contextlib.contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Let a batch system's SIGTERM clean up as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
