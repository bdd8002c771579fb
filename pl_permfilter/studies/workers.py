"""Where a sweep's points run: in this process, in local processes or on a Dask cluster."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

import loky

# Given a task and points, it yields each point with its result, in the order in which they finish.
Runner = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[tuple[Any, Any]]]

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
_CHECK_SECONDS = 2  # how long to wait for a result before asking whether the cluster is alive
_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 20  # with a scheduler that is silent, or that has lost all its workers
_KILLED = "A worker was killed, perhaps for want of memory, in which case use fewer workers."


class WorkersLostError(OSError):
    """The work stopped through no fault of the settings, so the same run can be resumed."""


def default_workers() -> int:
    return int(loky.cpu_count())


def in_this_process(task: Callable[[Any], Any], points: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
    return ((point, task(point)) for point in points)


def _on_workers(
    submit: Callable[..., Future],
    check_alive: Callable[[], Any],
    task: Callable[[Any], Any],
    points: Sequence[Any],
) -> Iterator[tuple[Any, Any]]:
    finished: SimpleQueue[Future] = SimpleQueue()
    pending = {submit(task, point): point for point in points}
    for future in pending:
        future.add_done_callback(finished.put)
    while pending:
        try:
            future = finished.get(timeout=_CHECK_SECONDS)
            result = future.result(timeout=_PATIENCE_SECONDS)
        except Empty:
            check_alive()
        except TimeoutError:  # Dask lost the result with its worker, and is computing it again
            check_alive()
            finished.put(future)
        else:
            yield pending.pop(future), result


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and stop if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def local_processes(workers: int) -> Iterator[Runner]:
    pool = loky.ProcessPoolExecutor(workers, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD)
    try:
        yield partial(_on_workers, pool.submit, lambda: None)
    except BrokenExecutor:
        raise WorkersLostError(_KILLED) from None
    finally:
        pool.shutdown(kill_workers=True)  # they hold nothing, and would take a second to unload PennyLane


@contextmanager
def _without_logs() -> Iterator[None]:
    """Silence the tracebacks that Dask, Tornado and asyncio each log when a connection breaks."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(level)


class _ClusterWatch:
    """A check on a cluster, since Dask waits for ever on a frozen scheduler or on lost workers."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._last_with_workers: float | None = None
        if not self.check():
            print(f"Waiting for workers to join the Dask scheduler at {address}.", file=sys.stderr)

    def check(self) -> bool:
        """Return whether there are workers. Raise if there is no hope of more results."""
        try:
            workers = self._client.sync(self._client.scheduler.ncores, callback_timeout=_PATIENCE_SECONDS)
        except (OSError, RuntimeError, AttributeError):  # the last two come from a client that has closed
            raise self.scheduler_lost() from None
        if workers:
            self._last_with_workers = time.monotonic()
        elif self._last_with_workers and time.monotonic() - self._last_with_workers > _PATIENCE_SECONDS:
            raise WorkersLostError(f"The Dask cluster at {self._address} lost all its workers. Start some.")
        return bool(workers)

    def scheduler_lost(self) -> WorkersLostError:
        return WorkersLostError(f"The Dask scheduler at {self._address} was lost. Start it again.")


@contextmanager
def dask_cluster(address: str) -> Iterator[Runner]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise ValueError("A Dask cluster needs the extra: pip install '.[dask]' in a clone.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise ValueError(f"No Dask scheduler answers at {address}. Start it, or check the address.") from None
    with _without_logs(), client:
        watch = _ClusterWatch(client, address)
        try:
            yield partial(_on_workers, partial(client.submit, pure=False), watch.check)
        except KilledWorker:
            raise WorkersLostError(_KILLED) from None
        except Exception as error:
            if isinstance(error, CancelledError | CommClosedError) or client.status != "running":
                raise watch.scheduler_lost() from None
            raise
