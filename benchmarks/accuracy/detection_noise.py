"""QAOA detection on noisy gates: raw, with the filter, with twirls, and with both.

Twirls restore the decisions, and the filter the LLRs. The link is 4×4 BPSK, with 10 stages and no shots.
"""

import math
from dataclasses import replace

from benchmarks.harness import parse
from pl_permfilter.studies import plotting
from pl_permfilter.studies.ber import Link, Receiver, measure
from pl_permfilter.studies.rate_plots import draw_error_rates, draw_information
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

arguments = parse(__doc__, plot="detection-noise.png")
stages, snrs, trials = (2, [8], 25) if arguments.quick else (10, [4, 10, 16], 350)
noises = list(NOISES.items())[: 1 if arguments.quick else None]
figure, axes = plotting.panels(2 * len(noises), columns=2)
for row, (title, (kind, errors)) in enumerate(noises):
    receiver = Receiver(stages=stages, gate_noise=kind, expected_errors=errors, order=2, shots=None)
    rates = []
    for options, names in RUNS:
        variant = replace(receiver, filter_options=options)
        measured = measure(
            LINK, variant, list(names), snrs, trials=trials, enough_errors=0, soft=True, workers=1
        )
        rates += [rate._replace(detector=names[rate.detector]) for rate in measured]
    rows = [rate.as_row() for rate in sorted(rates, key=lambda rate: rate.snr_db)]
    print(f"{title}\n{format_table(rows)}\n", flush=True)
    draw_error_rates(axes[2 * row], rates, title)
    draw_information(axes[2 * row + 1], rates)
plotting.save(figure, arguments.plot)
