"""Structs, cell arrays, sparse matrices and batches, in every format that can hold them."""

import gzip
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import DATA
from scipy import sparse
from scipy.io import savemat

from pl_permfilter.mimo import load_arrays, load_problems
from pl_permfilter.mimo.files import read_vector

pytestmark = pytest.mark.filterwarnings("error")

H = np.array([[0.5 + 1j, -1.25], [2j, 0.75 - 0.5j], [-1.5, 3]])
Y = np.array([1.5 - 2j, 0.25, -1 + 0.5j])


def assert_arrays(loaded, channels, received):
    for ours, expected in zip(loaded, (channels, received), strict=True):
        assert ours.shape == np.shape(expected)
        np.testing.assert_array_equal(ours, expected)


def multiples(factors):
    return np.multiply.outer(factors, H), np.multiply.outer(factors, Y)


def cells(*arrays):
    return np.fromiter(arrays, object)[None]


def save_mat73(path, variables):
    """As MATLAB's save -v7.3 lays out matrices, structs, cell arrays and sparse matrices."""

    def reversed_pairs(value):
        return np.rec.fromarrays([value.real.T, value.imag.T], names="real,imag")

    def add(group, name, value):
        kind = "double"
        if isinstance(value, dict):
            kind, entry = "struct", group.create_group(name)
            for field, inner in value.items():
                add(entry, field, inner)
        elif sparse.issparse(value):
            entry = group.create_group(name)
            entry.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            entry["data"] = reversed_pairs(value.data)
            entry["ir"], entry["jc"] = value.indices.astype("u8"), value.indptr.astype("u8")
        elif value.dtype == object:
            store = file.require_group("#refs#")
            references = [add(store, str(len(store)), cell).ref for cell in value.flat]
            data = np.array(references, h5py.ref_dtype).reshape(value.shape).T
            kind, entry = "cell", group.create_dataset(name, data=data)
        else:
            entry = group.create_dataset(name, data=reversed_pairs(np.atleast_2d(value)))
        entry.attrs["MATLAB_class"] = np.bytes_(kind)
        return entry

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            add(file, name, value)
    with open(path, "r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file")


def save_h5(path, variables):
    def add(group, members):
        for name, value in members.items():
            if isinstance(value, dict):
                add(group.create_group(name), value)
            else:
                group[name] = value

    with h5py.File(path, "w") as file:
        add(file, variables)


def save_mat7(path, variables):
    savemat(path, variables, appendmat=False, do_compression=True)


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez(file, **variables)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "link"


@pytest.mark.parametrize("name", ["workspace.mat", "workspace-v7.mat", "workspace.h5"])
def test_files_that_octave_wrote(name):
    def load(channel_name="H", received_name="b"):
        return load_arrays(DATA / "octave" / name, channel_name=channel_name, received_name=received_name)

    assert_arrays(load("H", "y"), H, Y)
    assert_arrays(load("link.data.H", "data.y"), H, Y)
    assert_arrays(load("cell_H", "cell_y"), *multiples([[1, 2, 3], [4, 5, 6]]))
    assert_arrays(load("trial.channel", "signal"), *multiples([1, 2, 3]))
    assert_arrays(load("pages_H", "pages_y"), *multiples([1, 2, 3, 4]))
    assert_arrays(load("sparse_H"), H, Y)
    assert_arrays(load("integer_H"), [[3, -4], [5, 6], [-7, 8]], Y)
    assert_arrays(load("diagonal_H"), [[2j, 0], [0, 3], [0, 0]], Y)
    if name == "workspace.mat":
        assert_arrays(load("single_H"), H, Y)
        assert_arrays(load("permutation_H", "range_y"), [[0, 0, 1], [1, 0, 0], [0, 1, 0]], [2, 5, 8])
    with pytest.raises(ValueError, match="not an array of numbers"):
        load("note")


@pytest.mark.parametrize("save", [save_mat7, save_mat73, save_h5])
def test_structs_and_groups(path, save):
    save(path, {"s": {"H": H, "inner": {"y": Y}}})
    assert_arrays(load_arrays(path), H, Y)
    assert_arrays(load_arrays(path, channel_name="s.H", received_name="/s/inner/y"), H, Y)
    with pytest.raises(ValueError, match="struct or group with the fields H, inner"):
        load_arrays(path, channel_name="s")
    save(path, {"a": {"H": H}, "b": {"H": 2 * H}, "y": Y})
    with pytest.raises(ValueError, match=r"no single variable named H; it has a\.H, b\.H"):
        load_arrays(path)
    assert_arrays(load_arrays(path, channel_name="b.H"), 2 * H, Y)
    save(path, {"a": {"H": 2 * H}, "H": H, "y": Y})
    assert_arrays(load_arrays(path), H, Y)


@pytest.mark.parametrize("save", [save_mat7, save_mat73])
def test_cell_arrays_and_sparse_matrices(path, save):
    channels, signals = multiples([1, 2, 3])  # as many as the antennas, yet the cells leave no doubt
    save(path, {"H": cells(*channels), "y": cells(*signals).T})
    assert_arrays(load_arrays(path), channels, signals)
    save(path, {"H": H, "y": cells(*signals)})
    assert_arrays(load_arrays(path), H, signals)
    save(path, {"runs": cells(*({"H": h, "y": y} for h, y in zip(channels, signals, strict=True)))})
    assert_arrays(load_arrays(path), channels, signals)
    save(path, {"H": cells(*channels[:2]), "y": signals[:2].T})
    assert_arrays(load_arrays(path), channels[:2], signals[:2])
    save(path, {"H": sparse.csc_array(H), "y": Y})
    assert_arrays(load_arrays(path), H, Y)


@pytest.mark.parametrize("save", [save_mat7, save_mat73])
def test_cells_of_several_shapes(path, save):
    save(path, {"H": cells(H, H[:2, :1]), "y": cells(Y, Y[:2])})
    first, second = load_problems(path)
    assert_arrays((first.channel, first.received), H, Y)
    assert_arrays((second.channel, second.received), H[:2, :1], Y[:2])
    with pytest.raises(ValueError, match="Use load_problems"):
        load_arrays(path)
    save(path, {"H": cells(H, H[:2]), "y": cells(Y, Y)})
    with pytest.raises(ValueError, match="Cell 1: Mismatched shapes"):
        load_problems(path)


@pytest.mark.parametrize("save", [save_npz, save_mat7, save_h5])
@pytest.mark.parametrize(
    "names", ["{}_re {}_im", "{}Real {}Imag", "real_{} imag_{}", "{}r {}i", "{}_I {}_Q", "{} {}_imag"]
)
def test_parts_in_variables_of_their_own(path, save, names):
    real, imaginary = (name.format for name in names.split())
    save(path, {imaginary("H"): H.imag, real("H"): H.real, real("y"): Y.real, imaginary("y"): Y.imag})
    assert_arrays(load_arrays(path), H, Y)


@pytest.mark.parametrize("save", [save_npz, save_h5])
@pytest.mark.parametrize("fields", ["re,im", "Real,Imag", "I,Q"])
def test_parts_in_fields(path, save, fields):
    save(path, {k: np.rec.fromarrays([v.real, v.imag], names=fields) for k, v in (("H", H), ("y", Y))})
    assert_arrays(load_arrays(path), H, Y)


def test_a_file_of_its_own_may_give_its_array_any_name(tmp_path):
    savemat(tmp_path / "a.mat", {"estimate": H}, format="4")
    np.savez(tmp_path / "b.npz", re=Y.real, im=Y.imag)
    sparse.save_npz(tmp_path / "c.npz", sparse.csr_array(H))
    for name in ("a.mat", "c.npz"):
        assert_arrays(load_arrays(tmp_path / name, tmp_path / "b.npz"), H, Y)
    np.testing.assert_array_equal(read_vector(tmp_path / "b.npz", "points"), Y)
    np.savez(tmp_path / "y.npz", y=Y)
    with pytest.raises(ValueError, match="no single variable named H; it has y"):
        load_arrays(tmp_path / "y.npz", tmp_path / "a.mat")


@given(st.lists(st.integers(1, 3), min_size=1, max_size=3), st.booleans(), st.booleans())
def test_any_batch_axes_first_or_last(tmp_path_factory, shape, is_last, as_columns):
    path, rng = tmp_path_factory.mktemp("grid") / "grid.npz", np.random.default_rng(0)
    channels, signals = rng.normal(size=(*shape, 5, 4)), rng.normal(size=(*shape, 5))
    h, y = channels, signals[..., None]
    if is_last:
        h, y = (np.moveaxis(array, (-2, -1), (0, 1)) for array in (h, y))
    np.savez(path, H=h, y=y if as_columns else y.squeeze(1 if is_last else -1))
    assert_arrays(load_arrays(path), channels, signals)
    problems = load_problems(path)
    np.testing.assert_array_equal([p.channel for p in problems], channels.reshape(-1, 5, 4))
    np.testing.assert_array_equal([p.received for p in problems], signals.reshape(-1, 5))


def test_a_batch_of_square_channels_is_placed_by_the_fit(path):
    rng = np.random.default_rng(0)
    channels = rng.normal(size=(9, 3, 3))
    signals = np.einsum("pau,pu->pa", channels, rng.choice([-1, 1], (9, 3)))
    save_npz(path, {"H": channels, "y": signals})
    assert_arrays(load_arrays(path), channels, signals)
    save_npz(path, {"H": np.moveaxis(channels, 0, -1), "y": signals.T})
    assert_arrays(load_arrays(path), channels, signals)
    noisy = signals + 0.4 * rng.normal(size=signals.shape)
    save_npz(path, {"H": channels, "y": noisy})
    with pytest.warns(UserWarning, match="taken as first.*--batch-axis"):
        assert_arrays(load_arrays(path), channels, noisy)


def test_a_channel_that_holds_over_some_axes(path):
    channels, signals = multiples([1, 2, 3, 4])[0], multiples(np.arange(20).reshape(5, 4))[1]
    save_npz(path, {"H": channels, "y": signals})
    assert_arrays(load_arrays(path), channels[None], signals)
    save_mat7(path, {"H": np.moveaxis(channels, 0, -1), "y": signals.T})
    assert_arrays(load_arrays(path), channels[:, None], signals.swapaxes(0, 1))


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def test_matlab_objects_are_named_and_do_not_stand_in_the_way(path):
    savemat(path, {"H": H, "y": Y}, appendmat=False)
    names = b"".join(element(1, text) for text in (b"T", b"MCOS", b"table"))
    table = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, b""))
    content = path.read_bytes()
    path.write_bytes(content[:128] + table + content[128:])
    assert_arrays(load_arrays(path), H, Y)
    with pytest.raises(ValueError, match="MATLAB table object"):
        load_arrays(path, channel_name="T")


def zipped(member):
    def write(path):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(member, "1")

    return write


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped("xl/workbook.xml"), "Excel spreadsheet. Save .* CSV"),
        (zipped("content.xml"), "OpenDocument"),
        (zipped("model/data.pkl"), "PyTorch"),
        (zipped("H.csv"), "zip archive .* Unpack"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Excel 97"),
        (b"Octave-1-L\0", "save -v7"),
        (gzip.compress(b"1,2", mtime=0), "gzip. Unpack"),
        (b"PAR1\0", "Parquet"),
        (b'{"H": [[1]]}', "JSON"),
        (b"%%MatrixMarket matrix coordinate real general\n3 2 1\n1 1 5\n", "Matrix Market"),
        (H.astype("c8").tobytes(), "numpy.fromfile"),
        (b"", "is empty"),
    ],
)
@pytest.mark.parametrize("name", ["link", "link.mat"])
def test_a_sound_file_of_another_format_is_named(tmp_path, name, content, message):
    path = tmp_path / name
    path.write_bytes(content) if isinstance(content, bytes) else content(path)
    with pytest.raises(ValueError, match=message) as error:
        load_problems(path)
    assert "damaged" not in str(error.value)


def write_large_file(path):
    with path.open("wb") as file:
        file.truncate(2**31 + 1)


def write_large_npz(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("H.npy", "w") as member:
        header = {"descr": "|i1", "fortran_order": False, "shape": (2**15, 2**14)}
        np.lib.format.write_array_header_1_0(member, header)


def write_large_h5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", (10**6, 10**6), float, chunks=(10, 10))


def write_large_struct(path):
    savemat(path, {"s": {"H": H}}, appendmat=False)
    content = path.read_bytes()
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8) + content[136:])
    path.write_bytes(content[:128] + struct.pack("<II", 15, len(packed)) + packed)


@pytest.mark.parametrize(
    "write",
    [
        write_large_file,
        write_large_npz,
        write_large_h5,
        write_large_struct,
        lambda path: save_mat7(path, {"H": sparse.csc_array((10**7, 10**3))}),
        lambda path: path.write_text("# name: H\n# type: diagonal matrix\n# rows: 99999\n# columns: 99999\n"),
    ],
)
def test_what_is_too_large_is_refused_before_it_is_unpacked(path, write):
    write(path)
    with pytest.raises(ValueError, match=r"too large.*limit is 2 GiB"):
        load_problems(path)
