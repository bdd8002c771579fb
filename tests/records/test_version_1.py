"""Files of version 1 still open, give the same results, and can be finished. Never write them anew."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from experiment_cases import ENERGY, chain, noiseless, on_noisy_device, shots_in

import pl_permfilter as pf
from pl_permfilter.analysis.bias import constants

FOLDER = Path(__file__).parents[1] / "data" / "records-v1"


@pytest.mark.parametrize(
    ("name", "value", "stderr", "raw", "interval"),
    [
        ("mitigate", 0.80450085, 0.01367361, 0.7645062, (0.7717135, 0.83618938)),
        ("two-copies", 0.80033577, 0.02981871, 0.71906874, (0.65782241, 0.89845453)),
        ("imported", 0.79769067, 0.01702945, 0.73933333, (0.56203774, 1.03138931)),
    ],
)
def test_fixed_counts_give_a_fixed_result(name, value, stderr, raw, interval):
    """A change to these numbers is a new version of the bias model."""
    result = pf.Record.load(FOLDER / f"{name}.json").analyze(ENERGY if name == "imported" else None)
    assert [result.value, result.stderr, result.raw, *result.interval] == pytest.approx(
        [value, stderr, raw, *interval], abs=1e-4
    )
    assert interval[0] < noiseless(chain(), 0.4) < interval[1]


def test_a_file_of_counts_gives_its_distribution():
    distribution = pf.Record.load(FOLDER / "counts.json").analyze()
    assert dict(distribution) == pytest.approx(
        {"00": 0.7099, "01": 0.2471, "10": 0.0295, "11": 0.0135}, abs=1e-3
    )


@pytest.mark.parametrize("name", ["mitigate", "two-copies", "imported", "counts", "pilot"])
def test_saving_again_loses_nothing(name, tmp_path):
    pf.Record.load(FOLDER / f"{name}.json").save(tmp_path / "again.json")
    old, new = (json.loads(path.read_text()) for path in (FOLDER / f"{name}.json", tmp_path / "again.json"))
    assert old["version"] == 1
    assert new | {"release": old["release"]} == old


def test_a_pilot_is_finished(tmp_path):
    path = shutil.copy(FOLDER / "pilot.json", tmp_path)
    pilot = pf.Record.load(path).rows
    result = pf.mitigate(on_noisy_device(), 20_000, seed=1, twirls=2).plan(0.4).run(save=path)
    assert result.record.rows[: len(pilot)] == pilot and shots_in(result.record) == 20_000
    assert np.isclose(result.value, noiseless(chain(), 0.4), atol=4 * result.stderr)


def test_a_later_bias_model_says_so(monkeypatch):
    monkeypatch.setattr(constants, "VERSION", constants.VERSION + 1)
    with pytest.warns(pf.MitigationWarning, match="may differ from those first reported"):
        pf.Record.load(FOLDER / "mitigate.json").analyze()
