"""When to use a compiled kernel, and how to run one on several threads.

Each kernel has a NumPy twin, which is the readable definition. The twin serves small inputs, so
that they never wait for a compiler, and every input where Numba is missing, as in ParaView.
"""

from __future__ import annotations

import functools
import importlib.util
import os
import sys
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from tpgrad.arrays import Array, Sparse
from tpgrad.errors import TpgradError

Result = TypeVar("Result")
Pattern = tuple[Array, Array]

# Work is counted in units of one value through a stencil, which takes NumPy about 25 ns. A kernel
# is worth calling from the first figure, loading from the second, and compiling from the third.
SMALLEST_WORK, MINIMUM_WORK, COMPILING_WORK = 10_000, 500_000, 80_000_000
# Several slabs a thread even out the load and keep a slab's scratch space small.
SLABS_PER_THREAD = 8

_threads: int | None = None
_job = 0
_first_job: dict[str, int] = {}
_work_done = Counter[str]()


def set_threads(count: int | None) -> None:
    """Set the number of threads for large inputs.

    `None` restores the default: the environment variable `TPGRAD_THREADS` if it is set, and
    otherwise every core that this process may use.
    """
    global _threads
    if count is not None and (not isinstance(count, Integral) or count < 1):
        raise TpgradError(f"the number of threads must be a whole number from 1 up, not {count!r}")
    _threads = count


def thread_count() -> int:
    """The number of threads in force."""
    if _threads:
        return _threads
    if setting := os.environ.get("TPGRAD_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise TpgradError(f"TPGRAD_THREADS must be a whole number from 1 up, not {setting!r}")
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worthwhile(work: int, kernels: str) -> bool:
    """Whether this much work should go through the module `kernels`, such as "mesh.kernels".

    NumPy serves until it has cost as much as loading or compiling them does, so that no job waits
    longer for that than it has worked. Whoever comes back with a second job, in this process
    or another, is worth the wait.
    """
    if work < min(SMALLEST_WORK, MINIMUM_WORK):
        return False
    _work_done[kernels] += work
    if f"tpgrad.{kernels}" in sys.modules and "numba" in sys.modules:
        return True
    if _work_done[kernels] < MINIMUM_WORK and not ("numba" in sys.modules and _is_on_disk(kernels)):
        return False
    if kernels not in _first_job:
        _first_job[kernels] = -1 if _was_wanted_before(kernels) else _job
    again = _first_job[kernels] != _job
    return (again or _work_done[kernels] >= COMPILING_WORK or _is_on_disk(kernels)) and _has_numba()


def start_job() -> None:
    """Tell `worthwhile` that work on another mesh or grid begins."""
    global _job
    _job += 1


def _was_wanted_before(kernels: str) -> bool:
    """Whether an earlier process had work for these kernels. This one leaves a mark in turn."""
    folder = os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).with_name("__pycache__")
    try:
        Path(folder).mkdir(exist_ok=True)
        Path(folder, f"tpgrad.{kernels}.wanted").touch(exist_ok=False)
    except OSError as error:
        return isinstance(error, FileExistsError)
    return False


@functools.cache
def _is_on_disk(kernels: str) -> bool:
    """Whether Numba has kept a kernel of this module since it was last changed."""
    source = Path(__file__).parent.joinpath(*kernels.split(".")).with_suffix(".py")
    elsewhere = os.environ.get("NUMBA_CACHE_DIR")
    kept = Path(elsewhere or source.parent).glob(f"*/{source.stem}.*.nbi")
    return any(index.stat().st_mtime >= source.stat().st_mtime for index in kept)


@functools.cache
def _has_numba() -> bool:
    try:
        importlib.import_module("numba")
    except ImportError:
        return False
    return True


def kernel(
    function: Callable[..., Result], reorder: bool = False, inline: bool = False
) -> Callable[..., Result]:
    """Compile `function` on first use, without the GIL, and keep it on disk where possible.

    A kernel allocates nothing. That lets Numba drop its reference counts, over which threads would
    contend at every slice of a row. With `reorder`, sums may be taken in any order.
    """
    import numba

    # No "nnan" among the flags: holes in the data are found by their NaNs.
    flags = {"contract", "reassoc"} if reorder else {"contract"}
    options = {"nogil": True, "_nrt": False, "error_model": "numpy", "fastmath": flags}
    options["forceinline"] = inline
    try:
        return cast(Callable[..., Result], numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Callable[..., Result], numba.njit(**options)(function))


def inlined(function: Callable[..., Result]) -> Callable[..., Result]:
    """A `kernel` for others to call, with so many arrays that passing them would outweigh it."""
    return kernel(function, inline=True)


def in_slabs(
    task: Callable[[int, int], Result], count: int, work: int | None = None, step: int = 0
) -> list[Result]:
    """Call `task(start, stop)` over slabs that cover `range(count)`, on all threads.

    The pool lives for one call only. That makes it safe from other threads and after `fork`,
    which Numba's own `parallel=True` is not. Little `work` is not worth starting one for. A slab
    has `step` items, if that is given.
    """
    if work is not None and work < MINIMUM_WORK:
        return [task(0, count)]
    threads = thread_count()
    step = step or max(1, -(-count // (threads * SLABS_PER_THREAD)))
    starts, results = iter(range(0, count, step)), {}

    def drain() -> None:
        for start in starts:
            results[start] = task(start, min(start + step, count))

    # The caller works too. Waking it for each result would cost milliseconds.
    with ThreadPoolExecutor(threads) as pool:
        helpers = [pool.submit(drain) for _ in range(min(threads, count) - 1)]
        try:
            drain()
        finally:
            deque(starts, 0)  # after an interrupt, leave the helpers nothing more
        for helper in helpers:
            helper.result()
    return [results[start] for start in sorted(results)]


def take_rows(array: Array, rows: Array, out: Array | None = None) -> Array:
    """`array[rows]` for valid indices `(m,)`, on all threads."""
    array = np.ascontiguousarray(array)
    out = np.empty((len(rows), *array.shape[1:]), array.dtype) if out is None else out

    def take(start: int, stop: int) -> None:
        array.take(rows[start:stop], axis=0, out=out[start:stop], mode="wrap")

    in_slabs(take, len(rows), out.size // 2)
    return out


def frozen(array: Array) -> Array:
    """A read-only, C-ordered view, so that one compiled version serves any caller's array."""
    view = array.view() if array.flags.c_contiguous else array.copy()
    view.flags.writeable = False
    return view


def pattern(matrix: Sparse) -> Pattern:
    """The row starts and columns of a CSR array, unsigned, which makes indexing by them faster."""
    starts, columns = (a.view(f"u{a.itemsize}") for a in (matrix.indptr, matrix.indices))
    return frozen(starts), frozen(columns)
