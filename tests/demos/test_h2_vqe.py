import pytest

FULL_CI_ENERGY = -1.13728  # of H₂ at 0.74 Å in the STO-3G basis, in hartree


@pytest.mark.slow
def test_only_the_filtered_energy_has_chemical_accuracy(run_demo):
    run = run_demo("h2_vqe")
    assert run.numbers("filtered") == pytest.approx([FULL_CI_ENERGY], abs=1e-4)
    assert run.numbers("raw")[0] > FULL_CI_ENERGY + 0.01
