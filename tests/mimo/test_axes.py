"""Files whose axes are named, and tables whose labels tell their order."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from pl_permfilter import mimo
from pl_permfilter.cli.main import main
from pl_permfilter.mimo.axes import by_names
from pl_permfilter.mimo.files import stored

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def send(*shape):
    """H and y for QPSK at about 30 dB."""
    rng = np.random.default_rng(0)
    h = rng.normal(size=(*shape, 2)) @ [1, 1j]
    symbols = rng.choice([1, -1], (*shape[:-2], shape[-1], 2)) @ [1, 1j] / 2**0.5
    return h, np.einsum("...au,...u", h, symbols) + 0.04 * rng.normal(size=shape[:-1])


def assert_loads(h, y, *paths, **options):
    for loaded, expected in zip(mimo.load_arrays(*paths, modulation="qpsk", **options), (h, y), strict=True):
        np.testing.assert_array_equal(loaded, expected, strict=True)


@given(st.permutations(range(4)), st.integers(0, 2), st.lists(st.integers(1, 3), min_size=4, max_size=4))
def test_any_order_of_axes(order, antenna_place, shape):
    h, y = send(*shape)
    h_names = [["symbol", "subcarrier", "antenna", "user"][axis] for axis in order]
    y_names = ["symbol", "subcarrier"]
    y_names.insert(antenna_place, "antenna")
    found = by_names(h.transpose(order), np.moveaxis(y, -1, antenna_place), h_names, y_names)
    assert np.array_equal(found[0], h) and np.array_equal(found[1], y)


@pytest.mark.parametrize(
    "axes",
    [
        ("batch,1,antenna,1,user,symbol,subcarrier", "batch,1,antenna,symbol,subcarrier"),
        ("batch,1,antenna,1,user,symbol,subcarrier", None),
        ("batch,antenna,antenna,user,user,batch,batch", None),
        (["Batch", "antennas", " users", "batch", "batch"], None),
    ],
)
def test_sionnas_axes(axes):
    h, y = send(2, 3, 5, 4, 2)
    np.savez("a.npz", H=h.transpose(0, 3, 4, 1, 2)[:, None, :, None], y=y.transpose(0, 3, 1, 2)[:, None])
    with pytest.raises(ValueError, match=r"Mismatched shapes.*--channel-axes"):
        mimo.load_arrays("a.npz")
    assert_loads(h, y, "a.npz", channel_axes=axes[0], received_axes=axes[1])
    loose = {"channel_axes": "batch,batch,antenna,batch,user,batch,batch"}
    assert_loads(h[:, None], y[:, None], "a.npz", received_axes="batch,batch,antenna,batch,batch", **loose)


def test_merged_users_and_a_channel_that_lacks_an_axis():
    h, y = send(3, 4, 4)
    np.savez("a.npz", H=h.reshape(3, 4, 2, 2), y=np.stack([y, -y, y], axis=-1))
    axes = {"channel_axes": "subcarrier,antenna,user,user", "received_axes": "subcarrier,antenna,symbol"}
    assert_loads(h[:, None], np.stack([y, -y, y], axis=1), "a.npz", **axes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channel_axes": "batch,antenna,user", "received_axes": "batch,antenna,batch"}, "Mismatched"),
        ({"channel_axes": "batch,user,antenna", "received_axes": "subcarrier,antenna,batch"}, "Mismatched"),
        ({"channel_axes": "batch,antenna,1", "received_axes": "batch,antenna,symbol"}, "Mismatched"),
        ({"channel_axes": "batch,antenna"}, "Mismatched"),
        ({"channel_axes": "batch,antena,user"}, "must be one of 'antenna'"),
        ({"received_axes": "batch,antenna,symbol", "batch_axis": "first"}, "Leave out --batch-axis"),
    ],
)
def test_names_that_do_not_fit(options, message):
    np.savez("a.npz", H=np.ones((3, 4, 2)), y=np.ones((3, 4, 3)))
    with pytest.raises(ValueError, match=message):
        mimo.load_arrays("a.npz", **options)


@pytest.mark.parametrize(
    ("shape", "axes", "as_saved"),
    [
        ((1, 1), "batch", np.ravel),
        ((4, 1), "batch,antenna", np.squeeze),
        ((4, 2), "batch,user,antenna", lambda h: h.mT),
        ((2, 2), "batch,antenna*user", lambda h: h.reshape(40, 4)),
        ((3, 2), "batch,user*antenna", lambda h: h.mT.reshape(40, 6)),
    ],
)
def test_a_batch_with_the_shapes_of_many_antennas_is_refused_until_it_is_named(shape, axes, as_saved):
    h, y = send(40, *shape)
    savemat("a.mat", {"H": as_saved(h), "y": np.squeeze(y)}, oned_as="column")
    with pytest.raises(ValueError, match=r"40 antennas.*40 problems.*--channel-axes") as caught:
        mimo.load_arrays("a.mat", modulation="qpsk")
    assert f"axes {axes}." in str(caught.value)
    assert_loads(h, y, "a.mat", channel_axes=axes)


@pytest.mark.parametrize("deviation", [0, 0.3, 1, 10])
def test_many_antennas_are_not_taken_for_a_batch(deviation):
    for antennas in range(8, 70, 6):
        h, y = send(antennas, 1)
        y += deviation * np.random.default_rng(antennas).normal(size=antennas)
        np.savez("a.npz", H=h, y=y)
        assert_loads(h, y, "a.npz")


def test_train_reads_a_file_as_detect_does(capsys):
    h, y = send(6, 4, 2)
    np.savez("a.npz", Hest=h.T, rx=y.T)
    flags = "--channel-name Hest --received-name rx --channel-axes user,antenna,batch --snr 30 --steps 1"
    assert main(["train", "a.npz", "--modulation", "qpsk", *flags.split()]) == 0
    problems = [mimo.Problem(*pair, "qpsk", 0.001) for pair in zip(h, y, strict=True)]
    np.testing.assert_allclose(mimo.Angles.load("angles.json"), mimo.train(problems, steps=1))


def save_long(name, array, **labels):
    """A row for each entry, with a column for each axis."""
    rows = [
        ",".join(
            [*(str(names[i]) for names, i in zip(labels.values(), index, strict=True)), str(array[index])]
        )
        for index in np.ndindex(array.shape)
    ]
    Path(name).write_text("\n".join([",".join([*labels, "value"]), *rows]))


def save_wide(name, array, heading, labels):
    rows = [",".join(map(str, [label, *row])) for label, row in zip(labels, array, strict=True)]
    Path(name).write_text("\n".join([",".join([heading, *"abcd"[: array.shape[1]]]), *rows]))


FFT_ORDER = [0, 1, 2, -3, -2, -1]


@pytest.mark.parametrize("heading", ["subcarrier", "SC", "tone_idx"])
def test_subcarriers_are_matched_by_their_labels(heading):
    h, y = send(6, 3, 2)
    save_long("H.csv", h, subcarrier=FFT_ORDER, antenna=range(3), user=range(2))
    save_wide("y.csv", y, heading, FFT_ORDER)
    assert_loads(h, y, "H.csv", "y.csv")
    for labels in (np.add(FFT_ORDER, 1), range(6)):
        save_wide("y.csv", y, heading, labels)
        with pytest.raises(ValueError, match="label the subcarrier differently"):
            mimo.load_arrays("H.csv", "y.csv")


@pytest.mark.parametrize(
    ("ours", "theirs", "agree"),
    [
        (range(6), range(1, 7), True),
        (range(6), range(-3, 3), True),
        ([0, 1, 2, 4, 5, 6], [1, 2, 3, 5, 6, 7], True),
        (range(6), [0, 1, 2, 4, 5, 6], False),
        (range(6), range(0, 12, 2), False),
        (range(6), [0, 1, 2, 2, 4, 5], False),
    ],
)
def test_labels_must_agree_up_to_a_constant(ours, theirs, agree):
    h, y = send(6, 3, 2)
    save_long("H.csv", h, subcarrier=ours, antenna=range(3), user=range(2))
    save_long("long.csv", y, subcarrier=theirs, antenna=range(3))
    save_wide("wide.csv", y, "subcarrier", theirs)
    for name in ("long.csv", "wide.csv"):
        if agree:
            assert_loads(h, y, "H.csv", name)
        else:
            with pytest.raises(ValueError, match="Give both tables the same subcarrier"):
                mimo.load_arrays("H.csv", name)


def test_times_may_differ_by_rounding_but_not_by_a_row():
    h, y = send(4, 2)
    save_wide("H.csv", h, "time", [0.1, 0.2, 0.3, 0.4])
    save_wide("y.csv", y[:, None], "time", [1.1, 1.2001, 1.3, 1.4])
    assert_loads(h, y, "H.csv", "y.csv")
    save_wide("y.csv", y[:, None], "time", [0.1, 0.2, 0.4, 0.5])
    with pytest.raises(ValueError, match=r"0\.3 stands against 0\.4"):
        mimo.load_arrays("H.csv", "y.csv")


@pytest.mark.parametrize(
    ("headings", "ours", "theirs"),
    [
        (("antenna", "rx"), ["east", "north", "south", "west"], ["east", "north", "top", "west"]),
        (("", ""), [0, 1, 2, 3], [0, 1, 3, 4]),
        (("antenna", "index"), [0, 1, 2, 3], [0, 1, 3, 4]),
    ],
)
def test_other_labels_that_disagree_get_a_warning(headings, ours, theirs):
    h, y = send(4, 2)
    save_wide("H.csv", h, headings[0], ours)
    save_wide("y.csv", y[:, None], headings[1], theirs)
    with pytest.warns(UserWarning, match="Label both alike"):
        assert_loads(h, y, "H.csv", "y.csv")


def test_several_columns_of_labels_on_one_axis():
    h, y = send(4, 2)
    for name, array, order in (("H.csv", h, [1, 2, 3, 0]), ("y.csv", y[:, None], range(4))):
        labels = [f"{0.5 * antenna},{antenna},{row}" for row, antenna in enumerate(order)]
        save_wide(name, array[order], "time,antenna,index", labels)
    assert_loads(h, y, "H.csv", "y.csv")


@pytest.mark.parametrize("labels", [[2, 0, 3, 1], ["north", "east", "south", "west"]])
def test_antennas_are_matched_by_their_labels(labels):
    h, y = send(4, 2)
    save_wide("H.csv", h[::-1], "antenna", labels[::-1])
    save_wide("y.csv", y[:, None], "rx", labels)
    assert_loads(h, y, "H.csv", "y.csv")


def test_batch_axes_are_matched_by_their_headings():
    h, y = send(3, 3, 4, 2)
    save_long("H.csv", h.swapaxes(0, 1), subcarrier=range(3), symbol=range(3), rx=range(4), tx=range(2))
    save_long("y.csv", y, symbol=range(3), subcarrier=range(1, 4), rx=range(4))
    assert_loads(h, y, "H.csv", "y.csv")


def test_an_order_that_cannot_be_matched_gets_a_warning():
    h, y = send(6, 3, 2)
    save_long("H.csv", h, subcarrier=FFT_ORDER, antenna=range(3), user=range(2))
    np.save("y.npy", y)
    with pytest.warns(UserWarning, match="order of its subcarrier"):
        mimo.load_arrays("H.csv", "y.npy", modulation="qpsk")
    save_wide("H.csv", h[0], "index", [2, 0, 1])
    save_wide("y.csv", y[0, :, None], "sample", [0, 1, 2])
    with pytest.warns(UserWarning, match="may have another"):
        assert_loads(h[0], y[0], "H.csv", "y.csv")


def save_h5(path, variables):
    with h5py.File(path, "w") as file:
        file.update({"raw": variables["raw"], "run/H": variables["run"]["H"], "run/y": variables["run"]["y"]})


def save_npz(path, variables):
    with open(path, "wb") as file:
        np.savez(file, raw=variables["raw"], **{f"run/{name}": a for name, a in variables["run"].items()})


@pytest.mark.parametrize("save", [save_h5, save_npz, lambda *given: savemat(*given, do_compression=True)])
def test_what_is_too_large_and_not_wanted_is_passed_over(monkeypatch, save):
    h, y = send(4, 2)
    save("a.mat", {"raw": np.zeros(3000, [("i", "i1"), ("q", "i1")]), "run": {"H": h, "y": y}})
    monkeypatch.setattr(stored, "MAX_BYTES", 20_000)
    assert_loads(h, y, "a.mat")
    assert_loads(h, y, "a.mat", channel_name="run.H", received_name="run/y")
    with pytest.raises(ValueError, match="too large"):
        mimo.load_arrays("a.mat", received_name="raw")
