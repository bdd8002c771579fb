"""Choosing how each tape's final state is held, and checking that it will fit in memory."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

from pennylane.tape import QuantumScript

from ...compat.lazy_copies import parts_of
from ...support import memory
from ..clusters import Clusters, Node, Nodes
from ..gate_table import GateTable
from ..gates import Step
from ..observables import Basis
from ..sampled import MeasurementSetting
from ..shift_block import ShiftedCopies, find_block
from .analytic import Question
from .engine.evolution import checkpoints
from .engine.lanes import suits_lanes
from .states.local import LocalReadouts
from .states.product import ProductState
from .states.shifted import ShiftTest

_NUMBERS_AT_ONCE = 2**22  # a large broadcast batch is computed a few rows at a time


@dataclass
class TapePlan:
    """The final states that one tape is asked about. ``row_size`` counts the numbers drawn from them."""

    states: list[ProductState]
    batch_size: int | None
    row_size: int = 0

    @cached_property
    def nodes(self) -> set[Node]:
        return {node for state in self.states for root in state.nodes for node in root.walk()}

    @cached_property
    def width(self) -> int:
        """The qubits of the widest state on the way."""
        own_widths = [node.n_qubits for node in self.nodes]
        joined_widths = [sum(part.n_qubits for part in node.parts) for node in self.nodes]
        return max(own_widths + joined_widths, default=0)


class StatePlanner:
    """Picks for each of ``tapes`` the cheapest form of its final state that can answer what is asked.

    ``circuits`` has the steps of each tape.
    """

    def __init__(self, tapes: Sequence[QuantumScript]) -> None:
        self.table = GateTable()
        self._nodes = Nodes()
        self.circuits = [tuple(self.table.steps(parts_of(tape))) for tape in tapes]
        self._copies = cache(partial(ShiftedCopies.recognise, self._nodes))
        self._has_shift_test = any(map(self._copies, self.circuits))
        self._readouts = LocalReadouts(self._nodes)

    def exact(self, steps: tuple[Step, ...], questions: Sequence[Question]) -> ProductState:
        copies = self._copies(steps)
        if copies:
            test = ShiftTest(copies, self._leaks_beside(copies, steps))
            if all(test.can_expect(question.letters) for question in questions):
                return test
        if len(questions) == 1 and questions[0].basis is not None:
            return self._for_outcomes(steps, questions[0].basis)
        wires = dict.fromkeys(wire for question in questions for wire in question.letters)
        return ProductState(Clusters(self._nodes, steps), wires)

    def sampled(self, steps: tuple[Step, ...], setting: MeasurementSetting) -> ProductState:
        if setting.rotation:
            steps += tuple(self.table.steps(setting.rotation))
        copies = self._copies(steps)
        if copies and copies.can_sample(setting.basis):
            return ShiftTest(copies)  # shots are drawn from normalised probabilities
        return self._for_outcomes(steps, setting.basis)

    def _for_outcomes(self, steps: Sequence[Step], basis: Basis) -> ProductState:
        paired = self._readouts.by_pair(steps, basis)
        if paired:
            return paired
        if self._has_shift_test:  # it needs the copies' states whole, and so the other circuits share those
            return ProductState(Clusters(self._nodes, steps), basis)
        return self._readouts.by_wire(steps, basis)

    def _leaks_beside(self, copies: ShiftedCopies, steps: Sequence[Step]) -> list[Node]:
        """Return the states of the wires outside the registers whose trace may not be 1."""
        block = None if self.table.keeps_trace else find_block(steps)
        if block is None:
            return []
        leaks = Clusters(self._nodes, block.preparation).leaks(list(copies.places))
        return [node for node, _ in leaks]


def rows_at_once(plans: Iterable[TapePlan]) -> int:
    """Return how many rows of the broadcast batches are computed together."""
    sizes = [
        max(4**plan.width, plan.row_size, *(state.working_bytes // 64 for state in plan.states))
        for plan in plans
        if plan.batch_size
    ]
    return max(1, _NUMBERS_AT_ONCE // max(sizes, default=1))


def _bytes_needed(plan: TapePlan, n_rows: int, differentiating: bool) -> int:
    """Return the memory that a plan takes, if its batch is computed ``n_rows`` at a time."""
    state_bytes = 8 * 4**plan.width
    batch_size = plan.batch_size or 1
    n_spare_states = 2  # the input of an evolution, and the buffer that its passes alternate with
    if any(node.has_wide_gates for node in plan.nodes):
        n_spare_states += 10  # a wide gate goes through complex matrices
    held_bytes = 8 * sum(4**node.n_qubits for node in plan.nodes)
    held_bytes += max((state.working_bytes for state in plan.states), default=0)
    if not differentiating:
        return min(batch_size, n_rows) * (held_bytes + n_spare_states * state_bytes)

    most_gates = max((len(node.gates) for node in plan.nodes), default=0)
    n_levels, n_kept = checkpoints(most_gates, plan.width)
    row_bytes = 2 * held_bytes
    if not suits_lanes(plan.width, most_gates, n_rows):
        row_bytes += n_kept * state_bytes
    n_shared_states = n_spare_states + (n_levels - 1) * n_kept + 2
    return batch_size * row_bytes + n_shared_states * state_bytes


def check_memory(plans: Sequence[TapePlan], differentiating: bool) -> None:
    """Raise unless the largest of the plans fits in memory."""
    n_rows = rows_at_once(plans)
    needs = [(_bytes_needed(plan, n_rows, differentiating), plan.width) for plan in plans]
    needed, width = max(needs, default=(0, 0))
    memory.require(
        needed,
        f"permfilter.mixed: a density matrix on {width} wires",
        'Use fewer wires, or qml.device("permfilter.trajectories"), which samples noisy circuits of up '
        "to about 20 wires a copy. The copies in a shift test are simulated apart only while the block "
        "that joins them is noiseless; if it is meant to be, add the noise before mitigating.",
    )
