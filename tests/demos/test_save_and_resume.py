import math

import pytest


@pytest.mark.slow
def test_no_shot_is_spent_twice(run_demo):
    first = run_demo("save_and_resume")
    assert first.numbers("budget 20000")[-1] == 20_000
    value, _, spent = first.numbers("budget 100000")
    assert spent == 80_000
    assert value == pytest.approx(math.cos(0.5) + math.sin(0.5), abs=0.03)
    assert first.numbers("second wire") == pytest.approx([math.cos(0.5)], abs=0.03)

    second = run_demo("save_and_resume")
    assert second.numbers("budget 20000")[-1] == 0
    assert second.numbers("budget 100000")[::2] == [value, 0]
