"""The stages of `realisations = "auto"`: fixed beforehand, so that the risks can allow for them."""

#: The cube's variable with each cell's own number of realisations. Only such runs have it.
USED = "realisations_used"
FIRST_STAGE = 128
#: The claims are judged at most this often, and each look gets an equal share of the risks. It
#: does not depend on the cap, so a run whose cap is raised stops where a fresh one would.
LOOKS = 16
LARGEST_CAP = 4_000_000
DEFAULT_CAP = 100_000


def stages(cap: int) -> list[int]:
    """The realisations that a cell has after each stage in which it is still needed.

    >>> stages(1000)
    [128, 256, 512, 1000]
    """
    return sorted({min(FIRST_STAGE << look, cap) for look in range(LOOKS)})
