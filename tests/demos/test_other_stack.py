import math

import pytest


@pytest.mark.slow
def test_the_interval_holds_the_noiseless_value(run_demo):
    pytest.importorskip("qiskit_aer")
    run = run_demo("other_stack")
    noiseless = 2 * math.cos(0.5)
    value, low, high = run.numbers("mitigated")
    assert low < noiseless < high
    assert value == pytest.approx(noiseless, abs=0.06)
    assert run.numbers("unmitigated") == pytest.approx([noiseless * (1 - 0.1)], abs=0.03)
