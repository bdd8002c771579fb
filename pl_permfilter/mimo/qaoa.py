"""Running, and training, the QAOA circuit of a problem."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml

from ..filters.design import Design
from ..support.autodiff import concrete
from ..support.errors import check_choice, check_integer
from ..transforms.filtering import permutation_filter
from .problem import Problem
from .schedules import linear_schedule

_DEFAULT_STAGES = 10
_UNSUITED = (
    qml.AdaptiveOptimizer, qml.RiemannianGradientOptimizer, qml.RotoselectOptimizer,
    qml.RotosolveOptimizer, qml.QNGOptimizerQJIT,
)  # fmt: skip
_PLAIN_COST_ONLY = (qml.QNSPSAOptimizer, qml.ShotAdaptiveOptimizer)


@dataclass(frozen=True, kw_only=True)
class Qaoa:
    """The options of the detector ``"qaoa"``, which :func:`~pl_permfilter.mimo.detect` explains."""

    stages: int | None = None
    params: Any = None
    optimizer: Any = None
    steps: int = 30
    mitigation: str | None = None
    order: int | None = None
    design: Design = "adaptive"
    scheme: str = "ancilla"
    noise: qml.NoiseModel | Callable[[Problem], qml.NoiseModel] | None = None
    device: Any = None
    shots: int | None = None
    seed: Any = None

    def run(
        self, problem: Problem, on_step: Callable[[float], None] | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The probability of each string, the angles that gave it, and the cost at each step."""
        params, history, device = self._first_params(), [], self._device()
        if self.optimizer is not None:
            params = qml.numpy.array(params, requires_grad=True)
            step = self._stepper(problem, device)
            for _ in range(check_integer("steps", self.steps, 0)):
                params, cost = step(params)
                history.append(float(cost) * problem.scale)
                if on_step:
                    on_step(history[-1])
            params = np.array(concrete(params))
        measure = self._qnode(problem, device, lambda: qml.probs(wires=range(problem.n_wires)))
        return np.array(concrete(measure(params))), params, np.array(history)

    def _first_params(self) -> np.ndarray:
        if self.params is None:
            return linear_schedule(_DEFAULT_STAGES if self.stages is None else self.stages)
        params = np.array(concrete(self.params), float)
        if self.stages is not None and params.shape != (2, self.stages):
            raise ValueError(f"params has shape {params.shape}, but stages={self.stages}. Give one of them.")
        if not np.isfinite(params).all():
            raise ValueError("params has NaN or infinity.")
        return params

    def _device(self) -> Any:
        if self.device is not None and not isinstance(self.device, str):
            if self.seed is not None:
                raise ValueError("seed cannot change a device that exists. Give it to qml.device.")
            return self.device
        pure = self.noise is None and self.mitigation is None
        name = self.device or ("lightning.qubit" if pure else "permfilter.mixed")
        return qml.device(name, **({} if self.seed is None else {"seed": self.seed}))

    def _qnode(self, problem: Problem, device: Any, measure: Callable) -> qml.QNode:
        def circuit(params: Any) -> Any:
            problem.ansatz(params)
            return measure()

        shots = {} if self.shots is None else {"shots": check_integer("shots", self.shots)}
        qnode = qml.QNode(circuit, device, **shots)
        if self.noise is not None:
            qnode = qml.add_noise(qnode, self.noise(problem) if callable(self.noise) else self.noise)
        options = {"scheme": self.scheme} | ({} if self.order is None else {"order": self.order})
        if self.mitigation is None:
            if len(options) > 1 or (self.scheme, self.design) != ("ancilla", "adaptive"):
                raise ValueError('order, design and scheme need mitigation="filter" or "vd".')
            return qnode
        distils = check_choice("mitigation", self.mitigation, ("filter", "vd"), ", or None") == "vd"
        return permutation_filter(qnode, design="vd" if distils else self.design, **options)

    def _stepper(self, problem: Problem, device: Any) -> Callable:
        """One step on the cost in units of the problem's scale, so that a step size suits any."""
        optimizer = copy.deepcopy(self.optimizer)  # its momentum must not carry over to other channels
        if isinstance(optimizer, _UNSUITED) or not hasattr(optimizer, "step_and_cost"):
            raise TypeError(
                f"{type(optimizer).__name__} cannot train the QAOA angles. Use a PennyLane "
                "gradient optimiser, SPSAOptimizer or QNGOptimizer."
            )
        if isinstance(optimizer, _PLAIN_COST_ONLY) and (self.mitigation or self.noise):
            raise TypeError(
                f"{type(optimizer).__name__} runs the circuit itself, and would bypass the noise "
                "and the mitigation. Use qml.SPSAOptimizer or qml.QNGOptimizer."
            )
        weights, words = problem.hamiltonian.terms()
        scaled = qml.Hamiltonian(np.array(weights) / problem.scale, words)
        cost = self._qnode(problem, device, lambda: qml.expval(scaled))
        extra = {}
        if isinstance(optimizer, qml.QNGOptimizer):
            noiseless = qml.QNode(cost.func, qml.device("default.qubit"))
            extra["metric_tensor_fn"] = qml.metric_tensor(noiseless, approx="block-diag")
        return lambda params: optimizer.step_and_cost(cost, params, **extra)
