"""The fitted constants of the bias model. ``python -m tools.fit_bias_model`` fits them again.

``bias-model.md`` explains each term. The method that names a term says what its size is measured by.
"""

# A record stores this number. Raise it with any change that analyses the same counts to another result.
VERSION = 2

# The typical coefficient of each term's size.
FITTED_TERMS = {
    "decay": 4.4,
    "folding": 0.024,
    "folding, not twirled": 0.035,
    "folding, few layers": 0.068,
    "uneven folds": 0.019,
    "curvature": 0.098,
    "drift": 0.73,
    "rates": 1.6,
    "higher orders": 0.0013,
    "saturation": 1.1,
    "floor": 0.59,
    "floor, by drift": 0.14,
    "floor of a filter": 0.13,
    "other eigenvectors": 0.04,
    "unscaled floor": 0.095,
    "tilt": 0.027,
    "unscaled tilt": 0.12,
    "calibration": 0.14,
    "block": 0.17,
    "block, not calibrated": 1.6,
    "readout": 0.063,
}

# The cases of the fit lack the other terms.
TERMS = FITTED_TERMS | {
    # These two arise on imported counts alone. They are set so that 95% of intervals hold on simulated
    # tomography, whose coherent infidelity is 0.02 to 1.5 times the incoherent.
    "coherent error": 0.13,
    "turned eigenstate": 0.6,
    # The size of each of these is about the bias itself, if its cause is there at all.
    "batches": 1.0,
    "unfolded steps": 1.4,
    "unpaired flips": 0.4,
    "unknown words": 1.0,
}

# The logarithm of a term's own coefficient, over the typical one, is logistic with this scale.
TAIL_WIDTH = 0.6

# How many times larger the interval takes every bias to be.
CAUTION = 2.0
