"""Whole experiments on a mock of Amazon's service. Each step makes a new device, as a new process would."""

import numpy as np
import pennylane as qml
import pytest
from pennylane.exceptions import DeviceError

import pl_permfilter as pf

pytestmark = pytest.mark.slow

TRUTH = 1.5 * np.cos(0.7)


def mitigated(session, wires=2, shots=20_000, **options):
    def energy(x):
        qml.RY(x, 0)
        qml.CNOT([0, 1])
        return qml.expval(qml.Z(0) + 0.5 * qml.Z(1))

    device = session.device(wires, verbatim=True)
    return pf.mitigate(qml.QNode(energy, device), shots, seed=1, progress=False, **options)


def holds(result):
    low, high = result.interval
    return abs(result.value - TRUTH) < high - low < 0.25


def test_the_example_in_the_docs_takes_at_most_ten_tasks(amazon):
    session = amazon("iqm")
    price = pf.resources(mitigated(session, wires=4))(0.7)
    assert not session.tasks and price.qpu_seconds is None
    assert holds(mitigated(session, wires=4)(0.7))
    assert len(session.tasks) <= min(10, price.jobs)
    assert 19_000 < session.shots <= 20_000 and len(session.sources) <= price.circuits


def test_two_copies_are_not_offered_where_qubits_may_not_be_coupled(amazon):
    session = amazon("rigetti", couplers={"0": ["1"], "1": ["2"], "2": ["3"]})
    assert holds(mitigated(session, wires=4, max_circuits=60)(0.7))
    assert not any("$2" in source for source in session.sources)


@pytest.mark.parametrize("vendor", ["rigetti", "ionq"])
def test_submit_and_come_back(amazon, tmp_path, vendor):
    session = amazon(vendor)
    session.first_status = "QUEUED"

    def script():
        return (
            mitigated(session, shots=40_000, twirls=2).plan(0.7).run(save=tmp_path / "run.json", wait=False)
        )

    for _ in ("pilot", "rest"):
        assert script() is None
        n_tasks = len(session.tasks)
        assert len(pf.Record.load(tmp_path / "run.json").job_ids) == n_tasks
        assert script() is None and len(session.tasks) == n_tasks
        session.finish()
    assert holds(script())
    assert len(session.tasks) == n_tasks and session.shots <= 40_000


@pytest.mark.parametrize("options", [{"max_circuits": 40}, {"max_circuits": 80, "shots": 500_000}])
def test_a_cap_on_circuits_is_one_on_tasks(amazon, options):
    session = amazon("ionq")
    price = pf.resources(mitigated(session, **options))(0.7)
    assert holds(mitigated(session, **options)(0.7))
    assert len(session.tasks) <= min(options["max_circuits"], price.jobs)


def test_only_the_failed_circuits_of_a_program_set_run_again(amazon, tmp_path):
    session = amazon("iqm")

    def script(wait):
        return mitigated(session, max_circuits=60).plan(0.7).run(save=tmp_path / "run.json", wait=wait)

    script(wait=False)
    n_tasks = len(session.tasks)
    broken = max(session.tasks, key=lambda task: len(task.sources))
    broken.failed_programs = (0, 2)
    with pytest.raises(DeviceError, match="only what is missing"):
        script(wait=False)
    script(wait=False)
    (again,) = session.tasks[n_tasks:]
    assert (again.sources, again.shots_each) == ([broken.sources[0], broken.sources[2]], broken.shots_each)
    assert holds(script(wait=True))
