"""The circuits that users already have, on the devices that they already use."""

import numpy as np
import pennylane as qml
import pytest
from oracle import (
    ANGLES,
    OBSERVABLE,
    density_matrix,
    filtered,
    mean,
    noisy_ansatz,
    pure_ansatz,
    qnode,
    state_of,
)
from pennylane.exceptions import WireError

import pl_permfilter as pf

NOISE = pf.depolarizing_noise(0.02, 0.05)


def check(device, circuit, wires, rho, order=2, **options):
    """Filter ``circuit``, and compare with the filter of the state ``rho`` on ``wires``."""
    observable = qml.Z(wires[0]) + 0.5 * qml.X(wires[0]) @ qml.Y(wires[-1]) + 0.3 * qml.X(wires[-1])
    value = pf.permutation_filter(qnode(device, circuit, lambda: qml.expval(observable)), order, **options)(
        ANGLES
    )
    assert value == pytest.approx(mean(filtered(rho, order), observable, wires), abs=1e-9)


@pytest.mark.parametrize("labels", [["a", "b"], [3, 0], [1, "aux"], [(0, 1), 2]])
@pytest.mark.parametrize("fixed", [False, True])
def test_wire_labels(noisy_device, labels, fixed):
    def circuit(x):
        with qml.QueuingManager.stop_recording():
            operations = qml.tape.make_qscript(noisy_ansatz)(x).operations
        for op in operations:
            type(op)(*op.data, wires=[labels[wire] for wire in op.wires])

    observable = qml.Z([labels[0]]) @ qml.X([labels[1]])
    device = qml.device(noisy_device, wires=labels if fixed else None)
    value = pf.permutation_filter(qnode(device, circuit, lambda: qml.expval(observable)))(ANGLES)
    rho = filtered(state_of(noisy_ansatz, [0, 1], ANGLES), 2)
    assert value == pytest.approx(mean(rho, qml.Z(0) @ qml.X(1), [0, 1]), abs=1e-10)


def test_idle_wires_count_only_if_named_or_measured(noisy_device):
    device = qml.device(noisy_device, wires=3)
    narrow, wide = (state_of(noisy_ansatz, wires, ANGLES) for wires in ([0, 1], [0, 1, 2]))
    check(device, noisy_ansatz, [0, 1], narrow)
    named = pf.permutation_filter(qnode(device), wires=[0, 1, 2])(ANGLES)
    assert named == pytest.approx(mean(filtered(wide, 2), OBSERVABLE, [0, 1, 2]), abs=1e-10)
    every = pf.permutation_filter(qnode(device, measure=qml.probs))(ANGLES)
    np.testing.assert_allclose(every, np.diag(filtered(wide, 2)).real, atol=1e-10)
    with pytest.raises(WireError, match=r"leaves out \[1\]"):
        pf.permutation_filter(qnode(device), wires=[0])(ANGLES)


TEMPLATES = {
    "basis state": (2, lambda x: qml.BasisState(np.array([1, 0]), [0, 1])),
    "state": (2, lambda x: qml.StatePrep(np.array([0.5, 0.5j, -0.1, 0.7]), [1, 0])),
    "amplitudes": (2, lambda x: qml.AmplitudeEmbedding(x, [0, 1], pad_with=0.2, normalize=True)),
    "angles": (3, lambda x: (qml.AngleEmbedding(x, range(3)), qml.IQPEmbedding(x, range(3)))),
    "layers": (2, lambda x: qml.adjoint(qml.StronglyEntanglingLayers(np.array([[x, 2 * x]]), [0, 1]))),
    "evolution": (2, lambda x: qml.ApproxTimeEvolution(qml.X(0) @ qml.Y(1) + qml.Y(0), x[0], 2)),
    "controlled": (3, lambda x: (qml.H(2), qml.ctrl(qml.BasicEntanglerLayers(x[None, :2], [0, 1]), 2))),
    "uccsd": (
        4,
        lambda x: qml.UCCSD(x[:2], range(4), [[0, 1, 2]], [[[0, 1], [2, 3]]], np.array([1, 1, 0, 0])),
    ),
    "singles and doubles": (
        4,
        lambda x: qml.AllSinglesDoubles(x[:2], range(4), np.array([1, 1, 0, 0]), [[0, 2]], [[0, 1, 2, 3]]),
    ),
}


@pytest.mark.parametrize("name", TEMPLATES)
def test_state_preparations_and_templates(noisy_device, name):
    n_wires, prepare = TEMPLATES[name]
    ket = qnode(qml.device("default.qubit", wires=n_wires), prepare, qml.state)(ANGLES)
    damped = [
        qml.math.expand_matrix(k, [0], range(n_wires)) for k in qml.AmplitudeDamping(0.2, 0).kraus_matrices()
    ]
    rho = sum(np.outer(k @ ket, (k @ ket).conj()) for k in damped)
    check(noisy_device, lambda x: (prepare(x), qml.AmplitudeDamping(0.2, 0)), range(n_wires), rho)


def test_each_copy_has_its_own_work_wires():
    def ansatz(x):
        qml.AngleEmbedding(2 * x, [0, 1, 2])
        qml.MultiControlledX([0, 1, 2, 3], work_wires=[4])
        qml.BitFlip(0.1, 3)

    rho = state_of(ansatz, range(4), ANGLES)
    circuit = pf.permutation_filter(qnode("permfilter.mixed", ansatz, lambda: qml.expval(qml.Z(3))))
    tape = qml.workflow.construct_batch(circuit, level="user")(ANGLES)[0][-1]
    work = [op.work_wires[0] for op in tape.operations if op.name == "MultiControlledX"]
    assert len(set(work)) == 2 and not set(work) & set(tape.wires)
    assert pf.decompose_wide_gates(circuit)(ANGLES) == pytest.approx(
        mean(filtered(rho, 2), qml.Z(3), range(4))
    )


@pytest.mark.filterwarnings("ignore:The circuit measures or resets")
@pytest.mark.parametrize("device", ["default.mixed", "permfilter.mixed", "default.qubit", "lightning.qubit"])
@pytest.mark.parametrize(("scheme", "order"), [("ancilla", 2), ("reset", 3)])
def test_mid_circuit_measurement_reset_and_cond(device, scheme, order):
    def circuit(x):
        pure_ansatz(x * [1, 1, 0.3])
        qml.cond(qml.measure(0, reset=True), qml.RY)(1.3, 1)
        qml.RX(0.5, 0)

    deferred = [qml.CRY(1.3, [0, 1]), qml.ResetError(1.0, 0.0, 0), qml.RX(0.5, 0)]
    rho = density_matrix(
        qml.tape.make_qscript(pure_ansatz)(ANGLES * [1, 1, 0.3]).operations + deferred, [0, 1]
    )
    check(qml.device(device, wires=2), circuit, [0, 1], rho, order, scheme=scheme)


@pytest.mark.parametrize(("scheme", "order"), [("ancilla", 2), ("ancilla", 3), ("reset", 3)])
@pytest.mark.filterwarnings("ignore:.*may be mixed")
def test_a_density_matrix_on_some_wires(noisy_device, scheme, order):
    start = np.array([[0.8, 0.2j], [-0.2j, 0.2]])
    unitary = qml.matrix(pure_ansatz, wire_order=[0, 1])(ANGLES)
    rho = unitary @ np.kron(np.diag([1, 0]), start) @ unitary.conj().T
    check(
        noisy_device,
        lambda x: (qml.QubitDensityMatrix(start, 1), pure_ansatz(x)),
        [0, 1],
        rho,
        order,
        scheme=scheme,
    )


@pytest.mark.filterwarnings("ignore:.*may be mixed")
def test_an_entangled_density_matrix_on_wires_in_another_order(noisy_device):
    start = state_of(noisy_ansatz, [0, 1], ANGLES)
    rho = qml.math.expand_matrix(np.kron(start, np.diag([0, 1])), [2, 0, 1], [0, 1, 2])
    check(noisy_device, lambda x: (qml.X(1), qml.QubitDensityMatrix(start, [2, 0])), [0, 1, 2], rho)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda device: qml.add_noise(
            device, qml.NoiseModel({qml.noise.op_eq(qml.RX): qml.noise.partial_wires(qml.BitFlip, 0.1)})
        ),
        lambda device: qml.noise.insert(device, qml.BitFlip, 0.1, position=qml.RX),
    ],
)
def test_wrapped_devices_are_widened_and_left_unchanged(noisy_device, wrap):
    device = wrap(qml.device(noisy_device, wires=2))
    (tape,), _ = qml.noise.insert(
        qml.tape.make_qscript(pure_ansatz)(ANGLES), qml.BitFlip, 0.1, position=qml.RX
    )
    before = dict(vars(device))
    check(device, pure_ansatz, [0, 1], density_matrix(tape.operations, [0, 1]))
    assert vars(device) == before and device.wires.tolist() == device.original_device.wires.tolist() == [0, 1]


class Hardware(qml.devices.DefaultQubit):
    name = "lab.chip"


def test_a_device_that_cannot_be_widened():
    with pytest.raises(WireError, match="need 7 wires"):
        pf.permutation_filter(qnode(Hardware(wires=5), pure_ansatz), order=3)(ANGLES)
    wide = qnode(Hardware(wires=["x", 1, "y", 0, "z"]), pure_ansatz)
    assert pf.permutation_filter(wide)(ANGLES) == pytest.approx(wide(ANGLES))
    with pytest.raises(WireError, match="does not have"):
        pf.permutation_filter(qnode(qml.device("default.mixed", wires=1)))(ANGLES)


def chain(device, n_wires):
    def ansatz(x):
        qml.BasicEntanglerLayers(np.ones((20, n_wires)), range(n_wires))

    return pf.permutation_filter(qml.add_noise(qnode(device, ansatz), NOISE), order=3)


@pytest.mark.parametrize("device", ["default.mixed", "default.qubit", "lightning.qubit"])
def test_a_circuit_beyond_memory_is_refused(device):
    with pytest.raises(MemoryError, match=r"43 wires.*GB.*permfilter\.mixed"):
        chain(device, 14)(ANGLES)


def test_a_slow_circuit_gets_a_pointer_before_it_runs():
    with pytest.warns(pf.MitigationWarning, match=r"minutes.*permfilter\.mixed"):
        qml.workflow.construct_batch(chain("default.mixed", 3), level="user")(ANGLES)


@pytest.mark.filterwarnings("ignore:.*may be mixed")
def test_a_density_matrix_on_all_wires_in_another_order(noisy_device):
    start = state_of(noisy_ansatz, [0, 1], ANGLES)
    rho = qml.math.expand_matrix(start, [1, 0], [0, 1])
    check(noisy_device, lambda x: qml.QubitDensityMatrix(start, [1, 0]), [0, 1], rho)


def test_a_device_with_a_true_reset_runs_any_order_on_two_registers():
    circuit = qnode(Hardware(wires=5, seed=0), pure_ansatz, lambda: qml.expval(qml.Z(1)))
    value = qml.set_shots(pf.virtual_distillation(circuit, order=4, scheme="reset"), 300)(ANGLES)
    assert value == pytest.approx(circuit(ANGLES), abs=0.12)


@pytest.mark.parametrize("marker", [qml.Barrier, qml.WireCut])
@pytest.mark.parametrize("wires", [None, [0, 1]])
def test_a_wire_that_only_a_barrier_touches_is_not_distilled(noisy_device, marker, wires):
    def ansatz(x):
        marker(wires=[2, 1, 0])
        noisy_ansatz(x)
        marker(wires=[3])

    rho = state_of(noisy_ansatz, [0, 1], ANGLES)
    circuit = pf.permutation_filter(qnode(qml.device(noisy_device, wires=4), ansatz), wires=wires)
    assert circuit(ANGLES) == pytest.approx(mean(filtered(rho, 2), OBSERVABLE, [0, 1]), abs=1e-10)
    assert len(qml.workflow.construct_batch(circuit, level="user")(ANGLES)[0][-1].wires) == 5


@pytest.mark.parametrize(
    "ansatz",
    [
        lambda x: qml.QDrift(qml.X(0) + qml.Y(0) @ qml.Z(1) + qml.Y(1), x[0], n=8),
        lambda x: qml.adjoint(qml.RandomLayers(np.ones((2, 4)), [0, 1], seed=None)),
    ],
)
def test_a_template_without_a_seed_is_drawn_once_for_all_copies(ansatz):
    np.testing.assert_allclose(pf.trace_powers(qnode("default.qubit", ansatz), order=3)(ANGLES).moments, 1)


@pytest.mark.parametrize(
    ("add_noise", "options"),
    [
        (lambda c: qml.noise.insert(c, qml.BitFlip, 0.05, "start"), {"order": 3, "scheme": "reset"}),
        (
            lambda c: qml.add_noise(
                c,
                qml.NoiseModel(
                    {qml.noise.op_eq(qml.RY): lambda op, **_: qml.RX(0.1 * op.wires[0], op.wires)}
                ),
            ),
            {},
        ),
    ],
)
def test_a_warning_when_a_later_copy_meets_other_noise(noisy_device, add_noise, options):
    with pytest.warns(pf.MitigationWarning, match="copies of the circuit now differ"):
        add_noise(pf.virtual_distillation(qnode(noisy_device, pure_ansatz), **options))(ANGLES)


@pytest.mark.filterwarnings("error:The graph-based decomposition")
def test_graph_based_decomposition():
    def ansatz(x):
        qml.SumOfSlatersPrep(np.array([0.6, 0.8]), [1, 0], (0, 3))  # it has no other decomposition
        pure_ansatz(x)

    plain = qnode("default.qubit", ansatz)
    qml.decomposition.enable_graph()
    try:
        assert pf.permutation_filter(plain)(ANGLES) == pytest.approx(plain(ANGLES))
    finally:
        qml.decomposition.disable_graph()


class Tilted(qml.Z):
    @staticmethod
    def compute_matrix():
        return qml.H.compute_matrix()


def test_an_observable_is_read_afresh_and_a_subclass_by_its_matrix(torch):
    weights = torch.tensor([1.0, 2.0], dtype=torch.float64)
    observable = qml.dot(weights, [qml.Z(0) @ qml.Z(1), Tilted(0)])
    circuit = pf.permutation_filter(qnode("permfilter.mixed", measure=lambda: qml.expval(observable)))
    rho = filtered(state_of(noisy_ansatz, [0, 1], ANGLES), 2)
    for _ in range(2):
        weights[1] *= 1.5
        expected = mean(rho, qml.Z(0) @ qml.Z(1) + weights[1].item() * qml.H(0), [0, 1])
        assert float(circuit(ANGLES)) == pytest.approx(expected)
    with pytest.raises(ValueError, match="diagonalizing"):
        pf.permutation_filter(qnode("permfilter.mixed", measure=lambda: qml.probs(op=Tilted(0))))(ANGLES)
