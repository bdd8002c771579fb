"""From the datasets of a call to its estimates."""

from collections.abc import Sequence
from dataclasses import replace

from ..support.errors import warn
from .best_method import best_method
from .bias.methods import Method
from .dataset import Dataset
from .error_bars import Estimator, Probe
from .estimate import Estimate, stack_estimates
from .limits import limits_of
from .options import Options
from .plan import Plan
from .report import chosen_estimate, fixed_estimate
from .typical_noise import budget_shares


def estimates_of(
    datasets: Sequence[Dataset], method: Method | None = None, options: Sequence[Options] = ()
) -> list[Estimate]:
    """Return an estimate of each measurement, from a dataset for each input of a call.

    Args:
        method: The one to report, if that was settled after the pilot. By default, the best.
        options: For each dataset, those of a method to use in place of the plan's own.
    """
    plan = datasets[0].plan
    if options:
        by_input = [_of_one_method(*pair) for pair in zip(datasets, options, strict=True)]
    elif plan.methods:
        by_input = _of_all_methods(datasets, method)
    else:
        by_input = [_of_one_method(dataset, dataset.plan.options) for dataset in datasets]
    if plan.input is None:
        return by_input[0]
    return [stack_estimates(column) for column in zip(*by_input, strict=True)]


def warn_if_mixed_by_design(is_mixed_by_design: bool, order: int) -> None:
    if order > 1 and is_mixed_by_design:
        warn(
            "The circuit measures or resets a wire midway, or prepares a density matrix, so even its "
            "noiseless state may be mixed. The filter then favours the likeliest branch, and gives another "
            "value. Use order=1 with scale_factors=, or remove the measurement: qml.from_qasm makes one of "
            "each measure at the end of a file."
        )


def _of_one_method(dataset: Dataset, options: Options) -> list[Estimate]:
    plan = dataset.plan
    if options.twirls == 1:
        warn("One twirl has no spread to measure, so stderr leaves out that of its draw. Use twirls=16.")
    statistics = dataset.statistics(options.scheme)
    shares = None if options.shot_budget else budget_shares(plan)
    estimates = []
    for index, measurement in enumerate(statistics.trace_map.expansion.measurements):
        estimator = Estimator(statistics, measurement, options.design, dataset.shots, shares)
        inference = dataset.inferences[index] if plan.methods else None
        observable = statistics.trace_map.expansion.observables[index]
        estimates.append(fixed_estimate(options, estimator, plan.conditions, observable, inference))
    return estimates


def _of_all_methods(datasets: Sequence[Dataset], method: Method | None) -> list[list[Estimate]]:
    plan = datasets[0].plan
    budget = max(dataset.shots.count for dataset in datasets if dataset.shots)
    settings = replace(plan.settings(method or best_method(datasets, budget)), shot_budget=budget)
    warn_if_mixed_by_design(plan.is_mixed_by_design, settings.order)  # only a fixed option purifies it
    limits = [limits_of(observable) for observable in plan.main_map.expansion.observables]
    return [
        [
            chosen_estimate(inference, settings, _probes(dataset.plan), own_limits, plan.blends)
            for inference, own_limits in zip(dataset.inferences, limits, strict=True)
        ]
        for dataset in datasets
    ]


def _probes(plan: Plan) -> set[Probe]:
    """Return the forms and orders that the methods have measured by the main scheme."""
    return {
        Probe(plan.conditions.forms[scale], order)
        for method in plan.methods
        if plan.scheme_of(method) == plan.main_scheme
        for scale in plan.scales_of(method)
        for order in (1, plan.order_of(method))
    }
