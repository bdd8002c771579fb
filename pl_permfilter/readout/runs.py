"""The labels of the circuits that run, and what each run gave.

A *run* is one tape: one circuit of a trace map, at one noise scale, in one twirl and one basis.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..support.autodiff import Tensor
from ..support.twirl_blocks import block_size
from .counts import Counts
from .readout import Readout

EVERY_BATCH = -1  # in place of a batch's number, for twirls that are the same in all batches


class Form(NamedTuple):
    """A form of the user's circuit: folded to ``scale`` times its noise, and ``twirled`` or not."""

    scale: float = 1.0
    twirled: bool = False


class Setting(NamedTuple):
    """One circuit of a trace map, by its index, on copies of one form. A calibration has no form."""

    circuit: int
    form: Form | None


class Twirl(NamedTuple):
    """The name of one draw of the twirls. Runs with the same name have the same Paulis in their copies.

    Attributes:
        batch: The number of the batch for which it was drawn, or ``EVERY_BATCH``.
        first_copy: Each copy of the circuit has draws of its own. This is the first register's copy.
        number: Its place among the twirls of that copy.
        n_drawn: How many twirls were drawn together for each copy.
    """

    batch: int
    first_copy: int
    number: int
    n_drawn: int

    @property
    def block(self) -> "Twirl":
        """The first twirl of its block. Twirls of one block are correlated, and all others independent."""
        return self._replace(number=self.number - self.number % block_size(self.n_drawn))


@dataclass(frozen=True, kw_only=True)
class Run:
    """All that tells one tape from the others of a plan.

    Attributes:
        scheme: The name of its trace map.
        basis: The index among the bases of its circuit's readout.
        shots: The shots that the plan asks for: none for exact results, and several for a shot vector.
        flips: For each wire that is read, 1 if it is flipped just before. At order 1 the same follows for
            the user's other wires, in their order. Empty if the readout is not twirled.
    """

    scheme: str
    setting: Setting
    basis: int
    twirl: Twirl
    shots: tuple[int, ...]
    flips: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What one run gave.

    Attributes:
        results: One for each measurement of ``readout``. Samples may have been counted already.
            Counts from elsewhere come as one ``Tally``.
        shots: The shots that were run, or None for exact results.
        batch: The number of the batch in which it ran.
        replicates: On a device that samples trajectories, the results of a ``Jackknife``.
    """

    results: Sequence[Tensor | Counts]
    shots: int | None
    readout: Readout
    twirl: Twirl
    batch: int = 0
    replicates: Tensor = None


Outcomes = Mapping[Setting, Sequence[Outcome]]
