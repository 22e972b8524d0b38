"""Both fast engines against an independent photon-level Monte Carlo."""

import csv
import json

import numpy as np
import pytest

from pulserr_validate.model.laws import MAD_PER_SIGMA
from tests.sources import SIGMAS, plan, source

pytestmark = pytest.mark.slow

ROWS = 12
REALISATIONS = 4000
SCATTERS = {"aw": "scatter_fit", "curvature": "scatter_peak", "sandwich": "scatter_peak"}


@pytest.mark.parametrize("engine", ["cells", "photons"])
@pytest.mark.parametrize("index", range(ROWS))
def test_row(real_file, index, engine):
    rows = list(csv.DictReader(real_file("reference/simulated.csv").read_text().splitlines()))
    assert len(rows) == ROWS
    profile = rows[index].pop("profile")
    row = {key: json.loads(value) if value else None for key, value in rows[index].items()}
    pulsar = source(row["a"], row["b"], row["f0"], row["gti"] or row["T"], profile, row["width"])
    cell = plan(pulsar, SCATTERS, engine, harmonics=row["harmonics"])
    for law in ("sigma_aw_law", "sigma_exact_law"):
        assert cell.predictions()[law] == pytest.approx(row[law], rel=2e-4)

    results = cell.run(0, REALISATIONS)
    assert not results["status"].any()
    both = np.sqrt(1 / REALISATIONS + 1 / (12_000 if index == 0 else 4000))
    errors = abs(results["frequency"] - pulsar.f0)
    for name, error, sigma in zip(SCATTERS, errors, results["frequency_sigma"], strict=True):
        scatter, coverage = np.median(error) / MAD_PER_SIGMA, row[f"coverage_{name}"]
        assert scatter == pytest.approx(row[SCATTERS[name]], rel=SIGMAS * 1.17 * both)
        bound = SIGMAS * np.sqrt(coverage * (1 - coverage)) * both
        assert np.mean(error <= sigma) == pytest.approx(coverage, abs=bound)
