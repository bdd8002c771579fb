"""From the contents of a record to its results."""

from collections.abc import Mapping, Sequence
from typing import Any

import pennylane as qml
from pennylane.measurements import MeasurementProcess
from pennylane.operation import Operator

from ..analysis.bias import constants
from ..analysis.bias.methods import Method
from ..analysis.dataset import Dataset
from ..analysis.distribution.measurements import check_unchanged, counted_result, result_of
from ..analysis.other_methods import changed_options
from ..analysis.other_observables import with_observables
from ..analysis.results import estimates_of
from ..compat.recording import unrecorded
from ..readout.observables import Observable, is_counted
from ..support.errors import warn
from .contents import Contents
from .imported import ImportedCounts

_LARGEST_SECOND = 1 / 3  # λ₂ / λ₁ in imported counts, beyond which the noiseless state may be mixed


def planned_results(contents: Contents, changes: Mapping[str, Any]) -> list[Any]:
    """Return the result of each measurement that was planned, with ``changes`` to the method."""
    if contents.imported:
        with unrecorded():
            return other_results(contents, [qml.counts()], changes)
    datasets = _checked_datasets(contents)
    results: dict[int, Any] = {}
    for group in contents.groups():
        own = [datasets[index] for index in group]
        results.update(zip(own[0].plan.measurements, _results(own, _method(contents), changes), strict=True))
    return [results[place] for place in sorted(results)]


def other_results(contents: Contents, wanted: Sequence[Any], changes: Mapping[str, Any]) -> list[Any]:
    """Return the result of each ``wanted`` observable or measurement, with ``changes`` to the method."""
    if contents.imported:
        return [_imported_result(contents.imported, _as_measurement(each), changes) for each in wanted]
    datasets = _checked_datasets(contents)
    groups = [[datasets[index] for index in group] for group in contents.groups()]
    wires = datasets[0].plan.main_map.wires
    results: dict[int, Any] = {}
    by_words = {}
    for place, measurement in enumerate(map(_as_measurement, wanted)):
        if is_counted(measurement, wires, is_method_fixed=bool(changes)):
            results[place] = counted_result(groups[-1], Observable.counted(measurement, wires), changes)
        else:
            by_words[place] = Observable.of(measurement, wires)
    if by_words:
        own = [with_observables(dataset, list(by_words.values())) for dataset in groups[0]]
        method = _method(contents)
        estimates = _results(own, method if method in own[0].plan.methods else None, changes)
        results.update(zip(by_words, estimates, strict=True))
    return [results[place] for place in sorted(results)]


def structured(results: Sequence[Any], structure: Any) -> Any:
    """Return ``results`` in the lists, tuples and dicts of ``structure``, whose leaves are their places."""
    if structure is None:
        return results[0] if len(results) == 1 else tuple(results)
    if isinstance(structure, dict):
        return {key: structured(results, part) for key, part in structure.items()}
    if isinstance(structure, list | tuple):
        return type(structure)(structured(results, part) for part in structure)
    return results[structure]


def _imported_result(imported: ImportedCounts, wanted: MeasurementProcess, changes: Mapping[str, Any]) -> Any:
    if is_counted(wanted, imported.wires, is_method_fixed=bool(changes)):
        check_unchanged(changes)
        observable = Observable.counted(wanted, imported.wires)
        columns: dict[Any, Any] = {wire: wire for wire in observable.basis}
        return result_of([imported.z_counts(list(columns))], columns, observable, imported.options)
    observable = Observable.of(wanted, imported.wires)
    dataset = imported.dataset([observable], may_purify=changes.get("order") != 1)
    _warn_if_seems_mixed(dataset)
    return _results([dataset], None, changes)[0]


def _warn_if_seems_mixed(dataset: Dataset) -> None:
    """Warn if a state is purified whose second eigenvalue is too large to pass for one kind of error."""
    (inference,) = dataset.inferences
    if not inference.purifies:
        return
    forms = dataset.plan.conditions.forms
    first, second, radius = inference.evidence.main.statistics.tomogram(forms[min(forms)]).spectrum()
    if second > max(_LARGEST_SECOND * first, radius):
        warn(
            f"The state's two largest eigenvalues are {first:.2f} and {second:.2f}, so purifying it may do "
            "harm. Either the noise is strong, or the noiseless state is mixed, as it is on a part of the "
            "wires of an entangled state. In that case use analyze(observable, order=1)."
        )


def _checked_datasets(contents: Contents) -> list[Dataset]:
    """Return the datasets, and warn of whatever makes their result differ from that of the finished run."""
    if len(contents.batches) <= (contents.open_batch is not None):
        raise ValueError(
            "This record has no complete batch yet, so there is nothing to analyse. Go on with the "
            "experiment, as in mitigated.plan(...).run(save=path)."
        )
    if contents.open_batch:
        warn(
            "The last batch of this record is not complete, and is left out. To use its shots, go on with "
            "the experiment, as in mitigated.plan(...).run(save=path)."
        )
    if contents.bias_model != constants.VERSION:
        warn(
            f"This record was made under version {contents.bias_model} of the bias model, and is analysed by "
            f"version {constants.VERSION}. Its value and interval may differ from those first reported."
        )
    return contents.datasets()


def _method(contents: Contents) -> Method | None:
    return next((batch.method for batch in contents.batches if batch.method), None)


def _results(datasets: Sequence[Dataset], method: Method | None, changes: Mapping[str, Any]) -> list[Any]:
    if datasets[0].plan.is_counted:
        observables = datasets[0].plan.main_map.expansion.observables
        return [counted_result(datasets, observable, changes) for observable in observables]
    options = [changed_options(dataset, changes) for dataset in datasets] if changes else []
    return estimates_of(datasets, method, options)


def _as_measurement(wanted: Any) -> MeasurementProcess:
    if isinstance(wanted, MeasurementProcess):
        return wanted
    with unrecorded():
        if isinstance(wanted, qml.pauli.PauliWord | qml.pauli.PauliSentence):
            wanted = wanted.operation()
        if isinstance(wanted, Operator):
            return qml.expval(wanted)
    raise TypeError(
        f"analyze takes an observable such as qml.Z(0) @ qml.Z(1), a measurement such as qml.probs([0]), or "
        f"a list of them; got {wanted!r}."
    )
