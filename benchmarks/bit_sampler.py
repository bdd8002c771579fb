"""An exact and quick sampler of wide noisy circuits in which every Hadamard gate comes first on its wire.

After those gates, CNOTs and Paulis only permute the bit strings, and no phase ever shows. So each shot is a
string of classical bits, and the noise after a CNOT is a random change of two of them.
"""

import re
from collections import Counter

import numpy as np


def gates_in(qasm):
    """Return the name and the wires of each gate of an OpenQASM 2 program."""
    found = re.findall(r"^(h|x|y|z|cx) (.*);$", qasm, re.MULTILINE)
    return [(name, [int(wire) for wire in re.findall(r"\d+", wires)]) for name, wires in found]


def sample_counts(gates, n_wires, shots, rng, *, misread, depolarizing=0.0, relaxation=0.0):
    """Return the counts of all the wires, with wire 0 on the left.

    Args:
        misread: The chance that a 1 is read as 0. A 0 is misread half as often.
        depolarizing: The chance of a Pauli error after a CNOT.
        relaxation: The chance that each wire of a CNOT decays to 0.
    """
    bits = np.zeros((n_wires, shots), bool)

    def some_shots(chance):
        return rng.choice(shots, rng.binomial(shots, chance), replace=False)

    for name, wires in gates:
        if name == "h":
            bits[wires[0]] = rng.random(shots) < 0.5
        elif name in ("x", "y"):
            bits[wires[0]] ^= True
        elif name == "cx":
            bits[wires[1]] ^= bits[wires[0]]
            depolarized = some_shots(depolarizing * 16 / 15)
            for wire in wires:
                bits[wire, depolarized] = rng.random(len(depolarized)) < 0.5
                bits[wire, some_shots(relaxation)] = False
    for row in bits:
        row ^= rng.random(shots) < np.where(row, misread, misread / 2)
    characters = np.ascontiguousarray(bits.T + np.uint8(ord("0")))
    return dict(Counter(row.tobytes().decode() for row in characters))
