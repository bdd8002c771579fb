"""Running a batch of tapes: plan all of them, check the memory, then compute.

Only planning and the reading of results make operators. Other threads may record circuits in between.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript

from ...compat.recording import unrecorded
from ...support import autodiff, memory
from ...support.autodiff import Tensor
from ..gates import common_batch_size
from ..sampled import SHADOWS, SampledMeasurements
from ..settings import shaped
from .analytic import ExactMeasurements, as_matrix, matrix_question
from .evaluator import Evaluator
from .planner import StatePlanner, TapePlan, check_memory, rows_at_once


def _in_turn(plans: Sequence[TapePlan], inputs: Tensor) -> Iterator[tuple[int, Evaluator, tuple[int, ...]]]:
    """Yield each plan's number, an evaluator, and the batch shape that this turn covers.

    A large broadcast batch takes several turns. Plans that share states follow one another, and what
    no later plan needs is dropped.
    """
    order = sorted(range(len(plans)), key=lambda index: sorted(node.number for node in plans[index].nodes))
    step = rows_at_once(plans)
    for first in range(0, max((plan.batch_size or 1 for plan in plans), default=0), step):
        evaluator = Evaluator(inputs, slice(first, first + step))
        due = {index: plans[index] for index in order if first < (plans[index].batch_size or 1)}
        last_use = {node: index for index, plan in due.items() for node in plan.nodes}
        finished = defaultdict(list)
        for node, last in last_use.items():
            finished[last].append(node)
        for index, plan in due.items():
            batch = (min(step, plan.batch_size - first),) if plan.batch_size else ()
            yield index, evaluator, batch
            evaluator.forget(finished[index])


def run_exact(tapes: Sequence[QuantumScript], interface: str) -> list[Any]:
    """Return results without shots, differentiable in the framework that the parameters come from."""
    if not tapes:
        return []
    with unrecorded():
        planner = StatePlanner(tapes)
        plans = []
        measurements = [ExactMeasurements(tape.measurements) for tape in tapes]
        questions = [exact.questions for exact in measurements]
        for steps, asked in zip(planner.circuits, questions, strict=True):
            row_size = sum(question.size for question in asked)
            plans.append(TapePlan([planner.exact(steps, asked)], common_batch_size(steps), row_size))
    traced = planner.table.inputs
    check_memory(plans, differentiating=bool(traced))

    def answer_all(inputs: Tensor) -> Tensor:
        pieces: list[list[list[Tensor]]] = [[[] for _ in asked] for asked in questions]
        for index, evaluator, batch in _in_turn(plans, inputs):
            for question, rows in zip(questions[index], pieces[index], strict=True):
                answer = question.answer(plans[index].states[0], evaluator)
                if batch:
                    answer = anp.ravel(answer if answer.ndim == 2 else answer * np.ones((*batch, 1)))
                rows.append(answer)
        return autodiff.concatenate([np.zeros(0), *chain.from_iterable(chain.from_iterable(pieces))])

    sizes = [
        (plan.batch_size or 1) * q.size for plan, asked in zip(plans, questions, strict=True) for q in asked
    ]
    flat = autodiff.call(answer_all, autodiff.pack(traced), sum(sizes))
    if not traced and interface in ("autograd", "jax", "torch"):
        flat = qml.numpy.array(flat) if interface == "autograd" else qml.math.asarray(flat, like=interface)
    remaining = iter(autodiff.split(flat, sizes))
    results = []
    with unrecorded():
        for plan, exact in zip(plans, measurements, strict=True):
            answers = [next(remaining) for _ in exact.questions]
            if plan.batch_size:
                answers = [answer.reshape((plan.batch_size, -1)) for answer in answers]
            results.append(shaped(exact.results(answers)))
    return results


def run_sampled(tapes: Sequence[QuantumScript], rng: np.random.Generator) -> list[Any]:
    """Return the results of tapes with shots."""
    if not tapes:
        return []
    with unrecorded():
        planner = StatePlanner(tapes)
        plans = []
        measurements = [
            SampledMeasurements([mp for mp in tape.measurements if not isinstance(mp, SHADOWS)], tape.shots)
            for tape in tapes
        ]
        for tape, steps, sampled in zip(tapes, planner.circuits, measurements, strict=True):
            shadows = [mp for mp in tape.measurements if isinstance(mp, SHADOWS)]
            states = [planner.sampled(steps, setting) for setting in sampled.settings]
            states += [planner.exact(steps, [matrix_question(mp.wires)]) for mp in shadows]
            shots = tape.shots.total_shots
            n_bits = shots * sum(len(setting.basis) + 8 for setting in sampled.settings)
            source = sampled.source(rng)
            widths = [
                state.n_drawn_wires(s.basis) for state, s in zip(states, sampled.settings, strict=False)
            ]
            kept_bits = shots * sum(
                width + 8 for width in widths if width and not source.prefers_counts(width)
            )
            memory.require(9 * kept_bits, f"Drawing {shots} shots", "Use fewer shots a call.")
            plans.append(TapePlan(states, common_batch_size(steps), n_bits))
    check_memory(plans, differentiating=False)
    planner.table.warn_of_lost_gradients()

    turns: list[list] = [[] for _ in tapes]
    inputs = autodiff.concrete(autodiff.pack(planner.table.inputs))
    for index, evaluator, batch in _in_turn(plans, inputs):
        turns[index].append(_draw(tapes[index], measurements[index], plans[index], evaluator, batch, rng))
    tables = (
        _joined(parts) if plan.batch_size else parts[0] for plan, parts in zip(plans, turns, strict=True)
    )
    return [shaped([shaped(row) for row in table]) for table in tables]


def _draw(
    tape: QuantumScript,
    sampled: SampledMeasurements,
    plan: TapePlan,
    evaluator: Evaluator,
    batch: tuple[int, ...],
    rng: np.random.Generator,
) -> list[list[Any]]:
    """Return each measurement's result, for each entry of the shot vector."""
    states = iter(plan.states)
    source = sampled.source(rng, batch)
    drawn = [next(states).sample(evaluator, setting.basis, source) for setting in sampled.settings]
    with unrecorded():
        table = sampled.results(drawn)
        for index, mp in enumerate(tape.measurements):
            if isinstance(mp, SHADOWS):
                rho = as_matrix(matrix_question(mp.wires).answer(next(states), evaluator))
                rho = rho.reshape((2,) * 2 * len(mp.wires))
                for row, shots in zip(table, tape.shots, strict=True):
                    row.insert(index, mp.process_density_matrix_with_shots(rho, mp.wires, shots, rng))
    if batch:  # the mean of an identity needs no bits, and so has no batch axis yet
        return [[np.full(batch, r) if isinstance(r, float) else r for r in row] for row in table]
    return table


def _joined(turns: list[list[list[Any]]]) -> list[list[Any]]:
    """Return one table of results from those of a broadcast tape's turns. Counts stay a list."""

    def join(parts: Sequence[Any]) -> Any:
        return list(chain(*parts)) if isinstance(parts[0][0], dict) else np.concatenate(parts)

    return [[join(parts) for parts in zip(*rows, strict=True)] for rows in zip(*turns, strict=True)]
