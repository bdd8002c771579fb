"""IBM's fake backends, with the decay of qubits that wait, and quick enough to benchmark on.

Aer takes some 15 s a job to load the noise of 133 qubits, and seconds for each circuit on 8 of them. Here
Aer's channels are applied directly, and those on one qubit are merged into the next gate on two.
"""

import copy
import warnings
from collections import Counter, defaultdict
from functools import cache, lru_cache
from types import SimpleNamespace

import numpy as np
from qiskit.quantum_info import SuperOp
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData
from qiskit_aer.noise import thermal_relaxation_error
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors


def model_of(kind, idle_decay=True):
    """Return a backend with the qubits, gates and noise of the fake backend ``kind``."""

    class Model(kind):
        def __deepcopy__(self, memo):  # the Sampler copies its backend for every job
            return self

        def run(self, circuits, shots, seed_simulator=None, **_):
            rng = np.random.default_rng(seed_simulator)
            known = {}
            experiments = []
            for circuit in circuits:
                if circuit.name not in known:  # as the repeats of a circuit are
                    known[circuit.name] = probabilities(circuit, kind, idle_decay)
                memory = list(map(hex, rng.choice(2**circuit.num_clbits, shots, p=known[circuit.name])))
                data = ExperimentResultData(counts=Counter(memory), memory=memory)
                experiments.append(
                    ExperimentResult(shots, True, data, header={"memory_slots": circuit.num_clbits})
                )
            result = Result(
                backend_name=self.name, backend_version="", job_id="", success=True, results=experiments
            )
            return SimpleNamespace(result=lambda: result)

    return Model()


def probabilities(circuit, kind, idle_decay):
    """Return the probability of each outcome, with the last bit the most significant.

    ρ has an axis (row, column) for each qubit.
    """
    index = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    gates = [(gate.name, tuple(gate.params), tuple(map(index.get, gate.qubits))) for gate in circuit.data]
    gates = [gate for gate in gates if gate[0] not in ("measure", "barrier")]
    reads = {
        circuit.find_bit(m.clbits[0]).index: index[m.qubits[0]] for m in circuit.get_instructions("measure")
    }
    measured = [reads[bit] for bit in sorted(reads, reverse=True)]
    qubits = list(dict.fromkeys([*measured, *(qubit for *_, places in gates for qubit in places)]))

    parts = {qubit: ([qubit], np.array([1, 0, 0, 0])) for qubit in qubits}  # of ρ, until gates join them
    pending = {qubit: np.eye(4) for qubit in qubits}
    for (name, angles, places), waits in zip(gates, _waits(gates, kind), strict=True):
        channel = _noisy_gate(kind, name, angles, places)
        if len(places) == 1:
            pending[places[0]] = channel @ pending[places[0]]
            continue
        channel = (channel @ np.kron(*map(pending.get, places))).reshape(4, 4, 4, 4)
        members, state = _joined(parts, places)
        axes = [members.index(qubit) for qubit in places]
        state = np.moveaxis(np.tensordot(channel, state, ([2, 3], axes)), [0, 1], axes)
        parts.update(dict.fromkeys(members, (members, state)))
        for qubit, nanoseconds in zip(places, waits, strict=True):
            pending[qubit] = _decay(kind, qubit, nanoseconds * idle_decay)
    members, state = _joined(parts, qubits)
    state = state.transpose([members.index(qubit) for qubit in qubits])
    for qubit in qubits:
        readout = _readout(kind)[qubit] if qubit in measured else np.ones((1, 2))
        state = np.tensordot(state, readout @ pending[qubit][[0, 3]], ([0], [1]))
    chances = np.maximum(state.real.ravel(), 0)
    return chances / chances.sum()


def _joined(parts, qubits):
    """Return the qubits and the state of the parts that hold ``qubits``."""
    members, state = parts[qubits[0]]
    for qubit in qubits:
        if qubit not in members:
            other_members, other_state = parts[qubit]
            members = members + other_members
            state = np.multiply.outer(state, other_state)
    return members, state


def _waits(gates, kind):
    """Return the nanoseconds that each gate's qubits then wait, if every gate runs as late as it can."""
    next_start = defaultdict(float)  # times count back from the end
    waits = []
    for name, _, places in reversed(gates):
        end = max(next_start[qubit] for qubit in places)
        waits.append([round(1e9 * (end - next_start[qubit])) for qubit in places])
        next_start.update(dict.fromkeys(places, end + _duration(kind, name, places)))
    return waits[::-1]


@cache
def _stock(kind):
    return kind()


@cache
def _duration(kind, name, places):
    return _stock(kind).target[name][places].duration or 0


def _by_qubit(superoperator):
    """Return Qiskit's matrix on indices that run over (row, column) of one qubit, and then of the other."""
    if len(superoperator) == 4:
        return superoperator.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)
    return superoperator.reshape((2,) * 8).transpose(3, 1, 2, 0, 7, 5, 6, 4).reshape(16, 16)


@lru_cache(maxsize=4096)
def _noisy_gate(kind, name, angles, places):
    matrix = _stock(kind).target.operation_from_name(name).base_class(*angles).to_matrix()
    return _error(kind, name, places) @ _by_qubit(np.kron(matrix.conj(), matrix))


@cache
def _error(kind, name, places):
    properties = copy.copy(_stock(kind).properties())
    properties.gates = [
        gate for gate in properties.gates if (gate.gate, tuple(gate.qubits)) == (name, places)
    ]
    with warnings.catch_warnings(action="ignore"):  # of qubits whose stated T2 is above 2 T1
        errors = [error for *_, error in basic_device_gate_errors(properties)]
    return _by_qubit(SuperOp(errors[0]).data) if errors else np.eye(4 ** len(places))


@cache
def _decay(kind, qubit, nanoseconds):
    if not nanoseconds:
        return np.eye(4)
    times = _stock(kind).target.qubit_properties[qubit]
    error = thermal_relaxation_error(times.t1, min(times.t2, 2 * times.t1), 1e-9 * nanoseconds)
    return _by_qubit(SuperOp(error).data)


@cache
def _readout(kind):
    """Return, for each qubit, the chance of reading i in state j."""
    errors = basic_device_readout_errors(_stock(kind).properties())
    return defaultdict(lambda: np.eye(2), {qubit: error.probabilities.T for (qubit,), error in errors})
