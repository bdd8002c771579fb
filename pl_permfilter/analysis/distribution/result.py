"""A mitigated distribution of bit strings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ...readout.counts import Counts
from ...support.errors import check_integer
from ...support.walsh import bits_of
from .data import BatchCounts
from .inference import Findings
from .plot import plot_strings
from .report import checked_findings, summary_of

Value = TypeVar("Value")

_N_SHOWN = 4  # strings in the repr


class _ByString(dict[str, Value]):
    """A dictionary that gives a default for any other bit string of the right width, as a Counter gives 0."""

    def __init__(self, entries: Mapping[str, Value], default: Value, width: int) -> None:
        super().__init__(entries)
        self._default = default
        self._width = width

    def __missing__(self, key: Any) -> Value:
        if not isinstance(key, str) or len(key) != self._width or key.strip("01"):
            raise KeyError(
                f"Expected a string of {self._width} bits, such as {'0' * self._width!r}; got {key!r}."
            )
        return self._default


@dataclass(frozen=True, eq=False, repr=False)
class Distribution(Mapping[str, float]):
    """The probability of each bit string without noise, which `mitigate` returns for `qml.counts()`.

    It is a mapping whose values are never negative and sum to 1. As in PennyLane, the first measured wire is
    leftmost, and the keys are in binary order. The keys are the strings that keep some probability, or all
    strings with `all_outcomes=True`. Any other string gives 0, and so does one that was never read.

    Attributes:
        record: The `Record` of all that was run, which can be saved and analysed again.

    Example:
        >>> noise = pf.depolarizing_noise(p1=0.002, p2=0.05)
        >>> @pf.mitigate(shot_budget=10_000, seed=1)
        ... @qml.qnode(qml.add_noise(qml.device("permfilter.mixed", seed=1), noise))
        ... def bell_pair():
        ...     qml.H(0)
        ...     qml.CNOT([0, 1])
        ...     return qml.counts(wires=[0, 1])
        >>> result = bell_pair()
        >>> result["01"] < result.raw["01"]
        True
        >>> sorted(string for string, probability in result.most_common(2))
        ['00', '11']
    """

    _findings: Findings
    _wires: Sequence[Any]
    _all_outcomes: bool = False
    record: Any = field(default=None, kw_only=True)

    def __getitem__(self, string: str) -> float:
        return self._probabilities[string]

    def __iter__(self) -> Iterator[str]:
        return iter(self._probabilities)

    def __len__(self) -> int:
        return len(self._probabilities)

    def __contains__(self, string: object) -> bool:
        return string in self._probabilities

    def get(self, string: str, default: Any = None) -> Any:
        """Return the probability of a string that is among the keys.

        Args:
            string: The bits, such as `"010"`.
            default: What to return for any other string.

        Returns:
            The probability, or `default`.
        """
        return self._probabilities.get(string, default)

    @cached_property
    def raw(self) -> Mapping[str, float]:
        """The share of the shots that gave each string at the lowest noise scale, with nothing corrected."""
        return self._shares(self._findings.lowest.raw)

    @cached_property
    def stderr(self) -> Mapping[str, float]:
        """The standard error of each string's probability from shot noise, that of the calibration included.

        It leaves out the bias that remains, and the spread between twirls or simulated trajectories.
        """
        return self._by_string(self._findings.stderr.tolist(), self._findings.unseen_stderr)

    @cached_property
    def interval(self) -> Mapping[str, tuple[float, float]] | None:
        """The `(low, high)` that holds each string's noiseless probability about 95% of the time.

        It includes shot noise, and an allowance for the bias that mitigation leaves. It cannot see an error
        that folding does not scale. It is `(0, 1)` if the data cannot bound the gate errors, and the whole
        attribute is None if they were not measured.
        """
        if self._findings.bounds is None:
            return None
        ends = list(zip(*self._findings.bounds.tolist(), strict=True))
        return self._by_string(ends, (0.0, self._findings.unseen_bound))

    def most_common(self, k: int | None = None) -> list[tuple[str, float]]:
        """List the most probable strings, the most probable first.

        Args:
            k: How many to list. The default is all.

        Returns:
            Pairs of a string and its probability.
        """
        ranked = sorted(self._probabilities.items(), key=lambda item: -item[1])
        return ranked if k is None else ranked[: check_integer("k", k, minimum=0)]

    def sample(self, n: int, seed: int | np.random.Generator | None = None) -> list[str]:
        """Draw strings from this distribution. No circuit runs, so the draws tell nothing new about it.

        Args:
            n: How many strings to draw.
            seed: The seed or generator of the draws.

        Returns:
            The strings, drawn independently.
        """
        n_draws = check_integer("n", n, minimum=0)
        rows = np.random.default_rng(seed).choice(len(self._strings), n_draws, p=self._findings.probabilities)
        return [self._strings[row] for row in rows]

    def summary(self, k: int = 8) -> str:
        """Tabulate the most probable strings, and say what was run and corrected.

        Args:
            k: How many strings to show.

        Returns:
            The text, which a notebook shows as a table.
        """
        rows = self._findings.leading_rows(check_integer("k", k))
        return summary_of(
            [self._strings[row] for row in rows], rows, self._findings, self._wires, self.record
        )

    def plot(self, ax: Any = None, k: int = 12) -> Any:
        """Draw the most probable strings, raw and mitigated, with their intervals.

        Args:
            ax: The Matplotlib axes to draw on. The default is a new figure.
            k: How many strings to show.

        Returns:
            The axes.
        """
        rows = self._findings.leading_rows(check_integer("k", k))
        return plot_strings(ax, [self._strings[row] for row in rows], rows, self._findings)

    def __repr__(self) -> str:
        shown = [f"{string!r}: {probability:.3g}" for string, probability in self.most_common(_N_SHOWN)]
        if len(self) > _N_SHOWN:
            shown.append(f"... {len(self) - _N_SHOWN} more")
        return f"Distribution({{{', '.join(shown)}}})"

    @property
    def _width(self) -> int:
        return self._findings.bits.shape[1]

    @cached_property
    def _strings(self) -> list[str]:
        return _as_strings(self._findings.bits)

    @cached_property
    def _probabilities(self) -> dict[str, float]:
        return self._shares(self._findings.probabilities)

    def _by_string(self, values: list[Value], default: Value) -> dict[str, Value]:
        return _ByString(dict(zip(self._strings, values, strict=True)), default, self._width)

    def _shares(self, values: np.ndarray) -> dict[str, float]:
        """Return the positive ``values`` by string, among zeros for all other strings if those are wanted."""
        everything = (
            _as_strings(bits_of(np.arange(2**self._width), self._width)) if self._all_outcomes else []
        )
        positive = {
            string: value for string, value in zip(self._strings, values.tolist(), strict=True) if value
        }
        return _ByString(dict.fromkeys(everything, 0.0) | positive, 0.0, self._width)


@dataclass(frozen=True, eq=False)
class Distributions(Sequence[Distribution]):
    """The `Distribution` of each input of a broadcast call, and the `record` that they share."""

    by_input: Sequence[Distribution]
    record: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "by_input", tuple(replace(each, record=self.record) for each in self.by_input)
        )

    def __getitem__(self, index: Any) -> Any:
        return self.by_input[index]

    def __len__(self) -> int:
        return len(self.by_input)


def distribution_of(
    batches: Sequence[BatchCounts], columns: Mapping[Any, int], all_outcomes: bool = False
) -> Distribution:
    """Mitigate the counts of some wires, and warn of any reason not to trust the result.

    Args:
        columns: For each measured wire, in the order of the result's bits, its column in the counts.
    """
    return Distribution(checked_findings(batches, columns), tuple(columns), all_outcomes)


def _as_strings(bits: np.ndarray) -> list[str]:
    return list(Counts(bits, np.ones(len(bits), int)).as_dict())
