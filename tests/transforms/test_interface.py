"""Applying the transforms, what they refuse, and how they compose."""

import subprocess
import sys

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, OBSERVABLE, filtered, mean, noisy_ansatz, pure_ansatz, qnode, state_of
from pennylane.exceptions import TransformError

import pl_permfilter as pf

TRANSFORMS = [pf.permutation_filter, pf.virtual_distillation, pf.trace_powers, pf.estimate]
EXPECTED = mean(filtered(state_of(noisy_ansatz, [0, 1], ANGLES), 2), OBSERVABLE, [0, 1])
PLAIN = qnode("permfilter.mixed")


def tapes_of(circuit):
    return qml.workflow.construct_batch(circuit, level="user")(ANGLES)[0]


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_bare_with_brackets_and_with_keywords(transform):
    forms = [
        transform(PLAIN),
        transform()(PLAIN),
        transform(order=2)(PLAIN),
        transform(2)(PLAIN),
        transform(qnode=PLAIN),
    ]
    assert len({repr(form(ANGLES)) for form in forms}) == 1
    assert not PLAIN.compile_pipeline


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"order": 0}, ValueError, "order must be an integer of at least 1, got 0"),
        ({"order": 2.5}, TypeError, "order must be an integer"),
        ({"order": True}, TypeError, "order must be an integer"),
        ({"design": "type3"}, ValueError, "'adaptive', 'type1'"),
        ({"design": [0.1]}, ValueError, "PermutationFilter"),
        ({"design": pf.PermutationFilter([0.1]), "order": 3}, ValueError, "order=2"),
        ({"scheme": "swap"}, ValueError, "'ancilla-free'"),
        ({"scheme": "ancilla-free", "order": 3}, ValueError, 'scheme="reset"'),
        ({"calibrate": "no"}, TypeError, "True or False"),
        ({"shot_budget": 0}, ValueError, "shot_budget"),
        ({"copies": 2}, TypeError, "Its arguments are order, design"),
    ],
)
def test_arguments_are_checked_when_applied(options, error, message):
    with pytest.raises(error, match=message):
        pf.permutation_filter(**options)
    with pytest.raises(error, match=message):
        pf.estimate(PLAIN, **options)


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (qml.sample, "qml.counts"),
        (lambda: qml.sample(qml.Z(0)), "qml.counts"),
        (qml.counts, "qml.probs"),
        (qml.state, "qml.expval"),
        (lambda: qml.purity(0), "trace_powers"),
        (lambda: qml.expval(qml.measure(0)), "plain QNode"),
        (lambda: qml.probs(op=qml.H(0)), "diagonalizing"),
        (lambda: qml.expval(qml.X(0) @ qml.Y(0)), "Hermitian"),
    ],
)
def test_measurements_that_cannot_be_mitigated(measure, message):
    with pytest.raises(ValueError, match=message):
        pf.permutation_filter(qnode("permfilter.mixed", measure=measure))(ANGLES)


def test_what_would_go_wrong_in_silence_is_refused():
    once = pf.permutation_filter(PLAIN)
    zne = qml.noise.mitigate_with_zne(PLAIN, [1, 2], pf.fold_evenly, qml.noise.richardson_extrapolate)
    for attempt in (
        lambda: pf.permutation_filter(once),
        lambda: pf.virtual_distillation(tapes_of(once)[-1]),
        lambda: pf.permutation_filter(qml.device("default.mixed")),
        lambda: qml.gradients.param_shift(once),
        lambda: pf.permutation_filter(qml.defer_measurements(PLAIN)),
        lambda: pf.trace_powers(qml.transforms.split_non_commuting(PLAIN)),
        lambda: pf.estimate(zne),
        lambda: qml.grad(lambda x: pf.estimate(PLAIN)(x).value)(qml.numpy.array(ANGLES)),
    ):
        with pytest.raises(TransformError):
            attempt()
    with pytest.raises(TypeError, match=r"above @qml\.qnode"):
        pf.permutation_filter(noisy_ansatz)
    with pytest.raises(ValueError, match="not linear"):
        pf.trace_powers(qnode("permfilter.mixed", measure=lambda: qml.var(qml.Z(0))))(ANGLES)
    with pytest.raises(ValueError, match="NaN"):
        once(ANGLES * np.nan)
    with pytest.raises(ZeroDivisionError, match="other zeros"):
        pf.permutation_filter(qnode("permfilter.mixed", pure_ansatz), design=pf.PermutationFilter([1.0]))(
            ANGLES
        )


def test_one_circuit_for_each_order_and_commuting_group():
    tapes = tapes_of(pf.permutation_filter(PLAIN, order=3))
    assert [len(tape.wires) for tape in tapes] == [2] * 3 + [5] * 3 + [7] * 3
    assert isinstance(tapes[-1].operations[-2].base, pf.CyclicShift)
    assert [len(tape.wires) for tape in tapes_of(pf.virtual_distillation(PLAIN, order=3))] == [7] * 3
    assert max(len(tape.wires) for tape in tapes_of(pf.permutation_filter(PLAIN, 6, scheme="reset"))) == 5


def test_ancilla_free_reads_all_single_z_at_once_with_two_cnots_a_pair():
    circuit = qnode(
        "permfilter.mixed", lambda x: qml.RX(x[0], 0), lambda: qml.expval(qml.Z(0) + qml.Z(1) + qml.Z(2))
    )
    (tape,) = tapes_of(pf.virtual_distillation(circuit, scheme="ancilla-free"))
    assert len(tape.wires) == 6 and [op.name for op in tape.operations if len(op.wires) > 1] == ["CNOT"] * 6


def test_draw_and_specs():
    circuit = pf.permutation_filter(
        qnode(qml.device("default.mixed", wires=2), measure=lambda: qml.expval(qml.Z(0)))
    )
    assert "CyclicShift" in qml.draw(circuit)(ANGLES)
    pytest.importorskip("matplotlib").use("Agg")
    _, axis = qml.draw_mpl(pf.virtual_distillation(qnode("default.mixed", measure=qml.probs)))(ANGLES)
    assert any("CyclicShift" in text.get_text() for text in axis.texts)
    assert [r.num_allocs for r in qml.specs(circuit, level="user")(ANGLES).resources] == [2, 5]


@pytest.mark.parametrize(
    "compose",
    [
        lambda c: qml.CompilePipeline(qml.transforms.merge_rotations, pf.permutation_filter(order=2))(c),
        lambda c: pf.permutation_filter(qml.transforms.cancel_inverses(c)),
        lambda c: qml.transforms.cancel_inverses(pf.permutation_filter(c)),
        lambda c: pf.permutation_filter(qml.transforms.split_non_commuting(c)),
        lambda c: qml.transforms.split_non_commuting(pf.permutation_filter(c), grouping_strategy=None),
        lambda c: pf.decompose_wide_gates(pf.permutation_filter(c)),
        lambda c: qml.map_wires(pf.permutation_filter(c), {0: "a", 2: 0}),
        lambda c: pf.permutation_filter(c).update(diff_method="parameter-shift"),
    ],
)
def test_other_transforms_before_and_after(noisy_device, compose):
    assert compose(qnode(qml.device(noisy_device, wires=2)))(ANGLES) == pytest.approx(EXPECTED, abs=1e-10)


def test_tapes_through_execute(noisy_device):
    def cost(x):
        tapes, combine = pf.permutation_filter(qml.workflow.construct_tape(PLAIN)(x))
        return combine(qml.execute(tapes, qml.device(noisy_device), diff_method="best"))

    assert cost(ANGLES) == pytest.approx(EXPECTED, abs=1e-10)
    x = qml.numpy.array(ANGLES)
    np.testing.assert_allclose(qml.grad(cost)(x), qml.grad(pf.permutation_filter(PLAIN))(x), atol=1e-9)


def test_cyclic_shift():
    shift = pf.CyclicShift([[0], [1], [2]])
    a, b, c = np.random.default_rng(0).normal(size=(3, 2))
    np.testing.assert_allclose(qml.matrix(shift) @ np.kron(np.kron(a, b), c), np.kron(np.kron(b, c), a))
    np.testing.assert_allclose(qml.matrix(shift.adjoint(), [0, 1, 2]), qml.matrix(shift).T)
    qml.ops.functions.assert_valid(pf.CyclicShift([[0, 1], ["a", "b"]]), skip_capture=True)
    with pytest.raises(ValueError, match="equal numbers"):
        pf.CyclicShift([[0, 1], [2]])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"order": 3}, (7, 9, 3 + 32, 900)),
        ({"order": 3, "design": "vd", "calibrate": True}, (7, 6, 3 + 32, 600)),
        ({"order": 4, "scheme": "reset", "shot_budget": 5000}, (5, 12, 4 + 48, 5000)),
        ({"scheme": "controlled"}, (5, 7, 2 + 16 + 2, 700)),
        ({"scheme": "ancilla-free"}, (4, 6, 2 + 4, 600)),
    ],
)
def test_resources_run_nothing(options, expected):
    device = qml.device("default.mixed", wires=2)
    with qml.Tracker(device) as tracker:
        price = pf.resources(qnode(device, shots=100), **options)(ANGLES)
    assert (price.wires, price.circuits, price.two_qubit_gates, price.shots) == expected
    assert not tracker.totals


def test_imports_stay_light():
    code = (
        "import sys, pl_permfilter.cli.main; assert 'pennylane' not in sys.modules\n"
        "import pennylane; before = set(sys.modules)\n"
        "from pl_permfilter import *\n"
        "print(sorted({'numba', 'matplotlib', 'jax', 'torch'} & set(sys.modules) - before))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.parametrize(
    "options", [{}, {"order": 1}, {"order": 1, "calibrate": True, "shot_budget": 100}, {"shot_budget": 1000}]
)
def test_a_constant_needs_no_special_care(options):
    circuit = qnode("permfilter.mixed", measure=lambda: qml.expval(2 * qml.I(0)))
    result = pf.estimate(circuit, **options)(ANGLES)
    assert (result.value, result.stderr, result.sampling_overhead) == (2, 0, 1)
    assert pf.permutation_filter(circuit, **options)(ANGLES) == 2


def test_the_result_has_the_type_of_default_mixeds(noisy_device):
    for x in (ANGLES, qml.numpy.array(ANGLES)):
        circuit = qnode(noisy_device, measure=lambda: qml.probs(wires=[0]))
        expected = type(qnode("default.mixed", measure=lambda: qml.probs(wires=[0]))(x))
        assert type(circuit(x)) is type(pf.permutation_filter(circuit)(x)) is expected


def test_the_function_of_a_tape_refuses_counts_and_the_results_of_other_tapes():
    tape = qml.tape.QuantumScript([qml.RY(0.7, 0), qml.BitFlip(0.1, 0)], [qml.expval(qml.Z(0))], shots=1000)
    device = qml.device("permfilter.mixed", seed=0)
    tapes, combine = pf.estimate(tape)
    results = qml.execute(tapes, device)
    assert combine(results).raw == pytest.approx(0.8 * np.cos(0.7), abs=0.1)
    for wrong in ([1000 * r for r in results], [{"0": 1000}] * 2, results[::-1], results[:1], results * 2):
        with pytest.raises(ValueError, match="tapes that came with it"):
            combine(wrong)
    with pytest.warns(pf.MitigationWarning, match="other tapes or shots"):
        combine(qml.execute(pf.estimate(tape.copy(shots=777))[0], device))
    with pytest.raises(ValueError, match="tapes that came with it"):
        pf.permutation_filter(tape)[1]([800.0, (500.0, 400.0, 400.0)])


def test_an_estimate_of_a_tape_warns_if_a_compiler_has_cancelled_its_folds():
    tape = qml.tape.QuantumScript([qml.RY(0.7, 0), qml.CNOT([0, 1])], [qml.expval(qml.Z(1))], shots=10**5)
    device = qml.add_noise(qml.device("permfilter.mixed", seed=0), pf.depolarizing_noise(0, 0.05))
    tapes, combine = pf.estimate(tape, order=1, scale_factors=(1, 3))
    assert combine(qml.execute(tapes, device)).value == pytest.approx(np.cos(0.7), abs=0.015)
    with pytest.warns(pf.MitigationWarning, match="cancelled the folds"):
        combine(qml.execute(qml.transforms.cancel_inverses(tapes)[0], device))
