"""Putting the copies on a chip: the same routed gates for each, and one routed block for each circuit."""

import json
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import networkx as nx
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from qiskit.synthesis import synth_permutation_depth_lnn_kms

from ...compat.lazy_copies import Repeat
from ...compat.qiskit_plugin import PluginSettings
from ...copies.placement import Layout
from ...copies.registers import Copies, Register
from ...copies.trace_circuit import TraceCircuit
from ...support.tape_queries import Wire
from ..final_measurements import split_final_measurements
from .chip import chip_graph, worse_directions
from .gates import qiskit_operations
from .layout import ChipLayout, Demand, choose_layout
from .routing import NamedGate, RoutingProblem, route_block, route_copy

_NATIVE_GATES_EACH = 2.5  # for a two-qubit gate of the user's, routing included; a rough figure


class Placer:
    """The chip of one backend, with the error rates that it had when this was made, and layouts on it.

    Attributes:
        turned_pairs: The pairs (control, target) whose gates run in the other direction. On the qubits of
            a layout that was restored, they are the pairs of that layout's own day.
    """

    def __init__(self, settings: PluginSettings) -> None:
        self.chip = chip_graph(settings.target, settings.couplings or ())
        self.entangler = "cz" if "cz" in settings.target else "cx"
        self.turned_pairs = worse_directions(settings.target)
        self.backend_name = settings.backend.name
        self._settings = settings
        self._layouts: dict[Demand, ChipLayout] = {}

    @cached_property
    def most_qubits(self) -> int:
        return max(map(len, nx.connected_components(self.chip)), default=0)

    def transpile_args(self, *names: str) -> dict:
        """Return the transpiler's arguments of these names that the user gave."""
        given = self._settings.transpile_args
        return {name: given[name] for name in names if given.get(name) is not None}

    def layout(self, demand: Demand) -> ChipLayout:
        if demand not in self._layouts:
            self._layouts[demand] = choose_layout(self.chip, demand)
        return self._layouts[demand]

    def restore(self, stored: Layout) -> ChipLayout:
        """Return a stored layout, if its qubits and couplers still work, and turn their gates as it did."""
        if stored["backend"] != self.backend_name:
            raise _cannot_repeat(f"they ran on {stored['backend']}, and this backend is {self.backend_name}")
        layout = ChipLayout.from_data(stored)
        broken = [f"qubit {qubit}" for qubit in layout.region if qubit not in self.chip]
        broken += [f"coupler {pair}" for pair in layout.coupled_qubits if not self.chip.has_edge(*pair)]
        if broken:
            raise _cannot_repeat(f"{broken[0]} of {self.backend_name} no longer works")
        elsewhere = {pair for pair in self.turned_pairs if not set(pair) <= set(layout.region)}
        self.turned_pairs = elsewhere | set(map(tuple, stored["turned_pairs"]))
        return layout

    def users_qubits(self, wires: Sequence[Wire]) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Return the qubits that ``initial_layout`` gives to ``wires``, and its other qubits."""
        numbers = [self._settings.qubit_numbers[wire] for wire in wires]
        layout = self._settings.initial_layout(least_length=max(numbers) + 1)
        if layout is None:
            return (), ()
        first = tuple(layout[number] for number in numbers)
        return first, tuple(qubit for qubit in layout if qubit not in first)


def _cannot_repeat(reason: str) -> DeviceError:
    return DeviceError(
        f"Further circuits must run on the same qubits and gates as the earlier ones, but {reason}. Nothing "
        "was sent. Analyse the record as it stands, or start a new one."
    )


class ChipPlacement:
    """The ``Placement`` of ``copies`` on a placer's chip: the best one today, or a ``stored`` one again."""

    def __init__(self, placer: Placer, copies: Copies, has_ancilla: bool, stored: Layout | None) -> None:
        self._placer = placer
        first = copies.registers[0]
        wires = first.wires + first.work_wires
        gates, self._measurements = split_final_measurements(first.circuit.base)
        operations = qiskit_operations(gates, for_routing=True)
        if stored is None:
            load = _NATIVE_GATES_EACH * sum(len(op.wires) - 1 for op in operations) / max(len(wires) - 1, 1)
            demand = Demand(len(wires), len(copies.registers), has_ancilla, load, *placer.users_qubits(wires))
            self._layout = placer.layout(demand)
        else:
            self._layout = placer.restore(stored)
            if list(map(len, self._layout.copies)) != [len(wires)] * len(copies.registers):
                raise _cannot_repeat("these circuits have another width")

        fixed = self._layout.users_qubits
        places = [self._layout.copies[0].index(qubit) for qubit in fixed] or range(len(wires))
        routed = self._route_copies(operations, dict(zip(wires, places, strict=True)), free_start=not fixed)
        size = len(first.wires)
        self.registers: Sequence[Register] = [
            Register(ends[:size], ends[size:], circuit) for circuit, ends in routed
        ]
        self._qubits: dict[Wire, int] = {}
        for register, (_, ends) in zip(copies.registers, routed, strict=True):
            self._qubits.update(zip(register.wires, ends[:size], strict=True))
        if self._layout.ancilla is not None:
            self._qubits[copies.ancilla] = self._layout.ancilla
        if stored is not None and stored["routing"] != self.layout["routing"]:
            raise _cannot_repeat("another version of Qiskit, or other options, now route them differently")

    @cached_property
    def layout(self) -> Layout:
        """The qubits, the directions of their gates, and a checksum of how the copies are routed."""
        region = set(self._layout.region)
        routing = [
            ([(op.name, op.wires.tolist()) for op in register.circuit.base], list(register.wires))
            for register in self.registers
        ]
        return self._layout.to_data() | {
            "backend": self._placer.backend_name,
            "turned_pairs": sorted(list(pair) for pair in self._placer.turned_pairs if set(pair) <= region),
            "routing": zlib.crc32(json.dumps(routing).encode()),
        }

    def _route_copies(
        self, operations: Sequence[Operator], places: Mapping[Wire, int], free_start: bool
    ) -> list[tuple[Repeat, tuple[int, ...]]]:
        """Return each copy's gates, and the qubits where its wires end. ``places`` lie within a copy."""
        layout = self._layout
        placer = self._placer
        angles = [angle for op in operations for angle in op.data]
        options = placer.transpile_args("optimization_level", "seed_transpiler", "routing_method")

        def gates(qubit_at: Sequence[int]) -> tuple[NamedGate, ...]:
            return tuple(
                NamedGate(op.name, tuple(qubit_at[places[wire]] for wire in op.wires), (None,) * len(op.data))
                for op in operations
            )

        if layout.shape is not None:
            size = len(places)
            first = layout.copies[0]
            problem = RoutingProblem(
                gates(range(size)), size, layout.shape, placer.entangler, free_start, **options
            )
            native = route_copy(problem, angles)
            base = native.operations(first, angles)
            ends = [native.ends[place] for place in places.values()]
            base += self._measured_on(dict(zip(places, (first[end] for end in ends), strict=True)))
            return [
                (Repeat(base, dict(zip(first, copy, strict=True))), tuple(copy[end] for end in ends))
                for copy in layout.copies
            ]
        # Each copy has to pass through qubits of the others, and leaves them as it found them.
        region = layout.region
        routed = []
        for copy in layout.copies:
            starts = [region.index(qubit) for qubit in copy]
            problem = RoutingProblem(
                gates(starts), len(region), layout.couplers, placer.entangler, restore=True, **options
            )
            end_of = {wire: copy[place] for wire, place in places.items()}
            base = route_copy(problem, angles).operations(region, angles) + self._measured_on(end_of)
            routed.append((Repeat(base, {qubit: qubit for qubit in region}), tuple(end_of.values())))
        return routed

    def _measured_on(self, end_of: Mapping[Wire, int]) -> list[Operator]:
        """Return the measurements that end the circuit, on the qubits where their wires end."""
        return [measurement.map_wires(end_of) for measurement in self._measurements]

    def placed(self, circuit: TraceCircuit) -> TraceCircuit:
        """Return ``circuit``, which prepares all its registers before its block, on the chip."""
        registers = self.registers[: circuit.order]
        block = qiskit_operations(circuit.parts[circuit.order :], for_routing=True)
        if circuit.order == 1:
            parts = [*registers, *(op.map_wires(self._qubits) for op in block)]
            return replace(circuit, parts=parts, readout=circuit.readout.map_wires(self._qubits))
        region = self._layout.region
        couplers = self._layout.couplers
        starts = {wire: region.index(qubit) for wire, qubit in self._qubits.items()}
        swaps: list[NamedGate] = []
        pairs = {tuple(sorted(starts[wire] for wire in op.wires)) for op in block if len(op.wires) > 1}
        if self._layout.is_line and self._layout.ancilla is None and not pairs <= couplers:
            swaps, moved = self._interleaving()
            starts = {wire: moved[start] for wire, start in starts.items()}
        gates = [
            NamedGate(op.name, tuple(starts[w] for w in op.wires), tuple(map(float, op.data))) for op in block
        ]
        seed = self._placer.transpile_args("seed_transpiler")
        native = route_block(
            RoutingProblem((*swaps, *gates), len(region), couplers, self._placer.entangler, **seed)
        )
        ends = {wire: region[native.ends[start]] for wire, start in starts.items()}
        parts = [*registers, *native.operations(region)]
        return replace(circuit, parts=parts, readout=circuit.readout.map_wires(ends))

    def _interleaving(self) -> tuple[list[NamedGate], dict[int, int]]:
        """Return the q(q − 1)/2 swaps that bring twins side by side, and where they take each qubit."""
        first, second = self._layout.copies
        line = [self._layout.region.index(qubit) for qubit in first + second]
        sources = [place + copy * len(first) for place in range(len(first)) for copy in (0, 1)]
        network = synth_permutation_depth_lnn_kms(sources)
        swaps = [
            NamedGate("SWAP", tuple(line[network.find_bit(bit).index] for bit in s.qubits)) for s in network
        ]
        return swaps, {line[source]: line[place] for place, source in enumerate(sources)}
