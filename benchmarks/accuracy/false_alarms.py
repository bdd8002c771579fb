"""How often the detect command's residual warning fires: on sound data, and on the usual mistakes."""

import warnings
from collections import Counter

import numpy as np

from benchmarks.harness import is_quick
from pl_permfilter import mimo
from pl_permfilter.mimo.fit import MisfitWarning, warn_if_misfit
from pl_permfilter.mimo.modulation import MODULATIONS

QUICK = is_quick(__doc__)
RNG = np.random.default_rng(0)
SHAPES = [(1, 1), (2, 1), (2, 2), (3, 3), (4, 2), (4, 4), (2, 4), (8, 2), (8, 4), (16, 16)]
SNRS = [-5, 0, 5, 10, 15, 20, 30, 60]
MISTAKES = {
    "BPSK for QPSK": lambda h, y: (h, y, "bpsk"),
    "y × 3": lambda h, y: (h, 3 * y, "qpsk"),
    "H × 3": lambda h, y: (3 * h, y, "qpsk"),
    "H transposed": lambda h, y: (h.mT, y, "qpsk"),
    "H conjugated": lambda h, y: (h.conj(), y, "qpsk"),
}


def draw(count, antennas, users, modulation, variance, is_complex=True):
    def gaussian(*shape):
        return RNG.normal(size=(*shape, 2)) @ ([0.5**0.5, 1j * 0.5**0.5] if is_complex else [1, 0])

    h = gaussian(count, antennas, users) / np.sqrt(antennas)
    symbols = RNG.choice(MODULATIONS[modulation].points, (count, users))
    return h, np.einsum("pau,pu->pa", h, symbols) + np.sqrt(variance) * gaussian(count, antennas)


def warns(h, y, modulation, variance, detector, **options):
    """Return whether the detect command would warn of a misfit."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = mimo.detect_batch(h, y, detector, modulation=modulation, noise_variance=variance, **options)
        warn_if_misfit(h, y, MODULATIONS[modulation], variance, result.residual)
    return any(warning.category is MisfitWarning for warning in caught)


def sound_file():
    """Return the detector for a random file, and whether it is warned of. QAOA has one stage, to err."""
    antennas, users = SHAPES[RNG.integers(len(SHAPES))]
    modulation = str(RNG.choice(list(MODULATIONS)))
    count = RNG.choice([1, 1, 1, 2, 10, 200])
    variance = 10 ** (-RNG.choice(SNRS) / 10)
    n_bits = users * MODULATIONS[modulation].n_bits
    allowed = {"mmse": True, "zf": antennas >= users, "ml": n_bits <= 12, "qaoa": n_bits <= 8 and count <= 2}
    detector = str(RNG.choice([name for name, is_allowed in allowed.items() if is_allowed]))
    h, y = draw(count, antennas, users, modulation, variance, modulation != "bpsk" or RNG.random() < 0.5)
    stated = variance if detector == "mmse" or RNG.random() < 0.3 else None
    return detector, warns(
        h, y, modulation, stated, detector, **({"stages": 1} if detector == "qaoa" else {})
    )


outcomes = Counter(sound_file() for _ in range(20 if QUICK else 10_000))
print("Sound files      warned of")
for name in ("ml", "zf", "mmse", "qaoa"):
    print(f"{name:5}{outcomes[name, True] + outcomes[name, False]:6}{outcomes[name, True]:10}")
print(f"{1000 * sum(n for (_, warned), n in outcomes.items() if warned) / outcomes.total():.2f} in 1,000\n")

trials = 1 if QUICK else 100
print(f"{'Share warned of, 4×4 QPSK':36}" + "".join(f"{name:>15}" for name in MISTAKES))
for count, snr, is_stated in [(1, 10, True), (1, 20, True), (1, 20, False), (1, 30, False), (20, 15, False)]:
    variance = 10 ** (-snr / 10)
    hits = Counter()
    for _ in range(trials):
        h, y = draw(count, 4, 4, "qpsk", variance)
        for name, spoil in MISTAKES.items():
            hits[name] += warns(*spoil(h, y), variance if is_stated else None, "zf")
    label = f"{count} problem{'s' * (count > 1)}, {snr} dB, noise {'stated' if is_stated else 'unknown'}"
    print(f"{label:36}" + "".join(f"{hits[name] / trials:15.2f}" for name in MISTAKES))
