"""The result of a measurement that is found from whole bit strings: counts, or wide probabilities."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...filters.filter import PermutationFilter
from ...readout.observables import Observable
from ..dataset import Dataset
from ..estimate import Estimate, stack_estimates
from ..summary import MethodResult
from .batches import batches_of, columns_of
from .inference import Findings, infer
from .report import checked_findings
from .result import Distributions, distribution_of


def counted_result(datasets: Sequence[Dataset], observable: Observable, changes: Mapping[str, Any]) -> Any:
    """Return the distribution or the estimate of ``observable``, from a dataset for each input of a call.

    Raises:
        TypeError: If there are any ``changes`` to the method.
    """
    if changes:
        raise TypeError(
            f"For counts the method is chosen from the data, so {min(changes)} cannot be changed. Leave it "
            "out, or name an observable or qml.probs to analyse."
        )
    wires = list(observable.basis)
    by_input: list[Any] = []
    for dataset in datasets:
        batches = batches_of(dataset, wires)
        columns = columns_of(dataset, wires)
        if observable.kind == "counts":
            by_input.append(distribution_of(batches, columns, observable.all_outcomes))
        else:
            by_input.append(_probabilities(checked_findings(batches, columns), dataset))
    if datasets[0].plan.input is None:
        return by_input[0]
    return Distributions(by_input) if observable.kind == "counts" else stack_estimates(by_input)


def counted_findings(dataset: Dataset) -> list[Findings]:
    """Return what the counts so far say of each measurement."""
    all_wires = [list(observable.basis) for observable in dataset.plan.main_map.expansion.observables]
    return [
        infer(batches_of(dataset, wires), list(columns_of(dataset, wires).values())) for wires in all_wires
    ]


def _probabilities(findings: Findings, dataset: Dataset) -> Estimate:
    """Return the estimate of all 2^q probabilities."""
    places = findings.bits @ 2 ** np.arange(findings.width)[::-1]

    def table(values: np.ndarray | float, unseen: float = 0.0) -> np.ndarray:
        entries = np.full(2**findings.width, unseen)
        entries[places] = values
        return entries

    interval = table(0.0), table(1.0, unseen=1.0)
    if findings.bounds is not None:
        interval = table(findings.bounds[0]), table(findings.bounds[1], findings.unseen_bound)
    shots = dataset.shots.count if dataset.shots else findings.lowest.shots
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
    options = replace(dataset.plan.options, order=1, scale_factors=scales, extrapolate="exponential")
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
