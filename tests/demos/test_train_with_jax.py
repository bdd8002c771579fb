import math

import pytest


@pytest.mark.slow
def test_the_filtered_cost_ends_at_the_least_eigenvalue(run_demo, jax):
    pytest.importorskip("optax")
    run = run_demo("train_with_jax")
    assert run.numbers("filtered") == pytest.approx([-math.sqrt(2)], abs=0.01)
    assert run.numbers("raw")[0] > -1.25
