"""The PennyLane device ``permfilter.mixed``."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import autograd
import numpy as np
import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.tape import QuantumScript

from ...support import autodiff, memory
from ..preprocess import NAME, prepare
from .batch import run_exact, run_sampled

_OWN_GRADIENTS = ("best", "backprop", "adjoint", "device")


def _nothing_to_differentiate(config: ExecutionConfig | None) -> bool:
    """Saying so spares a long circuit with shots being prepared for the parameter-shift rule."""
    return (
        config is not None
        and config.gradient_method == "best"
        and config.interface.value == "numpy"
        and not config.use_device_jacobian_product
    )


@simulator_tracking
@single_tape_support
class MixedDevice(Device):
    """A fast density-matrix simulator, and a drop-in for ``default.mixed``.

    Args:
        wires: A number of wires or their labels. By default, whatever a circuit uses.
        seed: Anything that ``numpy.random.default_rng`` takes, a JAX key, or ``"global"`` to seed
            from NumPy's global generator.
        shots: Deprecated by PennyLane in favour of ``qml.set_shots``.

    >>> dev = qml.device("permfilter.mixed")
    >>> @qml.qnode(dev)
    ... def circuit():
    ...     qml.DepolarizingChannel(0.3, wires=0)
    ...     return qml.expval(qml.Z(0))
    >>> print(f"{circuit():.3f}")
    0.600
    """

    def __init__(self, wires: Any = None, seed: Any = None, shots: Any = None) -> None:
        super().__init__(wires=wires, shots=shots)
        if isinstance(seed, str) and seed == "global":
            seed = np.random.randint(2**31)
        elif autodiff.framework(seed) == "jax":
            import jax

            seed = np.asarray(jax.random.key_data(seed) if seed.ndim or seed.dtype.itemsize > 4 else seed)
        self._rng = np.random.default_rng(seed)

    @property
    def name(self) -> str:
        return NAME

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        if circuit is not None and circuit.shots:
            return _nothing_to_differentiate(execution_config)
        return execution_config is None or execution_config.gradient_method in _OWN_GRADIENTS

    def supports_vjp(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        return self.supports_derivatives(execution_config, circuit)

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        """Take the parameters as the framework traces them, whichever name the gradient goes by.

        The gradient is the adjoint method in any case. Seeing the traced values tells the device
        which gates share a parameter, so all copies in all tapes need one backward run. It
        gives first derivatives, so ``max_diff`` above 1 selects the parameter-shift rule.
        """
        config = config or ExecutionConfig()
        if config.gradient_method not in _OWN_GRADIENTS:
            return config
        if circuit is not None and circuit.shots and _nothing_to_differentiate(config):
            return replace(config, gradient_method=None)
        if config.derivative_order > 1:
            return replace(config, gradient_method=qml.gradients.param_shift)
        return replace(config, gradient_method="backprop", use_device_gradient=True, grad_on_execution=False)

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> qml.CompilePipeline:
        pipeline = qml.CompilePipeline()
        pipeline.add_transform(prepare, wires=self.wires)
        return pipeline

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Any, ...]:
        backprop = execution_config is not None and execution_config.gradient_method == "backprop"
        interface = execution_config.interface.get_like() if backprop else "numpy"  # type: ignore[union-attr]
        with qml.QueuingManager.stop_recording(), memory.collector_paused():
            exact = iter(run_exact([tape for tape in circuits if not tape.shots], interface))
            sampled = iter(run_sampled([tape for tape in circuits if tape.shots], self._rng))
        return tuple(next(sampled if tape.shots else exact) for tape in circuits)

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


def _result_of(tape: QuantumScript, parameters: Sequence[Any]) -> list[Any]:
    bound = tape.bind_new_parameters(list(parameters), tape.trainable_params)
    with qml.QueuingManager.stop_recording():
        (result,) = run_exact([bound], "numpy")
    return list(result) if len(tape.measurements) > 1 else [result]


def _parameters(tape: QuantumScript) -> tuple[np.ndarray, ...]:
    return tuple(autodiff.concrete(value) * 1.0 for value in tape.get_parameters())


def _jacobian_product(tape: QuantumScript, cotangent: Any) -> tuple[Any, ...]:
    weights = np.hstack([np.ravel(part) for part in (cotangent if np.iterable(cotangent) else [cotangent])])
    pull, _ = autograd.make_vjp(lambda values: autodiff.pack(_result_of(tape, values)))(_parameters(tape))
    return tuple(pull(weights))


def _jacobian(tape: QuantumScript) -> Any:
    values = _parameters(tape)
    rows = []
    for index in range(len(tape.measurements)):
        row = tuple(
            autograd.jacobian(lambda *all_, m=index: _result_of(tape, all_)[m], argnum)(*values)
            for argnum in range(len(values))
        )
        rows.append(row[0] if len(row) == 1 else row)
    return rows[0] if len(rows) == 1 else tuple(rows)
