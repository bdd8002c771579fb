"""How a mitigating transform is applied to a QNode, a tape or a pipeline."""

import inspect
from collections.abc import Callable
from typing import Any

import pennylane as qml
from pennylane.devices import Device
from pennylane.exceptions import TransformError
from pennylane.transforms.core import BoundTransform

from ..analysis.options import Options
from ..backends.capabilities import capabilities
from ..backends.device_setup import check_folds_survive, check_keeps_to_budget
from ..backends.stand_in import StandIn
from ..compat.adjoint_method import uses_adjoint
from ..compat.pickling import PicklableTransform
from ..compat.qnodes import recast, updated
from ..filters.filter import PermutationFilter
from ..support.errors import repeat_warnings, warn
from .batch_expansion import expand_batches
from .earlier_steps import adapt_steps, n_device_steps, noise_model_of, step_name
from .mitigated_qnode import MitigatedQNode, Recipe, options_in
from .noise_steps import record_noise
from .refusals import GIVE_ESTIMATES, GIVE_RECORDS, refusing_traces
from .result_checks import checking_results
from .snapshots import passing_snapshots

_TAKE_BATCHES = (None, "best", "backprop", "adjoint", "device")  # values of diff_method

# They do arithmetic on what the transforms after them return.
_COMBINING = {
    "mitigate_with_zne", "split_non_commuting", "split_to_single_terms", "broadcast_expand",
    "batch_params", "batch_input", "cut_circuit", "sign_expand",
}  # fmt: skip


class Mitigation(PicklableTransform):
    """A final transform that checks its arguments when it is applied, and widens a QNode's device.

    Being final makes PennyLane refuse what would otherwise go wrong in silence: the filter placed on a
    device, or another final transform sent through it. :class:`MitigatedQNode` has rules for the common ones.
    """

    def __init__(self, function: Callable, *, final_transform: bool = True) -> None:
        super().__init__(
            passing_snapshots(checking_results(function)),
            setup_inputs=self._checked,
            final_transform=final_transform,
        )
        self._signature = inspect.signature(function)
        self.custom_qnode_transform(Mitigation._apply_to_qnode)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if "qnode" in kwargs:
            args = (kwargs.pop("qnode"), *args)
        if not args and not kwargs:
            return self
        if args and callable(args[0]) and not isinstance(args[0], qml.QNode | qml.CompilePipeline):
            raise TypeError(
                f"{self.__name__} takes a QNode or a tape, got {args[0]!r}. Put the decorator above "
                "@qml.qnode, and below others such as jax.jit."
            )
        return super().__call__(*args, **kwargs)

    def _checked(self, *args: Any, **kwargs: Any) -> tuple[tuple, dict[str, Any]]:
        try:
            given = dict(self._signature.bind(None, *args, **kwargs).arguments)
        except TypeError as error:
            names = ", ".join(list(self._signature.parameters)[1:])
            raise TypeError(f"{self.__name__}: {error}. Its arguments are {names}.") from None
        del given["tape"]
        if isinstance(given.get("design"), PermutationFilter):
            given.setdefault("order", given["design"].order)
        device = given.get("device")
        if device is not None and not isinstance(device, Device):
            raise TypeError(f"device must be a PennyLane device, got {device!r}.")
        options = options_in(given)
        return (), {name: getattr(options, name, device) for name in given}

    def checked(self, **kwargs: Any) -> dict[str, Any]:
        """Return the keyword arguments, checked and in their usual form."""
        return self._checked(**kwargs)[1]

    def _apply_to_qnode(self, qnode: qml.QNode, _args: tuple, kwargs: dict[str, Any]) -> qml.QNode:
        options = options_in(kwargs)
        prepared = prepared_for(self.__name__, qnode, options, options.varies_the_circuit)
        steps = [BoundTransform(self, kwargs={**kwargs, "device": prepared.device})]
        if capabilities(prepared.device).takes_batches and prepared.diff_method not in _TAKE_BATCHES:
            steps.append(BoundTransform(expand_batches))
        prepared.compile_pipeline.extend(steps)
        recipe = Recipe(transform=self, options=kwargs, n_steps=len(steps))
        return recast(prepared, MitigatedQNode, recipe=recipe)


def prepared_for(name: str, qnode: qml.QNode, options: Options, varies_the_circuit: bool) -> qml.QNode:
    """Return a copy of ``qnode``, with a device and a pipeline that the transform ``name`` can follow."""
    repeat_warnings()
    check_pipeline(name, qnode.compile_pipeline)
    if "mitigate_with_zne" in map(step_name, qnode.compile_pipeline):
        check_folds_survive(qnode.device)
    estimates = name in GIVE_ESTIMATES
    reuse = options.calibrate and not estimates
    device = StandIn(qnode.device, keep_gates=varies_the_circuit, reuse_calibration=reuse)
    if options.shot_budget:
        check_keeps_to_budget(device)
    changes: dict[str, str | None] = {"diff_method": None} if estimates else {}
    if (options.calibrate or options.scheme == "ancilla-free") and uses_adjoint(qnode):
        changes.setdefault("diff_method", "parameter-shift")
    prepared = updated(qnode, device=device, **changes)
    adapt_steps(prepared.compile_pipeline)
    if varies_the_circuit:
        record_noise(prepared.compile_pipeline)
    if name == "mitigate":  # it builds its tapes without calling a QNode
        prepared.compile_pipeline.insert(0, refusing_traces)
    return prepared


def check_pipeline(transform: str, pipeline: qml.CompilePipeline) -> None:
    """Refuse the transforms that ``transform`` cannot follow."""
    gives_qnode = transform != "mitigate"  # to which other transforms can be applied afterwards
    gives_numbers = transform not in GIVE_RECORDS
    for index, step in enumerate(pipeline):
        name = step_name(step)
        remedy = f"Remove {name}, or apply it afterwards." if gives_qnode else f"Remove {name}."
        if step.is_final_transform:
            raise TransformError(
                f"{transform} cannot follow {name}: a QNode is mitigated once, and after any "
                "other final transform nothing is left to mitigate. For a stronger filter raise "
                "the order; for a gradient use qml.grad on the mitigated QNode."
            )
        if name == "defer_measurements" and index >= n_device_steps(pipeline):
            raise TransformError(
                f"{transform} cannot follow {name}, whose spare wires would be distilled too. {remedy}"
            )
        if name in _COMBINING and not gives_numbers:
            raise TransformError(
                f"{transform} cannot follow {name}, which combines plain numbers, as permutation_filter "
                f"gives them. {remedy}"
            )
        if not getattr(noise_model_of(step), "meas_map", None):
            continue
        if not gives_numbers:
            raise TransformError(
                f"{transform} cannot follow add_noise with readout noise (meas_map), which would become "
                "noise on the state. Put it on the device: qml.QNode(circuit, qml.add_noise(device, model))."
            )
        warn(
            "Readout noise (meas_map) added before mitigating becomes noise on the state of "
            "every copy, which the filter removes as it would not on a device. Add it after."
        )
