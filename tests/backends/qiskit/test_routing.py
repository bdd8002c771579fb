"""Placed circuits compute what the user's do, on coupled qubits. They are run exactly, on default.qubit."""

from itertools import combinations

import numpy as np
import pennylane as qml
import pytest
from oracle import finite_differences, qnode
from pennylane.exceptions import WireError

import pl_permfilter as pf

GATES = [qml.H, qml.S, qml.SX, qml.T, qml.RX, qml.RY, qml.RZ, qml.Rot, qml.U3, qml.CNOT, qml.CZ, qml.SWAP]
GATES += [qml.ISWAP, qml.IsingXX, qml.IsingZZ, qml.CRY, qml.SingleExcitation, qml.Toffoli]
DIAGONAL = [qml.H, qml.RX, qml.RZ, qml.T, qml.CZ, qml.IsingZZ, qml.IsingZZ, qml.ControlledPhaseShift]
OBSERVABLE = qml.Z(0) @ qml.Y(2) - 0.5 * qml.X(1) + 0.3 * qml.Z(2)


def random_ansatz(seed, gates=GATES, n_wires=3):
    def ansatz(x):
        rng = np.random.default_rng(seed)
        for wire in range(n_wires):
            qml.RY(x + wire, wire)
        for gate in rng.choice(gates, 6 * n_wires):
            angles = [x * factor for factor in rng.normal(size=gate.num_params)]
            gate(*angles, wires=rng.permutation(n_wires)[: gate.num_wires].tolist())

    return ansatz


def placed(backend, ansatz, measure=lambda: qml.expval(OBSERVABLE), wires=3, **device_options):
    device = qml.device("qiskit.remote", wires=wires, backend=backend, **device_options)
    return qnode(device, ansatz, measure, shots=10**9)


def exactly(mitigated, x):
    """The result, with every tape run without shots; and the tapes."""
    tapes, combine = qml.workflow.construct_batch(mitigated)(x)
    couplers = {frozenset(pair) for pair in mitigated.device.backend.coupling_map}
    gates = [op for tape in tapes for op in tape.operations if op.name != "Barrier"]
    assert {frozenset(op.wires) for op in gates if len(op.wires) > 1} <= couplers
    exact = [qml.tape.QuantumScript(tape.operations, tape.measurements) for tape in tapes]
    return combine(qml.execute(exact, qml.device("default.qubit"), diff_method="backprop"))[0], tapes


def check(backend, ansatz, options, measure=lambda: qml.expval(OBSERVABLE), **device_options):
    mitigated = pf.virtual_distillation(placed(backend, ansatz, measure, **device_options), **options)
    value, tapes = exactly(mitigated, 0.6)
    assert value == pytest.approx(qnode("default.qubit", ansatz, measure)(0.6), abs=1e-6)
    return tapes


def qubits_of(tapes):
    return {wire for tape in tapes for wire in tape.wires}


@pytest.mark.parametrize(
    ("seed", "name", "scheme"),
    [(0, "Torino", "ancilla-free"), (1, "GuadalupeV2", "ancilla"), (2, "GuadalupeV2", "controlled")],
)
def test_random_circuits_keep_their_value(chip, seed, name, scheme):
    check(chip(name), random_ansatz(seed), {"scheme": scheme, "calibrate": True})


@pytest.mark.parametrize("seed", range(6))
def test_commuting_gates_are_reordered_safely(chip, seed):
    ansatz = random_ansatz(seed, DIAGONAL, n_wires=5)
    check(chip("GuadalupeV2"), ansatz, {"order": 1}, lambda: qml.probs(wires=[3, 0, 4, 1, 2]), wires=5)


@pytest.mark.parametrize("n_wires", [4, 5, 6])
def test_layers_that_join_all_pairs(chip, n_wires):
    def ansatz(x):
        for stage in range(3):
            for wire in range(n_wires):
                qml.RX(x + wire, wire)
            for a, b in combinations(range(n_wires), 2):
                qml.MultiRZ(x * (a - 2 * b + stage), [b, a])

    (tape,) = check(chip("GuadalupeV2"), ansatz, {"order": 1}, qml.probs, wires=n_wires)
    pairs, swaps = n_wires * (n_wires - 1) // 2, (n_wires - 1) * (n_wires - 2) // 2
    assert sum(len(op.wires) == 2 for op in tape.operations) <= 3 * (2 * pairs + swaps)


def test_templates_preparations_and_barriers(chip):
    def ansatz(x):
        qml.StatePrep(np.array([1, 0, 2j, 2]) / 3, [2, 0])
        qml.Barrier([0, 1, 2])
        qml.QubitUnitary(qml.matrix(qml.SingleExcitationPlus(0.4, [0, 1])), [1, 2])
        qml.QFT([1, 0, 2])
        qml.adjoint(qml.PauliRot(x, "XY", [2, 0]))

    check(chip("GuadalupeV2"), ansatz, {"scheme": "ancilla-free"})


def test_order_three_and_the_gradient(chip):
    ansatz = random_ansatz(3)
    check(chip("GuadalupeV2"), ansatz, {"order": 3}, lambda: qml.expval(qml.X(1)))
    mitigated = pf.virtual_distillation(placed(chip("GuadalupeV2"), ansatz), order=1)
    slope = qml.grad(lambda x: exactly(mitigated, x)[0])(qml.numpy.array(0.6))
    expected = finite_differences(qnode("default.qubit", ansatz, lambda: qml.expval(OBSERVABLE)), 0.6)
    assert slope == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    "layout",
    [
        [12, 13, 14, 11, 8, 5],  # a line
        [13, 12, 14, 11, 8, 5],  # the same, but not in the order of the wires
        [0, 1, 2, 8, 9, 11],  # two lines apart
        [0, 1, 2, 3, 4, 5],  # the last three are not connected
        [0, 2, 4, 1, 3, 7],  # nor are the first three
    ],
)
def test_the_users_layout_is_kept(chip, layout):
    backend, options = chip("GuadalupeV2"), {"scheme": "ancilla-free", "calibrate": True}
    options |= {"scale_factors": (1, 3), "twirls": 1}
    tapes = check(backend, random_ansatz(4, DIAGONAL), options, wires=6, initial_layout=layout)
    assert qubits_of(tapes) == set(layout) | ({3, 5} if 9 in layout else set())  # those lie between

    def flip(_):
        qml.X(0)
        qml.I([1, 2])

    (tape,) = check(backend, flip, {"order": 1}, lambda: qml.expval(qml.Z(0)), wires=6, initial_layout=layout)
    assert list(tape.wires) == layout[:1]


@pytest.mark.parametrize("layout", [[0, 1, 4], [1, 0, 2, 4]])
def test_a_layout_for_one_copy_is_extended_with_the_same_gates(chip, layout):
    options = {"wires": len(layout), "initial_layout": layout}
    ansatz = random_ansatz(5, n_wires=len(layout))
    tape, *_ = check(chip("GuadalupeV2"), ansatz, {"scheme": "ancilla-free"}, **options)
    first, second = tape.registers
    twin, size = dict(zip(first, second, strict=True)), (tape.n_alike - 1) // 2
    assert set(first) == set(layout)
    assert [op.map_wires(twin) for op in tape.operations[:size]] == tape.operations[size : 2 * size]


@pytest.mark.parametrize("scheme", ["ancilla", "ancilla-free"])
def test_a_chip_without_a_long_enough_line(chip, scheme):
    check(chip("LagosV2"), random_ansatz(6), {"scheme": scheme}, lambda: qml.expval(qml.X(1)))


@pytest.mark.parametrize("layout", [[0, 0, 1], [0, 1], {0: 1}, [0, 1, 99]])
def test_a_layout_that_cannot_be_used(chip, layout):
    circuit = placed(chip("GuadalupeV2"), random_ansatz(0), initial_layout=layout)
    with pytest.raises(WireError, match="initial_layout"):
        pf.permutation_filter(circuit)(0.6)


@pytest.mark.parametrize(("users", "gates_a_stage"), [(3, 7), (4, 15)])
def test_resources_are_those_of_the_routed_circuits(chip, users, gates_a_stage):
    """A ZZ rotation is two native gates, and a swap merged with it adds one."""
    problem, backend = pf.mimo.random_transmission(users, users, seed=0).problem, chip("Torino")
    circuit = placed(backend, problem.ansatz, lambda: qml.expval(problem.hamiltonian), wires=users)
    price = pf.resources(circuit, scheme="ancilla-free", calibrate=True)(pf.mimo.linear_schedule(5))
    block = 3 * users * (users - 1) // 2 + 2 * users
    assert price.two_qubit_gates == 2 * 5 * gates_a_stage + block
    assert price.wires == len(price.physical_qubits) == 2 * users and "physical_qubits" in repr(price)

    errors = {pair: gate.error for pair, gate in backend.target["cz"].items()}
    chosen = [error for pair, error in errors.items() if set(pair) <= set(price.physical_qubits)]
    assert np.mean(chosen) < np.median(list(errors.values()))


def test_gates_that_pile_up_on_one_pair_collapse(chip):
    ansatz = random_ansatz(0, [qml.RX, qml.IsingZZ, qml.IsingXX], n_wires=2)
    (tape,) = check(chip("ManilaV2"), ansatz, {"order": 1}, qml.probs, wires=2)
    assert sum(len(op.wires) == 2 for op in tape.operations) <= 3


def test_resources_of_circuits_too_wide_for_the_backend_are_not_routed(chip):
    with pytest.warns(pf.MitigationWarning, match="cannot run on the device"):
        price = pf.resources(placed(chip("ManilaV2"), random_ansatz(0)))(0.6)
    assert price.wires == 7 and price.physical_qubits is None


def test_two_copies_of_25_wires_fit_a_line(chip):
    def ghz(_):
        qml.H(0)
        for wire in range(24):
            qml.CNOT([wire, wire + 1])

    circuit = placed(chip("Torino"), ghz, lambda: qml.expval(qml.Z(24)), wires=25)
    price = pf.resources(circuit, design="vd", scheme="ancilla-free")(0)
    assert (price.wires, price.two_qubit_gates) == (50, 2 * 24 + 3 * 300 + 26)
