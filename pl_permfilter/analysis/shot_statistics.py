"""The sampling error of any function of the traces: from shots, twirls and trajectories."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import autograd
import numpy as np

from ..readout.runs import Form, Outcome, Outcomes, Setting
from ..readout.tallies import Scatter, Tally, tally
from ..readout.trace_map import TraceMap
from ..support.autodiff import Tensor, concrete
from ..support.errors import silenced
from .calibration import CalibrationBatch, TallyKey
from .measured import Measured
from .twirl_variance import TwirlVariance

_N_STEPS = 3  # along draws of the shot noise, to find how the Jacobian changes with it
_STEP = 1e-3  # as a share of such a draw
_LARGEST_SECOND_ORDER = 4.0  # as a share of the variance that the Jacobian gives


class Linearised(NamedTuple):
    """The ``value`` of a function of the traces, and its ``jacobian``, with a row for each entry.

    ``second_order`` is each entry's shot variance that falls as 1 / shots². With shots, the Jacobian is
    scaled so that the variance that it gives includes that part.
    """

    value: np.ndarray
    jacobian: np.ndarray
    second_order: Any = 0.0


class ShotStatistics(Measured):
    """The traces with their covariance, from the ``outcomes`` of tapes that measured enough for it."""

    def __init__(
        self, trace_map: TraceMap, outcomes: Outcomes, tallies: Mapping[TallyKey, Tally] | None = None
    ) -> None:
        self._all_outcomes = outcomes
        self._outcomes = _with_calibrations_apart(outcomes)
        self.batch_shots = {key: _shots_by_batch(runs) for key, runs in self._outcomes.items()}
        tallies = tallies or {key: _tally(trace_map, key, runs) for key, runs in self._outcomes.items()}
        super().__init__(trace_map, tallies, self.batch_shots)
        self._has_shots = any(self.shots.values())
        self.traces = self.by_setting(self.vector)

    def as_read(self, form: Form) -> "ShotStatistics":
        """Return the statistics of order 1 on ``form`` alone, with no calibration."""
        settings = self.settings(form, 1)
        outcomes = {Setting(key.circuit, form): self._outcomes[key] for key in settings}
        return ShotStatistics(self.trace_map, outcomes, {key: self.tallies[key] for key in settings})

    @cached_property
    def by_batch(self) -> list["ShotStatistics"]:
        """The statistics of the unfiltered words in each batch alone. Empty if there is only one batch."""
        batches = sorted({batch for shots in self.batch_shots.values() for batch in shots})
        by_batch: dict[int, dict[Setting, list[Outcome]]] = {batch: defaultdict(list) for batch in batches}
        for setting, runs in self._all_outcomes.items():
            is_check = setting.circuit in self.trace_map.readout_checks
            for run in runs if is_check or self.trace_map.circuits[setting.circuit].order == 1 else ():
                by_batch[run.batch][setting].append(run)
        return [ShotStatistics(self.trace_map, own) for own in by_batch.values()] if len(batches) > 1 else []

    def word_precisions(self, form: Form) -> np.ndarray:
        """Return the inverse variance of each word's unfiltered mean, or 0 if it is unread."""
        precisions = np.zeros(self.trace_map.expansion.n_words)
        for setting in self.settings(form, 1):
            words, places = self.word_places(setting)
            shots = self.tallies[setting].shots_by_trace
            if setting.circuit == self.trace_map.tomography:
                shots = shots[0] / 3.0**self.trace_map.word_lengths
            squared_gains = np.maximum(self.calibration.amplification[places], 1) ** 2
            variances = np.maximum(squared_gains - self.vector[places] ** 2, 0) + squared_gains / shots
            precisions[words] += shots / np.maximum(variances, 1e-300)
        return precisions

    def unpaired_shares(self, form: Form) -> np.ndarray:
        """Return the share of each word's shots whose readout flips no opposite run has balanced."""
        shares = np.zeros(self.trace_map.expansion.n_words)
        for setting in self.settings(form, 1) if self.trace_map.twirls_readout else ():
            n_bases = self.trace_map.circuits[setting.circuit].n_bases
            n_runs = Counter(run.batch for run in self._outcomes[setting])
            shots = self.batch_shots[setting]
            unpaired = [shots[batch] / count for batch, count in n_runs.items() if count // n_bases % 2]
            shares[self.word_places(setting)[0]] = np.linalg.norm(unpaired) / shots.total()
        return shares

    def by_setting(self, array: np.ndarray) -> dict[TallyKey, np.ndarray]:
        """Split the last axis, which runs over all the traces."""
        return {setting: array[..., places[0] : places[-1] + 1] for setting, places in self.places.items()}

    def linearise(self, function: Callable[[Tensor], Tensor]) -> Linearised:
        """Return the value and Jacobian of a ``function`` of the vector of traces, for the delta method."""
        value, jacobian = value_and_jacobian(function, self.vector)
        if self.calibration.checks:  # they also act through the correction of the other traces
            columns = np.concatenate([self.places[check] for check in self.calibration.checks])
            jacobian[:, columns] += np.array([self._pull_to_checks(row) for row in jacobian])
        return Linearised(value, jacobian)

    @cached_property
    def _pull_to_checks(self) -> Callable[[np.ndarray], np.ndarray]:
        """The map from a gradient by the traces to that by what the readout checks measured."""

        def corrected(check_traces: Tensor) -> Tensor:
            return self.traces_with(self.calibration.correction(check_traces)) + 0 * check_traces.sum()

        return autograd.make_vjp(corrected)(self.calibration.check_traces)[0]

    def with_second_order(
        self, result: Linearised, function: Callable[[Tensor], Tensor], forms: Sequence[Form]
    ) -> Linearised:
        """Count the second-order noise of tomography on ``forms``. ``function`` is curved as ``result`` is.

        With the gradient g, the Hessian H and the traces' covariance C, the variance is gᵀCg + V, where
        V = Tr(HCHC) / 2. Near an eigenstate of the observable g vanishes, and V is all of it. The gradient
        at the measured traces is g + Hδ, for their noise δ, and so counts V twice.
        """
        steps = np.zeros((_N_STEPS, len(self.vector)))
        for form in forms:
            (setting,) = self.settings(form, 2)
            steps[:, self.places[setting]] = _STEP * np.array(self.tomogram(form).noise(_N_STEPS))
        with silenced():
            moved = np.array([value_and_jacobian(function, self.vector + step)[1] for step in steps])
        changes = (moved - moved.mean(axis=0)) / _STEP
        second = sum(map(self.shot_variance, changes)) / (_N_STEPS - 1) / 2
        if not self._has_shots:
            return result._replace(second_order=second)
        counted = self.shot_variance(result.jacobian)
        share = np.minimum(second / np.where(counted > 0, counted, np.inf), _LARGEST_SECOND_ORDER)
        # Where V is all there is, half of what was counted estimates it too. Take the geometric mean.
        kept = np.maximum(1 - share, np.sqrt(share / 2))
        jacobian = np.sqrt(kept)[:, None] * result.jacobian
        return Linearised(result.value, jacobian, np.minimum(share, kept) * counted)

    def _scatters(self, jacobian: np.ndarray) -> dict[TallyKey, Scatter]:
        """Return how some functions scatter over the shots of each setting that they depend on."""
        return {
            setting: self.tallies[setting].scatter(self.factors[setting], part)
            for setting, part in self.by_setting(jacobian * self.gains).items()
            if part.any()
        }

    def unit_covariances(self, jacobian: np.ndarray) -> dict[TallyKey, np.ndarray]:
        """Return what one shot of each setting adds to the covariance of some functions.

        ``jacobian`` has the shape (entries, functions, traces); each result, (entries, functions, functions).
        """
        units = {setting: scatter.covariance for setting, scatter in self._scatters(jacobian).items()}
        nothing = np.zeros((*jacobian.shape[:2], jacobian.shape[1]))
        return {setting: units.get(setting, nothing) for setting in self.tallies}

    def shot_variance(self, jacobian: np.ndarray, shots: Mapping[Setting, float] | None = None) -> np.ndarray:
        """Return the variance of each row from shot noise, with any ``shots`` in place of those that ran.

        An exact result counts as one shot in each basis.
        """
        return self._shot_variance(self._scatters(jacobian[:, None]), len(jacobian), shots)

    def other_variance(self, jacobian: np.ndarray) -> np.ndarray:
        """Return the variance that more shots would not lower: from the draw of twirls and trajectories."""
        return self._other_variance(
            self._scatters(jacobian[:, None]) if self._twirl_variances else {}, jacobian
        )

    def variances(self, jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shot variance and the other variance, from one pass over the shots."""
        scatters = self._scatters(jacobian[:, None])
        return self._shot_variance(scatters, len(jacobian)), self._other_variance(scatters, jacobian)

    def _shot_variance(
        self, scatters: Mapping[TallyKey, Scatter], n_rows: int, shots: Mapping[Setting, float] | None = None
    ) -> np.ndarray:
        total = np.zeros(n_rows)
        for setting, scatter in scatters.items():
            count = self.tallies[setting].basis_shots.sum()
            if shots:
                count = shots[Setting(setting.circuit, setting.form)] * self.share_of_circuit(setting)
            total += scatter.covariance[:, 0, 0] / count
        return np.maximum(total, 0)

    def share_of_circuit(self, key: TallyKey) -> float:
        """Return the share of its circuit's shots that one batch of a calibration has, and else 1."""
        runs = self._all_outcomes[Setting(key.circuit, key.form)]
        return 1.0 if key.form else self.batch_shots[key].total() / _shots_by_batch(runs).total()

    def _other_variance(self, scatters: Mapping[TallyKey, Scatter], jacobian: np.ndarray) -> np.ndarray:
        total = np.zeros(len(jacobian))
        for settings, between_twirls in self._twirl_variances:
            own = {setting: scatters[setting] for setting in settings if setting in scatters}
            if own:
                deviations = [
                    own[s].deviations if s in own else np.zeros((self.tallies[s].shares.size, len(jacobian)))
                    for s in settings
                ]
                from_shots = self._shot_variance(own, len(jacobian)) * self._has_shots
                total += between_twirls.variance(deviations, from_shots)
        return total + self.trajectory_variance(jacobian)

    def trajectory_variance(self, jacobian: np.ndarray) -> np.ndarray:
        """Return the variance from the draw of a simulator's trajectories, for each row of ``jacobian``."""
        if self._jackknife is None:
            return np.zeros(len(jacobian))
        return np.sum((jacobian @ self._jackknife) ** 2, axis=1)

    @cached_property
    def _twirl_variances(self) -> list[tuple[list[TallyKey], TwirlVariance]]:
        """The settings that ran several twirls and the variance between those, by form."""
        by_form = defaultdict(list)
        for setting, own in self.tallies.items():
            if len(own.shares) > 1 and (setting.form.twirled if setting.form else self._has_twirls(setting)):
                by_form[setting.form].append(setting)
        variances = []
        for settings in by_form.values():
            twirls = [[run.twirl for run in self._outcomes[s]] for s in settings]
            shares = [self.tallies[s].shares for s in settings]
            variances.append((settings, TwirlVariance(twirls, shares, self.trace_map.twirls_readout)))
        return variances

    def _has_twirls(self, calibration: TallyKey) -> bool:
        twirls_block = self.trace_map.circuits[calibration.circuit].twirls_block
        return twirls_block and any(run.twirl.number for run in self._outcomes[calibration])

    @cached_property
    def _jackknife(self) -> np.ndarray | None:
        """Columns whose outer products sum to the traces' covariance from the device's trajectories."""
        blocks = []
        for setting, runs in self._outcomes.items():
            if runs[0].replicates is None:
                return None
            readout = self.trace_map.readout_for(
                setting.circuit, self.trace_map.circuits[setting.circuit].readout
            )
            replicates = tally(
                readout, [concrete(run.replicates).T for run in runs], [run.shots for run in runs]
            )
            blocks.append(replicates.traces(self.factors[setting]))
        if not blocks:
            return None
        traces = self.gains[:, None] * np.vstack(blocks)
        return (traces - traces.mean(axis=1, keepdims=True)) * np.sqrt(1 - 1 / traces.shape[1])


def _with_calibrations_apart(outcomes: Outcomes) -> dict[TallyKey, list[Outcome]]:
    """Return the outcomes by setting, but those of a calibration by batch too."""
    apart: dict[TallyKey, list[Outcome]] = defaultdict(list)
    for setting, runs in outcomes.items():
        for run in runs:
            apart[setting if setting.form else CalibrationBatch(setting.circuit, None, run.batch)].append(run)
    return dict(apart)


def _shots_by_batch(runs: Sequence[Outcome]) -> Counter[int]:
    """Return the shots in each batch. An exact result counts as one."""
    shots: Counter[int] = Counter()
    for run in runs:
        shots[run.batch] += run.shots or 1
    return shots


def _tally(trace_map: TraceMap, key: TallyKey, runs: Sequence[Outcome]) -> Tally:
    if isinstance(runs[0].results[0], Tally):  # imported counts are pooled already
        return runs[0].results[0]
    by_run: list[Any] = [run.results for run in runs]
    results = [own[0] if len(own) == 1 else np.ravel(own) for own in by_run]
    return tally(trace_map.readout_for(key.circuit, runs[0].readout), results, [run.shots for run in runs])


def value_and_jacobian(
    function: Callable[[Tensor], Tensor], point: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the value of ``function`` at ``point``, and the gradient of each of its entries."""
    # Adding zero keeps Autograd from warning about an observable that is a constant.
    pull, value = autograd.make_vjp(lambda traces: function(traces) + 0 * traces.sum())(point)
    shape = np.shape(value)
    return np.asarray(value), np.array([pull(unit.reshape(shape)) for unit in np.eye(math.prod(shape))])
