"""The counts of a record as plain dictionaries, one for each circuit that ran."""

from typing import Any

import numpy as np

from ..readout.counts import Counts
from ..readout.trace_map import CircuitMap, Kind, TraceMap
from .batch import Entry
from .contents import Contents


def rows_of(contents: Contents) -> list[dict[str, Any]]:
    """Return a row for each circuit that has counts. ``Record.rows`` describes them."""
    rows = []
    for number, batch in enumerate(contents.batches):
        for entry in batch.entries:
            plan = contents.plans[entry.plan]
            if entry.counts:
                row = _row(entry, plan.maps[entry.run.scheme])
                rows.append(row | {"batch": number} | ({} if plan.input is None else {"input": plan.input}))
    return rows


def _row(entry: Entry, trace_map: TraceMap) -> dict[str, Any]:
    places = trace_map.places_of_qubits
    index, form = entry.run.setting
    circuit = trace_map.circuits[index]
    is_check = circuit.kind is Kind.READOUT_CHECK
    row: dict[str, Any] = {"scale": form.scale if form else None}
    if places.keys() >= set(circuit.readout.wires) and (circuit.order == 1 or is_check):
        columns = [places[qubit] for qubit in circuit.readout.wires]
        row |= _on_all_wires(entry, circuit, columns, trace_map.n_wires)
    else:
        row["basis"] = "".join(circuit.group.basis.get(wire, "I") for wire in trace_map.wires)
        row["counts"] = Counts.pooled(entry.counts).as_dict()
        row["order"] = circuit.order
    if is_check and "order" not in row:
        bit = str(trace_map.readout_checks.index(index))
        row["prepared"] = "".join("0" if letter == "I" else bit for letter in row["basis"])
        row |= {"twirled": True} if trace_map.twirls_readout else {}
    return row


def _on_all_wires(entry: Entry, circuit: CircuitMap, columns: list[int], n_wires: int) -> dict[str, Any]:
    """Return the basis and counts of one copy, with the letter I and the bit 0 on wires that are not read."""
    (counts,) = entry.counts
    letters = dict(zip(columns, circuit.readout.bases[entry.run.basis], strict=True))
    bits = np.zeros((len(counts.bits), n_wires), np.uint8)
    bits[:, columns] = counts.bits
    return {
        "basis": "".join(letters.get(column, "I") for column in range(n_wires)),
        "counts": Counts.from_shots(bits, counts.repeats).as_dict(),
    }
