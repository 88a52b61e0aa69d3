"""Sampled and measured pulses."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cwa.model.errors import InputError
from cwa.model.frozen import HoldsArrays, settle
from cwa.model.limits import MAX_TIME_SAMPLES, PULSE_FREQUENCIES
from cwa.model.pulses import Wavelet
from shapes.checks import finite_array

_EDGE = 0.06  # the width of the interpolating filter's edge, as a share of the Nyquist frequency
_WIDEST = 40.0  # a noisy pulse is cut at this multiple of the band that holds 90 % of its energy


@dataclass(frozen=True, eq=False)
class Pulse(HoldsArrays, Wavelet):
    """Any sampled wavelet: `values` (A) at increasing `time` (s), and zero outside.

    Evenly spaced samples are joined by band-limited interpolation (a sinc under a Gaussian).
    Uneven ones are first put on an even grid by a cubic spline.
    """

    time: np.ndarray
    values: np.ndarray

    def __post_init__(self) -> None:
        time = finite_array("The pulse's time", self.time, "s")
        values = finite_array("The pulse's values", self.values)
        if time.ndim != 1 or time.shape != values.shape or not 3 <= time.size <= MAX_TIME_SAMPLES:
            raise InputError(
                f"The pulse has time of shape {time.shape} and values of shape {values.shape}. "
                f"Give two lists of one length, from 3 to {MAX_TIME_SAMPLES:,} samples."
            )
        if not (np.diff(time) > 0).all():
            raise InputError("The pulse's time must increase from sample to sample. Sort it.")
        if not values.any():
            raise InputError("The pulse's values are all zero. Give the wavelet's samples.")
        settle(self, time=time, values=values)
        if not PULSE_FREQUENCIES[0] <= self.frequency <= PULSE_FREQUENCIES[1]:
            raise InputError(
                f"The pulse's time runs from {time[0]:g} to {time[-1]:g} s, which makes its "
                f"frequency {self.frequency:.3g} Hz. Give time in seconds: 2 ns is 2e-9."
            )

    @cached_property
    def _interpolant(self) -> "_Filtered":
        time, values = self.time, self.values
        even = np.linspace(time[0], time[-1], time.size)
        if np.abs(time - even).max() > 1e-3 * (even[1] - even[0]):
            from scipy.interpolate import CubicSpline

            steps = min((time[-1] - time[0]) / np.diff(time).min(), 16 * time.size)
            even = np.linspace(time[0], time[-1], 2 * math.ceil(steps) + 1)
            values = CubicSpline(time, values)(even)
        nyquist = math.pi * (even.size - 1) / (even[-1] - even[0])
        return _Filtered(even, values, nyquist, _EDGE * nyquist)

    @property
    def frequency(self) -> float:  # type: ignore[override]
        """The mean frequency of the pulse's energy, in Hz."""
        return self._interpolant.frequency

    def __call__(self, time: ArrayLike) -> np.ndarray:
        return self._interpolant(time)

    def spectrum(self, omega: ArrayLike) -> np.ndarray:
        return self._interpolant.spectrum(omega)

    def support(self, level: float) -> tuple[float, float]:
        return self._interpolant.support(level)

    def bandwidth(self, level: float) -> float:
        return self._interpolant.bandwidth(level)

    def smoothed(self, level: float) -> tuple[Wavelet, float]:
        return self._interpolant.smoothed(level)


class _Filtered(Wavelet):
    """Even samples through a low-pass filter: a box out to `cut`, blurred over `edge` (rad/s).

    Its kernel falls like a Gaussian in time, so it is harmless at complex frequency, where a
    sharp cut would be amplified toward the end of the window.
    """

    def __init__(self, time: np.ndarray, values: np.ndarray, cut: float, edge: float) -> None:
        self.time, self.values, self.cut, self.edge = time, values, cut, edge
        self.dt = (time[-1] - time[0]) / (time.size - 1)
        size = 4 * max(time.size, 64)
        self.omega = 2 * math.pi * np.fft.rfftfreq(size, self.dt)
        self.size = np.abs(np.fft.rfft(values / np.abs(values).max(), size))
        self.frequency = float(np.average(self.omega, weights=self.size**2)) / (2 * math.pi)

    def __call__(self, time: ArrayLike) -> np.ndarray:
        def kernel(t: np.ndarray) -> np.ndarray:
            lag = t - self.time
            return np.sinc(self.cut / math.pi * lag) * np.exp(-((self.edge * lag / 2) ** 2))

        return self._sum(kernel, np.asarray(time, dtype=float)) * self.cut / math.pi

    def spectrum(self, omega: ArrayLike) -> np.ndarray:
        from scipy.special import erfc

        w = np.asarray(omega, dtype=complex)
        taper = (erfc((w - self.cut) / self.edge) - erfc((w + self.cut) / self.edge)) / 2
        return taper * self._sum(lambda part: np.exp(1j * part * self.time), w)

    def _sum(self, kernel: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
        parts = np.array_split(points.reshape(-1, 1), 1 + points.size * self.time.size // 2**20)
        sums = np.concatenate([kernel(part) @ self.values for part in parts])
        return self.dt * sums.reshape(points.shape)

    def support(self, level: float) -> tuple[float, float]:
        size = np.abs(self.values) / np.abs(self.values).max()
        loud = self.time[size >= level]
        # The kernel's ringing is only as strong as the spectrum is where the filter cuts it.
        ringing = self.size[self.omega >= self.cut - 4 * self.edge].max(initial=0) / self.size.max()
        spread = 2 / self.edge * math.sqrt(math.log(max(ringing / level, 1.0)))
        return float(loud[0] - spread - self.dt), float(loud[-1] + spread + self.dt)

    def bandwidth(self, level: float) -> float:
        loud = self.omega[self.size >= level * self.size.max()][-1]
        filtered = self.cut + self.edge * math.sqrt(-math.log(level))
        return filtered if loud > self.cut - 4 * self.edge else float(loud + self.omega[1])

    def smoothed(self, level: float) -> tuple[Wavelet, float]:
        energy = self.size**2
        main = self.omega[np.searchsorted(np.cumsum(energy), 0.9 * energy.sum())] + self.omega[1]
        energy = energy * (1 + self.omega / main)  # a line source's field grows as √ω
        beyond = np.sqrt(np.cumsum(energy[::-1])[::-1] / energy.sum())
        quiet = np.flatnonzero((beyond <= level) | (self.omega > _WIDEST * main))
        if quiet.size == 0 or 1.5 * self.omega[quiet[0]] > self.cut:
            return self, 0.0
        flat = self.omega[quiet[0]]
        edge = flat / 2 / math.sqrt(5 - math.log(level))
        return _Filtered(self.time, self.values, 1.5 * flat, edge), float(beyond[quiet[0]])
