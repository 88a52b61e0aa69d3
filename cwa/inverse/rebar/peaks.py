"""Which peaks of a matched filter are worth trying as bars."""

from typing import NamedTuple

import numpy as np

from cwa.model.scene import Scene

EVIDENCE = 45.0  # the χ² that a bar must explain; the best of many places in noise gives 25


class Peak(NamedTuple):
    """A place for a bar, the energy that it would explain, and its size against the template."""

    x: float
    z: float
    energy: float
    size: float


def score(energy: np.ndarray, step: float) -> float:
    """Return the sum, over pieces of line half a wavelength in air long, of the best bar's gain."""
    from scipy.ndimage import maximum_filter1d

    return float(maximum_filter1d(energy.max(axis=0), max(round(0.5 / step), 1)).sum() * step)


def lies_by(peak: Peak, scene: Scene, wavelength: float) -> bool:
    """Tell whether a peak is near one of the scene's bars, or above it."""
    left, _, right, bottom = scene.bounds.T
    beside = np.abs((left + right) / 2 - peak.x) < wavelength / 3
    return bool((beside & (peak.z < bottom + wavelength / 2)).any())


def topmost(peaks: list[Peak], wavelength: float) -> list[Peak]:
    """Return the peaks without a fair one above them, of which they may be echoes off the base."""
    return [
        peak
        for peak in peaks
        if not any(
            other.energy > 0.2 * peak.energy
            and other.z < peak.z - wavelength / 5
            and abs(other.x - peak.x) < max(wavelength / 4, 0.5 * (peak.z - other.z))
            for other in peaks
        )
    ]


def clearest(peaks: list[Peak], wavelength: float, share: float) -> list[Peak]:
    """Return the peaks that cannot be mere side effects of a stronger one."""
    chosen = []
    for index, peak in enumerate(peaks):
        for other in peaks[:index]:
            aside = abs(peak.x - other.x) / wavelength
            limit = 1.0 if aside < 0.4 else 0.45 if aside < 1.5 else 0.15 if aside < 4 else share
            if peak.energy < max(limit, share) * other.energy:
                break
        else:
            chosen.append(peak)
    return chosen
