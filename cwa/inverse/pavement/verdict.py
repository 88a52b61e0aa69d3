"""Which traces of a road survey can be trusted, and why the others cannot."""

import numpy as np

from cwa.dipole.airborne import EPS, HEIGHT, THICKNESS
from cwa.inverse.pavement.methods import Analysis, Estimate
from cwa.inverse.recorded import clipped_samples

_EVIDENCE = 40.0  # the fall in χ² that a base echo must bring; noise alone gives about 10
_FAINTEST = 3e-3  # the weakest base echo that counts, relative to the whole trace
_WORST_MISFIT = 0.5  # a share of the trace's energy
_POOR_MISFIT = 0.07  # a share of its amplitude, which counts if it stands out on the line
_WORST_SPREAD = 0.2  # of the thickness


def screen(traces: np.ndarray, may_clip: np.ndarray) -> np.ndarray:
    """Return for each of traces[trace, time] why it cannot be fitted, or ""."""
    whole = np.isfinite(traces).all(axis=1)
    traces = np.where(np.isfinite(traces), traces, 0.0)
    faults = {
        "dead trace": np.ptp(traces, axis=1) == 0,
        "missing samples": ~whole,
        "clipped": (clipped_samples(traces) & ~may_clip).any(axis=1),
    }
    return np.select(list(faults.values()), list(faults), "")


def spread(estimate: Estimate) -> np.ndarray:
    """Return the standard deviations; the thickness's includes other cycles that fit as well."""
    variance = estimate.noise
    std = estimate.std * np.sqrt(variance)[:, None]
    ratio, extra = estimate.rivals.transpose(2, 0, 1)
    odds = np.exp(-extra / (2 * variance[:, None]))
    doubt = np.sqrt((odds * (ratio - 1) ** 2).max(axis=1) / 2) * estimate.roads[:, THICKNESS]
    std[:, THICKNESS] = np.hypot(std[:, THICKNESS], doubt)
    return std


def judge(
    analysis: Analysis,
    estimate: Estimate,
    std: np.ndarray,
    uniform_cost: np.ndarray,
    energy: np.ndarray,
) -> np.ndarray:
    """Return for each fitted trace why its road is not to be believed, or ""."""
    roads, (lower, upper) = estimate.roads, analysis.bounds
    at_bound = ((roads <= lower) | (roads >= upper)) & (lower < upper)
    unusual = estimate.variance > 12 * np.median(estimate.variance)
    outside = np.clip(roads[:, THICKNESS], *analysis.thickness) != roads[:, THICKNESS]
    gain = uniform_cost - estimate.cost
    latest = analysis.model.band.time[-1] - 0.6 * analysis.model.calibration.period
    faults = {
        "no surface echo": np.minimum(estimate.cost, uniform_cost) >= _WORST_MISFIT * energy,
        "height out of range": at_bound[:, HEIGHT],
        "poor fit": unusual & (estimate.cost > _POOR_MISFIT**2 * energy),
        "no base echo": (gain < _EVIDENCE * estimate.noise) | (gain < _FAINTEST**2 * energy),
        "permittivity out of range": at_bound[:, EPS],
        "thickness out of range": outside,
        "base echo cut off": analysis.model.arrival(roads) > latest,
        "thickness not resolved": ~(std[:, THICKNESS] < _WORST_SPREAD * roads[:, THICKNESS]),
    }
    return np.select(list(faults.values()), list(faults), "")
