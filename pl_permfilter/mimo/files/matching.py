"""Pairing the rows of H with those of y, where both tables label them."""

from itertools import product

import numpy as np

from ...support.errors import warn
from .labels import counts_up, is_whole
from .stored import AxisLabels, FileError, Stored

_PHYSICAL_AXES = ("antenna", "subcarrier")  # unlike "index", these mean the same in both tables
_ROUNDING = 0.01  # of times and frequencies, as a share of the least step between two labels


def matched_by_labels(h: Stored, y: Stored) -> Stored:
    """Return H in the order of y, along each axis that both tables label under one heading.

    Numbers that disagree are refused, unless they differ by a constant, as counts from 0 and from 1 do.
    Labels that cannot be compared, and suggest that the rows do not correspond, get a warning.
    """
    pairs = _labels_of_one_heading(h, y)
    orders = {}
    for ours, theirs in pairs:
        if not _repeats(ours):
            order = ours.values.argsort()[theirs.values.argsort().argsort()]
            is_moved = ours.was_sorted or theirs.was_sorted or not counts_up(order)
            _check_agreement(h, y, ours._replace(values=ours.values[order]), theirs, is_moved)
            if not counts_up(order):  # of two columns on one axis, one may be a plain count
                orders[ours.axis] = order
    for ours, theirs in pairs:
        if _repeats(ours):  # such labels give no order of their own
            in_order = ours.values[orders.get(ours.axis, slice(None))]
            _check_agreement(h, y, ours._replace(values=in_order), theirs, is_moved=False)

    y_axis_of = {ours.axis: theirs.axis for ours, theirs in pairs}
    _warn_of_unmatched(h, y, set(y_axis_of), set(y_axis_of.values()))
    values = h.values
    for axis, order in orders.items():
        values = values.take(order, axis)
    batch_axes = sorted((axis for axis in y_axis_of if axis < h.batch_axes), key=y_axis_of.__getitem__)
    return h._replace(values=np.moveaxis(values, batch_axes, sorted(batch_axes)))


def _labels_of_one_heading(h: Stored, y: Stored) -> list[tuple[AxisLabels, AxisLabels]]:
    pairs = []
    for ours, theirs in product(h.labels, y.labels):
        if not ours.heading or ours.heading != theirs.heading:
            continue
        if len(ours.values) == len(theirs.values):
            pairs.append((ours, theirs))
        elif ours.heading in _PHYSICAL_AXES:
            raise FileError(
                f"Mismatched shapes: {h.source} has {len(ours.values)} labels of the {ours.heading}, and "
                f"{y.source} has {len(theirs.values)}. Give both tables the same {ours.heading}s."
            )
    return pairs


def _repeats(labels: AxisLabels) -> bool:
    return len(np.unique(labels.values)) < len(labels.values)


def _are_names(labels: AxisLabels) -> bool:
    return labels.values.dtype.kind == "U"


def _first_difference(ours: AxisLabels, theirs: AxisLabels, allow_offset: bool) -> int | None:
    """Return the first place at which two equally long lists of labels disagree, if there is one."""
    if _are_names(ours) or _are_names(theirs):
        differs = ours.values.astype(str) != theirs.values.astype(str)
    else:
        gaps = ours.values - theirs.values
        offset = gaps[0] if allow_offset else 0
        least_step = np.diff(np.unique(ours.values)).min()
        tolerance = 0 if is_whole(ours.values) else _ROUNDING * least_step
        differs = ~(abs(gaps - offset) <= tolerance)
    return int(differs.argmax()) if differs.any() else None


def _check_agreement(h: Stored, y: Stored, ours: AxisLabels, theirs: AxisLabels, is_moved: bool) -> None:
    """Refuse or warn unless the labels agree place by place. Rows that were moved must agree exactly."""
    place = _first_difference(ours, theirs, allow_offset=not is_moved)
    if place is None:
        return
    first, second = (_shown(labels, place) for labels in (ours, theirs))
    fault = f"{h.source} and {y.source} label the {ours.heading} differently: {first} stands against {second}"
    if is_moved or not (_are_names(ours) or _are_names(theirs)):
        raise FileError(f"{fault}. Give both tables the same {ours.heading} labels.")
    warn(f"{fault}. The rows were paired by position. Label both alike.", UserWarning)


def _shown(labels: AxisLabels, place: int) -> str:
    label = labels.values[place].item()
    return repr(label) if _are_names(labels) else f"{label:.15g}"


def _warn_of_unmatched(h: Stored, y: Stored, h_matched: set[int], y_matched: set[int]) -> None:
    """Warn of the axes that no common heading pairs, if their labels speak against pairing by position."""
    for table, matched, other, other_matched in ((h, h_matched, y, y_matched), (y, y_matched, h, h_matched)):
        rivals = [labels for labels in other.labels if labels.axis not in other_matched]
        for labels in table.labels:
            if labels.axis in matched or labels.heading == "user":
                continue
            if labels.was_sorted or any(_conflict(labels, rival) for rival in rivals):
                warn(
                    f"{table.source} was read in the order of its {labels.heading or 'index'}, and "
                    f"{other.source} may have another order, or other rows. Label both alike.",
                    UserWarning,
                )


def _conflict(ours: AxisLabels, theirs: AxisLabels) -> bool:
    """Return whether two lists seem to label the same things, by sharing most labels, and yet disagree."""
    if len(ours.values) != len(theirs.values) or theirs.heading == "user":
        return False
    distinct = set(ours.values)
    is_shared = 2 * len(distinct & set(theirs.values)) >= len(distinct)
    return is_shared and _first_difference(ours, theirs, allow_offset=True) is not None
