"""QAOA detection on noisy gates: raw, with the filter, with twirls, and with both.

Twirls restore the decisions, and the filter the LLRs. The link is 4×4 BPSK at 16 dB, with no shots.
"""

import math
from dataclasses import replace

from benchmarks.harness import is_quick
from pl_permfilter.studies.ber import Link, Receiver, measure
from pl_permfilter.studies.tables import format_table

LINK = Link(antennas=4, users=4, modulation="bpsk", channel="real", correlation=0.0, seed=0)
TWO_QUBIT_GATES = 60
NOISES = {  # the kind, and the expected errors
    "Damping, 2 expected errors": ("damping", 2.0),
    "6° of ZZ after each two-qubit gate": ("coherent", TWO_QUBIT_GATES * math.sin(math.radians(6) / 2) ** 2),
}
RUNS = [  # the filter's options, and a name for each detector
    (None, {"qaoa": "noiseless", "qaoa-raw": "raw", "qaoa-filter": "filter"}),
    ({"twirls": 8}, {"qaoa-twirled": "8 twirls", "qaoa-filter": "both"}),
]

quick = is_quick(__doc__)
stages = 1 if quick else 10
trials = 25 if quick else 350
for title, (kind, errors) in list(NOISES.items())[: 1 if quick else None]:
    receiver = Receiver(stages=stages, gate_noise=kind, expected_errors=errors, order=2, shots=None)
    rows = []
    for options, names in RUNS:
        variant = replace(receiver, filter_options=options)
        rates = measure(
            LINK, variant, list(names), [16], trials=trials, enough_errors=0, soft=True, workers=1
        )
        rows += [rate.as_row() | {"detector": names[rate.detector]} for rate in rates]
    print(f"{title}\n{format_table(rows)}\n", flush=True)
