"""``mitigate``: a pilot run chooses the method, and the result has an interval that includes its bias."""

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import pennylane as qml
from pennylane.exceptions import TransformError
from pennylane.tape import QuantumScript

from ..analysis.options import Options, check_count
from ..experiment.experiment import Experiment
from ..experiment.machine import Machine
from ..experiment.start import Call
from ..records.analysing import structured
from ..records.batch import Goal
from ..support.errors import check_number
from .calls import Recorded, record_call, with_numpy_parameters
from .dispatch import prepared_for
from .filtering import estimate
from .recorded_noise import noise_record
from .refusals import TRAINING_ADVICE

_CAN_BE_FIXED = (
    "order", "design", "scheme", "wires", "calibrate", "scale_factors", "extrapolate", "twirls", "seed",
)  # fmt: skip


def mitigate(
    qnode: qml.QNode | None = None,
    shot_budget: int | None = None,
    *,
    precision: float | None = None,
    max_circuits: int | None = None,
    progress: bool = True,
    **fixed: Any,
) -> Callable:
    """Make a function that takes the QNode's arguments and estimates its noiseless value.

    Each call spends about a tenth of the budget on a pilot of several methods, and the rest on those that
    promise the least error. It uses measured data alone. If nothing helps, the interval is wide and a
    warning says why. Without a QNode, it gives a decorator.

    Args:
        qnode: The circuit with all its noise, which cannot be added afterwards. It measures `expval`, `var`,
            `probs` or `counts`, and its own shots are ignored.
        shot_budget: The shots of one call in all, such as `100_000` or `1e5`; with broadcasting, for each
            input. With `precision` it is the most that may be spent.
        precision: Stop as soon as every interval's half-width is this small, which takes at most four
            batches. If the bias or the budget puts that out of reach, it stops early and warns.
        max_circuits: The most circuits of one call, over all its inputs and batches. With few, the call has
            fewer twirls and methods, and may have no pilot.
        progress: Whether to show a progress bar once a call has taken two seconds.
        **fixed: Options of `permutation_filter` that are not to be chosen.

    Returns:
        A function of the QNode's arguments. It gives an `Estimate` for each measurement, or a `Distribution`
        for counts, in the structure of the QNode's result. Its method `plan` takes the same arguments, runs
        nothing, and gives an `Experiment` that can be saved and resumed.

    Raises:
        TypeError: Without a `shot_budget`, or for an unknown option.
        ValueError: For an option's bad value.
        TransformError: If the QNode has a transform that mitigation cannot follow.

    Example:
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
    if precision is not None and check_number("precision", precision) == 0:
        raise ValueError("precision must be above 0: no number of shots gives an exact result.")
    goal = Goal(
        shots=check_count("shot_budget", shot_budget),
        precision=None if precision is None else float(precision),
        max_circuits=None if max_circuits is None else check_count("max_circuits", max_circuits),
    )
    if unknown := sorted(fixed.keys() - set(_CAN_BE_FIXED)):
        raise TypeError(
            f"mitigate has no option {unknown[0]!r}. It takes precision, max_circuits, progress, "
            f"{', '.join(_CAN_BE_FIXED)}."
        )
    if fixed.get("design") == "dominant":
        fixed.setdefault("scheme", "single-copy")
    checked = estimate.checked(**fixed)
    if qnode is None:
        return partial(
            mitigate,
            shot_budget=shot_budget,
            precision=precision,
            max_circuits=max_circuits,
            progress=progress,
            **fixed,
        )
    if not isinstance(qnode, qml.QNode):
        raise TypeError(f"mitigate takes a QNode, got {qnode!r}. Put the decorator above @qml.qnode.")
    return MitigatedFunction(qnode, checked, goal, progress)


class MitigatedFunction:
    """A QNode under `pf.mitigate`. Call it with the QNode's arguments to estimate its noiseless value.

    A call gives an `Estimate` for each measurement, in the structure of the QNode's result. `plan` gives an
    `Experiment` instead, which can be saved and resumed, and `pf.resources` gives the price of a call.

    It has no gradient, and takes no further transform. To train, use `pf.permutation_filter` with the
    `settings` of an estimate.
    """

    def __init__(self, qnode: qml.QNode, fixed: dict[str, Any], goal: Goal, progress: bool) -> None:
        self._options = Options(**{"design": "adaptive", **fixed}, shot_budget=goal.shots)
        self._qnode = prepared_for("mitigate", qnode, self._options, varies_the_circuit=True)
        self._qnode.compile_pipeline.insert(1, with_numpy_parameters)  # after the step that refuses gradients
        self._fixed = fixed
        self._goal = goal
        self._progress = progress
        self.__name__ = getattr(qnode, "__name__", "mitigated")

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"The result of mitigate is no QNode, and has no {name}. {TRAINING_ADVICE}")

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        recorded = self._recorded(args, kwargs)
        by_tape = [self._experiment(self._call(tape, recorded)).run() for tape in recorded.tapes]
        (combined,) = recorded.combine([structured(qml.pytrees.flatten(each)[0], None) for each in by_tape])
        results = combined if isinstance(combined, tuple) else (combined,)
        return structured(results, recorded.structure(len(results)))

    def plan(self, *args: Any, **kwargs: Any) -> Experiment:
        """Plan a call with the QNode's arguments, and run nothing.

        Returns:
            The `Experiment`, whose `run()` gives what the call would.
        """
        call, _ = self.call_of(args, kwargs)
        return self._experiment(call)

    def call_of(self, args: tuple, kwargs: dict[str, Any]) -> tuple[Call, Machine]:
        """Return all that is needed to plan a call with these arguments."""
        recorded = self._recorded(args, kwargs)
        return self._call(recorded.only_tape(), recorded), Machine(self._qnode)

    def _recorded(self, args: tuple, kwargs: dict[str, Any]) -> Recorded:
        if qml.QueuingManager.recording():
            raise TransformError(
                "The result of mitigate runs circuits of its own, so it cannot be transformed or called in a "
                "circuit. Apply transforms to the QNode before mitigate, and put readout noise on the "
                "device: qml.QNode(circuit, qml.add_noise(device, model))."
            )
        return record_call(self._qnode, args, kwargs)

    def _call(self, tape: QuantumScript, recorded: Recorded) -> Call:
        return Call(
            tape=tape,
            noise=noise_record(tape),
            device=self._qnode.device,
            options=self._options,
            fixed=self._fixed,
            goal=self._goal,
            structure=recorded.structure(len(tape.measurements)) if len(recorded.tapes) == 1 else None,
        )

    def _experiment(self, call: Call) -> Experiment:
        return Experiment(call, Machine(self._qnode), self._progress)
