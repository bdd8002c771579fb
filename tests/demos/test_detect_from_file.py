import numpy as np
import pytest
from scipy.io import loadmat


def test_zero_forcing_is_the_inverse_and_exact_llrs_carry_the_most(run_demo):
    run = run_demo("detect_from_file")
    stored = loadmat("grid.mat")
    estimates = np.linalg.solve(stored["H"].transpose(2, 0, 1), stored["y"].T[..., None])
    bits = np.concatenate([estimates.real, estimates.imag], axis=-1).reshape(600, 8) < 0
    assert run.numbers("zf")[0] == pytest.approx(np.mean(bits != run.variables["sent_bits"]), abs=1e-4)
    information = [run.numbers(detector)[1] for detector in ("zf", "mmse", "ml", "map")]
    assert information == sorted(information)
