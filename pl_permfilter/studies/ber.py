"""Bit error rates against SNR. A point is ``[snr_db, batch]``: a few trials of every detector."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import stats
from tqdm import tqdm

import pl_permfilter as pf

from . import plotting
from .receiver import Receiver
from .sweep import Sweep, default_workers, open_sweep

BATCH = 25  # trials in a point


@dataclass(frozen=True, kw_only=True)
class Link:
    """What is sent, and over what."""

    antennas: int
    users: int
    modulation: str
    channel: str  # "real" or "complex"
    correlation: float
    seed: int

    def transmission(self, snr_db: float, trial: int) -> pf.mimo.Transmission:
        """A trial has the same channel and bits for every detector and SNR."""
        return pf.mimo.random_transmission(
            self.antennas,
            self.users,
            self.modulation,
            pf.mimo.snr_to_variance(snr_db),
            complex_valued=self.channel == "complex",
            receive_correlation=self.correlation,
            transmit_correlation=self.correlation,
            seed=[self.seed, trial],
        )


_Part = TypeVar("_Part", Link, Receiver)


def from_settings(kind: type[_Part], settings: Mapping[str, Any]) -> _Part:
    """A link or a receiver, from those of the settings that are its own."""
    return kind(**{field.name: settings[field.name] for field in fields(kind)})


def run_point(settings: dict[str, Any], point: list) -> dict[str, list[int]]:
    """For each detector, the bit errors in each trial of the batch."""
    link, receiver = from_settings(Link, settings), from_settings(Receiver, settings)
    snr_db, batch = point
    errors: dict[str, list[int]] = {detector: [] for detector in settings["detectors"]}
    for trial in range(BATCH * batch, BATCH * (batch + 1)):
        problem, _, bits = link.transmission(snr_db, trial)
        seed = int(np.random.SeedSequence([link.seed, trial, 1]).generate_state(1)[0])
        for detector, counts in errors.items():
            counts.append(int(np.sum(receiver.detect(problem, detector, seed).bits != bits)))
    return errors


class Rate(NamedTuple):
    """A bit error rate, with its 95% interval."""

    snr_db: float
    detector: str
    trials: int
    bits: int
    errors: int
    ber: float
    low: float
    high: float


def error_rate(snr_db: float, detector: str, counts: Sequence[int], bits_per_trial: int) -> Rate:
    """Clopper and Pearson's interval, on as many independent bits as the trials are worth.

    A bad channel spoils several bits at once, so the bits count for less by the ratio of the
    variance between trials to that of independent bits.
    """
    bits, errors = len(counts) * bits_per_trial, sum(counts)
    ber = errors / bits
    independent = bits_per_trial * ber * (1 - ber)
    clustering = max(np.var(counts) / independent, 1.0) if independent else bits_per_trial
    hits, misses = errors / clustering, (bits - errors) / clustering
    low = stats.beta.ppf(0.025, hits, misses + 1) if hits else 0.0
    high = stats.beta.ppf(0.975, hits + 1, misses) if misses else 1.0
    return Rate(snr_db, detector, len(counts), bits, errors, ber, float(low), float(high))


def _until_enough(
    sweep: Sweep, snrs: Sequence[float], trials: int, enough: int, lookahead: int
) -> dict[float, list[dict]]:
    """For each SNR, the first batches that give every detector ``enough`` errors, or all of them."""
    n_batches = -(-trials // BATCH)
    batches: dict[float, list[dict]] = {snr: [] for snr in snrs}
    unfinished = list(batches)
    with tqdm(total=n_batches * len(batches), unit="batch", ncols=80) as progress:
        while unfinished:
            start = len(batches[unfinished[0]])
            stop = min(n_batches, start + -(-lookahead // len(unfinished)) if enough else n_batches)
            points = [[snr, batch] for batch in range(start, stop) for snr in unfinished]
            for (snr, _), result in zip(points, sweep.run(points, progress), strict=True):
                batches[snr].append(result)
            for snr in unfinished.copy():
                totals = accumulate(np.sum(list(b.values()), axis=1) for b in batches[snr])
                reached = next((i + 1 for i, total in enumerate(totals) if total.min() >= enough > 0), None)
                if reached or stop == n_batches:
                    batches[snr] = batches[snr][:reached]
                    unfinished.remove(snr)
                    progress.total -= n_batches - stop
    return batches


def measure(
    link: Link,
    receiver: Receiver,
    detectors: Sequence[str],
    snrs: Sequence[float],
    *,
    trials: int,
    enough_errors: int,
    path: Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Rate]:
    """Up to ``trials`` at each SNR; fewer once every detector has ``enough_errors``, unless that is 0."""
    detectors, snrs = list(dict.fromkeys(detectors)), [float(snr) for snr in snrs]
    for snr in snrs:  # bad settings fail here, before a file is made
        problem, _, bits = link.transmission(snr, 0)
    for detector in detectors:
        receiver.detect(problem, detector, 0)
    settings = {"study": "ber", "detectors": sorted(detectors)} | asdict(link) | asdict(receiver)
    lookahead = 64 if scheduler else 4 * (workers or default_workers())
    with open_sweep(run_point, settings, path=path, workers=workers, scheduler=scheduler) as sweep:
        batches = _until_enough(sweep, snrs, trials, enough_errors, lookahead)
    return [
        error_rate(snr, detector, [n for batch in own for n in batch[detector]][:trials], len(bits))
        for snr, own in batches.items()
        for detector in detectors
    ]


def plot_rates(rates: Sequence[Rate], link: Link, path: Path) -> None:
    """A point without errors shows only the top of its interval."""
    figure, (axis,) = plotting.panels(1)
    for index, detector in enumerate(dict.fromkeys(rate.detector for rate in rates)):
        own = sorted(rate for rate in rates if rate.detector == detector)
        snr, ber, low, high = np.array([(r.snr_db, r.ber, r.low, r.high) for r in own]).T
        seen, colour = ber > 0, f"C{index}"
        axis.errorbar(
            snr[seen], ber[seen], [(ber - low)[seen], (high - ber)[seen]],
            color=colour, marker="osD^x+*"[index % 7], fillstyle="none", capsize=2, lw=1, label=detector,
        )  # fmt: skip
        axis.plot(snr[~seen], high[~seen], "v", color=colour)
    title = f"{link.antennas}×{link.users} {link.modulation.upper()}, {link.channel} Rayleigh channel"
    axis.set(xlabel="SNR (dB)", ylabel="bit error rate", yscale="log", title=title)
    axis.legend()
    plotting.save(figure, path)
