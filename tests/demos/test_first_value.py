import math

import pytest


@pytest.mark.slow
def test_the_interval_holds_the_noiseless_value(run_demo):
    run = run_demo("first_value")
    noiseless = math.cos(0.5)
    value, low, high = run.numbers("mitigated")
    assert low < noiseless < high
    assert value == pytest.approx(noiseless, abs=0.03)
    surviving_signal = (1 - 0.01 * 4 / 3) * (1 - 0.08 * 16 / 15) ** 2
    assert run.numbers("unmitigated") == pytest.approx([noiseless * surviving_signal], abs=0.03)
