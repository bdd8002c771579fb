"""Each copy is the user's own circuit: any operator, wherever the noise is added, in any interface.

Each operator gets one seeded draw of the other choices. PERMFILTER_SEEDS="1 2 3" looks further.
"""

import os
import warnings
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pennylane as qml
import pytest
from operator_catalogue import OPERATORS, PREPARATIONS, SIMPLE_GATES, UNITARIES
from oracle import ANGLES, filtered, mean
from pennylane.operation import Operation
from reminders import reminder

import pl_permfilter as pf

DRAWS = [int(seed) for seed in os.environ.get("PERMFILTER_SEEDS", "0").split()]
NOT_NOISELESS_CASES = {*SIMPLE_GATES, "QubitDensityMatrix"}  # too plain to need it, and not pure
MEASURING = ("MidMeasure", "Conditional")
DIRECTION = np.array([0.5, -0.7, 0.3])
OBSERVABLE = qml.Z(0) + 0.7 * qml.Z(0) @ qml.X(1) - 0.4 * qml.X(1)

WRAPPERS = {
    "bare": lambda op: op,
    "adjoint": qml.adjoint,
    "ctrl": lambda op: qml.ctrl(op, "c", control_values=[0]),
    "pow": lambda op: qml.pow(op, 2),
    "prod": lambda op: qml.prod(op, qml.RX(0.4, 0)),
    "adjoint of ctrl": lambda op: qml.adjoint(qml.ctrl(op, "c", work_wires=["w"])),
}


def draws_noise(op):
    """All but the gates of the shift block, so that the block stays exact."""
    in_block = op.name in ("Hadamard", "CSWAP", "C(CyclicShift)")
    return bool(op.wires) and not in_block and not isinstance(op, qml.operation.Channel | qml.Barrier)


def damp(op, **_):
    """Each class has a strength of its own, so that any change of the gates shows."""
    qml.AmplitudeDamping(0.01 + zlib.crc32(type(op).__name__.encode()) % 50 / 1000, op.wires[-1])


MODEL = qml.NoiseModel({qml.BooleanFn(draws_noise): damp})
NOISES = {
    "add_noise": partial(qml.add_noise, noise_model=MODEL),
    "device level": partial(qml.add_noise, noise_model=MODEL, level="device"),
    "insert": partial(
        qml.noise.insert,
        op=qml.AmplitudeDamping,
        op_args=0.05,
        position=[qml.RY, qml.RX, qml.CNOT, qml.StatePrep, qml.BasisState],
    ),
    "depolarizing": lambda circuit: qml.add_noise(
        pf.decompose_wide_gates(circuit), pf.depolarizing_noise(0.01, 0.02)
    ),
}
PLACEMENTS = [
    ("none", None),
    *(("before", noise) for noise in NOISES),
    *(("after", noise) for noise in ("add_noise", "device level", "insert")),
    *(("device", noise) for noise in ("add_noise", "insert")),
]


@dataclass
class Case:
    operator: str
    wrapper: str
    device: str
    place: str
    noise: str | None
    interface: str
    diff_method: str = "best"

    def ansatz(self, x):
        if self.operator not in PREPARATIONS:
            qml.RY(x[1] + 1, 0)
            qml.RX(0.9, 1)
        if "ctrl" in self.wrapper:
            qml.RY(0.8, "c")
        WRAPPERS[self.wrapper](OPERATORS[self.operator](x))
        qml.RY(x[2], 0)
        qml.CNOT([0, 1])
        qml.Rot(0.5, 0.7, 0.9, 1)

    @cached_property
    def wires(self):
        level = "user" if self.place == "before" else "top"
        (tape,), _ = qml.workflow.construct_batch(self.qnode(), level=level)(ANGLES)
        return list(qml.tape.QuantumScript([op for op in tape.operations if op.name != "Barrier"]).wires)

    def qnode(self, mitigate=lambda circuit: circuit, measure=lambda: qml.expval(OBSERVABLE)):
        def circuit(x):
            self.ansatz(x)
            return measure()

        def with_noise(place, target):
            return NOISES[self.noise](target) if place == self.place else target

        plain = qml.QNode(
            circuit, with_noise("device", qml.device(self.device)), diff_method=self.diff_method
        )
        return with_noise("after", mitigate(with_noise("before", plain)))

    def by_algebra(self, x):
        """Some gates decompose in another way when they are trainable, so ρ is found with such angles."""
        wires = self.wires
        if self.interface == "torch":
            x = pytest.importorskip("torch").tensor(x, requires_grad=True)
        elif self.interface == "autograd":
            x = qml.numpy.array(x)
        rho = qml.math.unwrap([self.qnode(measure=lambda: qml.density_matrix(wires))(x)])[0]
        return mean(filtered(rho, 2), OBSERVABLE, wires)

    def value_and_slope(self, cost):
        if self.interface == "autograd":
            gradient = qml.grad(cost)
            slopes = gradient(qml.numpy.array(ANGLES))
            return float(gradient.forward), float(slopes @ DIRECTION)
        if self.interface == "jax":
            jax = pytest.importorskip("jax")
            jax.config.update("jax_enable_x64", True)
            value, slopes = jax.value_and_grad(cost)(jax.numpy.array(ANGLES))
            return float(value), float(slopes @ DIRECTION)
        x = pytest.importorskip("torch").tensor(ANGLES, requires_grad=True)
        (value := cost(x)).backward()
        return value.item(), float(x.grad.numpy() @ DIRECTION)


def by_differences(function, interface):
    """A value and a slope. Some of PennyLane's matrices are only of single precision under Torch."""
    step = 4e-3 if interface == "torch" else 1e-4
    ahead, behind = (function(ANGLES + sign * step * DIRECTION) for sign in (1, -1))
    slope = (ahead - behind) / (2 * step)
    return pytest.approx(function(ANGLES), abs=1e-6), pytest.approx(slope, abs=2e-4)


def draw_case(name, draw, devices, placements):
    """A small case that the plain QNode can run and differentiate, and its value and slope."""
    rng = np.random.default_rng([draw, zlib.crc32(name.encode())])
    for _ in range(30):
        wrapper = rng.choice(list(WRAPPERS)) if name in UNITARIES and rng.random() < 0.7 else "bare"
        device, interface = rng.choice(devices), rng.choice(["autograd", "torch"])
        place, noise = placements[rng.integers(len(placements))]
        method = "parameter-shift" if rng.random() < 0.15 else "best"
        case = Case(name, str(wrapper), str(device), place, noise, str(interface), method)
        if name in MEASURING and (place, noise) == ("before", "device level"):
            continue  # refused: the device would defer the measurement before the circuit is copied
        with suppress(Exception):  # PennyLane does not support every combination
            plain = case.value_and_slope(case.qnode()) if is_small(case) else np.nan
            if np.isfinite(plain).all() and plain[0] != 0:  # default.qubit gives 0 for some under Torch
                print(case)
                return case, plain
    pytest.fail(f"The plain QNode ran none of the cases for {name}.")


def is_small(case):
    most_wires, most_gates = (3, 30) if case.device == "default.mixed" else (7, 350)
    if case.diff_method == "parameter-shift":
        most_wires, most_gates = most_wires - 1, most_gates // 3
    if len(case.wires) > most_wires:
        return False
    (tape,), _ = qml.workflow.construct_batch(case.qnode(), level="device")(ANGLES)
    return sum(not isinstance(op, qml.operation.Channel) for op in tape.operations) <= most_gates


def check_with_noise(case, plain):
    first = case.value_and_slope(case.qnode(partial(pf.permutation_filter, order=1)))
    assert first == pytest.approx(plain, abs=1e-8)
    second = case.value_and_slope(case.qnode(pf.permutation_filter))
    assert second == by_differences(case.by_algebra, case.interface)


@pytest.fixture(autouse=True)
def only_uneven_copies_are_errors():
    """PennyLane warns about some of the catalogue, and the filter about the deepest noisy circuits."""
    warnings.simplefilter("ignore")
    warnings.filterwarnings("error", "The copies", pf.MitigationWarning)


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("name", OPERATORS)
def test_order_1_is_the_plain_qnode_and_order_2_filters_its_density_matrix(name, draw):
    check_with_noise(*draw_case(name, draw, ["permfilter.mixed"] * 2 + ["default.mixed"], PLACEMENTS))


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize(
    "name", [name for name in UNITARIES | PREPARATIONS if name not in NOT_NOISELESS_CASES]
)
def test_a_noiseless_circuit_is_unchanged(name, draw):
    devices = ["default.qubit", "lightning.qubit", "permfilter.mixed"]
    case, plain = draw_case(name, draw, devices, [("none", None)])
    mitigated = case.value_and_slope(case.qnode(pf.virtual_distillation))
    if mitigated != pytest.approx(plain, abs=1e-6):  # Lightning's own gradient can be wrong
        assert mitigated == by_differences(case.qnode(), "numpy")


@pytest.mark.parametrize(
    ("name", "wrapper", "place"),
    [
        ("AmplitudeEmbedding", "bare", "after"),
        ("TTN", "prod", "device"),
        ("WiresInSettings", "adjoint", "before"),
    ],
)
def test_under_jax(name, wrapper, place):
    """JAX compiles each small step that it has not met, so it gets a few cases and no draw."""
    case = Case(name, wrapper, "permfilter.mixed", place, "add_noise", "jax")
    check_with_noise(case, case.value_and_slope(case.qnode()))


def test_work_wires_under_an_adjoint_in_shifted_circuits():
    case = Case(
        "BasicEntanglerLayers",
        "adjoint of ctrl",
        "default.qubit",
        "none",
        None,
        "autograd",
        "parameter-shift",
    )
    mitigated = case.value_and_slope(case.qnode(pf.virtual_distillation))
    assert mitigated == pytest.approx(case.value_and_slope(case.qnode()), abs=1e-8)


@reminder
def test_the_catalogue_has_every_public_qubit_operation():
    not_for_qubits = ("cv", "qutrit", "displacement", "squeezing", "interferometer")
    kinds = {kind for kind in vars(qml).values() if isinstance(kind, type) and issubclass(kind, Operation)}
    names = {kind.__name__ for kind in kinds if not any(word in kind.__module__ for word in not_for_qubits)}
    # One needs Qualtran; the other has only a graph-based decomposition, and a test of its own.
    assert names - set(OPERATORS) == {"FromBloq", "SumOfSlatersPrep"}
