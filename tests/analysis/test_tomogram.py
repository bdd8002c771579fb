"""What tomography tells of the state, beside the value."""

import numpy as np
import pennylane as qml
import pytest
from oracle import ANGLES, OBSERVABLE, noisy_ansatz, qnode, state_of

from pl_permfilter.analysis.error_bars import Estimator
from pl_permfilter.analysis.options import Options
from pl_permfilter.analysis.ratio import Shots
from pl_permfilter.analysis.shot_statistics import ShotStatistics
from pl_permfilter.copies.schedule import Form, Setting
from pl_permfilter.planning.circuit_builder import CircuitBuilder


def test_pooled_batches_give_the_spectrum_and_the_residual():
    tape = qml.tape.make_qscript(qnode("permfilter.mixed").func)(ANGLES)
    options = Options(scheme="single-copy", design="dominant", shot_budget=200_000)
    builder, device = CircuitBuilder(tape, options, [2], None, True), qml.device("permfilter.mixed", seed=0)
    setting, runs = Setting(builder.plan.tomography, Form()), []
    for shots in (50, 199_950):
        schedule = builder.schedule({}, {setting: shots})
        runs += schedule.outcomes(qml.execute(schedule.tapes, device), None)[setting]
    statistics = ShotStatistics(builder.plan, {setting: runs})
    (measurement,) = builder.plan.expansion.measurements
    estimator = Estimator(statistics, measurement, "dominant", Shots(200_000, budget=True))

    values, vectors = np.linalg.eigh(state_of(noisy_ansatz, [0, 1], ANGLES))
    top, matrix = vectors[:, -1], qml.matrix(OBSERVABLE, wire_order=[0, 1])
    residual = np.linalg.norm(matrix @ top - (top.conj() @ matrix @ top) * top)
    first, second, radius = statistics.tomogram(Form()).spectrum()
    assert [first, second, *estimator.residuals(Form())] == pytest.approx(
        [*values[:1:-1], residual], abs=0.01
    )
    assert radius == pytest.approx(2 * np.sqrt(2.5**2 / 200_000), rel=0.4)
