"""What the readout checks say of the other circuits: how to correct them, and what cannot be read.

A device drifts, so a calibration corrects only the shots of its own batch. A circuit that ran in several
batches is corrected by the mean of their calibrations, weighted as its own shots are.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from ..readout.correction import FAINT, corrected_factors, inverse_contrasts, readout_inverses
from ..readout.runs import Setting
from ..readout.tallies import Tally
from ..readout.trace_map import Kind, TraceMap
from ..support.autodiff import Tensor, concatenate, concrete, split
from ..support.errors import warn
from ..support.tape_queries import Wire

_ROUNDING = 1e-9
_MOST_NAMED = 8  # wires in a warning
_LARGEST_OVERSHOOT = 0.05  # of a measurement's range; shot noise alone can take a value a little beyond it


class CalibrationBatch(NamedTuple):
    """The runs of one calibration circuit in one batch. It stands where a `Setting` would."""

    circuit: int
    form: None
    batch: int


TallyKey = Setting | CalibrationBatch
Blend = tuple[tuple[TallyKey, float], ...]  # the batches of one calibration circuit, with their weights


class Correction(NamedTuple):
    """The readout `factors` of each tally, and the `gains` by which all the traces are then multiplied."""

    factors: dict[TallyKey, Tensor]
    gains: Tensor


class WireReadout(NamedTuple):
    """How each of `wires` is read, on its own: a Z of z is read as its offset plus its contrast times z."""

    wires: list[Wire]
    contrasts: Tensor
    offsets: Tensor
    gains: Tensor


class Calibration:
    """The calibration circuits among some `tallies`.

    Args:
        batch_shots: The shots of each tally by the number of a batch. By default all are of one batch.

    Attributes:
        checks: The tallies of the readout checks.
        check_traces: Their traces, one check after another.
    """

    def __init__(
        self,
        trace_map: TraceMap,
        tallies: Mapping[TallyKey, Tally],
        batch_shots: Mapping[TallyKey, Mapping[int, int]] | None = None,
    ) -> None:
        self._trace_map = trace_map
        self._tallies = tallies
        self._batch_shots = batch_shots or {key: {0: 1} for key in tallies}
        self._batches: dict[int, list[TallyKey]] = defaultdict(list)
        for key in tallies:
            if key.form is None:
                self._batches[key.circuit].append(key)
        self.checks = [key for index in trace_map.readout_checks for key in self._batches.get(index, ())]
        parts = [tallies[key].traces(tallies[key].readout.factors) for key in self.checks]
        self.check_traces = concatenate(parts) if parts else np.zeros(0)
        sizes = [len(part) for part in parts]
        self._places = dict(zip(self.checks, split(np.arange(sum(sizes)), sizes), strict=True))

    def blend(self, key: TallyKey, calibration: int | None) -> Blend:
        """Return the batches of the circuit `calibration` that correct `key`, weighted by its shots."""
        batches = self._batches.get(calibration, []) if calibration is not None else []
        own = self._batch_shots[key]
        weights = [sum(own.get(batch, 0) for batch in self._batch_shots[each]) for each in batches]
        if batches and not any(weights):
            raise ValueError(
                "A batch of the record has no calibration of its own, so it cannot be corrected."
            )
        total = sum(weights)
        return tuple((each, weight / total) for each, weight in zip(batches, weights, strict=True) if weight)

    def correction(self, check_traces: Tensor) -> Correction:
        """Return the correction of every tally, if the readout checks had given `check_traces`."""
        wire_readout = cache(lambda blends: self._wire_readout(blends, check_traces))

        @cache
        def factors_of(index: int, blends: tuple[Blend, ...]) -> Tensor:
            readout = self._trace_map.circuits[index].readout
            by_wire = wire_readout(blends)
            rows = _rows_of(readout.wires, by_wire.wires)
            return corrected_factors(readout.factors, readout_inverses(by_wire.gains, by_wire.offsets)[rows])

        factors = {key: tally.readout.factors for key, tally in self._tallies.items()}
        factors |= {key: factors_of(key.circuit, blends) for key, blends in self._by_wire.items()}
        return Correction(factors, self._gains(check_traces))

    def _gains(self, check_traces: Tensor) -> Tensor:
        if not self._by_word:
            return np.ones(self._n_traces)
        return inverse_contrasts(*self._word_contrasts(check_traces))

    @cached_property
    def _n_traces(self) -> int:
        return sum(tally.readout.n_traces for tally in self._tallies.values())

    @cached_property
    def _trace_places(self) -> dict[TallyKey, np.ndarray]:
        sizes = [tally.readout.n_traces for tally in self._tallies.values()]
        return dict(zip(self._tallies, split(np.arange(self._n_traces), sizes), strict=True))

    @cached_property
    def _blends(self) -> dict[TallyKey, tuple[Blend, ...]]:
        """A blend of each of its readout checks, for each tally that they correct."""
        if not self.checks:
            return {}
        return {
            key: tuple(self.blend(key, check) for check in self._trace_map.checks_of(key.circuit))
            for key in self._tallies
            if key not in self._places
        }

    @cached_property
    def _by_word(self) -> dict[TallyKey, Blend]:
        """The tallies whose every trace is divided by its own contrast."""
        is_by_word = self._trace_map.word_supports
        return {key: blends[0] for key, blends in self._blends.items() if key.circuit in is_by_word}

    @cached_property
    def _by_wire(self) -> dict[TallyKey, tuple[Blend, ...]]:
        return {key: blends for key, blends in self._blends.items() if key not in self._by_word}

    @cached_property
    def _variances(self) -> np.ndarray:
        """The variances of the `check_traces`, which stay above zero when a few shots all agree."""
        shots = np.concatenate([self._tallies[key].shots_by_trace for key in self.checks])
        return (np.maximum(1 - concrete(self.check_traces) ** 2, 0) + 1 / shots) / shots

    @cached_property
    def _word_sources(self) -> tuple[np.ndarray, np.ndarray]:
        """The places of the check traces that make up each trace's contrast, and their weights.

        Both have the shape (batches, traces). A trace that is not corrected by word has no weight.
        """
        n_batches = max(map(len, self._by_word.values()))
        places = np.zeros((n_batches, self._n_traces), int)
        weights = np.zeros((n_batches, self._n_traces))
        for key, blend in self._by_word.items():
            own = self._trace_places[key]
            for row, (check, weight) in enumerate(blend):
                places[row, own] = self._places[check][self._trace_map.word_supports[key.circuit]]
                weights[row, own] = weight
        return places, weights

    def _word_contrasts(self, check_traces: Tensor) -> tuple[Tensor, np.ndarray]:
        """Return the contrast of each trace, and its standard error."""
        places, weights = self._word_sources
        contrasts = anp.sum(weights * check_traces[places], axis=0) + ~weights.any(axis=0)
        return contrasts, np.sqrt(np.sum(weights**2 * self._variances[places], axis=0))

    def _wire_readout(self, blends: tuple[Blend, ...], check_traces: Tensor) -> WireReadout:
        """Read a blend of one twirled check, or one each of the checks in |0⟩ and in |1⟩."""
        wires = list(self._tallies[blends[0][0][0]].readout.wires)
        means = []
        variances = []
        for blend in blends:
            parts = [(self._places[check][: len(wires)], weight) for check, weight in blend]
            means.append(sum(weight * check_traces[places] for places, weight in parts))
            variances.append(sum(weight**2 * self._variances[places] for places, weight in parts))
        in_zero = means[0]
        in_one = means[1] if len(means) > 1 else -in_zero
        contrasts = (in_zero - in_one) / 2
        gains = inverse_contrasts(contrasts, np.sqrt(np.sum(variances, axis=0)) / len(blends))
        return WireReadout(wires, contrasts, (in_zero + in_one) / 2, gains)

    @cached_property
    def _wire_readouts(self) -> dict[tuple[Blend, ...], WireReadout]:
        check_traces = concrete(self.check_traces)
        return {blends: self._wire_readout(blends, check_traces) for blends in set(self._blends.values())}

    def _product_over_wires(self, key: TallyKey, by_wire: np.ndarray) -> np.ndarray:
        """Return, for each trace of `key`, the product of `by_wire` over the wires that it depends on."""
        readout = self._tallies[key].readout
        own = by_wire[_rows_of(readout.wires, self._wire_readouts[self._blends[key]].wires)]
        if self._trace_map.circuits[key.circuit].kind is Kind.PAIRS:
            return np.full(readout.n_traces, own.prod())
        return np.where(readout.words.any(axis=0), own, 1).prod(axis=1)

    @cached_property
    def amplification(self) -> np.ndarray:
        """The rough factor by which its correction raises each trace's shot noise."""
        gains = abs(self._gains(concrete(self.check_traces)))
        for key, blends in self._by_wire.items():
            by_wire = abs(self._wire_readouts[blends].gains)
            gains[self._trace_places[key]] = self._product_over_wires(key, by_wire)
        return gains

    @cached_property
    def unknown_shares(self) -> np.ndarray:
        """The share of each trace's true mean that is lost, since its readout hardly shows it."""
        recovered = np.ones(self._n_traces)
        if self._by_word:
            contrasts, standard_errors = self._word_contrasts(concrete(self.check_traces))
            recovered = contrasts * inverse_contrasts(contrasts, standard_errors)
        for key, blends in self._by_wire.items():
            by_wire = self._wire_readouts[blends].contrasts * self._wire_readouts[blends].gains
            if by_wire.min() < 1 - _ROUNDING:
                recovered[self._trace_places[key]] = self._product_over_wires(key, by_wire)
        return np.where(recovered < 1 - _ROUNDING, 1 - recovered, 0)

    @cached_property
    def wire_contrasts(self) -> dict[Wire, float]:
        """The size of each wire's contrast: the least that any circuit met."""
        least: dict[Wire, float] = {}
        for by_wire in self._wire_readouts.values():
            for wire, contrast in zip(by_wire.wires, abs(by_wire.contrasts).tolist(), strict=True):
                least[wire] = min(least.get(wire, 1.0), contrast)
        return least

    @property
    def unreadable_wires(self) -> list[Wire]:
        """The device's wires that hardly tell 0 from 1."""
        return [wire for wire, contrast in self.wire_contrasts.items() if contrast < FAINT]

    def warn_of_unreadable_wires(self) -> None:
        """Name the wires that cannot be read; or else say so if some longer word cannot."""
        unreadable = self.unreadable_wires
        if unreadable:
            names = ", ".join(map(self._trace_map.name_of, unreadable[:_MOST_NAMED]))
            more = f" and {len(unreadable) - _MOST_NAMED} more" if len(unreadable) > _MOST_NAMED else ""
            warn(
                f"The readout of {names}{more} hardly tells 0 from 1. Words on such a wire are noisy or "
                "unknown, and so is a state that is filtered with it. Use another qubit in its place."
            )
        elif self.unknown_shares.any():
            warn(
                "Readout error leaves so little of some words that their calibration cannot be told from "
                "zero, so they are partly unknown. Use more shots, or words on fewer wires."
            )

    def warn_if_out_of_range(self, value: np.ndarray, low: float, high: float) -> None:
        """Warn if a calibration has taken `value` well beyond the limits of its measurement."""
        overshoot = max(np.max(value - high), np.max(low - value))
        if self._batches and overshoot > _LARGEST_OVERSHOOT * (high - low) + _ROUNDING:
            # The text has no number that changes, so that a training run shows it once.
            warn(
                "The calibrated value lies well outside its possible range. Use more shots. If that does not "
                "help, the calibration has errors that the circuit has not, and calibrate=False is safer."
            )


def _rows_of(wires: Sequence[Wire], among: list[Wire]) -> np.ndarray:
    rows = {wire: row for row, wire in enumerate(among)}
    return np.array([rows[wire] for wire in wires])
