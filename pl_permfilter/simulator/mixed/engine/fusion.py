"""Multiplying neighbouring steps on the same qubits into one gate, and differentiating that.

Step s has the transfer matrix A + B cos θ + C sin θ, where (A, B, C) = ``templates[kinds[s]]`` and
θ = ``angles[s]``. It acts on the qubits ``sites[s]``; a one-qubit step has -1 for the second, and
uses the top left 4×4 of each 16×16 matrix.
"""

import numpy as np

from .jit import kernel

_NO_ROOM = np.empty((0, 16, 16))

# The most that a step does to a digit, whose values are I, X, Z, Y here: it scales rows, moves weight
# from I to Z as well, changes only high bits, or does anything. _RANKS has that for each entry.
_SCALES, _RELAXES, _CHANGES_HIGH_BITS, _ANY = range(4)
_FLIPS = np.bitwise_xor.outer(np.arange(16), np.arange(16))
_RANKS = np.where(_FLIPS & 0b0101, _ANY, np.where(_FLIPS, _CHANGES_HIGH_BITS, _SCALES))
_RANKS[2, 0] = _RELAXES


def group_steps(
    sites: np.ndarray, kinds: np.ndarray, pattern: np.ndarray, n_qubits: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gate that each step joins, and the qubits of each gate.

    A one-qubit step joins a two-qubit gate only if that keeps its blocks small: if the step just
    scales rows, or if it is relaxation, from I to Z, after a gate that is diagonal but for its noise.
    """
    return _group(sites, (pattern * _RANKS).max(axis=(1, 2))[kinds], n_qubits)


@kernel
def _group(sites: np.ndarray, ranks: np.ndarray, n_qubits: int) -> tuple[np.ndarray, np.ndarray]:
    owners = np.empty(len(sites), np.int64)
    gate_sites = np.empty((len(sites), 2), np.int64)
    gate_ranks = np.zeros(len(sites), np.int64)
    latest = np.full(n_qubits, -1)
    n_gates = 0
    for step in range(len(sites)):
        a = sites[step, 0]
        b = sites[step, 1]
        rank = ranks[step]
        gate = latest[a]
        harmless = rank == _SCALES or (rank == _RELAXES and gate_ranks[gate] != _ANY)
        if gate < 0:
            joins = False
        elif b < 0:
            joins = gate_sites[gate, 1] < 0 or harmless
        else:
            joins = latest[b] == gate
        if not joins:
            gate = n_gates
            n_gates += 1
            gate_sites[gate, 0] = a
            gate_sites[gate, 1] = b
            latest[a] = gate
            if b >= 0:
                latest[b] = gate
        owners[step] = gate
        gate_ranks[gate] = max(gate_ranks[gate], rank)
    return owners, gate_sites[:n_gates]


@kernel
def _fit(step: np.ndarray, gate: np.ndarray) -> tuple[int, int, int, bool]:
    """Return the numbers of rows of a step and of its gate, and what :func:`_in_gate` needs."""
    step_size = 4 if step[1] < 0 else 16
    size = 4 if gate[1] < 0 else 16
    return step_size, size, size // step_size, step[0] != gate[0]


@kernel
def _in_gate(index: int, other: int, n_others: int, flipped: bool) -> int:
    """Return a step's row or column as its gate numbers it.

    The gate may list the qubits in the other order, or have a second qubit, whose digit is ``other``.
    """
    index = index * n_others + other
    return (index & 3) * 4 + (index >> 2) if flipped else index


@kernel
def _multiply(
    templates: np.ndarray,
    pattern: np.ndarray,
    kinds: np.ndarray,
    angles: np.ndarray,
    sites: np.ndarray,
    owners: np.ndarray,
    gate_sites: np.ndarray,
    matrices: np.ndarray,
    labels: np.ndarray,
    earlier: np.ndarray,
) -> None:
    """Multiply the steps into ``matrices``, which start as identities.

    ``pattern`` marks the entries of each template that can be other than zero. Rows that they link
    end with the same number in ``labels``, which start distinct. If ``earlier`` has room, it
    receives the product that came before each step.
    """
    before = np.empty((16, 16))
    for step in range(len(kinds)):
        gate = owners[step]
        kind = kinds[step]
        step_size, size, n_others, flipped = _fit(sites[step], gate_sites[gate])
        cos = np.cos(angles[step])
        sin = np.sin(angles[step])
        for i in range(size):
            for j in range(size):
                before[i, j] = matrices[gate, i, j]
                if len(earlier):
                    earlier[step, i, j] = before[i, j]
                matrices[gate, i, j] = 0.0
        for i in range(step_size):
            for j in range(step_size):
                if not pattern[kind, i, j]:
                    continue
                entry = templates[kind, 0, i, j]
                entry += cos * templates[kind, 1, i, j] + sin * templates[kind, 2, i, j]
                for other in range(n_others):
                    row = _in_gate(i, other, n_others, flipped)
                    column = _in_gate(j, other, n_others, flipped)
                    kept = labels[gate, row]
                    merged = labels[gate, column]
                    for k in range(size):
                        matrices[gate, row, k] += entry * before[column, k]
                    if kept != merged:
                        for k in range(size):
                            if labels[gate, k] == merged:
                                labels[gate, k] = kept


def fuse(*steps: np.ndarray, earlier: np.ndarray = _NO_ROOM) -> tuple[np.ndarray, np.ndarray]:
    """Return each gate's matrix, and the labels of its rows.

    ``steps`` are the first arguments of ``_multiply``.
    """
    n_gates = len(steps[-1])
    matrices = np.zeros((n_gates, 16, 16))
    labels = np.empty((n_gates, 16), np.int64)
    matrices.reshape(n_gates, 256)[:, ::17] = 1
    labels[:] = np.arange(16)
    _multiply(*steps, matrices, labels, earlier)
    return matrices, labels


@kernel
def unfuse(
    templates: np.ndarray,
    pattern: np.ndarray,
    kinds: np.ndarray,
    angles: np.ndarray,
    sites: np.ndarray,
    owners: np.ndarray,
    gate_sites: np.ndarray,
    earlier: np.ndarray,
    by_matrix: np.ndarray,
    by_template: np.ndarray,
    by_angle: np.ndarray,
) -> None:
    """Turn the gradient by each gate's matrix, which is used up, into those by A and by θ."""
    after = np.empty((16, 16))
    for step in range(len(kinds) - 1, -1, -1):
        gate = owners[step]
        kind = kinds[step]
        step_size, size, n_others, flipped = _fit(sites[step], gate_sites[gate])
        cos = np.cos(angles[step])
        sin = np.sin(angles[step])
        for i in range(size):
            for j in range(size):
                after[i, j] = by_matrix[gate, i, j]
                by_matrix[gate, i, j] = 0.0
        for i in range(step_size):
            for j in range(step_size):
                if not pattern[kind, i, j]:
                    continue
                even = templates[kind, 1, i, j]
                odd = templates[kind, 2, i, j]
                entry = templates[kind, 0, i, j] + cos * even + sin * odd
                by_entry = 0.0
                for other in range(n_others):
                    row = _in_gate(i, other, n_others, flipped)
                    column = _in_gate(j, other, n_others, flipped)
                    for k in range(size):
                        by_entry += after[row, k] * earlier[step, column, k]
                        by_matrix[gate, column, k] += entry * after[row, k]
                by_template[kind, 0, i, j] += by_entry
                by_angle[step] += by_entry * (cos * odd - sin * even)
