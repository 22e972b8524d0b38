"""The pulse's amplitude and delay in each stretch."""

import numpy as np
import pytest

import pulserr_validate as pv
from pulserr_validate.model.events import Events
from pulserr_validate.observe.phaseogram import phaseogram
from pulserr_validate.recover.coherence.track import follow
from tests.sources import SIGMAS


@pytest.mark.parametrize("copies", [1, 4])
def test_the_error_bars_of_the_stretches_are_their_scatter(copies):
    """Photons that come in clumps of four have four times Poisson's variance."""
    pulls = []
    for seed in range(20):
        drawn = pv.simulate(a=20, b=12, f0=2.5, T=1000, seed=seed)
        events = Events(np.repeat(drawn.times, copies), drawn.window)
        found = phaseogram(events, follow(events, 2.5, 1, ()), 400, 1000, True)
        pulls.append([(x - x.mean()) / error for x, error in (found.amplitudes, found.delays)])
    pulls = np.concatenate(pulls, axis=1)
    assert pulls.std(axis=1) == pytest.approx([1, 1], abs=SIGMAS / np.sqrt(2 * pulls.shape[1]))
