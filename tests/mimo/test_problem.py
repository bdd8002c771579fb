import itertools
import json

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import BENCHMARK_DATA

from pl_permfilter import mimo

BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4}


def symbol_3gpp(bits):
    s = 1 - 2 * np.asarray(bits)
    if len(s) == 4:
        return (s[0] * (2 - s[2]) + 1j * s[1] * (2 - s[3])) / np.sqrt(10)
    return s[0] if len(s) == 1 else (s[0] + 1j * s[1]) / np.sqrt(2)


@given(
    st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 2), st.sampled_from(list(BITS)), st.booleans()
)
def test_the_hamiltonian_is_the_residual_on_every_basis_state(seed, antennas, users, modulation, is_complex):
    problem = mimo.random_transmission(
        antennas, users, modulation, complex_valued=is_complex, seed=seed
    ).problem
    weights = {"bpsk": [1], "qpsk": np.array([1, 1j]) / 2**0.5, "16qam": np.array([2, 2j, 1, 1j]) / 10**0.5}
    spins = np.array(list(itertools.product([1, -1], repeat=problem.n_wires)))
    symbols = spins.reshape(len(spins), users, -1) @ weights[modulation]
    residuals = np.sum(abs(problem.received - symbols @ problem.channel.T) ** 2, axis=1)
    np.testing.assert_allclose(
        problem.hamiltonian.sparse_matrix(range(problem.n_wires)).diagonal(), residuals, atol=1e-12
    )


@pytest.mark.parametrize("modulation", BITS)
@pytest.mark.parametrize("detector", ["ml", "zf", "mmse", "qaoa"])
def test_labels_are_those_of_3gpp(modulation, detector):
    for bits in itertools.product([0, 1], repeat=BITS[modulation]):
        problem = mimo.Problem([[1.0]], [symbol_3gpp(bits)], modulation, noise_variance=0.1)
        result = mimo.detect(problem, detector)
        assert tuple(result.bits) == bits == tuple(result.llrs < 0)
        assert result.symbols[0] == pytest.approx(symbol_3gpp(bits))


@pytest.mark.parametrize(("users", "layers"), [(1, 0), (2, 1), (5, 5), (6, 5), (10, 9)])
def test_the_layers_are_parallel_and_as_few_as_can_be(users, layers):
    graph = mimo.random_transmission(users, users, seed=0).problem.graph
    slots = [(wire, layer) for *edge, layer in graph.edges(data="layer") for wire in edge]
    assert len(set(slots)) == len(slots) == users * (users - 1)
    assert len({layer for _, layer in slots}) == layers


def test_users_that_do_not_interfere_have_no_edge():
    assert list(mimo.Problem([[1, 0, 1], [0, 1, 0]], [1, 1]).graph.edges) == [(0, 2)]
    assert not mimo.Problem([[1 + 2j], [0.3j]], [1, 1], "qpsk").graph.edges


def test_the_ansatz_is_the_papers_circuit():
    data = json.loads((BENCHMARK_DATA / "mud-10x10-50.json").read_text())
    gram, fields = 3 * np.eye(10), np.zeros(10)
    for wires, weight in data["z_terms"]:
        if len(wires) == 1:
            fields[wires[0]] = weight
        else:
            gram[wires[0], wires[1]] = gram[wires[1], wires[0]] = -weight
    channel = np.linalg.cholesky(gram).T
    problem = mimo.Problem(channel, np.linalg.solve(channel.T, fields))
    result = mimo.detect(problem, params=mimo.linear_schedule(50) * [[problem.scale], [1]])
    assert result.probabilities.max() == pytest.approx(0.90, abs=0.01)
    np.testing.assert_array_equal(result.bits, mimo.detect(problem, "ml").bits)
    costs = problem.hamiltonian.sparse_matrix(range(10)).diagonal().real
    assert (costs.mean() - result.probabilities @ costs) / 2 == pytest.approx(data["noiseless"], abs=1e-7)


def test_gate_noise_gives_the_expected_errors():
    problem = mimo.random_transmission(3, 2, "qpsk", seed=0).problem
    (tape,), _ = qml.add_noise(
        qml.tape.make_qscript(problem.ansatz)(mimo.linear_schedule(7)), problem.gate_noise(7, 0.7)
    )
    assert sum(op.data[0] for op in tape if isinstance(op, qml.operation.Channel)) == pytest.approx(0.7)


def test_random_channels_and_noise_have_the_stated_covariance():
    rng, transmit = np.random.default_rng(0), np.array([[1, 0.6j], [-0.6j, 1]])
    draws = np.array(
        [
            mimo.random_channel(3, 2, receive_correlation=0.5, transmit_correlation=transmit, seed=rng)
            for _ in range(4000)
        ]
    )
    receive = 0.5 ** abs(np.subtract.outer(range(3), range(3)))
    np.testing.assert_allclose(np.mean(draws @ draws.conj().mT, axis=0), receive * 2 / 3, atol=0.04)
    np.testing.assert_allclose(np.mean(draws.conj().mT @ draws, axis=0), transmit, atol=0.04)
    for modulation in BITS:
        problem, symbols, bits = mimo.random_transmission(600, 600, modulation, 0.3, seed=1)
        assert np.mean(abs(problem.received - problem.channel @ symbols) ** 2) == pytest.approx(0.3, rel=0.15)
        np.testing.assert_allclose(symbols, [symbol_3gpp(label) for label in bits.reshape(600, -1)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, np.nan]], [1]), r"NaN or infinity at index \[0, 1\]"),
        (([1, 2], [1, 2]), r"\(antennas, users\)"),
        ((np.eye(4), np.eye(2)), "each of the 4 antennas"),
        ((np.zeros((2, 2)), [1, 2]), "all zeros"),
        (([["a"]], [1]), "must hold numbers"),
        ((np.eye(2), [1, 2], "8psk"), "'16qam'"),
        ((np.eye(2), [1, 2], "bpsk", -1), "noise_variance"),
    ],
)
def test_bad_problems(arguments, message):
    with pytest.raises(ValueError, match=message):
        mimo.Problem(*arguments)
