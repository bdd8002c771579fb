"""The kernels that run a table of blocks over one tile, forward and back."""

import numpy as np

from .jit import kernel
from .schedule import COUNT, FIRST_ENTRY, FIRST_OFFSET, MASK, SIZE, TRAINABLE
from .simd import LANES, apply_and_save, apply_block, reverse_and_accumulate, reverse_block


@kernel
def saved_size(blocks: np.ndarray) -> int:
    """How many numbers :func:`save_blocks` saves."""
    total = 0
    for b in range(len(blocks)):
        total += LANES * blocks[b, SIZE] * blocks[b, COUNT] * blocks[b, TRAINABLE]
    return total


@kernel
def apply_blocks(tile: np.ndarray, blocks: np.ndarray, offsets: np.ndarray, entries: np.ndarray) -> None:
    for b in range(len(blocks)):
        size, row, entry = blocks[b, SIZE], blocks[b, FIRST_OFFSET], blocks[b, FIRST_ENTRY]
        mask, count = blocks[b, MASK], blocks[b, COUNT]
        apply_block(size, tile, offsets, row, entries, entry, mask, count, tile, 0, tile)


@kernel
def save_blocks(
    tile: np.ndarray, blocks: np.ndarray, offsets: np.ndarray, entries: np.ndarray, saved: np.ndarray
) -> None:
    """Apply the blocks, and write to ``saved`` the rows that enter the trainable ones."""
    cursor = 0
    for b in range(len(blocks)):
        size, row, entry = blocks[b, SIZE], blocks[b, FIRST_OFFSET], blocks[b, FIRST_ENTRY]
        mask, count = blocks[b, MASK], blocks[b, COUNT]
        if blocks[b, TRAINABLE]:
            apply_and_save(size, tile, offsets, row, entries, entry, mask, count, saved, cursor, tile)
            cursor += size * count * LANES
        else:
            apply_block(size, tile, offsets, row, entries, entry, mask, count, tile, 0, tile)


@kernel
def reverse_blocks(
    tile: np.ndarray,
    blocks: np.ndarray,
    offsets: np.ndarray,
    entries: np.ndarray,
    saved: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Take a cotangent back through the blocks, and add to the ``gradient`` by their entries."""
    cursor = saved_size(blocks)
    for b in range(len(blocks) - 1, -1, -1):
        size, row, entry = blocks[b, SIZE], blocks[b, FIRST_OFFSET], blocks[b, FIRST_ENTRY]
        mask, count = blocks[b, MASK], blocks[b, COUNT]
        if blocks[b, TRAINABLE]:
            cursor -= size * count * LANES
            reverse_and_accumulate(
                size, tile, offsets, row, entries, entry, mask, count, saved, cursor, gradient
            )
        else:
            reverse_block(size, tile, offsets, row, entries, entry, mask, count, tile, 0, tile)
