"""What all the circuits of one tape measured, and the filtered means of the words that follow from it."""

from collections.abc import Mapping, Sequence
from typing import cast

import autograd.numpy as anp
import numpy as np

from ..filters.design import DOMINANT, Design
from ..readout.runs import Form, Setting
from ..readout.tallies import Tables, Tally
from ..readout.trace_map import TraceMap
from ..support.autodiff import Tensor, concatenate, concrete, split
from .powers import OrderLayout, Powers, stacked
from .ratio import Ratio, Shots, apply_filter, ratio
from .tomogram import Tomogram

_DEEPEST_SAMPLED_FIT = 4  # the order above which a fit would follow the noise of trajectories


class Measured:
    """The traces of the settings that were run, from their ``tallies``, whose results may be traced.

    Attributes:
        shots: Those of each setting, or None.
        levels: The traces of the readout checks, if they are among the settings. They correct the others.
        factors: Each circuit's readout factors, so corrected.
        vector: All the traces, setting after setting, with any batch axis last. The methods take it, or
            one near it, as ``traces``.
    """

    def __init__(self, trace_map: TraceMap, tallies: Mapping[Setting, Tally]) -> None:
        self.trace_map, self.tallies = trace_map, tallies
        self.shots = {setting: tally.shots for setting, tally in tallies.items()}
        sizes = [tally.readout.n_traces for tally in tallies.values()]
        self.places = dict(zip(tallies, split(np.arange(sum(sizes)), sizes), strict=True))
        self.checks = [Setting(i, None) for i in trace_map.readout_checks if Setting(i, None) in tallies]
        levels = [tallies[check].traces(tallies[check].readout.factors) for check in self.checks]
        self.levels = anp.concatenate(levels) if levels else None
        self.factors = trace_map.factors([setting.circuit for setting in tallies], self.levels)
        self.vector = self.traces_with(self.factors)

        shots = np.repeat([count or 0 for count in self.shots.values()], sizes)
        self._shots_by_trace = shots if shots.any() else None
        self._layouts: dict[tuple[Form, int], OrderLayout] = {}
        self._tomograms: dict[Form, Tomogram] = {}

    def traces_with(self, factors: Mapping[int, Tensor]) -> Tensor:
        """The vector of all traces, as the circuits' readout ``factors`` make it."""
        parts = [tally.traces(factors[setting.circuit]) for setting, tally in self.tallies.items()]
        batch = max((anp.shape(part)[1:] for part in parts), default=())
        if batch:  # all inputs share the calibration
            parts = [part if anp.ndim(part) > 1 else part[:, None] * np.ones(batch) for part in parts]
        return concatenate(parts) if parts else np.zeros(0)

    def tomogram(self, form: Form) -> Tomogram:
        if form not in self._tomograms:
            trace_map, setting = self.trace_map, self._tomography(form)
            numbers = trace_map.expansion.letters(trace_map.wires) @ 4 ** np.arange(trace_map.n_wires)[::-1]
            tally = cast(Tables, self.tallies[setting])
            self._tomograms[form] = Tomogram(tally, concrete(self.factors[setting.circuit]), numbers)
        return self._tomograms[form]

    def _tomography(self, form: Form) -> Setting:
        return Setting(-1 if self.trace_map.tomography is None else self.trace_map.tomography, form)

    def settings(self, form: Form, order: int) -> list[Setting]:
        """Those that measure ``order`` on ``form``: its own circuits if they were run, or else tomography."""
        circuits, tomography = self.trace_map.circuits, self._tomography(form)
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
                    self.trace_map, self.places, self._shots_by_trace, form, order
                )
        return stacked(orders, [self._layouts[form, order].row(traces) for order in orders])

    def filtered(
        self, traces: Tensor, form: Form, orders: Sequence[int], design: Design, shots: Shots | None
    ) -> tuple[Ratio, Tensor]:
        """The filtered means of the words, and the filter's zeros. Order 1 is unfiltered."""
        if max(orders) == 1:
            return ratio(self.powers(traces, form, [1]), np.ones(1)), np.zeros(0)
        if design == DOMINANT:
            tomogram = self.tomogram(form)
            return tomogram.dominant(traces[self.places[self._tomography(form)]]), tomogram.eigenvalues[1:]
        needs_doubt = isinstance(design, str) and (max(orders), design) != (2, "adaptive")
        doubt = self._moment_doubt(form, max(orders)) if needs_doubt else 0.0
        return apply_filter(self.powers(traces, form, orders), self.trace_map.n_wires, design, shots, doubt)

    def _moment_doubt(self, form: Form, order: int) -> np.ndarray:
        """How far the moments of ``form`` may be from those of any one state, by their spread over twirls.

        It is rounded to a power of 2, so that it adds nothing to a gradient.
        """
        if self.trace_map.samples_states and order > _DEEPEST_SAMPLED_FIT:
            return np.ones(())
        spreads = []
        for setting, tally in self.tallies.items():
            if (
                setting.form == form
                and len(tally.shares) > 1
                and self.trace_map.circuits[setting.circuit].has_moment
            ):
                moments = tally.traces_by_round(concrete(self.factors[setting.circuit]))[0]
                spreads.append(np.std(moments, axis=-1) / np.sqrt(len(tally.shares)))
        return 2 ** np.round(np.log2(np.max(spreads, axis=0) + 1e-300)) if spreads else np.zeros(())
