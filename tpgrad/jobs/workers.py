"""Tasks in turn, or on Dask, whose scheduler does again the task of a worker that dies."""

from __future__ import annotations

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from tpgrad import compiled
from tpgrad.errors import TpgradError, own_notes

Result = TypeVar("Result")
# Seconds to wait for the user's scheduler.
PATIENCE = 10
_ENVIRONMENT = "distributed.nanny.pre-spawn-environ"
# Ctrl-C reaches the workers too, and each would print a traceback. The command closes them.
_NO_INTERRUPT = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
# Readers, and the capture of notes, belong to a whole process. A task has all its threads anyway.
_one_at_a_time = threading.Lock()


def each_result(
    client: Any, tasks: Mapping[str, Callable[[], Result]]
) -> Iterator[tuple[int, Result, list[Warning]]]:
    """The position, the result and the notes of each of the named `tasks`, as they end."""
    if client is None:
        for position, task in enumerate(tasks.values()):
            yield position, *_with_notes(task)
        return
    from distributed import KilledWorker, as_completed

    futures = {
        client.submit(_on_worker, task, pure=False, priority=-position): (position, name)
        for position, (name, task) in enumerate(tasks.items())
    }
    try:
        for future in as_completed(futures, loop=client.loop):
            position, name = futures.pop(future)
            try:
                result, notes = future.result()
            except KilledWorker as error:
                raise TpgradError(
                    f"every worker that took {name} died, as one does that runs out of memory; "
                    "use fewer workers on each machine, or smaller pieces"
                ) from error
            future.release()
            yield position, result, notes
    finally:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            client.cancel(list(futures))


def _with_notes(task: Callable[[], Result]) -> tuple[Result, list[Warning]]:
    with own_notes() as notes:
        result = task()
    return result, notes


def _on_worker(task: Callable[[], Result]) -> tuple[Result, list[Warning]]:
    with _one_at_a_time:
        return _with_notes(task)


@contextlib.contextmanager
def connected(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """A client of a new cluster on this machine's loopback, or of a `scheduler`; or `None`."""
    if workers is None and scheduler is None:
        yield None
        return
    if workers is not None and workers < 1:
        raise TpgradError(f"the number of workers must be a whole number from 1 up, not {workers}")
    try:
        import dask
        from distributed import Client, LocalCluster
    except ImportError:
        raise TpgradError(
            'workers need Dask; install it with pip install "dask[distributed]"'
        ) from None
    with contextlib.ExitStack() as stack:
        address: Any = scheduler
        if workers:
            # Dask would have each freed array handed back to the system, which doubles the time.
            stack.enter_context(dask.config.set({f"{_ENVIRONMENT}.MALLOC_TRIM_THRESHOLD_": None}))
            address = stack.enter_context(
                LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=0,  # nothing can be spilled, so a paused worker would stay so
                    preload=[_NO_INTERRUPT],
                    silence_logs=logging.CRITICAL,
                    env={"TPGRAD_THREADS": str(max(1, compiled.thread_count() // workers))},
                )
            )
        try:
            client = Client(address, timeout=PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise TpgradError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
        yield stack.enter_context(contextlib.closing(client))
