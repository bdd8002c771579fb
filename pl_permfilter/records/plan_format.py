"""A plan in the types that JSON has, and back. The manual's page on the record's file describes the keys."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import fields
from numbers import Integral
from typing import Any

import numpy as np
from pennylane.pauli import PauliWord

from ..analysis.bias.conditions import Conditions
from ..analysis.bias.methods import Dominant, Filtered, Method, Raw, ZneBySum, ZneByWord
from ..analysis.options import TOMOGRAPHY, Options
from ..analysis.plan import Plan
from ..filters.filter import PermutationFilter
from ..readout.groups import Group
from ..readout.observables import Observable
from ..readout.pauli_expansion import PauliExpansion
from ..readout.runs import Form
from ..readout.trace_map import CircuitMap, Kind, TraceMap, readout_of
from ..support.autodiff import concrete
from ..support.tape_queries import Wire

_METHODS: dict[str, type[Method]] = {
    "raw": Raw,
    "extrapolated sum": ZneBySum,
    "extrapolated words": ZneByWord,
    "dominant eigenvector": Dominant,
    "filter": Filtered,
}
_ALL_WORDS = "all"


def label_to_json(label: Hashable) -> Any:
    """Return the label of a wire, or the key of a dict, in the types that JSON has."""
    if isinstance(label, tuple):
        return [label_to_json(part) for part in label]
    if label is None or isinstance(label, str | bool | float):
        return label
    if isinstance(label, Integral):
        return int(label)
    raise ValueError(
        f"The label {label!r} cannot be saved. Label wires and results with strings, numbers or tuples."
    )


def label_from_json(stored: Any) -> Any:
    return tuple(map(label_from_json, stored)) if isinstance(stored, list) else stored


def _plain_fields(instance: Any, others: Collection[str]) -> dict[str, Any]:
    """Return the fields of a dataclass, but for the ``others``, with Python's numbers in place of NumPy's."""
    plain = {field.name: getattr(instance, field.name) for field in fields(instance)}
    return {
        name: value.item() if isinstance(value, np.generic) else value
        for name, value in plain.items()
        if name not in others
    }


def options_to_json(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return some options by name. A generator that was given as the seed is left out."""
    stored: dict[str, Any] = {}
    for name, value in options.items():
        if isinstance(value, PermutationFilter):
            stored[name] = {"zeros": value.zeros.tolist()}
        elif isinstance(value, np.random.Generator):
            stored[name] = None
        else:
            stored[name] = label_to_json(value.item() if isinstance(value, np.generic) else value)
    return stored


def _options_from_json(stored: Mapping[str, Any]) -> Options:
    options = {name: label_from_json(value) for name, value in stored.items()}
    if isinstance(options["design"], dict):
        options["design"] = PermutationFilter(options["design"]["zeros"])
    return Options(**options)


def method_to_json(method: Method) -> dict[str, Any]:
    names = {kind: name for name, kind in _METHODS.items()}
    return {"name": names[type(method)], **_plain_fields(method, ())}


def method_from_json(stored: Mapping[str, Any]) -> Method:
    arguments = {name: label_from_json(value) for name, value in stored.items()}
    return _METHODS[arguments.pop("name")](**arguments)


def plan_to_json(plan: Plan) -> dict[str, Any]:
    main = plan.main_map
    places = {wire: place for place, wire in enumerate(main.wires)}
    forms = [{"scale_factor": scale, **form._asdict()} for scale, form in plan.conditions.forms.items()]
    return _plain_fields(plan, ("maps",)) | {
        "options": options_to_json(plan.options.as_settings()),
        "methods": [method_to_json(method) for method in plan.methods],
        "conditions": _plain_fields(plan.conditions, ()) | {"forms": forms},
        "measurements": list(plan.measurements),
        "wires": [label_to_json(wire) for wire in main.wires],
        "observables": [_observable_to_json(each, places) for each in main.expansion.observables],
        "schemes": {scheme: _map_to_json(trace_map, places) for scheme, trace_map in plan.maps.items()},
    }


def plan_from_json(stored: Mapping[str, Any]) -> Plan:
    plain = dict(stored)
    wires = [label_from_json(wire) for wire in plain.pop("wires")]
    expansion = PauliExpansion([_observable_from_json(each, wires) for each in plain.pop("observables")])
    # Tomography is the main scheme wherever there are two, in whatever order a tool has left the keys.
    schemes = sorted(plain.pop("schemes").items(), key=lambda item: item[0] != TOMOGRAPHY)
    plain["maps"] = {scheme: _map_from_json(trace_map, wires, expansion) for scheme, trace_map in schemes}
    forms = {
        form["scale_factor"]: Form(form["scale"], form["twirled"]) for form in plain["conditions"]["forms"]
    }
    plain["conditions"] = Conditions(**plain["conditions"] | {"forms": forms})
    plain["options"] = _options_from_json(plain["options"])
    plain["methods"] = [method_from_json(method) for method in plain["methods"]]
    return Plan(**plain)


def _letters_to_json(letters: Mapping[Wire, str], places: Mapping[Wire, int]) -> str:
    """Write a word or a basis as in "X2 Z0", by the places of its wires and in its own order."""
    return " ".join(f"{letter}{places[wire]}" for wire, letter in letters.items())


def _letters_from_json(stored: str, wires: Sequence[Wire]) -> dict[Wire, str]:
    factors = stored.split()
    if not all(factor[0] in "XYZ" and factor[1:].isdigit() for factor in factors):
        raise ValueError(f"{stored!r} is no Pauli word")
    return {wires[int(factor[1:])]: factor[0] for factor in factors}


def _observable_to_json(observable: Observable, places: Mapping[Wire, int]) -> dict[str, Any]:
    terms = [[float(concrete(c)), _letters_to_json(word, places)] for word, c in observable.terms.items()]
    return _plain_fields(observable, ()) | {
        "terms": terms,
        "basis": _letters_to_json(observable.basis, places),
    }


def _observable_from_json(stored: Mapping[str, Any], wires: Sequence[Wire]) -> Observable:
    terms = {PauliWord(_letters_from_json(word, wires)): float(c) for c, word in stored["terms"]}
    return Observable(**{**stored, "terms": terms, "basis": _letters_from_json(stored["basis"], wires)})


def _map_to_json(trace_map: TraceMap, places: Mapping[Wire, int]) -> dict[str, Any]:
    return _plain_fields(trace_map, ("wires", "expansion")) | {
        "circuits": [_circuit_to_json(circuit, places) for circuit in trace_map.circuits],
        "calibrations": list(trace_map.calibrations.items()),
    }


def _map_from_json(stored: Mapping[str, Any], wires: Sequence[Wire], expansion: PauliExpansion) -> TraceMap:
    plain = dict(stored)
    plain["circuits"] = [_circuit_from_json(circuit, wires, expansion) for circuit in stored["circuits"]]
    plain["calibrations"] = dict(stored["calibrations"])
    return TraceMap(wires=wires, expansion=expansion, **plain)


def _circuit_to_json(circuit: CircuitMap, places: Mapping[Wire, int]) -> dict[str, Any]:
    group = circuit.group
    return _plain_fields(circuit, ("readout", "group")) | {
        "qubits": [label_to_json(qubit) for qubit in circuit.readout.wires],
        "registers": len(circuit.readout.words),
        "is_correctable": circuit.readout.is_correctable,
        "basis": _letters_to_json(group.basis, places),
        "words": _ALL_WORDS if group.dense else [_letters_to_json(word, places) for word in group.words()],
    }


def _circuit_from_json(
    stored: Mapping[str, Any], wires: Sequence[Wire], expansion: PauliExpansion
) -> CircuitMap:
    plain = dict(stored)
    plain["kind"] = Kind(plain["kind"])
    group = _group_from_json(plain.pop("basis"), plain.pop("words"), wires, expansion)
    readout = readout_of(
        plain["kind"],
        [label_from_json(qubit) for qubit in plain.pop("qubits")],
        group,
        wires=wires,
        n_registers=plain.pop("registers"),
        has_moment=plain["has_moment"],
    )
    if plain.pop("is_correctable"):
        readout = readout.correctable()
    return CircuitMap(readout=readout, group=group, **plain)


def _group_from_json(
    stored_basis: str, stored_words: Any, wires: Sequence[Wire], expansion: PauliExpansion
) -> Group:
    basis = _letters_from_json(stored_basis, wires)
    if stored_words == _ALL_WORDS:
        group = expansion.dense_group(basis)
        if group is None:
            raise ValueError(f"no measurement needs all the words of {stored_basis!r}")
        return group
    words = [PauliWord(_letters_from_json(word, wires)) for word in stored_words]
    masks = np.array([[wire in word for wire in basis] for word in words], np.uint8)
    columns = np.array([expansion.column_of(word) for word in words], int)
    return Group(basis, masks.reshape(len(words), len(basis)), columns)
