"""What ``mitigate`` runs for one tape: the methods on offer, a pilot of all, and the shots after it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pennylane.exceptions import WireError
from pennylane.tape import QuantumScript

from ..analysis.bias.evidence import Conditions, Evidence
from ..analysis.bias.inference import Circuit, Inference
from ..analysis.bias.methods import Method, methods_for
from ..analysis.bias.situation import Situation, situation_of
from ..analysis.error_bars import Probe
from ..analysis.options import Options
from ..backends.capabilities import capabilities
from ..copies.block_twirls import JoinedVariants
from ..copies.schedule import Form, Schedule
from ..noise.noisy_gates import NoisyCircuit
from ..support.errors import silenced
from ..support.memory import TooLargeError
from .budget import share_shots
from .experiment import Experiment
from .shares import best_shots

Schedules = list[tuple[Experiment, Schedule]]

_FEW_TWIRLS, _MANY_TWIRLS = 8, 16
_SHOTS_FOR_MANY_TWIRLS = 100_000  # with fewer, shot noise hides the spread between twirls
_MANY_BASES = 3**5  # of tomography; one twirl for each is then plenty
_LEAST_SHOTS = 10  # of a circuit in a batch
_LEAST_GAIN = 0.25  # a circuit runs again only for this many more shots, over those of its pilot


def _pilot_share(budget: int) -> float:
    """An eighth of 10,000 shots, and a sixteenth of a million."""
    return min(0.12 * (budget / 1e4) ** -0.15, 0.25)


class Run:
    """The ``methods`` for one tape, and their circuits. The ``fixed`` options among ``options`` are kept."""

    def __init__(
        self,
        tape: QuantumScript,
        noise: NoisyCircuit | None,
        options: Options,
        fixed: Mapping[str, Any],
        rng: np.random.Generator,
    ) -> None:
        self._fixed, self._budget = fixed, options.shot_budget or 0
        self._device = capabilities(options.device)
        calibrate = fixed.get("calibrate", self._device.is_noisy and self._device.keeps_qubits)
        self.options = replace(options, calibrate=calibrate)

        situation = situation_of(tape, self.options, fixed, self._device)
        try:
            self._offer(situation, tape, noise, rng)
        except (WireError, TooLargeError):
            if "order" in fixed:
                raise
            # Two copies do not fit after all.
            self._offer(replace(situation, most_wires=0), tape, noise, rng)
        self._choose_twirls()
        self._spent: dict[Circuit, int] = {}

    def _offer(
        self, situation: Situation, tape: QuantumScript, noise: NoisyCircuit | None, rng: np.random.Generator
    ) -> None:
        """An experiment for each scheme that a method names. The first serves those that name none."""
        self.methods = methods_for(situation)
        by_scheme = [self.settings(method) for method in self.methods if "scheme" in method.options()]
        by_scheme = by_scheme or [self.settings(self.methods[0])]
        distinct = {options.scheme: options for options in by_scheme}
        self._experiments = {
            name: Experiment(tape, options, noise, rng) for name, options in distinct.items()
        }
        self._main = next(iter(self._experiments.values()))

    def _choose_twirls(self) -> None:
        """None where all the noise is in sight and is Pauli noise already."""
        (untwirled,) = self._main.variants([1], 0).values()
        if "twirls" in self._fixed:
            twirls = self.options.twirls
        elif not self._device.is_noisy and not untwirled.twirls_would_help:
            twirls = 0
        elif self._budget >= _SHOTS_FOR_MANY_TWIRLS and not self._device.samples_states:
            twirls = _MANY_TWIRLS
        else:
            twirls = _FEW_TWIRLS
        self.options = replace(self.options, twirls=twirls)
        self._pilot_twirls = twirls if "twirls" in self._fixed else min(twirls, _FEW_TWIRLS)

    def settings(self, method: Method) -> Options:
        """The options that make ``permutation_filter`` use ``method``, as far as the fixed ones allow."""
        return replace(self.options, **{**method.options(), **self._fixed})

    def _scales_of(self, method: Method) -> Sequence[float]:
        """A fixed ``extrapolate`` gives the value of one method, so all its fixed scales have to run."""
        return self.settings(method).scale_factors if "extrapolate" in self._fixed else method.scales

    def pilot(self) -> Schedules:
        """A few shots of every method."""
        variants = self._fold(self._pilot_twirls)
        forms = dict(sorted(self._main.forms.items()))
        if "scale_factors" not in self._fixed:  # with too few gates, scale 2 folds none or all of them
            forms = {scale: form for scale, form in forms.items() if scale % 2 == 1 or form.scale % 2 != 1}
            self.methods = [method for method in self.methods if forms.keys() >= set(method.scales)]
        sample = next(iter(variants[self._main].values()))
        self._conditions = Conditions.of(
            forms, sample, self._main.plan, calibrated=self.options.calibrate, later_noise=False
        )
        self._spent = self._pilot_shots()
        return self._batch(self._spent, variants)

    def _pilot_shots(self) -> dict[Circuit, int]:
        weights: dict[Circuit, float] = defaultdict(float)
        for method in self.methods:
            for circuit, share in self._shares(method).items():
                weights[circuit] = max(weights[circuit], method.pilot_weight * share)
        least = 2 * _LEAST_SHOTS * len(weights)
        if self._budget < least:
            raise ValueError(
                f"shot_budget={self._budget} is too small for a pilot of {len(weights)} circuits and a run "
                f"after it. Raise it to {least} or more."
            )
        total = max(round(self._budget * _pilot_share(self._budget)), least // 2)
        shots = dict(zip(weights, share_shots(total, np.array(list(weights.values()))), strict=True))
        for method in self.methods:
            shares = self._shares(method)
            needed = min(method.least_pilot_shots(self._main.plan.n_wires), self._budget / 5)
            shots |= {circuit: max(shots[circuit], int(needed * shares[circuit])) for circuit in shares}
        return shots

    def _shares(self, method: Method) -> dict[Circuit, float]:
        """Of the pilot's shots for ``method``. Higher scales count for less in a value, and get fewer."""
        options, shares = self.settings(method), {}
        experiment = self._experiments.get(method.options().get("scheme", ""), self._main)
        order = options.order if method.purifies else 1
        for scale in self._scales_of(method):
            for setting, share in experiment.shares(scale, order).items():
                shares[experiment.options.scheme, setting] = share / scale**0.5
        return shares

    def rest(self, inferences: Sequence[Inference]) -> Schedules:
        """The other shots, where the pilot's ``inferences`` say that they pay."""
        if not self._spent:
            return []
        forecasts = [forecast for each in inferences for forecast in each.forecasts(list(self._spent))]
        spent = np.array(list(self._spent.values()))
        extra = best_shots(forecasts, spent, self._budget) - spent
        n_bases = [self._experiments[s].plan.circuits[setting.circuit].n_bases for s, setting in self._spent]
        pays = extra >= np.maximum(_LEAST_GAIN * spent, np.maximum(_LEAST_SHOTS, 2 * np.array(n_bases)))
        pays[np.argmax(extra)] = True
        circuits = [circuit for circuit, kept in zip(self._spent, pays, strict=True) if kept]
        shots = dict(zip(circuits, share_shots(self._budget - int(spent.sum()), extra[pays]), strict=True))
        return self._batch(shots, self._fold(self.options.twirls))

    def _fold(self, twirls: int) -> dict[Experiment, dict[Form, JoinedVariants]]:
        """Fresh twirls of every form. A fractional scale keeps the pilot's number, so as to fold alike."""
        scales = sorted({scale for method in self.methods for scale in self._scales_of(method)})
        variants: dict[Experiment, dict[Form, JoinedVariants]] = defaultdict(dict)
        for experiment in self._experiments.values():
            if "scale_factors" in self._fixed:  # together, so that two which fold alike are refused
                variants[experiment] = experiment.fold(scales, self._pilot_twirls)
                continue
            for scale in sorted(scales, key=lambda scale: scale % 2):
                variants[experiment] |= experiment.fold([scale], twirls if scale % 2 else self._pilot_twirls)
        return variants

    def _batch(
        self, shots: Mapping[Circuit, int], variants: Mapping[Experiment, Mapping[Form, JoinedVariants]]
    ) -> Schedules:
        batch = []
        for scheme, experiment in self._experiments.items():
            own = {setting: count for (name, setting), count in shots.items() if name == scheme}
            for setting in list(own) if self.options.twirls > 1 else ():
                if experiment.plan.circuits[setting.circuit].n_bases >= _MANY_BASES:
                    scales = [scale for scale, form in experiment.forms.items() if form == setting.form]
                    once = experiment.variants(scales[:1], twirls=1)
                    if setting.form in once:
                        batch.append((experiment, experiment.schedule(once, {setting: own.pop(setting)})))
            batch.append((experiment, experiment.schedule(variants[experiment], own)))
        return batch

    def inferences(self) -> list[Inference]:
        """One for each measurement. A method that fails is left out, and the verdict says what that cost."""
        with silenced():
            by_scheme = [experiment.estimators() for experiment in self._experiments.values()]
            estimators = [
                dict(zip(self._experiments, row, strict=True)) for row in zip(*by_scheme, strict=True)
            ]
            return [Inference(Evidence(row, self._conditions), self.methods) for row in estimators]

    @property
    def probes(self) -> set[Probe]:
        """The forms and orders that the first experiment has measured."""
        return self._main.probes
