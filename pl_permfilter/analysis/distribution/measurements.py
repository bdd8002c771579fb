"""The result of a measurement that is found from whole bit strings: counts, or wide probabilities."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...filters.filter import PermutationFilter
from ...readout.observables import Observable
from ..dataset import Dataset
from ..estimate import Estimate, stack_estimates
from ..options import Options
from ..summary import MethodResult
from .batches import batches_of, columns_of
from .data import BatchCounts
from .inference import Findings, infer
from .report import checked_findings
from .result import Distributions, distribution_of


def counted_result(datasets: Sequence[Dataset], observable: Observable, changes: Mapping[str, Any]) -> Any:
    """Return the distribution or the estimate of ``observable``, from a dataset for each input of a call.

    Raises:
        TypeError: If there are any ``changes`` to the method.
    """
    check_unchanged(changes)
    wires = list(observable.basis)
    by_input = [
        result_of(batches_of(dataset, wires), columns_of(dataset, wires), observable, dataset.plan.options)
        for dataset in datasets
    ]
    if datasets[0].plan.input is None:
        return by_input[0]
    return Distributions(by_input) if observable.kind == "counts" else stack_estimates(by_input)


def check_unchanged(changes: Mapping[str, Any]) -> None:
    """Refuse any ``changes`` to the method."""
    if changes:
        raise TypeError(
            f"For counts the method is chosen from the data, so {min(changes)} cannot be changed. Leave it "
            "out, or name an observable or qml.probs to analyse."
        )


def result_of(
    batches: Sequence[BatchCounts], columns: Mapping[Any, int], observable: Observable, options: Options
) -> Any:
    """Return the distribution or the estimate of one input. ``options`` has its shots as the budget."""
    if observable.kind == "counts":
        return distribution_of(batches, columns, observable.all_outcomes)
    return _probabilities(checked_findings(batches, columns), options)


def counted_findings(dataset: Dataset) -> list[Findings]:
    """Return what the counts so far say of each measurement."""
    all_wires = [list(observable.basis) for observable in dataset.plan.main_map.expansion.observables]
    return [
        infer(batches_of(dataset, wires), list(columns_of(dataset, wires).values())) for wires in all_wires
    ]


def _probabilities(findings: Findings, options: Options) -> Estimate:
    """Return the estimate of all 2^q probabilities."""
    places = findings.bits @ 2 ** np.arange(findings.width)[::-1]

    def table(values: np.ndarray | float, unseen: float = 0.0) -> np.ndarray:
        entries = np.full(2**findings.width, unseen)
        entries[places] = values
        return entries

    interval = table(0.0), table(1.0, unseen=1.0)
    if findings.bounds is not None:
        interval = table(findings.bounds[0]), table(findings.bounds[1], findings.unseen_bound)
    shots = options.shot_budget or findings.lowest.shots
    raw = table(findings.lowest.raw)
    stderr = table(findings.stderr, findings.unseen_stderr)
    methods = [
        MethodResult(
            name=name,
            value=table(estimate.values),
            stderr=table(np.sqrt(estimate.variances), findings.unseen_stderr),
            shots=None,
            weight=np.full(len(raw), findings.weights[name]),
        )
        for name, estimate in findings.estimates.items()
    ]
    scales = tuple(findings.by_scale)
    options = replace(options, order=1, scale_factors=scales, extrapolate="exponential")
    return Estimate(
        value=table(findings.probabilities),
        stderr=stderr,
        interval=interval,
        raw=raw,
        distilled=table(findings.lowest.values)[None],
        moments=np.ones(1),
        filter=PermutationFilter([]),
        sampling_overhead=stderr**2 * shots / np.maximum(raw * (1 - raw), 1 / shots),
        shots=shots,
        settings=options.as_settings(),
        _unit_variance=stderr**2 * shots,
        _methods=tuple(methods),
    )
