"""The four transforms."""

from collections.abc import Sequence
from typing import Any

from pennylane.devices import Device
from pennylane.tape import QuantumScript

from ..analysis.extrapolation import Extrapolation
from ..analysis.options import Options
from ..filters.design import Design
from ..noise.wide_gates import decompose_wide_gates
from ..support.tape_queries import Batch
from .decomposed_blocks import decomposed_afterwards
from .dispatch import Mitigation
from .estimating import estimate_tape
from .mitigated_qnode import MitigatedQNode
from .tape_transform import filter_tape, powers_tape

decompose_wide_gates.register(MitigatedQNode, decomposed_afterwards)


@Mitigation
def permutation_filter(
    tape: QuantumScript,
    order: int = 2,
    design: Design = "adaptive",
    scheme: str = "ancilla",
    wires: Any = None,
    calibrate: bool = False,
    shot_budget: int | None = None,
    *,
    scale_factors: Sequence[float] = (1,),
    extrapolate: Extrapolation = "linear",
    twirls: int = 0,
    seed: Any = None,
    device: Device | None = None,
) -> Batch:
    """Mitigate a QNode or a tape: each measurement becomes Tr F(ρ)O / Tr F(ρ).

    F(ρ) = ρ ∏(ρ − βₙ) has its zeros among the noise eigenvalues of the circuit's state ρ. The result
    has the structure of the QNode's own, and its gradient includes the motion of the zeros.

    Args:
        tape: A QNode or a tape that measures `expval`, `var` or `probs`.
        order: N, the degree of F and, unless the scheme is `"single-copy"`, the number of copies.
        design: `"adaptive"`, `"type1"`, `"type2"`, `"vd"`, or a `PermutationFilter`
            to hold fixed, which then sets the default order. With `"single-copy"`, also `"dominant"`:
            the dominant eigenvector of ρ, which is the filter's limit and needs no order.
        scheme: `"ancilla"`, `"controlled"`, `"ancilla-free"` (order 2) or `"reset"`; or
            `"single-copy"`, which reads one copy of up to 8 wires in all 3^q Pauli bases.
        wires: The wires that ρ describes. By default, those that the circuit uses.
        calibrate: Also run the block on known states, and correct for its noise and for readout
            error. A mitigated QNode runs those circuits once and reuses the results.
        shot_budget: A total of shots to share among the circuits. Without it, each circuit gets the
            shots of the QNode.
        scale_factors: The factors by which to grow the noise, by folding gates G into G G† G. With
            several, the filtered values are extrapolated to zero noise, which removes the bias that
            the filter leaves.
        extrapolate: `"linear"`, `"richardson"`, `"exponential"` (a decay towards the fully mixed
            value), `"exponential-by-word"` (a decay for each Pauli word), or a weight for each
            scale.
        twirls: The number of random Pauli twirls of the two-qubit gates, in the copies and in the block
            that joins them. They share each circuit's shots, and turn damping and coherent error into
            noise that the filter removes. 16 is good. Among many circuits or bases, each may get fewer.
        seed: An integer or a NumPy generator for the twirls. Without it, each call draws new ones.
        device: For a tape, the device that will run the circuits, so that they fit its wires. A
            QNode brings its own. Tapes are not placed on a chip's qubits.

    Returns:
        A QNode that can be differentiated. For a tape, the tapes to run and the function that takes their
        results. Without either, a decorator.

    Raises:
        ValueError: For an option's bad value, or a measurement that cannot be mitigated.
        TransformError: If the QNode has a transform that mitigation cannot follow.
        WireError: If the circuits need more wires than the device has.

    Example:
        >>> @pf.permutation_filter(order=2)
        ... @qml.qnode(qml.device("permfilter.mixed"))
        ... def circuit(x):
        ...     qml.RX(x, wires=0)
        ...     qml.DepolarizingChannel(0.2, wires=0)
        ...     return qml.expval(qml.Z(0))
        >>> print(f"{circuit(0.5):.4f} {np.cos(0.5):.4f}")
        0.8776 0.8776
    """
    options = Options(
        order=order,
        design=design,
        scheme=scheme,
        wires=wires,
        calibrate=calibrate,
        shot_budget=shot_budget,
        scale_factors=scale_factors,
        extrapolate=extrapolate,
        twirls=twirls,
        seed=seed,
    )
    return filter_tape(tape, options, device)


@Mitigation
def virtual_distillation(
    tape: QuantumScript,
    order: int = 2,
    *,
    scheme: str = "ancilla",
    wires: Any = None,
    calibrate: bool = False,
    shot_budget: int | None = None,
    scale_factors: Sequence[float] = (1,),
    extrapolate: Extrapolation = "linear",
    twirls: int = 0,
    seed: Any = None,
    device: Device | None = None,
) -> Batch:
    """Mitigate by virtual distillation: each measurement becomes Tr ρᴺO / Tr ρᴺ.

    Only the circuits of order N are run.

    Args:
        tape: A QNode or a tape that measures `expval`, `var` or `probs`.
        order: N, the highest power of ρ.
        scheme: How the traces are measured, as for `permutation_filter`.
        wires: The wires that ρ describes. By default, those that the circuit uses.
        calibrate: Whether to correct for the gates that join the copies, and for readout error.
        shot_budget: A total of shots to share among the circuits, in place of the QNode's for each.
        scale_factors: The factors by which to grow the noise, by folding gates.
        extrapolate: The fit through the scales, as for `permutation_filter`.
        twirls: The number of random Pauli twirls.
        seed: An integer or a NumPy generator for the twirls.
        device: For a tape, the device whose wires the circuits must fit.

    Returns:
        A QNode that can be differentiated. For a tape, the tapes to run and the function that takes their
        results.

    Raises:
        ValueError: For an option's bad value, or a measurement that cannot be mitigated.
        TransformError: If the QNode has a transform that mitigation cannot follow.
        WireError: If the circuits need more wires than the device has.

    Example:
        >>> tape = qml.tape.QuantumScript([qml.BitFlip(0.25, 0)], [qml.expval(qml.Z(0))])
        >>> tapes, combine = pf.virtual_distillation(tape, order=2)
        >>> print(f"{combine(qml.execute(tapes, qml.device('default.mixed'))):.2f}")
        0.80
    """
    options = Options(
        order=order,
        design="vd",
        scheme=scheme,
        wires=wires,
        calibrate=calibrate,
        shot_budget=shot_budget,
        scale_factors=scale_factors,
        extrapolate=extrapolate,
        twirls=twirls,
        seed=seed,
    )
    return filter_tape(tape, options, device)


@Mitigation
def trace_powers(
    tape: QuantumScript,
    order: int = 2,
    *,
    scheme: str = "ancilla",
    wires: Any = None,
    calibrate: bool = False,
    shot_budget: int | None = None,
    device: Device | None = None,
) -> Batch:
    """Measure Tr ρⁿ and Tr ρⁿO for n = 1, ..., N, where O is the observable of each measurement.

    With shots these are plain averages, which no state need have.

    Args:
        tape: A QNode or a tape that measures `expval` or `probs`.
        order: N, the highest power of ρ.
        scheme: How the traces are measured, as for `permutation_filter`.
        wires: The wires that ρ describes. By default, those that the circuit uses.
        calibrate: Whether to correct for the gates that join the copies, and for readout error.
        shot_budget: A total of shots to share among the circuits, in place of the QNode's for each.
        device: For a tape, the device whose wires the circuits must fit.

    Returns:
        A QNode that gives `TracePowers` for each measurement. For a tape, the tapes to run and the function
        that takes their results.

    Raises:
        ValueError: For an option's bad value, or a measurement that cannot be mitigated.
        TransformError: If the QNode has a transform that mitigation cannot follow.
        WireError: If the circuits need more wires than the device has.

    Example:
        >>> @pf.trace_powers(order=3)
        ... @qml.qnode(qml.device("permfilter.mixed"))
        ... def circuit():
        ...     qml.BitFlip(0.1, wires=0)
        ...     return qml.expval(qml.Z(0))
        >>> circuit()
        TracePowers(moments=array([1.  , 0.82, 0.73]), values=array([0.8  , 0.8  , 0.728]))
    """
    options = Options(order=order, scheme=scheme, wires=wires, calibrate=calibrate, shot_budget=shot_budget)
    return powers_tape(tape, options, device)


@Mitigation
def estimate(
    tape: QuantumScript,
    order: int = 2,
    design: Design = "adaptive",
    scheme: str = "ancilla",
    wires: Any = None,
    calibrate: bool = False,
    shot_budget: int | None = None,
    *,
    scale_factors: Sequence[float] = (1,),
    extrapolate: Extrapolation = "linear",
    twirls: int = 0,
    seed: Any = None,
    device: Device | None = None,
) -> Batch:
    """Filter as `permutation_filter` does, and give each value with its error bar and its price.

    It cannot be differentiated, and it calibrates afresh in every call. With shots, each result has a
    `record`, and the QNode's method `plan` gives an `Experiment` that can be saved and resumed.

    Args:
        tape: A QNode or a tape that measures `expval`, `var` or `probs`.
        order: N, the highest power of ρ.
        design: The zeros of the filter, as for `permutation_filter`.
        scheme: How the traces are measured, as for `permutation_filter`.
        wires: The wires that ρ describes. By default, those that the circuit uses.
        calibrate: Whether to correct for the gates that join the copies, and for readout error.
        shot_budget: A total of shots to share among the circuits, in place of the QNode's for each.
        scale_factors: The factors by which to grow the noise, by folding gates.
        extrapolate: The fit through the scales, as for `permutation_filter`.
        twirls: The number of random Pauli twirls.
        seed: An integer or a NumPy generator for the twirls.
        device: For a tape, the device whose wires the circuits must fit.

    Returns:
        A QNode that gives an `Estimate` for each measurement. For a tape, the tapes to run and the function
        that takes their results.

    Raises:
        ValueError: For an option's bad value, or a measurement that cannot be mitigated.
        TransformError: If the QNode has a transform that mitigation cannot follow.
        WireError: If the circuits need more wires than the device has.

    Example:
        >>> @pf.estimate(order=2)
        ... @qml.qnode(qml.device("permfilter.mixed"))
        ... def circuit():
        ...     qml.RX(1.0, wires=0)
        ...     qml.DepolarizingChannel(0.1, wires=0)
        ...     return qml.expval(qml.Z(0))
        >>> result = circuit()
        >>> print(f"{result.raw:.3f} {result.value:.3f}", result.shots_for(stderr=0.01) < 10_000)
        0.468 0.540 True
    """
    options = Options(
        order=order,
        design=design,
        scheme=scheme,
        wires=wires,
        calibrate=calibrate,
        shot_budget=shot_budget,
        scale_factors=scale_factors,
        extrapolate=extrapolate,
        twirls=twirls,
        seed=seed,
    )
    return estimate_tape(tape, options, device)
