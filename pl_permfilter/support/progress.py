"""A progress bar that appears once a run has taken two seconds."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_DELAY = 2.0  # seconds
_TICK = 0.25


@contextmanager
def progress_bar(n_steps: int, shown: bool) -> Iterator[Callable[[str], None]]:
    """Show a progress bar, and yield a function to call with the name of each step as it begins.

    A batch of circuits runs in one call, which may wait for hours in a queue. So a thread redraws the bar.
    """
    layout = "mitigate: {bar:20} {n}/{total} [{elapsed}] {desc}"
    bar = tqdm(total=n_steps, delay=_DELAY, miniters=0, leave=False, disable=not shown, bar_format=layout)
    finished = threading.Event()

    def redraw() -> None:
        while not finished.wait(_TICK):
            bar.update(0)

    def begin(step: str) -> None:
        if shown:
            bar.n += bool(bar.desc)
            bar.set_description_str(step, refresh=False)

    ticker = threading.Thread(target=redraw, daemon=True)
    ticker.start()
    try:
        yield begin
    finally:
        finished.set()
        ticker.join()
        bar.close()
