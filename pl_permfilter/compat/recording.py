"""Making operators without queuing them, and without disturbing other threads.

PennyLane has one stack of queues for all threads. ``QueuingManager.stop_recording`` empties it, so
the gates that another thread applies meanwhile are lost; doing nothing adds ours to that thread's
circuit. But a thread holds a lock while it records a QNode's circuit, and we can wait for that.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from pennylane.queuing import AnnotatedQueue, QueuingManager

_PATIENCE = 1.0  # seconds; a thread that keeps one queue open for longer may be waiting for ours


@contextmanager
def unrecorded() -> Iterator[None]:
    """Keep the operators that this thread makes out of every queue, unless it opens a new one.

    Other threads wait to record their circuits until the block ends, so keep long waits out of it.
    """
    with ExitStack() as stack:
        if _acquire_lock():
            stack.callback(AnnotatedQueue._lock.release)
            if QueuingManager.recording():
                stack.enter_context(QueuingManager.stop_recording())
        yield


def _acquire_lock() -> bool:
    """Wait for the lock. If another thread's queue stays open, close it to this thread and give up."""
    while True:
        queue = QueuingManager.active_context()
        if isinstance(queue, _GuardedQueue) and threading.get_ident() in queue.ignored_threads:
            return False
        if AnnotatedQueue._lock.acquire(timeout=_PATIENCE):
            return True
        if queue is not None and queue is QueuingManager.active_context():
            QueuingManager._active_contexts[-1:] = [_GuardedQueue(queue)]


class _GuardedQueue:
    """Takes the place of another thread's queue until that thread closes it, and keeps our operators out."""

    def __init__(self, queue: Any) -> None:
        self._queue = queue
        self.ignored_threads = {threading.get_ident(), *getattr(queue, "ignored_threads", ())}

    def append(self, item: Any, **info: Any) -> None:
        if threading.get_ident() not in self.ignored_threads:
            self._queue.append(item, **info)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._queue, name)
