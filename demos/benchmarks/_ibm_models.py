"""IBM's fake backends, made quick enough to benchmark on."""

import warnings
from functools import cache

from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors


def simulating_qubits_in_use(kind):
    """A fake backend with the noise of ``kind``, of which it loads only what a job's qubits meet.

    Aer takes some 15 s a run to load the noise of all 133 or 156 qubits.
    """

    class Quick(kind):
        def run(self, circuits, **options):
            used = {c.find_bit(qubit).index for c in circuits for gate in c.data for qubit in gate.qubits}
            simulator = AerSimulator(method="density_matrix", noise_model=_noise(kind, frozenset(used)))
            return simulator.run(circuits, **options)

    return Quick()


@cache
def _errors(kind):
    properties = kind().properties()
    with warnings.catch_warnings(action="ignore"):  # of qubits whose stated T2 is above 2 T1
        return basic_device_gate_errors(properties), basic_device_readout_errors(properties)


@cache
def _noise(kind, used):
    model, (gate_errors, readout_errors) = NoiseModel(), _errors(kind)
    for name, qubits, error in gate_errors:
        if used.issuperset(qubits):
            model.add_quantum_error(error, name, qubits)
    for qubits, error in readout_errors:
        if used.issuperset(qubits):
            model.add_readout_error(error, qubits)
    return model
