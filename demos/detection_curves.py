"""Bit error rates of noiseless QAOA beside ML and MMSE, with a curve for each modulation.

It prints each rate, and whether it meets the bound that the docs state for it.
"""

from dataclasses import replace

from _mud import parse

from pl_permfilter.studies import plotting
from pl_permfilter.studies.ber import Link, Receiver, measure
from pl_permfilter.studies.rate_plots import draw_error_rates
from pl_permfilter.studies.tables import format_table

LINKS = [  # the size, the modulation, the SNRs and the trials
    (8, "bpsk", [4, 8, 12, 16], 2000),
    (4, "qpsk", [4, 8, 12, 16], 2000),
    (2, "16qam", [10, 15, 20, 25, 30], 2000),
    (2, "64qam", [20, 25, 30, 35], 1000),
]
DEFAULT = Receiver(stages=10, expected_errors=0, order=1, shots=None)
RUNS = [  # a receiver, and a name for each of its detectors
    (DEFAULT, {"ml": "ML", "mmse": "MMSE", "qaoa": "QAOA"}),
    (replace(DEFAULT, stages=30), {"qaoa": "30 stages"}),
    (replace(DEFAULT, decision="best", shots=50), {"qaoa": "best of 50", "guess": "50 guesses"}),
]


def curves(size, modulation, snrs, trials):
    channel = "real" if modulation == "bpsk" else "complex"
    link = Link(antennas=size, users=size, modulation=modulation, channel=channel, correlation=0.0, seed=0)
    rates = []
    for receiver, names in RUNS:
        detectors = [name for name in names if name != "guess"]
        measured = measure(link, receiver, detectors, snrs, trials=trials, enough_errors=0, workers=1)
        rates += [rate._replace(detector=names[rate.detector]) for rate in measured]
    return link, rates


def row(rates, snr):
    ber = {rate.detector: rate.ber for rate in rates if rate.snr_db == snr}
    met = {
        "QAOA": ber["QAOA"] < ber["MMSE"] or ber["ML"] >= ber["MMSE"],
        "30 stages": ber["30 stages"] <= 1.6 * ber["ML"] + 0.002,
        "best of 50": ber["best of 50"] <= 1.2 * ber["ML"] + 0.001,
    }
    return {"SNR": snr} | ber | {"misses": ", ".join(name for name in met if not met[name]) or "none"}


arguments = parse(__doc__, plot="detection-curves.png")
links = [(2, "qpsk", [4], 25)] if arguments.quick else LINKS
figure, axes = plotting.panels(len(links), columns=min(len(links), 2))
for axis, (size, modulation, snrs, trials) in zip(axes, links, strict=True):
    link, rates = curves(size, modulation, snrs, trials)
    print(f"{link}, {trials} trials\n{format_table([row(rates, snr) for snr in snrs])}\n", flush=True)
    draw_error_rates(axis, rates, str(link))
plotting.save(figure, arguments.plot)
