"""Splits what a fit leaves into noise and error of the model, and weighs the two."""

import math
from typing import NamedTuple

import numpy as np

# A fault of the model is alike at every target, so it does not average out along a line. It is
# taken to have this many independent parts, whatever the number of samples.
FAULTS = 25.0
_HIDDEN = 1.5
_FLOOR = 5e-4  # the model's own error, relative to the signal


class Misfit(NamedTuple):
    """Sums of squares of coordinates, in the band of the echoes."""

    noise: float  # the variance of one coordinate
    excess: float  # the energy that noise does not explain
    signal: float  # the energy of the modelled echoes

    @classmethod
    def of(cls, residual: np.ndarray, model: np.ndarray, sizes: np.ndarray) -> "Misfit":
        """Measure residual[trace, cosine]; sizes[cosine] is what unit noise leaves in each.

        Echoes change slowly from trace to trace, and noise does not.
        """
        from scipy.fft import dct

        count = len(residual)
        echoes = model - model.mean(axis=0) if count >= 8 else model
        echoes = echoes if (echoes**2).sum() > 1e-12 * (model**2).sum() else model
        power = np.convolve((echoes**2).sum(axis=0), np.ones(3), "same") + 1e-300
        weight = power / (power + 0.03 * power.max())
        spectrum = dct(residual, axis=0, norm="ortho") ** 2 @ weight
        cells = float(weight @ sizes)
        noise = float(spectrum[count // 2 if count >= 8 else 0 :].mean()) / cells
        chance = 3 * math.sqrt(2 * count * cells) * noise
        excess = max(float(spectrum.sum()) - noise * (count * cells) - chance, 0)
        signal = float((echoes**2).sum())
        return cls(noise, excess + _FLOOR**2 * signal, signal)

    @property
    def variance(self) -> float:
        """The variance of the noise that would mislead the fit as much."""
        return self.noise + self.excess / FAULTS + 1e-300

    @property
    def doubt(self) -> float:
        """The variance for stated deviations. A fit hides the part of a fault that looks like a
        change of its parameters, so the excess counts for more than it does in `variance`."""
        return self.variance + _HIDDEN * self.excess / FAULTS

    @property
    def relative(self) -> float:
        """The error of the model, as a share of the echoes' amplitude."""
        return math.sqrt(self.excess / (self.signal + 1e-300))
