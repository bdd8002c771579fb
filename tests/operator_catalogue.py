"""One small instance of each of PennyLane's qubit operators, and of custom ones that hide things.

Each entry takes three angles, which it may use as parameters, and gives an operator.
"""

import inspect

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operation, StatePrepBase
from scipy.sparse import csr_matrix
from scipy.stats import unitary_group

U2, U4 = (unitary_group.rvs(size, random_state=size) for size in (2, 4))
KET = np.array([0.5, 0.5j, -0.1, 0.7])
HF = np.array([1, 1, 0, 0])
IQP_WIRES = 2 if "num_wires" in inspect.signature(qml.IQP.__init__).parameters else [0, 1]  # from 0.46 on


def table(x, *shape):
    """An array of that shape, every entry of which depends on the angles."""
    return sum(
        x[i] * qml.math.convert_like(np.cos(np.arange(np.prod(shape)) + i), x) for i in range(3)
    ).reshape(shape)


def hamiltonian():
    return qml.Hamiltonian([0.6, -0.4], [qml.X(0) @ qml.Y(1), qml.Z(1)])


def block(weights, wires):
    qml.RY(weights[0], wires[0])
    qml.CNOT(wires)


def trotter_step(time, wires):
    qml.RX(time, wires[0])
    qml.CRY(time, wires)


class OnlyMatrix(Operation):
    num_wires, num_params = 2, 1

    @staticmethod
    def compute_matrix(angle):
        return qml.IsingXY.compute_matrix(angle)


class WiresInSettings(Operation):
    """It keeps a wire as a plain label, and does not say how to move it."""

    def __init__(self, angle, wires, control_wire):
        self.hyperparameters["control_wire"] = control_wire
        super().__init__(angle, wires=wires)

    @staticmethod
    def compute_decomposition(angle, wires, control_wire):
        return [qml.CRY(angle, [control_wire, wires[0]])]


class GateInSettings(Operation):
    def __init__(self, angle, wires, after):
        qml.QueuingManager.remove(after)
        self.hyperparameters["after"] = after
        super().__init__(angle, wires=wires)

    @staticmethod
    def compute_decomposition(angle, wires, after):
        return [qml.RX(angle, wires[0]), qml.apply(after) if qml.QueuingManager.recording() else after]


class WiresInCode(Operation):
    """Its decomposition names wires outright, one of which it does not declare."""

    @staticmethod
    def compute_decomposition(angle, wires):
        return [qml.CNOT([0, 2]), qml.CRY(angle, [2, 1]), qml.CNOT([0, 2])]


class AngleByLabel(Operation):
    def decomposition(self):
        return [qml.RY(self.data[0] * (1 + wire), wire) for wire in self.wires]


class OverRotated(qml.RX):
    @staticmethod
    def compute_matrix(phi, wires=None):
        return qml.RX.compute_matrix(1.2 * phi)

    @staticmethod
    def compute_decomposition(phi, wires):
        return [qml.RX(1.2 * phi, wires)]


class Dephasing(Channel):
    num_wires, num_params = 1, 0

    @staticmethod
    def compute_kraus_matrices():
        return qml.PhaseDamping.compute_kraus_matrices(0.3)

    @staticmethod
    def compute_decomposition(wires):
        return [qml.PhaseDamping(0.3, wires)]


class Bell(StatePrepBase):
    num_wires, num_params = 2, 0

    def state_vector(self, wire_order=None):
        with qml.QueuingManager.stop_recording():
            return qml.StatePrep(np.array([0.6, 0, 0, 0.8j]), self.wires).state_vector(wire_order)


def _simple(kind):
    wires = [1, 0, 3, 2][: kind.num_wires] if kind.num_wires != 3 else [1, 2, 0]
    return lambda x: kind(*(x[i] for i in range(kind.num_params)), wires=wires)


_SIMPLE = """PauliX PauliY PauliZ Hadamard S T SX RX RY RZ Rot PhaseShift U1 U2 U3 CNOT CY CZ CH SWAP ISWAP
SISWAP ECR PSWAP CRX CRY CRZ CRot ControlledPhaseShift CPhaseShift00 CPhaseShift01 CPhaseShift10 Toffoli
CCZ CSWAP IsingXX IsingYY IsingZZ IsingXY SingleExcitation SingleExcitationPlus SingleExcitationMinus
FermionicSWAP DoubleExcitation DoubleExcitationPlus DoubleExcitationMinus OrbitalRotation QubitCarry
QubitSum"""
SIMPLE_GATES = {name: _simple(getattr(qml, name)) for name in _SIMPLE.split()}

GATES = SIMPLE_GATES | {
    "Identity": lambda x: qml.Identity([0, 1]),
    "GlobalPhase": lambda x: qml.GlobalPhase(x[0]),
    "MultiRZ": lambda x: qml.MultiRZ(x[0], [2, 0, 1]),
    "PauliRot": lambda x: qml.PauliRot(x[0], "XY", [1, 0]),
    "PCPhase": lambda x: qml.PCPhase(x[0], 3, [1, 0]),
    "SpecialUnitary": lambda x: qml.SpecialUnitary(x, 1),
    "QubitUnitary": lambda x: qml.QubitUnitary(U4, [1, 0]),
    "DiagonalQubitUnitary": lambda x: qml.DiagonalQubitUnitary(np.exp([0j, 1j, 3j, 2j]), [1, 0]),
    "ControlledQubitUnitary": lambda x: qml.ControlledQubitUnitary(U2, [1, 0], control_values=[0]),
    "BlockEncode": lambda x: qml.BlockEncode(np.array([[0.1, 0.4], [0.3, 0.2]]), [1, 0]),
    "MultiControlledX": lambda x: qml.MultiControlledX([1, 2, 0]),
    "MultiControlledX, work wire": lambda x: qml.MultiControlledX([0, 1, 2, 3], work_wires=[4]),
    "IntegerComparator": lambda x: qml.IntegerComparator(2, [1, 2, 0]),
    "Controlled": lambda x: qml.ops.Controlled(qml.RY(x[0], 0), 1),
    "Evolution": lambda x: qml.evolve(qml.X(0) @ qml.Y(1), x[0]),
    "Exp": lambda x: qml.exp(qml.X(0) @ qml.Z(1), 0.4j),
    "ChangeOpBasis": lambda x: qml.change_op_basis(qml.CNOT([0, 1]), qml.RY(x[0], 0)),
}

TEMPLATES = {
    "AngleEmbedding": lambda x: qml.AngleEmbedding(x, [2, 0, 1], "Y"),
    "IQPEmbedding": lambda x: qml.IQPEmbedding(x, [2, 0, 1], pattern=[[0, 2]]),
    "QAOAEmbedding": lambda x: qml.QAOAEmbedding(x[:2], table(x, 1, 3), [1, 0]),
    "BasicEntanglerLayers": lambda x: qml.BasicEntanglerLayers(table(x, 1, 2), [1, 0]),
    "StronglyEntanglingLayers": lambda x: qml.StronglyEntanglingLayers(table(x, 1, 2, 3), [1, 0]),
    "SimplifiedTwoDesign": lambda x: qml.SimplifiedTwoDesign(x[:2], table(x, 1, 1, 2), [1, 0]),
    "RandomLayers": lambda x: qml.RandomLayers(table(x, 1, 3), [1, 0], seed=3),
    "GateFabric": lambda x: qml.GateFabric(table(x, 1, 1, 2), range(4), HF),
    "ParticleConservingU1": lambda x: qml.ParticleConservingU1(table(x, 1, 1, 2), [1, 0], HF[1:3]),
    "ParticleConservingU2": lambda x: qml.ParticleConservingU2(table(x, 1, 3), [1, 0], HF[1:3]),
    "ArbitraryStatePreparation": lambda x: qml.ArbitraryStatePreparation(x[:2], [1]),
    "MottonenStatePreparation": lambda x: qml.MottonenStatePreparation(KET, [1, 0]),
    "MultiplexerStatePreparation": lambda x: qml.MultiplexerStatePreparation(KET, [1, 0]),
    "ArbitraryUnitary": lambda x: qml.ArbitraryUnitary(x, [1]),
    "QFT": lambda x: qml.QFT([1, 2, 0]),
    "AQFT": lambda x: qml.AQFT(1, [1, 2, 0]),
    "FlipSign": lambda x: qml.FlipSign([1, 0], [1, 0]),
    "GroverOperator": lambda x: qml.GroverOperator([0, 1, 2, 3], work_wires=[4]),
    "Permute": lambda x: qml.Permute([2, 0, 1], [0, 1, 2]),
    "IQP": lambda x: qml.IQP(x[:2], IQP_WIRES, [[[0]], [[0, 1]]]),
    "TemporaryAND": lambda x: qml.TemporaryAND([1, 0, 2]),
    "ControlledSequence": lambda x: qml.ControlledSequence(qml.RX(x[0], 0), [1, 2]),
    "Reflection": lambda x: qml.Reflection(qml.RY(x[0], 0) @ qml.H(1), x[1]),
    "AmplitudeAmplification": lambda x: qml.AmplitudeAmplification(
        qml.RY(x[0], 0) @ qml.H(1), qml.CZ([0, 1])
    ),
    "Select": lambda x: qml.Select([qml.RX(x[0], 0), qml.Y(0)], [1]),
    "SelectPauliRot": lambda x: qml.SelectPauliRot(x[:2], [1], 0, "Y"),
    "PrepSelPrep": lambda x: qml.PrepSelPrep(hamiltonian(), [2]),
    "Qubitization": lambda x: qml.Qubitization(hamiltonian(), [2]),
    "GQSP": lambda x: qml.GQSP(qml.RX(0.3, 0), table(x, 3, 2), 1),
    "QSVT": lambda x: qml.QSVT(qml.RX(x[0], 0), [qml.RZ(x[1], 0), qml.RZ(x[2], 0)]),
    "FABLE": lambda x: qml.FABLE(np.array([[0.1, 0.4], [0.3, 0.2]]), [2, 0, 1]),
    "QuantumPhaseEstimation": lambda x: qml.QuantumPhaseEstimation(qml.RX(x[0], 0), estimation_wires=[1, 2]),
    "QuantumMonteCarlo": lambda x: qml.QuantumMonteCarlo([0.3, 0.7], lambda i: 0.2 + 0.5 * i, [0, 1], [2]),
    "HilbertSchmidt": lambda x: qml.HilbertSchmidt([qml.RY(0.6, 1)], [qml.H(0)]),
    "LocalHilbertSchmidt": lambda x: qml.LocalHilbertSchmidt([qml.RY(0.6, 1)], [qml.H(0)]),
    "ApproxTimeEvolution": lambda x: qml.ApproxTimeEvolution(hamiltonian(), x[0], 2),
    "CommutingEvolution": lambda x: qml.CommutingEvolution(qml.X(0) @ qml.Y(1) + qml.Y(0) @ qml.X(1), x[0]),
    "TrotterProduct": lambda x: qml.TrotterProduct(hamiltonian(), x[0], order=2),
    "TrotterizedQfunc": lambda x: qml.TrotterizedQfunc(x[0], qfunc=trotter_step, wires=[1, 0]),
    "QDrift": lambda x: qml.QDrift(hamiltonian(), x[0], n=3, seed=1),
    "FermionicSingleExcitation": lambda x: qml.FermionicSingleExcitation(x[0], [0, 1, 2]),
    "FermionicDoubleExcitation": lambda x: qml.FermionicDoubleExcitation(x[0], [0, 1], [2, 3]),
    "BasisRotation": lambda x: qml.BasisRotation([1, 0], U2),
    "TwoLocalSwapNetwork": lambda x: qml.templates.TwoLocalSwapNetwork(
        [0, 1, 2], lambda index, wires, param: qml.CRY(param, wires), x
    ),
    "TTN": lambda x: qml.TTN([0, 1], 2, block, 1, table(x, 1, 1)),
    "MPS": lambda x: qml.MPS([0, 1, 2], 2, block, 1, table(x, 2, 1)),
    "MERA": lambda x: qml.MERA([0, 1], 2, block, 1, table(x, 1, 1)),
    "Adder": lambda x: qml.Adder(1, [1, 0]),
    "PhaseAdder": lambda x: qml.PhaseAdder(1, [1, 0]),
    "SemiAdder": lambda x: qml.SemiAdder([0], [1, 2], [3]),
    "OutAdder": lambda x: qml.OutAdder([0], [1], [2]),
    "Multiplier": lambda x: qml.Multiplier(3, [1, 0], 4, [2, 3]),
    "OutMultiplier": lambda x: qml.OutMultiplier([0], [1], [2]),
    "OutPoly": lambda x: qml.OutPoly(lambda a: a + 1, [[0]], [1, 2]),
    "ModExp": lambda x: qml.ModExp([0], [1], 1, 2, [2]),
    "QROM": lambda x: qml.QROM([[1], [0]], [1], [0], [2]),
    "SelectOnlyQRAM": lambda x: qml.SelectOnlyQRAM([[1], [0]], [1], [0]),
    "BBQRAM": lambda x: qml.BBQRAM([[1], [0]], [1], [0], [2, 3, 4, 5]),
    "HybridQRAM": lambda x: qml.HybridQRAM([[1], [0]], [1], [0], [2, 3, 4, 5, 6], 0),
}

_FROM_0_46 = {
    "FFQRAM": lambda x: qml.FFQRAM(np.array([0.6, 0.8]), [1, 0], ["0", "1"]),
    "OutSquare": lambda x: qml.OutSquare([0], [1, 2], [3, 4]),
    "SignedOutSquare": lambda x: qml.SignedOutSquare([0, 1], [2, 3], [4, 5]),
}
TEMPLATES |= {name: make for name, make in _FROM_0_46.items() if hasattr(qml, name)}

CUSTOM = {
    "OnlyMatrix": lambda x: OnlyMatrix(x[0], [1, 0]),
    "WiresInSettings": lambda x: WiresInSettings(x[0], [0, 1], control_wire=1),
    "GateInSettings": lambda x: GateInSettings(x[0], [0, 1], qml.CNOT([0, 1])),
    "WiresInCode": lambda x: WiresInCode(x[0], [0, 1]),
    "AngleByLabel": lambda x: AngleByLabel(x[0], [0, 1]),
    "OverRotated": lambda x: OverRotated(x[0], 0),
}

# These come first in a circuit, and take no adjoint or control.
PREPARATIONS = {
    "BasisState": lambda x: qml.BasisState(np.array([1, 0]), [1, 0]),
    "BasisEmbedding": lambda x: qml.BasisEmbedding([1, 0], [1, 0]),
    "StatePrep": lambda x: qml.StatePrep(KET, [1, 0]),
    "StatePrep, one wire": lambda x: qml.StatePrep(x[:2], [1], normalize=True),
    "StatePrep, sparse": lambda x: qml.StatePrep(csr_matrix([[0.6, 0, 0, 0.8]]), [1, 0]),
    "StatePrep, twice": lambda x: (qml.StatePrep(U2[0], 1), qml.AmplitudeEmbedding(U2[1], 0)),
    "AmplitudeEmbedding": lambda x: qml.AmplitudeEmbedding(x, [1, 0], pad_with=0.0),
    "QubitDensityMatrix": lambda x: qml.QubitDensityMatrix(np.array([[0.8, 0.2j], [-0.2j, 0.2]]), 1),
    "CosineWindow": lambda x: qml.CosineWindow([1, 0]),
    "Bell": lambda x: Bell([1, 0]),
    "Superposition": lambda x: qml.Superposition(np.array([0.6, 0.8]), np.array([[1, 1], [0, 1]]), [1, 0], 2),
    "MPSPrep": lambda x: qml.MPSPrep([np.diag([0.6, 0.8]), np.eye(2)], [1, 0], work_wires=[2]),
    "QROMStatePreparation": lambda x: qml.QROMStatePreparation(np.array([0.6, 0.8]), [0], [1, 2]),
    "AllSinglesDoubles": lambda x: qml.AllSinglesDoubles(x[:2], range(4), HF, [[0, 2]], [[0, 1, 2, 3]]),
    "UCCSD": lambda x: qml.UCCSD(x[:1], range(3), [[0, 1, 2]], [], HF[:3]),
    "kUpCCGSD": lambda x: qml.kUpCCGSD(table(x, 1, 6), range(4), init_state=HF),
}

# Channels, markers and measurements, which take no adjoint or control either.
OTHERS = {
    "AmplitudeDamping": lambda x: qml.AmplitudeDamping(x[0] / 3, 0),
    "GeneralizedAmplitudeDamping": lambda x: qml.GeneralizedAmplitudeDamping(0.2, 0.3, 0),
    "PhaseDamping": lambda x: qml.PhaseDamping(0.2, 0),
    "DepolarizingChannel": lambda x: qml.DepolarizingChannel(x[0] / 3, 1),
    "BitFlip": lambda x: qml.BitFlip(0.2, 0),
    "PhaseFlip": lambda x: qml.PhaseFlip(0.2, 0),
    "ResetError": lambda x: qml.ResetError(0.1, 0.2, 0),
    "PauliError": lambda x: qml.PauliError("XY", 0.2, [1, 0]),
    "ThermalRelaxationError": lambda x: qml.ThermalRelaxationError(0.1, 2.0, 1.5, 0.3, 0),
    "QubitChannel": lambda x: qml.QubitChannel([0.6 * U2, 0.8 * np.eye(2)], 1),
    "Dephasing": lambda x: Dephasing(0),
    "Barrier": lambda x: qml.Barrier([0, 1, 2]),
    "WireCut": lambda x: qml.WireCut(0),
    "Snapshot": lambda x: qml.Snapshot(),
    "MidMeasure": lambda x: qml.cond(qml.measure(0, reset=True), qml.RY)(x[0], 1),
    "Conditional": lambda x: qml.cond(qml.measure(2, reset=True) == 0, qml.TTN)([0, 1], 2, block, 1, [[0.4]]),
}

UNITARIES = GATES | TEMPLATES | CUSTOM
OPERATORS = UNITARIES | PREPARATIONS | OTHERS
