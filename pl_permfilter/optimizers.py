"""The four optimisers of PennyLane that cannot take a mitigated QNode as they are.

Each takes a QNode's tape and runs it, or adds to it, by itself. The subclasses here have the same names and
arguments, and go through the QNode. They take plain QNodes too. The other optimisers need no subclass.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.operation import Channel, Operator
from pennylane.optimize.adaptive import append_gate
from pennylane.optimize.riemannian_gradient import append_time_evolution
from pennylane.tape import QuantumScript

from .compat.qnodes import updated
from .support.autodiff import Tensor
from .transforms.mitigated_qnode import MitigatedQNode
from .transforms.refusals import GIVE_RECORDS, TRAINING_ADVICE

__all__ = ["AdaptiveOptimizer", "QNSPSAOptimizer", "RiemannianGradientOptimizer", "ShotAdaptiveOptimizer"]

_N_BATCHES = 4  # of shots, whose spread gives the variance of a gradient
_SMALLEST_BATCH = 100  # the bias of a ratio of means falls as 1 / shots
_ROUNDING = 1e-12  # a gate with a smaller angle would add nothing but its noise


def _check_cost(cost: Any) -> None:
    if not isinstance(cost, qml.QNode):
        raise TypeError(f"This optimiser takes a QNode, got {cost!r}. {TRAINING_ADVICE}")
    if isinstance(cost, MitigatedQNode) and cost.recipe.name in GIVE_RECORDS:
        raise TypeError(f"{cost.recipe.name} gives no plain number to minimise. {TRAINING_ADVICE}")


def _own_tape(qnode: qml.QNode, *args: Any, **kwargs: Any) -> QuantumScript:
    """Return the circuit as the user wrote it, before any noise or filter."""
    return qml.workflow.construct_tape(qnode, level="top")(*args, **kwargs)


class AdaptiveOptimizer(qml.AdaptiveOptimizer):
    """ADAPT-VQE, in which each step appends the pool's gate with the largest gradient, and trains it.

    The gate joins the quantum function, so it meets the noise and the filter like any other. Each gate of
    the pool is tried alone, where PennyLane appends the whole pool, and so the noise of all its gates.
    Without noise the two agree if the pool's angles are 0. Grimsley and others, Nat. Commun. 10, 3007 (2019).

    Args:
        param_steps: The steps of gradient descent on each new gate's angle.
        stepsize: The size of those steps.

    Example:
        >>> @pf.permutation_filter
        ... @qml.qnode(qml.device("permfilter.mixed"))
        ... def cost():
        ...     qml.RY(1.0, wires=0)
        ...     qml.DepolarizingChannel(0.1, wires=0)
        ...     return qml.expval(qml.Z(0))
        >>> optimizer = pf.optimizers.AdaptiveOptimizer(param_steps=10, stepsize=0.5)
        >>> longer = optimizer.step(cost, [qml.RZ(0.0, wires=0), qml.RY(0.0, wires=0)])
        >>> print(f"{cost():.1f} -> {longer():.1f}")
        0.5 -> -1.0
    """

    def step_and_cost(
        self,
        circuit: qml.QNode,
        operator_pool: Sequence[Operator],
        drain_pool: bool = False,
        params_zero: bool = True,
    ) -> tuple[qml.QNode, Tensor, float]:
        """Append one gate to the circuit, and train its angle.

        Args:
            circuit: A QNode without arguments, mitigated or not.
            operator_pool: The gates to choose from.
            drain_pool: Whether to pass over the gates that the circuit has already.
            params_zero: Whether the new angle starts from 0, and not from its value in the pool.

        Returns:
            The longer circuit, the cost before the step, and the size of the largest derivative.

        Raises:
            TypeError: If `circuit` is no QNode, or gives no plain number.
            ValueError: If no gate is left in the pool.
        """
        _check_cost(circuit)
        used = {(op.name, op.wires) for op in _own_tape(circuit).operations} if drain_pool else set()
        pool = [gate for gate in operator_pool if (gate.name, gate.wires) not in used]
        if not pool:
            raise ValueError("No gate is left in the pool. Stop here, or pass drain_pool=False.")

        def with_gate(gate: Operator, angle: Tensor) -> qml.QNode:
            return updated(circuit, func=append_gate(circuit.func, [angle], [gate]))

        def cost(gate: Operator, angle: Tensor) -> Tensor:
            return with_gate(gate, angle)()

        derivatives = [abs(qml.grad(partial(cost, gate), argnums=0)(float(gate.data[0]))) for gate in pool]
        chosen = pool[np.argmax(derivatives)]
        angle = qml.numpy.array(0.0 if params_zero else float(chosen.data[0]))
        descent = qml.GradientDescentOptimizer(self.stepsize)
        for _ in range(self.param_steps):
            angle = descent.step(partial(cost, chosen), angle)
        return with_gate(chosen, float(angle)), circuit(), float(max(derivatives))


class RiemannianGradientOptimizer(qml.RiemannianGradientOptimizer):
    """Gradient flow on the unitary group, in which each step appends exp(i η Σ ω_P P) to the circuit.

    Here η is the step size and ω_P = ⟨i[P, H]⟩, for each Pauli word P on the wires that the circuit uses.
    One call of the QNode measures every ω_P. The new gates join the quantum function, so they meet the noise
    and the filter like any others. Wiersema and Killoran, arXiv:2202.06976.

    Args:
        circuit: A QNode without arguments, mitigated or not, that measures the Hamiltonian H.
        stepsize: The step size η.
        restriction: A Hamiltonian whose words are the only P. Without it a step adds up to 4^q − 1 gates
            on q wires.
        exact: Whether the exponential is one exact gate, and not a Trotter product.
        trottersteps: The steps of that product.

    Raises:
        TypeError: If `circuit` is no QNode, or gives no plain number.

    Example:
        >>> @pf.permutation_filter
        ... @qml.qnode(qml.device("permfilter.mixed"))
        ... def cost():
        ...     qml.RY(1.0, wires=0)
        ...     qml.DepolarizingChannel(0.1, wires=0)
        ...     return qml.expval(qml.Hamiltonian([1.0], [qml.Z(0)]))
        >>> optimizer = pf.optimizers.RiemannianGradientOptimizer(cost, stepsize=0.1)
        >>> longer, before = optimizer.step_and_cost()
        >>> bool(longer() < before)
        True
    """

    def __init__(
        self,
        circuit: qml.QNode,
        stepsize: float = 0.01,
        restriction: Operator | None = None,
        exact: bool = False,
        trottersteps: int = 1,
    ) -> None:
        _check_cost(circuit)
        wires = _own_tape(circuit).wires + getattr(restriction, "wires", [])
        in_order = sorted(wires) if all(isinstance(wire, int) for wire in wires) else wires
        self._wire_map = {wire: index for index, wire in enumerate(in_order)}
        on_those_wires = qml.QNode(circuit.func, qml.device("null.qubit", wires=wires))
        super().__init__(on_those_wires, stepsize, restriction, exact, trottersteps)
        self.circuit = circuit

    def get_su_n_operators(self, restriction: Operator | None) -> tuple[list[Operator], list[str]]:
        """Return the words P, and their names."""
        words = list(restriction.ops if restriction else qml.pauli.pauli_group(self.nqubits, self._wire_map))
        return words, [qml.pauli.pauli_word_to_string(word, self._wire_map) for word in words]

    def get_omegas(self) -> np.ndarray:
        """Return ω_P for each word."""
        hamiltonian = self.hamiltonian.pauli_rep
        wires = self.hamiltonian.wires
        if hamiltonian is None:
            matrix = qml.matrix(self.hamiltonian, wires)
            hamiltonian = qml.pauli_decompose(matrix, wire_order=wires, pauli=True)
        observables = {}
        for index, word in enumerate(self.lie_algebra_basis_ops):
            commutator = 1j * word.pauli_rep.commutator(hamiltonian)
            terms = {term: np.real(weight) for term, weight in commutator.items() if weight != 0}
            if terms:
                observables[index] = qml.pauli.PauliSentence(terms).operation()
        operations = _own_tape(self.circuit).operations

        def measure_commutators() -> list[qml.measurements.ExpectationMP]:
            for op in operations:
                qml.apply(op)
            return [qml.expval(observable) for observable in observables.values()]

        omegas = np.zeros(len(self.lie_algebra_basis_ops))
        if observables:
            omegas[list(observables)] = updated(self.circuit, func=measure_commutators)()
        return omegas

    def step_and_cost(self) -> tuple[qml.QNode, Tensor]:
        """Take one step, and return the longer circuit and the cost before the step."""
        cost = self.circuit()
        omegas = self.get_omegas()
        moving = np.flatnonzero(abs(omegas) > _ROUNDING)
        if len(moving):
            words = [self.lie_algebra_basis_ops[index] for index in moving]
            generator = qml.Hamiltonian(-omegas[moving], words)
            longer = append_time_evolution(
                self.circuit.func, generator, self.stepsize, self.trottersteps, self.exact
            )
            self.circuit = updated(self.circuit, func=longer)
        return self.circuit, cost


class QNSPSAOptimizer(qml.QNSPSAOptimizer):
    """SPSA with a stochastic metric. The costs are mitigated; the overlaps that give the metric are not.

    Gacon and others, Quantum 5, 567 (2021).

    Args:
        stepsize: The size of a step.
        regularization: What is added to the diagonal of the metric.
        finite_diff_step: The size of the random perturbations. With shots, raise it from its default.
        resamplings: How many perturbations are averaged in each step.
        blocking: Whether to reject a step that raises the cost by more than its recent spread allows.
        history_length: How many recent costs give that spread.
        seed: The seed of the perturbations.

    Example:
        >>> @pf.permutation_filter
        ... @qml.qnode(qml.device("permfilter.mixed"))
        ... def cost(angles):
        ...     qml.RY(angles[0], wires=0)
        ...     qml.DepolarizingChannel(0.1, wires=0)
        ...     return qml.expval(qml.Z(0))
        >>> optimizer = pf.optimizers.QNSPSAOptimizer(stepsize=0.1, seed=0)
        >>> angles, before = optimizer.step_and_cost(cost, qml.numpy.array([1.0]))
        >>> bool(cost(angles) < before)
        True
    """

    def step(self, cost: qml.QNode, *args: Any, **kwargs: Any) -> Any:
        """Take one step, and return the new arguments of `cost`."""
        return super().step(_CostDevice.qnode_for(cost), *args, **kwargs)

    def step_and_cost(self, cost: qml.QNode, *args: Any, **kwargs: Any) -> tuple[Any, Tensor]:
        """Take one step, and return the new arguments and the cost before the step."""
        return super().step_and_cost(_CostDevice.qnode_for(cost), *args, **kwargs)


class _CostDevice(Device):
    """Runs the bare tapes of QNSPSA through the transforms, and with the shots, of the QNode ``cost``."""

    def __init__(self, cost: qml.QNode) -> None:
        super().__init__()
        self._cost = cost
        self._plain = cost.unmitigated() if isinstance(cost, MitigatedQNode) else cost

    @classmethod
    def qnode_for(cls, cost: qml.QNode) -> qml.QNode:
        """Return a QNode with the values of ``cost`` and no transforms."""
        _check_cost(cost)
        return qml.QNode(cost.func, cls(cost), diff_method=None)

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> qml.CompilePipeline:
        return qml.CompilePipeline()

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple:
        costs = iter(_run(self._cost, [tape for tape in circuits if not _is_overlap(tape)]))
        overlaps = iter(
            _run(self._plain, [_with_channels_kept(tape) for tape in filter(_is_overlap, circuits)])
        )
        return tuple(np.asarray(next(overlaps if _is_overlap(tape) else costs)) for tape in circuits)


def _is_overlap(tape: QuantumScript) -> bool:
    """Whether ``tape`` is an overlap, which is read from the chance of all zeros, and not a cost."""
    return isinstance(tape.measurements[0], qml.measurements.ProbabilityMP)


def _with_channels_kept(overlap: QuantumScript) -> QuantumScript:
    """Return an overlap circuit in which each channel acts again where it was to be undone."""
    return overlap.copy(
        operations=[
            op.base if isinstance(op, qml.ops.Adjoint) and isinstance(op.base, Channel) else op
            for op in overlap.operations
        ]
    )


def _run(qnode: qml.QNode, tapes: Sequence[QuantumScript]) -> Sequence[Tensor]:
    options = {name: qnode.execute_kwargs[name] for name in ("mcm_method", "postselect_mode")}
    with_shots = [tape.copy(shots=qnode.shots) for tape in tapes]
    return qml.execute(with_shots, qnode.device, transform_program=qnode.compile_pipeline, **options)


class ShotAdaptiveOptimizer(qml.ShotAdaptiveOptimizer):
    """Gradient descent that chooses its own shots, from the variance of the gradient.

    PennyLane averages gradients of single shots, which for a ratio of means is wrong. On a mitigated QNode
    this class averages 4 batches of 100 shots or more, and takes the variance of one shot as a batch's times
    its size. The shots are those of each circuit, and replace the QNode's and any `shot_budget`.
    The rule for the shots is that of Kübler and others, Quantum 4, 263 (2020).

    Args:
        min_shots: The fewest shots of a step.
        term_sampling: How a plain QNode's shots are shared among its terms. It has no effect on a mitigated
            QNode, since the filter reads a whole commuting group from each shot.
        mu: The decay of the running means of the gradient and its variance.
        b: A small number that keeps the shots finite where the gradient vanishes.
        stepsize: The size of a step.

    Example:
        >>> @pf.permutation_filter
        ... @qml.set_shots(100)
        ... @qml.qnode(qml.device("permfilter.mixed", seed=0))
        ... def cost(angles):
        ...     qml.RY(angles[0], wires=0)
        ...     qml.DepolarizingChannel(0.1, wires=0)
        ...     return qml.expval(qml.Z(0))
        >>> optimizer = pf.optimizers.ShotAdaptiveOptimizer(min_shots=400)
        >>> angles = optimizer.step(cost, qml.numpy.array([1.0]))
        >>> bool(angles[0] > 1.0)
        True
    """

    s: list[np.ndarray] | None  # PennyLane's name for the shots of each parameter in the next step

    def step(self, objective_fn: qml.QNode, *args: Any, **kwargs: Any) -> Any:
        """Take one step, and return the new arguments of `objective_fn`."""
        _check_cost(objective_fn)
        if isinstance(objective_fn, MitigatedQNode):
            if objective_fn.recipe.options.get("shot_budget"):
                objective_fn = objective_fn.mitigated_afresh(shot_budget=None)
            wanted = max([self.min_shots, *map(np.max, self.s or [])])
            shots = _N_BATCHES * max(_SMALLEST_BATCH, math.ceil(wanted / _N_BATCHES))
            self.s = [np.full(np.shape(arg), shots) for arg in args if getattr(arg, "requires_grad", False)]
        return super().step(objective_fn, *args, **kwargs)

    def compute_grad(self, objective_fn: qml.QNode, args: tuple, kwargs: dict[str, Any]) -> tuple[list, list]:
        """Return the gradient by each trainable argument, and the variance that one shot would give it."""
        if not isinstance(objective_fn, MitigatedQNode):
            return super().compute_grad(objective_fn, args, kwargs)
        if self.lipschitz is None:
            observable = _own_tape(objective_fn, *args, **kwargs).measurements[0].obs
            coefficients = observable.terms()[0] if isinstance(observable, qml.Hamiltonian) else [1.0]
            self.check_learning_rate(coefficients)
        batch_size = int(self.max_shots) // _N_BATCHES
        cost = qml.set_shots(objective_fn, batch_size)
        batches = [
            qml.GradientDescentOptimizer.compute_grad(cost, args, kwargs)[0] for _ in range(_N_BATCHES)
        ]
        by_argument = [np.array(gradients) for gradients in zip(*batches, strict=True)]
        means = [gradients.mean(axis=0) for gradients in by_argument]
        return means, [batch_size * gradients.var(axis=0, ddof=1) for gradients in by_argument]
