"""A mock of Amazon's service, under the real SDK and plugin. It opens no socket, and needs no credentials."""

import json
import re
from dataclasses import dataclass

import numpy as np
import pennylane as qml
import pytest

pytest.importorskip("braket.pennylane_plugin")

from botocore.exceptions import ClientError, EndpointConnectionError
from braket.circuits import gates

from pl_permfilter.backends import services

PROGRAM = "braket.ir.openqasm.program"
PROGRAM_SET = "braket.ir.openqasm.program_set"
COMMON_GATES = ["i", "x", "y", "z", "h", "s", "si", "t", "ti", "rx", "ry", "rz", "cnot", "swap"]
GATE_CLASSES = {name.lower(): kind for name, kind in vars(gates).items() if isinstance(kind, type)}
STATEMENT = re.compile(r"([a-z]\w*)(?:\((.*)\))? ([q$].*);")
TWO_QUBIT_ERROR = 0.02
READOUT_ERROR = 0.02


@dataclass
class Processor:
    schema: str
    version: str
    shots: tuple[int, int]
    native_gates: list[str]
    has_program_sets: bool


PROCESSORS = {
    "rigetti": Processor("rigetti.rigetti", "2", (10, 50_000), ["rx", "rz", "cz"], True),
    "rigetti-iswap": Processor("rigetti.rigetti", "2", (10, 50_000), ["rx", "rz", "iswap"], True),
    "iqm": Processor("iqm.iqm", "1", (1, 20_000), ["prx", "cz"], True),
    "ionq": Processor("ionq.ionq", "1", (100, 5000), ["GPI", "GPI2", "ZZ"], False),
    "ionq-ms": Processor("ionq.ionq", "1", (100, 5000), ["GPI", "GPI2", "MS"], False),
    "simulator": Processor("simulators.gate_model_simulator", "1", (0, 100_000), [], False),
}


def schema(name, version="1"):
    return {"braketSchemaHeader": {"name": f"braket.{name}", "version": version}}


def gates_in(source):
    """The name, angles and qubits of each gate of a program."""
    found = filter(None, map(STATEMENT.fullmatch, source.splitlines()))
    return [
        (match[1], json.loads(f"[{match[2] or ''}]"), list(map(int, re.findall(r"\d+", match[3]))))
        for match in found
    ]


def probabilities_of(source):
    """The qubits of a program, highest first, and the noiseless probability of each of their outcomes."""
    circuit = gates_in(source)
    qubits = sorted({qubit for _, _, targets in circuit for qubit in targets}, reverse=True)
    state = np.zeros([2] * len(qubits), complex)
    state.flat[0] = 1
    for name, angles, targets in circuit:
        axes = [qubits.index(qubit) for qubit in targets]
        front = np.moveaxis(state, axes, range(len(axes)))
        turned = GATE_CLASSES[name](*angles).to_matrix() @ front.reshape(2 ** len(axes), -1)
        state = np.moveaxis(turned.reshape(front.shape), range(len(axes)), axes)
    return qubits, np.abs(state.ravel()) ** 2


@dataclass
class Task:
    sources: list[str]
    shots_each: int
    is_set: bool
    status: str
    failed_programs: tuple[int, ...] = ()
    result: str | None = None


class MockAmazon:
    """An ``AwsSession``. It asserts that each task keeps the rules of its processor."""

    region = "us-east-1"
    gates_in = staticmethod(gates_in)

    def __init__(self, vendor, couplers=None, is_noisy=True):
        self.vendor = vendor
        self.processor = PROCESSORS[vendor]
        self.couplers = couplers
        self.is_noisy = is_noisy
        self.tasks = []
        self.first_status = "COMPLETED"
        self.outages = 0  # the number of requests for a task that will fail
        self.gives_only_probabilities = False
        self.rng = np.random.default_rng(0)

    def device(self, wires, **options):
        return qml.device(
            "braket.aws.qubit",
            wires=wires,
            device_arn=f"arn:aws:braket:us-east-1::device/qpu/mock/{self.vendor}",
            aws_session=self,
            s3_destination_folder=("bucket", "tasks"),
            **options,
        )

    @property
    def sources(self):
        return [source for task in self.tasks for source in task.sources]

    @property
    def shots(self):
        return sum(task.shots_each * len(task.sources) for task in self.tasks)

    def finish(self):
        for task in self.tasks:
            if task.status == "QUEUED":
                task.status = "COMPLETED"

    def add_braket_user_agent(self, _agent):
        pass

    def get_device(self, _arn):
        processor = self.processor
        result_types = [{"name": name, "observables": ["x", "y", "z"]} for name in ("Sample", "Expectation")]
        limits = {"minShots": processor.shots[0], "maxShots": processor.shots[1]}
        actions = {
            PROGRAM: {
                "supportedOperations": COMMON_GATES,
                "supportedPragmas": ["verbatim"],
                "supportedResultTypes": [kind | limits for kind in result_types],
                "requiresContiguousQubitIndices": not processor.has_program_sets,
            }
        }
        if processor.has_program_sets:
            actions[PROGRAM_SET] = {"maximumExecutables": 100, "maximumTotalShots": 200_000}
        connectivity = {"fullyConnected": self.couplers is None, "connectivityGraph": self.couplers or {}}
        record = schema(f"device_schema.{processor.schema}_device_capabilities", processor.version) | {
            "service": {"executionWindows": [], "shotsRange": processor.shots},
            "action": {name: row | {"actionType": name, "version": ["1"]} for name, row in actions.items()},
            "paradigm": {
                "qubitCount": 20,
                "nativeGateSet": processor.native_gates,
                "connectivity": connectivity,
            },
            "deviceParameters": {},
        }
        return {
            "deviceName": self.vendor,
            "providerName": "Mock",
            "deviceStatus": "ONLINE",
            "deviceType": "SIMULATOR" if self.vendor == "simulator" else "QPU",
            "deviceCapabilities": json.dumps(record),
        }

    def create_quantum_task(self, *, action, shots, **_):
        content = json.loads(action)
        sources = [program["source"] for program in content.get("programs", [content])]
        least, most = self.processor.shots
        assert len(sources) <= (100 if self.processor.has_program_sets else 1) and shots <= 200_000
        assert shots % len(sources) == 0 and least <= shots // len(sources) <= most
        for source in sources:
            self._check_gates(source)
        self.tasks.append(Task(sources, shots // len(sources), "programs" in content, self.first_status))
        return f"arn:aws:braket:us-east-1:0:quantum-task/{len(self.tasks) - 1}"

    def _check_gates(self, source):
        circuit = gates_in(source)
        is_verbatim = "verbatim" in source
        allowed = [name.lower() for name in self.processor.native_gates] if is_verbatim else COMMON_GATES
        assert {name for name, _, _ in circuit} <= set(allowed)
        if is_verbatim:
            quarters = np.array([angles[0] / (np.pi / 2) for name, angles, _ in circuit if name == "rx"])
            assert np.allclose(quarters, quarters.round())
        if not self.processor.has_program_sets:
            qubits = {qubit for _, _, targets in circuit for qubit in targets}
            assert qubits == set(range(len(qubits)))

    def _task(self, name):
        if self.outages:
            self.outages -= 1
            raise EndpointConnectionError(endpoint_url="mock")
        return self.tasks[int(name.rsplit("/")[-1])]

    def get_quantum_task(self, arn):
        task = self._task(arn)
        if task.status == "FORGOTTEN":
            raise ClientError({"Error": {"Code": "ResourceNotFoundException"}}, "GetQuantumTask")
        return {
            "quantumTaskArn": arn,
            "status": "FAILED" if task.failed_programs else task.status,
            "actionMetadata": {"actionType": PROGRAM_SET if task.is_set else PROGRAM},
            "outputS3Bucket": "bucket",
            "outputS3Directory": arn.rsplit("/")[-1],
        }

    def cancel_quantum_task(self, arn):
        self._task(arn).status = "CANCELLED"

    def retrieve_s3_object_body(self, _bucket, key):
        task = self._task(key.split("/")[0])
        if task.status == "FAILED":
            raise ClientError({"Error": {"Code": "NoSuchKey"}}, "GetObject")
        task.result = task.result or json.dumps(self._set_result(task) if task.is_set else self._result(task))
        return task.result

    def _result(self, task):
        (source,) = task.sources
        return {
            **schema("task_result.gate_model_task_result"),
            **self._measure(source, task.shots_each),
            "taskMetadata": {"id": "task", "deviceId": "mock", "shots": task.shots_each},
            "additionalMetadata": {"action": schema("ir.openqasm.program") | {"source": source}},
        }

    def _set_result(self, task):
        failure = {"failureMetadata": {"failureReason": "mock", "retryable": True, "category": "DEVICE"}}
        failure |= schema("task_result.program_set_executable_failure")
        programs = []
        for index, source in enumerate(task.sources):
            outcome = failure if index in task.failed_programs else self._measure(source, task.shots_each)
            programs.append(
                {
                    "source": {"source": source},
                    "executableResults": [outcome | {"inputsIndex": 0}],
                    "additionalMetadata": {},
                }
            )
        metadata = {
            "id": "task",
            "deviceId": "mock",
            "requestedShots": task.shots_each * len(programs),
            "successfulShots": task.shots_each * (len(programs) - len(task.failed_programs)),
            "programMetadata": [{"executables": [{}]} for _ in programs],
            "totalFailedExecutables": len(task.failed_programs),
        }
        return schema("task_result.program_set_task_result") | {
            "programResults": programs,
            "taskMetadata": metadata,
        }

    def _measure(self, source, shots):
        """Each two-qubit gate mixes the whole state a little, and some bits are misread."""
        qubits, probabilities = probabilities_of(source)
        n_pair_gates = sum(len(targets) == 2 for _, _, targets in gates_in(source))
        survival = (1 - TWO_QUBIT_ERROR * self.is_noisy) ** n_pair_gates
        noisy = survival * probabilities / probabilities.sum() + (1 - survival) / len(probabilities)
        bits = np.transpose(np.unravel_index(self.rng.choice(len(noisy), shots, p=noisy), [2] * len(qubits)))
        bits ^= self.rng.random(bits.shape) < READOUT_ERROR * self.is_noisy
        if not self.gives_only_probabilities:
            return {"measuredQubits": qubits, "measurements": bits.tolist()}
        rows, counts = np.unique(bits, axis=0, return_counts=True)
        rounded = {"".join(map(str, row)): round(n / shots, 2) for row, n in zip(rows, counts, strict=True)}
        return {"measuredQubits": qubits, "measurementProbabilities": rounded}


@pytest.fixture
def amazon(monkeypatch):
    """``amazon(vendor)`` is a mock service with one processor. A lost connection is tried three times."""
    monkeypatch.setattr(services, "RETRY_PAUSES", (0, 0))
    return MockAmazon


@pytest.fixture
def exact_probabilities():
    return probabilities_of
