"""The names that the commands and the results files give to the detectors."""

CLASSICAL = ("ml", "map", "zf", "mmse", "local")
MITIGATED = ("qaoa-vd", "qaoa-filter", "qaoa-auto")
TWIRLED = ("qaoa-twirled", "qaoa-best", *MITIGATED)  # those that take twirls, if any are asked for
NOISY = ("qaoa-raw", *TWIRLED)
QAOA = ("qaoa", *NOISY)
DETECTORS = (*CLASSICAL, *QAOA)

GUESS = "guess"  # reported beside the best of the shots: as many strings from the starting state alone


def is_qaoa(detector: str) -> bool:
    return detector in QAOA


def is_noisy(detector: str) -> bool:
    return detector in NOISY
