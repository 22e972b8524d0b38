"""The pulse profile as a histogram of phases."""

import numpy as np

from pulserr_validate._util.arrays import Floats
from pulserr_validate.model.events import Events


def folded_rates(events: Events, frequency: float, harmonics: int) -> tuple[Floats, Floats]:
    """The rate in each phase bin and its error, in counts/s. Phase 0 is the window's centre."""
    bins = int(np.clip(8 * harmonics, 16, 128))
    counts = np.zeros(bins)
    for times in np.array_split(events.times, 1 + events.times.size // 2**20):
        counts += np.histogram((times - events.window.centre) * frequency % 1, bins, (0, 1))[0]
    # Over few cycles, or with gaps, the bins are exposed unequally.
    cycles = (events.gti - events.window.centre) * frequency
    spent = np.floor(cycles)[..., None] + (cycles[..., None] % 1 * bins - np.arange(bins)).clip(
        0, 1
    )
    exposures = (spent[:, 1] - spent[:, 0]).sum(axis=0) / (bins * frequency)
    exposures[exposures <= 0] = np.nan
    return counts / exposures, np.sqrt(counts) / exposures
