"""Running, and training, QAOA circuits on a PennyLane device."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from autograd.extend import defvjp, primitive

from ..support.autodiff import Tensor, concrete
from ..support.errors import check_integer
from ..transforms.filtering import permutation_filter
from ..transforms.mitigate import mitigate
from ..transforms.resources import resources
from .angles import Angles, link_name
from .ideal_circuit import IdealCircuit
from .problem import Problem
from .qaoa_options import OnStep, QaoaOptions

_UNSUITED = (
    qml.AdaptiveOptimizer, qml.RiemannianGradientOptimizer, qml.RotoselectOptimizer,
    qml.RotosolveOptimizer, qml.QNGOptimizerQJIT,
)  # fmt: skip
_RUN_THE_CIRCUIT = (qml.QNSPSAOptimizer, qml.ShotAdaptiveOptimizer)


@primitive
def _ideal_cost(params: Tensor, state: IdealCircuit) -> np.floating:
    return state.cost(concrete(params))


defvjp(_ideal_cost, lambda _, params, state: lambda weight: weight * state.gradient(concrete(params)))


class Circuits:
    """The circuits that the ``options`` describe, all on one device."""

    def __init__(self, options: QaoaOptions, warm_start: bool) -> None:
        self._options = options
        self._warm_start = warm_start

    def probabilities(self, problem: Problem, angles: Angles) -> np.ndarray:
        qnode = self._probabilities_qnode(problem)
        if self._options.mitigation == "auto":
            return np.array(self._mitigated(qnode)(np.asarray(angles)).value)
        return np.array(concrete(self._filtered(qnode)(np.asarray(angles))))

    def rehearse(self, problem: Problem, angles: Angles) -> None:
        """Build the circuits that :meth:`probabilities` would run, which checks every option."""
        qnode = self._probabilities_qnode(problem)
        if self._options.mitigation == "auto":
            resources(self._mitigated(qnode))(np.asarray(angles))
        else:
            qml.workflow.construct_batch(self._filtered(qnode), level="user")(np.asarray(angles))

    def train(self, problems: Sequence[Problem], angles: Angles, on_step: OnStep) -> Angles:
        """Minimise the mean cost, each in units of its problem's scale so that a step size suits any."""
        optimizer = self._fresh_optimizer(len(problems))
        if isinstance(optimizer, _RUN_THE_CIRCUIT):
            cost = self._cost_qnode(problems[0], angles)
        else:
            cost = _mean([self._cost(problem, angles) for problem in problems])
        extra = {}
        if isinstance(optimizer, qml.QNGOptimizer):
            extra["metric_tensor_fn"] = _mean(list(map(self._metric_tensor, problems)))
        params = qml.numpy.array(np.asarray(angles), requires_grad=True)
        history = []
        for _ in range(check_integer("steps", self._options.steps, 0)):
            params, value = optimizer.step_and_cost(cost, params, **extra)
            history.append(float(value))
            if on_step:
                on_step(history[-1])
        if not np.isfinite(concrete(params)).all():
            raise ValueError("Training made the angles NaN or infinite. Use a smaller step, or more shots.")
        links = [link_name(problem.channel, problem.stack.modulation) for problem in problems]
        return Angles(concrete(params), warm_start=self._warm_start, history=history, links=links)

    @cached_property
    def _device(self) -> Any:
        options = self._options
        if not isinstance(options.device, str | None):
            return options.device
        settings = {"seed": options.seed, "trajectories": options.trajectories}
        given = {name: value for name, value in settings.items() if value is not None}
        return qml.device(options.device or "lightning.qubit", **given)

    def _circuit(self, problem: Problem, measure: Callable) -> Callable:
        def circuit(params: Tensor) -> Any:
            problem.ansatz(params, warm_start=self._warm_start)
            return measure()

        return circuit

    def _noisy_qnode(self, problem: Problem, measure: Callable) -> qml.QNode:
        options = self._options
        count = options.total_shots if options.is_one_circuit else options.shots
        shots = {} if count is None else {"shots": int(count)}
        qnode = qml.QNode(self._circuit(problem, measure), self._device, **shots)
        if options.noise is not None:
            qnode = qml.add_noise(qnode, options.noise(problem) if callable(options.noise) else options.noise)
        return qnode

    def _probabilities_qnode(self, problem: Problem) -> qml.QNode:
        return self._noisy_qnode(problem, lambda: qml.probs(wires=range(problem.n_wires)))

    def _filter_options(self) -> dict[str, Any]:
        """Return the filter's options, with the budget and with the detector's seed for the twirls.

        A device takes more kinds of seed than the filter does.
        """
        seed = self._options.seed
        if not isinstance(seed, int | np.integer | np.random.Generator | None):
            seed = None if isinstance(seed, str) else np.random.default_rng(seed)
        return self._options.filter_options | {"seed": seed, "shot_budget": self._options.shot_budget}

    def _filtered(self, qnode: qml.QNode) -> qml.QNode:
        mitigation = self._options.mitigation
        given = self._filter_options()
        if mitigation is None:  # a filter of order 1 is the circuit itself
            return permutation_filter(qnode, order=1, **given) if self._options.twirls else qnode
        return permutation_filter(qnode, **(given | {"design": "vd"} if mitigation == "vd" else given))

    def _mitigated(self, qnode: qml.QNode) -> Any:
        fixed = self._filter_options() | {"shot_budget": self._options.total_shots}
        return mitigate(qnode, progress=False, **fixed)

    def _cost_qnode(self, problem: Problem, start: Angles) -> qml.QNode:
        """Return the QNode of the scaled cost, with its noise and mitigation.

        ``mitigate`` has no gradient, so it runs once, at the ``start``, to choose the filter.
        """
        weights, words = problem.hamiltonian.terms()
        scaled = qml.Hamiltonian(np.array(weights) / problem.scale, words)
        qnode = self._noisy_qnode(problem, lambda: qml.expval(scaled))
        if self._options.mitigation == "auto":
            return permutation_filter(qnode, **self._mitigated(qnode)(np.asarray(start)).settings)
        return self._filtered(qnode)

    def _cost(self, problem: Problem, start: Angles) -> Callable:
        if self._options.is_ideal and self._options.total_shots is None:
            state = IdealCircuit(problem, self._warm_start)
            return lambda params: _ideal_cost(params, state)
        return self._cost_qnode(problem, start)

    def _metric_tensor(self, problem: Problem) -> Callable:
        circuit = self._circuit(problem, lambda: qml.expval(qml.Z(0)))
        return qml.metric_tensor(qml.QNode(circuit, qml.device("default.qubit")), approx="block-diag")

    def _fresh_optimizer(self, n_problems: int) -> Any:
        options = self._options
        optimizer = copy.deepcopy(options.optimizer)  # its momentum must not carry over to other channels
        if isinstance(optimizer, _UNSUITED) or not hasattr(optimizer, "step_and_cost"):
            raise TypeError(
                f"{type(optimizer).__name__} cannot train the QAOA angles. Use a PennyLane "
                "gradient optimiser, SPSAOptimizer or QNGOptimizer."
            )
        if isinstance(optimizer, _RUN_THE_CIRCUIT) and (
            options.mitigation or options.twirls or options.noise or n_problems > 1
        ):
            raise TypeError(
                f"{type(optimizer).__name__} runs one circuit itself, and would bypass the noise, the "
                "mitigation and any other problems. Use qml.SPSAOptimizer or qml.QNGOptimizer."
            )
        return optimizer


def _mean(functions: list[Callable]) -> Callable:
    return lambda params: sum(function(params) for function in functions) / len(functions)
