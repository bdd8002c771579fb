"""The kernels that carry a state forward through passes, and a cotangent back through one."""

import numpy as np

from .atomics import fetch_add, give_way
from .blocks import apply_blocks, reverse_blocks, save_blocks
from .jit import kernel
from .moves import find_route, move, subset_sums


@kernel
def forward(
    source: np.ndarray,
    target: np.ndarray,
    spare: np.ndarray,
    first: int,
    last: int,
    counters: np.ndarray,
    tables: tuple,
) -> None:
    """Write to ``target`` the state ``source`` after passes ``first`` to ``last - 1``.

    Any number of threads may make the same call. ``counters`` starts as two zeros, and counts the
    tiles that are taken and those that are done, so a slow thread simply takes fewer.
    """
    blocks, starts, offsets, entries, strides, scales, tile_bits = tables
    n_tiles = len(source) >> tile_bits
    ticket = fetch_add(counters, 0, 1)
    for index in range(first, last):
        written = target if (last - index) % 2 else spare
        earlier = (index - first) * n_tiles
        swapped, there, here = find_route(strides[index, :tile_bits])
        bases = subset_sums(strides[index, tile_bits:])
        while ticket < earlier + n_tiles:
            while fetch_add(counters, 1, 0) < earlier:
                give_way()
            number = ticket - earlier
            tile = written[number << tile_bits : (number + 1) << tile_bits]
            move(source[bases[number] :], there, tile, here, swapped, scales[index])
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
    tables: tuple,
) -> None:
    """Write to ``target`` the ``cotangent``, which is used up, as it was before one pass.

    ``state`` is what entered the pass. Each tile of it is run forward again, and the rows that enter
    trainable blocks are saved. No gate is ever inverted, so a reset or a fully depolarizing channel
    is no special case. A thread takes the fixed share ``part`` of ``n_parts`` of the tiles, so that
    sums round alike in every run.
    """
    blocks, starts, offsets, entries, strides, scales, tile_bits = tables
    swapped, there, here = find_route(strides[index, :tile_bits])
    bases = subset_sums(strides[index, tile_bits:])
    for number in range(part * len(bases) // n_parts, (part + 1) * len(bases) // n_parts):
        tile = scratch
        move(state[bases[number] :], there, tile, here, swapped, scales[index])
        save_blocks(tile, blocks[starts[index] : starts[index + 1]], offsets, entries, saved)
        tile = cotangent[number << tile_bits : (number + 1) << tile_bits]
        reverse_blocks(tile, blocks[starts[index] : starts[index + 1]], offsets, entries, saved, gradient)
        move(tile, here, target[bases[number] :], there, swapped, scales[index])
