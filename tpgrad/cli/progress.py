"""How far a job is: a bar on a terminal, and a line a minute in a log."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from tpgrad import compiled
from tpgrad.jobs import workers
from tpgrad.jobs.job import Job, Stage

# Seconds before the bar appears, and between its updates.
DELAY, TICK = 2.0, 0.5
# Seconds between the lines in a log.
LOG_INTERVAL = 60.0
COMPILING = "slowed once by compiling"


@contextlib.contextmanager
def running(job: Job[Any], arguments: Namespace) -> Iterator[tuple[Any, Stage]]:
    """The Dask client that the flags of `recover` or `wall` ask for, if any, and the progress."""
    _ = job.series  # a wrong name need not wait for a cluster
    with workers.connected(arguments.workers, arguments.scheduler) as client, progress() as stage:
        yield client, stage


def _log() -> Stage:
    last = time.monotonic()

    def stage(name: str, done: float) -> None:
        nonlocal last
        if time.monotonic() > last + LOG_INTERVAL:
            last = time.monotonic()
            print(f"{done:4.0%} {name}", file=sys.stderr, flush=True)

    return stage


@contextlib.contextmanager
def progress() -> Iterator[Stage]:
    """Gives a function to call with the name of each stage, and the fraction done before it."""
    if not sys.stderr.isatty():
        yield _log()
        return
    from tqdm import tqdm

    layout = "{percentage:3.0f}% |{bar:20}| {elapsed} {desc}{postfix}"
    bar = tqdm(total=1, leave=False, delay=DELAY, bar_format=layout, miniters=0, mininterval=0)
    over = threading.Event()

    def stage(name: str, done: float) -> None:
        bar.desc, bar.n = name, done

    def tick() -> None:  # one stage can be long, and the clock shows that it is alive
        while not over.wait(TICK):
            bar.postfix = COMPILING * compiled.has_compiled()
            bar.update(0)

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield stage
    finally:
        over.set()
        clock.join()
        bar.close()
