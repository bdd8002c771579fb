"""What both simulators do with a seed, an execution config and the structure of results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pennylane.devices import ExecutionConfig

from ..support import autodiff


def generator(seed: Any) -> np.random.Generator:
    """Return a generator from what ``numpy.random.default_rng`` takes, a JAX key, or ``"global"``."""
    if isinstance(seed, str) and seed == "global":
        seed = np.random.randint(2**31)
    elif autodiff.framework(seed) == "jax":
        import jax

        seed = np.asarray(jax.random.key_data(seed) if seed.ndim or seed.dtype.itemsize > 4 else seed)
    return np.random.default_rng(seed)


def nothing_to_differentiate(config: ExecutionConfig | None) -> bool:
    """Whether no gradient can be wanted of this run.

    Saying so spares a long circuit with shots being prepared for the parameter-shift rule.
    """
    return (
        config is not None
        and config.gradient_method == "best"
        and config.interface.value == "numpy"
        and not config.use_device_jacobian_product
    )


def shaped(results: Sequence[Any]) -> Any:
    """Return a single result alone and several as a tuple, as PennyLane does for measurements and shots."""
    return results[0] if len(results) == 1 else tuple(results)
