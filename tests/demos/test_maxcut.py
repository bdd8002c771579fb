import networkx as nx
import pennylane as qml
import pytest


@pytest.mark.slow
def test_the_best_cuts_come_first_with_their_noiseless_probabilities(run_demo):
    run = run_demo("maxcut")
    graph = run.variables["graph"]
    noiseless = qml.QNode(run.variables["qaoa"], qml.device("default.qubit"))
    exact = noiseless(run.variables["params"], lambda: qml.probs(range(6)))
    strings = [f"{number:06b}" for number in range(64)]
    sizes = {
        string: nx.cut_size(graph, [node for node in graph if string[node] == "1"]) for string in strings
    }
    best = {string for string in strings if sizes[string] == max(sizes.values())}

    printed = [line.split()[0] for line in run.text.splitlines()[1:]]
    assert set(printed[: len(best)]) == best
    for string in best:
        n_cut, raw, mitigated, low, high = run.numbers(string)
        assert n_cut == sizes[string]
        assert low < exact[int(string, 2)] < high
        assert abs(mitigated - exact[int(string, 2)]) < abs(raw - exact[int(string, 2)]) / 3
