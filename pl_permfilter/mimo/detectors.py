"""One entry point for all detectors."""

from collections.abc import Callable
from typing import Any

from ..support.errors import check_choice, silenced, warn
from .baselines import BASELINES
from .detection import Detection, blank_detection, describe
from .fit import warn_if_against_noise
from .problem import Problem
from .qaoa import detect_by_qaoa, on_a_device_that_fits
from .qaoa_options import OnStep, QaoaOptions


def detect(
    problem: Problem,
    detector: str = "qaoa",
    *,
    on_step: Callable[[float], None] | None = None,
    **options: Any,
) -> Detection:
    """Detect the symbols of one problem, by QAOA or by a classical detector.

    Args:
        problem: The channel H and the signal y.
        detector: `"qaoa"`; `"ml"`, for the least residual; `"map"`, for each bit's exact a-posteriori LLR;
            the linear `"zf"` and `"mmse"`; or `"local"`, a search from MMSE's decision.
        on_step: Called with the cost at each step of an `optimizer`.
        **options: The keywords below. `candidates` is for `"local"`, and the others are for `"qaoa"`.

    Keyword Args:
        candidates (int): The number of strings that the search evaluates; 50 by default.
        stages (int): The depth of the circuit; 10 by default. The angles are from `Problem.schedule`.
        params (array): Angles of shape (2, stages) in place of that schedule, or the path of saved ones.
        warm_start (bool): Whether to start from MMSE's soft estimate rather than |+⟩. It does by default,
            unless `params` or an `optimizer` is given. `Angles` bring their own.
        shots (int): Shots for each circuit, of which a filter runs several. Results are exact by default.
        shot_budget (int): Shots for all the circuits together, in place of `shots`. It means the same
            with and without mitigation, so use it to compare them. Each step of training has as many.
        decision (str): `"mode"`, the default, takes the most probable string, after any mitigation.
            `"best"` takes the least residual among the sampled strings. It needs shots, and no mitigation.
        noise (qml.NoiseModel): Noise for the ansatz, such as `problem.gate_noise(stages, 0.7)`, or a
            function that gives it for a problem.
        twirls (int): Random Pauli twirls, which restore the decisions under damping and coherent error.
            They work with or without `mitigation`.
        mitigation (str): For both the cost and the distribution: None, `"vd"`, `"filter"`, or `"auto"`
            for `pf.mitigate`, which needs `shot_budget` (`shots` can stand for it).
        order (int): With `design`, `scheme`, `calibrate` and every other option of
            `pf.permutation_filter`, it is passed on to the `mitigation`.
        optimizer (object): A PennyLane optimiser that first trains the angles on this problem, from
            `params` or `linear_schedule` (with `warm_start=True`, the default schedule). It is copied.
        steps (int): How many steps it takes; 30 by default.
        device (object): A device or its name. With noise or mitigation the default is `permfilter.mixed`,
            or, with a warning, `permfilter.trajectories` if the density matrix does not fit.
        trajectories (int): Use `permfilter.trajectories` at any size, with this many.
        seed (int): For the twirls, and for the device unless it is passed as an object.

    Returns:
        A `Detection`. It comes with a warning if no symbols explain y as well as the stated noise allows.

    Raises:
        TypeError: If the detector has no such option.
        ValueError: If options conflict, if `"mmse"` or `"map"` lacks a noise variance, if the channel is
            singular for `"zf"`, or if there are too many bits: `"qaoa"` and `"map"` take 24.

    Example:
        >>> problem, symbols, _ = pf.mimo.random_transmission(4, 4, seed=3)
        >>> noise = problem.gate_noise(stages=10, expected_errors=0.7)
        >>> result = pf.mimo.detect(problem, noise=noise, decision="best", shot_budget=50, seed=0)
        >>> np.array_equal(result.symbols, symbols)
        True
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a pf.mimo.Problem, got {type(problem).__name__}.")
    check_detector(detector, options)
    modulation = problem.stack.modulation
    variance = problem.noise_variance
    if not problem.channel.any():  # one of a batch from a file
        warn_of_zero_channel()
        return blank_detection(problem.channel, problem.received, modulation)
    result = run_detector(problem, detector, options, on_step)
    warn_if_against_noise(problem.channel, problem.received, modulation, variance, result.residual)
    return result


def warn_of_zero_channel(where: str = "") -> None:
    warn(f"The channel H is all zeros{where}. There the LLRs are 0, and the bits mean nothing.", UserWarning)


def check_detector(detector: str, options: dict[str, Any]) -> None:
    if check_choice("detector", detector, ("qaoa", *BASELINES)) == "local":
        if options.keys() - {"candidates"}:
            raise TypeError(
                f"The detector 'local' takes no options but candidates, got {', '.join(options)}."
            )
    elif detector in BASELINES and options:
        raise TypeError(f"The detector {detector!r} takes no options, got {', '.join(options)}.")


def rehearse(problem: Problem, detector: str, options: dict[str, Any]) -> None:
    """Raise what :func:`run_detector` would raise for these options, without running a circuit."""
    if detector in BASELINES:
        run_detector(problem, detector, options)
        return
    qaoa = QaoaOptions.from_options("detect", options)
    angles = qaoa.first_angles([problem])
    if not qaoa.is_ideal:
        from .execution import Circuits  # it loads PennyLane

        with silenced():
            on_a_device_that_fits(
                qaoa, lambda placed: Circuits(placed, angles.warm_start).rehearse(problem, angles)
            )


def run_detector(
    problem: Problem, detector: str, options: dict[str, Any], on_step: OnStep = None
) -> Detection:
    """Run a detector on a problem that is known to be sound, without the checks of ``detect``."""
    if detector in BASELINES:
        decisions = BASELINES[detector](problem.stack, **options)
        return describe(decisions, problem.channel, problem.received, problem.stack.modulation)
    return detect_by_qaoa(QaoaOptions.from_options("detect", options), problem, on_step)
