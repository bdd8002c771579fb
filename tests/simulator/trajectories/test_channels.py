import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import unitary_group

import pl_permfilter as pf
from pl_permfilter.simulator.trajectories.channels import Branches


def superoperator(kraus):
    return sum(np.kron(k, k.conj()) for k in kraus)


def split(kraus):
    """The branches of a channel, after checking that they are that channel."""
    kraus = np.array(kraus, complex)
    branches = Branches.of(kraus)
    operators = np.array([branches.no_error, *branches.errors])
    if branches.chances is not None:
        operators *= np.sqrt([1 - branches.chances.sum(), *branches.chances])[:, None, None]
    assert np.allclose(superoperator(operators), superoperator(kraus), rtol=0, atol=1e-10)
    return branches


@given(st.integers(0, 2**32 - 1), st.sampled_from([2, 4]), st.integers(2, 5))
def test_any_channel_is_kept(seed, dimension, count):
    isometry = unitary_group.rvs(dimension * count, random_state=seed)[:, :dimension]
    assert split(isometry.reshape(count, dimension, dimension)).chances is None


@pytest.mark.parametrize(
    ("channel", "chance"),
    [
        (qml.DepolarizingChannel(0.1, 0), 0.1),
        (pf.TwoQubitDepolarizingChannel(0.2, [0, 1]), 0.2),
        (qml.BitFlip(0.9, 0), 0.1),  # the flip is what it usually does
        (qml.BitFlip(0.0, 0), 0),
        (qml.AmplitudeDamping(0.0, 0), 0),
        (qml.PauliError("XZ", 0.3, [0, 1]), 0.3),
        (qml.PhaseDamping(0.19, 0), 0.05),  # a phase flip, though not written as one
    ],
)
def test_pauli_noise_has_fixed_chances(channel, chance):
    assert split(channel.kraus_matrices()).chances.sum() == pytest.approx(chance, abs=1e-9)


@pytest.mark.parametrize(
    "channel",
    [qml.GeneralizedAmplitudeDamping(0.01, 0.5, 0), qml.ThermalRelaxationError(0.3, 100, 150, 1, 0)],
)
def test_weak_noise_has_rare_errors_however_it_is_written(channel):
    assert np.sum(abs(split(channel.kraus_matrices()).errors) ** 2) / 2 < 0.01


def test_a_reset_usually_finds_zero():
    assert np.allclose(abs(split(qml.ResetError(1, 0, 0).kraus_matrices()).no_error), [[1, 0], [0, 0]])
