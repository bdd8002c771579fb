"""The detector ``"qaoa"``: where its distribution comes from, and how it decides."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..support.errors import warn
from .angles import Angles, warn_of_another_link
from .decisions import best_of_guesses, best_of_samples, most_likely
from .detection import Detection
from .ideal_circuit import IdealCircuit
from .problem import Problem
from .qaoa_options import DENSITY_MATRIX, TRAJECTORIES, OnStep, QaoaOptions
from .schedules import linear_schedule

_Result = TypeVar("_Result")


def on_a_device_that_fits(options: QaoaOptions, work: Callable[[QaoaOptions], _Result]) -> _Result:
    """Call ``work`` with a simulator filled in, if noise or mitigation needs one and none is named."""
    if options.is_ideal or options.device is not None:
        return work(options)
    if options.trajectories is None:
        try:
            return work(replace(options, device=DENSITY_MATRIX))
        except MemoryError:
            pass
    result = work(replace(options, device=TRAJECTORIES))
    if options.trajectories is None:
        warn(
            f"The density matrix does not fit in memory, so {TRAJECTORIES} samples the gate noise. "
            "The probabilities have a sampling error, which more trajectories reduce.",
            UserWarning,
        )
    return result


def detect_by_qaoa(options: QaoaOptions, problem: Problem, on_step: OnStep) -> Detection:
    if options.optimizer is not None and options.params is None and not options.warm_start:
        options = replace(options, params=linear_schedule(options.depth))
    if options.optimizer is None:
        warn_of_another_link(options.params, problem.channel, problem.stack.modulation)
    angles = options.first_angles([problem])
    return on_a_device_that_fits(options, lambda placed: _detect(placed, problem, angles, on_step))


def _detect(options: QaoaOptions, problem: Problem, angles: Angles, on_step: OnStep) -> Detection:
    shots = options.total_shots
    samples = shots if options.decision == "best" else None  # how many strings to choose among
    if options.is_ideal and options.optimizer is None and (samples or shots is None):
        probabilities = IdealCircuit(problem, angles.warm_start).probabilities(np.asarray(angles))
        if samples:
            rng = np.random.default_rng(options.seed)
            probabilities = rng.multinomial(samples, probabilities / probabilities.sum()) / samples
    else:
        from .execution import Circuits  # it loads PennyLane

        circuits = Circuits(options, angles.warm_start)
        if options.optimizer is not None:
            report = None if on_step is None else lambda cost: on_step(cost * problem.scale)
            angles = circuits.train([problem], angles, report)
        probabilities = circuits.probabilities(problem, angles)
    if samples:
        guess = best_of_guesses(problem, angles.warm_start, samples, options.seed)
        result = replace(best_of_samples(problem, probabilities), guess=guess)
    else:
        result = most_likely(problem, probabilities, shots, mitigated=options.mitigation is not None)
    return replace(
        result,
        probabilities=probabilities,
        params=angles if angles.warm_start else np.array(angles),
        device=options.device if isinstance(options.device, str) else None,
        history=angles.history * problem.scale,
    )
