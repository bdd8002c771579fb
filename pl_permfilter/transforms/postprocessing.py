"""Joining the circuits of a tape to the estimation of its results."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import autograd.numpy as anp
import numpy as np
import pennylane as qml
from pennylane.exceptions import TransformError
from pennylane.tape import QuantumScript

from ..circuits.copies_tape import CopiesTape
from ..circuits.measurements import Variance
from ..circuits.plan import CircuitPlan
from ..estimation.budget import share_shots, word_sizes
from ..estimation.estimate import Estimate, estimate_measurement, stack_estimates
from ..estimation.powers import Powers, TracePowers, collect
from ..estimation.ratio import Shots, apply_filter, flat_values
from ..estimation.shot_statistics import ShotStatistics
from ..support import autodiff, memory
from ..support.autodiff import Tensor, concrete, is_traced
from ..support.tape_queries import Batch, is_broadcast
from .options import Options


class PostProcessor:
    """The circuits of one tape without broadcasting. A subclass says what is made of the results."""

    needs_outcomes = False

    def __init__(self, tape: QuantumScript, options: Options) -> None:
        self.options = options
        self.orders = self._orders()
        self.plan = CircuitPlan(
            tape,
            self.orders,
            scheme=options.scheme,
            wires=options.wires,
            calibrate=options.calibrate,
            device=options.device,
        )
        self.measurements = self.plan.expansion.measurements
        self._shares = self._share_budget() if options.shot_budget else None
        shots = self._shares or [tape.shots] * len(self.plan.circuits)
        self.tapes = [
            self.plan.tape(circuit, count, self.needs_outcomes)
            for circuit, count in zip(self.plan.circuits, shots, strict=True)
        ]

    def _orders(self) -> list[int]:
        return list(range(1, self.options.order + 1))

    def _design_for_budget(self) -> Any:
        return self.options.design

    def _share_budget(self) -> list[int]:
        expansion = self.plan.expansion
        hidden = any(map(autodiff.is_abstract, expansion.coefficients))
        known = np.array([1.0 if hidden else concrete(c) for c in expansion.coefficients], float)
        sizes = word_sizes(self.measurements, known, expansion.n_words)
        budget, design = self.options.shot_budget or 0, self._design_for_budget()
        return share_shots(budget, self.plan.circuits, sizes, self.plan.n_wires, design)

    def _shots(self, count: int | None) -> tuple[Sequence[int | None], Shots | None]:
        """The shots of each circuit, and the setting that led to them."""
        if self._shares is not None:
            return self._shares, Shots(self.options.shot_budget or 0, budget=True)
        return [count] * len(self.plan.circuits), Shots(count, budget=False) if count else None

    def finish(self, results: Sequence[Sequence[Tensor]], count: int | None) -> list[Any]:
        """A result for each measurement, from each tape's results with ``count`` shots."""
        raise NotImplementedError

    @staticmethod
    def stack(results: Sequence[Any]) -> Any:
        """Join one measurement's results over a broadcast batch."""
        return qml.math.stack(results)

    def _from_powers(
        self,
        results: Sequence[Sequence[Tensor]],
        count: int | None,
        compute: Callable[[Powers, Tensor], Tensor],
        shapes: Sequence[tuple[int, ...]],
    ) -> list[Tensor]:
        """Arrays of ``shapes``, which ``compute(powers, coefficients)`` gives in one flat vector."""
        sizes = [sum(math.prod(np.shape(result)) for result in row) for row in results]
        shots, _ = self._shots(count)

        def function(flat: Tensor) -> Tensor:
            _check_finite(concrete(flat))
            traces = self.plan.traces(autodiff.split(flat, sizes))
            powers = collect(self.plan.circuits, traces, shots, self.orders)
            return compute(powers, flat[sum(sizes) :])

        inputs = [result for row in results for result in row] + self.plan.expansion.coefficients
        lengths = [math.prod(shape) for shape in shapes]
        pieces = autodiff.split(autodiff.call(function, autodiff.pack(inputs), sum(lengths)), lengths)
        return [
            piece.reshape(shape) if shape else piece[0] for piece, shape in zip(pieces, shapes, strict=True)
        ]


def _check_finite(results: np.ndarray) -> None:
    if not np.isfinite(results).all():
        raise ValueError(
            "The device returned NaN or infinity, so there is nothing to expand_tape. Check the "
            "circuit's parameters."
        )


class FilterProcessor(PostProcessor):
    def _orders(self) -> list[int]:
        return [self.options.order] if self.options.design == "vd" else super()._orders()

    def finish(self, results: Sequence[Sequence[Tensor]], count: int | None) -> list[Any]:
        def compute(powers: Powers, coefficients: Tensor) -> Tensor:
            setting = self._shots(count)[1]
            ratio, _ = apply_filter(powers, self.plan.n_wires, self.options.design, setting)
            return flat_values(ratio, self.measurements, coefficients)

        return self._from_powers(results, count, compute, [q.shape for q in self.measurements])


class PowersProcessor(PostProcessor):
    def __init__(self, tape: QuantumScript, options: Options) -> None:
        super().__init__(tape, options)
        if any(isinstance(measurement, Variance) for measurement in self.measurements):
            raise ValueError(
                "trace_powers cannot take qml.var, which is not linear in the state. Measure "
                "qml.expval of the observable and of its square."
            )

    def _design_for_budget(self) -> None:
        return None

    def finish(self, results: Sequence[Sequence[Tensor]], count: int | None) -> list[Any]:
        def compute(powers: Powers, coefficients: Tensor) -> Tensor:
            table = anp.concatenate([powers.values, powers.moments[:, None]], axis=1)
            values = [
                anp.ravel(q(table[n - 1], coefficients)) for q in self.measurements for n in self.orders
            ]
            return anp.concatenate([powers.moments, *values])

        order = self.options.order
        shapes = [(order,), *((order, *measurement.shape) for measurement in self.measurements)]
        moments, *values = self._from_powers(results, count, compute, shapes)
        return [TracePowers(moments, value) for value in values]

    @staticmethod
    def stack(results: Sequence[TracePowers]) -> TracePowers:
        return TracePowers(*(qml.math.stack(part, axis=1) for part in zip(*results, strict=True)))


class EstimateProcessor(PostProcessor):
    needs_outcomes = True

    @staticmethod
    def stack(results: Sequence[Estimate]) -> Estimate:
        return stack_estimates(results)

    def finish(self, results: Sequence[Sequence[Tensor]], count: int | None) -> list[Estimate]:
        coefficients = self.plan.expansion.coefficients
        every = [result for row in results for result in row] + coefficients
        if any(is_traced(value) and autodiff.framework(value) != "torch" for value in every):
            raise TransformError(
                "estimate cannot be differentiated or compiled. Use permutation_filter for that."
            )
        arrays = [[concrete(result) for result in row] for row in results]
        for row in arrays:
            _check_finite(row[0])
        shots, setting = self._shots(count)
        statistics = ShotStatistics.from_outcomes(self.plan, arrays, shots)
        return [
            estimate_measurement(
                statistics,
                measurement,
                np.array([concrete(c) for c in coefficients], float),
                order=self.options.order,
                n_wires=self.plan.n_wires,
                design=self.options.design,
                setting=setting,
            )
            for measurement in self.measurements
        ]


def expand_tape(tape: QuantumScript, options: Options, kind: type[PostProcessor]) -> Batch:
    """The tapes to run, and the function that gives results in the structure of ``tape``'s own."""
    if isinstance(tape, CopiesTape):
        raise TransformError("This tape is already mitigated. For a stronger filter, raise the order.")
    partitioned = tape.shots.has_partitioned_shots
    if partitioned and options.shot_budget:
        raise ValueError("shot_budget is one total, and cannot be combined with a shot vector.")
    broadcast = is_broadcast(tape)
    with qml.QueuingManager.stop_recording(), memory.collector_paused():
        singles = qml.transforms.broadcast_expand(tape)[0] if broadcast else [tape]
        processors = [kind(single, options) for single in singles]

    def finish_partition(results: Sequence[Any], count: int | None) -> Any:
        remaining_results = iter(results)
        rows = [
            processor.finish([_listed(next(remaining_results), part) for part in processor.tapes], count)
            for processor in processors
        ]
        joined = [kind.stack(column) for column in zip(*rows, strict=True)] if broadcast else rows[0]
        return joined[0] if len(joined) == 1 else tuple(joined)

    def finish(results: Sequence[Any]) -> Any:
        if not partitioned:
            return finish_partition(results, tape.shots.total_shots)
        return tuple(
            finish_partition([result[index] for result in results], count)
            for index, count in enumerate(tape.shots)
        )

    return [part for processor in processors for part in processor.tapes], finish


def _listed(result: Any, tape: QuantumScript) -> Sequence[Tensor]:
    return list(result) if len(tape.measurements) > 1 else [result]
