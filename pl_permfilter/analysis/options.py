"""The arguments that the four transforms share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from pennylane.wires import Wires

from ..filters.design import DOMINANT, Design, check_design
from ..support.errors import check_choice, check_integer
from .extrapolation import Extrapolation, check_extrapolation, check_scale_factors

TOMOGRAPHY = "single-copy"
SCHEME_NAMES = ("ancilla", "controlled", "ancilla-free", "reset", TOMOGRAPHY)


def check_count(name: str, value: Any) -> int:
    """Return a positive whole number as an int. It may be written as a float, such as ``1e5``."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return check_integer(name, int(value) if is_whole else value)


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked when made. :func:`~pl_permfilter.permutation_filter` explains each."""

    order: int = 2
    design: Design = "vd"
    scheme: str = "ancilla"
    wires: tuple | None = None
    calibrate: bool = False
    shot_budget: int | None = None
    scale_factors: Sequence[float] = (1.0,)
    extrapolate: Extrapolation = "linear"
    twirls: int = 0
    seed: Any = None

    def __post_init__(self) -> None:
        def settle(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        settle("order", check_integer("order", self.order))
        check_design(self.design, self.order)
        if check_choice("scheme", self.scheme, SCHEME_NAMES) == "ancilla-free" and self.order > 2:
            raise ValueError(
                f'scheme="ancilla-free" works up to order 2, got order={self.order}. Use '
                'scheme="reset", which needs one wire more at any order.'
            )
        if self.design == DOMINANT:
            if self.scheme != TOMOGRAPHY:
                raise ValueError(
                    f'design="dominant" needs the whole state, which scheme="{self.scheme}" does not '
                    'measure. Add scheme="single-copy".'
                )
            settle("order", max(self.order, 2))
        if self.wires is not None:
            listed = isinstance(self.wires, Iterable) and not isinstance(self.wires, str)
            settle("wires", Wires(list(self.wires) if listed else [self.wires]).labels)
        if not isinstance(self.calibrate, bool | np.bool_):
            raise TypeError(f"calibrate must be True or False, got {self.calibrate!r}.")
        if self.shot_budget is not None:
            settle("shot_budget", check_count("shot_budget", self.shot_budget))
        settle("scale_factors", check_scale_factors(self.scale_factors))
        settle("extrapolate", check_extrapolation(self.extrapolate, self.scale_factors))
        settle("twirls", check_integer("twirls", self.twirls, minimum=0))
        if self.seed is not None and not isinstance(self.seed, np.random.Generator):
            settle("seed", check_integer("seed", self.seed, minimum=0))

    @property
    def varies_the_circuit(self) -> bool:
        """Whether the copies are folded or twirled."""
        return self.scale_factors != (1,) or self.twirls > 0

    def as_settings(self) -> dict[str, Any]:
        """The keyword arguments that make ``permutation_filter`` do the same on a QNode."""
        return {field.name: getattr(self, field.name) for field in fields(self)}
