"""From the tape of one call to its experiment."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device
from pennylane.tape import QuantumScript

from ..analysis.options import Options
from ..backends.capabilities import capabilities
from ..compat.recording import unrecorded
from ..noise.noisy_gates import NoisyCircuit
from ..readout.observables import check_measurements
from ..records.batch import Goal
from ..records.contents import Contents, Origin
from ..support.autodiff import concrete
from ..support.tape_queries import is_broadcast
from .drafting import Source, fixed_draft
from .gates import Gates, state_of
from .origin import origin_of
from .parts import chosen_drafts


@dataclass(frozen=True, eq=False, kw_only=True)
class Call:
    """One call of ``mitigate``, or of ``estimate`` with shots.

    Attributes:
        noise: The record of which gates drew the noise that is in the tape, if there is one.
        fixed: The options that ``mitigate`` may not choose. None for ``estimate``, which chooses none.
        structure: The places of the measurements, in the containers in which the QNode returns them.
    """

    tape: QuantumScript
    noise: NoisyCircuit | None
    device: Device | None
    options: Options
    fixed: Mapping[str, Any] | None
    goal: Goal
    structure: Any = None

    @property
    def origin(self) -> Origin:
        if self.fixed is None:
            options = self.options.as_settings() | {"shot_budget": bool(self.options.shot_budget)}
        else:
            options = dict(self.fixed)
        if not isinstance(options.get("seed"), int):
            options.pop("seed", None)
        function = "estimate" if self.fixed is None else "mitigate"
        return origin_of(self.tape, capabilities(self.device).machine, options | {"function": function})


def sources_of(
    tape: QuantumScript, noise: NoisyCircuit | None, device: Device | None, options: Options, splits: bool
) -> list[Source]:
    """Return the circuit of each input, if it ``splits`` a broadcast tape; and else ``tape`` alone."""
    has_batch = is_broadcast(tape)
    if has_batch and tape.batch_size == 0:
        raise ValueError("The batch of inputs is empty, so there is nothing to mitigate. Give at least one.")
    tapes: dict[int | None, QuantumScript] = {None: tape}
    if splits and has_batch:
        tapes = dict(enumerate(qml.transforms.broadcast_expand(tape)[0]))
    return [
        Source(tape=single, noise=noise, device=device, chosen_wires=options.wires, input=place)
        for place, single in tapes.items()
    ]


def check_parameters(tape: QuantumScript) -> None:
    """Refuse a gate whose parameter is NaN or infinite, before any shot is spent on it."""
    for op in tape.operations:
        for value in op.data:
            numbers = concrete(value)
            if numbers.dtype != object and not np.isfinite(numbers).all():
                raise ValueError(
                    f"A parameter of {op.name} on the wires {list(op.wires)} is NaN or infinite. Check the "
                    "arguments of the call; an optimiser may have diverged."
                )


def start(call: Call) -> tuple[Contents, Gates]:
    """Plan ``call``. Return the contents of its record, without any batch, and what makes its tapes."""
    options = call.options
    check_measurements(call.tape.measurements, takes_counts=call.fixed is not None)
    check_parameters(call.tape)
    with unrecorded():
        sources = sources_of(call.tape, call.noise, call.device, options, splits=True)
        if call.fixed is None:
            orders = range(1, options.order + 1)
            drafts = [fixed_draft(source, options, orders, covariance=True) for source in sources]
        else:
            goal = call.goal
            if goal.max_circuits is not None:
                goal = replace(goal, max_circuits=goal.max_circuits // len(sources))
            drafts = [each for source in sources for each in chosen_drafts(source, options, call.fixed, goal)]
    # A generator of the user's only gives the seed, since resuming has to set the state.
    seed = options.seed.integers(2**63) if isinstance(options.seed, np.random.Generator) else options.seed
    contents = Contents(
        plans=[draft.plan for draft in drafts],
        origin=call.origin,
        structure=call.structure,
        generator=state_of(np.random.default_rng(seed)),
    )
    return contents, Gates(sources, drafts)
