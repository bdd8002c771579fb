"""Mitigating keeps what was changed on a QNode after it was made."""

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, qnode

import pl_permfilter as pf


def flipped(x):
    qml.RX(x[0], 0)
    return qml.expval(qml.Z(0))


def changed():
    plain = qnode(qml.device("default.mixed", wires=2))
    plain.func, plain.interface, plain.diff_method = flipped, "autograd", "finite-diff"
    plain.execute_kwargs["max_diff"] = 2
    plain.gradient_kwargs["h"] = 1e-3
    return plain


def test_update_still_undoes_changes():
    assert changed().update(cache=False).func is not flipped, (
        "QNode.update keeps later changes: use it, and delete compat/qnodes.py."
    )


@pytest.mark.parametrize(
    "then", [lambda mitigated: mitigated, lambda mitigated: mitigated.update(cache=False)]
)
def test_every_change_is_kept(then):
    plain = changed()
    mitigated = then(pf.permutation_filter(plain))
    settings = mitigated.interface, mitigated.diff_method, mitigated.execute_kwargs["max_diff"]
    assert settings == ("autograd", "finite-diff", 2), "A QNode keeps its settings in another way."
    assert mitigated.gradient_kwargs == {"h": 1e-3}
    assert mitigated(ANGLES) == pytest.approx(np.cos(ANGLES[0]))
    assert not plain.compile_pipeline and plain.device.wires.tolist() == [0, 1]


def test_a_device_assigned_later_is_used():
    plain = qnode("default.qubit")
    plain.device = qml.device("permfilter.mixed")
    assert pf.permutation_filter(plain).device.name == "permfilter.mixed"
