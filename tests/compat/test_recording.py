"""Operators can be made in one thread while another records a circuit."""

import threading

import pennylane as qml
from pennylane.queuing import AnnotatedQueue, QueuingManager

from pl_permfilter.compat.recording import unrecorded


def recorded_beside(pause):
    """What this thread records while another makes an operator inside ``pause``."""
    inside, finish = threading.Event(), threading.Event()

    def work():
        with pause():
            inside.set()
            finish.wait(10)
            qml.Y(0)

    worker = threading.Thread(target=work)
    with AnnotatedQueue() as queue:
        worker.start()
        inside.wait(10)
        qml.X(0)
        finish.set()
        worker.join()
    return queue.queue


def test_another_thread_neither_loses_nor_gains_gates():
    usual = vars(QueuingManager)["recording"]
    assert recorded_beside(unrecorded) == [qml.X(0)]
    assert vars(QueuingManager)["recording"] is usual


def test_pennylane_still_stops_recording_in_all_threads():
    assert recorded_beside(QueuingManager.stop_recording) == [], (
        "stop_recording is thread-safe in this PennyLane: use it, and delete compat/recording.py."
    )


def test_only_a_queue_opened_inside_records():
    with AnnotatedQueue() as outer:
        with unrecorded():
            qml.X(0)
            with AnnotatedQueue() as inner:
                with unrecorded():
                    qml.H(0)
                qml.Y(0)
            qml.X(1)
        qml.Z(0)
    assert (outer.queue, inner.queue) == ([qml.Z(0)], [qml.Y(0)])
