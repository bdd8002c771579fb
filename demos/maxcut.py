"""MaxCut on a networkx graph by a noisy QAOA, without and with a permutation filter."""

import argparse

import networkx as nx
import pennylane as qml

import pl_permfilter as pf

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="take few steps")
steps = 3 if parser.parse_args().quick else 60

graph = nx.random_regular_graph(3, 6, seed=1)
cut, mixer = qml.qaoa.maxcut(graph)


def minus_cut(params):
    for node in graph:
        qml.H(node)
    for gamma, alpha in params:
        qml.qaoa.cost_layer(gamma, cut)
        qml.qaoa.mixer_layer(alpha, mixer)
    return qml.expval(cut)


noiseless = qml.QNode(minus_cut, qml.device("lightning.qubit", wires=graph.nodes))
raw = qml.add_noise(
    qml.QNode(minus_cut, qml.device("permfilter.mixed", wires=graph.nodes)),
    pf.depolarizing_noise(p1=0.002, p2=0.02),
)
costs = {"noiseless": noiseless, "raw": raw, "filtered": pf.permutation_filter(raw, order=3)}

print(f"{'best cut':<10}{-qml.eigvals(cut).real.min():.0f}")
for name, cost in costs.items():
    optimizer, params = qml.AdamOptimizer(0.05), qml.numpy.array([[0.4, -0.5], [0.8, -0.3]])
    for _ in range(steps):
        params = optimizer.step(cost, params)
    print(f"{name:<10}{-cost(params):.3f} edges cut on average")
