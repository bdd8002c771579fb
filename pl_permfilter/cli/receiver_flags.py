"""The flags of the detectors: QAOA's circuit, its gate noise, its shots and its mitigation."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..studies.detector_names import MITIGATED, QAOA, TWIRLED, is_qaoa
from .arguments import COUNT, at_least

if TYPE_CHECKING:
    from ..studies.receiver import Receiver

# The flags that are passed on to the filter, which checks their values, and the detectors that take each.
_FILTER_FLAGS = {
    "twirls": TWIRLED,
    "design": ("qaoa-filter", "qaoa-auto"),
    "scheme": MITIGATED,
    "calibrate": MITIGATED,
    "scale_factors": MITIGATED,
    "extrapolate": MITIGATED,
}
_KEYWORD = re.compile(
    r"""(?<![^\s(])  # at the start of a word, so not within a path
    (?: (shot_budget|scale_factors|expected_errors) (?=[,.:;]?(?:\s|$))
      | (shot_budget|expected_errors|design|scheme|extrapolate|decision|order|twirls) = "?([\w.-]*\w)"? )""",
    re.VERBOSE,
)


def in_flags(message: str) -> str:
    """Rewrite the Python keywords in a message as flags: ``scheme="reset"`` becomes ``--scheme reset``."""

    def as_flag(match: re.Match) -> str:
        name, *value = filter(None, match.groups())
        return " ".join([_flag(name), *value])

    return _KEYWORD.sub(as_flag, message)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def add_receiver(parser: argparse.ArgumentParser, *, decides: bool = True, sweeps: bool = False) -> None:
    """Add the flags. A command that ``sweeps`` takes several noise strengths, or several shot budgets."""
    several: dict[str, Any] = {"nargs": "+"} if sweeps else {}
    remark = "; several values make it the axis of the plot" if sweeps else ""
    _add_circuit(parser)

    add = parser.add_argument_group("shots and decisions").add_argument
    add(
        "--shots",
        type=COUNT,
        help="for each circuit, of which a filter runs several (default: exact results)",
    )
    add(
        "--shot-budget",
        type=COUNT,
        metavar="N",
        help=f"for all the circuits of one detection, so that every QAOA detector has the same{remark}",
        **several,
    )
    parser.set_defaults(decision="mode", candidates=None)
    if decides:
        add(
            "--decision",
            choices=("mode", "best"),
            default="mode",
            help="of every QAOA detector: the most likely string (the default), or the least residual among "
            "the shots",
        )
        add(
            "--candidates",
            type=COUNT,
            metavar="N",
            help="the strings that local evaluates (default: 50, or one for each shot beside qaoa-best or "
            "--decision best)",
        )

    add = parser.add_argument_group("noisy QAOA").add_argument
    add(
        "--expected-errors",
        type=at_least(float, 0),
        default=[0.7] if sweeps else 0.7,
        metavar="N",
        help=f"gate errors in one run of the ansatz (default: 0.7){remark}",
        **several,
    )
    add(
        "--gate-noise",
        choices=("depolarizing", "damping", "coherent"),
        default="depolarizing",
        help="default: %(default)s",
    )
    add(
        "--trajectories",
        type=COUNT,
        metavar="N",
        help="sample the gate noise N times (default: 500, and only if the density matrix does not fit)",
    )
    _add_mitigation(parser)


def _add_circuit(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("QAOA")
    group.add_argument("--stages", type=COUNT, help="default: 10")
    add_angles = group.add_mutually_exclusive_group().add_argument
    add_angles(
        "--schedule",
        choices=("scaled", "linear"),
        help="scaled to each problem's couplings (the default), or the paper's linear one",
    )
    add_angles("--angles", type=Path, metavar="FILE", help="from the command train, in place of a schedule")
    group.add_argument(
        "--warm-start",
        action=argparse.BooleanOptionalAction,
        help="from MMSE's soft estimate (default: with the scaled schedule)",
    )


def _add_mitigation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("mitigation", "As for pf.permutation_filter.").add_argument
    add(
        "--twirls",
        type=at_least(int, 0),
        metavar="N",
        help="random Pauli twirls, which restore the decisions under damping and coherent noise; 8 is good",
    )
    add("--order", type=COUNT, help="of qaoa-vd and qaoa-filter (default: 3, or 2 with ancilla-free)")
    add("--design", metavar="NAME", help="such as type1 or dominant (default: adaptive)")
    add("--scheme", metavar="NAME", help="such as ancilla-free or single-copy (default: ancilla)")
    add("--calibrate", action="store_true", help="also run the circuits that calibrate the scheme")
    add("--scale-factors", nargs="+", type=at_least(float, 1), metavar="S", help="of the noise, such as 1 3")
    add("--extrapolate", metavar="NAME", help="such as exponential or exponential-by-word (default: linear)")


def receiver_from(arguments: argparse.Namespace, detectors: Sequence[str]) -> "Receiver":
    """Return the receiver that the flags describe. Of several values of a flag, it has the first."""
    from ..mimo.schedules import DEFAULT_STAGES
    from ..studies.receiver import Receiver

    _check_flags(arguments, detectors)
    filter_options = {name: getattr(arguments, name) for name in _FILTER_FLAGS if getattr(arguments, name)}
    receiver = Receiver(
        stages=arguments.stages or DEFAULT_STAGES,
        schedule=arguments.schedule,
        warm_start=arguments.warm_start,
        shots=arguments.shots,
        shot_budget=_first(arguments.shot_budget),
        decision=arguments.decision,
        candidates=_candidates(arguments, detectors),
        expected_errors=_first(arguments.expected_errors),
        gate_noise=arguments.gate_noise,
        trajectories=arguments.trajectories,
        order=arguments.order or (2 if arguments.scheme == "ancilla-free" else 3),
        filter_options=filter_options or None,
    )
    return receiver if arguments.angles is None else _with_angles(receiver, arguments)


def _first(value: Any) -> Any:
    return value[0] if isinstance(value, list) else value


def _check_flags(arguments: argparse.Namespace, detectors: Sequence[str]) -> None:
    """Refuse a flag that none of the detectors takes, and a detector that lacks a flag."""
    for name, takers in (_FILTER_FLAGS | {"shot_budget": QAOA}).items():
        if getattr(arguments, name) and not set(detectors) & set(takers):
            raise ValueError(f"{_flag(name)} is for the detectors {', '.join(takers)}. Choose one of them.")
    if arguments.candidates and "local" not in detectors:
        raise ValueError("--candidates is for the detector local. Choose it, or leave the flag out.")
    if "qaoa-twirled" in detectors and not arguments.twirls:
        raise ValueError("qaoa-twirled needs --twirls, such as 8.")

    has_shots = arguments.shots or arguments.shot_budget
    if "qaoa-auto" in detectors and not has_shots:
        raise ValueError("qaoa-auto shares out a total of shots. Give --shot-budget, such as 100000.")
    if "qaoa-best" in detectors and not has_shots:
        raise ValueError("qaoa-best chooses among samples. Give --shot-budget or --shots, such as 50.")
    if arguments.decision == "best":
        mitigated = [name for name in detectors if name in MITIGATED]
        if mitigated:
            raise ValueError(
                f"--decision best chooses among samples, and {mitigated[0]} gives probabilities but no "
                "samples. To compare the two, leave out --decision and choose the detector qaoa-best."
            )
        if not has_shots or (arguments.shots and arguments.shot_budget):
            raise ValueError("--decision best chooses among samples. Give either --shots or --shot-budget.")


def _candidates(arguments: argparse.Namespace, detectors: Sequence[str]) -> int | None:
    """Return the strings that the local search evaluates. None makes them as many as the shots."""
    from ..mimo.baselines import DEFAULT_CANDIDATES

    if "local" not in detectors or arguments.candidates:
        return arguments.candidates
    if arguments.decision == "best":
        return arguments.shots
    return None if "qaoa-best" in detectors else DEFAULT_CANDIDATES


def _with_angles(receiver: "Receiver", arguments: argparse.Namespace) -> "Receiver":
    from ..mimo import Angles

    angles = Angles.load(arguments.angles)
    stages = angles.shape[1]
    if arguments.stages not in (None, stages) or arguments.warm_start not in (None, angles.warm_start):
        raise ValueError(
            f"{arguments.angles} has angles for {stages} stages {'with' if angles.warm_start else 'without'} "
            "a warm start. Leave out --stages and --warm-start, or train others."
        )
    return replace(receiver, angles=angles.tolist(), stages=stages, warm_start=angles.warm_start)


def check_angles(
    arguments: argparse.Namespace, detectors: Sequence[str], channel: Any, modulation: Any
) -> None:
    """Warn if ``--angles`` were trained for another link than this one."""
    from ..mimo.angles import Angles, warn_of_another_link

    if arguments.angles and any(map(is_qaoa, detectors)):
        warn_of_another_link(Angles.load(arguments.angles), channel, modulation)
