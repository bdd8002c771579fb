"""Each string's probability at zero noise, from its shares at several noise scales.

With the model of `gate_noise.py` undone, every scale gives an estimate of the noiseless probability. What the
model missed makes these differ, by a slope in the scale. Generalised least squares weighs that slope against
the shot noise: a common string is extrapolated along its own line, and a rare one keeps to the model.
"""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import minimize_scalar

from .data import Frequencies, Noiseless, pooled_shares
from .gate_noise import GateNoise
from .strings import ObservedStrings

_CURVATURE = 0.1  # of a string's misfit against the scale, over its slope
_LARGEST_EXPONENT = 9.0  # a scale whose shot noise would grow by more than e⁹ says nothing
_FAINT = 0.1  # a string's share, over that of the most common one
_LOG_SLOPE_VARIANCES = (-16.0, 3.0)
# The bias that folding and extrapolation leave, as a share of the weight that they move. It grows with the
# rate of decay. Both numbers come from simulations of the circuits and noise that `benchmarks/` calls fitted.
_BIAS_SHARE = 0.08
_BIAS_SHARE_BY_RATE = 0.2


def extrapolate(
    strings: ObservedStrings, by_scale: Mapping[float, Frequencies], noise: GateNoise
) -> Noiseless:
    """Return the probabilities at zero noise. The variances leave out those of the calibration."""
    usable = {
        scale: frequencies
        for scale, frequencies in sorted(by_scale.items())
        if scale <= noise.scale or noise.exponent(strings.width, scale) < _LARGEST_EXPONENT
    }
    scales = np.array(list(usable), float)
    lowest = usable[scales[0]]
    values = np.column_stack([noise.undone(strings, usable[scale].values, scale) for scale in usable])
    variances = np.column_stack(
        [
            noise.undone_variances(strings, steady, scale)
            for scale, steady in _steady_variances(usable).items()
        ]
    )

    shares = pooled_shares(list(usable.values()))
    pair = [0, list(usable).index(noise.scale)]
    slope_variances = _slope_variances(scales[pair], values[:, pair], variances[:, pair], shares)
    # The model is fitted to the strongest strings, so a faint one may be nothing but errors.
    faintness = 1 / (1 + (shares / shares.max() / _FAINT) ** 2)
    slope_variances += (noise.signal_rate * faintness * np.maximum(values[:, 0], 0)) ** 2
    shape = np.outer(scales, scales)
    if len(scales) > 2:
        shape = shape + (_CURVATURE * shape) ** 2
    weights = _least_squares_weights(slope_variances[:, None, None] * shape, variances)
    noiseless = np.sum(weights * values, axis=1)

    # The counts are multinomial, so a string that has most of the shots varies less than a Poissonian one.
    shots = np.array([frequencies.shots for frequencies in usable.values()])
    multinomial = np.maximum(variances - values**2 / shots, variances / shots)
    by_rate = (weights @ scales) / scales[0] * (values[:, 0] - lowest.values) / (noise.signal_rate or 1)
    shot_variances = np.sum(weights**2 * multinomial, axis=1) + by_rate**2 * noise.signal_rate_variance
    if not noise.signal_rate:  # a decay that shot noise hid would have moved the strings all the same
        shot_variances += (scales[0] * (lowest.values - strings.uniform)) ** 2 * noise.signal_rate_variance

    unfollowed = slope_variances * np.einsum("si,ij,sj->s", weights, shape, weights)
    square_biases = unfollowed + _folding_biases(lowest.values, noiseless, noise, scales[0]) ** 2
    raw_gain = weights[:, 0] * noise.gain(strings.width, scales[0])
    return Noiseless(noiseless, shot_variances, square_biases, raw_gain)


def _steady_variances(by_scale: Mapping[float, Frequencies]) -> dict[float, np.ndarray]:
    """Average each scale's variances with those of all, since a string that it never showed may yet occur."""
    total_shots = sum(each.shots for each in by_scale.values())
    of_one_shot = (1 + sum(each.variances * each.shots**2 for each in by_scale.values())) / total_shots
    return {scale: (each.variances + of_one_shot / each.shots) / 2 for scale, each in by_scale.items()}


def _slope_variances(
    scales: np.ndarray, values: np.ndarray, variances: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    """Return the variance of each string's slope before it is seen, as a multiple of its share squared.

    The multiple is the most likely one, given the slopes of all the strings between two scales.
    """
    step = scales[1] - scales[0]
    square_slopes = ((values[:, 1] - values[:, 0]) / step) ** 2
    noise = variances.sum(axis=1) / step**2

    def deviance(log_multiple: float) -> float:
        total = np.exp(log_multiple) * shares**2 + noise
        return np.sum(np.log(total) + square_slopes / total)

    best = minimize_scalar(deviance, bounds=_LOG_SLOPE_VARIANCES, method="bounded", options={"xatol": 0.1})
    return np.exp(best.x) * shares**2


def _least_squares_weights(misfits: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Return each string's weights of the scales, which sum to 1 and leave the least square error."""
    covariances = misfits + variances[:, :, None] * np.eye(variances.shape[1])
    weights = np.linalg.solve(covariances, np.ones((*variances.shape, 1)))[..., 0]
    return weights / weights.sum(axis=1, keepdims=True)


def _folding_biases(noisy: np.ndarray, noiseless: np.ndarray, noise: GateNoise, scale: float) -> np.ndarray:
    """Return the likely size of the bias that no number of shots would remove."""
    exponent = noise.signal_rate * scale
    # A string can lose as much weight to errors as it gains, so the net change alone would say too little.
    exchanged = -np.expm1(-exponent) * abs(noisy) / 2
    return (_BIAS_SHARE + _BIAS_SHARE_BY_RATE * exponent) * np.hypot(noiseless - noisy, exchanged)
