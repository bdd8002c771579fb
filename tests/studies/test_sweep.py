"""The runner, through the error-rate study and the command line."""

import importlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from oracle import DATA
from scipy.stats import binomtest
from threadpoolctl import threadpool_info

from pl_permfilter.cli.main import main
from pl_permfilter.studies import ber
from pl_permfilter.studies.store import open_store, stored_settings
from pl_permfilter.studies.sweep import open_sweep

LINK = ber.Link(antennas=2, users=2, modulation="bpsk", channel="real", correlation=0.0, seed=0)
RECEIVER = ber.Receiver(stages=2, expected_errors=0.3, order=2, shots=200)


def measure(detectors=("mmse", "qaoa"), **options):
    return ber.measure(
        LINK, RECEIVER, detectors, [0, 10], **{"trials": 110, "enough_errors": 15, "workers": 1} | options
    )


def test_results_do_not_depend_on_where_they_run():
    distributed = pytest.importorskip("distributed")
    alone = measure()
    assert min(r.errors for r in alone if r.snr_db == 0) >= 15 and [r.trials for r in alone] == [
        50,
        50,
        100,
        100,
    ]
    assert measure(workers=3) == alone
    settings = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster:
        assert measure(workers=None, scheduler=cluster.scheduler_address) == alone


def test_workers_use_one_thread_each(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    with open_sweep(
        lambda *_: [pool["num_threads"] for pool in importlib.import_module("numpy") and threadpool_info()],
        {},
        workers=2,
    ) as sweep:
        assert {count for counts in sweep.run([0, 1]) for count in counts} == {1}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_resumes_with_nothing_lost(tmp_path, monkeypatch, capsys, stop):
    monkeypatch.chdir(tmp_path)
    arguments = [
        "ber",
        "--detectors",
        "qaoa",
        "--users",
        "2",
        "--stages",
        "4",
        "--snr",
        "3",
        "--stop-errors",
        "0",
    ]
    results = tmp_path / "ber.jsonl"
    process = subprocess.Popen(
        [sys.executable, "-m", "pl_permfilter", *arguments, "--trials", "50000", "--workers", "2"],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and (not results.exists() or results.read_text().count("\n") < 4):
        time.sleep(0.05)
    workers = psutil.Process(process.pid).children()
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    message = process.communicate(timeout=60)[1].decode()  # returns once the workers have gone too
    assert workers and (stop == signal.SIGKILL or ("resume" in message and "Traceback" not in message))
    finished = results.read_text().rpartition("\n")[0]

    trials = ["--trials", str(25 * (finished.count("\n") + 4)), "--workers", "1"]
    assert main([*arguments, *trials]) == main([*arguments, *trials, "--results", "fresh.jsonl"]) == 0
    resumed, fresh = capsys.readouterr().out.splitlines()[1::3]
    points = [json.dumps(json.loads(line)["point"]) for line in results.read_text().splitlines()[1:]]
    assert resumed == fresh and results.read_text().startswith(finished) and len(set(points)) == len(points)


def test_a_file_cut_at_any_byte_keeps_its_whole_lines(tmp_path):
    path = tmp_path / "run.jsonl"
    with open_store(path, {"a": 1}) as store:
        store.add([0], 1.5)
        store.add([1], {"b": [2]})
    content = path.read_bytes()
    for length in range(len(content)):
        path.write_bytes(content[:length])
        with open_store(path, {"a": 1}) as store:
            assert len(store.results) == max(content[: length + 1].count(b"\n") - 1, 0)
            store.add([2], 0)
            kept = dict(store.results)
        with open_store(path, {"a": 1}) as store:
            assert store.results == kept


def test_files_that_must_not_be_mixed_in_are_left_alone(tmp_path):
    path = tmp_path / "run.jsonl"
    measure(["zf"], path=path)
    good = path.read_text()
    for text, detector, message in (
        (good.replace('"seed":0', '"seed":1'), "ml", "seed was 1 and is 0"),
        (good.replace('"seed":0', '"seed":0,"later":1'), "ml", "later was 1 and is None"),
        (good.replace('"seed":0,', ""), "zf", "first line .* is damaged"),
        (good.replace('"ber"', '"paper"'), "zf", "study was paper"),
        (good.replace('"version":1', '"version":2'), "zf", "Upgrade"),
        (good.replace('"result"', '"resul', 1), "zf", "Line 2"),
        ("my notes", "zf", "not a file of sweep results"),
    ):
        path.write_text(text)
        with pytest.raises(ValueError, match=message):
            measure([detector], path=path)
        assert path.read_text() == text
    with open_store(tmp_path / "busy", {}), pytest.raises(ValueError, match="Another run"):
        measure(path=tmp_path / "busy")


def test_a_file_of_format_1_opens_whole(tmp_path):
    path = shutil.copy(DATA / "sweep-v1.jsonl", tmp_path / "run.jsonl")
    assert measure(["zf"], path=path) == measure(["zf"])
    assert path.read_bytes() == (DATA / "sweep-v1.jsonl").read_bytes()
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r"))
    assert measure(["zf"], path=path) == measure(["zf"])


def test_the_settings_of_a_file_can_be_seen_without_opening_a_run(tmp_path):
    assert stored_settings(DATA / "sweep-v1.jsonl")["detectors"] == ["zf"]
    (tmp_path / "notes").write_text("[1]")
    assert not any(map(stored_settings, (None, tmp_path, tmp_path / "notes", tmp_path / "missing")))


def test_intervals_allow_for_errors_that_come_together():
    exact = binomtest(30, 200).proportion_ci()
    assert ber.error_rate(0, "ml", [1] * 30 + [0] * 170, 1)[-2:] == pytest.approx(exact)
    assert ber.error_rate(0, "ml", [4] * 30 + [0] * 170, 4)[-2:] == pytest.approx(exact)
    rng = np.random.default_rng(0)
    rates = [ber.error_rate(0, "ml", rng.binomial(4, rng.beta(0.1, 0.9, 300)), 4) for _ in range(400)]
    assert np.mean([rate.low < 0.1 < rate.high for rate in rates]) > 0.93
