"""Ordering gates into passes over the state, and cutting their matrices into small blocks.

A pass rewrites the state tile by tile in a new order of its index bits, and applies many gates to each
tile while it is in cache. A tile has a row for each Pauli word on the pass's qubits, and a row holds
``LANES`` entries that differ only on other qubits. So every gate works on whole rows, whichever
qubits it acts on. A last pass without gates restores the usual order.
"""

import numpy as np

from .jit import kernel
from .simd import (
    COUNT,
    FIRST_ENTRY,
    FIRST_OFFSET,
    KNOWN_ZEROS,
    LANE_BITS,
    LANES,
    MASK,
    N_COLUMNS,
    SIZE,
    TRAINABLE,
    ZEROS,
)

TILE_QUBITS = 7  # 1 MB. A tile of 256 kB suits the cache better, but needs nearly twice the passes.
PASS_LENGTH = 40  # gates; it bounds the rows that a backward pass saves, and the factor of a pass
_LOOK_AHEAD = 400


@kernel
def order_gates(
    gate_sites: np.ndarray, n_qubits: int, width: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the gates in a new order, where each pass starts in it, and each pass's qubits as a bit set.

    A pass takes gates as they come, while it has room for their qubits.
    """
    n_gates = len(gate_sites)
    done = np.zeros(n_gates, np.int64)
    order = np.zeros(n_gates, np.int64)
    starts = np.zeros(n_gates + 2, np.int64)
    actives = np.zeros(n_gates, np.int64)
    first = placed = n_passes = 0
    while placed < n_gates:
        while done[first]:
            first += 1
        chosen = blocked = n_chosen = 0
        for gate in range(first, min(first + _LOOK_AHEAD, n_gates)):
            if done[gate]:
                continue
            a = gate_sites[gate, 0]
            b = gate_sites[gate, 1]
            needs = (1 << a) | (0 if b < 0 else 1 << b)
            missing = needs & ~chosen
            second_missing = missing & (missing - 1)
            n_missing = (missing > 0) + (second_missing > 0)
            if needs & blocked or n_chosen + n_missing > width:
                blocked |= needs
            elif placed - starts[n_passes] < PASS_LENGTH:
                chosen |= needs
                n_chosen += n_missing
                done[gate] = 1
                order[placed] = gate
                placed += 1
        for qubit in range(n_qubits):
            if n_chosen < width and not (chosen >> qubit) & 1:
                chosen |= 1 << qubit
                n_chosen += 1
        actives[n_passes] = chosen
        n_passes += 1
        starts[n_passes] = placed
    starts[n_passes + 1] = placed
    return order, starts[: n_passes + 2], actives[:n_passes]


@kernel
def lay_out(actives: np.ndarray, n_qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each pass, each output bit's stride in the input, and each active bit's in a tile.

    Bit 2q + 1 is the high bit of qubit q's digit. The high bits get the lowest rows, because diagonal
    gates mix only those; and first those that the next pass needs too, so that it reads long runs. A
    lane keeps its bit unless the pass needs it.
    """
    n_bits = 2 * n_qubits
    strides = np.zeros((len(actives) + 1, n_bits), np.int64)
    in_tile = np.zeros((len(actives), n_bits), np.int64)
    place = np.zeros(n_bits, np.int64)
    holder = np.zeros(n_bits, np.int64)
    for bit in range(n_bits):
        place[bit] = n_bits - 2 - (bit & ~1) + (bit & 1)
    for index in range(len(actives)):
        for bit in range(n_bits):
            holder[place[bit]] = bit
        active = actives[index]
        following = actives[min(index + 1, len(actives) - 1)]
        free = LANE_BITS
        for rank in range(4):
            for held in holder:
                qubit = held >> 1
                is_low_bit = ~held & 1
                is_left_by_next_pass = (~following >> qubit) & 1
                if (active >> qubit) & 1 and rank == 2 * is_low_bit + is_left_by_next_pass:
                    in_tile[index, held] = 1 << free
                    place[held] = free
                    free += 1
        lane = 0
        for held in holder[LANE_BITS:]:
            if not in_tile[index, held]:
                while lane < LANE_BITS and not in_tile[index, holder[lane]]:
                    lane += 1
                if lane < LANE_BITS:
                    place[held] = lane
                else:
                    place[held] = free
                    free += 1
                lane += 1
        for old in range(n_bits):
            strides[index, place[holder[old]]] = 1 << old
    for bit in range(n_bits):
        strides[-1, n_bits - 2 - (bit & ~1) + (bit & 1)] = 1 << place[bit]
    return strides, in_tile


@kernel
def _spot(in_tile: np.ndarray, qubit: int, digit: int) -> int:
    """Return the offset in a tile of the row that has ``digit`` on ``qubit``, and 0 on all others."""
    return (digit >> 1) * in_tile[2 * qubit + 1] + (digit & 1) * in_tile[2 * qubit]


@kernel
def cut_blocks(
    matrices: np.ndarray,
    labels: np.ndarray,
    trainable: np.ndarray,
    gate_sites: np.ndarray,
    order: np.ndarray,
    starts: np.ndarray,
    in_tile: np.ndarray,
    n_rows: int,
    factors: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Cut each gate into the blocks that its ``labels`` show, and drop those that do nothing.

    Depolarizing noise scales nearly every row alike. That common factor goes into ``factors`` and
    is applied once a pass, so a noisy ZZ rotation touches 9 rows in 16.

    Returns the block table, where each pass starts in it, the blocks' row offsets in a tile, and
    the place in ``matrices`` of each of their entries.
    """
    n_gates = len(order)
    blocks = np.zeros((16 * n_gates, N_COLUMNS), np.int32)
    offsets = np.empty(16 * n_gates, np.int64)
    places = np.empty(256 * n_gates, np.int64)
    block_starts = np.zeros(len(starts), np.int64)
    members = np.zeros(16, np.int64)
    counts = np.zeros(16, np.int64)
    spots = np.zeros(16, np.int64)  # the offset in a tile of each row of a gate
    n_blocks = n_offsets = n_places = 0
    for index in range(len(starts) - 1):
        for position in range(starts[index], starts[index + 1]):
            gate = order[position]
            a = gate_sites[gate, 0]
            b = gate_sites[gate, 1]
            rows = 4 if b < 0 else 16
            for i in range(rows):
                first, second = (i, 0) if b < 0 else (i >> 2, i & 3)
                spots[i] = _spot(in_tile[index], a, first) + _spot(in_tile[index], b, second)
            mask = (LANES * (n_rows - 1)) & ~spots[rows - 1]

            dense = False
            for i in range(rows):
                counts[i] = 0
            for i in range(rows):
                counts[labels[gate, i]] += 1
                dense |= counts[labels[gate, i]] > 4
            for i in range(1, rows):
                if not dense and counts[labels[gate, i]] == 1 and matrices[gate, i, i] > 0.5:
                    factors[gate] = matrices[gate, i, i]

            for label in range(1 if dense else rows):
                size = 0
                for i in range(rows):
                    if dense or labels[gate, i] == label:
                        members[size] = i
                        size += 1
                if size == 0:
                    continue
                lone = matrices[gate, members[0], members[0]]
                if size == 1 and abs(lone - factors[gate]) < 1e-15:
                    continue
                blocks[n_blocks, SIZE] = size
                blocks[n_blocks, FIRST_OFFSET] = n_offsets
                blocks[n_blocks, FIRST_ENTRY] = n_places
                blocks[n_blocks, MASK] = mask
                blocks[n_blocks, COUNT] = n_rows // rows
                blocks[n_blocks, TRAINABLE] = trainable[gate] and size > 1
                n_blocks += 1
                for i in range(size):
                    offsets[n_offsets] = spots[members[i]]
                    n_offsets += 1
                    for j in range(size):
                        places[n_places] = 256 * gate + 16 * members[i] + members[j]
                        n_places += 1
        block_starts[index + 1] = n_blocks
    return blocks[:n_blocks], block_starts, offsets[:n_offsets], places[:n_places]


def mark_zeros(blocks: np.ndarray, entries: np.ndarray) -> None:
    """Fill in the column ``ZEROS``, for the 4×4 blocks that have a kernel which skips their zeros."""
    (fours,) = np.nonzero(blocks[:, SIZE] == 4)
    found = (entries[blocks[fours, FIRST_ENTRY, None] + np.arange(16)] == 0) @ (1 << np.arange(16))
    for zeros in reversed(KNOWN_ZEROS):
        has_these_zeros = (found & zeros) == zeros
        blocks[fours[has_these_zeros], ZEROS] = zeros
