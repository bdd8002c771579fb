"""Running a batch of tapes: plan all of them, check the memory, then compute."""

from collections.abc import Iterator, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from pennylane import measurements as mps
from pennylane.tape import QuantumScript

from ...compat.lazy_copies import parts_of
from ...support import autodiff, memory
from ...support.autodiff import Tensor
from ..clusters import Clusters, Node, Nodes
from ..gates import GateTable, Step
from ..sampled import SampledMeasurements, Setting
from .analytic import ExactMeasurements, Question, as_matrix, matrix_question
from .engine.evolution import checkpoints
from .evaluator import Evaluator
from .states.paired import PairedReadout
from .states.product import ProductState
from .states.shifted import ShiftTest

_SHADOWS = (mps.ClassicalShadowMP, mps.ShadowExpvalMP)


class _Planner:
    """Picks for each tape the cheapest form of its final state that can answer what is asked."""

    def __init__(self) -> None:
        self.table, self._nodes = GateTable(), Nodes()

    def exact(self, tape: QuantumScript, questions: Sequence[Question]) -> ProductState:
        steps = self.table.steps(parts_of(tape))
        test = ShiftTest.recognise(self._nodes, steps)
        if test and all(test.can_expect(question.letters) for question in questions):
            return test
        if len(questions) == 1 and questions[0].basis is not None:
            return self._for_outcomes(steps, Setting(dict(questions[0].basis)))
        wires = dict.fromkeys(wire for question in questions for wire in question.letters)
        return ProductState(Clusters(self._nodes, steps), wires)

    def sampled(self, tape: QuantumScript, setting: Setting) -> ProductState:
        steps = self.table.steps([*parts_of(tape), *setting.rotation])
        test = ShiftTest.recognise(self._nodes, steps)
        return test if test and test.can_sample(setting.basis) else self._for_outcomes(steps, setting)

    def _for_outcomes(self, steps: list[Step], setting: Setting) -> ProductState:
        paired = PairedReadout.recognise(self._nodes, steps, setting.basis)
        return paired or ProductState(Clusters(self._nodes, steps), setting.basis)


def _check_memory(states: Sequence[ProductState], differentiating: bool) -> None:
    def needs(state: ProductState) -> tuple[int, int]:
        nodes = {node for root in state.nodes for node in root.walk()}
        widths = [max(node.n_qubits, sum(p.n_qubits for p in node.parts)) for node in nodes]
        widest = max(widths, default=0)
        spare = 2  # the input of an evolution, and the buffer that its passes alternate with
        if any(len(sites) > 2 for node in nodes for sites in set(node.sites)):
            spare += 10  # a wide gate goes through complex matrices
        if differentiating:
            levels, kept = checkpoints(max((len(node.gates) for node in nodes), default=0), widest)
            spare += levels * kept + 2
        held = 8 * sum(4**node.n_qubits for node in nodes) + state.working_bytes
        return (1 + differentiating) * held + 8 * spare * 4**widest, widest

    needed, widest = max(map(needs, states), default=(0, 0))
    memory.require(
        needed,
        f"permfilter.mixed: a density matrix on {widest} wires",
        "Use fewer wires. The copies in a shift test are simulated apart only while the block "
        "that joins them is noiseless; if it is meant to be, add the noise before mitigating.",
    )


def _in_turn(states: Sequence[ProductState], evaluator: Evaluator) -> Iterator[ProductState]:
    """The states one by one, dropping what no later one needs."""
    last_use: dict[Node, int] = {}
    for index, state in enumerate(states):
        last_use |= {node: index for root in state.nodes for node in root.walk()}
    for index, state in enumerate(states):
        yield state
        evaluator.forget({node for node, last in last_use.items() if last == index})


def _shaped(results: tuple[Any, ...]) -> Any:
    return results[0] if len(results) == 1 else results


def run_exact(tapes: Sequence[QuantumScript], interface: str) -> list[Any]:
    """Results without shots, differentiable in the framework that the parameters come from."""
    planner = _Planner()
    measurements = [ExactMeasurements(tape.measurements) for tape in tapes]
    states = [planner.exact(t, m.questions) for t, m in zip(tapes, measurements, strict=True)]
    traced = planner.table.inputs
    _check_memory(states, differentiating=bool(traced))

    def answer_all(inputs: Tensor) -> Tensor:
        evaluator, answers = Evaluator(inputs), [np.zeros(0)]
        for state, own in zip(_in_turn(states, evaluator), measurements, strict=True):
            answers += [question.answer(state, evaluator) for question in own.questions]
        return anp.concatenate(answers)

    sizes = [question.size for own in measurements for question in own.questions]
    flat = autodiff.call(answer_all, autodiff.pack(traced), sum(sizes))
    if not traced and interface in ("autograd", "jax", "torch"):
        flat = qml.numpy.array(flat) if interface == "autograd" else qml.math.asarray(flat, like=interface)
    answers = iter(autodiff.split(flat, sizes))
    return [_shaped(own.results([next(answers) for _ in own.questions])) for own in measurements]


def run_sampled(tapes: Sequence[QuantumScript], rng: np.random.Generator) -> list[Any]:
    """Results with shots."""
    planner = _Planner()
    measurements = [
        SampledMeasurements([mp for mp in tape.measurements if not isinstance(mp, _SHADOWS)])
        for tape in tapes
    ]
    states = []
    for tape, own in zip(tapes, measurements, strict=True):
        shadows = [mp for mp in tape.measurements if isinstance(mp, _SHADOWS)]
        states += [planner.sampled(tape, setting) for setting in own.settings]
        states += [planner.exact(tape, [matrix_question(mp.wires)]) for mp in shadows]
        n_bits = sum(len(setting.basis) + 8 for setting in own.settings)
        subject = f"Drawing {tape.shots.total_shots} shots"
        memory.require(9 * n_bits * tape.shots.total_shots, subject, "Use fewer shots a call.")
    _check_memory(states, differentiating=False)

    evaluator = Evaluator(autodiff.concrete(autodiff.pack(planner.table.inputs)))
    waiting, results = _in_turn(states, evaluator), []
    for tape, own in zip(tapes, measurements, strict=True):
        total = tape.shots.total_shots
        drawn = [next(waiting).sample(evaluator, s.basis, total, rng) for s in own.settings]
        rows = [list(own.results(drawn, *limits)) for limits in tape.shots.bins()]
        for index, mp in enumerate(tape.measurements):
            if isinstance(mp, _SHADOWS):
                rho = as_matrix(matrix_question(mp.wires).answer(next(waiting), evaluator))
                rho = rho.reshape((2,) * 2 * len(mp.wires))
                for row, shots in zip(rows, tape.shots, strict=True):
                    row.insert(index, mp.process_density_matrix_with_shots(rho, mp.wires, shots, rng))
        results.append(_shaped(tuple(_shaped(tuple(row)) for row in rows)))
    return results
