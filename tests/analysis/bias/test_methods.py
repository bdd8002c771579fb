"""Which methods ``mitigate`` weighs, what each makes of exact data, and how one is added."""

import numpy as np
import pennylane as qml
import pytest

import pl_permfilter as pf
from pl_permfilter.analysis.bias import constants, methods
from pl_permfilter.analysis.bias.methods.method import Method, MethodValue
from pl_permfilter.analysis.bias.situation import Situation

NOISE = pf.depolarizing_noise(0.005, 0.08)


def purifiers(**known):
    known = {"fixed": {}, "scales": (1.0, 3.0), "noisy_device": True, "n_wires": 4, "budget": 10**5} | known
    return {
        method.options()["scheme"] for method in methods.methods_for(Situation(**known)) if method.purifies
    }


@pytest.mark.parametrize(
    ("known", "schemes"),
    [
        ({}, {"single-copy"}),
        ({"budget": 2000}, {"ancilla-free"}),
        ({"n_wires": 8}, {"ancilla-free"}),
        ({"n_wires": 8, "n_long_words": 100}, set()),
        ({"n_wires": 40}, set()),
        ({"may_purify": False}, set()),
        ({"noisy_device": False}, {"ancilla"}),
        ({"noisy_device": False, "most_wires": 8}, {"ancilla-free"}),
        ({"noisy_device": False, "most_wires": 7}, {"single-copy"}),
        ({"noisy_device": False, "n_groups": 60}, {"single-copy", "ancilla"}),
        ({"fixed": {"order": 1}}, set()),
        ({"fixed": {"order": 2}}, {"ancilla-free"}),
        ({"fixed": {"scheme": "reset"}}, {"reset"}),
    ],
)
def test_the_purifiers_on_offer(known, schemes):
    assert purifiers(**known) == schemes


def pair(angle, observable, device):
    @qml.qnode(device)
    def circuit():
        qml.RY(angle, 0)
        qml.RY(0.4, 1)
        qml.CNOT([0, 1])
        qml.RX(0.3, 0)
        qml.CZ([0, 1])
        return qml.expval(observable)

    return circuit


def inference_of(result):
    (dataset,) = result.record._contents.datasets()
    return dataset.inferences[0]


def noisy_device(model=NOISE):
    return qml.add_noise(qml.device("permfilter.mixed", seed=0), model)


def test_values_and_bias_terms_against_dense_algebra():
    observable = qml.Z(0) + 0.5 * qml.X(1)
    raw = pair(0.9, observable, noisy_device())
    inference = inference_of(pf.mitigate(raw, 10**9, seed=0, progress=False)())
    rows = {(type(m).__name__, m.scales): row for row, m in enumerate(inference.methods)}
    values, sizes = (array[0] * np.sqrt(1.25) for array in (inference.values, inference.term_sizes))

    tape = qml.workflow.construct_tape(raw)().copy(measurements=[qml.density_matrix([0, 1])])
    (state,) = qml.execute([tape], noisy_device())
    (*_, second, first), vectors = np.linalg.eigh(state)
    image = qml.matrix(observable) @ vectors[:, -1]
    dominant = np.vdot(vectors[:, -1], image).real
    floor = np.linalg.norm(image - dominant * vectors[:, -1]) * second / first
    assert values[rows["Dominant", (1,)]] == pytest.approx(dominant, abs=5e-3)
    assert sizes[rows["Dominant", (1,)], inference.terms.index("floor")] == pytest.approx(floor, rel=0.1)

    for name, extrapolate in [("ZneBySum", "exponential"), ("ZneByWord", "exponential-by-word")]:
        plain = pf.permutation_filter(raw, 1, calibrate=True, scale_factors=(1, 3), extrapolate=extrapolate)
        assert values[rows[name, (1, 3)]] == pytest.approx(plain(), abs=3e-3)
    curvatures = [sizes[rows["ZneByWord", (1, s)], inference.terms.index("curvature")] for s in (3, 5)]
    assert curvatures[1] / curvatures[0] == pytest.approx(5 / 3)


def test_shots_go_to_one_copy_in_an_eigenstate_and_to_extrapolation_far_from_one():
    def share_of_tomography(last_angle, observable):
        @qml.qnode(noisy_device())
        def circuit():
            qml.H(0)
            for wire in (0, 1):
                qml.CNOT([wire, wire + 1])
            for wire in (0, 1, 0, 1):
                qml.IsingXX(last_angle, [wire, wire + 1])
                qml.IsingZZ(3 * last_angle, [wire, wire + 1])
            return qml.expval(observable)

        inference = inference_of(pf.mitigate(circuit, 200_000, seed=0, progress=False)())
        statistics = inference.evidence.main.statistics
        tomography = statistics.trace_map.tomography
        return sum(n for s, n in statistics.shots.items() if s.circuit == tomography) / 200_000

    in_eigenstate = share_of_tomography(0.0, qml.X(0) @ qml.X(1) @ qml.X(2) + qml.Z(0) @ qml.Z(2))
    far_from_one = share_of_tomography(0.8, qml.Z(0) @ qml.Z(2))
    assert far_from_one < 0.25 and in_eigenstate > 1.5 * far_from_one


def test_a_new_method_needs_only_a_class_and_a_line_in_the_table(monkeypatch):
    class Richardson(Method):
        @classmethod
        def offered(cls, situation):
            return [cls((1.0, 3.0, 5.0))]

        def options(self):
            return {"order": 1, "scale_factors": self.scales, "extrapolate": "richardson"}

        def read(self, evidence):
            value = evidence.main.extrapolated(1, evidence.forms(self.scales), "richardson")
            return MethodValue(value, {"third order": evidence.rate**3 * evidence.size})

    monkeypatch.setattr(methods, "METHODS", (methods.Raw, Richardson))
    monkeypatch.setitem(constants.TERMS, "third order", 1.0)
    result = pf.mitigate(pair(0.9, qml.Z(0), noisy_device()), 10**6, seed=0, progress=False)()
    assert result.settings["extrapolate"] == "richardson"
    assert result.value == pytest.approx(pair(0.9, qml.Z(0), qml.device("default.qubit"))(), abs=0.02)
