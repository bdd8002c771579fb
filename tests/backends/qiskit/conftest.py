"""Fake backends that are quick to run, and a record of the jobs that reach IBM's Sampler."""

from functools import cache

import pytest

pytest.importorskip("pennylane_qiskit")

from qiskit.providers import BackendV2, Options
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import QiskitRuntimeService, SamplerV2, fake_provider


class Noiseless(BackendV2):
    """The qubits, gates and stated error rates of a fake backend, without its noise."""

    target = max_circuits = None

    def __init__(self, target):
        super().__init__(name="noiseless")
        self.target = target

    @classmethod
    def _default_options(cls):
        return Options(shots=1024)

    def __deepcopy__(self, memo):  # the Sampler copies its backend for every job
        return self

    def run(self, circuits, **options):
        return AerSimulator().run(circuits, **options | {"seed_simulator": 5})


@pytest.fixture(autouse=True)
def no_account(monkeypatch):
    """Fail a test that would look for the credentials of IBM's service."""
    monkeypatch.setattr(QiskitRuntimeService, "__init__", lambda *_: pytest.fail("It looked for an account."))


@pytest.fixture
def chip():
    """``chip("Torino")`` is a noiseless backend laid out like FakeTorino."""
    return lambda name: Noiseless(_target(name))


@cache
def _target(name):
    return getattr(fake_provider, f"Fake{name}")().target


@pytest.fixture
def jobs(monkeypatch):
    """For each job, the circuits and the shots of each."""
    sent, run = [], SamplerV2.run

    def recorded(self, pubs, **options):
        sent.append([(circuit, shots) for circuit, _, shots in pubs])
        return run(self, pubs, **options)

    monkeypatch.setattr(SamplerV2, "run", recorded)
    return sent
