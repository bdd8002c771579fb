"""Settling what the files do not say: labels or data, real or complex, and the place of the batch.

The files are read as they stand unless another way explains y clearly better. No number is left out or
joined, and no doubt is passed over, without a warning that names the flag that settles it.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from ...support.errors import warn
from .candidate import NUMBERING_FLAG, SAMPLE, Candidate, ChannelArrays, Fit
from .parts import join
from .readings import ReadOptions, describe_numbering, interpretations
from .stored import Stored

# The total of a Fit that is enough where something in the file raises the doubt, and where nothing does.
_ENOUGH = 4.0
_STRONG = 7.0
_CERTAIN = 20.0  # every batch of square channels fits both ends by its shape, so this one needs no warning
_TIE = 1.02  # a ratio of rates that tells nothing
_AXES_FLAGS = "--channel-axes and --received-axes (channel_axes and received_axes in Python)"
_HIDDEN_BATCHES = ("batch", "batch,antenna", "batch,user,antenna", "batch,antenna*user", "batch,user*antenna")
_STACKED = ("first-axis", "interleaved-rows", "row-blocks")


def settle(h: Stored, y: Stored, options: ReadOptions) -> ChannelArrays:
    """Return H and y, complex where they should be, without labels and with the batch in front."""
    literal, guesses = _candidates(h, y, options)
    guesses.sort(key=lambda guess: (-guess.fit.rate, len(guess.guessed_parts), -len(guess.dropped)))
    best = guesses[0] if guesses else None
    if best and _is_convincing(best, literal):
        done = " and ".join(["left out"] * bool(best.dropped) + ["joined"] * bool(best.guessed_parts))
        warn(f"{best.assumption()} They were {done}, since y then fits H. {best.remedy()}", UserWarning)
        return _batch(best, options)
    if not literal:
        raise ValueError(_mismatch(h.values, y.values, options, best))
    if not (options.batch_axis or any(options.axes)):
        _refuse_hidden_batch(literal, options)
    if not options.numbering:
        _refuse_conspicuous_numbering(literal, guesses)
    rival = next((guess for guess in guesses if _is_possible(guess, literal)), None)
    if rival:
        warn(f"{rival.assumption()} The files were read as they stand. {rival.remedy()}", UserWarning)
    return _batch(literal, options)


def _mismatch(h: np.ndarray, y: np.ndarray, options: ReadOptions, guess: Candidate | None) -> str:
    is_split = {options.channel_parts, options.received_parts} - {None, "none"}
    rule = "H must be (antennas, users) and y (antennas,), with any batch axes first in both or last in both."
    if any(options.axes):
        rule = "Each axis needs a name, and those of one name must agree in number and in length."
    return (
        f"Mismatched shapes: H has shape {h.shape} and y has shape {y.shape}"
        f"{', before their parts are joined' if is_split else ''}. {rule}"
        + (" H may be transposed." if h.shape[1:] == (y.size,) else "")
        + (f" {guess.assumption()} {guess.remedy()}" if guess else f" Name the axes with {_AXES_FLAGS}.")
    )


def _refuse_hidden_batch(literal: Candidate, options: ReadOptions) -> None:
    """Refuse a batch that has the shapes of a few problems with many antennas."""
    for axes in _HIDDEN_BATCHES:
        other = Candidate(literal.h, literal.y, replace(options, channel_axes=axes))
        is_larger = other.count > literal.count and other.count >= SAMPLE
        if is_larger and other.fit.total > _CERTAIN and _far_exceeds(other.fit, literal.fit):
            raise ValueError(
                f"By their shapes H and y have {literal.shape[0]} antennas, but they fit far better as "
                f"{other.count} problems, with H's axes {axes}. Name the axes with {_AXES_FLAGS}."
            )


def _candidates(h: Stored, y: Stored, options: ReadOptions) -> tuple[Candidate | None, list[Candidate]]:
    """Return the way that assumes nothing, if its shapes fit, and the other ways that fit."""
    pairs = product(
        interpretations(h, options.numbering, options.channel_parts),
        interpretations(y, options.numbering, options.received_parts),
    )
    candidates = [
        candidate
        for candidate in (Candidate(*pair, options) for pair in pairs)
        if candidate.layouts
        and (not candidate.guessed_parts or (candidate.signal_is_complex and candidate.y.is_complex))
    ]
    if options.numbering == "labels" and candidates:
        most = max(map(_labels_left_out, candidates))
        candidates = [candidate for candidate in candidates if _labels_left_out(candidate) == most]
        for candidate in candidates:
            candidate.dropped = []  # it is no guess
    literal = next((c for c in candidates if not c.dropped and not c.guessed_parts), None)
    if literal and not literal.signal_is_complex:  # parts above each other are then the same equations
        candidates = [c for c in candidates if c.h.parts not in _STACKED]
    if literal:  # with one antenna left, too much fits by chance
        candidates = [c for c in candidates if c.shape[0] >= min(literal.shape[0], 2)]
    return literal, [c for c in candidates if not literal or c.guessed_parts or _labels_left_out(c)[0]]


def _labels_left_out(candidate: Candidate) -> tuple[int, int]:
    """Rank a candidate by the labels that it leaves out.

    The more the better, but a lone 0 or 1 is a label only if the shapes demand it.
    """
    lengths = [suspect.length for _, suspect in candidate.dropped]
    return sum(length > 1 for length in lengths), -lengths.count(1)


def _is_prompted(guess: Candidate, literal: Candidate) -> bool:
    """Return whether the file itself raises the doubt, by counting or by a real y where Hx is complex."""
    return not guess.guessed_parts or (literal.signal_is_complex and not literal.y.is_complex)


def _far_exceeds(fit: Fit, other: Fit) -> bool:
    return fit.total > _STRONG and fit.rate > 3 * other.rate


def _rules_out(fit: Fit, other: Fit) -> bool:
    return fit.total > other.total + _ENOUGH and fit.rate * _TIE > other.rate


def _is_convincing(guess: Candidate, literal: Candidate | None) -> bool:
    if literal and not _is_prompted(guess, literal):
        return _far_exceeds(guess.fit, literal.fit)
    return guess.fit.total > _ENOUGH and (not literal or guess.fit.rate > _TIE * literal.fit.rate)


def _is_possible(guess: Candidate, literal: Candidate) -> bool:
    if _is_prompted(guess, literal):
        return not _rules_out(literal.fit, guess.fit)
    # Parts side by side also fit as real data whose symbols repeat, which for one user is no surprise.
    return guess.shape[1] > 1 and guess.fit.total > _STRONG and guess.fit.rate > literal.fit.rate


def _refuse_conspicuous_numbering(literal: Candidate, guesses: list[Candidate]) -> None:
    for side in (literal.h, literal.y):
        for suspect in filter(lambda suspect: suspect.conspicuous, side.stored.numbering):
            rivals = [guess.fit for guess in guesses if suspect in guess.h.dropped + guess.y.dropped]
            if not _rules_out(literal.fit, max(rivals, default=Fit())):
                raise ValueError(
                    f"T{describe_numbering(side, suspect)[1:]}, so it may be labels or data. Settle it "
                    f"with {NUMBERING_FLAG}."
                )


def _batch(candidate: Candidate, options: ReadOptions) -> ChannelArrays:
    h, y = (s.real if s.imaginary is None else join(s.real, s.imaginary) for s in (candidate.h, candidate.y))
    shapes = f"H has shape {h.shape} and y has shape {y.shape}"
    if h.shape == (1, y.size) and y.size > 1 and not (options.batch_axis or any(options.axes)):
        raise ValueError(
            f"{shapes}: that is one user, or one antenna and a batch. Save H as a column for the "
            "former, or give --batch-axis for the latter."
        )
    layouts = candidate.arrange(h, y)
    if len(layouts) == 1 or all(
        np.array_equal(first, last, equal_nan=True) for first, last in zip(*layouts.values(), strict=True)
    ):
        return next(iter(layouts.values()))
    ambiguity = f"{shapes}, so the batch could be along the first axes or the last."
    remedy = (
        'Settle it with --batch-axis first or --batch-axis last (batch_axis="first" or "last" in Python).'
    )
    fit = candidate.fit_by_layout
    worse, better = sorted(fit, key=fit.__getitem__)
    if not _far_exceeds(fit[better], fit[worse]):
        raise ValueError(f"{ambiguity} {remedy}")
    if fit[better].total < _CERTAIN:
        warn(f"{ambiguity} It was taken as {better}, since y then fits H. {remedy}", UserWarning)
    return layouts[better]
