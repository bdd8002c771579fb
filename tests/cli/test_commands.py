import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pl_permfilter import mimo
from pl_permfilter.cli.arguments import DETECTORS
from pl_permfilter.cli.main import main

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("detector", DETECTORS)
def test_detect_prints_a_table_or_json(capsys, detector):
    problem, symbols, bits = mimo.random_transmission(6, 2, "qpsk", 0.001, seed=0)
    np.savez("link.npz", H=problem.channel, y=problem.received)
    arguments = ["detect", "link.npz", "--modulation", "QPSK", "--detector", detector, "--snr", "30"]
    needed = {"qaoa-twirled": "--twirls 4", "qaoa-auto": "--shot-budget 50000", "qaoa-best": "--shots 50"}
    arguments += needed.get(detector, "").split()
    assert main([*arguments, "--json"]) == 0
    (result,) = json.loads(capsys.readouterr().out)["results"]
    assert result["bits"] == bits.tolist() == [int(llr < 0) for llr in result["llrs"]]
    np.testing.assert_allclose(np.array(result["symbols"]) @ [1, 1j], symbols)
    assert main(arguments) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert "".join(row[3] for row in rows) == "".join(map(str, bits))


@pytest.mark.parametrize(
    ("channel", "received", "options", "message"),
    [
        ([[1, np.nan]], [1], [], "NaN"),
        (np.eye(3), [1, 2], [], "Mismatched shapes"),
        (np.ones((2, 2)), [1, 2], ["--detector", "zf"], "singular"),
        (np.eye(40), np.ones(40), [], "Too many users"),
        (np.eye(20) + 0.1, np.ones(20), ["--detector", "qaoa-filter", "--trajectories", "9999"], "memory"),
        (np.eye(2), [1, 2], ["--decision", "best"], "--shots"),
        (np.eye(2), [1, 2], ["--detector", "qaoa-best"], "--shot-budget or --shots"),
        (np.eye(2), [1, 2], ["--detector", "map"], "--noise-variance"),
        (np.eye(2), [1, 2], ["--detector", "qaoa-vd", "--trajectories", "5"], "at least 6 trajectories"),
        (np.eye(2), [1, 2], ["--angles", "link.npz"], "not a file of QAOA angles"),
        (np.eye(2), [1, 2], ["--constellation=1,2,3"], "2, 4, 8"),
        (np.eye(2), [1, 2], ["--detector", "mmse"], "--noise-variance"),
        (np.eye(2), [1, 2], ["--twirls", "8"], "--twirls is for the detectors qaoa-twirled"),
        (np.eye(2), [1, 2], ["--detector", "qaoa-twirled"], "needs --twirls"),
        (np.eye(2), [1, 2], ["--detector", "qaoa-auto"], "--shot-budget"),
        (np.eye(2), [1, 2], ["--detector", "qaoa-filter", "--scheme", "other"], "'ancilla-free'"),
        (np.eye(2), [1, 2], ["missing.npy"], "missing.npy: No such file"),
    ],
)
def test_errors_are_one_line(capsys, channel, received, options, message):
    np.savez("link.npz", H=channel, y=received)
    assert main(["detect", "link.npz", *options]) == 1
    output = capsys.readouterr()
    assert not output.out and output.err.count("\n") == 1 and message in output.err


def test_ber_prints_a_table_and_saves_a_plot(capsys):
    assert (
        main(["ber", "--detectors", "ml", "zf", "--snr", "-3", "60", "--trials", "60", "--workers", "1"]) == 0
    )
    rows = {tuple(line.split()[:2]): line.split()[2:] for line in capsys.readouterr().out.splitlines()}
    assert int(rows["-3", "zf"][2]) > int(rows["-3", "ml"][2]) > int(rows["60", "ml"][2]) == 0
    assert Path("ber.png").read_bytes().startswith(b"\x89PNG")


def test_ber_checks_its_settings_before_it_starts():
    assert main(["ber", "--plot", "curve.txt"]) == main(["ber", "--detectors", "zf", "--users", "5"]) == 1
    assert not list(Path().iterdir())


def printed_json(capsys, *arguments):
    assert main(["detect", "link.npz", "--json", *arguments]) == 0
    return json.loads(capsys.readouterr().out)["results"][0]


@pytest.mark.parametrize("source", ["-3+1i,-3-1i,3+1i,3-1i", "points.npy", "points.csv"])
def test_detect_takes_a_constellation_and_a_variance_for_each_antenna(capsys, source):
    points = [-3 + 1j, -3 - 1j, 3 + 1j, 3 - 1j]
    np.save("points.npy", points)
    Path("points.csv").write_text("real,imag\n-3,1\n-3,-1\n3,1\n3,-1\n")
    problem = mimo.random_transmission(3, 2, noise_variance=[0.1, 1, 2], constellation=points, seed=0).problem
    np.savez("link.npz", H=problem.channel, y=problem.received)
    result = printed_json(capsys, f"--constellation={source}", "--noise-variance", "0.1,1,2", "--warm-start")
    np.testing.assert_allclose(result["llrs"], mimo.detect(problem, warm_start=True).llrs)


@pytest.mark.parametrize("options", [[], ["--optimizer", "spsa"], ["link.npz", "--noise-variance", "0.01"]])
def test_trained_angles_serve_detect_and_ber(capsys, options):
    problem = mimo.random_transmission(2, 1, "16qam", 0.01, seed=0).problem
    np.savez("link.npz", H=problem.channel, y=problem.received)
    link = ["--modulation", "16qam", "--users", "1"]
    assert main(["train", *options, *link, "--stages", "2", "--channels", "4", "--steps", "8"]) == 0
    output = capsys.readouterr()
    first, last = map(float, re.search(r"from (\S+) to (\S+)\.\n", output.out).groups())
    assert last < first and "8/8" in output.err

    angles = mimo.Angles.load("angles.json")
    result = printed_json(capsys, *link[:2], "--snr", "20", "--angles", "angles.json")
    expected = mimo.detect(problem, params=np.array(angles), warm_start=True)
    np.testing.assert_allclose(result["llrs"], expected.llrs)
    ber = ["ber", *link, "--snr", "9", "--trials", "25", "--workers", "1"]
    assert main([*ber, "--angles", "angles.json"]) == 0
    assert json.loads(Path("ber.jsonl").read_text().splitlines()[0])["settings"]["angles"] == angles.tolist()
    assert main([*ber, "--stages", "2"]) == main([*ber, "--angles", "angles.json", "--no-warm-start"]) == 1


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("qaoa-twirled --twirls 3", {"twirls": 3}),
        ("qaoa-raw --shot-budget 300", {"shots": 300}),
        ("qaoa-best --shot-budget 3 --twirls 2", {"decision": "best", "shot_budget": 3, "twirls": 2}),
        ("qaoa-auto --shot-budget 20000", {"mitigation": "auto", "shot_budget": 20000}),
        (
            "qaoa-filter --scheme single-copy --design dominant",
            {"scheme": "single-copy", "design": "dominant"},
        ),
        ("qaoa-vd --scheme ancilla-free", {"mitigation": "vd", "scheme": "ancilla-free"}),
        (
            "qaoa-filter --twirls 2 --design type1 --calibrate --shot-budget 90000",
            {"order": 3, "twirls": 2, "design": "type1", "calibrate": True, "shot_budget": 90000},
        ),
        (
            "qaoa-filter --order 2 --scale-factors 1 3 --extrapolate exponential-by-word",
            {"scale_factors": (1, 3), "extrapolate": "exponential-by-word"},
        ),
    ],
)
def test_the_flags_of_the_mitigation_reach_it(capsys, flags, options):
    problem = mimo.random_transmission(3, 2, seed=0).problem
    np.savez("link.npz", H=problem.channel, y=problem.received)
    flags = f"--noise-variance 0.05 --stages 3 --gate-noise coherent --expected-errors 0.1 --detector {flags}"
    options = options | ({"mitigation": "filter"} if "qaoa-filter" in flags else {})
    noise = problem.gate_noise(3, 0.1, kind="coherent")
    expected = mimo.detect(problem, stages=3, noise=noise, seed=0, **options)
    np.testing.assert_allclose(printed_json(capsys, *flags.split())["llrs"], expected.llrs)


def test_the_demo_runs_from_a_wheel(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(
        ROOT / "pl_permfilter", source / "pl_permfilter", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    site = tmp_path / "site"
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, source], check=True
    )
    assert (site / "pl_permfilter" / "py.typed").exists()
    environment = os.environ | {"PYTHONPATH": str(site)}
    output = subprocess.run(
        [site / "bin" / "pl-permfilter", "demo", "--quick"],
        env=environment,
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    assert list(site.rglob("*.nbi")), "the installed copy ran, and cached its kernels"
    errors = {
        name: float(error)
        for name, error in re.findall(r"(\w+) +\S+ +(\S+)\n", output.split("Detecting")[1])[1:5]
    }
    assert errors["filtered"] < errors["raw"] / 5
    assert (
        len(set(re.findall(r"(?:detected|ML|sent) +([-+1 ]+)\n", output))) == 1 and Path("demo.png").exists()
    )
