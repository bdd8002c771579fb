"""A mitigated QNode can be pickled whenever the plain one can."""

import copy
import pickle

import pennylane as qml
import pytest
from oracle import ANGLES, OBSERVABLE, pure_ansatz

import pl_permfilter as pf


def circuit(x):
    pure_ansatz(x)
    return qml.expval(OBSERVABLE)


def test_pennylanes_transforms_still_cannot_be_pickled():
    try:
        pickle.dumps(qml.transforms.cancel_inverses)
    except (pickle.PicklingError, AttributeError):
        return
    pytest.fail("PennyLane's transforms can be pickled: use qml.transform, and delete compat/pickling.py.")


@pytest.mark.parametrize("name", ["default.qubit", "lightning.qubit", "default.mixed", "permfilter.mixed"])
@pytest.mark.parametrize(
    "mitigate",
    [
        pf.virtual_distillation,
        lambda plain: pf.decompose_wide_gates(pf.permutation_filter(plain, calibrate=True)),
    ],
)
def test_a_round_trip_before_and_after_a_call(name, mitigate):
    plain = qml.QNode(circuit, qml.device(name, wires=2))
    mitigated, expected = mitigate(plain), circuit_value()
    for _ in range(1 if name == "lightning.qubit" else 2):  # once it has run, Lightning holds a C++ object
        for twin in (pickle.loads(pickle.dumps(mitigated)), copy.deepcopy(mitigated), mitigated):
            assert twin(ANGLES) == pytest.approx(expected)


def circuit_value():
    return qml.QNode(circuit, qml.device("default.qubit"))(ANGLES)


def test_noise_folds_and_twirls_are_pickled_too():
    noisy = qml.add_noise(
        qml.QNode(circuit, qml.device("permfilter.mixed")), pf.depolarizing_noise(0.01, 0.03)
    )
    mitigated = pf.permutation_filter(noisy, scale_factors=(1, 3), twirls=2, seed=1)
    assert pickle.loads(pickle.dumps(mitigated))(ANGLES) == pytest.approx(mitigated(ANGLES))
