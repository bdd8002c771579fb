"""Which one method would do best alone. It is what ``Estimate.settings`` names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..support.errors import silenced
from .bias.methods import Method, ZneByWord
from .dataset import Dataset

_FINALISTS = 3  # methods whose plain form is tried on the data
_BY_WORD_HANDICAP = 1.5  # on its square error: in training its gradient jumps where a word crosses zero


def best_method(datasets: Sequence[Dataset], budget: int) -> Method:
    """Return the method with the least expected error, among those that agree best with the fixed options.

    The error is summed over the ``datasets``, one for each input, as if the method alone had ``budget``.
    """
    plan = datasets[0].plan
    inferences = [inference for dataset in datasets for inference in dataset.inferences]
    conflicts = {method: _conflicts(method, plan.fixed_options) for method in plan.methods}
    agreeing = [method for method in plan.methods if conflicts[method] == min(conflicts.values())]
    by_inference = [inference.square_errors(budget) for inference in inferences]
    errors = {method: sum(table.get(method, np.inf) for table in by_inference) for method in agreeing}

    finalists = sorted(agreeing, key=errors.__getitem__)[:_FINALISTS]
    for method in finalists:
        if np.isfinite(errors[method]):
            with silenced():
                errors[method] += sum(inference.square_gap(method) for inference in inferences)
        if isinstance(method, ZneByWord):
            errors[method] *= _BY_WORD_HANDICAP
    return min(finalists, key=errors.__getitem__)


def _conflicts(method: Method, fixed: Mapping[str, Any]) -> tuple[bool, ...]:
    """Say where ``method`` differs from the fixed options, the gravest first."""
    options = method.options()
    needs_purifier = fixed.get("order", 1) > 1 or fixed.get("design") == "dominant"
    extrapolates = len(fixed["scale_factors"]) > 1 if "scale_factors" in fixed else "extrapolate" in fixed
    return (
        needs_purifier and not method.purifies,
        extrapolates and len(method.scales) == 1,
        "extrapolate" in fixed and fixed["extrapolate"] != options.get("extrapolate"),
    )
