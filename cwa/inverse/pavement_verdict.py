"""Which traces of a road survey can be trusted, and why the others cannot."""

import numpy as np

from cwa.dipole.airborne import EPS, HEIGHT, THICKNESS
from cwa.inverse.pavement_methods import Analysis, Estimate
from cwa.inverse.recorded import clipped_samples
from cwa.model.constants import C0

_EVIDENCE = 40.0  # the fall in χ² that a base echo must bring; noise alone gives about 10
_FAINTEST = 3e-3  # the weakest base echo that counts, relative to the whole trace
_WORST_MISFIT = 0.5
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


def spread(estimate: Estimate, variance: np.ndarray) -> np.ndarray:
    """Return the standard deviations; the thickness's includes other cycles that fit as well."""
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
    variance: np.ndarray,
    uniform_cost: np.ndarray,
    energy: np.ndarray,
) -> np.ndarray:
    """Return for each fitted trace why its road is not to be believed, or ""."""
    roads, (lower, upper) = estimate.roads, analysis.bounds
    at_bound = ((roads <= lower) | (roads >= upper)) & (lower < upper)
    gain = uniform_cost - estimate.cost
    delay = 2 * roads[:, THICKNESS] * np.sqrt(roads[:, EPS]) / C0
    arrival = analysis.model.calibration.lag(roads[:, HEIGHT]) + delay
    faults = {
        "no surface echo": np.minimum(estimate.cost, uniform_cost) >= _WORST_MISFIT * energy,
        "height out of range": at_bound[:, HEIGHT],
        "no base echo": (gain < _EVIDENCE * variance) | (gain < _FAINTEST**2 * energy),
        "permittivity out of range": at_bound[:, EPS],
        "thickness out of range": at_bound[:, THICKNESS] | (arrival > analysis.picker.last),
        "thickness not resolved": ~(std[:, THICKNESS] < _WORST_SPREAD * roads[:, THICKNESS]),
    }
    return np.select(list(faults.values()), list(faults), "")
