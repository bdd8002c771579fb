"""Reordering the blocks of a pass, so that many in turn work on rows that are in the first-level cache.

A block mixes rows that differ in a few bits only. If a run of blocks leaves the other bits of a tile
alone, the tile falls into parts that the whole run can be applied to one by one.
"""

import numpy as np

from .jit import kernel
from .simd import BASE, COUNT, FIRST_OFFSET, LANES, MASK, SIZE

_LOW_BITS = 512 - LANES  # 4 kB of neighbouring rows fill one way of the cache
_HIGH_BITS = 3  # each further bit doubles the ways that a part needs


@kernel
def _count_ones(bits: int) -> int:
    count = 0
    while bits:
        bits &= bits - 1
        count += 1
    return count


@kernel
def _next_run(
    blocks: np.ndarray, first: int, last: int, offsets: np.ndarray, tile_bits: int
) -> tuple[int, int]:
    """Return where the run that starts at ``first`` ends, and the bits that tell its parts apart."""
    high = 0
    end = first
    while end < last:
        rows = blocks[end, FIRST_OFFSET]
        wider = high
        for i in range(blocks[end, SIZE]):
            wider |= (offsets[rows + i] ^ offsets[rows]) & ~_LOW_BITS
        if _count_ones(wider) > _HIGH_BITS and end > first:
            break
        high = wider
        end = end + 1
    row_bits = (1 << tile_bits) - LANES
    outer = row_bits & ~_LOW_BITS & ~high
    for _ in range(_HIGH_BITS - _count_ones(high)):
        outer &= outer - 1  # larger parts mean fewer and longer loops
    return end, outer


def split_for_cache(
    blocks: np.ndarray, starts: np.ndarray, offsets: np.ndarray, tile_bits: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return a table with a row for each block on each part, and where each pass starts in it."""
    length = _split(blocks, starts, offsets, tile_bits, blocks[:0])[-1]
    result = np.empty((length, blocks.shape[1]), blocks.dtype)
    return result, _split(blocks, starts, offsets, tile_bits, result)


@kernel
def _split(
    blocks: np.ndarray, starts: np.ndarray, offsets: np.ndarray, tile_bits: int, result: np.ndarray
) -> np.ndarray:
    """Fill ``result`` with the split blocks, if it has room, and return where each pass starts in it."""
    new_starts = np.zeros_like(starts)
    n_written = 0
    for index in range(len(starts) - 1):
        first = starts[index]
        while first < starts[index + 1]:
            end, outer = _next_run(blocks, first, starts[index + 1], offsets, tile_bits)
            part = 0
            for _ in range(1 << _count_ones(outer)):
                for b in range(first, end):
                    mask = blocks[b, MASK]
                    if (part ^ offsets[blocks[b, FIRST_OFFSET]]) & outer & ~mask:
                        continue  # its rows are all in other parts
                    if len(result):
                        for column in range(blocks.shape[1]):
                            result[n_written, column] = blocks[b, column]
                        result[n_written, BASE] = part & mask
                        result[n_written, MASK] = mask & ~outer
                        result[n_written, COUNT] >>= _count_ones(mask & outer)
                    n_written += 1
                part = (part - outer) & outer  # the next subset
            first = end
        new_starts[index + 1] = n_written
    return new_starts
