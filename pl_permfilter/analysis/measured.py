"""What all the circuits of one tape measured, and the filtered means of the words that follow from it."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import cast

import autograd.numpy as anp
import numpy as np

from ..filters.design import DOMINANT, Design
from ..readout.readout import Request
from ..readout.runs import Form, Setting
from ..readout.tallies import Tables, Tally
from ..readout.trace_map import Kind, TraceMap
from ..support.autodiff import Tensor, concatenate, concrete, split
from .calibration import Calibration, Correction, TallyKey
from .powers import RESOLVED, OrderLayout, Powers, stacked
from .ratio import Ratio, Shots, apply_filter, clip_value, ratio
from .tomogram import Tomogram

_DEEPEST_SAMPLED_FIT = 4  # the order above which a fit would follow the noise of trajectories


class Measured:
    """The traces of the settings that were run, from their ``tallies``, whose results may be traced.

    Attributes:
        shots: The shots of each setting, or None.
        places: The indices of each setting's traces in ``vector``.
        factors: Each setting's readout factors, with the readout error undone wire by wire.
        gains: What each trace is multiplied by, to undo the error of twirled readout.
        vector: All the traces, setting after setting, with any batch axis last. The methods take it, or
            one near it, as ``traces``.
    """

    def __init__(
        self,
        trace_map: TraceMap,
        tallies: Mapping[TallyKey, Tally],
        batch_shots: Mapping[TallyKey, Mapping[int, int]] | None = None,
    ) -> None:
        self.trace_map = trace_map
        self.tallies = tallies
        self.shots = {setting: tally.shots for setting, tally in tallies.items()}
        sizes = [tally.readout.n_traces for tally in tallies.values()]
        self.places = dict(zip(tallies, split(np.arange(sum(sizes)), sizes), strict=True))
        self.calibration = Calibration(trace_map, tallies, batch_shots)
        correction = self.calibration.correction(self.calibration.check_traces)
        self.factors, self.gains = correction
        self.vector = self.traces_with(correction)

        shots = np.repeat([count or 0 for count in self.shots.values()], sizes)
        self._shots_by_trace = shots if shots.any() else None
        self._layouts: dict[tuple[Form, int], OrderLayout] = {}
        self._tomograms: dict[Form, Tomogram] = {}

    def traces_with(self, correction: Correction) -> Tensor:
        """Return the vector of all traces under a ``correction`` of the readout."""
        parts = [tally.traces(correction.factors[setting]) for setting, tally in self.tallies.items()]
        batch = max((anp.shape(part)[1:] for part in parts), default=())
        if batch:  # all inputs share the calibration
            parts = [part if anp.ndim(part) > 1 else part[:, None] * np.ones(batch) for part in parts]
        traces = concatenate(parts) if parts else np.zeros(0)
        return (traces.T * correction.gains).T if self.trace_map.word_supports else traces

    def tomogram(self, form: Form) -> Tomogram:
        """Return the state that one copy of ``form`` showed in all bases."""
        if form not in self._tomograms:
            setting = self._tomography(form)
            self._tomograms[form] = Tomogram(
                cast(Tables, self.tallies[setting]),
                concrete(self.factors[setting]),
                self._word_numbers,
                concrete(self.gains)[self.places[setting]],
            )
        return self._tomograms[form]

    @cached_property
    def _word_numbers(self) -> np.ndarray:
        """The place of each wanted word among all 4^q words."""
        letters = self.trace_map.expansion.letters(self.trace_map.wires)
        return letters @ 4 ** np.arange(self.trace_map.n_wires)[::-1]

    def word_places(self, setting: TallyKey) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers of the words that ``setting`` reads, and the places of their traces."""
        circuit = self.trace_map.circuits[setting.circuit]
        if circuit.is_tomography:
            return np.arange(len(self._word_numbers)), self.places[setting][self._word_numbers]
        return circuit.columns, self.places[setting][int(circuit.has_moment) :]

    def unknown_shares(self, form: Form, order: int) -> np.ndarray:
        """Return the share of each word's filtered mean that its readout has lost.

        Above order 1 every word needs the moments, and so any wire that those are read on.
        """
        by_trace = self.calibration.unknown_shares
        shares = np.zeros(self.trace_map.expansion.n_words)
        for setting in self.settings(form, order) if by_trace.any() else ():
            words, places = self.word_places(setting)
            shares[words] = np.maximum(shares[words], by_trace[places])
            circuit = self.trace_map.circuits[setting.circuit]
            needed_by_all = self.places[setting][: None if circuit.is_tomography else int(circuit.has_moment)]
            if order > 1 and by_trace[needed_by_all].any():
                return np.ones(len(shares))
        return shares

    def _tomography(self, form: Form) -> Setting:
        return Setting(-1 if self.trace_map.tomography is None else self.trace_map.tomography, form)

    def settings(self, form: Form, order: int) -> list[TallyKey]:
        """Return the settings of ``order`` on ``form``: its own circuits if they ran, or else tomography."""
        circuits = self.trace_map.circuits
        tomography = self._tomography(form)
        own = [s for s in self.tallies if s.form == form and circuits[s.circuit].order == order]
        return [s for s in own if s != tomography] or [tomography] * (tomography in self.tallies)

    def powers(self, traces: Tensor, form: Form, orders: Sequence[int]) -> Powers:
        """Calibrate the traces of one form of the circuit, and arrange them by order and word."""
        tomography = self._tomography(form)
        if tomography in self.tallies and self.settings(form, max(orders)) == [tomography]:
            return self.tomogram(form).powers(traces[self.places[tomography]], orders)
        for order in orders:
            if (form, order) not in self._layouts:
                self._layouts[form, order] = OrderLayout(
                    self.trace_map, self.places, self._shots_by_trace, self.calibration, form, order
                )
        return stacked(orders, [self._layouts[form, order].row(traces) for order in orders])

    def filtered(
        self, traces: Tensor, form: Form, orders: Sequence[int], design: Design, shots: Shots | None
    ) -> tuple[Ratio, Tensor]:
        """Return the filtered means of the words, and the filter's zeros. Order 1 is unfiltered."""
        if max(orders) == 1:
            return ratio(self.powers(traces, form, [1]), np.ones(1)), np.zeros(0)
        if design == DOMINANT:
            tomogram = self.tomogram(form)
            return tomogram.dominant(traces[self.places[self._tomography(form)]]), tomogram.eigenvalues[1:]
        fits_moments = isinstance(design, str) and (max(orders), design) != (2, "adaptive")
        moment_error = self._twirl_error_of_moments(form, max(orders)) if fits_moments else 0.0
        powers = self.powers(traces, form, orders)
        raw_means = partial(self._raw_means, powers, form, is_budget=bool(shots and shots.budget))
        return apply_filter(powers, self.trace_map.n_wires, design, shots, moment_error, raw_means)

    def _raw_means(self, powers: Powers, form: Form, is_budget: bool) -> Tensor | None:
        """Return the unmitigated mean of each word, from as many of the shots as tell it.

        A budget leaves few shots to order 1. But without the ancilla's sign, every copy that a circuit of
        the highest order reads is a sample of ρ. If the scheme reads no such copies, the result is None.
        """
        has_order_1 = powers.orders[0] == 1
        settings = self.settings(form, powers.orders[-1])
        circuits = [self.trace_map.circuits[setting.circuit] for setting in settings]
        if has_order_1 and (not is_budget or circuits[0].is_tomography):
            return powers.values[0]
        if any(circuit.kind is not Kind.COPIES for circuit in circuits):
            return None
        if any(self.tallies[setting].readout.request is Request.EXPECTATIONS for setting in settings):
            return powers.values[0] if has_order_1 else None  # the device gave only the signed means
        parts = []
        for setting in settings:
            unsigned = anp.concatenate([np.ones((1, 2, 2)), self.factors[setting][1:]])
            parts.append(self.tallies[setting].traces(unsigned)[1:])
        means = concatenate(parts)[np.argsort(np.concatenate([circuit.columns for circuit in circuits]))]
        if not has_order_1:
            return means
        # The gates between the copies may add noise, so order 1 bounds how far off the copies can be.
        margin = RESOLVED / np.sqrt(min(self.shots[setting] or 1 for setting in self.settings(form, 1)))
        return clip_value(means, concrete(powers.values[0]) - margin, concrete(powers.values[0]) + margin)

    def _twirl_error_of_moments(self, form: Form, order: int) -> np.ndarray:
        """Return how far the moments of ``form`` may be from those of any one state, as twirls differ.

        It is rounded to a power of 2, so that it adds nothing to a gradient.
        """
        if self.trace_map.samples_states and order > _DEEPEST_SAMPLED_FIT:
            return np.ones(())
        deviations = []
        for setting, tally in self.tallies.items():
            if (
                setting.form == form
                and len(tally.shares) > 1
                and self.trace_map.circuits[setting.circuit].has_moment
            ):
                moments = tally.traces_by_round(concrete(self.factors[setting]))[0]
                deviations.append(np.std(moments, axis=-1) / np.sqrt(len(tally.shares)))
        return 2 ** np.round(np.log2(np.max(deviations, axis=0) + 1e-300)) if deviations else np.zeros(())
