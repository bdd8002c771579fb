"""Sweeps over the shots or the gate noise, and adding detectors to a stored sweep."""

import json
import shutil
from collections import Counter
from pathlib import Path

import pennylane as qml
import pytest
from oracle import DATA

from pl_permfilter import mimo
from pl_permfilter.cli.main import main
from pl_permfilter.cli.receiver_flags import in_flags
from pl_permfilter.studies import plotting
from pl_permfilter.studies.receiver import Receiver

RESULTS = Path("ber.jsonl")
LINK = "--users 2 --antennas 2 --stages 1 --snr 3 --trials 25 --stop-errors 0 --workers 1"


@pytest.fixture(autouse=True)
def figures(tmp_path, monkeypatch):
    """Work in an empty folder, and keep each figure in place of drawing it."""
    monkeypatch.chdir(tmp_path)
    kept = []
    monkeypatch.setattr(plotting, "save", lambda figure, _: kept.append(figure))
    return kept


@pytest.fixture
def runs(monkeypatch):
    """Count the detections that each detector makes."""
    counts = Counter()
    detect = Receiver.detect

    def counting(self, problem, detector, seed):
        counts[detector] += 1
        return detect(self, problem, detector, seed)

    monkeypatch.setattr(Receiver, "detect", counting)
    return counts


def ber(options):
    return main(["ber", *LINK.split(), *options.split()])


def rows(capsys, options):
    capsys.readouterr()
    assert ber(options) == 0
    return [line.split() for line in capsys.readouterr().out.splitlines() if line.split()[0].isdigit()]


@pytest.mark.filterwarnings("ignore::pl_permfilter.MitigationWarning")
@pytest.mark.parametrize(
    "options",
    [{}, {"decision": "best"}, {"twirls": 4}, {"twirls": 4, "decision": "best"}, {"mitigation": "filter"}],
)
def test_a_budget_is_what_the_device_is_asked_for(options):
    problem = mimo.random_transmission(2, 2, seed=0).problem
    device = qml.device("default.mixed", seed=0)
    with qml.Tracker(device) as tracker:
        mimo.detect(problem, stages=1, device=device, shot_budget=200, **options)
    assert tracker.totals["shots"] == 200


def test_the_noiseless_circuit_takes_the_budget_too(capsys):
    by_budget = rows(capsys, "--detectors qaoa --shot-budget 1")
    assert by_budget == rows(capsys, "--detectors qaoa --shots 1 --results shots")
    assert by_budget != rows(capsys, "--detectors qaoa --results exact")


@pytest.mark.slow
def test_qaoa_best_is_the_best_of_the_raw_shots_and_leaves_the_others_alone(capsys):
    together = rows(capsys, "--detectors local qaoa-raw qaoa-best --shot-budget 2 --soft")
    local, raw, best, guess = (row[2:] for row in together)
    apart = rows(capsys, "--detectors local qaoa-raw --decision best --shots 2 --soft --results best")
    assert [local, best, guess] == [row[2:] for row in apart]
    assert raw == rows(capsys, "--detectors qaoa-raw --shots 2 --soft --results mode")[0][2:] != best


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "values", "fixed", "stated"),
    [
        ("--shot-budget", ["1", "30"], "--expected-errors 0.4", "depolarizing gate noise of 0.4 expected"),
        ("--expected-errors", ["0", "1.2"], "--shot-budget 7", "7 shots in all"),
    ],
)
def test_each_value_gives_what_it_gives_alone(capsys, figures, runs, flag, values, fixed, stated):
    options = f"--detectors ml qaoa-raw {fixed} {flag}"
    varied = rows(capsys, f"{options} {' '.join(values)}")
    assert runs == {"ml": 25, "qaoa-raw": 50}
    alone = [row for value in values for row in rows(capsys, f"{options} {value} --results {value}")]
    assert [row[2:] for row in varied] == [row[1:] for row in alone] and varied[1][2:] != varied[3][2:]

    axis = figures[0].axes[0]
    x, y = axis.containers[1].lines[0].get_data()
    assert list(x) == list(map(float, values)) and list(y) == [float(row[6]) for row in varied[1::2]]
    caption = " ".join(figures[0].get_suptitle().split())
    assert "2×2 BPSK" in caption and stated in caption and axis.get_title() == "SNR 3 dB"


@pytest.mark.slow
def test_a_detector_is_added_without_running_the_others(capsys, runs):
    assert ber("--detectors ml mmse") == 0
    begun = RESULTS.read_text()
    more = "--detectors ml map local qaoa-best --shot-budget 3 --twirls 2 --gate-noise damping"
    added = rows(capsys, more)
    assert rows(capsys, more) == added and rows(capsys, "--detectors mmse")
    assert runs == dict.fromkeys(["ml", "mmse", "map", "local", "qaoa-best"], 25)
    assert RESULTS.read_text().startswith(begun) and added == rows(capsys, f"{more} --results fresh")

    whole = RESULTS.read_text()
    for change in ("--twirls 4", "--stages 2", "--gate-noise coherent", "--candidates 2", "--soft"):
        assert ber(f"{more} {change}") == 1 and "other settings" in capsys.readouterr().err
    assert RESULTS.read_text() == whole


def test_an_added_detector_that_needs_more_trials_stops_where_a_fresh_run_does(capsys):
    options = "--trials 500 --stop-errors 12 --snr 6"
    assert ber(f"{options} --detectors zf") == 0
    options += " --detectors zf ml"
    assert rows(capsys, options) == rows(capsys, f"{options} --results fresh")


@pytest.mark.slow
def test_a_file_of_version_0_3_keeps_its_budget_for_the_noisy_detectors(capsys, figures, runs):
    """That version wrote the file. Its last line must come again exactly."""
    whole = (DATA / "ber-budget-v1.jsonl").read_text()
    RESULTS.write_text("".join(whole.splitlines(keepends=True)[:-1]))
    options = "--trials 50 --shot-budget 4 --twirls 2 --detectors local qaoa qaoa-raw qaoa-twirled"
    assert ber(options) == 0 and RESULTS.read_text() == whole
    assert "exact results for qaoa" in capsys.readouterr().err
    assert "(qaoa: exact" in " ".join(figures[0].get_suptitle().split())
    runs.clear()
    assert ber(f"{options} qaoa-best") == 0 and runs == {"qaoa-best": 50}


def test_a_file_with_trials_of_an_earlier_filter_says_so(capsys):
    shutil.copy(DATA / "ber-filter-v1.jsonl", RESULTS)
    stored = json.loads(RESULTS.read_text().splitlines()[1])["result"]["qaoa-filter"]
    assert ber("--detectors qaoa-filter --shots 500") == 0
    output = capsys.readouterr()
    assert "before release 0.4" in output.err and output.out.splitlines()[1].split()[4] == str(sum(stored))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("qaoa-filter --decision best --shots 50", "leave out --decision"),
        ("qaoa-filter --shot-budget 500 2", "--shot-budget 2 is less than"),
        ("qaoa-raw --expected-errors 1 1000", "--expected-errors must be"),
        ("qaoa-filter --design dominant", "--scheme single-copy"),
        ("qaoa-vd --scheme ancilla-free --order 3", "ancilla-free"),
        ("qaoa-auto --shots 1000 --scheme other", "scheme"),
        ("qaoa-auto --shot-budget 100000 2", "--shot-budget"),
        ("qaoa --users 30", "Too many users"),
        ("map --users 30", "Too many users"),
        ("qaoa-raw --expected-errors 1 2 --shot-budget 5 50", "one axis"),
        ("qaoa --expected-errors 1 2", "is for the detectors"),
    ],
)
def test_bad_settings_are_refused_before_any_work_and_in_flags(capsys, runs, options, message):
    assert ber(f"--detectors mmse {options}") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not runs and not list(Path().iterdir())


def test_a_path_is_not_taken_for_a_keyword():
    message = "runs/order=2/shot_budget.jsonl and shot_budget.png"
    assert in_flags(message) == message
