"""The bit error rate of noiseless QAOA against its depth: the default beside the paper's schedule."""

from benchmarks.harness import parse, print_table
from pl_permfilter.studies.ber import Link, Receiver, measure

quick = parse(__doc__).quick
depths, trials = ([2], 25) if quick else ([3, 10, 30, 100], 1000)
for size, modulation, snr in ((4, "qpsk", 12), (2, "16qam", 20)):
    link = Link(antennas=size, users=size, modulation=modulation, channel="complex", correlation=0.0, seed=0)
    rows = {"scaled": [], "linear": []}
    for schedule, row in rows.items():
        for stages in depths:
            receiver = Receiver(stages=stages, schedule=schedule, expected_errors=0, order=1, shots=None)
            (rate,) = measure(link, receiver, ["qaoa"], [snr], trials=trials, enough_errors=0, workers=1)
            row.append(rate.ber)
    print_table(f"{size}×{size} {modulation}, {snr} dB; stages:", depths, rows)
