"""Making operators without queuing them, and without disturbing other threads.

PennyLane has one stack of queues for all threads. ``QueuingManager.stop_recording`` empties it, so
the gates that another thread applies meanwhile are lost; doing nothing adds ours to that thread's
circuit. While any thread is :func:`unrecorded`, ``QueuingManager.recording`` answers by thread.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pennylane.queuing import AnnotatedQueue, QueuingManager

_PENNYLANES_RECORDING = vars(QueuingManager)["recording"]
_lock = threading.Lock()
_muted: dict[int, list] = {}  # for each unrecorded thread, the queues that were open when it began


def _recording(manager: Any) -> bool:
    queues, thread = manager._active_contexts, threading.get_ident()
    if thread not in _muted:
        return bool(queues)
    # A thread holds this lock while it has a queue open. One that it has opened since does record.
    ignored = _muted[thread]
    return AnnotatedQueue._lock._is_owned() and bool(queues) and all(q is not queues[-1] for q in ignored)


@contextmanager
def unrecorded() -> Iterator[None]:
    """Operators that this thread makes inside go into no queue, unless it opens a new one."""
    thread = threading.get_ident()
    with _lock:
        outer = _muted.get(thread)
        _muted[thread] = list(QueuingManager._active_contexts)
        QueuingManager.recording = classmethod(_recording)
    try:
        yield
    finally:
        with _lock:
            if outer is None:
                del _muted[thread]
            else:
                _muted[thread] = outer
            if not _muted:
                QueuingManager.recording = _PENNYLANES_RECORDING
