"""MaxCut by a noisy QAOA: train through a filter, and then find the best cuts by mitigated counts."""

import networkx as nx
import pennylane as qml

import pl_permfilter as pf

graph = nx.random_regular_graph(3, 6, seed=1)
nodes = sorted(graph)
minus_cut, mixer = qml.qaoa.maxcut(graph)
noise = pf.depolarizing_noise(p1=0.002, p2=0.02)


def qaoa(params, measure):
    for node in nodes:
        qml.H(node)
    for gamma, alpha in params:
        qml.qaoa.cost_layer(gamma, minus_cut)
        qml.qaoa.mixer_layer(alpha, mixer)
    return measure()


noisy = qml.add_noise(qml.QNode(qaoa, qml.device("permfilter.mixed", wires=nodes, seed=1)), noise)
filtered = pf.permutation_filter(noisy, order=3)

optimizer = qml.AdamOptimizer(0.05)
params = qml.numpy.array([[0.4, -0.5], [0.8, -0.3]])
for _ in range(40):
    params = optimizer.step(filtered, params, measure=lambda: qml.expval(minus_cut))

cuts = pf.mitigate(noisy, shot_budget=50_000, seed=1)(params, lambda: qml.counts(wires=nodes))

print("sides   edges cut    raw  mitigated  95% interval")
for sides, probability in cuts.most_common(4):
    n_cut = nx.cut_size(graph, [node for node in nodes if sides[node] == "1"])
    low, high = cuts.interval[sides]
    print(f"{sides}  {n_cut:9}  {cuts.raw[sides]:.3f}  {probability:9.3f}  {low:.3f} to {high:.3f}")
