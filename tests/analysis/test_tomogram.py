"""What tomography tells of the state, beside the value."""

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, OBSERVABLE, noisy_ansatz, qnode, state_of

import pl_permfilter as pf
from pl_permfilter.analysis.error_bars import Estimator
from pl_permfilter.readout.runs import Form


@pytest.mark.filterwarnings("ignore::pl_permfilter.MitigationWarning")
def test_pooled_batches_give_the_spectrum_and_the_residual(tmp_path):
    circuit = qnode(qml.device("permfilter.mixed", seed=0))
    for budget in (50, 200_000):
        estimator = pf.estimate(circuit, scheme="single-copy", design="dominant", shot_budget=budget)
        result = estimator.plan(ANGLES).run(save=tmp_path / "record.json")
    (dataset,) = result.record._contents.datasets()
    statistics = dataset.statistics("single-copy")
    (measurement,) = statistics.trace_map.expansion.measurements
    estimator = Estimator(statistics, measurement, "dominant", dataset.shots)

    values, vectors = np.linalg.eigh(state_of(noisy_ansatz, [0, 1], ANGLES))
    top, matrix = vectors[:, -1], qml.matrix(OBSERVABLE, wire_order=[0, 1])
    residual = np.linalg.norm(matrix @ top - (top.conj() @ matrix @ top) * top)
    first, second, radius = statistics.tomogram(Form()).spectrum()
    assert [first, second, *estimator.residuals(Form())] == pytest.approx(
        [*values[:1:-1], residual], abs=0.01
    )
    assert radius == pytest.approx(2 * np.sqrt(2.5**2 / 200_000), rel=0.4)
