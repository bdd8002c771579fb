"""``mitigate``: a pilot run chooses the method, and the result has an interval that includes its bias."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pennylane as qml
from pennylane.exceptions import TransformError
from pennylane.measurements import MeasurementProcess
from pennylane.tape import QuantumScript

from ..analysis.bias.inference import Inference
from ..analysis.estimate import Estimate, stack_estimates
from ..analysis.limits import limits_of
from ..analysis.options import Options
from ..analysis.report import mitigated_estimate
from ..compat.pickling import PicklableTransform
from ..compat.qnodes import updated
from ..compat.recording import unrecorded
from ..planning.pilot import Findings, run_twice
from ..planning.run import Run
from ..support.errors import check_integer
from ..support.tape_queries import Batch, is_broadcast, only_result
from .dispatch import prepared_for
from .filtering import estimate
from .noise_steps import noise_record
from .refusals import TRAINING_ADVICE
from .tape_transform import warn_if_mixed_by_design

_CAN_BE_FIXED = (
    "order", "design", "scheme", "wires", "calibrate", "scale_factors", "extrapolate", "twirls", "seed",
)  # fmt: skip


def mitigate(
    qnode: qml.QNode | None = None, shot_budget: int | None = None, *, progress: bool = True, **fixed: Any
) -> Callable:
    """Make a function that takes the QNode's arguments and estimates its noiseless value.

    Each call spends about a tenth of the budget on a pilot of several methods, and the rest on those
    that promise the least error. It uses measured data alone. Each measurement gives an
    :class:`Estimate`, whose ``interval`` is for the noiseless value, and whose ``settings`` make
    :func:`permutation_filter` train with the best single method. If nothing helps, the interval is wide
    and a warning says why.

    Args:
        qnode: With all its noise, which cannot be added afterwards. It measures ``expval``, ``var`` or
            ``probs``, and its own shots are ignored.
        shot_budget: The shots of one call in all; with broadcasting, for each input.
        progress: Whether to show a progress bar once a call has taken two seconds.
        **fixed: Options of :func:`permutation_filter` that are not to be chosen.

    >>> @pf.mitigate(shot_budget=100_000, seed=1)
    ... @qml.qnode(qml.device("permfilter.mixed", seed=1))
    ... def circuit(x):
    ...     qml.RY(x, wires=0)
    ...     qml.CNOT([0, 1])
    ...     qml.AmplitudeDamping(0.1, wires=1)
    ...     return qml.expval(qml.Z(1))
    >>> low, high = circuit(2.0).interval
    >>> bool(low < np.cos(2.0) < high)
    True
    """
    if shot_budget is None:
        raise TypeError("mitigate needs a shot_budget, as in pf.mitigate(qnode, 100_000).")
    budget = check_integer("shot_budget", shot_budget)
    if unknown := sorted(fixed.keys() - set(_CAN_BE_FIXED)):
        raise TypeError(f"mitigate has no option {unknown[0]!r}. It takes {', '.join(_CAN_BE_FIXED)}.")
    if fixed.get("design") == "dominant":
        fixed.setdefault("scheme", "single-copy")
    checked = estimate.checked(**fixed)
    if qnode is None:
        return partial(mitigate, shot_budget=budget, progress=progress, **fixed)
    if not isinstance(qnode, qml.QNode):
        raise TypeError(f"mitigate takes a QNode, got {qnode!r}. Put the decorator above @qml.qnode.")
    return _Mitigated(
        qnode, Options(**{"design": "adaptive", **checked}, shot_budget=budget), checked, progress
    )


class _Mitigated:
    """No QNode, because a transform applied to it later could not reach all of its circuits."""

    def __init__(self, qnode: qml.QNode, options: Options, fixed: dict[str, Any], progress: bool) -> None:
        self._qnode = prepared_for("mitigate", qnode, options, varies_the_circuit=True)
        # Once, after the step that refuses gradients; and not for each of the circuits that run.
        self._qnode.compile_pipeline.insert(1, _with_numpy_parameters)
        self._options = replace(options, device=self._qnode.device)
        self._fixed, self._progress = fixed, progress
        self.__name__ = getattr(qnode, "__name__", "mitigated")

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"The result of mitigate is no QNode, and has no {name}. {TRAINING_ADVICE}")

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if qml.QueuingManager.recording():
            raise TransformError(
                "The result of mitigate runs circuits of its own, so it cannot be transformed or called in a "
                "circuit. Apply transforms to the QNode before mitigate, and put readout noise on the "
                "device: qml.QNode(circuit, qml.add_noise(device, model))."
            )
        returned = []

        def circuit(*args: Any, **kwargs: Any) -> Any:
            returned.append(self._qnode.func(*args, **kwargs))
            return returned[-1]

        qnode = updated(self._qnode, func=circuit)
        tapes, combine = qml.workflow.construct_batch(qnode, level="user")(*args, **kwargs)
        (result,) = combine([self._estimates(tape) for tape in tapes])
        return _structured_like(returned[-1], result)

    def _inferences(self, *args: Any, **kwargs: Any) -> list[list[Inference]]:
        """Each method's value and bias, by input and measurement, for fitting the bias model."""
        (tape,), _ = qml.workflow.construct_batch(self._qnode, level="user")(*args, **kwargs)
        return self._findings(tape)[1].inferences

    def _findings(self, tape: QuantumScript) -> tuple[list[Run], Findings]:
        """Run ``tape``, with a run for each of its inputs."""
        with unrecorded():
            singles = qml.transforms.broadcast_expand(tape)[0] if is_broadcast(tape) else [tape]
            rng = np.random.default_rng(self._options.seed)
            runs = [Run(single, noise_record(tape), self._options, self._fixed, rng) for single in singles]
        return runs, run_twice(runs, self._fixed, self._execute, self._progress)

    def _estimates(self, tape: QuantumScript) -> Estimate | tuple[Estimate, ...]:
        runs, findings = self._findings(tape)
        settings, blended = runs[0].settings(findings.best), "extrapolate" not in self._fixed
        warn_if_mixed_by_design(tape, settings.order)  # only a fixed option purifies such a state
        estimates = []
        for index, measurement in enumerate(tape.measurements):
            limits = limits_of(measurement)
            column = [
                mitigated_estimate(row[index], settings, run.probes, limits, blended)
                for run, row in zip(runs, findings.inferences, strict=True)
            ]
            estimates.append(stack_estimates(column) if is_broadcast(tape) else column[0])
        return estimates[0] if len(estimates) == 1 else tuple(estimates)

    def _execute(self, tapes: list[QuantumScript]) -> Any:
        """Straight on the device. ``qml.execute`` would first look at every parameter of every copy."""
        device = self._qnode.device
        options = {name: self._qnode.execute_kwargs[name] for name in ("mcm_method", "postselect_mode")}
        config = qml.devices.ExecutionConfig(mcm_config=qml.devices.MCMConfig(**options))
        config = device.setup_execution_config(config, tapes[0])
        prepared, restore = device.preprocess_transforms(config)(tapes)
        return restore(device.execute(prepared, config))


@PicklableTransform
def _with_numpy_parameters(tape: QuantumScript) -> Batch:
    if qml.math.get_interface(*tape.get_parameters(trainable_only=False)) == "numpy":
        return [tape], only_result
    return qml.transforms.convert_to_numpy_parameters(tape)


def _structured_like(returned: Any, result: Any) -> Any:
    """``result`` in the lists, tuples and dicts in which the circuit ``returned`` its measurements."""
    estimates = result if isinstance(result, tuple) else (result,)
    leaves, structure = qml.pytrees.flatten(returned, is_leaf=lambda x: isinstance(x, MeasurementProcess))
    return qml.pytrees.unflatten(estimates, structure) if len(leaves) == len(estimates) else result
