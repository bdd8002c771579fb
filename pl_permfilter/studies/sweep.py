"""Running a function on many points, keeping each result, and resuming."""

import json
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..support.errors import MitigationWarning, check_integer
from .store import Check, SweepResults, canonical, open_store
from .workers import (
    Runner,
    WorkersLostError,
    dask_cluster,
    default_workers,
    in_this_process,
    local_processes,
)

PointFunction = Callable[[dict[str, Any], Any], Any]  # (settings, point) to a result; both are JSON

_ONE_AT_A_TIME = threading.Lock()  # PennyLane records gates in a global queue


def _run_point(function: PointFunction, settings: dict[str, Any], point: Any) -> Any:
    """Run a point on one core, so that workers do not compete and sums round alike everywhere."""
    with _ONE_AT_A_TIME, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", MitigationWarning)  # a study goes into bad regimes on purpose
        return function(settings, point)


class Sweep:
    """A source of the result of any point: the store if it is there, and otherwise a run.

    A result may depend only on the settings and the point, so any seed must come from those.
    """

    def __init__(
        self, task: Callable[[Any], Any], store: SweepResults, get_runner: Callable[[], Runner]
    ) -> None:
        self._task = task
        self._store = store
        self._get_runner = get_runner

    def stored(self) -> Iterator[tuple[Any, Any]]:
        """Yield each point that has a result, with that result."""
        return ((json.loads(point), result) for point, result in self._store.results.items())

    def run(self, points: Sequence[Any], progress: tqdm | None = None) -> list[Any]:
        """Return the results, in the order of ``points``. Each is stored as soon as it is finished."""
        results = self._store.results
        missing = [point for point in points if canonical(point) not in results]
        tick = (lambda count: None) if progress is None else progress.update
        tick(len(points) - len(missing))
        for point, result in self._get_runner()(self._task, missing) if missing else ():
            self._store.add(point, result)
            tick(1)
        return [results[canonical(point)] for point in points]


@contextmanager
def open_sweep(
    function: PointFunction,
    settings: dict[str, Any],
    *,
    path: Path | None = None,
    is_whole: Check = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Sweep]:
    """Open a sweep that stores to ``path``, on ``workers`` processes or the cluster at ``scheduler``.

    Workers start when a point first needs them. Each imports what ``function`` uses, so a caller
    saves that time twice over by not importing PennyLane itself.
    """
    count = default_workers() if workers is None else check_integer("workers", workers)
    with open_store(path, settings, is_whole) as store:
        try:
            with ExitStack() as stack:

                @cache
                def get_runner() -> Runner:
                    if scheduler:
                        return stack.enter_context(dask_cluster(scheduler))
                    return stack.enter_context(local_processes(count)) if count > 1 else in_this_process

                yield Sweep(partial(_run_point, function, settings), store, get_runner)
        except WorkersLostError as error:
            kept = f" from the {len(store.results)} points in {path}" if path and store.results else ""
            raise WorkersLostError(f"{error} Run the same command to resume{kept}.") from None
