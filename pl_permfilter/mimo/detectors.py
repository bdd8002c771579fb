"""One entry point for all detectors, and what they return."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ..support.errors import check_choice
from .baselines import BASELINES, Scores, check_enumerable, score_strings
from .modulation import modulation_named
from .problem import Problem
from .qaoa import Qaoa

_LEAST_PROBABILITY = 1e-12


@dataclass(frozen=True, eq=False, kw_only=True)
class Detection:
    """What a detector decided.

    Attributes:
        symbols: A constellation point for each user.
        bits: Their Gray labels, user after user.
        llrs: For each bit, log P(0) − log P(1) in the max-log form, so positive means 0. For QAOA,
            P is the circuit's distribution. The baselines give None without a noise variance.
        residual: ‖y − Hx‖² for ``symbols``.
        probabilities: QAOA's distribution over the strings of the wires.
        params: QAOA's angles, which can be used again on other channels.
        history: The cost before each training step, as a mean of ‖y − Hx‖².
    """

    symbols: np.ndarray
    bits: np.ndarray
    llrs: np.ndarray | None
    residual: float
    probabilities: np.ndarray | None = field(default=None, repr=False)
    params: np.ndarray | None = field(default=None, repr=False)
    history: np.ndarray = field(default_factory=lambda: np.zeros(0), repr=False)


def detect(
    problem: Problem,
    detector: str = "qaoa",
    *,
    on_step: Callable[[float], None] | None = None,
    **options: Any,
) -> Detection:
    """Detect the symbols with ``"qaoa"``, or the baselines ``"ml"``, ``"zf"`` or ``"mmse"``.

    QAOA decides for the most probable string of its circuit, after mitigation if there is any. It
    never evaluates ‖y − Hx‖² on candidates. Only it takes options:

    Args:
        stages: The depth of the linear schedule; 10 by default.
        params: Angles of shape (2, stages), in place of that schedule.
        optimizer: A PennyLane optimiser that trains the angles first. It is copied, not changed.
        steps: How many steps it takes; 30 by default.
        on_step: Called with the cost at each of them.
        mitigation: None, ``"vd"`` or ``"filter"``, for both the cost and the distribution.
        order: With ``design`` and ``scheme``, as for :func:`~pl_permfilter.permutation_filter`.
        noise: A noise model for the ansatz, such as ``problem.gate_noise(stages, 0.7)``.
        device: A device or its name. By default ``lightning.qubit``, or ``permfilter.mixed`` where
            there is noise or mitigation.
        shots: Shots for each circuit; exact by default.
        seed: For the device, unless it is passed as an object.

    >>> problem, symbols, _ = pf.mimo.random_transmission(4, 4, seed=3)
    >>> result = pf.mimo.detect(problem, noise=problem.gate_noise(10, 0.7), mitigation="filter")
    >>> np.array_equal(result.symbols, symbols)
    True
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a pf.mimo.Problem, got {type(problem).__name__}.")
    known = [option.name for option in fields(Qaoa)]
    if check_choice("detector", detector, ("qaoa", *BASELINES)) in BASELINES:
        if options:
            raise TypeError(f"The detector {detector!r} takes no options, got {', '.join(options)}.")
        return _decide(problem, BASELINES[detector](problem), soft=bool(problem.noise_variance))
    if unknown := sorted(options.keys() - known):
        raise TypeError(f"detect has no option {unknown[0]!r}. QAOA takes {', '.join(known)}.")

    check_enumerable(problem, detector)
    probabilities, params, history = Qaoa(**options).run(problem, on_step)
    floor = 0.5 / options["shots"] if options.get("shots") else _LEAST_PROBABILITY
    surprise = -np.log(np.maximum(probabilities, min(floor, probabilities.max() / 2)))
    scores = score_strings(problem, surprise)
    return _decide(problem, scores, probabilities=probabilities, params=params, history=history)


def _decide(problem: Problem, scores: Scores, soft: bool = True, **extra: Any) -> Detection:
    constellation = modulation_named(problem.modulation)
    chosen, metrics = scores
    symbols, labels = constellation.points[chosen], constellation.labels
    llrs = [metrics[:, ones].min(axis=1) - metrics[:, ~ones].min(axis=1) for ones in labels.T == 1]
    return Detection(
        symbols=symbols,
        bits=labels[chosen].ravel(),
        llrs=np.transpose(llrs).ravel() if soft else None,
        residual=float(np.sum(abs(problem.received - problem.channel @ symbols) ** 2)),
        **extra,
    )
