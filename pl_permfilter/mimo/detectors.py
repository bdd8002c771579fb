"""One entry point for all detectors. Only QAOA loads PennyLane."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..support.errors import check_choice
from .baselines import BASELINES, decide_from_table
from .detection import Detection, describe
from .problem import Problem

_LEAST_PROBABILITY = 1e-12
MAX_WIRES = 24


def check_detector(detector: str, options: dict[str, Any]) -> None:
    if check_choice("detector", detector, ("qaoa", *BASELINES)) in BASELINES and options:
        raise TypeError(f"The detector {detector!r} takes no options, got {', '.join(options)}.")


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
    check_detector(detector, options)
    stack = problem.stack
    if detector in BASELINES:
        return describe(BASELINES[detector](stack), problem.channel, problem.received, stack.modulation)
    from .qaoa import Qaoa

    known = [option.name for option in fields(Qaoa)]
    if unknown := sorted(options.keys() - known):
        raise TypeError(f"detect has no option {unknown[0]!r}. QAOA takes {', '.join(known)}.")
    if problem.n_wires > MAX_WIRES:
        raise ValueError(
            f'Too many users for "qaoa": {problem.channel.shape[1]} users of {problem.modulation} make '
            f'{problem.n_wires} bits, and it handles {MAX_WIRES}. Use "ml", "mmse" or "zf".'
        )
    probabilities, params, history = Qaoa(**options).run(problem, on_step)
    floor = 0.5 / options["shots"] if options.get("shots") else _LEAST_PROBABILITY
    surprise = -np.log(np.maximum(probabilities, min(floor, probabilities.max() / 2)))
    decisions = decide_from_table(surprise[None], stack.modulation, np.ones(1))
    result = describe(decisions, problem.channel, problem.received, stack.modulation)
    return replace(result, probabilities=probabilities, params=params, history=history)
