"""The file of a record: one JSON document, which is replaced whole or not at all."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock, Timeout

from ..support.output import check_version, check_writable, replacing, writing
from .batch_format import batch_from_json, batch_to_json
from .contents import Contents, Origin
from .foreign_rows import read_rows
from .imported import ImportedCounts
from .plan_format import label_from_json, label_to_json, plan_from_json, plan_to_json

FORMAT = "pl-permfilter experiment record"
VERSION = 1

_CONTAINERS = {"list": list, "tuple": tuple}


@contextmanager
def locked(path: str | os.PathLike) -> Iterator[None]:
    """Keep other processes from writing to ``path``. The system frees the lock if this one is killed."""
    path = Path(path).expanduser()
    check_writable(path)
    lock = FileLock(f"{os.path.realpath(path)}.lock")
    try:
        with writing(path):
            _acquire(lock, path)
        yield
    finally:
        lock.release()


def _acquire(lock: FileLock, path: Path) -> None:
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise ValueError(
            f"Another process is using {path}, and two would spend its shots twice. Wait for it to end, or "
            "save to another file."
        ) from None


@cache
def _release() -> str:
    return version("pl-permfilter")


def write_contents(contents: Contents, path: str | os.PathLike) -> None:
    """Write a record's file. The caller holds the lock."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "release": _release(),
        "bias_model": contents.bias_model,
        "origin": contents.origin._asdict() if contents.origin else None,
        "structure": _structure_to_json(contents.structure),
        "generator": contents.generator,
        "plans": [plan_to_json(plan) for plan in contents.plans],
        "batches": [batch_to_json(batch, contents.plans) for batch in contents.batches],
    }
    if contents.imported:
        document["rows"] = contents.imported.as_dicts()
    text = json.dumps(document, allow_nan=False, separators=(",", ":"))
    with replacing(Path(path).expanduser()) as file:
        file.write(text.encode() + b"\n")


def read_contents(path: str | os.PathLike) -> Contents:
    """Read a record's file, or say what is wrong with it."""
    remedy = "The file is left as it is. Restore it from a copy, or name another file."
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is truncated, damaged or no JSON file ({error}). {remedy}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f'{path} is no record of an experiment: it lacks "format": "{FORMAT}". {remedy}')
    check_version(path, document.get("version"), VERSION)
    try:
        return _contents_from_json(document)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise ValueError(f"{path} is damaged: {reason}. {remedy}") from error


def _contents_from_json(document: dict) -> Contents:
    if "rows" in document:
        imported = ImportedCounts(*read_rows(document["rows"], "left", ()))
        return Contents(plans=(), imported=imported, bias_model=document["bias_model"])
    plans = [plan_from_json(plan) for plan in document["plans"]]
    batches = [batch_from_json(batch, plans) for batch in document["batches"]]
    if not plans or not all(batch.is_complete for batch in batches[:-1]):
        raise ValueError("it lacks a plan, or some counts of a batch that had ended")
    return Contents(
        plans=plans,
        batches=batches,
        origin=Origin(**document["origin"]) if document["origin"] else None,
        structure=_structure_from_json(document["structure"]),
        generator=document["generator"],
        bias_model=document["bias_model"],
    )


def _structure_to_json(structure: object) -> object:
    if isinstance(structure, dict):
        return {"dict": [[label_to_json(key), _structure_to_json(part)] for key, part in structure.items()]}
    if isinstance(structure, list | tuple):
        return {type(structure).__name__: [_structure_to_json(part) for part in structure]}
    return structure


def _structure_from_json(stored: object) -> object:
    if not isinstance(stored, dict):
        return stored
    ((kind, parts),) = stored.items()
    if kind == "dict":
        return {label_from_json(key): _structure_from_json(part) for key, part in parts}
    return _CONTAINERS[kind](map(_structure_from_json, parts))
