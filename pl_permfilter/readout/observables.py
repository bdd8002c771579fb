"""The user's measurements as plain data: sums of Pauli words, or a basis in which to read some wires."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

import pennylane as qml
from pennylane import measurements as mps
from pennylane.pauli import PauliWord

from ..support import memory
from ..support.autodiff import Tensor
from ..support.tape_queries import Wire
from .paulis import pauli_terms

_LETTERS = {qml.X: "X", qml.Y: "Y", qml.Z: "Z", qml.Identity: "Z"}
_WIDEST_PROBS_BY_WORDS = 5
_BYTES_A_STRING = 400  # in the dictionaries of a result
_BYTES_A_NUMBER = 100  # in the arrays of a result
_ALTERNATIVES = (
    (mps.SampleMP, "Measure qml.counts under pf.mitigate, and draw from its result with sample(n)."),
    (mps.CountsMP, "pf.mitigate takes qml.counts. For this transform, measure qml.probs."),
    (mps.StateMP, "Measure qml.probs or qml.expval; or filter the plain QNode's density matrix "
     "yourself, with PermutationFilter.response on its eigenvalues."),
    (mps.PurityMP, "pf.trace_powers gives Tr ρ² beside any qml.expval."),
    (mps.MeasurementProcess, "Measure qml.expval, qml.var or qml.probs."),
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Observable:
    """One measurement of a QNode.

    Attributes:
        kind: The name of PennyLane's function. ``"counted probs"`` is ``probs`` found as counts are.
        terms: For ``expval`` and ``var``, the real coefficient of each word, traced or not.
        basis: For the others, the Pauli that is read on each wire, in the order of the bits.
        all_outcomes: For ``counts``, whether the strings without any probability are listed too.
    """

    kind: Literal["expval", "var", "probs", "counts", "counted probs"]
    terms: Mapping[PauliWord, Tensor] = field(default_factory=dict)
    basis: Mapping[Wire, str] = field(default_factory=dict)
    all_outcomes: bool = False

    @classmethod
    def of(cls, mp: mps.MeasurementProcess, all_wires: Sequence[Wire]) -> Self:
        """Describe a measurement. One that names no wires is on ``all_wires``."""
        check_measurements([mp])
        if isinstance(mp, mps.ProbabilityMP):
            return cls("probs", basis=_probability_basis(mp, all_wires))
        return cls("expval" if isinstance(mp, mps.ExpectationMP) else "var", terms=pauli_terms(mp.obs))

    @classmethod
    def counted(cls, mp: mps.CountsMP | mps.ProbabilityMP, all_wires: Sequence[Wire]) -> Self:
        """Describe a measurement that is found from whole bit strings, and not from the means of words."""
        if mp.obs is not None or mp.mv is not None:
            raise ValueError(
                f"The measurement {mp} cannot be mitigated: counts are mitigated as the bit strings of "
                "wires at the circuit's end. Measure qml.counts(wires=...), after the observable's "
                "diagonalizing gates if there is one; or measure qml.expval."
            )
        basis = dict.fromkeys(mp.wires or all_wires, "Z")
        is_counts = isinstance(mp, mps.CountsMP)
        if not is_counts or mp.all_outcomes:
            subject = f"Listing all the strings of {len(basis)} wires"
            remedy = "Measure qml.counts() without all_outcomes, which keeps only the strings that occur."
            memory.require((_BYTES_A_STRING if is_counts else _BYTES_A_NUMBER) << len(basis), subject, remedy)
        return (
            cls("counts", basis=basis, all_outcomes=mp.all_outcomes)
            if is_counts
            else cls("counted probs", basis=basis)
        )

    @property
    def is_counted(self) -> bool:
        """Whether it is found from whole bit strings."""
        return self.kind in ("counts", "counted probs")


def is_counted(mp: mps.MeasurementProcess, all_wires: Sequence[Wire], *, is_method_fixed: bool) -> bool:
    """Say whether ``mp`` is found from whole bit strings: counts are, and probabilities of many wires."""
    if not isinstance(mp, mps.ProbabilityMP):
        return isinstance(mp, mps.CountsMP)
    is_plain = mp.obs is None and mp.mv is None
    return is_plain and len(mp.wires or all_wires) > _WIDEST_PROBS_BY_WORDS and not is_method_fixed


def check_measurements(measurements: Sequence[mps.MeasurementProcess], takes_counts: bool = False) -> None:
    """Raise unless there are measurements, and all of them can be mitigated."""
    if not measurements:
        raise ValueError("There is nothing to mitigate: measure qml.expval, qml.var or qml.probs.")
    for mp in measurements:
        if takes_counts and isinstance(mp, mps.CountsMP):
            continue
        if not isinstance(mp, mps.ExpectationMP | mps.VarianceMP | mps.ProbabilityMP):
            remedy = next(text for kind, text in _ALTERNATIVES if isinstance(mp, kind))
            raise ValueError(
                f"The measurement {mp} cannot be mitigated: the filtered state is never prepared, "
                f"and only its averages are known. {remedy}"
            )
        if mp.mv is not None or (mp.obs is None and not isinstance(mp, mps.ProbabilityMP)):
            raise ValueError(
                f"The measurement {mp} cannot be mitigated, because it is not one of the final "
                "state. Measure an observable on the wires, or return it from a plain QNode."
            )


def _probability_basis(mp: mps.ProbabilityMP, all_wires: Sequence[Wire]) -> dict[Wire, str]:
    if mp.obs is None:
        return dict.fromkeys(mp.wires or all_wires, "Z")
    factors = mp.obs.operands if type(mp.obs) is qml.ops.Prod else [mp.obs]
    if not all(type(op) in _LETTERS for op in factors) or len(factors) != len(mp.wires):
        raise ValueError(
            f"qml.probs(op=...) can be mitigated only for a product of X, Y and Z, got {mp.obs}. "
            "Apply the operator's diagonalizing gates in the circuit, and use qml.probs(wires=...)."
        )
    return {op.wires[0]: _LETTERS[type(op)] for op in factors}
