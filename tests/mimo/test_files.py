"""Files as people save them give the clean file's problem, or a message that names the cause."""

import pickle

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from pl_permfilter.mimo import load_problems

H = np.array([[0.5 + 1j, -1.25], [2j, 0.75 - 0.5j], [-1.5, 3]])
Y = np.array([1.5 - 2j, 0.25, -1 + 0.5j])
CLEAN_H, CLEAN_Y = "0.5+1j,-1.25\n2j,0.75-0.5j\n-1.5,3\n", "1.5-2j\n0.25\n-1+0.5j\n"


def assert_loads(problems, channels, signals):
    np.testing.assert_array_equal([p.channel for p in problems], channels)
    np.testing.assert_array_equal([p.received for p in problems], signals)


def csv_pair(folder, channel, received, encoding="utf-8", **options):
    for name, text in (("H.csv", channel), ("y.csv", received)):
        (folder / name).write_bytes(text.encode(encoding))
    return load_problems(folder / "H.csv", folder / "y.csv", **options)


def save_mat73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            pairs = np.rec.fromarrays([value.real.T, value.imag.T], names="real,imag")
            file.create_dataset(name, data=pairs).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


SAVERS = {"a.npz": lambda path, variables: np.savez(path, **variables), "a.mat": savemat, "b.mat": save_mat73}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("shape", [(3,), (3, 1), (1, 3)])
def test_archives_with_names_in_either_case(tmp_path, name, shape):
    SAVERS[name](tmp_path / name, {"h": H, "Y": Y.reshape(shape), "other": 2 * H})
    assert_loads(load_problems(tmp_path / name), [H], [Y])
    assert_loads(load_problems(tmp_path / name, channel_name="other"), [2 * H], [Y])
    with pytest.raises(ValueError, match=r"no single variable named rx; it has .*other"):
        load_problems(tmp_path / name, received_name="rx")


@pytest.mark.parametrize("name", SAVERS)
def test_batches_first_or_last(tmp_path, name):
    channels, signals = (np.array([k * H for k in range(1, 6)]), np.array([k * Y for k in range(1, 6)]))
    for h, y, expected in (
        (channels, signals, channels),
        (channels, signals[..., None], channels),
        (np.moveaxis(channels, 0, -1), signals.T, channels),
        (H, signals, [H] * 5),
        (H, signals.T, [H] * 5),
    ):
        SAVERS[name](tmp_path / name, {"H": h, "y": y})
        assert_loads(load_problems(tmp_path / name), expected, signals)


def test_a_batch_along_either_axis_needs_a_choice(tmp_path):
    channels, signals = np.arange(1, 9).reshape(2, 2, 2), np.array([[1, 2], [3, 4]])
    np.save(tmp_path / "H.npy", channels)
    np.save(tmp_path / "y.npy", signals)
    paths = tmp_path / "H.npy", tmp_path / "y.npy"
    with pytest.raises(ValueError, match="--batch-axis"):
        load_problems(*paths)
    assert_loads(load_problems(*paths, batch_axis="first"), channels, signals)
    assert_loads(load_problems(*paths, batch_axis="last"), np.moveaxis(channels, -1, 0), signals.T)


FORMS = {
    "clean": lambda t: t,
    "i for j": lambda t: t.replace("j", "i"),
    "spaced": lambda t: t.replace("+1j", " + 1i").replace(",", " , "),
    "brackets": lambda t: "\n".join(
        ",".join(f" ({complex(cell):.2f})" for cell in line.split(",")) for line in t.split()
    ),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda t: (
        '"' + t.strip().replace(",", '"|"').replace(".", ",").replace("|", ",").replace("\n", '"\n"') + '"'
    ),
    "tabs": lambda t: t.replace(",", "\t"),
    "spaces": lambda t: t.replace(",", "  "),
    "windows": lambda t: t.replace("\n", "\r\n"),
    "title, header and blank lines": lambda t: (
        "Messung März 2024\n\n" + ",".join("ab"[: 1 + ("," in t)]) + "\n" + t.replace("\n", "\n\n")
    ),
    "comment": lambda t: "# 3 antennas, 2 users\n" + t,
    "trailing delimiters": lambda t: t.replace("\n", ",,\n") + ",,\n",
    "typeset minus": lambda t: t.replace("-", "\u2212"),
    "pandas": lambda t: (
        ",0" + ",1" * ("," in t) + "\n" + "".join(f"{i},{line}\n" for i, line in enumerate(t.split()))
    ),
    "row names": lambda t: "".join(f"rx{i},{line}\n" for i, line in enumerate(t.split())),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_csv_forms(tmp_path, form, encoding):
    assert_loads(csv_pair(tmp_path, FORMS[form](CLEAN_H), FORMS[form](CLEAN_Y), encoding), [H], [Y])


@pytest.mark.parametrize("received", ["1.5-2j,0.25,-1+0.5j", "Re,Im\n1.5,-2\n0.25,0\n-1,0.5"])
def test_other_ways_to_write_y(tmp_path, received):
    assert_loads(csv_pair(tmp_path, CLEAN_H, received), [H], [Y])


def test_commas_that_could_be_either(tmp_path):
    assert_loads(
        csv_pair(tmp_path, "1,5;2\n0;1\n3;1", "1,5\n-2,25\n0,5"),
        [[[1.5, 2], [0, 1], [3, 1]]],
        [[1.5, -2.25, 0.5]],
    )
    assert_loads(csv_pair(tmp_path, "4,5\n2,1", "0.5\n1.5"), [[[4, 5], [2, 1]]], [[0.5, 1.5]])
    with pytest.raises(ValueError, match="--decimal"):
        csv_pair(tmp_path, "1,5\n2,1", "3\n1")
    assert_loads(csv_pair(tmp_path, "1,5\n2,1", "3\n1", decimal="comma"), [[[1.5], [2.1]]], [[3, 1]])


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ("1.5,2\n3,x\n1,1", "line 2 has 'x'"),
        ("1.5,2,3\n3,,1\n1,1,1", "line 2 has an empty cell"),
        ("1.5,2\n3\n1,1", "line 2 has 1 values, but line 1 has 2"),
        ("1.5,2\n3,NaN\n1,1", "NaN"),
        ("1.5,2\n3,1", "Mismatched shapes"),
        ("0,1\n1.5,2\n3,1", "labels or data"),
        ("1,0.5,2\n2,1.5,1\n3,0.1,1", "labels or data"),
        ("1.234,5;1\n1;1\n1;1", "line 1"),
        ("(1.5),2\n3,1\n1,1", r"line 1 has '\(1.5\)'"),
        ("n/a\n1.5\n2\n3", "line 1 has 'n/a'"),
        ("\n\n", "empty"),
        ("a,b", "no numbers"),
    ],
)
def test_bad_csv(tmp_path, channel, message):
    with pytest.raises(ValueError, match=message):
        csv_pair(tmp_path, channel, CLEAN_Y)


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Tripwire()], dtype=object)
    np.savez(tmp_path / "a.npz", H=objects, y=Y)
    np.save(tmp_path / "b.npy", objects)
    (tmp_path / "c.npz").write_bytes(pickle.dumps(Tripwire()))
    for name, message in (
        ("a.npz", "never unpickled"),
        ("b.npy", "never unpickled"),
        ("c.npz", "not a NumPy file"),
    ):
        with pytest.raises(ValueError, match=message):
            load_problems(tmp_path / name, tmp_path / "a.npz")


@pytest.mark.parametrize("name", SAVERS)
def test_a_truncated_file(tmp_path, name):
    SAVERS[name](tmp_path / name, {"H": H, "y": Y})
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-60])
    with pytest.raises(ValueError, match="damaged"):
        load_problems(tmp_path / name)
