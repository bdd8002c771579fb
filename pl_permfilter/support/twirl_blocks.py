"""The size of the blocks in which twirls are drawn. The twirls of one block are correlated on purpose."""

BLOCK = 4


def block_size(n_twirls: int) -> int:
    """Return the twirls in a block. One block alone would give no error bar, so a few are drawn singly."""
    return BLOCK if n_twirls >= 2 * BLOCK else 1
