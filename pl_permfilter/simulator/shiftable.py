"""Rewriting the trained gates that PennyLane's gradient rules fail on, as gates that they can shift.

The rules are parameter-shift, finite differences and SPSA. They cannot give a new time to ``qml.evolve``
of an operator with coefficients. And they turn a state preparation into Möttönen's rotations, whose
angles have no derivative where an amplitude is zero.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.ops import op_math
from pennylane.tape import QuantumScript

from ..compat.known_gates import ADJOINTS, CONTROLLED
from ..compat.pickling import PicklableTransform
from ..compat.recording import unrecorded
from ..support.autodiff import Tensor, concrete, is_abstract, is_traced
from ..support.pauli_sums import pauli_sentence
from ..support.tape_queries import Batch, Wire, only_result
from ..support.walsh import bits_of, walsh
from .matrices import dense

_BY_AMPLITUDES = {qml.StatePrep, qml.AmplitudeEmbedding, qml.MottonenStatePreparation}
_LEAST_AMPLITUDE = 1e-6
_ROUNDING = 1e-12


def with_shiftable_gates(rule: Any, tape_transform: Callable | None = None) -> Any:
    """Return the gradient transform ``rule`` after the rewriting. A ``tape_transform`` replaces its own."""

    def expand(tape: QuantumScript, *args: Any, **kwargs: Any) -> Batch:
        tapes, combine = rule.expand_transform(_rewritten(tape, _without_zero_amplitudes), *args, **kwargs)
        return [_rewritten(expanded, _as_rotations) for expanded in tapes], combine

    return qml.transform(tape_transform or rule.tape_transform, expand_transform=expand, final_transform=True)


def _rewritten(tape: QuantumScript, rewrite: Callable[[Any], list[Operator]]) -> QuantumScript:
    """Return ``tape`` with the gates that ``rewrite`` gives for an operator in its place, if it gives any."""
    with unrecorded():
        replacements = list(map(rewrite, tape.operations))
    if not any(replacements):
        return tape
    pairs = zip(tape.operations, replacements, strict=True)
    new = tape.copy(operations=[gate for op, gates in pairs for gate in gates or [op]])
    new.trainable_params = qml.math.get_trainable_indices(new.get_parameters(trainable_only=False))
    return new


def _without_zero_amplitudes(op: Any) -> list[Operator]:
    """Prepare U†ψ and apply U, where U is a fixed product of one-wire gates in no special direction."""
    if type(op) not in _BY_AMPLITUDES or not is_traced(op.data[0]) or op.batch_size:
        return []
    ket = op.data[0]
    if not is_abstract(ket) and abs(concrete(ket)).min() > _LEAST_AMPLITUDE:
        return []
    angles = np.random.default_rng(0).uniform(1, 2, (len(op.wires), 3))
    gates = [qml.Rot(*row, wires=[wire]) for row, wire in zip(angles, op.wires, strict=True)]
    ket = ket + 0j
    for gate in gates:  # each moves its wire's axis to the end
        ket = qml.math.reshape(ket, (2, -1)).T
        ket = ket @ qml.math.cast_like(qml.math.convert_like(gate.matrix().conj(), ket), ket)
    return [qml.MottonenStatePreparation(qml.math.reshape(ket, (-1,)), op.wires), *gates]


def _time_and_generator(op: Any) -> tuple[Tensor, Operator] | None:
    """Return the t and the G of an operator exp(−itG)."""
    kind = type(op)
    if kind is op_math.Evolution:
        return op.data[0], op.base
    if kind is op_math.Exp and (is_abstract(op.coeff) or not concrete(op.coeff).real.any()):
        return qml.math.real(1j * op.coeff), op.base
    if kind not in ADJOINTS | CONTROLLED:
        return None
    inner = _time_and_generator(op.base)
    if inner is None:
        return None
    time, generator = inner
    if kind in ADJOINTS:
        return -time, generator
    return time, qml.Projector(np.array(op.control_values, int), op.control_wires) @ generator


def _as_rotations(op: Any) -> list[Operator]:
    """Return exp(−itG) as rotations about Pauli words, in G's eigenbasis unless its words commute."""
    found = _time_and_generator(op)
    if found is None:
        return []
    time, generator = found
    trains_generator = any(map(is_traced, generator.data))
    has_plain_time = qml.math.get_interface(time) == "numpy"
    is_shiftable = type(op) is op_math.Evolution and not generator.data
    if (has_plain_time or is_shiftable) and not trains_generator:
        return []
    sentence = pauli_sentence(generator)
    if sentence is not None and all(a.commutes_with(b) for a in sentence for b in sentence):
        return [_rotation(time, weight, word) for word, weight in sentence.items()]
    if trains_generator:
        raise DeviceError(
            "This gradient method cannot differentiate qml.evolve or qml.exp by the coefficients of terms "
            "that do not commute. Use qml.TrotterProduct, or permfilter.mixed without shots or diff_method."
        )

    wires = generator.wires
    eigenvalues, eigenvectors = np.linalg.eigh(concrete(dense(generator)))
    rotations = []
    subsets = bits_of(np.arange(len(eigenvalues)), len(wires))
    for bits, weight in zip(subsets, walsh(eigenvalues) / len(eigenvalues), strict=True):
        word = {wire: "Z" for wire, bit in zip(wires, bits, strict=True) if bit}
        if abs(weight) > _ROUNDING:
            rotations.append(_rotation(time, weight, word))
    return [qml.QubitUnitary(eigenvectors.conj().T, wires), *rotations, qml.QubitUnitary(eigenvectors, wires)]


def _rotation(time: Tensor, weight: Tensor, word: Mapping[Wire, str]) -> Operator:
    """Return exp(−i time weight P) for the Pauli ``word`` P, up to a phase."""
    if not word:
        return qml.Identity()
    weight = qml.math.real(weight) if is_traced(weight) else float(concrete(weight).real)
    return qml.PauliRot(2 * time * weight, "".join(word.values()), list(word))


@PicklableTransform
def plain_exponentials(tape: QuantumScript) -> Batch:
    """Put NumPy's numbers in each exponential. PennyLane's step that does so for all gates fails on these.

    Such gates are left in a circuit without a gradient rule, and come out of templates.
    """

    def rebuilt(op: Operator) -> list[Operator]:
        if _time_and_generator(op) is None or qml.math.get_interface(*op.data) == "numpy":
            return []
        leaves, structure = qml.pytrees.flatten(op)
        return [qml.pytrees.unflatten(qml.math.unwrap(leaves), structure)]

    return [_rewritten(tape, rebuilt)], only_result


_RULES = (qml.gradients.param_shift, qml.gradients.finite_diff, qml.gradients.spsa_grad)
_REWRITING = {rule.tape_transform: with_shiftable_gates(rule) for rule in _RULES}


def rewriting(gradient_method: Any) -> Any:
    """Return any of PennyLane's three rules :func:`with_shiftable_gates`, and another method as it is."""
    return _REWRITING.get(getattr(gradient_method, "tape_transform", None), gradient_method)
