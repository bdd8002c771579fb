"""The progress bar, which waits before it appears."""

import threading

import pytest

from pl_permfilter.support import progress


@pytest.mark.parametrize(
    ("delay", "shown", "appears"), [(1e-9, True, True), (1e-9, False, False), (1e9, True, False)]
)
def test_it_appears_during_a_step_that_blocks(delay, shown, appears, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY", delay)
    monkeypatch.setattr(progress, "_TICK", 0.01)
    printed = ""
    with progress.progress_bar(3, shown) as begin:
        begin("planning")
        begin("running")
        for _ in range(1000 if appears else 20):
            threading.Event().wait(0.01)
            printed += capsys.readouterr().err
            if "running" in printed:
                break
    assert ("1/3" in printed and "running" in printed) == appears
