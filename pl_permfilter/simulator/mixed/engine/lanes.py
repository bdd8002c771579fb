"""Evolving a batch of small states side by side, one in each lane of a row.

A whole state is one tile, and each lane has its own angles. Steps are not fused, since the product
would have to be worked out for each lane.
"""

import numpy as np

from .blocks import apply_blocks, reverse_blocks, save_blocks, saved_size
from .compiled import Structure, aligned
from .fusion import fuse
from .jit import kernel
from .schedule import PASS_LENGTH, cut_blocks
from .simd import LANES

_ALWAYS_QUBITS = 4  # up to here, filling one lane in eight is quicker than scheduling passes
_BATCH_QUBITS = 7
_SAVED_BYTES = 2**28


def suits_lanes(n_qubits: int, n_trainable: int, n_states: int) -> bool:
    """Whether the states are small enough, and the rows that a gradient would save fit in memory."""
    fits = n_qubits <= _BATCH_QUBITS and 8 * LANES * 4**n_qubits * n_trainable <= _SAVED_BYTES
    return n_qubits <= _ALWAYS_QUBITS or (fits and n_states >= LANES // 2)


@kernel
def _load(source: np.ndarray, first: int, lanes: np.ndarray) -> None:
    """Put the rows of ``source`` from ``first`` on into the lanes. Its last row fills any left over."""
    for lane in range(LANES):
        row = source[min(first + lane, len(source) - 1)]
        for i in range(len(row)):
            lanes[i * LANES + lane] = row[i]


@kernel
def _store(lanes: np.ndarray, first: int, target: np.ndarray) -> None:
    for lane in range(min(LANES, len(target) - first)):
        for i in range(target.shape[1]):
            target[first + lane, i] = lanes[i * LANES + lane]


@kernel
def _scale(tile: np.ndarray, factor: float) -> None:
    for i in range(len(tile)):
        tile[i] *= factor


@kernel
def _fill_entries(
    cos: np.ndarray, sin: np.ndarray, first: int, steps: np.ndarray, parts: np.ndarray, entries: np.ndarray
) -> None:
    """Fill in each lane's entries A + B cos θ + C sin θ, from their ``parts`` and their steps' angles."""
    for lane in range(LANES):
        row = min(first + lane, len(cos) - 1)
        for e in range(len(steps)):
            entries[e, lane] = (
                parts[e, 0] + parts[e, 1] * cos[row, steps[e]] + parts[e, 2] * sin[row, steps[e]]
            )


@kernel
def _forward(
    states: np.ndarray, results: np.ndarray, tile: np.ndarray, entries: np.ndarray, tables: tuple
) -> None:
    cos, sin, steps, parts, blocks, starts, offsets, scales = tables
    for first in range(0, len(results), LANES):
        _fill_entries(cos, sin, first, steps, parts, entries)
        _load(states, first, tile)
        for index in range(len(scales)):
            _scale(tile, scales[index])
            apply_blocks(tile, blocks[starts[index] : starts[index + 1]], offsets, entries)
        _store(tile, first, results)


@kernel
def _backward(
    states: np.ndarray,
    cotangents: np.ndarray,
    by_angle: np.ndarray,
    by_entry: np.ndarray,
    saved: np.ndarray,
    tile: np.ndarray,
    entries: np.ndarray,
    tables: tuple,
) -> None:
    """Replace ``cotangents`` by the gradients by ``states``, and add to those by angles and entries."""
    cos, sin, steps, parts, blocks, starts, offsets, scales = tables
    gradient = np.empty(entries.size)
    for first in range(0, len(cotangents), LANES):
        _fill_entries(cos, sin, first, steps, parts, entries)
        _load(states, first, tile)
        cursor = 0
        for index in range(len(scales)):
            stretch = blocks[starts[index] : starts[index + 1]]
            _scale(tile, scales[index])
            save_blocks(tile, stretch, offsets, entries, saved[cursor:])
            cursor += saved_size(stretch)
        _load(cotangents, first, tile)
        gradient.fill(0.0)
        for index in range(len(scales) - 1, -1, -1):
            stretch = blocks[starts[index] : starts[index + 1]]
            cursor -= saved_size(stretch)
            reverse_blocks(tile, stretch, offsets, entries, saved[cursor:], gradient)
            _scale(tile, scales[index])
        _store(tile, first, cotangents)
        for lane in range(min(LANES, len(cotangents) - first)):
            row = min(first + lane, len(cos) - 1)
            for e in range(len(steps)):
                derivative = parts[e, 2] * cos[row, steps[e]] - parts[e, 1] * sin[row, steps[e]]
                by_angle[row, steps[e]] += derivative * gradient[e * LANES + lane]
                by_entry[e] += gradient[e * LANES + lane]


class LaneRun:
    """A run of one circuit on a batch. The state, the angles or both may lack the batch axis."""

    def __init__(self, structure: Structure, templates: np.ndarray, angles: np.ndarray) -> None:
        n_qubits = structure.n_qubits
        kinds = structure.kinds
        sites = structure.sites
        self._shapes = templates.shape, angles.shape
        angles = np.atleast_2d(angles)
        alone = np.arange(len(kinds))  # each step is a gate of its own
        matrices, labels = fuse(
            templates, structure.pattern(templates), kinds, angles[0], sites, alone, sites
        )

        starts = np.append(alone[::PASS_LENGTH], len(kinds))
        in_tile = np.tile(LANES << (np.arange(2 * n_qubits)[::-1] ^ 1), (len(starts), 1))
        factors = np.ones(len(kinds))
        blocks, block_starts, offsets, places = cut_blocks(
            matrices, labels, structure.trainable(), sites, alone, starts, in_tile, 4**n_qubits, factors
        )
        steps, within = np.divmod(places, 256)
        self._factors = factors[steps]
        self._places = (kinds[steps], within)
        parts = templates.reshape(-1, 3, 256)[kinds[steps], :, within] / self._factors[:, None]
        scales = np.multiply.reduceat(factors, starts[:-1])
        tables = np.cos(angles), np.sin(angles), steps, parts, blocks, block_starts, offsets, scales
        self._work = aligned(LANES * 4**n_qubits), aligned(len(steps), LANES), tables
        self._n_saved = saved_size(blocks)

    def forward(self, state: np.ndarray) -> np.ndarray:
        self._state = np.require(state, float, ["C", "W"])
        batch = np.broadcast_shapes(state.shape[:-1], self._shapes[1][:-1])
        result = np.empty((*batch, state.shape[-1]))
        _forward(np.atleast_2d(self._state), np.atleast_2d(result), *self._work)
        return result

    def backward(self, cotangent: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the gradients by the state, the templates' constant parts and the angles."""
        by_state = np.array(cotangent, float, order="C", ndmin=2)
        by_template, by_angle = map(np.zeros, self._shapes)
        by_entry = np.zeros(len(self._factors))
        saved = aligned(self._n_saved)
        _backward(np.atleast_2d(self._state), by_state, np.atleast_2d(by_angle), by_entry, saved, *self._work)
        np.add.at(by_template.reshape(-1, 3, 256)[:, 0], self._places, by_entry / self._factors)
        return by_state if self._state.ndim == 2 else by_state.sum(axis=0), by_template, by_angle
