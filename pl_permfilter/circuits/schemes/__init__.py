"""The ways to measure Tr ρⁿP, one in each module."""

from . import ancilla, ancilla_free, controlled, reset
from .experiment import Scheme

SCHEMES = {
    "ancilla": Scheme(ancilla.experiments),
    "controlled": Scheme(controlled.experiments),
    "ancilla-free": Scheme(ancilla_free.experiments, max_registers=2, has_ancilla=False),
    "reset": Scheme(reset.experiments, max_registers=2),
}
