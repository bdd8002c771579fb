"""How much the noise of the gates changed from one batch to the next.

Extrapolation compares noise scales, and some of them may have run in the pilot alone. If the device has
drifted since, they met other noise than the rest. The circuits that ran in several batches show by how much.
"""

from collections.abc import Mapping

import numpy as np

from ...readout.runs import Form
from ..shot_statistics import ShotStatistics

_CALIBRATION_NOISE = 2.0  # each batch's own calibration about doubles the variance of its words
_LEAST_CHI_SQUARE = 4.0  # for each further batch; a smaller change is taken for shot noise


def noise_offsets(statistics: ShotStatistics, losses: Mapping[Form, np.ndarray]) -> dict[Form, np.ndarray]:
    """Return, for each form and word, the share by which its noise was above the mean of all batches.

    Args:
        losses: For each form, how fast each word's mean falls as the noise grows by a share of itself.
    """
    batches = statistics.by_batch
    if not batches:
        return {form: np.zeros(len(loss)) for form, loss in losses.items()}

    # Least squares for each batch's offset, from how its words differ from their means over all batches.
    information = np.zeros((len(batches), len(batches)))
    scores = np.zeros(len(batches))
    shares = {}
    for form, loss in losses.items():
        precisions = np.array([batch.word_precisions(form) for batch in batches]) / _CALIBRATION_NOISE
        means = np.array([_word_means(batch, form) for batch in batches])
        shares[form] = precisions / np.maximum(precisions.sum(axis=0), 1e-300)
        deviations = means - np.sum(shares[form] * means, axis=0)
        weights = precisions * loss**2
        information += np.diag(weights.sum(axis=1)) - weights @ shares[form].T
        scores -= (precisions * deviations) @ loss
    offsets = np.linalg.pinv(information, rcond=1e-9) @ scores

    chi_square = max(float(offsets @ scores), 1e-300)
    kept = np.sqrt(max(1 - _LEAST_CHI_SQUARE * (len(batches) - 1) / chi_square, 0))
    return {form: kept * offsets @ share for form, share in shares.items()}


def _word_means(statistics: ShotStatistics, form: Form) -> np.ndarray:
    """Return each word's unfiltered mean, or zero if it was not read."""
    means = np.zeros(statistics.trace_map.expansion.n_words)
    for setting in statistics.settings(form, 1):
        words, places = statistics.word_places(setting)
        means[words] = statistics.vector[places]
    return means
