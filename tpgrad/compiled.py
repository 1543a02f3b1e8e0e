"""When to use a compiled kernel, and how to run one on several threads.

Each kernel has a NumPy twin, which is the readable definition. The twin serves small inputs, so
that they never wait for a compiler, and every input where Numba is missing, as in ParaView.
"""

from __future__ import annotations

import contextlib
import functools
import importlib
import os
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import Any, TypeVar, cast

import numpy as np

from tpgrad.arrays import Array, Sparse
from tpgrad.errors import TpgradError

Result = TypeVar("Result")
Pattern = tuple[Array, Array]

# Work is counted in values that go through a stencil, each of which takes NumPy about 25 ns. Less
# than these is not worth calling a kernel, starting threads, and loading or compiling a kernel.
CALLING_WORK, THREADING_WORK, LOADING_WORK = 10_000, 500_000, 2_000_000
# Several slabs a thread even out the load and keep a slab's scratch space small.
SLABS_PER_THREAD = 8

_threads: int | None = None
_work_so_far = Counter[str]()
_cached_kernels: list[Any] = []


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


def worthwhile(work: int, step: str) -> bool:
    """Whether this much work should go through the kernels of the `step` with this name.

    Large work always does. Medium work does once it has added up to as much in this process, so
    a step that is light and comes once never waits for the compiler.
    """
    if work < CALLING_WORK:
        return False
    _work_so_far[step] += work
    return _work_so_far[step] >= LOADING_WORK and _has_numba()


def load_meanwhile(*others: str) -> None:
    """Import Numba and any `others` on another thread, while this one waits for a large file."""

    def load() -> None:
        for name in "numba", *others:
            with contextlib.suppress(ImportError):
                importlib.import_module(name)

    if "numba" not in sys.modules:
        threading.Thread(target=load).start()


@functools.cache
def _has_numba() -> bool:
    try:
        importlib.import_module("numba")
    except ImportError:
        return False
    return True


# No "nnan" among the flags: holes in the data are found by their NaNs.
_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile `function` on first use, without the GIL, and keep it on disk where possible.

    A kernel allocates nothing. That lets Numba drop its reference counts, over which threads would
    contend at every slice of a row.
    """
    import numba

    options = _OPTIONS | {"nogil": True}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable cache folder
        return cast(Callable[..., Result], numba.njit(**options)(function))
    _load_without_compiler(dispatcher)
    _cached_kernels.append(dispatcher)
    return cast(Callable[..., Result], dispatcher)


def has_compiled() -> bool:
    """Whether this process has begun to compile a kernel that later ones will find on disk."""
    return any(own.stats.cache_misses for own in _cached_kernels)


def helper(function: Callable[..., Result]) -> Callable[..., Result]:
    """Let kernels call `function`. It needs no way in from Python, which halves its compiling.

    All helpers are inlined. With the same options, one that several others call is compiled once.
    """
    from numba.extending import register_jitable

    return cast(Callable[..., Result], register_jitable(forceinline=True, **_OPTIONS)(function))


def _load_without_compiler(dispatcher: Any) -> None:
    """Spare a cached kernel the 0.3 s in which Numba first imports all that it can compile.

    A kernel that allocates nothing needs none of it. This goes by Numba's private names, so
    without those, or if loading fails, its own way serves.
    """
    cache = getattr(dispatcher, "_cache", None)
    if not (cache and (direct := getattr(cache, "_load_overload", None))):
        return
    usual = cache.load_overload

    def load(*arguments: object) -> object:
        with contextlib.suppress(Exception):
            return direct(*arguments)
        return usual(*arguments)

    cache.load_overload = load


def in_slabs(
    task: Callable[[int, int], Result], count: int, work: int | None = None, step: int = 0
) -> list[Result]:
    """Call `task(start, stop)` over slabs that cover `range(count)`, on all threads.

    The pool lives for one call only. That makes it safe from other threads and after `fork`,
    which Numba's own `parallel=True` is not. Little `work` is not worth starting one for. A slab
    has `step` items, if that is given.
    """
    if work is not None and work < THREADING_WORK:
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


def in_shares(task: Callable[[int, int], Result], count: int, work: int) -> list[Result]:
    """Likewise with one slab a thread, for a task that reads all its input whatever its range."""
    return in_slabs(task, count, work, -(-count // thread_count()))


def take_rows(array: Array, rows: Array, out: Array | None = None) -> Array:
    """`array[rows]` for valid indices `(m,)`, on all threads."""
    array = np.ascontiguousarray(array)
    out = np.empty((len(rows), *array.shape[1:]), array.dtype) if out is None else out

    def take(start: int, stop: int) -> None:
        array.take(rows[start:stop], axis=0, out=out[start:stop], mode="wrap")

    in_slabs(take, len(rows), out.size // 2)
    return out


def all_finite(array: Array) -> bool:
    """`np.isfinite(array).all()`, on all threads."""

    def check(start: int, stop: int) -> bool:
        return bool(np.isfinite(array[start:stop]).all())

    return all(in_slabs(check, len(array), array.size // 8))


def frozen(array: Array) -> Array:
    """A read-only, C-ordered view, so that one compiled version serves any caller's array."""
    view = array.view() if array.flags.c_contiguous else array.copy()
    view.flags.writeable = False
    return view


def pattern(matrix: Sparse) -> Pattern:
    """The row starts and columns of a CSR array, unsigned, which makes indexing by them faster."""
    starts, columns = (a.view(f"u{a.itemsize}") for a in (matrix.indptr, matrix.indices))
    return frozen(starts), frozen(columns)
