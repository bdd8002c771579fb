"""Training one set of QAOA angles for many channels."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from ..support.errors import check_integer, warn
from .angles import Angles
from .problem import ZERO_CHANNEL, Problem
from .qaoa import on_a_device_that_fits
from .qaoa_options import QaoaOptions

DEFAULT_STEP_SIZE = 0.01


def train(
    problems: Iterable[Problem],
    *,
    steps: int = 100,
    on_step: Callable[[float], None] | None = None,
    progress: bool = True,
    **options: Any,
) -> Angles:
    """Find one set of QAOA angles that minimises the mean of ‖y − Hx‖² / `scale` over many problems.

    Args:
        problems: A sample of the channels that the angles are for. They may differ in size.
        steps: How many steps the optimiser takes. Each sees every problem.
        on_step: Called with the cost before each step.
        progress: Whether to show a progress bar.
        **options: The keywords of `detect`, but for `decision`. The `optimizer` is Adam by default, and
            may be any of PennyLane's gradient optimisers, QNG or SPSA. The start is `params`, or else the
            default schedule with its warm start. With `noise` the cost is the raw one, unless there is
            `mitigation` too. With `"auto"`, the method is chosen for each problem once, at the start.

    Returns:
        `Angles`, to pass to `detect` as `params`, or to `save` for the flag `--angles`.

    Raises:
        TypeError: If an option is unknown, or the optimiser cannot train these angles.
        ValueError: If there are no problems, or training makes the angles infinite.

    Example:
        >>> problems = [pf.mimo.random_transmission(3, 3, seed=seed).problem for seed in range(8)]
        >>> angles = pf.mimo.train(problems, stages=2, steps=20, progress=False)
        >>> angles.shape, bool(angles.history[-1] < angles.history[0])
        ((2, 2), True)
    """
    import pennylane as qml
    from tqdm import tqdm

    from .execution import Circuits

    sample = _checked_problems(problems)
    if "decision" in options:
        raise TypeError(
            "train has no option 'decision', since it minimises the mean cost. Give it to detect."
        )
    qaoa = QaoaOptions.from_options("train", options | {"steps": check_integer("steps", steps, 0)})
    if qaoa.optimizer is None:
        qaoa = replace(qaoa, optimizer=qml.AdamOptimizer(DEFAULT_STEP_SIZE))
    start = qaoa.first_angles(sample)
    with tqdm(total=steps, desc="Training", unit="step", ncols=80, disable=not progress) as bar:

        def report(cost: float) -> None:
            bar.set_postfix(cost=f"{cost:.4g}", refresh=False)
            bar.update()
            if on_step:
                on_step(cost)

        return on_a_device_that_fits(
            qaoa, lambda placed: Circuits(placed, start.warm_start).train(sample, start, report)
        )


def _checked_problems(problems: Problem | Iterable[Problem]) -> list[Problem]:
    sample = [problems] if isinstance(problems, Problem) else list(problems)
    if not sample:
        raise ValueError("problems is empty. Give at least one pf.mimo.Problem.")
    for problem in sample:
        if not isinstance(problem, Problem):
            raise TypeError(
                f"problems must hold pf.mimo.Problem objects, got {type(problem).__name__}. A "
                "Transmission has one as its .problem."
            )
    usable = [problem for problem in sample if problem.channel.any()]
    if not usable:
        raise ValueError(ZERO_CHANNEL)
    if len(usable) < len(sample):
        warn(
            f"H is all zeros in {len(sample) - len(usable)} of the problems, which are left out.", UserWarning
        )
    return usable
