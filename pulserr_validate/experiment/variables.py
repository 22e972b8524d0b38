"""The variables of a cube: their types, units and meanings."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan

import numpy as np

from pulserr_validate.model import laws
from pulserr_validate.model.source import Source
from pulserr_validate.recover.estimate import Status


@dataclass(frozen=True)
class Variable:
    """One variable of a cube. `dims` are those that follow the grid's."""

    units: str
    long_name: str
    dtype: str = "float32"
    fill: float = nan
    dims: tuple[str, ...] = ("method", "realisation")
    #: The field of `Estimate` or `Folded` that it holds, where that has another name.
    field: str = ""


def as_variables(
    results: Mapping[str, np.ndarray], variables: Mapping[str, Variable]
) -> dict[str, np.ndarray]:
    """Results by field, under the names and in the types that a cube has for them."""
    return {name: results[one.field or name].astype(one.dtype) for name, one in variables.items()}


RECOVERED = {
    "frequency": Variable("Hz", "recovered frequency at the epoch", "float64"),
    "frequency_sigma": Variable("Hz", "1-sigma error of the frequency", "float64", field="sigma"),
    "status": Variable("1", "why there is a result, or none", "uint8", int(Status.PENDING)),
    "warnings": Variable("1", "warnings that came with the result", "uint32", 0),
    "harmonics_used": Variable(
        "1", "harmonics that the method used", "uint8", 0, field="harmonics"
    ),
    "peak_height": Variable("1", "height of the Z peak, fitted or exact"),
    "peak_width": Variable("Hz", "fitted width W of the Z peak"),
    "a_fit": Variable("count/s", "folded mean rate", "float64", field="rate"),
    "b_fit": Variable(
        "count/s", "folded amplitude of the first harmonic", "float64", field="amplitude"
    ),
    "phase_fit": Variable(
        "cycle", "folded phase of the first harmonic at t = 0", "float64", field="phase"
    ),
    "phase_true": Variable(
        "cycle", "true phase of the first harmonic at t = 0", "float64", dims=("realisation",)
    ),
}

#: Present where some cell has `fit_fdot`.
SPIN_DOWN = {
    "fdot_fit": Variable("Hz/s", "recovered frequency derivative", "float64", field="fdot"),
    "fdot_sigma": Variable("Hz/s", "1-sigma error of the frequency derivative"),
    "fdot_correlation": Variable(
        "1", "correlation of the frequency with its derivative", field="correlation"
    ),
}

#: Present where the suite keeps curves. Term 0 is Z_n²; term k is Z_k² − Z_{k−1}².
CURVES = {"z_curve": Variable("1", "Z statistic", dims=("realisation", "term", "point"))}
EXPECTED_CURVE = Variable(
    "1", "mean of the Z statistic, by the law", "float64", dims=("term", "point")
)


def _per_cell(units: str, long_name: str) -> Variable:
    return Variable(units, long_name, "float64", dims=())


PREDICTED = {
    "sigma_aw_law": _per_cell("Hz", "AW law, with harmonics and gaps"),
    "sigma_exact_law": _per_cell("Hz", "exact scatter of the Z peak"),
    "sigma_cramer_rao": _per_cell("Hz", "Cramer-Rao bound"),
    "leakage_shift": _per_cell("Hz", "rms shift of a sine's peak by leakage of the mean rate"),
    "sigma_fdot_law": _per_cell("Hz/s", "scatter of the frequency derivative, by the exact law"),
    "sigma_a_law": _per_cell("count/s", "scatter of the folded mean rate"),
    "sigma_b_law": _per_cell("count/s", "scatter of the folded amplitude"),
    "sigma_phase_law": _per_cell("cycle", "scatter of the folded phase at t = 0"),
    "sigma_mid_phase_law": _per_cell("cycle", "scatter of the folded phase at the epoch"),
    "A": _per_cell("1", "expected height of the Z peak above the noise"),
    "signal_strength": _per_cell("1", "b * sqrt(T / mean rate)"),
    "cycles": _per_cell("1", "f0 * T"),
    "photons": _per_cell("count", "expected photons, before dead time"),
    "mean_rate": _per_cell("count/s", "true mean rate"),
    "b1": _per_cell("count/s", "true amplitude of the first harmonic"),
    "exposure": _per_cell("s", "time inside the GTIs"),
    "epoch": _per_cell("s", "mean time of the exposure, at which frequencies hold"),
}


def predictions(source: Source, harmonics: int) -> dict[str, float]:
    """The values of `PREDICTED` for one cell, with the laws taken to that many harmonics."""
    exact = laws.sigma_exact(source, harmonics)
    return {
        "sigma_aw_law": laws.sigma_aw(source, harmonics),
        "sigma_exact_law": exact,
        "sigma_cramer_rao": laws.sigma_cramer_rao(source),
        "leakage_shift": laws.leakage_shift(source),
        "sigma_fdot_law": exact * laws.fdot_per_frequency_sigma(source),
        "sigma_a_law": laws.sigma_rate(source),
        "sigma_b_law": laws.sigma_amplitude(source),
        "sigma_phase_law": laws.sigma_phase(source, 0.0),
        "sigma_mid_phase_law": laws.sigma_phase(source, source.window.centre),
        "A": laws.peak_height(source, harmonics),
        "signal_strength": laws.signal_strength(source),
        "cycles": source.cycles,
        "photons": source.photons,
        "mean_rate": source.mean_rate,
        "b1": float(source.amplitudes(1)[0]),
        "exposure": source.window.exposure,
        "epoch": source.window.centre,
    }
