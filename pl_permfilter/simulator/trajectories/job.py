"""All that a batch asks of one state, or of one shift test's copies, done in one pass."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from ...compat.lightning import Call
from ..clusters import Node
from .ensembles import Ensemble, EnsembleStore
from .parities import Numbers, Parities, Words
from .products import Chain, Products, block_rows, positions
from .sampling import Sampling


class Job:
    """Collects requests about the states ``nodes``, one for each copy. :meth:`run` answers them."""

    def __init__(self, nodes: tuple[Node, ...], sampling: Sampling) -> None:
        self.nodes = nodes
        self.sampling = sampling
        self.n_qubits = nodes[0].n_qubits
        self.keeps_states = len(nodes) > 1  # a single state is streamed, unless other jobs need it too
        self.ensembles: list[Ensemble] = []
        self._shares = sampling.shares(len(nodes))
        self._bases: dict[Chain, list[Parities]] = defaultdict(list)

    def request(
        self,
        chain: Chain,
        letters: Mapping[int, int],
        *,
        every_subset: bool,
        jackknife: bool,
        rotation: Sequence[Call] = (),
    ) -> Numbers:
        """Return Re Tr(Pρ...ρ) along ``chain``, for the word P of ``letters`` or for each part of it."""
        bases = self._bases[min(chain, chain[::-1])]  # the reversed product is the adjoint
        basis = None if rotation else next((basis for basis in bases if basis.accepts(letters)), None)
        if basis is None:
            basis = Parities(rotation)
            bases.append(basis)
        basis.letters.update(letters)
        words = Words(self.n_qubits, tuple(letters), every_subset)
        if jackknife:
            return basis.request_jackknife(words, self.sampling.groups, n_copies=len(chain))
        return basis.request(words)

    def count_ticks(self) -> int:
        """Return how often :meth:`run` reports progress, if the states are noisy."""
        visited = [chain[i] for chain, bases in self._bases.items() for i in positions(chain, bases)]
        n_multiplied = sum(len(self._shares[copy]) for copy in visited) if self.keeps_states else 0
        return len(self.sampling.groups) + n_multiplied

    def working_bytes(self, noisy: bool) -> int:
        """Return the memory that :meth:`run` takes, besides the store's and the simulation's own."""
        bases = [basis for bases in self._bases.values() for basis in bases]
        largest_group = max(map(self.sampling.size, self.sampling.groups))
        n_vectors = 2 * len(self.nodes) + len(bases) + 4
        if noisy:
            n_combined = block_rows(self.sampling, self.n_qubits) if self.keeps_states else 0
            n_vectors += 2 * (n_combined + largest_group)
        jackknife_bytes = 32 * len(self.sampling.groups) * sum(basis.n_tracked for basis in bases)
        return 16 * n_vectors * 2**self.n_qubits + jackknife_bytes

    def run(self, store: EnsembleStore, tick: Callable[[], object]) -> None:
        if self.keeps_states:
            self.ensembles = list(map(store.ensemble, self.nodes, self._shares))
            products = Products(self.ensembles, self.sampling, tick)
            for chain, bases in self._bases.items():
                products.measure(chain, bases)
            return
        bases = self._bases[0,]
        for piece in store.stream(self.nodes[0]):
            for basis in bases:
                basis.add(piece, piece.states, piece.states)
        for basis in bases:
            basis.end_copy(self.sampling)
