"""The Paulis of a twirl draw no noise: on hardware they merge into the gates beside them."""

from collections.abc import Sequence

from pennylane.operation import Operator

from ..support.tape_queries import Wire


def twirl_pauli(kind: type, wire: Wire) -> Operator:
    """An ordinary X, Y or Z, with a mark that its copies keep."""
    pauli = kind([wire])
    pauli.twirls = True
    return pauli


def is_twirl_pauli(op: Operator) -> bool:
    return "twirls" in op.__dict__


def without_their_noise(old: Sequence[Operator], new: Sequence[Operator]) -> Sequence[Operator]:
    """``new``, which a transform made of ``old``, less the noise that it gave to twirl Paulis.

    A model may put noise before a gate as well as after it, so what stands beside a Pauli need not be
    that Pauli's. But the first Pauli of each kind on each wire stands three times. What comes between
    the three is certainly that Pauli's own, and the same is taken from beside all of its kind.
    """
    if len(new) <= len(old):
        return new
    marked = [index for index, op in enumerate(old) if is_twirl_pauli(op)]
    triples = {
        tuple(map(id, old[first : last + 1]))
        for first, last in zip(marked, marked[2:], strict=False)
        if last == first + 2 and _kind(old[first]) == _kind(old[first + 1]) == _kind(old[last])
    }
    if not triples:
        return new
    known = set(map(id, old))
    kept = [index for index, op in enumerate(new) if id(op) in known]
    drawn: dict[tuple, list[tuple]] = {}
    for a, b, c in zip(kept, kept[1:], kept[2:], strict=False):
        if (id(new[a]), id(new[b]), id(new[c])) in triples:
            first_gap, second_gap = (list(map(_kind, gap)) for gap in (new[a + 1 : b], new[b + 1 : c]))
            if first_gap and first_gap == second_gap:
                drawn[_kind(new[a])] = first_gap
    if not drawn:
        return new

    def stands_at(start: int, kinds: list[tuple]) -> bool:
        ops = new[max(start, 0) : start + len(kinds)]
        return list(map(_kind, ops)) == kinds and known.isdisjoint(map(id, ops))

    dropped: set[int] = set()
    for kind, noise in drawn.items():  # ``noise`` is what follows one Pauli, then what precedes the next
        places = [index for index in kept if is_twirl_pauli(new[index]) and _kind(new[index]) == kind]
        for n_before in range(len(noise) + 1):
            after, before = noise[: len(noise) - n_before], noise[len(noise) - n_before :]
            if all(stands_at(i + 1, after) and stands_at(i - n_before, before) for i in places):
                dropped.update(i + step for i in places for step in range(-n_before, len(after) + 1) if step)
                break
    return [op for index, op in enumerate(new) if index not in dropped]


def _kind(op: Operator) -> tuple:
    return type(op), op.wires.labels
