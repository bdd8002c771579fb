"""Multi-user detection on a MIMO channel, by QAOA and by the classical baselines."""

from .channels import Transmission, random_channel, random_transmission, snr_to_variance
from .detectors import Detection, detect
from .files import load_problems
from .problem import Problem, linear_schedule

__all__ = [
    "Detection",
    "Problem",
    "Transmission",
    "detect",
    "linear_schedule",
    "load_problems",
    "random_channel",
    "random_transmission",
    "snr_to_variance",
]
