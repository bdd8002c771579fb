"""Permutation filters and virtual distillation for PennyLane.

The names listed here, and those in :mod:`~pl_permfilter.metrics` and :mod:`~pl_permfilter.mimo`,
are the public interface. They load on first use, so that the command line starts at once.
"""

import lazy_loader as _lazy

# The imports stand once, in __init__.pyi, where type checkers read them too.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
