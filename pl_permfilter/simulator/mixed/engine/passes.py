"""The kernels that carry a state forward through passes, and a cotangent back through one."""

import numpy as np

from .atomics import fetch_add, give_way
from .blocks import apply_blocks, reverse_blocks, save_blocks
from .jit import kernel
from .simd import LANE_BITS, LANES, copy_row


@kernel
def _offsets(strides: np.ndarray, first: int, last: int) -> np.ndarray:
    """The offset in the input for every value of the output bits ``first`` to ``last - 1``."""
    offsets = np.zeros(1 << last - first, np.int64)
    for bit in range(last - first):
        for low in range(1 << bit):
            offsets[low + (1 << bit)] = offsets[low] + strides[first + bit]
    return offsets


@kernel
def _move_tile(
    spread: np.ndarray,
    base: int,
    rows: np.ndarray,
    strides: np.ndarray,
    tile: np.ndarray,
    scale: float,
    gather: bool,
) -> None:
    """Copy a tile from the places where a pass's input has its entries, or back to them."""
    a, b, c = strides[0], strides[1], strides[2]
    whole_rows = a == 1 and b == 2 and c == 4
    for row in range(len(rows)):
        start, place = base + rows[row], row * LANES
        if whole_rows and gather:
            copy_row(spread, start, tile, place, scale)
        elif whole_rows:
            copy_row(tile, place, spread, start, scale)
        else:
            for lane in range(LANES):
                there = np.uint64(start + (lane & 1) * a + (lane >> 1 & 1) * b + (lane >> 2) * c)
                if gather:
                    tile[np.uint64(place + lane)] = scale * spread[there]
                else:
                    spread[there] = scale * tile[np.uint64(place + lane)]


@kernel
def forward(
    source: np.ndarray,
    target: np.ndarray,
    spare: np.ndarray,
    first: int,
    last: int,
    counters: np.ndarray,
    blocks: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    entries: np.ndarray,
    strides: np.ndarray,
    scales: np.ndarray,
    tile_bits: int,
) -> None:
    """Write to ``target`` the state ``source`` after passes ``first`` to ``last - 1``.

    Any number of threads may make the same call. ``counters`` starts as two zeros, and counts the
    tiles that are taken and those that are done, so a slow thread simply takes fewer.
    """
    n_tiles = len(source) >> tile_bits
    ticket = fetch_add(counters, 0, 1)
    for index in range(first, last):
        written = target if (last - index) % 2 else spare
        earlier = (index - first) * n_tiles
        rows = _offsets(strides[index], LANE_BITS, tile_bits)
        bases = _offsets(strides[index], tile_bits, strides.shape[1])
        while ticket < earlier + n_tiles:
            while fetch_add(counters, 1, 0) < earlier:
                give_way()
            number = ticket - earlier
            tile = written[number << tile_bits : number + 1 << tile_bits]
            _move_tile(source, bases[number], rows, strides[index], tile, scales[index], True)
            apply_blocks(tile, blocks[starts[index] : starts[index + 1]], offsets, entries)
            fetch_add(counters, 1, 1)
            ticket = fetch_add(counters, 0, 1)
        source = written


@kernel
def backward(
    state: np.ndarray,
    cotangent: np.ndarray,
    target: np.ndarray,
    scratch: np.ndarray,
    saved: np.ndarray,
    gradient: np.ndarray,
    index: int,
    part: int,
    n_parts: int,
    blocks: np.ndarray,
    starts: np.ndarray,
    offsets: np.ndarray,
    entries: np.ndarray,
    strides: np.ndarray,
    scales: np.ndarray,
    tile_bits: int,
) -> None:
    """Write to ``target`` the ``cotangent``, which is used up, as it was before one pass.

    ``state`` is what entered the pass. Each tile of it is run forward again, and the rows that enter
    trainable blocks are saved. No gate is ever inverted, so a reset or a fully depolarizing channel
    is no special case. A thread takes the fixed share ``part`` of ``n_parts`` of the tiles, so that
    sums round alike in every run.
    """
    rows = _offsets(strides[index], LANE_BITS, tile_bits)
    bases = _offsets(strides[index], tile_bits, strides.shape[1])
    for number in range(part * len(bases) // n_parts, (part + 1) * len(bases) // n_parts):
        tile = scratch
        _move_tile(state, bases[number], rows, strides[index], tile, scales[index], True)
        save_blocks(tile, blocks[starts[index] : starts[index + 1]], offsets, entries, saved)
        tile = cotangent[number << tile_bits : number + 1 << tile_bits]
        reverse_blocks(tile, blocks[starts[index] : starts[index + 1]], offsets, entries, saved, gradient)
        _move_tile(target, bases[number], rows, strides[index], tile, scales[index], False)
