"""What is known of a tape and its device before anything runs, which decides the methods on offer."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from ...backends.capabilities import Capabilities
from ...backends.device_setup import check_folds_survive
from ...copies.registers import register_wires
from ...readout.pauli_expansion import PauliExpansion, check_measurements
from ...support.tape_queries import is_mixed_by_design
from ..options import Options

_SHOTS_FOR_MORE_SCALES = 3000  # for each group of words; with fewer, a pilot could not tell them apart
_MOST_ENTRIES = 32  # of the results, for more scales: each method costs time for each entry


@dataclass(frozen=True, kw_only=True)
class Situation:
    """What is known before anything runs.

    Attributes:
        fixed: The options that the user gave.
        scales: The noise scales that may be run, in rising order.
        n_wires: The wires of one copy.
        most_wires: Those that a circuit may have.
        budget: The shots in all.
        n_groups: The circuits that read every word of the observables on one copy.
        n_long_words: The words on more than one wire.
        may_purify: False if the noiseless state may be mixed.
    """

    fixed: Mapping[str, Any]
    scales: Sequence[float]
    device: Capabilities
    n_wires: int
    most_wires: float = np.inf
    budget: float = np.inf
    n_groups: int = 1
    n_long_words: int = 0
    may_purify: bool = True

    @property
    def fits_two_copies(self) -> bool:
        return self.most_wires >= 2 * self.n_wires


def situation_of(
    tape: QuantumScript, options: Options, fixed: Mapping[str, Any], device: Capabilities
) -> Situation:
    check_measurements(tape.measurements)
    wires, budget = register_wires(tape, options.wires, device.wires), options.shot_budget or 0
    expansion = PauliExpansion(tape.measurements, wires)
    groups, n_entries = expansion.groups, sum(math.prod(m.shape) for m in expansion.measurements)

    scales: Sequence[float] = (1.0, 3.0)
    if "scale_factors" in fixed:
        scales = sorted(options.scale_factors)
    elif not device.keeps_folds and "extrapolate" not in fixed:
        scales = (1.0,)
    elif budget >= _SHOTS_FOR_MORE_SCALES * len(groups) and n_entries <= _MOST_ENTRIES:
        scales = (1.0, 2.0, 3.0, 5.0)
    if max(scales) > 1:
        check_folds_survive(options.device)

    most_wires = device.most_wires(len(wires), asked_for=False)
    return Situation(
        fixed=fixed,
        scales=scales,
        budget=budget,
        device=device,
        n_wires=len(wires),
        most_wires=np.inf if most_wires is None else most_wires,
        n_groups=len(groups),
        n_long_words=sum(int(np.sum(group.masks.sum(axis=1) > 1)) for group in groups),
        may_purify=not is_mixed_by_design(tape.operations),
    )
