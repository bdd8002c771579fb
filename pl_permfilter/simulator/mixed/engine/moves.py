"""Copying a tile from the places where a pass's input has its entries, and back to them.

Whole rows are moved. Where a lane bit becomes a row bit, eight rows are transposed on the way.
"""

import numpy as np

from .jit import kernel
from .simd import LANE_BITS, LANES, move_rows


@kernel
def subset_sums(strides: np.ndarray) -> np.ndarray:
    """Return the offset for every value of the bits that have these ``strides``."""
    offsets = np.zeros(1 << len(strides), np.int64)
    for bit in range(len(strides)):
        for low in range(1 << bit):
            offsets[low + (1 << bit)] = offsets[low] + strides[bit]
    return offsets


@kernel
def find_route(strides: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    """Return how a tile is moved, whose bits have ``strides`` in the input.

    Returns a bit set of the lane bits that change places with a row bit, and each row's offset in the
    input and in the tile; eight rows that follow each other there are moved together. If the lanes
    change in any other way, the set is -1, and the offsets are those of single numbers.
    """
    n_bits = len(strides)
    there = np.zeros(n_bits - LANE_BITS, np.int64)
    here = np.zeros(n_bits - LANE_BITS, np.int64)
    swapped = 0
    for lane in range(LANE_BITS):
        for bit in range(LANE_BITS, n_bits):
            if strides[bit] == 1 << lane and strides[lane] >= LANES:
                there[lane] = strides[lane]
                here[lane] = 1 << bit
                swapped |= 1 << lane
        if not here[lane] and strides[lane] != 1 << lane:
            return -1, subset_sums(strides), np.arange(1 << n_bits)
    bit = LANE_BITS
    for slot in range(len(here)):
        if not here[slot]:
            while strides[bit] < LANES:
                bit += 1
            there[slot] = strides[bit]
            here[slot] = 1 << bit
            bit += 1
    return swapped, subset_sums(there), subset_sums(here)


@kernel
def move(
    source: np.ndarray,
    sources: np.ndarray,
    target: np.ndarray,
    targets: np.ndarray,
    swapped: int,
    scale: float,
) -> None:
    """Copy ``scale`` times a tile along a route, in either direction."""
    if swapped < 0:
        for index in range(len(sources)):
            target[np.uint64(targets[index])] = scale * source[np.uint64(sources[index])]
        return
    for first in range(0, len(sources), LANES):
        move_rows(source, sources, target, targets, first, swapped, scale)
