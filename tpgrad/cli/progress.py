"""Run a job, and show how far it is: a bar on a terminal, and a line a minute in a log."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Iterator

from tpgrad.jobs import running, workers
from tpgrad.jobs.job import Account, Job, Stage

# Seconds before the bar appears, and between its updates.
DELAY, TICK = 2.0, 0.5
# Seconds between the lines in a log.
LOG_INTERVAL = 60.0


def run_job(job: Job[Account], arguments: Namespace) -> running.Finished[Account]:
    """Run it as the flags that `recover` and `wall` share ask for."""
    _ = job.series  # a wrong name need not wait for a cluster
    with workers.connected(arguments.workers, arguments.scheduler) as client, progress() as stage:
        return running.run(job, arguments.output, arguments.time, client, arguments.resume, stage)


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

    layout = "{percentage:3.0f}% |{bar:20}| {elapsed} {desc}"
    bar = tqdm(total=1, leave=False, delay=DELAY, bar_format=layout, miniters=0, mininterval=0)
    over = threading.Event()

    def stage(name: str, done: float) -> None:
        bar.desc, bar.n = name, done

    def tick() -> None:  # one stage can be long, and the clock shows that it is alive
        while not over.wait(TICK):
            bar.update(0)

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield stage
    finally:
        over.set()
        clock.join()
        bar.close()
