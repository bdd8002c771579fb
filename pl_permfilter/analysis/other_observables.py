"""Reading other observables from circuits that have run, as far as their bases serve them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..readout.groups import Group
from ..readout.observables import Observable
from ..readout.pauli_expansion import LETTERS, PauliExpansion
from ..readout.readout import Readout, Request
from ..readout.runs import Form, Outcome, Outcomes
from ..readout.trace_map import CircuitMap, Kind, TraceMap, readout_of
from .bias.methods import Method
from .dataset import Dataset
from .options import Options

_MOST_NAMED = 8  # words in an error's message


def with_observables(dataset: Dataset, observables: Sequence[Observable]) -> Dataset:
    """Return the same outcomes as a dataset of ``observables``, with the methods that they still serve.

    Raises:
        ValueError: If some of the words were not measured.
    """
    plan = dataset.plan
    if plan.main_map.samples_states:
        raise ValueError(
            "These data are from sampled trajectories, whose own error is known for the measured observables "
            "alone. Return the other observable from the QNode too, and run it again."
        )
    expansion = PauliExpansion(observables)
    _check_wires(observables, plan.main_map)
    maps = {scheme: _with_words(trace_map, expansion) for scheme, trace_map in plan.maps.items()}
    outcomes = {scheme: _serving(maps[scheme], dataset.outcomes.get(scheme, {})) for scheme in maps}
    plan = replace(plan, maps=maps, measurements=range(len(observables)))
    mapped = Dataset(plan, outcomes, dataset.shots)
    if plan.methods:
        mapped = _with_served_methods(mapped)
    else:
        check_serves(mapped, plan.options)
    complete = {scheme: _complete(maps[scheme], outcomes[scheme]) for scheme in mapped.plan.maps}
    return replace(mapped, outcomes=complete)


def serves(dataset: Dataset, scheme: str, scale: float, order: int) -> bool:
    """Say whether ``scheme`` has measured every word at ``scale``, in all orders up to ``order``."""
    return scale in dataset.plan.conditions.forms and not _lacking(dataset, scheme, scale, order).any()


def check_serves(dataset: Dataset, options: Options) -> None:
    """Raise, and name the words that are lacking, unless the data serve the method of ``options``."""
    scheme = options.scheme if options.scheme in dataset.plan.maps else dataset.plan.main_scheme
    trace_map = dataset.plan.maps[scheme]
    for scale in options.scale_factors:
        lacking = _lacking(dataset, scheme, scale, options.order)
        if not lacking.any():
            continue
        letters = trace_map.expansion.letters(trace_map.wires)[lacking]
        names = [_name(row, trace_map) for row in letters[:_MOST_NAMED]]
        more = f" and {len(letters) - len(names)} more" if len(letters) > len(names) else ""
        raise ValueError(
            f"These words were not measured at noise scale {scale:g} and order {options.order}: "
            f"{', '.join(names)}{more}. Measure them in a new run, or leave them out of the observable."
        )


def _name(letters: np.ndarray, trace_map: TraceMap) -> str:
    factors = zip(trace_map.wires, letters, strict=True)
    return " @ ".join(f"{LETTERS[letter]}({wire!r})" for wire, letter in factors if letter)


def _check_wires(observables: Sequence[Observable], trace_map: TraceMap) -> None:
    for observable in observables:
        for word in [observable.basis, *observable.terms]:
            if unknown := [wire for wire in word if wire not in trace_map.wires]:
                name = " @ ".join(f"{letter}({wire!r})" for wire, letter in word.items())
                raise ValueError(
                    f"{name} was not measured: the data have no wire {unknown[0]!r}. Write the observable "
                    f"on the wires {list(trace_map.wires)}."
                )


def _with_words(trace_map: TraceMap, expansion: PauliExpansion) -> TraceMap:
    """Give each circuit all the words of ``expansion`` that it reads."""
    letters = expansion.letters(trace_map.wires)
    circuits = [_circuit_with_words(circuit, letters, trace_map) for circuit in trace_map.circuits]
    return replace(trace_map, expansion=expansion, circuits=circuits)


def _circuit_with_words(circuit: CircuitMap, letters: np.ndarray, trace_map: TraceMap) -> CircuitMap:
    if circuit.kind in (Kind.TOMOGRAPHY, Kind.READOUT_CHECK):
        return circuit
    basis = circuit.group.basis
    measured = np.array([LETTERS.index(basis.get(wire, "I")) for wire in trace_map.wires])
    is_read = np.all((letters == measured) | (letters == 0), axis=1)
    if circuit.kind is Kind.PAIRS and circuit.has_moment:
        is_read &= np.count_nonzero(letters, axis=1) == 1
    elif circuit.kind is not Kind.COPIES:  # its gates are those of one word
        is_read &= np.all(letters == measured, axis=1)
    masks = letters[is_read][:, [trace_map.wires.index(wire) for wire in basis]] > 0
    group = Group(basis, masks.astype(np.uint8), np.flatnonzero(is_read))
    readout = readout_of(
        circuit.kind,
        circuit.readout.wires,
        group,
        wires=trace_map.wires,
        n_registers=len(circuit.readout.words),
        has_moment=circuit.has_moment,
    )
    return replace(circuit, group=group, readout=readout)


def _serving(trace_map: TraceMap, outcomes: Outcomes) -> Outcomes:
    """Return the outcomes of the circuits that read something, with their readouts in ``trace_map``."""
    serving = {}
    for setting, runs in outcomes.items():
        circuit = trace_map.circuits[setting.circuit]
        if circuit.kind in (Kind.TOMOGRAPHY, Kind.READOUT_CHECK):
            serving[setting] = runs
        elif circuit.has_moment or len(circuit.columns):
            readout = replace(circuit.readout, request=runs[0].readout.request)
            serving[setting] = [_read_by(outcome, readout) for outcome in runs]
    return serving


def _read_by(outcome: Outcome, readout: Readout) -> Outcome:
    """Return ``outcome`` for a readout of other words. A register's own table loses the idle wires."""
    if readout.request is not Request.MARGINALS:
        return replace(outcome, readout=readout)
    is_idle = ~np.isin(outcome.readout.register_sites[0], readout.register_sites[0])
    shape = (2,) * len(is_idle)
    idle_axes = tuple(np.flatnonzero(is_idle))
    tables = [np.asarray(table).reshape(shape).sum(idle_axes).ravel() for table in outcome.results]
    return replace(outcome, readout=readout, results=tables)


def _words_read(trace_map: TraceMap, outcomes: Outcomes) -> dict[tuple[Form | None, int], np.ndarray]:
    """Return, for each form and order, which words its own circuits have read."""
    n_words = trace_map.expansion.n_words
    is_read: dict[tuple[Form | None, int], np.ndarray] = defaultdict(lambda: np.zeros(n_words, bool))
    for index, form in outcomes:
        circuit = trace_map.circuits[index]
        is_read[form, circuit.order][circuit.columns] = True
    return is_read


def _lacking(dataset: Dataset, scheme: str, scale: float, order: int) -> np.ndarray:
    """Mark the words that are not known at ``scale``, in some order up to ``order``."""
    trace_map = dataset.plan.maps[scheme]
    outcomes = dataset.outcomes.get(scheme, {})
    form = dataset.plan.conditions.forms[scale]
    if (trace_map.tomography, form) in outcomes:
        return np.zeros(trace_map.expansion.n_words, bool)
    is_read = _words_read(trace_map, outcomes)
    return ~np.all([is_read[form, n] for n in range(1, order + 1)], axis=0)


def _complete(trace_map: TraceMap, outcomes: Outcomes) -> Outcomes:
    """Leave out the circuits of a form and order that do not read all the words between them."""
    is_read = _words_read(trace_map, outcomes)
    return {
        setting: runs
        for setting, runs in outcomes.items()
        if setting.form is None
        or setting.circuit == trace_map.tomography
        or is_read[setting.form, trace_map.circuits[setting.circuit].order].all()
    }


def _with_served_methods(dataset: Dataset) -> Dataset:
    """Keep the methods, scales and schemes that have all the words. The raw value must be among them."""
    plan = dataset.plan
    raw = plan.methods[0]
    check_serves(dataset, Options(order=1, scheme=plan.main_scheme, scale_factors=plan.scales_of(raw)))

    def is_served(method: Method) -> bool:
        needs = [(plan.main_scheme, 1), (plan.scheme_of(method), plan.order_of(method))]
        return all(
            serves(dataset, scheme, s, order) for scheme, order in needs for s in plan.scales_of(method)
        )

    methods = list(filter(is_served, plan.methods))
    schemes = set(map(plan.scheme_of, methods))
    forms = {s: form for s, form in plan.conditions.forms.items() if serves(dataset, plan.main_scheme, s, 1)}
    served = replace(
        plan,
        methods=methods,
        maps={scheme: trace_map for scheme, trace_map in plan.maps.items() if scheme in schemes},
        conditions=replace(plan.conditions, forms=forms),
    )
    return replace(dataset, plan=served)
