"""An experiment that is saved goes on where it stopped, and spends no shot twice."""

import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from experiment_cases import chain, noiseless, numbers_of, on_noisy_device, shots_in, with_noisy_gates
from filelock import FileLock

import pl_permfilter as pf
from pl_permfilter.simulator.mixed.device import MixedDevice

BUDGET = 6000


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record.json"


@pytest.fixture
def batches(monkeypatch):
    """The tapes of each batch that ran. ``batches.fail = n, error`` makes the n-th raise instead."""

    class Batches(list):
        fail = None

        @property
        def shots(self):
            return sum(tape.shots.total_shots for tapes in self for tape in tapes)

    ran = Batches()
    execute = MixedDevice.execute

    def watched(device, tapes, config=None):
        if ran.fail and ran.fail[0] == len(ran):
            error, ran.fail = ran.fail[1], None
            raise error
        ran.append(tapes)
        return execute(device, tapes, config)

    monkeypatch.setattr(MixedDevice, "execute", watched)
    return ran


def mitigated(budget=BUDGET, circuit=None, **options):
    return pf.mitigate(on_noisy_device(circuit), budget, progress=False, **{"seed": 1} | options)


def gates_of(tapes):
    return [(list(map(repr, tape.operations)), tape.shots) for tape in tapes]


def test_planning_runs_nothing_and_running_gives_what_a_call_does(batches, path):
    experiment = mitigated().plan(0.4)
    assert not batches and experiment.record.rows == []
    with pytest.raises(ValueError, match="no complete batch"):
        experiment.record.analyze()
    assert numbers_of(experiment.run(save=path)) == numbers_of(mitigated()(0.4))
    assert sorted(os.listdir(path.parent)) == [path.name, f"{path.name}.lock"]


@pytest.mark.parametrize("shots", [{"shot_budget": 3000}, {}])
def test_a_plan_of_estimate_gives_what_a_call_does(shots):
    def estimator():
        circuit = with_noisy_gates(shots=None if shots else 300)
        return pf.estimate(circuit, scale_factors=(1, 3), twirls=2, seed=1, **shots)

    angles = np.array([0.3, 0.5])
    assert numbers_of(estimator().plan(angles).run()) == numbers_of(estimator()(angles))
    with pytest.raises(ValueError, match="one number of shots"):
        pf.estimate(with_noisy_gates()).plan(0.4)
    with pytest.raises(qml.exceptions.TransformError, match="keeps no record"):
        pf.permutation_filter(with_noisy_gates()).plan(0.4)


@pytest.mark.parametrize("seed", [1, None])
@pytest.mark.parametrize("error", [KeyboardInterrupt(), RuntimeError("the queue is closed")])
def test_a_broken_second_batch_runs_again_and_the_pilot_does_not(batches, path, error, seed):
    batches.fail = 1, error
    with pytest.raises(type(error)) as caught:
        mitigated(seed=seed).plan(0.4).run(save=path)
    assert str(path) in caught.value.__notes__[-1]
    with pytest.warns(pf.MitigationWarning, match="not complete"):
        so_far = caught.value.record.analyze()
    assert so_far.shots == shots_in(pf.Record.load(path)) == batches.shots < BUDGET / 2

    result = mitigated(seed=seed).plan(0.4).run(save=path)
    assert len(batches) == 2 and batches.shots == shots_in(result.record) == result.shots == BUDGET
    assert numbers_of(mitigated(seed=seed).plan(0.4).run(save=path)) == numbers_of(result)
    assert len(batches) == 2
    if seed:
        mitigated()(0.4)
        assert gates_of(batches[1]) == gates_of(batches[3])


def test_without_a_file_the_error_holds_the_pilot(batches, path):
    batches.fail = 1, RuntimeError("the queue is closed")
    with pytest.raises(RuntimeError) as caught:
        mitigated()(0.4)
    caught.value.record.save(path)
    mitigated().plan(0.4).run(save=path)
    assert batches.shots == BUDGET


@pytest.mark.slow
def test_another_process_goes_on_after_a_kill(batches, path):
    script = f"""
import os, signal, numpy as np
from experiment_cases import *
from pl_permfilter.simulator.mixed.device import MixedDevice
execute, calls = MixedDevice.execute, []
def dying(*args):
    calls.append(1)
    return execute(*args) if len(calls) == 1 else os.kill(os.getpid(), signal.SIGKILL)
MixedDevice.execute = dying
np.set_printoptions(precision=1)
circuit = chain(lambda: qml.expval(qml.X("a") + qml.Z("a") @ qml.Y("b")), labels="ab")
pf.mitigate(on_noisy_device(circuit), {BUDGET}, seed=1).plan(0.4).run(save={str(path)!r})
"""
    folders = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders), "PYTHONHASHSEED": "7"}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == -signal.SIGKILL
    circuit = chain(lambda: qml.expval(qml.X("a") + qml.Z("a") @ qml.Y("b")), labels="ab")
    pilot_shots = shots_in(pf.Record.load(path))
    result = mitigated(circuit=circuit).plan(0.4).run(save=path)
    assert len(batches) == 1 and pilot_shots + batches.shots == BUDGET
    assert result.interval[0] < noiseless(circuit, 0.4) < result.interval[1]


@pytest.mark.parametrize(
    "make",
    [
        lambda budget: mitigated(budget),
        lambda budget: mitigated(budget, extrapolate="linear"),
        lambda budget: pf.estimate(with_noisy_gates(), shot_budget=budget, twirls=2),
    ],
)
def test_a_larger_budget_spends_the_difference(batches, path, make):
    first = make(BUDGET).plan(0.4).run(save=path)
    larger = make(9 * BUDGET).plan(0.4).run(save=path)
    assert batches.shots == larger.shots == 9 * BUDGET
    assert larger.stderr < 0.6 * first.stderr
    assert numbers_of(make(2 * BUDGET).plan(0.4).run(save=path)) == numbers_of(larger)
    assert batches.shots == 9 * BUDGET


def test_without_waiting_each_call_runs_one_batch(batches, path):
    results = [mitigated().plan(0.4).run(save=path, wait=False) for _ in range(3)]
    assert results[:2] == [None, None] and results[2].shots == batches.shots == BUDGET
    with pytest.raises(ValueError, match="save=path"):
        mitigated().plan(0.4).run(wait=False)


@pytest.mark.parametrize(
    ("other", "angle", "cause"),
    [
        (lambda: mitigated(circuit=chain(n_wires=3)), 0.4, "another circuit"),
        (lambda: mitigated(circuit=chain(lambda: qml.expval(qml.Z(0)))), 0.4, "another circuit"),
        (lambda: mitigated(), 0.4 + 1e-9, "other angles"),
        (lambda: mitigated(), np.array([0.4]), "other angles"),
        (lambda: mitigated(order=1), 0.4, "order=None there and 1 here"),
        (lambda: mitigated(seed=2), 0.4, "seed=1 there and 2 here"),
        (
            lambda: pf.mitigate(qml.QNode(chain(), qml.device("default.qubit")), BUDGET, seed=1),
            0.4,
            "another device",
        ),
    ],
)
def test_the_file_of_another_experiment_is_refused_and_stays_whole(batches, path, other, angle, cause):
    mitigated().plan(0.4).run(save=path, wait=False)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        other().plan(angle).run(save=path)
    assert path.read_bytes() == before and len(batches) == 1


def test_the_digest_sees_through_random_names_but_not_through_conditions(path):
    def run(condition):
        def circuit():
            qml.H(0)
            qml.cond(condition(qml.measure(0)), qml.X)(1)
            return qml.expval(qml.Z(1))

        estimator = pf.estimate(qml.QNode(circuit, qml.device("permfilter.mixed")), order=1, shot_budget=100)
        return estimator.plan().run(save=path)

    assert run(lambda bit: bit).value == run(lambda bit: bit).value
    with pytest.raises(ValueError, match="record of"):
        run(lambda bit: ~bit)


def newer(text):
    return json.dumps(json.loads(text) | {"version": 2})


def with_negative_count(text):
    document = json.loads(text)
    counts = document["batches"][0]["runs"][0]["counts"]
    counts[next(iter(counts))] = -1
    return json.dumps(document)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "[1, 2]", "no record"),
        (lambda text: text.replace('"twirl"', '"twist"'), "lacks 'twirl'"),
        (newer, "Upgrade"),
        (with_negative_count, "whole numbers"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_left_alone(batches, path, damage, cause):
    mitigated().plan(0.4).run(save=path, wait=False)
    path.write_text(damaged := damage(path.read_text()))
    with pytest.raises(ValueError, match=cause):
        mitigated().plan(0.4).run(save=path)
    assert path.read_text() == damaged and len(batches) == 1


def test_a_file_that_is_in_use_is_refused(batches, path):
    record = mitigated().plan(0.4).record
    with FileLock(f"{path}.lock"):
        for use in (lambda: mitigated().plan(0.4).run(save=path), lambda: record.save(path)):
            with pytest.raises(ValueError, match="Another process"):
                use()
    assert not batches


def test_a_full_disk_loses_no_shot(batches, path, monkeypatch):
    fsync = os.fsync

    def full_after_the_pilot(descriptor):
        if batches:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    experiment = mitigated().plan(0.4)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_after_the_pilot)
        patch.setattr("tempfile.tempdir", str(path.parent))
        with pytest.raises(OSError, match="No space left") as caught:
            experiment.run(save=path)
    assert caught.value.filename == str(path) and shots_in(caught.value.record) == batches.shots
    assert pf.Record.load(path).rows == []
    experiment.run(save=path)
    assert batches.shots == shots_in(pf.Record.load(path)) == BUDGET


def test_a_place_that_cannot_be_written_is_noticed_before_any_shot(batches, tmp_path):
    with pytest.raises(OSError, match="is a folder"):
        mitigated().plan(0.4).run(save=tmp_path)
    assert not batches


def test_two_runs_of_one_experiment_do_not_overwrite_each_other(path):
    mitigated().plan(0.4).run(save=path)
    experiment = mitigated().plan(0.4)
    experiment.run()
    with pytest.raises(ValueError, match="each hold shots that the other lacks"):
        experiment.run(save=path)


def test_without_waiting_an_external_experiment_only_catches_up_with_its_file(path):
    def planned():
        return pf.mitigate(qml.QNode(chain(), qml.device("permfilter.external", wires=2)), BUDGET).plan(0.4)

    programs = [circuit.to_openqasm() for circuit in planned().next_circuits(save=path)]
    later = planned()
    assert later.run(save=path, wait=False) is None
    assert [circuit.to_openqasm() for circuit in later.next_circuits()] == programs
