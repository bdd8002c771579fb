"""A circuit compiled into passes, and the threads that run them."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np
from threadpoolctl import ThreadpoolController

from . import passes
from .blocks import saved_size
from .cache import split_for_cache
from .fusion import fuse, group_steps, unfuse
from .schedule import TILE_QUBITS, cut_blocks, lay_out, mark_zeros, order_gates
from .simd import LANE_BITS, LANES

_THREADED_QUBITS = 9  # below this a pass takes less time than waking a thread
_MAX_THREADS = 8  # memory bandwidth runs out
_Z_BEFORE_Y = np.add.outer([0, 4, 12, 8], [0, 1, 3, 2]).ravel()


class Structure(NamedTuple):
    """All that describes a circuit but its numbers. :mod:`.fusion` explains the arrays."""

    n_qubits: int
    kinds: np.ndarray
    sites: np.ndarray
    free_angles: np.ndarray  # for each step, whether the gradient by its angle is wanted
    free_templates: np.ndarray  # the same for each template's constant part

    def of_steps(self, steps: slice) -> "Structure":
        return self._replace(
            kinds=self.kinds[steps], sites=self.sites[steps], free_angles=self.free_angles[steps]
        )

    def trainable(self) -> np.ndarray:
        """Return, for each step, whether any gradient by it is wanted."""
        return self.free_angles | self.free_templates[self.kinds]

    def pattern(self, templates: np.ndarray) -> np.ndarray:
        """Return the entries of each template that can be other than zero."""
        return templates.any(axis=1) | self.free_templates[:, None, None]


def aligned(*shape: int) -> np.ndarray:
    """Return an uninitialised array that starts on a cache line."""
    size = math.prod(shape)
    raw = np.empty(size + LANES)
    skip = -raw.ctypes.data % (8 * LANES) // 8
    return raw[skip : skip + size].reshape(shape)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _thread_count(n_qubits: int, n_tiles: int) -> int:
    """Return as many threads as NumPy may use, so that OMP_NUM_THREADS and threadpoolctl limit both."""
    if n_qubits < _THREADED_QUBITS:
        return 1
    allowed = max((library["num_threads"] for library in _blas().info()), default=_MAX_THREADS)
    return min(allowed, numba.config.NUMBA_NUM_THREADS, _MAX_THREADS, n_tiles)


def _reordered(templates: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(templates[..., _Z_BEFORE_Y[:, None], _Z_BEFORE_Y])


def _with_z_before_y(
    structure: Structure, templates: np.ndarray, angles: np.ndarray
) -> tuple[Structure, np.ndarray, np.ndarray]:
    """Return the circuit between steps that exchange the digits of Y and Z on every qubit.

    In the order I, X, Z, Y, diagonal gates and most noise change only the high bit of a digit. Long
    runs of them then work on few rows at a time.
    """
    qubits = np.arange(structure.n_qubits)
    exchange = np.zeros((1, 3, 16, 16))
    exchange[0, 0, _Z_BEFORE_Y[:4], np.arange(4)] = 1

    def between(ends: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return np.concatenate([ends, steps, ends])

    structure = structure._replace(
        kinds=between(np.full_like(qubits, len(templates)), structure.kinds),
        sites=between(np.stack([qubits, np.full_like(qubits, -1)], axis=1), structure.sites),
        free_angles=between(np.zeros_like(qubits, bool), structure.free_angles),
        free_templates=np.append(structure.free_templates, False),
    )
    return (
        structure,
        np.concatenate([_reordered(templates), exchange]),
        between(np.zeros(len(qubits)), angles),
    )


class CompiledCircuit:
    """Steps fused into gates, ordered into passes and cut into blocks."""

    def __init__(
        self, structure: Structure, templates: np.ndarray, angles: np.ndarray, for_gradient: bool
    ) -> None:
        n_qubits = self._n_qubits = structure.n_qubits
        structure, templates, angles = _with_z_before_y(structure, templates, angles)
        pattern = structure.pattern(templates)
        owners, gate_sites = group_steps(structure.sites, structure.kinds, pattern, n_qubits)
        self._steps = templates, pattern, structure.kinds, angles, structure.sites, owners, gate_sites
        matrices, labels = fuse(*self._steps)

        trainable = np.zeros(len(gate_sites), bool)
        trainable[owners[structure.trainable()]] = True
        tile_qubits = TILE_QUBITS - 1 if for_gradient else TILE_QUBITS  # the saved rows need cache too
        width = min(tile_qubits, n_qubits - 2)
        order, starts, actives = order_gates(gate_sites, n_qubits, width)
        strides, in_tile = lay_out(actives, n_qubits)
        factors = np.ones(len(gate_sites))
        blocks, block_starts, offsets, self._places = cut_blocks(
            matrices, labels, trainable, gate_sites, order, starts, in_tile, 4**width, factors
        )
        self._factors = factors[self._places // 256]
        entries = matrices.ravel()[self._places] / self._factors
        scales = np.multiply.reduceat(np.append(factors[order], 1.0), starts[:-1])
        mark_zeros(blocks, entries)
        tile_bits = LANE_BITS + 2 * width
        blocks, block_starts = split_for_cache(blocks, block_starts, offsets, tile_bits)
        self._tables = (blocks, block_starts, offsets, entries, strides, scales, tile_bits)

        self.n_passes = len(strides)
        self._n_threads = _thread_count(n_qubits, 4 ** (n_qubits - width) // LANES)
        self._spare = aligned(4**n_qubits)

    @contextmanager
    def threads(self) -> Iterator[None]:
        """Provide the threads that run passes. None outlives the block, so forking is safe."""
        with ThreadPoolExecutor(self._n_threads) as self._pool:  # it starts them only on demand
            yield

    def _share(self, work: Callable[..., None], arguments: list[tuple]) -> None:
        """Run a kernel, with a set of ``arguments`` for each thread."""
        helpers = [self._pool.submit(work, *private, self._tables) for private in arguments[1:]]
        work(*arguments[0], self._tables)
        for helper in helpers:
            helper.result()

    def advance(self, source: np.ndarray, target: np.ndarray, first: int, last: int) -> None:
        """Write to ``target`` the state ``source`` after passes ``first`` to ``last - 1``."""
        shared = source, target, self._spare, first, last, np.zeros(2, np.int64)
        self._share(passes.forward, [shared] * self._n_threads)

    def start_gradient(self, cotangent: np.ndarray) -> None:
        """Begin to walk back from the end, with the gradient by the final state."""
        blocks, starts, _, entries, *_, tile_bits = self._tables
        n_saved = max(saved_size(blocks[first:last]) for first, last in pairwise(starts))
        self._scratch = aligned(self._n_threads, 2**tile_bits)
        self._saved = aligned(self._n_threads, n_saved)
        self._gradient = np.zeros((self._n_threads, LANES * len(entries)))
        self._cotangent = aligned(len(cotangent))
        self._cotangent[:] = cotangent

    def retreat(self, state: np.ndarray, index: int) -> None:
        """Take the cotangent back through the pass that ``state`` entered."""
        shared = state, self._cotangent, self._spare
        private = zip(self._scratch, self._saved, self._gradient, strict=True)
        arguments = [(*shared, *rooms, index, i, self._n_threads) for i, rooms in enumerate(private)]
        self._share(passes.backward, arguments)
        self._cotangent, self._spare = self._spare, self._cotangent

    def finish_gradient(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the gradients by the first state, the templates and the angles, after the last retreat."""
        templates, _, kinds, *_ = self._steps
        earlier = np.empty((len(kinds), 16, 16))
        matrices, _ = fuse(*self._steps, earlier=earlier)
        by_matrix = np.zeros_like(matrices)
        by_entry = self._gradient.sum(axis=0).reshape(-1, LANES).sum(axis=1)
        by_matrix.ravel()[self._places] = by_entry / self._factors
        by_template = np.zeros_like(templates)
        by_angle = np.zeros(len(kinds))
        unfuse(*self._steps, earlier, by_matrix, by_template, by_angle)
        return self._cotangent, _reordered(by_template[:-1]), by_angle[self._n_qubits : -self._n_qubits]
