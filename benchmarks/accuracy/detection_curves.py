"""Bit error rates of noiseless QAOA beside ML, MMSE and local search, on links of several kinds."""

from dataclasses import replace

from benchmarks.harness import parse
from pl_permfilter.studies import plotting
from pl_permfilter.studies.ber import Link, Receiver, measure
from pl_permfilter.studies.rate_plots import draw_error_rates
from pl_permfilter.studies.tables import format_table

SNRS = [0, 8, 16, 24, 32]
LINKS = [  # the antennas, the users, the modulation, the correlation, the SNRs and the trials
    (8, 8, "bpsk", 0.0, SNRS, 1000),
    (4, 4, "qpsk", 0.0, SNRS, 1000),
    (4, 4, "qpsk", 0.7, SNRS, 1000),
    (4, 4, "qpsk", 0.9, SNRS, 1000),
    (2, 4, "qpsk", 0.0, SNRS, 1000),
    (8, 8, "qpsk", 0.0, [8, 12], 300),
    (2, 2, "16qam", 0.0, SNRS[1:], 1000),
    (2, 2, "64qam", 0.0, SNRS[2:], 1000),
]
DEFAULT = Receiver(stages=10, expected_errors=0, order=1, shots=None, candidates=50)
RUNS = [  # a receiver, and a name for each of its detectors
    (DEFAULT, {"ml": "ML", "mmse": "MMSE", "local": "local search", "qaoa": "QAOA"}),
    (replace(DEFAULT, decision="best", shots=50), {"qaoa": "best of 50 shots"}),
    (replace(DEFAULT, warm_start=False), {"qaoa": "cold start"}),
]


def curves(link, snrs, trials):
    rates = []
    for receiver, names in RUNS:
        measured = measure(link, receiver, list(names), snrs, trials=trials, enough_errors=0, workers=1)
        rates += [rate._replace(detector=names[rate.detector]) for rate in measured if rate.detector in names]
    return rates


arguments = parse(__doc__, plot="detection-curves.png")
links = [(2, 2, "qpsk", 0.7, [4], 25)] if arguments.quick else LINKS
figure, axes = plotting.panels(len(links), columns=min(len(links), 2))
for axis, (antennas, users, modulation, correlation, snrs, trials) in zip(axes, links, strict=True):
    channel = "real" if modulation == "bpsk" else "complex"
    link = Link(
        antennas=antennas,
        users=users,
        modulation=modulation,
        channel=channel,
        correlation=correlation,
        seed=0,
    )
    rates = curves(link, snrs, trials)
    rows = [{"SNR": snr} | {rate.detector: rate.ber for rate in rates if rate.snr_db == snr} for snr in snrs]
    print(f"{link}, {trials} trials\n{format_table(rows)}\n", flush=True)
    draw_error_rates(axis, rates, str(link))
    axis.legend()
figure.suptitle(
    "QAOA has 10 stages and no gate noise. It is exact, with no shots, but for the best of 50 shots."
)
plotting.save(figure, arguments.plot)
