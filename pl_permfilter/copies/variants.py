"""The folded and twirled forms of the user's circuit that the copies run in its place."""

from collections.abc import Mapping, Sequence

import numpy as np
from pennylane.operation import Operator

from ..noise.folding import fold, noise_growth
from ..noise.noisy_gates import Step, flatten
from ..noise.twirling import Twirler, can_twirl, has_pauli_noise
from ..readout.runs import Form
from ..support.twirl_blocks import block_size
from .block_twirls import BlockTwirls

_SCALE_TOLERANCE = 0.1  # of the added noise; a count of gates tells the noise no better


class Variants:
    """The ``n_twirls`` forms of each copy's circuit, at each of the ``scale_factors``.

    ``circuits`` has one circuit for all the copies, or one for each.
    ``forms`` has, for each factor, that by which the noise does grow. A short circuit has too few gates to
    fold for every fractional factor. If the run ``twirls_more``, a block or the readout, the forms count
    as twirled even when the copies have no two-qubit gate.

    Of the noise that is in the circuit, and not on the device: ``twirls_would_help`` if a two-qubit gate
    has any that is not Pauli noise, and ``noise_is_pauli`` if none of another kind is left in the forms.
    """

    def __init__(
        self,
        circuits: Sequence[list[Step]],
        scale_factors: Sequence[float],
        twirls: int,
        twirls_more: bool = False,
    ) -> None:
        steps = circuits[0]
        self._steps = steps
        self._twirls_gates = bool(twirls) and any(map(can_twirl, steps))
        n_forms = twirls if self._twirls_gates else 1
        not_pauli = [step for step in steps if not has_pauli_noise(step)]
        self.twirls_would_help = any(map(can_twirl, not_pauli))
        self.noise_is_pauli = all(self._twirls_gates and can_twirl(step) for step in not_pauli)
        block = block_size(n_forms)
        n_blocks = -(-n_forms // block)
        self._folded: dict[float, list[list[list[Step]]]] = {}  # by scale, copy and twirl
        for scale in scale_factors:  # each block of twirls folds other gates, so that all have their turn
            n_phases = 1 if scale % 2 == 1 else n_blocks
            phases = (np.arange(n_phases) + 0.5) / n_phases
            by_copy = [[fold(circuit, scale, phase) for phase in phases.tolist()] for circuit in circuits]
            reached = float(np.mean([noise_growth(steps, form) or scale for form in by_copy[0]]))
            reached = scale if abs(reached - scale) <= _SCALE_TOLERANCE * (scale - 1) else reached
            self._folded[reached] = [
                [forms[twirl // block % n_phases] for twirl in range(n_forms)] for forms in by_copy
            ]
        if len(self._folded) < len(scale_factors):
            raise ValueError(
                f"The circuit has too few gates for scale_factors={tuple(scale_factors)}: two of them fold "
                "it alike. Use odd whole numbers, such as (1, 3, 5), which suit any circuit."
            )
        is_twirled = self._twirls_gates or bool(twirls and twirls_more)
        self.n_twirls = twirls if is_twirled else 1
        reached_forms = [Form(scale, is_twirled) for scale in self._folded]
        self.forms = dict(zip(scale_factors, reached_forms, strict=True))

    @property
    def twirls_all_gates(self) -> bool:
        """Whether every gate that entangles is twirled in full, wherever its noise is."""
        return self._twirls_gates and Twirler(np.random.default_rng(0)).is_complete(self._steps)

    def drawn_by(self, rng: np.random.Generator) -> "TwirledCopies":
        """Return these folds with fresh twirls, which ``rng`` draws when they are asked for."""
        by_factor = dict(zip(self.forms, self._folded.values(), strict=True))
        twirler = Twirler(rng) if self._twirls_gates else None
        return TwirledCopies(by_factor, twirler, BlockTwirls(self.n_twirls, rng))


class TwirledCopies:
    """One draw of the twirls of the copies, and of the ``block`` that joins them.

    ``folded`` has the steps of the circuit by scale factor, copy and twirl.
    """

    def __init__(
        self, folded: Mapping[float, list[list[list[Step]]]], twirler: Twirler | None, block: BlockTwirls
    ) -> None:
        self.block = block
        self._folded = folded
        self._twirler = twirler
        self._drawn: dict[tuple[float, int], list[list[Operator]]] = {}

    def gates(self, scale_factor: float, copy: int, twirl: int) -> list[Operator]:
        """Return the gates of one copy in one twirl.

        Each copy has its own draws. With the same, they would share a wrong state that no filter removes.
        """
        by_copy = self._folded[scale_factor]
        circuit = copy % len(by_copy)
        key = scale_factor, copy if self._twirler else circuit
        if key not in self._drawn:
            folded = by_copy[circuit]
            self._drawn[key] = self._twirler.draw(folded) if self._twirler else [flatten(folded[0])]
        drawn = self._drawn[key]
        return drawn[twirl % len(drawn)]
