"""Multi-user detection on a MIMO channel, by QAOA and by the classical baselines."""

from .angles import Angles
from .batch import detect_batch
from .channels import Transmission, random_channel, random_transmission, snr_to_variance
from .detection import Detection
from .detectors import detect
from .files import load_arrays, load_problems
from .problem import Problem
from .schedules import linear_schedule
from .training import train

__all__ = [
    "Angles",
    "Detection",
    "Problem",
    "Transmission",
    "detect",
    "detect_batch",
    "linear_schedule",
    "load_arrays",
    "load_problems",
    "random_channel",
    "random_transmission",
    "snr_to_variance",
    "train",
]
