"""Analysing circuits that have run by another filter or extrapolation than was planned."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..filters.design import DOMINANT
from ..filters.filter import PermutationFilter
from .dataset import Dataset
from .options import TOMOGRAPHY, Options
from .other_observables import serves

_CAN_CHANGE = ("design", "extrapolate", "order", "scale_factors")


def changed_options(dataset: Dataset, changes: Mapping[str, Any]) -> Options:
    """Return the options of the one method that ``changes`` name.

    For ``estimate``, whatever they leave open is as it was planned. For ``mitigate`` it is the least that
    they need: order 1 without a design, and the lowest scale without an extrapolation.

    Raises:
        TypeError: For an option that decided which circuits ran.
        ValueError: If the circuits that ran do not serve that method.
    """
    if unknown := sorted(changes.keys() - set(_CAN_CHANGE)):
        raise TypeError(
            f"analyze has no option {unknown[0]!r}: the circuits have run. It takes {', '.join(_CAN_CHANGE)}."
        )
    extrapolates = "extrapolate" in changes
    changes = dict(changes)
    if isinstance(changes.get("design"), PermutationFilter):
        changes.setdefault("order", changes["design"].order)
    if dataset.plan.methods:
        changes = _least_needed(dataset, changes) | changes
    if changes.get("design") == DOMINANT and changes.get("scheme", dataset.plan.main_scheme) != TOMOGRAPHY:
        raise ValueError(
            'design="dominant" needs one copy in all Pauli bases, which these data lack. Use another '
            'design, or run again with scheme="single-copy".'
        )
    options = replace(dataset.plan.options, **changes)
    measured = _scales_measured(dataset, options.scheme, options.order)
    if not measured and dataset.plan.conditions.is_imported:
        raise ValueError(
            "A filter needs the whole state: rows in all 3^q Pauli bases, with 2 shots or more in each. Add "
            "those, or leave out design and order."
        )
    if not set(options.scale_factors) <= set(measured):
        found = f"at the noise scales {measured} only" if measured else "at no noise scale"
        raise ValueError(
            f"Order {options.order} was measured {found}, so scale_factors={options.scale_factors} cannot "
            "be analysed. Choose another order or scale_factors, or run again with these options."
        )
    if extrapolates and len(options.scale_factors) == 1:
        raise ValueError(
            f"extrapolate needs several noise scales, and order {options.order} has only "
            f"{options.scale_factors[0]:g}. Leave it out, or run again with scale_factors=(1, 3)."
        )
    return options


def _least_needed(dataset: Dataset, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the options that ``changes`` leave open, for a plan of several methods."""
    plan = dataset.plan
    is_dominant = changes.get("design") == DOMINANT
    purifies = "design" in changes or changes.get("order", 1) != 1
    scheme = list(plan.maps)[-1] if purifies and not is_dominant else plan.main_scheme
    order = changes.get("order", max(plan.options_of(scheme).order, 2) if purifies else 1)
    scales = _scales_measured(dataset, scheme, order) or (min(plan.conditions.forms),)
    return {
        "scheme": scheme,
        "order": order,
        "design": "adaptive",
        "extrapolate": "linear",
        "scale_factors": scales if "extrapolate" in changes else scales[:1],
    }


def _scales_measured(dataset: Dataset, scheme: str, order: int) -> tuple[float, ...]:
    return tuple(scale for scale in dataset.plan.conditions.forms if serves(dataset, scheme, scale, order))
