"""Choosing the physical qubits of the copies, from the costs in a chip's graph."""

import heapq
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import networkx as nx
from networkx.algorithms.approximation import steiner_tree
from networkx.algorithms.isomorphism import GraphMatcher
from pennylane.exceptions import WireError

_BEAM_WIDTHS = (300, 5000)  # lines kept at each length; a long line may need the second try
_FIRST_COPIES = 30  # places tried for the first copy, where no line holds all
_MATCHES = 300  # places compared for each further copy
_SWAP = 3  # two-qubit gates


@dataclass(frozen=True)
class ChipLayout:
    """The qubits of each copy and of the ancilla, and the connected ``region`` that routing may use.

    ``shape`` has the pairs of places that are coupled in every copy. It is None if they do not connect
    a copy, which must then be routed through other qubits. If ``is_line``, the copies lie end to end.
    ``couplers`` has the pairs of places in ``region`` that are coupled. ``users_qubits`` are those on which
    the user's own layout starts the first copy, if there is such a layout.
    """

    copies: tuple[tuple[int, ...], ...]
    ancilla: int | None
    region: tuple[int, ...]
    shape: frozenset[tuple[int, int]] | None
    is_line: bool
    couplers: frozenset[tuple[int, int]]
    users_qubits: tuple[int, ...]

    def to_data(self) -> dict[str, Any]:
        """Return the layout in types that JSON has."""
        return {
            "copies": [list(copy) for copy in self.copies],
            "ancilla": self.ancilla,
            "region": list(self.region),
            "shape": None if self.shape is None else sorted(map(list, self.shape)),
            "is_line": self.is_line,
            "couplers": sorted(map(list, self.couplers)),
            "users_qubits": list(self.users_qubits),
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "ChipLayout":
        """Return the layout that ``to_data`` described."""
        return cls(
            copies=tuple(map(tuple, data["copies"])),
            ancilla=data["ancilla"],
            region=tuple(data["region"]),
            shape=None if data["shape"] is None else frozenset(map(tuple, data["shape"])),
            is_line=data["is_line"],
            couplers=frozenset(map(tuple, data["couplers"])),
            users_qubits=tuple(data["users_qubits"]),
        )

    @property
    def coupled_qubits(self) -> list[tuple[int, int]]:
        """The ``couplers``, as pairs of physical qubits."""
        return [(self.region[a], self.region[b]) for a, b in sorted(self.couplers)]


@dataclass(frozen=True)
class Demand:
    """A call for ``count`` copies of ``size`` qubits, with ``gates`` two-qubit gates on each coupler.

    The user's layout may fix the qubits of the ``first`` copy, and offer ``spare`` ones for the others.
    """

    size: int
    count: int
    has_ancilla: bool
    gates: float
    first: tuple[int, ...] = ()
    spare: tuple[int, ...] = ()

    @property
    def width(self) -> int:
        return self.size * self.count + self.has_ancilla


def couplers_among(chip: nx.Graph, qubits: Sequence[int]) -> frozenset[tuple[int, int]]:
    """Return the coupled pairs, by their places in ``qubits``."""
    places = {qubit: place for place, qubit in enumerate(qubits)}
    pairs = ((places[a], places[b]) for a, b in chip.subgraph(qubits).edges)
    return frozenset((min(pair), max(pair)) for pair in pairs)


def choose_layout(chip: nx.Graph, demand: Demand) -> ChipLayout:
    """Return the best line for all the copies; else equal shapes close together; else the nearest qubits."""
    parts = [part for part in nx.connected_components(chip) if part >= set(demand.first)]
    usable: set[int] = max(parts, key=len, default=set())
    if len(usable) < demand.width:
        raise WireError(
            f"These circuits need {demand.width} qubits, and only {len(usable)} working ones are connected "
            f"to all of {list(demand.first)}. Change initial_layout, or leave it out."
        )
    chip = chip.subgraph(usable).copy()
    offered = set(demand.first + demand.spare) & usable
    allowed = offered if len(offered) >= demand.width else usable
    line = next(_best_lines(chip, demand, demand.width, allowed), None)
    if line:
        ancilla = line.pop(demand.size) if demand.has_ancilla else None
        copies = _cut(line, demand.size)
    else:
        copies = _equal_shapes(chip, demand, allowed) or _nearest_qubits(chip, demand, allowed)
        ancilla = _nearest(chip, sum(copies, ()), allowed)[0] if demand.has_ancilla else None

    region = {qubit for copy in copies for qubit in copy}
    if ancilla is not None:
        region.add(ancilla)
    if not nx.is_connected(chip.subgraph(region)):
        within = allowed if nx.is_connected(chip.subgraph(allowed)) else usable
        region |= set(steiner_tree(chip.subgraph(within).copy(), sorted(region), weight="gate"))
    shape = frozenset.intersection(*(couplers_among(chip, copy) for copy in copies))
    graph = nx.empty_graph(demand.size)
    graph.add_edges_from(shape)
    return ChipLayout(
        copies=tuple(copies),
        ancilla=ancilla,
        region=tuple(sorted(region)),
        shape=shape if nx.is_connected(graph) else None,
        is_line=bool(line),
        couplers=couplers_among(chip, sorted(region)),
        users_qubits=demand.first,
    )


def _cut(qubits: Sequence[int], size: int) -> list[tuple[int, ...]]:
    return [tuple(qubits[start : start + size]) for start in range(0, len(qubits), size)]


def _best_lines(chip: nx.Graph, demand: Demand, length: int, allowed: Collection[int]) -> Iterator[list[int]]:
    """Yield lines of qubits, the cheapest first, by a beam search. An ancilla follows the first copy."""
    size = demand.size
    crossing = _SWAP * size  # each qubit of a copy is swapped to its twin
    copy_at = [0] * size + [None] * demand.has_ancilla + [1 + i // size for i in range(length)]
    choices = [set(demand.first or allowed)] * size + [set(allowed)] * length

    def step_cost(line: tuple[int, ...], qubit: int) -> float:
        costs = chip.nodes[qubit]
        cost = costs["readout"] + costs["gate"] * (demand.gates + crossing)
        if not line:
            return cost
        within_a_copy = copy_at[len(line) - 1] == copy_at[len(line)]
        gates = demand.gates + crossing / 2 if within_a_copy else crossing
        return cost + gates * chip[line[-1]][qubit]["gate"]

    for width in _BEAM_WIDTHS:
        beam: list[tuple[float, tuple[int, ...]]] = [(0.0, ())]
        for place in range(length):
            longer = (
                (cost + step_cost(line, qubit), (*line, qubit))
                for cost, line in beam
                for qubit in (chip[line[-1]] if line else chip)
                if qubit in choices[place] and qubit not in line
            )
            beam = heapq.nsmallest(width, longer)
        if beam:
            yield from (list(line) for _, line in beam)
            return


def _nearest(chip: nx.Graph, used: Collection[int], allowed: Collection[int]) -> list[int]:
    """Return the free qubits, those with the cheapest way to the ``used`` ones first."""
    distances = nx.multi_source_dijkstra_path_length(chip, set(used), weight="gate")
    return sorted(set(allowed) - set(used), key=lambda qubit: (distances[qubit], qubit))


def _equal_shapes(chip: nx.Graph, demand: Demand, allowed: Collection[int]) -> list[tuple[int, ...]] | None:
    """Return qubits for each copy that are coupled as those of the first are, and near them."""
    firsts = [demand.first] if demand.first else _best_lines(chip, demand, demand.size, allowed)
    for first in islice(firsts, _FIRST_COPIES):
        shape = nx.relabel_nodes(chip.subgraph(first), {qubit: place for place, qubit in enumerate(first)})
        copies = [tuple(first)]
        while nx.is_connected(shape) and len(copies) < demand.count:
            copy = _next_copy(chip, demand, shape, copies, allowed)
            if copy is None:
                break
            copies.append(copy)
        if len(copies) == demand.count:
            return copies
    return None


def _next_copy(
    chip: nx.Graph, demand: Demand, shape: nx.Graph, copies: list[tuple[int, ...]], allowed: Collection[int]
) -> tuple[int, ...] | None:
    distances = [nx.single_source_dijkstra_path_length(chip, twin, weight="gate") for twin in copies[-1]]

    def cost(copy: tuple[int, ...]) -> float:
        gates = demand.gates * sum(chip[copy[a]][copy[b]]["gate"] for a, b in shape.edges)
        swaps = _SWAP * sum(distance[qubit] for distance, qubit in zip(distances, copy, strict=True))
        return gates + swaps + sum(chip.nodes[qubit]["readout"] for qubit in copy)

    free = nx.empty_graph(_nearest(chip, sum(copies, ()), allowed))  # the matcher tries them in this order
    free.add_edges_from(chip.subgraph(free).edges)
    matches = islice(GraphMatcher(free, shape).subgraph_monomorphisms_iter(), _MATCHES)
    return min((tuple(sorted(match, key=match.get)) for match in matches), key=cost, default=None)


def _nearest_qubits(chip: nx.Graph, demand: Demand, allowed: Collection[int]) -> list[tuple[int, ...]]:
    """Return any qubits that lie close together."""
    qubits = list(demand.first) or [min(allowed, key=lambda qubit: chip.nodes[qubit]["readout"])]
    while len(qubits) < demand.size * demand.count:
        qubits.append(_nearest(chip, qubits, allowed)[0])
    return _cut(qubits, demand.size)
