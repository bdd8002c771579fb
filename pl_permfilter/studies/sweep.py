"""Running a function on many points, in local processes or on a Dask cluster, and resuming."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import loky
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..support.errors import MitigationWarning, check_integer
from .store import Store, canonical, open_store

PointFunction = Callable[[dict[str, Any], Any], Any]  # (settings, point) to a result; both are JSON

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
_ONE_AT_A_TIME = threading.Lock()  # PennyLane records gates in a global queue


def _run_point(function: PointFunction, settings: dict[str, Any], point: Any) -> Any:
    """On one core, so that workers do not compete and sums round alike everywhere."""
    with _ONE_AT_A_TIME, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", MitigationWarning)  # a study goes into bad regimes on purpose
        return function(settings, point)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and stop if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _local_processes(workers: int) -> Iterator[Executor]:
    pool = loky.ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD)
    finished = False
    try:
        yield pool
        finished = True
    finally:
        pool.shutdown(kill_workers=not finished)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("A Dask cluster needs the extra: pip install '.[dask]' in a clone.") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except OSError:
        raise ValueError(f"No Dask scheduler answers at {address}. Start it, or check the address.") from None
    with client:
        yield client.get_executor(pure=False)


class Sweep:
    """Gives the result of any point: from the store if it is there, and otherwise by running it.

    A result may depend only on the settings and the point, so any seed must come from those.
    """

    def __init__(
        self,
        function: PointFunction,
        settings: dict[str, Any],
        store: Store,
        start: Callable[[], Executor | None],
    ) -> None:
        self._task, self._store, self._start = (function, settings), store, start

    def run(self, points: Sequence[Any], progress: tqdm | None = None) -> list[Any]:
        """The results, in the order of ``points``. Each is stored as soon as it is finished."""
        results = self._store.results
        missing = [point for point in points if canonical(point) not in results]
        tick = (lambda count: None) if progress is None else progress.update
        tick(len(points) - len(missing))
        for point, result in self._finish(missing) if missing else ():
            self._store.add(point, result)
            tick(1)
        return [results[canonical(point)] for point in points]

    def _finish(self, points: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
        if (executor := self._start()) is None:
            yield from ((point, _run_point(*self._task, point)) for point in points)
            return
        futures = {executor.submit(_run_point, *self._task, point): point for point in points}
        for future in as_completed(futures):
            yield futures[future], future.result()


def default_workers() -> int:
    return int(loky.cpu_count())


@contextmanager
def open_sweep(
    function: PointFunction,
    settings: dict[str, Any],
    *,
    path: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Sweep]:
    """A sweep that stores to ``path``, on ``workers`` processes or the cluster at ``scheduler``."""
    count = default_workers() if workers is None else check_integer("workers", workers)
    with open_store(path, settings) as store, ExitStack() as stack:
        started: list[Executor] = []

        def start() -> Executor | None:
            if not started and (scheduler or count > 1):
                started.append(
                    stack.enter_context(_cluster(scheduler) if scheduler else _local_processes(count))
                )
            return started[0] if started else None

        yield Sweep(function, settings, store, start)
