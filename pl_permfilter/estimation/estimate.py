"""A mitigated value with its error bar."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import autograd
import numpy as np

from ..autodiff import Tensor, concrete
from ..errors import check_number
from ..filters.design import Design, project_moments
from ..filters.filter import PermutationFilter
from .powers import RESOLVED, collect
from .quantities import Quantity
from .ratio import Shots, apply_filter, ratio
from .survey import Survey

_NO_VARIANCE = 1e-12  # as a share of the square of a quantity's range


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """What :func:`estimate` returns. For ``qml.probs`` the numbers are arrays over the outcomes.

    Attributes:
        value: Tr F(ρ)O / Tr F(ρ).
        stderr: The standard error of ``value`` from shot noise; 0 without shots. It leaves out the
            bias that remains.
        raw: The unmitigated value.
        distilled: ``distilled[n - 1]`` is the value of virtual distillation of order n.
        moments: ``moments[n - 1]`` is Tr ρⁿ, moved to where a state's can be.
        filter: The filter that was applied. With broadcasting, a tuple of them.
        sampling_overhead: The variance of ``value`` over that of an unmitigated run with the same
            shots in each circuit, or with the same ``shot_budget`` in all.
        shots: The shots in each circuit, or the ``shot_budget``; None without shots.
    """

    value: Any
    stderr: Any
    raw: Any
    distilled: np.ndarray
    moments: np.ndarray
    filter: Any
    sampling_overhead: Any
    shots: int | None
    _unit_variance: Any = field(compare=False)  # the variance, times ``shots``

    def shots_for(self, stderr: float) -> int:
        """The value of ``shots`` that gives every entry this standard error, with the same filter."""
        if check_number("stderr", stderr) == 0:
            raise ValueError("stderr must be above 0: no number of shots gives an exact result.")
        return max(1, math.ceil(np.max(self._unit_variance) / stderr**2))

    def __repr__(self) -> str:
        def short(value: Any, digits: int = 5) -> str:
            formatter: Any = {"float_kind": lambda number: f"{number:.{digits}g}"}
            return np.array2string(np.asarray(value), formatter=formatter, threshold=8, separator=", ")

        return (
            f"Estimate(value={short(self.value)}, stderr={short(self.stderr, 2)}, "
            f"raw={short(self.raw)}, order={len(self.moments)}, "
            f"sampling_overhead={short(self.sampling_overhead, 3)}, shots={self.shots})"
        )


def stack_estimates(estimates: Sequence[Estimate]) -> Estimate:
    """One estimate for a broadcast circuit. The batch axis comes after the axis of orders."""
    fields = {
        name: np.stack([getattr(e, name) for e in estimates], axis=int(name in ("distilled", "moments")))
        for name in vars(estimates[0]).keys() - {"filter", "shots"}
    }
    return Estimate(**fields, filter=tuple(e.filter for e in estimates), shots=estimates[0].shots)


def estimate_quantity(
    survey: Survey,
    quantity: Quantity,
    coefficients: np.ndarray,
    *,
    order: int,
    n_wires: int,
    design: Design,
    setting: Shots | None,
) -> Estimate:
    """The estimate of one measurement.

    The whole way from the readings to the value is differentiated, so the error includes the
    covariance of the terms and of the denominator, the noise of the zeros, and the calibration's.
    """
    runs, orders = survey.runs, range(1, order + 1)
    plain = [i for i, run in enumerate(runs) if run.order == 1 and not run.calibrates]
    flat, seen = np.concatenate([np.zeros(0), *survey.means]), {}

    def filtered(readings: Tensor) -> Tensor:
        powers = collect(runs, survey.split(readings), survey.shots, orders)
        seen["ratio"], seen["zeros"] = apply_filter(powers, n_wires, design, setting)
        return seen["ratio"].value(quantity, coefficients)

    def unmitigated(readings: Tensor) -> Tensor:
        parts = survey.split(readings)
        powers = collect([runs[i] for i in plain], [parts[i] for i in plain], [None] * len(plain), [1])
        return ratio(powers, np.ones(1)).value(quantity, coefficients)

    def with_slopes(function: Callable) -> tuple[Callable, Tensor]:
        # Adding zero keeps Autograd from warning about an observable that is a constant.
        return autograd.make_vjp(lambda readings: function(readings) + 0 * readings.sum())(flat)

    (pull, value), (pull_raw, raw) = with_slopes(filtered), with_slopes(unmitigated)
    shots = np.array([count or 1 for count in survey.shots], float)
    count = setting.count if setting else 1
    raw_shots = shots * count / shots[plain].sum() if setting and setting.budget and plain else shots
    variance = survey.variance(pull, quantity.shape, shots)
    raw_variance = survey.variance(pull_raw, quantity.shape, raw_shots)

    low, high = quantity.limits(coefficients)
    if seen["ratio"].resolution < RESOLVED:  # the value could be anywhere in its range
        variance = np.maximum(variance, (high - low) ** 2 / 4)
    tiny = _NO_VARIANCE * (high - low or 1) ** 2 / count
    overhead = np.where(variance > tiny, np.inf, 1.0)
    np.divide(variance, raw_variance, out=overhead, where=raw_variance > tiny)

    powers = collect(runs, survey.means, survey.shots, orders)
    return Estimate(
        value=np.asarray(value)[()],
        stderr=np.sqrt(variance * bool(setting))[()],
        raw=np.asarray(raw)[()],
        distilled=np.array([ratio(powers, w).value(quantity, coefficients) for w in np.eye(order)]),
        moments=project_moments(powers.moments, n_wires),
        filter=PermutationFilter(concrete(seen["zeros"])),
        sampling_overhead=overhead[()],
        shots=setting.count if setting else None,
        _unit_variance=variance * count,
    )
