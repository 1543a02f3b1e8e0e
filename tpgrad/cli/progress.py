"""A progress bar for work that lasts, shown on a terminal only."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator

# Seconds before the bar appears, and between its updates.
DELAY, TICK = 2.0, 0.5

Stage = Callable[[str, float], None]


@contextlib.contextmanager
def progress() -> Iterator[Stage]:
    """Gives a function to call with the name of each stage, and the fraction done before it."""
    if not sys.stderr.isatty():
        yield lambda name, done: None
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
