"""Pulses in closed form: the Ricker wavelet and the rest of the Gaussian family."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cwa.model.errors import InputError
from cwa.model.frozen import settle
from cwa.model.limits import PULSE_FREQUENCIES
from shapes.checks import finite, positive


class Wavelet(ABC):
    """The current of a source against time. `frequency` is its nominal frequency in Hz."""

    frequency: float

    @abstractmethod
    def __call__(self, time: ArrayLike) -> np.ndarray:
        """Return the pulse at `time` in s."""

    @abstractmethod
    def spectrum(self, omega: ArrayLike) -> np.ndarray:
        """Return ∫ pulse(t) exp(iωt) dt at `omega` in rad/s, which may be complex."""

    @abstractmethod
    def support(self, level: float) -> tuple[float, float]:
        """Return the times in s outside which the pulse stays below `level` of its peak."""

    @abstractmethod
    def bandwidth(self, level: float) -> float:
        """Return the ω in rad/s above which the spectrum stays below `level` of its peak."""

    def smoothed(self, level: float) -> tuple["Wavelet", float]:
        """Return a pulse with a narrow band within about `level` of this, and the difference."""
        return self, 0.0


@dataclass(frozen=True)
class _GaussianFamily(Wavelet):
    """A function of s = √ζ (t - χ - delay) under the envelope exp(-s²)."""

    frequency: float
    amplitude: float = field(default=1.0, kw_only=True)
    delay: float = field(default=0.0, kw_only=True)

    _RATE: ClassVar[float]  # √ζ / frequency
    _CENTRE: ClassVar[float]  # χ · frequency
    _CARRIER: ClassVar[float] = 0.0  # in radians per unit of s

    def __post_init__(self) -> None:
        frequency = positive("frequency", self.frequency, "Hz")
        low, high = PULSE_FREQUENCIES
        if not low <= frequency <= high:
            raise InputError(
                f"The pulse's frequency={frequency:g} Hz must lie between {low:g} and {high:g} Hz. "
                'A bare number is in Hz: 1.5 GHz is 1.5e9, or "1.5 GHz" in a scene file.'
            )
        settle(
            self,
            frequency=frequency,
            amplitude=finite("amplitude", self.amplitude),
            delay=finite("delay", self.delay, "s"),
        )

    @abstractmethod
    def _shape(self, s: np.ndarray) -> np.ndarray:
        """Return the factor of exp(-s²)."""

    @abstractmethod
    def _transform(self, v: np.ndarray) -> np.ndarray:
        """Return ∫ shape(s) exp(-s² + 2ivs) ds / √π."""

    @property
    def _centre(self) -> float:
        return self._CENTRE / self.frequency + self.delay

    def __call__(self, time: ArrayLike) -> np.ndarray:
        s = self._RATE * self.frequency * (np.asarray(time, dtype=float) - self._centre)
        return self.amplitude * self._shape(s) * np.exp(-s * s)

    def spectrum(self, omega: ArrayLike) -> np.ndarray:
        w, rate = np.asarray(omega, dtype=complex), self._RATE * self.frequency
        scale = self.amplitude * math.sqrt(math.pi) / rate
        return scale * self._transform(w / (2 * rate)) * np.exp(1j * self._centre * w)

    def support(self, level: float) -> tuple[float, float]:
        half = _gaussian_reach(level) / (self._RATE * self.frequency)
        return self._centre - half, self._centre + half

    def bandwidth(self, level: float) -> float:
        return (self._CARRIER + 2 * _gaussian_reach(level)) * self._RATE * self.frequency


def _gaussian_reach(level: float) -> float:
    """Return the s past which e s² exp(-s²), which bounds every shape, is below `level`."""
    depth = 1 - math.log(level)
    return math.sqrt(depth + math.log(depth + math.log(2 * depth)))


def _burst(v: np.ndarray, carrier: float) -> np.ndarray:
    return (np.exp(-((v - carrier / 2) ** 2)) + np.exp(-((v + carrier / 2) ** 2))) / 2


@dataclass(frozen=True)
class Ricker(_GaussianFamily):
    """(1 - 2ζu²) exp(-ζu²) with ζ = π²f² and u = t - √2/f - delay; `frequency` f in Hz."""

    _RATE = math.pi
    _CENTRE = math.sqrt(2)

    def _shape(self, s: np.ndarray) -> np.ndarray:
        return 1 - 2 * s * s

    def _transform(self, v: np.ndarray) -> np.ndarray:
        return 2 * v * v * np.exp(-v * v)


@dataclass(frozen=True)
class Gaussian(_GaussianFamily):
    """exp(-ζu²) with ζ = 2π²f² and u = t - 1/f - delay; `frequency` f in Hz."""

    _RATE = math.pi * math.sqrt(2)
    _CENTRE = 1.0

    def _shape(self, s: np.ndarray) -> np.ndarray:
        return np.ones_like(s)

    def _transform(self, v: np.ndarray) -> np.ndarray:
        return np.exp(-v * v)


@dataclass(frozen=True)
class GaussianDot(_GaussianFamily):
    """The derivative of `Gaussian`, scaled to a peak of 1: -√(2eζ) u exp(-ζu²)."""

    _RATE = math.pi * math.sqrt(2)
    _CENTRE = 1.0

    def _shape(self, s: np.ndarray) -> np.ndarray:
        return -math.sqrt(2 * math.e) * s

    def _transform(self, v: np.ndarray) -> np.ndarray:
        return -1j * math.sqrt(2 * math.e) * v * np.exp(-v * v)


@dataclass(frozen=True)
class GaussianDotDot(Ricker):
    """The second derivative of a Gaussian, scaled to a peak of 1: the negative of `Ricker`."""

    def _shape(self, s: np.ndarray) -> np.ndarray:
        return -super()._shape(s)

    def _transform(self, v: np.ndarray) -> np.ndarray:
        return -super()._transform(v)


@dataclass(frozen=True)
class GaussianBurst(_GaussianFamily):
    """cos(2πfu) exp(-ζu²) with ζ = (πf)²/(4.8 ln 10) and u = t - √(3 ln 10/ζ) - delay."""

    _RATE = math.pi / math.sqrt(4.8 * math.log(10))
    _CENTRE = math.sqrt(3 * math.log(10)) / _RATE
    _CARRIER = 2 * math.pi / _RATE

    def _shape(self, s: np.ndarray) -> np.ndarray:
        return np.cos(self._CARRIER * s)

    def _transform(self, v: np.ndarray) -> np.ndarray:
        return _burst(v, self._CARRIER)


@dataclass(frozen=True)
class UltraWideband(_GaussianFamily):
    """(√e cos τ - 1) exp(-τ²/2) with τ = 2πf (t - 1/f - delay): a short pulse with no mean.

    It is the pulse of L. Pajewski's talk on the cylindrical wave approach (COST Action TU1208),
    with `frequency` f = ω0/2π in Hz. Its spectrum peaks near 1.6 f.
    """

    _RATE = math.pi * math.sqrt(2)
    _CENTRE = 1.0
    _CARRIER = math.sqrt(2)

    def _shape(self, s: np.ndarray) -> np.ndarray:
        return math.sqrt(math.e) * np.cos(self._CARRIER * s) - 1

    def _transform(self, v: np.ndarray) -> np.ndarray:
        return math.sqrt(math.e) * _burst(v, self._CARRIER) - np.exp(-v * v)
