"""How often the interval holds the noiseless value, and what it costs in error."""

from itertools import product

import numpy as np
import pennylane as qml
import pytest

import pl_permfilter as pf
from benchmarks import families, noise_models

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Mitigation cannot pin down")]


def test_the_interval_holds_where_the_bias_is_all_of_the_error():
    """With so many shots, only the bias model makes the interval. It fails with a `CAUTION` of 1."""
    circuits = [families.echo, families.maxcut, families.scrambled, families.quench, families.single_word]
    noises = [noise_models.depolarizing, noise_models.damping, noise_models.dephasing, noise_models.coherent]
    held = []
    widths = []
    for seed, (family, noise, errors) in enumerate(product(circuits, noises, (0.2, 0.6))):
        ansatz, observable = family(seed, 3)
        noiseless = families.cost_of(ansatz, observable, seed)
        noisy = qml.add_noise(noiseless, noise(ansatz, errors))
        result = pf.mitigate(noisy, 3 * 10**7, order=1, twirls=0, seed=seed, progress=False)()
        truth = noiseless()
        held.append(result.interval[0] <= truth <= result.interval[1])
        widths.append(np.ptp(result.interval) / 2 / abs(result.raw - truth))
    assert sum(held) >= 34
    assert np.median(widths) < 0.5


def test_the_interval_allows_for_the_noise_of_a_measurement_in_mid_circuit():
    def circuit():
        qml.RY(0.5, 0)
        qml.CNOT([0, 1])
        qml.cond(qml.measure(1, reset=True), qml.X)(0)
        qml.CNOT([0, 1])
        return qml.expval(qml.Z(0) + qml.Z(1))

    for seed in range(3):
        device = noise_models.noisy_device(pf.depolarizing_noise(0.003, 0.03), seed)
        result = pf.mitigate(qml.QNode(circuit, device), 200_000, seed=seed, progress=False)()
        assert 2 - result.value > 5 * result.stderr  # the bias is there
        assert result.interval[1] == pytest.approx(2)


def test_with_many_terms_the_shots_go_to_the_method_that_is_named():
    ansatz, observable = families.many_terms(0, 4)
    noisy = families.cost_of(ansatz, observable, 0, pf.depolarizing_noise(0.002, 0.02))
    result = pf.mitigate(noisy, 300_000, seed=0, progress=False)()
    assert result.settings["design"] == "dominant"
    assert result.stderr < 1.3 * pf.estimate(noisy, **result.settings)().stderr
