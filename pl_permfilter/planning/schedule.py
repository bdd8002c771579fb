"""From the shots of each circuit to its runs: one for each twirl and basis."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ..analysis.bias.inference import Circuit
from ..analysis.plan import Plan
from ..readout.flips import flip_patterns
from ..readout.runs import EVERY_BATCH, Form, Run, Twirl
from ..readout.trace_map import CircuitMap
from ..support.twirl_blocks import BLOCK, block_size

FEW_TWIRLS = 8
_MANY_CIRCUITS = 16  # of one form. More than these do not each get all the twirls
_MANY_BASES = 3**5  # of tomography; for mitigate, one twirl in each is then plenty

ShotsByCircuit = Mapping[Circuit, Sequence[int]]  # none for exact results, and several for a shot vector


def schedule(plan: Plan, shots: ShotsByCircuit, batch: int = 0, most_runs: int | None = None) -> list[Run]:
    """Return the runs of one batch, among which the twirls and bases of each circuit share its ``shots``.

    A *round* reads a circuit once in each of its bases. To stay within ``most_runs``, circuits lose rounds
    and so twirls, but each keeps one.
    """
    schemes = list(plan.maps)
    circuits = sorted(shots, key=lambda c: (schemes.index(c[0]), not _has_one_twirl_a_basis(plan, c)))
    rounds = planned_rounds(plan, shots, batch)
    if most_runs is not None:
        rounds = _fewer_rounds(plan, rounds, shots, most_runs)

    runs = []
    n_taken: Counter[tuple[str, Form | None]] = Counter()
    for circuit in circuits:
        scheme, setting = circuit
        n_bases = _map_of(plan, circuit).n_bases
        n_drawn = _n_twirls(plan, circuit, batch)
        if n_bases > 1:
            draws = _fresh_draws(n_drawn, rounds[circuit], n_bases)
        else:
            draws = _shared_draws(n_drawn, rounds[circuit], start=n_taken[scheme, setting.form])
            n_taken[scheme, setting.form] += rounds[circuit]
        flips = _flips(plan, circuit, rounds[circuit], batch)
        for place, (copy, number) in enumerate(draws):
            run = Run(
                scheme=scheme,
                setting=setting,
                basis=place % n_bases,
                twirl=Twirl(batch if setting.form else EVERY_BATCH, copy, number, n_drawn),
                shots=tuple((total + len(draws) - 1 - place) // len(draws) for total in shots[circuit]),
                flips=flips[place],
            )
            runs.append(run)
    return runs


def pilot_twirls(plan_twirls: int, is_fixed: bool) -> int:
    return plan_twirls if is_fixed else min(plan_twirls, FEW_TWIRLS)


def planned_rounds(plan: Plan, shots: ShotsByCircuit, batch: int) -> dict[Circuit, int]:
    """Return the rounds of each circuit: at least two to show a spread, and whole blocks if many."""
    allowances = _allowances(plan, shots) if plan.options.shot_budget else {}
    rounds = {}
    for circuit, totals in shots.items():
        n_bases = _map_of(plan, circuit).n_bases
        most = min(totals, default=math.inf) / n_bases
        if most < 1:
            raise ValueError(f"{min(totals)} shots are less than one for each of {n_bases} bases.")
        n_twirls = _n_twirls(plan, circuit, batch)
        allowance = _MANY_CIRCUITS / n_bases if n_bases > 1 else allowances.get(circuit, 1.0)
        wanted = max(round(allowance * n_twirls), 2)
        possible = int(min(wanted, n_twirls, max(most / plan.least_shots, 1)))
        rounds[circuit] = _in_whole_blocks(plan, possible, n_twirls)
    return rounds


def _in_whole_blocks(plan: Plan, n_rounds: int, n_twirls: float) -> int:
    """Round down to whole blocks if there are many rounds; and to pairs, whose readout flips are opposite."""
    if 2 * BLOCK < n_rounds < n_twirls:
        return n_rounds - n_rounds % BLOCK
    is_paired = any(trace_map.twirls_readout for trace_map in plan.maps.values())
    return max(n_rounds - n_rounds % 2, 1) if is_paired else n_rounds


def _flips(plan: Plan, circuit: Circuit, n_rounds: int, batch: int) -> list[tuple[int, ...]]:
    """Return the readout flips of each run. Every call has the same, so calibrations can be reused."""
    trace_map = plan.maps[circuit[0]]
    own = _map_of(plan, circuit)
    if not trace_map.twirls_readout:
        return [()] * (n_rounds * own.n_bases)
    places = np.arange(len(own.readout.wires))
    if own.order == 1 and not own.is_tomography:  # neighbours are balanced, whether they are read or not
        numbers = {wire: number for number, wire in enumerate(trace_map.wires)}
        places = np.array([numbers[wire] for wire in own.group.basis | numbers])
    rng = np.random.default_rng([batch, circuit[1].circuit])
    by_basis = [flip_patterns(n_rounds, len(places), rng)[:, places] for _ in range(own.n_bases)]
    return list(map(tuple, np.stack(by_basis, axis=1).reshape(-1, len(places)).tolist()))


def _map_of(plan: Plan, circuit: Circuit) -> CircuitMap:
    scheme, setting = circuit
    return plan.maps[scheme].circuits[setting.circuit]


def _has_one_twirl_a_basis(plan: Plan, circuit: Circuit) -> bool:
    """Say whether ``circuit`` is wide tomography. One twirl folds as many do only at an odd scale."""
    form = circuit[1].form
    is_wide = _map_of(plan, circuit).n_bases >= _MANY_BASES
    return bool(plan.methods and plan.options.twirls > 1 and is_wide and form and form.scale % 2 == 1)


def _n_twirls(plan: Plan, circuit: Circuit, batch: int) -> int:
    """Return the twirls that are drawn for ``circuit``. A calibration's are of its block and its readout."""
    form = circuit[1].form
    is_twirled = form or _map_of(plan, circuit).twirls_block or plan.maps[circuit[0]].twirls_readout
    if _has_one_twirl_a_basis(plan, circuit) or not is_twirled:
        return 1
    by_form = {each: _twirls_at(plan, scale, batch) for scale, each in plan.conditions.forms.items()}
    return max(n if each.twirled else 1 for each, n in by_form.items() if form in (each, None))


def _twirls_at(plan: Plan, scale: float, batch: int) -> int:
    """Return the twirls at one scale factor. One that is not odd keeps the pilot's, so as to fold alike."""
    twirls = plan.options.twirls
    if plan.methods and (batch == 0 or scale % 2 != 1 or "scale_factors" in plan.fixed):
        return pilot_twirls(twirls, "twirls" in plan.fixed)
    return twirls


def _allowances(plan: Plan, shots: ShotsByCircuit) -> dict[Circuit, float]:
    """Return the fraction of the twirls that each circuit is worth, where a form has many circuits.

    Like shots, twirls lower the variance most when each circuit's go as the standard deviation that it adds.
    """
    by_form = defaultdict[tuple[str, Form | None], dict[Circuit, int]](dict)
    for circuit, totals in shots.items():
        if not _has_one_twirl_a_basis(plan, circuit):
            by_form[circuit[0], circuit[1].form][circuit] = sum(totals)
    allowances: dict[Circuit, float] = {}
    for circuits in by_form.values():
        if len(circuits) > _MANY_CIRCUITS:
            enough = sum(circuits.values()) / _MANY_CIRCUITS  # the shots that earn all the twirls
            allowances |= {circuit: total / enough for circuit, total in circuits.items()}
    return allowances


def _fewer_rounds(
    plan: Plan, rounds: Mapping[Circuit, int], shots: ShotsByCircuit, most_runs: int
) -> dict[Circuit, int]:
    """Take rounds from the circuits whose runs have the fewest shots. Two rounds are the last to go."""
    rounds = dict(rounds)
    circuits = list(rounds)
    n_bases = [_map_of(plan, circuit).n_bases for circuit in circuits]

    def rank(index: int) -> tuple[bool, float, int]:
        n_rounds = rounds[circuits[index]]
        keeps_a_spread = n_rounds == 2 and n_bases[index] == 1
        return keeps_a_spread, sum(shots[circuits[index]]) / n_rounds / n_bases[index], index

    excess = sum(n * rounds[circuit] for n, circuit in zip(n_bases, circuits, strict=True)) - most_runs
    queue = sorted(rank(index) for index, circuit in enumerate(circuits) if rounds[circuit] > 1)
    while excess > 0 and queue:
        *_, index = heapq.heappop(queue)
        circuit = circuits[index]
        fewer = _in_whole_blocks(plan, rounds[circuit] - 1, math.inf)
        excess -= n_bases[index] * (rounds[circuit] - fewer)
        rounds[circuit] = fewer
        if fewer > 1:
            heapq.heappush(queue, rank(index))
    return rounds


def _shared_draws(n_twirls: int, n_rounds: int, start: int) -> list[tuple[int, int]]:
    """Return each round's first copy and twirl, for circuits that share them, and so a simulator's states.

    One that gets only a few takes them in turn from ``start``, and from different blocks to show a spread.
    """
    if n_rounds >= min(n_twirls, 2 * BLOCK):
        return [(0, index) for index in range(n_rounds)]
    in_turn = sorted(range(n_twirls), key=lambda index: index % block_size(n_twirls))
    return [(0, in_turn[place % n_twirls]) for place in range(start, start + n_rounds)]


def _fresh_draws(n_twirls: int, n_rounds: int, n_bases: int) -> list[tuple[int, int]]:
    """Return each run's first copy and twirl, for bases with their own: whole blocks, if there are two."""
    if n_rounds >= 2 * BLOCK:
        return [(1 + basis, index) for index in range(n_rounds) for basis in range(n_bases)]
    return [(1 + run // n_twirls, run % n_twirls) for run in range(n_rounds * n_bases)]
