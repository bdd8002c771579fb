"""Real and imaginary parts that are stored apart: matching their names, and joining them."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

_REAL = r"real(?:teil|[ _]?part)?|re"
_IMAGINARY = r"imagin[aä]e?r(?:y|teil)?(?:[ _]?part)?|imag(?:[ _]?part)?|img|im"
_MARKERS = [(_REAL, _IMAGINARY), ("in[-_ ]?phase", "quad(?:rature)?"), ("i", "q"), ("r", "i")]
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-zä]+")  # it also parts camelCase


class Pair(NamedTuple):
    """The places of two names, and the name that is left without the marker, such as H for H_re."""

    real: int
    imaginary: int
    stem: str


def _stems(name: str, marker: re.Pattern) -> Iterator[tuple[str, str]]:
    return ((name[: match.start()], name[match.end() :]) for match in marker.finditer(name))


def _stem_name(before: str, after: str) -> str:
    fields = (field.strip("_- ()[]") for field in (before + after).split("."))
    return ".".join(filter(None, fields))


def pairs_by_stem(names: Sequence[str]) -> list[Pair]:
    """Pair the names that differ only in a marker: re0 and im0, yI and yQ, H.r and H.i."""
    pairs: list[Pair] = []
    paired: set[int] = set()
    for markers in _MARKERS:
        real, imaginary = (re.compile(marker, re.IGNORECASE) for marker in markers)
        candidates: dict[tuple[str, str], deque[int]] = defaultdict(deque)
        for place, name in enumerate(names):
            for stem in _stems(name, imaginary) if place not in paired else ():
                candidates[stem].append(place)
        for place, name in enumerate(names if candidates else ()):
            for stem in _stems(name, real):
                if place not in paired and candidates.get(stem) and candidates[stem][0] not in paired:
                    pairs.append(Pair(place, candidates[stem].popleft(), _stem_name(*stem)))
                    paired.update(pairs[-1][:2])
    return sorted(pairs)


def pairs_in_headings(names: Sequence[str]) -> list[Pair]:
    """Pair headings by their stems, or else in order, if each has a word such as "real" or "imaginary"."""
    by_stem = pairs_by_stem(names)
    if 2 * len(by_stem) == len(names):
        return by_stem
    words = [{word.lower() for word in _WORD.findall(name)} for name in names]
    real, imaginary = (
        {place for place, found in enumerate(words) if found & markers}
        for markers in ({"re", "real", "i"}, {"im", "imag", "imaginary", "q"})
    )
    if real & imaginary or not len(real) == len(imaginary) > len(by_stem):
        return by_stem
    return [Pair(*places, "") for places in zip(sorted(real), sorted(imaginary), strict=True)]


def names_of_imaginary_part(name: str) -> set[str]:
    """Return the names, in lower case, that the imaginary part may have beside a bare ``name``."""
    return {f"{name.lower()}{gap}{marker}" for gap in ("", "_") for marker in ("im", "imag")}


def join(real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    joined = np.empty(real.shape, complex)
    joined.real = real.real
    joined.imag = imaginary.real
    return joined
