"""The PennyLane device ``permfilter.trajectories``."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pennylane as qml
from pennylane.devices import Device, ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.tape import QuantumScript

from ...compat.measurement_names import name_measurement
from ...compat.recording import unrecorded
from ...support.errors import check_integer, warn
from ...support.jackknife import Jackknife
from ..preprocess import preprocessing
from ..settings import generator, nothing_to_differentiate
from ..shiftable import rewriting
from .estimands import NAME
from .job_queue import JobQueue
from .sampling import Sampling, count_jackknife_rows

_SMALL_STEPS = (rewriting(qml.gradients.finite_diff), rewriting(qml.gradients.spsa_grad))

name_measurement(Jackknife, "jackknife")


@simulator_tracking
@single_tape_support
class TrajectoryDevice(Device):
    """The device `permfilter.trajectories`: a noisy simulator that samples state vectors.

    It is for circuits of about 14 to 20 qubits, whose density matrix does not fit in memory. Its results
    have a sampling error even without shots, which `pf.estimate` and `pf.mitigate` report.

    Args:
        wires: A number of wires or their labels. By default, whatever a circuit uses. A filter's copies
            need none of them.
        seed: Anything that `permfilter.mixed` takes. With a seed, every call uses the same random
            errors, so a cost is repeatable, and smooth under Pauli noise. Without, each call draws anew.
        trajectories: The runs with at least one error that are sampled for each circuit. The sampling
            error falls as their square root. A filter of order N needs at least 2N.
        shots: Deprecated by PennyLane in favour of `qml.set_shots`.

    Raises:
        ValueError: If `trajectories` is less than 2.
        MemoryError: Before a circuit runs, if it would not fit in memory, or joins over 24 noisy wires.

    Example:
        >>> @qml.qnode(qml.device("permfilter.trajectories", seed=1))
        ... def circuit():
        ...     qml.DepolarizingChannel(0.3, wires=0)
        ...     return qml.expval(qml.Z(0))
        >>> print(f"{circuit():.1f}")
        0.6
    """

    def __init__(
        self, wires: Any = None, seed: Any = None, trajectories: int = 500, shots: Any = None
    ) -> None:
        super().__init__(wires=wires, shots=shots)
        self._trajectories = check_integer("trajectories", trajectories, minimum=2)
        self._rng = generator(seed)
        self._entropy = None if seed is None else self._draw_entropy()

    @property
    def name(self) -> str:
        return NAME

    @property
    def trajectories(self) -> int:
        return self._trajectories

    @property
    def jackknife_groups(self) -> int:
        """The number of rows in the result of a ``Jackknife`` measurement."""
        return count_jackknife_rows(self._trajectories)

    def _draw_entropy(self) -> int:
        return int(self._rng.integers(2**63))

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        """Whether no gradient is wanted, since the device has none of its own."""
        return nothing_to_differentiate(execution_config)

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        config = config or ExecutionConfig()
        method = None if nothing_to_differentiate(config) else rewriting(config.gradient_method)
        return replace(config, gradient_method=method)

    def preprocess_transforms(self, execution_config: ExecutionConfig | None = None) -> qml.CompilePipeline:
        return preprocessing(execution_config, self.wires, NAME, keep_broadcast=False)

    def execute(
        self, circuits: Sequence[QuantumScript], execution_config: ExecutionConfig | None = None
    ) -> tuple[Any, ...]:
        entropy = self._draw_entropy() if self._entropy is None else self._entropy
        with unrecorded():
            jobs = JobQueue(circuits, Sampling(self._trajectories, entropy), self._rng)
        small_steps = execution_config is not None and execution_config.gradient_method in _SMALL_STEPS
        if small_steps and any(state.errors_depend_on_state for state in jobs.footprints.values()):
            warn(
                f"Finite differences are biased on {NAME} under noise such as damping, where the chance "
                'of an error depends on the angles. Use diff_method="parameter-shift".'
            )
        return jobs.run()
