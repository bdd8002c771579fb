"""Planning a circuit as groups of wires that are simulated apart until a gate joins them.

The plan is a tree of nodes that carry no wire labels, and equal nodes are one object. So the copies
of an ansatz, in one circuit or in a whole batch, are simulated once.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

from ..support.tape_queries import Wire
from .gates import Gate, Step

_WORTH_SPLITTING = 6  # wires; a narrower cluster runs faster than it is planned
_WORTH_A_NODE = 8  # steps for each wire of a cluster that is about to be joined


@dataclass(eq=False, frozen=True)
class Node:
    """A state: the product of ``parts``, after ``gates`` on ``sites``, on the qubits ``keep``.

    Without parts, it is |0⟩ or the state that ``prepared`` sets. ``keep=None`` keeps every qubit.
    """

    n_qubits: int
    parts: tuple["Node", ...] = ()
    gates: tuple[Gate, ...] = ()
    sites: tuple[tuple[int, ...], ...] = ()
    keep: tuple[int, ...] | None = None
    prepared: Gate | None = None
    number: int = 0  # in the order of making

    @cached_property
    def is_broadcast(self) -> bool:
        """Whether this is a batch of states."""
        return any(gate.batch_size for gate in self._all_gates()) or any(p.is_broadcast for p in self.parts)

    @cached_property
    def keeps_trace(self) -> bool:
        """Whether the trace of the state is sure to be 1."""
        return _keep_trace(self._all_gates()) and _keep_trace(self.parts)

    @cached_property
    def has_wide_gates(self) -> bool:
        """Whether any of its own gates acts on more than two qubits."""
        return any(len(sites) > 2 for sites in set(self.sites))

    def _all_gates(self) -> tuple[Gate, ...]:
        return self.gates if self.prepared is None else (self.prepared,)

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all that it is made from, once each."""
        seen = {self}
        unvisited = [self]
        while unvisited:
            node = unvisited.pop()
            yield node
            fresh = set(node.parts) - seen
            seen |= fresh
            unvisited.extend(fresh)


def _keep_trace(items: Iterable[Gate | Node]) -> bool:
    return all(item.keeps_trace for item in items)


class Nodes:
    """Makes nodes, and hands out the same object for the same state."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Node] = {}
        self.circuits: dict[Gate, list[tuple[Node, list[Wire]]]] = {}  # their factors, from |0⟩

    def make(self, n_qubits: int, **fields: Hashable) -> Node:
        node = Node(n_qubits, number=len(self._known), **fields)  # type: ignore[arg-type]
        key = node.n_qubits, node.parts, node.gates, node.sites, node.keep, node.prepared
        return self._known.setdefault(key, node)

    def reduced(self, parts: Sequence[Node], keep: Sequence[int]) -> Node:
        if len(parts) == 1 and list(keep) == list(range(parts[0].n_qubits)):
            return parts[0]
        return self.make(len(keep), parts=tuple(parts), keep=tuple(keep))


@dataclass(eq=False)
class _Cluster:
    wires: list[Wire]
    parts: list[Node]
    steps: list[Step] = field(default_factory=list)


def _is_local(gate: Gate, wires: Sequence[Wire]) -> bool:
    return len(wires) == 1 and gate.is_fixed and gate.keeps_trace


class Clusters:
    """The state that a list of steps prepares, as a product over clusters of wires."""

    def __init__(self, nodes: Nodes, steps: Iterable[Step]) -> None:
        self._nodes = nodes
        self._zero = nodes.make(1)
        self._owner: dict[Wire, _Cluster] = {}
        self._replaced: list[_Cluster] = []  # those whose every wire was prepared anew
        self.add(steps)

    def add(self, steps: Iterable[Step]) -> None:
        """Apply ``steps`` to the state."""
        owner = self._owner
        for step in steps:
            gate, wires = step
            if gate.labels or not wires:
                self._add_parts(gate, wires)
            elif gate.kind == "state":
                self._prepare(gate, wires)
            else:
                cluster = owner.get(wires[0])
                if cluster is None or len(wires) > 2 or owner.get(wires[-1]) is not cluster:
                    cluster = self._join(wires)
                cluster.steps.append(step)

    def _add_parts(self, gate: Gate, wires: Sequence[Wire]) -> None:
        """Apply a gate that is made of steps. A circuit on fresh wires is planned once for all copies."""
        moved = dict(zip(gate.labels, wires, strict=True))
        if gate.kind == "composite" or not self._owner.keys().isdisjoint(wires):
            self.add([(part, tuple(moved[wire] for wire in labels)) for part, labels in gate.parts])
            return
        if gate not in self._nodes.circuits:
            alone = Clusters(self._nodes, gate.parts)
            self._nodes.circuits[gate] = alone.factors(gate.labels) + alone.leaks(gate.labels)
        for node, labels in self._nodes.circuits[gate]:
            self._keep(_Cluster([moved[wire] for wire in labels], [node]))

    def _keep(self, cluster: _Cluster) -> None:
        self._owner.update(dict.fromkeys(cluster.wires, cluster))
        if not cluster.wires:
            self._replaced.append(cluster)

    def _holding(self, wires: Iterable[Wire]) -> list[_Cluster]:
        """Return the distinct clusters of ``wires``. A new wire gets a cluster of its own, in |0⟩."""
        for wire in wires:
            if wire not in self._owner:
                self._owner[wire] = _Cluster([wire], [self._zero])
        return list(dict.fromkeys(self._owner[wire] for wire in wires))

    def _join(self, wires: Sequence[Wire]) -> _Cluster:
        """Merge the clusters that hold ``wires``, and return the result."""
        clusters = self._holding(wires)
        joined, *others = clusters
        if others and sum(len(cluster.wires) for cluster in clusters) >= _WORTH_SPLITTING:
            for cluster in clusters:
                if len(cluster.steps) > _WORTH_A_NODE * len(cluster.wires):
                    self._settle(cluster)
        for other in others:
            joined.wires += other.wires
            joined.parts += other.parts
            joined.steps += other.steps
            self._owner.update(dict.fromkeys(other.wires, joined))
        return joined

    def _prepare(self, gate: Gate, wires: Sequence[Wire]) -> None:
        """Trace ``wires`` out of their clusters, and put them in the state of ``gate``."""
        for cluster in self._holding(wires):
            keep = [i for i, wire in enumerate(cluster.wires) if wire not in wires]
            cluster.parts = [self._nodes.reduced([self._settle(cluster)], keep)]
            cluster.wires = [cluster.wires[i] for i in keep]
            self._keep(cluster)
        self._keep(_Cluster(list(wires), [self._nodes.make(len(wires), prepared=gate)]))

    def _settle(self, cluster: _Cluster) -> Node:
        """Make a node of what the cluster holds so far."""
        if cluster.steps or len(cluster.parts) > 1:
            # zip(*steps) would make an iterator for each step, and so set off the garbage collector.
            gates = tuple([gate for gate, _ in cluster.steps])
            wires = [wires for _, wires in cluster.steps]
            index = {wire: i for i, wire in enumerate(cluster.wires)}
            local = {labels: tuple(index[wire] for wire in labels) for labels in set(wires)}
            sites = tuple(map(local.__getitem__, wires))
            node = self._nodes.make(len(index), parts=tuple(cluster.parts), gates=gates, sites=sites)
            cluster.parts = [node]
            cluster.steps = []
        return cluster.parts[0]

    def remove_last_gates(self, wires: Sequence[Wire]) -> list[Step]:
        """Take off the fixed one-wire steps with which the clusters of ``wires`` end, and give them.

        What is left becomes a node, which circuits that differ in those steps alone have in common.
        """
        removed: list[Step] = []
        for cluster in self._holding(wires):
            while cluster.steps and _is_local(*cluster.steps[-1]):
                removed.append(cluster.steps.pop())
            self._settle(cluster)
        return removed[::-1]

    def joins(self, wires: Sequence[Wire]) -> bool:
        """Whether one cluster holds all of ``wires``."""
        return len(self._holding(wires)) == 1

    def factors(self, wires: Sequence[Wire]) -> list[tuple[Node, list[Wire]]]:
        """Return the clusters that hold ``wires``: the state of each, and its wires in order."""
        return [(self._settle(cluster), cluster.wires) for cluster in self._holding(wires)]

    def leaks(self, wires: Sequence[Wire]) -> list[tuple[Node, list[Wire]]]:
        """Return the other clusters whose trace may not be 1, and so scales what is measured on ``wires``."""
        others = dict.fromkeys([*self._owner.values(), *self._replaced])
        for cluster in self._holding(wires):
            others.pop(cluster, None)
        return [
            (self._settle(cluster), [])
            for cluster in others
            if not (_keep_trace(cluster.parts) and _keep_trace(gate for gate, _ in cluster.steps))
        ]

    def independent(self, groups: Sequence[Sequence[Wire]]) -> bool:
        """Whether no cluster holds wires of two groups."""
        clusters = list(chain.from_iterable(map(self._holding, groups)))
        return len(clusters) == len(set(clusters))

    def reduced(self, wires: Sequence[Wire]) -> Node:
        """Return the state of ``wires`` alone, in their order."""
        parts, labels = zip(*self.factors(wires), strict=True)
        held = list(chain.from_iterable(labels))
        return self._nodes.reduced(parts, [held.index(wire) for wire in wires])
