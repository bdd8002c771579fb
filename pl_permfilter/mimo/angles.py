"""QAOA angles that remember which starting state they are for, and their file."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import warn
from ..support.output import check_version, replacing
from .arrays import to_numpy
from .modulation import CUSTOM, Modulation

FORMAT = "pl-permfilter angles"
VERSION = 1
_LARGEST_FILE = 2**22


def count_stages(shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or shape[0] != 2:
        raise ValueError(
            f"params must have shape (2, stages), got {shape}. problem.schedule(stages) makes a good start."
        )
    return shape[1]


def made_for_warm_start(params: Any) -> bool:
    return isinstance(params, Angles) and params.warm_start


def link_name(channel: np.ndarray, modulation: Modulation) -> str:
    """Return the antennas, the users and the modulation, as in "4x2 qpsk"."""
    symbols = f"{len(modulation.points)} points" if modulation.name == CUSTOM else modulation.name
    return f"{channel.shape[-2]}x{channel.shape[-1]} {symbols}"


def warn_of_another_link(params: Any, channel: np.ndarray, modulation: Modulation) -> None:
    if isinstance(params, Angles) and params.links and link_name(channel, modulation) not in params.links:
        warn(
            f"The angles were trained for {', '.join(params.links)}, and this link is "
            f"{link_name(channel, modulation)}. They may do far worse than the default schedule: compare "
            "the two, or train on this link.",
            UserWarning,
        )


class Angles(np.ndarray):
    """QAOA angles that remember their starting state, as an array of shape (2, stages).

    Pass them as `params`. Each keyword below is also an attribute. A plain NumPy copy has none of them.

    Args:
        params: The phases, and then the mixers.
        warm_start: Whether they are for a warm start. `detect` and `Problem.ansatz` follow it.
        history: From `train`, the cost before each step: the mean of ‖y − Hx‖² / `Problem.scale`.
        links: The links that they were trained on, such as `("4x2 qpsk",)`. Another gets a warning.

    Raises:
        ValueError: If `params` has another shape, or is not finite.

    Example:
        >>> pf.mimo.Angles(pf.mimo.linear_schedule(2), warm_start=True).save("angles.json")
        >>> pf.mimo.Angles.load("angles.json")
        Angles([[0.5, 1.0], [0.5, 0.0]], warm_start=True)
    """

    warm_start: bool
    history: np.ndarray
    links: tuple[str, ...]

    def __new__(
        cls,
        params: ArrayLike,
        *,
        warm_start: bool = False,
        history: ArrayLike = (),
        links: Iterable[str] = (),
    ) -> "Angles":
        angles = np.array(to_numpy(params), float).view(cls)
        count_stages(angles.shape)
        if not np.isfinite(angles).all():
            raise ValueError("params has NaN or infinity.")
        angles.warm_start = bool(warm_start)
        angles.history = np.array(history, float)
        angles.links = tuple(dict.fromkeys(links))
        return angles

    def __array_finalize__(self, source: Any) -> None:
        self.warm_start = made_for_warm_start(source)
        self.history = getattr(source, "history", np.zeros(0))
        self.links = getattr(source, "links", ())

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else super().__array_wrap__(array, context, False)

    def __reduce__(self) -> tuple:
        return np.ndarray.view, (np.asarray(self), Angles), vars(self)

    def __setstate__(self, state: Any) -> None:
        vars(self).update(state)

    def __repr__(self) -> str:
        return f"Angles({self.round(8).tolist()}, warm_start={self.warm_start})"

    def save(self, path: str | os.PathLike) -> None:
        """Write a small JSON file, which `load` and the flag `--angles` read.

        Later releases will open it. It has the keys `format` (`"pl-permfilter angles"`), `version` (1),
        `warm_start`, `phases` and `mixers`, and `links` if there are any. The `history` is not kept.

        Args:
            path: The file. An older one is replaced only once the new one is whole.
        """
        count_stages(self.shape)
        content = {"format": FORMAT, "version": VERSION, "warm_start": self.warm_start}
        content |= {"phases": self[0].tolist(), "mixers": self[1].tolist()}
        if self.links:
            content["links"] = self.links
        with replacing(Path(path)) as file:
            file.write(json.dumps(content, indent=1).encode() + b"\n")

    @classmethod
    def load(cls, path: str | os.PathLike) -> "Angles":
        """Read a file that `save` or the command `train` wrote.

        Args:
            path: The file.

        Returns:
            The angles, with their `warm_start` and `links`.

        Raises:
            ValueError: If the file holds no angles, is damaged, or is from a later release.
        """
        with open(path, "rb") as file:
            text = file.read(_LARGEST_FILE)
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            if FORMAT.encode() in text:
                raise ValueError(
                    f"{path} is damaged: its JSON cannot be read ({error}). Mend that."
                ) from None
            content = None
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise ValueError(f"{path} is not a file of QAOA angles. Make one with pl-permfilter train.")
        check_version(path, content.get("version"), VERSION)
        try:
            warm_start = content["warm_start"]
            links = content.get("links", [])
            has_names = isinstance(links, list) and all(isinstance(link, str) for link in links)
            if isinstance(warm_start, bool) and content["phases"] and has_names:
                return cls([content["phases"], content["mixers"]], warm_start=warm_start, links=links)
        except (KeyError, TypeError, ValueError):
            pass
        raise ValueError(
            f"{path} is damaged: it needs equally long lists of finite phases and mixers, a "
            "warm_start of true or false, and any links as a list of names. Train the angles again."
        )
