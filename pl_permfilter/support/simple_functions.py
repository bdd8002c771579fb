"""Recognising a function of a gate that can depend on nothing but the gate's class, name and wires.

Most conditions and noise functions that users write are of this kind. The test reads the bytecode, and
accepts only what it knows: a function that fails it is merely called for every gate.
"""

import builtins
import dis
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pennylane as qml

from .known_operators import KNOWN

_ATTRIBUTES_OF_GATE = {"wires", "name"}
_ATTRIBUTES = _ATTRIBUTES_OF_GATE | {"labels", "tolist", "get"}
_HARMLESS = (
    qml, None, abs, all, any, enumerate, float, int, isinstance, len, list, max, min, range, sum, tuple, zip,
)  # fmt: skip
_SCALARS = {bool, int, float, complex, str, np.float64, np.int64}


def is_simple(function: Any, arguments: Iterable[Any] = ()) -> bool:
    """Whether ``function(gate, ...)`` changes nothing, and reads only constants besides those three.

    ``arguments`` are the values that it is given besides the gate.
    """
    if type(function) is not FunctionType or not function.__code__.co_argcount:
        return False
    values = [*arguments, *(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    try:
        values += [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # a variable that has no value yet
        return False
    gate = function.__code__.co_varnames[0]
    for code in _with_nested(function.__code__):
        steps = list(dis.get_instructions(code))
        for before, step, after in zip([steps[0], *steps], steps, [*steps[1:], steps[-1]], strict=False):
            if _has_effect(step, code) or _leaks_gate(gate, before, step, after):
                return False
            if step.opname == "LOAD_GLOBAL":
                values.append(function.__globals__.get(step.argval, getattr(builtins, step.argval, ...)))
            elif step.opcode in dis.hasname and not _is_harmless_attribute(step.argval):
                return False
    return all(map(_is_constant, values))


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _has_effect(step: dis.Instruction, code: CodeType) -> bool:
    """Whether an instruction may change anything but the function's own variables."""
    if step.opname.startswith("STORE_FAST") or (
        step.opname == "STORE_DEREF" and step.argval in code.co_cellvars
    ):
        return False
    in_place = step.opname == "BINARY_OP" and step.argrepr.endswith("=")
    return in_place or step.opname.startswith(("STORE_", "DELETE_", "IMPORT_", "LOAD_BUILD_CLASS"))


def _leaks_gate(gate: str, before: dis.Instruction, step: dis.Instruction, after: dis.Instruction) -> bool:
    """Whether an instruction takes up the gate for anything but its class, name or wires."""
    if "LOAD_FAST" not in step.opname and "DEREF" not in step.opname:
        return False
    *others, last = step.argval if isinstance(step.argval, tuple) else [step.argval]
    asks_attribute = after.opname in ("LOAD_ATTR", "LOAD_METHOD") and after.argval in _ATTRIBUTES_OF_GATE
    asks_class = before.opname == "LOAD_GLOBAL" and before.argval == "isinstance" and "LOAD" in after.opname
    return gate in others or (last == gate and not (asks_attribute or asks_class))


def _is_harmless_attribute(name: str) -> bool:
    kind = vars(qml).get(name)
    return name in _ATTRIBUTES or (isinstance(kind, type) and kind in KNOWN)


def _is_constant(value: Any, depth: int = 4) -> bool:
    """Whether ``value`` is plain data, or can be called without any effect."""
    kind = type(value)
    if kind in (tuple, list, set, frozenset, range, dict):
        items = [*value, *value.values()] if kind is dict else value
        return depth > 0 and all(_is_constant(item, depth - 1) for item in items)
    if kind is np.ndarray:
        return value.dtype != object
    if isinstance(value, type) and value in KNOWN:
        return True
    return kind in _SCALARS or any(value is harmless for harmless in _HARMLESS)
