"""Putting off the garbage collector."""

import gc

from pl_permfilter.support.memory import collector_paused


def test_the_collector_stays_on_and_is_restored_when_pauses_overlap():
    usual, first, second = gc.get_threshold(), collector_paused(), collector_paused()
    first.__enter__()
    second.__enter__()
    assert gc.isenabled() and gc.get_threshold() > usual
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)
    assert gc.isenabled() and gc.get_threshold() == usual
