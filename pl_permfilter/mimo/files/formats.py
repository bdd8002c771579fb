"""Telling a file's format by what it holds, whatever its name says."""

import struct
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from .matlab import open_mat, open_mat4
from .numpy_files import open_npy, open_npz
from .octave import RECORD_START, open_octave
from .stored import FileError, check_bytes
from .text import read_start
from .variables import Variables

Reader = Callable[[Path], AbstractContextManager[Variables]]

_AS_ARRAYS = "Load it there, and save H and y with numpy.savez, or as CSV files."
_AS_CSV = "Save H and y from it as two CSV files."
_UNPACK = "Unpack it first."
_PICKLE = "a Python pickle, not a NumPy file, and is never unpickled. Save H and y with numpy.savez."
_UNSUPPORTED: dict[bytes | tuple[bytes, ...], str] = {
    b"\xd0\xcf\x11\xe0": f"an Excel 97-2003 spreadsheet, or another Office file. {_AS_CSV}",
    b"Octave-1-": "in Octave's binary format. Save it again with save -v7.",
    b"\x1f\x8b": f"compressed with gzip. {_UNPACK}",
    (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): f"compressed with bzip2, xz or Zstandard. {_UNPACK}",
    (b"7z\xbc\xaf", b"Rar!"): f"a 7-Zip or RAR archive. {_UNPACK}",
    (b"PAR1", b"ARROW1"): f"a Parquet, Arrow or Feather table, which pandas reads. {_AS_ARRAYS}",
    (b"CDF\x01", b"CDF\x02"): f"a classic netCDF file, which xarray reads. {_AS_ARRAYS}",
    b"%%MatrixMarket": f"a Matrix Market file, which scipy.io.mmread reads. {_AS_ARRAYS}",
    b"%PDF": "a PDF document. Save H and y as two CSV files.",
    b"<?xml": f"an XML document. {_AS_CSV}",
    b"{": f"a JSON document, which Python's json module reads. {_AS_ARRAYS}",
    (b"\x80\2", b"\x80\3", b"\x80\4", b"\x80\5"): _PICKLE,
}
_UNSUPPORTED_TEXT = {".json": _UNSUPPORTED[b"{"]} | {
    f".s{ports}p": f"a Touchstone file, which scikit-rf reads. {_AS_ARRAYS}" for ports in range(1, 65)
}
_ZIP_MEMBERS = {
    "xl/": f"an Excel spreadsheet. {_AS_CSV}",
    "content.xml": f"an OpenDocument spreadsheet. {_AS_CSV}",
    "data.pkl": "a PyTorch file, which is a pickle and is never unpickled. Save H and y with numpy.savez.",
}


def reader_for(path: Path) -> Reader | None:
    """Return the reader of a file, or None for a table in text.

    A format that is not read is refused, with its name and a remedy.
    """
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise FileError(f"{path} is a pipe or a device. Save what it gives to a file first.")
    with path.open("rb") as file:
        start = file.read(2056)
    check_bytes(path.stat().st_size, str(path))
    suffix = path.suffix.lower()
    if not start:
        raise FileError(f"{path} is empty.")
    if start.startswith(b"\x93NUMPY"):
        return open_npy
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_reader(path)
    if any(start.startswith(b"\x89HDF", offset) for offset in (0, 512, 1024, 2048)):
        from .hdf5 import open_hdf5

        return open_hdf5
    if start[124:128] in (b"\0\1IM", b"\1\0MI") or (start.startswith(b"MATLAB") and b"MAT-file" in start):
        return open_mat
    marked = (kind for mark, kind in _UNSUPPORTED.items() if start.startswith(mark))
    kind = next(marked, _UNSUPPORTED_TEXT.get(suffix))
    if kind:
        raise FileError(f"{path} is {kind}")
    if suffix in (".npy", ".npz"):
        raise FileError(f"{path} is not a NumPy file. Write it with numpy.save or numpy.savez.")
    text = read_start(path)
    if "\0" not in text and "\ufffd\ufffd" not in text:
        return open_octave if RECORD_START.search(text) else None
    if _is_mat4(start):
        return open_mat4
    raise FileError(
        f"{path} is not a text file, and not of a known format. Raw samples do not tell their type or "
        "shape: load them with numpy.fromfile, and save H and y with numpy.savez."
    )


def _zip_reader(path: Path) -> Reader:
    with naming_damage(path), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if not names or any(name.endswith(".npy") for name in names):
        return open_npz
    known = (kind for member, kind in _ZIP_MEMBERS.items() if any(member in name for name in names))
    raise FileError(f"{path} is {next(known, f'a zip archive with no NumPy arrays. {_UNPACK}')}")


def _is_mat4(start: bytes) -> bool:
    """Return whether a file starts as a MAT-file of version 4 does.

    That version has no mark. It opens with a type code, two lengths, a flag and the length of a name.
    """
    headers = (struct.unpack_from(f"{order}5I", start.ljust(20, b"\xff")) for order in "<>")
    return any(code < 5000 and flag < 2 and 1 < length < 100 for code, _, _, flag, length in headers)


@contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:  # the libraries raise many kinds of error on a damaged file
        reason = str(error) or "it ends too soon"
        raise FileError(f"{path} is damaged, or not of its format ({reason}). Save it again.") from None
