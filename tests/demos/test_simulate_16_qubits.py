import pytest


@pytest.mark.slow
def test_the_correlation_of_a_ghz_state(run_demo):
    run = run_demo("simulate_16_qubits")
    # Each of the 15 channels meets the word, and 8 of its 15 errors flip it.
    noisy_correlation = (1 - 2 * 0.04 * 8 / 15) ** 15
    assert run.numbers("raw") == pytest.approx([noisy_correlation], abs=0.1)
    assert run.numbers("filtered")[0] == pytest.approx(1, abs=0.02)
