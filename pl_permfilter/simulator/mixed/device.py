"""The PennyLane device ``permfilter.mixed``."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import autograd
import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript
from pennylane.transforms.core import BoundTransform

from ...compat.recording import unrecorded
from ...compat.snapshots import TakesSnapshots
from ...support import autodiff
from ...support.noise_rules import ignores_data, noise_model_of
from ..preprocess import preprocessing
from ..settings import generator, nothing_to_differentiate, shaped
from ..shiftable import rewriting
from ..snapshots import snapshot_tapes
from .batch import run_exact, run_sampled
from .shift_rule import broadcast_param_shift

NAME = "permfilter.mixed"
_ADJOINT_NAMES = ("best", "backprop", "adjoint", "device")


@simulator_tracking
@single_tape_support
class MixedDevice(TakesSnapshots, Device):
    """The device `permfilter.mixed`: a fast density-matrix simulator, and a drop-in for `default.mixed`.

    It is exact, and practical up to about 13 wires that gates join.

    Args:
        wires: A number of wires or their labels. By default, whatever a circuit uses.
        seed: Anything that `numpy.random.default_rng` takes, a JAX key, or `"global"` to seed
            from NumPy's global generator. By default the seed comes from the system.
        shots: Deprecated by PennyLane in favour of `qml.set_shots`.

    Raises:
        MemoryError: Before a circuit runs, if it would not fit in memory.
        DeviceError: If a circuit postselects, or has a gate that is neither unitary nor a channel.

    Example:
        >>> @qml.qnode(qml.device("permfilter.mixed"))
        ... def circuit():
        ...     qml.DepolarizingChannel(0.3, wires=0)
        ...     return qml.expval(qml.Z(0))
        >>> print(f"{circuit():.3f}")
        0.600
    """

    def __init__(self, wires: Any = None, seed: Any = None, shots: Any = None) -> None:
        super().__init__(wires=wires, shots=shots)
        self._rng = generator(seed)

    @property
    def name(self) -> str:
        return NAME

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        if circuit is not None and circuit.shots:
            return nothing_to_differentiate(execution_config)
        return execution_config is None or execution_config.gradient_method in _ADJOINT_NAMES

    def supports_vjp(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        return self.supports_derivatives(execution_config, circuit)

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        """Take the parameters as the framework traces them, whichever name the gradient goes by.

        The gradient is the adjoint method in any case. Seeing the traced values tells the device
        which gates share a parameter, so all copies in all tapes need one backward run.
        """
        config = config or ExecutionConfig()
        if config.gradient_method is qml.gradients.param_shift and self._can_broadcast_shifts(config):
            return replace(config, gradient_method=broadcast_param_shift)
        if config.gradient_method not in _ADJOINT_NAMES:
            return replace(config, gradient_method=rewriting(config.gradient_method))
        if circuit is not None and circuit.shots and nothing_to_differentiate(config):
            return replace(config, gradient_method=None)
        return replace(config, gradient_method="backprop", use_device_gradient=True, grad_on_execution=False)

    def _can_broadcast_shifts(self, config: ExecutionConfig) -> bool:
        """Whether the shifted circuits of a gradient may run as the rows of one tape.

        Noise on the device that reads an angle, or draws, has to meet each shifted circuit alone.
        """
        first_order = config.derivative_order == 1
        return first_order and not config.gradient_keyword_arguments and _ignores_data(self)

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> qml.CompilePipeline:
        return preprocessing(execution_config, self.wires, NAME, keep_broadcast=True)

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Any, ...]:
        backprop = execution_config is not None and execution_config.gradient_method == "backprop"
        interface = execution_config.interface.get_like() if backprop else "numpy"  # type: ignore[union-attr]
        if backprop:
            _refuse_traced_shots(circuits)
        log = self.snapshot_log()
        if log is not None:
            with unrecorded():
                snapshots = snapshot_tapes(circuits)
            log.update(zip(snapshots, self._run(list(snapshots.values()), interface), strict=True))
        return self._run(circuits, interface)

    def _run(self, tapes: Sequence[QuantumScript], interface: str) -> tuple[Any, ...]:
        exact = iter(run_exact([tape for tape in tapes if not tape.shots], interface))
        sampled = iter(run_sampled([tape for tape in tapes if tape.shots], self._rng))
        return tuple(next(sampled if tape.shots else exact) for tape in tapes)

    def compute_vjp(
        self,
        circuits: Sequence[QuantumScript],
        cotangents: Sequence[Any],
        execution_config: ExecutionConfig | None = None,
    ) -> tuple[Any, ...]:
        return tuple(
            _jacobian_product(tape, cotangent) for tape, cotangent in zip(circuits, cotangents, strict=True)
        )

    def compute_derivatives(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Any, ...]:
        return tuple(map(_jacobian, circuits))


def _ignores_data(device: Any) -> bool:
    """Whether the only transforms on ``device`` add gate noise that ignores the gates' data."""
    if not hasattr(device, "original_device"):
        return True
    model = noise_model_of(BoundTransform(device.transform, device.targs, device.tkwargs))
    return ignores_data(model) and _ignores_data(device.original_device)


def _refuse_traced_shots(tapes: Sequence[QuantumScript]) -> None:
    """Raise if a tape with shots is to be backpropagated.

    PennyLane chooses one gradient method for a batch, by its first tape.
    """
    for tape in tapes:
        if tape.shots and any(map(autodiff.is_traced, tape.get_parameters(trainable_only=False))):
            raise DeviceError(
                f"{NAME} cannot backpropagate through shots, and this batch mixes circuits with and "
                'without them. Use diff_method="parameter-shift", or execute the two kinds apart.'
            )


def _result_of(tape: QuantumScript, parameters: Sequence[Any]) -> list[Any]:
    with unrecorded():
        bound = tape.bind_new_parameters(list(parameters), tape.trainable_params)
    (result,) = run_exact([bound], "numpy")
    return list(result) if len(tape.measurements) > 1 else [result]


def _parameters(tape: QuantumScript) -> tuple[np.ndarray, ...]:
    return tuple(autodiff.concrete(value) * 1.0 for value in tape.get_parameters())


def _jacobian_product(tape: QuantumScript, cotangent: Any) -> tuple[Any, ...]:
    weights = np.hstack([np.ravel(part) for part in (cotangent if np.iterable(cotangent) else [cotangent])])

    def flat_result(values: Sequence[Any]) -> Any:
        return autodiff.pack(_result_of(tape, values))

    pullback, _ = autograd.make_vjp(flat_result)(_parameters(tape))
    return tuple(pullback(weights))


def _jacobian(tape: QuantumScript) -> Any:
    values = _parameters(tape)

    def derivative(measurement: int, parameter: int) -> Any:
        return autograd.jacobian(lambda *point: _result_of(tape, point)[measurement], parameter)(*values)

    rows = [
        shaped([derivative(measurement, parameter) for parameter in range(len(values))])
        for measurement in range(len(tape.measurements))
    ]
    return shaped(rows)
