"""The kernels that run a table of blocks over one tile, forward and back."""

import numpy as np

from .jit import kernel
from .simd import (
    COUNT,
    LANES,
    SIZE,
    TRAINABLE,
    apply_and_save,
    apply_block,
    reverse_and_accumulate,
    reverse_block,
)


@kernel
def _n_saved(blocks: np.ndarray, b: int) -> int:
    return LANES * blocks[b, SIZE] * blocks[b, COUNT] * blocks[b, TRAINABLE]


@kernel
def saved_size(blocks: np.ndarray) -> int:
    """Return how many numbers :func:`save_blocks` saves."""
    total = 0
    for b in range(len(blocks)):
        total += _n_saved(blocks, b)
    return total


@kernel
def apply_blocks(tile: np.ndarray, blocks: np.ndarray, offsets: np.ndarray, entries: np.ndarray) -> None:
    for b in range(len(blocks)):
        apply_block(tile, blocks, b, offsets, entries, tile, 0, tile)


@kernel
def save_blocks(
    tile: np.ndarray, blocks: np.ndarray, offsets: np.ndarray, entries: np.ndarray, saved: np.ndarray
) -> None:
    """Apply the blocks, and write to ``saved`` the rows that enter the trainable ones."""
    cursor = 0
    for b in range(len(blocks)):
        if blocks[b, TRAINABLE]:
            apply_and_save(tile, blocks, b, offsets, entries, saved, cursor, tile)
            cursor += _n_saved(blocks, b)
        else:
            apply_block(tile, blocks, b, offsets, entries, tile, 0, tile)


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
        if blocks[b, TRAINABLE]:
            cursor -= _n_saved(blocks, b)
            reverse_and_accumulate(tile, blocks, b, offsets, entries, saved, cursor, gradient)
        else:
            reverse_block(tile, blocks, b, offsets, entries, tile, 0, tile)
