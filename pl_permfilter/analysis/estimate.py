"""A mitigated value with its error bar."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..support.errors import check_number
from .plot import Point, decorate, new_axes, plot_entries, plot_points


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """What :func:`estimate` and :func:`mitigate` return. For ``qml.probs`` the numbers are arrays.

    Attributes:
        value: The mitigated value.
        stderr: The standard error of ``value`` from sampling: of shots, twirls and trajectories. It
            leaves out the bias that remains.
        interval: ``(low, high)``, which holds the noiseless value about 95% of the time, bias included.
            None from :func:`estimate` at a single noise scale, where the bias cannot be seen.
        settings: The keyword arguments that make :func:`permutation_filter` use this method.
        raw: The unmitigated value. This and the next three are those of the lowest noise scale.
        distilled: ``distilled[n - 1]`` is the value of virtual distillation of order n.
        moments: ``moments[n - 1]`` is Tr ρⁿ, moved to where a state's can be.
        filter: The filter that was applied. With broadcasting, a tuple of them. For ``design="dominant"``
            its zeros are all the other eigenvalues of ρ.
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
    interval: tuple[Any, Any] | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    record: Any = None
    _unit_variance: Any  # the variance from shot noise that falls as 1 / shots, at one shot
    _unit_second_order: Any = 0.0  # and that which falls as 1 / shots²
    _other_variance: Any = 0.0  # the variance that more shots would not lower
    _budget_factor: Any = 1.0  # the shot_budget that does as well as the run, over ``shots``
    _points: tuple[Point, ...] = ()

    def total_shots_for(self, stderr: float) -> int:
        """The shots in all that give every entry this standard error: the ``shot_budget`` to ask for."""
        return max(1, math.ceil(np.max(self._budget_factor * self._shots_by_entry(stderr))))

    def shots_for(self, stderr: float) -> int:
        """The value of ``shots`` that gives every entry this standard error, with the same filter.

        That is a number for each circuit, unless the run had a ``shot_budget``. :meth:`total_shots_for`
        is always a total.
        """
        return max(1, math.ceil(np.max(self._shots_by_entry(stderr))))

    def _shots_by_entry(self, stderr: float) -> np.ndarray:
        """The n for which a / n + b / n² is the variance that is left for the shots."""
        if check_number("stderr", stderr) == 0:
            raise ValueError("stderr must be above 0: no number of shots gives an exact result.")
        least = np.sqrt(np.max(self._other_variance))
        if least >= stderr:
            raise ValueError(
                f"No number of shots gives stderr={stderr:g}: the draw of the twirls or trajectories "
                f"alone leaves {least:.2g}. Use more of those."
            )
        left, a, b = stderr**2 - self._other_variance, self._unit_variance, self._unit_second_order
        return (a + np.sqrt(a**2 + 4 * b * left)) / (2 * left)

    def plot(self, ax: Any = None) -> Any:
        """Draw the raw, distilled and filtered values and the interval, and return the Matplotlib axes."""
        ax = new_axes() if ax is None else ax
        if np.ndim(self.value):
            plot_entries(ax, self.value, self.stderr, self.interval, raw=self.raw, distilled=self.distilled)
        else:
            plot_points(ax, self.value, self.stderr, self.interval, self._points)
        decorate(ax)
        return ax

    def __repr__(self) -> str:
        def short(value: Any, digits: int = 5) -> str:
            formatter: Any = {"float_kind": lambda number: f"{number:.{digits}g}"}
            return np.array2string(np.asarray(value), formatter=formatter, threshold=8, separator=", ")

        interval, meaning = "None", "and leaves out the bias"
        if self.interval is not None:
            interval = f"({', '.join(map(short, self.interval))})"
            meaning = "and interval is 95% for the noiseless value, bias included"
        return (
            f"Estimate(value={short(self.value)}, stderr={short(self.stderr, 2)}, "
            f"raw={short(self.raw)}, order={len(self.moments)}, interval={interval}, "
            f"sampling_overhead={short(self.sampling_overhead, 3)}, shots={self.shots}; "
            f"stderr is sampling error alone, {meaning})"
        )


def stack_estimates(estimates: Sequence[Estimate]) -> Estimate:
    """One estimate for a broadcast circuit. The batch axis comes after the axis of orders."""
    first = estimates[0]
    fields: dict[str, Any] = {
        name: np.stack([getattr(e, name) for e in estimates], axis=int(name in ("distilled", "moments")))
        for name in vars(first).keys() - {"filter", "shots", "interval", "settings", "record", "_points"}
    }
    intervals = [e.interval for e in estimates if e.interval is not None]
    return Estimate(
        **fields,
        filter=tuple(e.filter for e in estimates),
        shots=first.shots,
        interval=tuple(np.stack(intervals, axis=1)) if intervals else None,
        settings=first.settings,
    )
