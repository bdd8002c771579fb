"""A mitigated value with its error bar."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..support.errors import check_number
from .plot import Curve, Point, decorate, new_axes, plot_entries, plot_points
from .summary import MethodResult, Summary, Table, method_name, methods_table, number

_MOST_ROWS = 16  # of entries in a summary
_BY_ENTRY = ("value", "stderr", "raw", "sampling_overhead")
_BY_FLAT_ENTRY = ("_unit_variance", "_unit_second_order", "_other_variance", "_budget_factor")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """A mitigated value, with its errors and all that it was made from.

    For `qml.probs`, and for a broadcast call, the numbers are arrays, and `result[i]` is the estimate of one
    entry or input. `float(result)` and a format such as `f"{result:.3f}"` give the value.

    Attributes:
        value: The mitigated value.
        stderr: The standard error of `value` from sampling: of shots, twirls and trajectories. It leaves out
            the bias that remains.
        interval: `(low, high)`, which holds the noiseless value about 95% of the time, bias included. It is
            None from `estimate` at a single noise scale, where the bias cannot be seen.
        settings: The keyword arguments that make `permutation_filter` use this method, or the best single
            one of those that `mitigate` has weighed.
        record: The `Record` of the plan and the counts. It is None without shots, and where a later
            transform has turned the counts into other numbers.
        raw: The unmitigated value, as it was read. This and the next three are of the lowest noise scale.
        distilled: `distilled[n - 1]` is the value of virtual distillation of order n.
        moments: `moments[n - 1]` is Tr ρⁿ, moved to where a state's can be.
        filter: The filter that was applied. With broadcasting, a tuple of them. For `design="dominant"` its
            zeros are all the other eigenvalues of ρ.
        sampling_overhead: The variance of `value` over that of an unmitigated run with the same shots in
            each circuit, or with the same `shot_budget` in all.
        shots: The shots in each circuit, or those of one input in all if there was a `shot_budget`. It is
            None without shots.

    Example:
        >>> @pf.estimate(order=2)
        ... @qml.qnode(qml.device("permfilter.mixed"))
        ... def circuit(x):
        ...     qml.RX(x, wires=0)
        ...     qml.DepolarizingChannel(0.1, wires=0)
        ...     return qml.expval(qml.Z(0))
        >>> sweep = circuit(np.array([0.0, 1.0]))
        >>> print(f"{sweep[1]:.3f} from {sweep[1].raw:.3f}")
        0.540 from 0.468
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
    _methods: tuple[MethodResult, ...] = ()
    _points: tuple[Point, ...] = ()
    _curves: tuple[Curve, ...] = ()
    _inputs: tuple["Estimate", ...] = ()  # of a broadcast call

    def total_shots_for(self, stderr: float) -> int:
        """Predict the shots in all that give every entry a standard error.

        Args:
            stderr: The standard error that is wanted.

        Returns:
            The `shot_budget` to ask for.

        Raises:
            ValueError: If the draw of the twirls or trajectories alone leaves more than `stderr`.
        """
        return max(1, math.ceil(np.max(self._budget_factor * self._shots_by_entry(stderr))))

    def shots_for(self, stderr: float) -> int:
        """Predict the value of `shots` that gives every entry a standard error, with the same filter.

        Args:
            stderr: The standard error that is wanted.

        Returns:
            The shots of each circuit, or the shots in all if the run had a `shot_budget`.

        Raises:
            ValueError: If the draw of the twirls or trajectories alone leaves more than `stderr`.
        """
        return max(1, math.ceil(np.max(self._shots_by_entry(stderr))))

    def _shots_by_entry(self, stderr: float) -> np.ndarray:
        """Return the n for which a / n + b / n² is the variance that is left for the shots."""
        if check_number("stderr", stderr) == 0:
            raise ValueError("stderr must be above 0: no number of shots gives an exact result.")
        if np.isnan(self._unit_variance).any():
            raise ValueError(
                "This estimate was made from values alone, so its shots are not known. Its stderr falls as "
                "one over the square root of them."
            )
        least = np.sqrt(np.max(self._other_variance))
        if least >= stderr:
            raise ValueError(
                f"No number of shots gives stderr={stderr:g}: the draw of the twirls or trajectories "
                f"alone leaves {least:.2g}. Use more of those."
            )
        left = stderr**2 - self._other_variance
        a = self._unit_variance
        b = self._unit_second_order
        return (a + np.sqrt(a**2 + 4 * b * left)) / (2 * left)

    def summary(self) -> str:
        """Describe the result, and each method's value, standard error, shots and weight.

        A method's weight says how far the result moves with its value. The weights sum to 1, and one below 0
        cancels a bias that two methods share. Methods share circuits, so their shots add up to more than
        were run.

        Returns:
            The text, which a notebook shows as a table.
        """
        parts: list[str | Table] = [self._headline() if np.ndim(self.value) == 0 else self._entries_table()]
        if np.size(self.value) > _MOST_ROWS:
            parts.append(f"These are the first {_MOST_ROWS} of {np.size(self.value)} entries.")
        if self._methods:
            parts.append(methods_table(self.raw, self._methods))
        if self.record is not None:
            parts.append(f"The record has {self.record}.")
        if len(self._methods) > 1 and "order" in self.settings:
            parts.append(f"The best single method, which `settings` names: {method_name(self.settings)}.")
        return Summary.of(*parts)

    def _headline(self) -> str:
        value = f"Mitigated value {number(self.value)}, with a standard error of {number(self.stderr)}."
        if self.interval is None:
            return f"{value} That leaves out the bias, which one noise scale does not show."
        low, high = map(number, self.interval)
        return f"{value}\nThe 95% interval for the noiseless value, bias included, is {low} to {high}."

    def _entries_table(self) -> Table:
        columns = {"raw": self.raw, "value": self.value, "stderr": self.stderr}
        if self.interval is not None:
            columns |= dict(zip(("95% from", "to"), self.interval, strict=True))
        rows = [["entry", *columns]]
        for index, _ in zip(np.ndindex(np.shape(self.value)), range(_MOST_ROWS), strict=False):
            rows.append([", ".join(map(str, index)), *(number(column[index]) for column in columns.values())])
        return rows

    def plot(self, ax: Any = None) -> Any:
        """Draw the measured values, the curves that were fitted to them, and the interval.

        Args:
            ax: The Matplotlib axes to draw on. By default, those of a new figure.

        Returns:
            The axes.
        """
        ax = new_axes() if ax is None else ax
        if np.ndim(self.value):
            plot_entries(ax, self.value, self.stderr, self.interval, raw=self.raw, distilled=self.distilled)
        else:
            plot_points(ax, self.value, self.stderr, self.interval, self._points, self._curves)
        decorate(ax)
        return ax

    def __float__(self) -> float:
        if np.ndim(self.value):
            raise TypeError(
                f"This estimate has the shape {np.shape(self.value)}, and is no single number. Take one "
                "entry, as in float(result[0]), or the array result.value."
            )
        return float(self.value)

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def __format__(self, spec: str) -> str:
        if not spec:
            return str(self)
        formatter: Any = {"all": lambda entry: format(entry, spec)}
        return np.array2string(np.asarray(self.value), formatter=formatter, separator=", ")

    def __bool__(self) -> bool:
        return True

    def __len__(self) -> int:
        if not np.ndim(self.value):
            raise TypeError("This estimate is a single number, and has no entries. Use result.value.")
        return len(self.value)

    def __iter__(self) -> Iterator["Estimate"]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: Any) -> "Estimate":
        if isinstance(index, tuple):
            first, *others = index
            if others and not isinstance(first, int | np.integer):
                raise IndexError(
                    "Index one input first, as in result[0][1:], or index the array result.value."
                )
            return self[first][tuple(others)] if others else self[first]
        places = np.arange(len(self))[index]
        if not np.size(places):
            raise IndexError(f"The index {index!r} selects no entry of this estimate.")
        if not self._inputs:
            return self._entries(places)
        chosen = (
            stack_estimates([self._inputs[i] for i in places]) if np.ndim(places) else self._inputs[places]
        )
        return replace(chosen, record=self.record)

    def _entries(self, places: Any) -> "Estimate":
        """Return the estimate of some of the probabilities."""
        fields = {
            name: np.broadcast_to(getattr(self, name), len(self))[places]
            for name in _BY_ENTRY + _BY_FLAT_ENTRY
        }
        methods = (
            each._replace(value=each.value[places], stderr=each.stderr[places], weight=each.weight[places])
            for each in self._methods
        )
        return replace(
            self,
            **fields,
            distilled=self.distilled[:, places],
            interval=self.interval and (self.interval[0][places], self.interval[1][places]),
            _methods=tuple(methods),
        )

    def _repr_html_(self) -> str:
        summary: Any = self.summary()
        return summary._repr_html_()

    def __repr__(self) -> str:
        def short(value: Any, digits: int = 5) -> str:
            formatter: Any = {"float_kind": lambda entry: f"{entry:.{digits}g}"}
            return np.array2string(np.asarray(value), formatter=formatter, threshold=8, separator=", ")

        interval = "None"
        meaning = "and leaves out the bias"
        if self.interval is not None:
            interval = f"({', '.join(map(short, self.interval))})"
            meaning = "and interval is 95% for the noiseless value, bias included"
        return (
            f"Estimate(value={short(self.value)}, stderr={short(self.stderr, 2)}, "
            f"raw={short(self.raw)}, order={self.settings.get('order', 1)}, interval={interval}, "
            f"sampling_overhead={short(self.sampling_overhead, 3)}, shots={self.shots}; "
            f"stderr is sampling error alone, {meaning})"
        )


def stack_estimates(estimates: Sequence[Estimate]) -> Estimate:
    """Join the estimates of the inputs of a broadcast call. Their axis comes after the axis of orders."""

    def stacked(name: str, axis: int = 0) -> np.ndarray:
        return np.stack([getattr(each, name) for each in estimates], axis)

    intervals = [each.interval for each in estimates if each.interval is not None]
    shots = [each.shots for each in estimates if each.shots]
    fields: dict[str, Any] = {name: stacked(name) for name in _BY_ENTRY + _BY_FLAT_ENTRY}
    return Estimate(
        **fields,
        distilled=stacked("distilled", axis=1),
        moments=stacked("moments", axis=1),
        filter=tuple(each.filter for each in estimates),
        shots=max(shots, default=None),
        interval=tuple(np.stack(intervals, axis=1)) if intervals else None,
        settings=estimates[0].settings,
        _methods=_pooled_methods(estimates),
        _inputs=tuple(estimates),
    )


def _pooled_methods(estimates: Sequence[Estimate]) -> tuple[MethodResult, ...]:
    """Return each method's shots over all the inputs, and its mean weight."""
    methods = [method for each in estimates for method in each._methods]
    pooled = []
    for name in dict.fromkeys(method.name for method in methods):
        own = [method for method in methods if method.name == name]
        weight = sum(np.mean(method.weight) for method in own) / len(estimates)
        pooled.append(MethodResult(name, np.nan, np.nan, sum(m.shots or 0 for m in own) or None, weight))
    return tuple(pooled)
