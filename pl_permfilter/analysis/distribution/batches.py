"""From the outcomes of a plan's circuits to the counts of each batch, on the user's wires."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ...readout.counts import Counts
from ...readout.runs import Outcome
from ...readout.trace_map import CircuitMap, Kind
from ...support.tape_queries import Wire
from ..dataset import Dataset
from .data import BatchCounts


def columns_of(dataset: Dataset, wires: Iterable[Wire]) -> dict[Wire, int]:
    """Return the column of each of ``wires`` in the counts of :func:`batches_of`."""
    return {wire: dataset.plan.main_map.wires.index(wire) for wire in wires}


def _reads_strings(circuit: CircuitMap, wires: Iterable[Wire]) -> bool:
    """Say whether ``circuit`` reads one copy of the user's state in the Z basis on all of ``wires``."""
    is_plain = circuit.kind is Kind.COPIES and circuit.order == 1 and not circuit.calibrates
    return is_plain and circuit.group.covers(dict.fromkeys(wires, "Z"))


def batches_of(dataset: Dataset, wires: Sequence[Wire]) -> list[BatchCounts]:
    """Return the counts that show the strings of ``wires``. There is a column for each wire of the state.

    Raises:
        ValueError: If no circuit has read those wires together.
    """
    plan = dataset.plan
    trace_map = plan.main_map
    lowest = plan.conditions.forms[min(plan.conditions.forms)]
    columns = trace_map.places_of_qubits
    by_scale: dict[int, dict[float, list[Counts]]] = defaultdict(lambda: defaultdict(list))
    by_basis: dict[int, dict[str, list[Counts]]] = defaultdict(lambda: defaultdict(list))
    checks: dict[int, dict[int, list[Counts]]] = defaultdict(lambda: defaultdict(list))
    for (index, form), outcomes in dataset.outcomes.get(plan.main_scheme, {}).items():
        circuit = trace_map.circuits[index]
        for place, outcome in enumerate(outcomes):
            if form and _reads_strings(circuit, wires):
                by_scale[outcome.batch][form.scale].append(_counts(outcome, columns, trace_map.n_wires))
            elif circuit.is_tomography and form == lowest and not plan.is_mixed_by_design:
                basis = circuit.readout.bases[place % circuit.n_bases]
                by_basis[outcome.batch][basis].append(_counts(outcome, columns, trace_map.n_wires))
            elif circuit.kind is Kind.READOUT_CHECK and (circuit.order == 1 or not trace_map.twirls_readout):
                bit = 0 if trace_map.twirls_readout else trace_map.readout_checks.index(index)
                checks[outcome.batch][bit].append(_counts(outcome, columns, trace_map.n_wires))

    for number, bases in by_basis.items():
        by_scale[number][lowest.scale] += bases["Z" * trace_map.n_wires]
    if not by_scale or not set(wires) <= set(trace_map.wires):
        raise ValueError(
            f"No circuit of this record has read the wires {list(wires)} together in the Z basis. Count "
            "fewer wires, or run the circuit again with qml.counts."
        )
    return [
        BatchCounts(
            by_scale={scale: Counts.pooled(runs) for scale, runs in by_scale[number].items()},
            calibration=[
                (np.full(trace_map.n_wires, bit), Counts.pooled(runs)) for bit, runs in checks[number].items()
            ],
            is_readout_twirled=trace_map.twirls_readout,
            by_basis={basis: Counts.pooled(runs) for basis, runs in by_basis[number].items()},
        )
        for number in sorted(by_scale.keys() | checks.keys())
    ]


def _counts(outcome: Outcome, columns: dict[Wire, int], n_wires: int) -> Counts:
    """Return the counts of one run in the ``columns`` of its qubits, with zeros in any others."""
    (result,) = outcome.results
    counts = result if isinstance(result, Counts) else Counts.from_table(np.rint(result * outcome.shots))
    kept = {place: columns[qubit] for place, qubit in enumerate(outcome.readout.wires) if qubit in columns}
    bits = np.zeros((len(counts.bits), n_wires), np.uint8)
    bits[:, list(kept.values())] = counts.bits[:, list(kept)]
    return Counts(bits, counts.repeats)
