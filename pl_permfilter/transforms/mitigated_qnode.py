"""The QNode that a mitigating transform returns, and what PennyLane's other transforms do with it.

``Transform.register`` gives a transform a rule of its own for a subclass of ``QNode``. That is how the
natural-gradient optimisers get their metric, and how what cannot work is refused with a remedy.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn

import pennylane as qml
from pennylane.exceptions import TransformError
from pennylane.measurements import Shots
from pennylane.optimize import riemannian_gradient
from pennylane.tape import QuantumScript
from pennylane.transforms.core import Transform

from ..analysis.options import Options
from ..analysis.results import warn_if_mixed_by_design
from ..compat.jax_metric import metric_by_first_argument, needs_own_metric
from ..compat.qnodes import recast
from ..compat.second_derivatives import with_unboxed_hessian
from ..experiment.experiment import Experiment
from ..experiment.machine import Machine
from ..experiment.start import Call
from ..records.batch import Goal
from ..support.mixed_states import is_mixed_by_design
from . import refusals
from .calls import record_call
from .recorded_noise import noise_record
from .tape_transform import checked_tape


def options_in(arguments: dict[str, Any]) -> Options:
    """Return the options among the keyword arguments of a transform."""
    return Options(**{name: value for name, value in arguments.items() if name != "device"})


@dataclass(frozen=True)
class Recipe:
    """How a QNode was mitigated: ``transform(qnode, **options)`` added ``n_steps`` to its pipeline."""

    transform: Transform
    options: dict[str, Any]
    n_steps: int

    @property
    def name(self) -> str:
        return self.transform.__name__


class MitigatedQNode(qml.QNode):
    """A QNode with a mitigating transform in its pipeline. Its copies and updates are of this class too."""

    recipe: Recipe

    def __copy__(self) -> "MitigatedQNode":
        return recast(self, MitigatedQNode)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        refusals.check_runs_on_tapes()
        return super().__call__(*args, **kwargs)

    def construct(self, args: tuple, kwargs: dict[str, Any]) -> QuantumScript:
        """Return the circuit of one call, unless it is differentiated in a way that cannot work."""
        tape = super().construct(args, kwargs)
        parameters = [value for op in tape.operations for value in op.data if not isinstance(value, float)]
        if self.recipe.name in refusals.GIVE_ESTIMATES:
            refusals.check_untraced(parameters)
        max_diff = self.execute_kwargs["max_diff"]
        message = refusals.needs_backpropagation(parameters, max_diff)
        if message:
            config = qml.workflow.construct_execution_config(self)(*args, **kwargs)
            if config.gradient_method != "backprop":
                raise TransformError(message)
        return with_unboxed_hessian(tape) if max_diff > 1 else tape

    def update(self, **kwargs: Any) -> qml.QNode:
        """Return an updated copy, which for another device or gradient method is mitigated afresh."""
        new = recast(super().update(**kwargs), MitigatedQNode, recipe=self.recipe)
        return new.mitigated_afresh() if kwargs.keys() & {"device", "diff_method"} else new

    def update_shots(self, shots: Any) -> qml.QNode:
        """Refuse the vector of single shots by which ``qml.ShotAdaptiveOptimizer`` samples a gradient."""
        is_ratio = self.recipe.name not in refusals.GIVE_RECORDS and self.recipe.options.get("order") != 1
        counts = list(Shots(shots))
        if is_ratio and len(counts) > 1 and max(counts) == 1:
            raise ValueError(
                "A filtered value is a ratio of means, so its average over single shots is wrong. Give each "
                "entry of the shot vector hundreds. To train, use pf.optimizers.ShotAdaptiveOptimizer."
            )
        return super().update_shots(shots)

    def plan(self, *args: Any, **kwargs: Any) -> Experiment:
        """Plan a call of a QNode from `estimate` as an `Experiment`, and run nothing.

        Raises:
            TransformError: For another transform than `estimate`.
            ValueError: Without shots, or with a shot vector.
        """
        if self.recipe.name != "estimate" or not self.compile_pipeline.has_final_transform:
            raise TransformError(
                f"A QNode from {self.recipe.name} keeps no record, and so has no plan. Use pf.estimate, "
                "which takes the same options, or pf.mitigate."
            )
        plain, later_steps = self._split()
        plain.compile_pipeline.insert(0, refusals.refusing_traces)
        device = next(step for step in self.compile_pipeline if step.is_final_transform).kwargs["device"]
        options = options_in({"design": "adaptive", **self.recipe.options})
        recorded = record_call(plain, args, kwargs)
        tape = checked_tape(recorded.only_tape(), options, device)
        warn_if_mixed_by_design(is_mixed_by_design(tape.operations), options.order)
        if tape.shots.has_partitioned_shots or not (tape.shots or options.shot_budget):
            raise ValueError(
                "An experiment needs one number of shots. Give estimate a shot_budget, or the QNode shots."
            )
        call = Call(
            tape=tape,
            noise=noise_record(recorded.only_tape()),
            device=device,
            options=options,
            fixed=None,
            goal=Goal(options.shot_budget or tape.shots.total_shots),
            structure=recorded.structure(len(tape.measurements)),
        )
        return Experiment(call, Machine(self, later_steps))

    def unmitigated(self) -> qml.QNode:
        """Return the plain QNode, with the noise from before and after the filter.

        If it has no shots, each of its circuits gets the filter's ``shot_budget``.
        """
        plain, later_steps = self._split()
        plain.compile_pipeline.extend(later_steps)
        budget = self.recipe.options.get("shot_budget")
        return qml.set_shots(plain, budget) if budget and not plain.shots else plain

    def mitigated_afresh(self, **changes: Any) -> qml.QNode:
        """Return this QNode with its filter applied anew, with ``changes`` to the options."""
        plain, later_steps = self._split()
        if self.compile_pipeline.has_final_transform:  # add_noise(level="top") deletes the filter
            plain = self.recipe.transform(plain, **(self.recipe.options | changes))
        plain.compile_pipeline.extend(later_steps)
        return plain

    def _split(self) -> tuple[qml.QNode, qml.CompilePipeline]:
        """Return a plain QNode with the steps before the filter, and the steps after it."""
        steps = self.compile_pipeline
        start = next((index for index, step in enumerate(steps) if step.is_final_transform), len(steps))
        plain = recast(self, qml.QNode)
        while len(plain.compile_pipeline) > start:
            plain.compile_pipeline.pop()
        for label in steps.markers:
            if steps.get_marker_level(label) > start:
                plain.compile_pipeline.remove_marker(label)
        return plain, steps[start + self.recipe.n_steps :]


def _of_the_plain_circuit(
    metric: Transform, qnode: MitigatedQNode, *positional: Any, **options: Any
) -> Callable:
    """Return the metric of the unmitigated circuit. It only scales the steps, and moves no minimum."""
    plain = qnode.unmitigated()
    plain_metric = metric(plain, *positional, **options)

    def quiet_metric(*args: Any, **kwargs: Any) -> Any:
        with warnings.catch_warnings():  # PennyLane tries to decompose each channel, and rightly keeps it
            warnings.filterwarnings("ignore", "Operator .* does not define a decomposition")
            if metric is qml.metric_tensor and not positional and needs_own_metric(args, options):
                return metric_by_first_argument(plain, options, args, kwargs)
            return plain_metric(*args, **kwargs)

    return quiet_metric


def _refuse_gradient(name: str, remedy: str, *_: Any, **__: Any) -> NoReturn:
    raise TransformError(
        f"qml.gradients.{name} differentiates one circuit, and a mitigated value is a ratio from several. "
        f"Use {remedy}, or the same in JAX or Torch."
    )


def _refuse_added_gates(*_: Any, **__: Any) -> NoReturn:
    raise TransformError(
        "qml.RiemannianGradientOptimizer would add its gates after the filter, and to the wires of its "
        "copies. Use pf.optimizers.RiemannianGradientOptimizer."
    )


_GRADIENT_REMEDIES = {
    "param_shift": 'qml.jacobian(qnode.update(diff_method="parameter-shift"))',
    "hadamard_grad": 'qml.jacobian(qnode.update(diff_method="parameter-shift"))',
    "finite_diff": 'qml.jacobian(qnode.update(diff_method="finite-diff"))',
    "spsa_grad": 'qml.jacobian(qnode.update(diff_method="spsa"))',
    "param_shift_hessian": 'qml.jacobian(qml.grad(qnode.update(diff_method="parameter-shift", max_diff=2)))',
}

for _metric in (qml.metric_tensor, qml.adjoint_metric_tensor, qml.gradients.quantum_fisher):
    _metric.register(MitigatedQNode, partial(_of_the_plain_circuit, _metric))
for _name, _remedy in _GRADIENT_REMEDIES.items():
    getattr(qml.gradients, _name).register(MitigatedQNode, partial(_refuse_gradient, _name, _remedy))
for _adding in (riemannian_gradient.algebra_commutator, riemannian_gradient.append_time_evolution):
    _adding.register(MitigatedQNode, _refuse_added_gates)
