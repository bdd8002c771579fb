"""A mitigated value with its error bar."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import autograd
import numpy as np

from ..circuits.measurements import Measurement
from ..filters.design import Design, project_moments
from ..filters.filter import PermutationFilter
from ..support.autodiff import Tensor, concrete
from ..support.errors import check_number
from .powers import RESOLVED, collect
from .ratio import Shots, apply_filter, ratio
from .shot_statistics import ShotStatistics

_NO_VARIANCE = 1e-12  # as a share of the square of a measurement's range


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


def estimate_measurement(
    statistics: ShotStatistics,
    measurement: Measurement,
    coefficients: np.ndarray,
    *,
    order: int,
    n_wires: int,
    design: Design,
    setting: Shots | None,
) -> Estimate:
    """The estimate of one measurement.

    The whole way from the traces to the value is differentiated, so the error includes the
    covariance of the terms and of the denominator, the noise of the zeros, and the calibration's.
    """
    circuits, orders = statistics.circuits, range(1, order + 1)
    plain = [i for i, circuit in enumerate(circuits) if circuit.order == 1 and not circuit.calibrates]
    flat, seen = np.concatenate([np.zeros(0), *statistics.means]), {}

    def filtered(traces: Tensor) -> Tensor:
        powers = collect(circuits, statistics.split(traces), statistics.shots, orders)
        seen["ratio"], seen["zeros"] = apply_filter(powers, n_wires, design, setting)
        return seen["ratio"].value(measurement, coefficients)

    def unmitigated(traces: Tensor) -> Tensor:
        parts = statistics.split(traces)
        powers = collect([circuits[i] for i in plain], [parts[i] for i in plain], [None] * len(plain), [1])
        return ratio(powers, np.ones(1)).value(measurement, coefficients)

    def with_slopes(function: Callable) -> tuple[Callable, Tensor]:
        # Adding zero keeps Autograd from warning about an observable that is a constant.
        return autograd.make_vjp(lambda traces: function(traces) + 0 * traces.sum())(flat)

    (pull, value), (pull_raw, raw) = with_slopes(filtered), with_slopes(unmitigated)
    shots = np.array([count or 1 for count in statistics.shots], float)
    count = setting.count if setting else 1
    raw_shots = shots * count / shots[plain].sum() if setting and setting.budget and plain else shots
    variance = statistics.variance(pull, measurement.shape, shots)
    raw_variance = statistics.variance(pull_raw, measurement.shape, raw_shots)

    low, high = measurement.limits(coefficients)
    if seen["ratio"].resolution < RESOLVED:  # the value could be anywhere in its range
        variance = np.maximum(variance, (high - low) ** 2 / 4)
    tiny = _NO_VARIANCE * (high - low or 1) ** 2 / count
    overhead = np.where(variance > tiny, np.inf, 1.0)
    np.divide(variance, raw_variance, out=overhead, where=raw_variance > tiny)

    powers = collect(circuits, statistics.means, statistics.shots, orders)
    return Estimate(
        value=np.asarray(value)[()],
        stderr=np.sqrt(variance * bool(setting))[()],
        raw=np.asarray(raw)[()],
        distilled=np.array([ratio(powers, w).value(measurement, coefficients) for w in np.eye(order)]),
        moments=project_moments(powers.moments, n_wires),
        filter=PermutationFilter(concrete(seen["zeros"])),
        sampling_overhead=overhead[()],
        shots=setting.count if setting else None,
        _unit_variance=variance * count,
    )
