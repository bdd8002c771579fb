"""A sweep that cannot go on ends in one line that says what to do, and keeps what it has."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from pl_permfilter.cli.main import main
from pl_permfilter.studies import plotting, workers
from pl_permfilter.studies.sweep import open_sweep
from pl_permfilter.studies.tables import write_csv

BER = ["ber", "--detectors", "zf", "--snr", "3", "--stop-errors", "0"]
RESULTS = Path("ber.jsonl")
LOCAL_CLUSTER = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "dashboard_address": None}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def start_long_run(*options, **popen_options):
    command = [sys.executable, "-m", "pl_permfilter", *BER, "--trials", "50000", *options]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **popen_options)
    while process.poll() is None and (not RESULTS.exists() or RESULTS.read_text().count("\n") < 4):
        time.sleep(0.02)
    return process


def assert_ends_in_one_line_and_resumes(process, cause):
    errors = process.communicate(timeout=90)[1]
    message, *others = [line for line in errors.splitlines() if line.strip() and "%|" not in line]
    assert not others, errors
    assert process.returncode == 1 and cause in message and "same command to resume" in message
    finished = RESULTS.read_text().rpartition("\n")[0]
    assert finished and main([*BER, "--trials", "200", "--workers", "1"]) == 0
    assert RESULTS.read_text().startswith(finished)


def test_a_killed_worker():
    process = start_long_run("--workers", "2")
    children = psutil.Process(process.pid).children()
    next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
    assert_ends_in_one_line_and_resumes(process, "A worker was killed")


@pytest.mark.parametrize("is_killed", [True, False])
def test_a_lost_scheduler(is_killed):
    pytest.importorskip("distributed")
    script = f"""from distributed import LocalCluster
cluster = LocalCluster(n_workers=1, threads_per_worker=1, **{LOCAL_CLUSTER})
print(cluster.scheduler_address, flush=True)
input()
cluster.close()"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as cluster:
        try:
            address = cluster.stdout.readline().strip()
            process = start_long_run("--scheduler", address)
            if not is_killed:
                cluster.communicate("\n", timeout=60)
        finally:
            cluster.kill()
    assert_ends_in_one_line_and_resumes(process, f"at {address} ")


def test_a_cluster_that_loses_all_its_workers(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CHECK_SECONDS", 0.1)
    monkeypatch.setattr(workers, "_PATIENCE_SECONDS", 2)
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOCAL_CLUSTER) as cluster,
        pytest.raises(OSError, match=r"lost all its workers.*resume"),
        open_sweep(lambda _, point: 2 * point, {}, scheduler=cluster.scheduler_address) as sweep,
    ):
        assert sweep.run([1]) == [2]
        cluster.sync(cluster.workers[0].close)
        sweep.run([2])


def test_a_full_disk():
    resource = pytest.importorskip("resource")

    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    process = start_long_run("--workers", "1", preexec_fn=limit_files, env=environment)
    assert_ends_in_one_line_and_resumes(process, "ber.jsonl: cannot be written")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_failed_write_names_its_file():
    for name, write in (
        ("table.csv", lambda path: write_csv([{"a": 1}], path)),
        ("plot.png", lambda path: plotting.save(plotting.panels(1)[0], path)),
    ):
        Path(name).symlink_to("/dev/full")
        with pytest.raises(OSError, match=rf"No space.*{name}"):
            write(Path(name))


@pytest.mark.parametrize(
    "command",
    [[*BER, "--plot", "file/a.png"], [*BER, "--results", "file/a"], ["reproduce", "--output", "file/a"]],
)
def test_a_place_that_cannot_be_written_is_noticed_before_the_work(capsys, command):
    Path("file").touch()
    assert main(command) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert "file/a" in message and "cannot be written" in message
    assert os.listdir() == ["file"]


@pytest.mark.parametrize("n_workers", [1, 2])
def test_a_run_that_fails_before_its_first_result_leaves_no_file(n_workers):
    with (
        pytest.raises(ValueError, match="invalid literal"),
        open_sweep(lambda _, point: int(point), {}, path=RESULTS, workers=n_workers) as sweep,
    ):
        sweep.run(["one"])
    assert not os.listdir()
