"""Bit error rates against the SNR, the gate noise or the shot budget.

``study`` decides what is still to be run, ``trials`` runs it, and ``settings`` reads what a file began with.
"""

from ..link import Link
from ..rates import error_rate
from ..receiver import Receiver
from .study import Study, Varied, measure

__all__ = ["Link", "Receiver", "Study", "Varied", "error_rate", "measure"]
