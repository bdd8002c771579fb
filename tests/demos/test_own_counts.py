import math

import pytest


@pytest.mark.slow
def test_the_interval_holds_the_noiseless_value(run_demo):
    pytest.importorskip("qiskit_aer")
    run = run_demo("own_counts")
    noiseless = math.sin(1.0)
    value, low, high = run.numbers("mitigated")
    assert low < noiseless < high
    assert value == pytest.approx(noiseless, abs=0.04)
    assert run.numbers("unmitigated") == pytest.approx([noiseless * (1 - 0.15)], abs=0.03)
