"""From a response at complex frequencies to its signal in time, within a tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cwa.model.pulses import Wavelet
from cwa.pulsed.sampling import Sampling
from cwa.scattering.echoes import TIGHTEST, Estimate
from cwa.scattering.sums import norms

Response = Callable[[np.ndarray, np.ndarray], Estimate]  # of ascending omega[F], and tol[F]

SILENCE = 1e-7  # a window with less than this share of its echo holds nothing, as a Ricker at t=0
_ROUNDS = 5
_LOOSEST = 0.03


class Errors(NamedTuple):
    """The four sources of error in a signal, or the share of the tolerance allowed to each."""

    wrap: float  # later echoes that fold back into the window
    band: float  # frequencies left out
    noise: float  # integration over kx, and rounding
    bias: float  # the discretisation of the targets


_SHARES = Errors(1 / 8, 1 / 5, 1 / 3, 1 / 3)


class Signal(NamedTuple):
    """values[time, column], and the estimate of their relative L2 error, with its main cause."""

    values: np.ndarray
    error: float
    cause: str = ""


@dataclass(frozen=True)
class Synthesis:
    """A `response` to `pulse` at ascending times.

    No echo of an impulse comes before `earliest`, and the strong ones have come by `latest`.
    """

    response: Response
    pulse: Wavelet
    time: np.ndarray
    earliest: float
    latest: float

    def run(self, tol: float) -> Signal:
        """Sample, estimate each error from the result, and sample again if one is too large."""
        goals = np.array(_SHARES) * tol
        best, previous = None, math.inf
        for _ in range(_ROUNDS):
            values, errors, window, whole, stuck = self._attempt(Errors(*goals))
            total = math.hypot(*errors)
            silent = window + total < SILENCE * whole
            error = total / (whole if silent else window) if total else 0.0
            if best is None or error < best.error or silent:
                best = Signal(values, error, _CAUSES[int(np.argmax(errors))])
            allowed = max(tol * max(window - total, SILENCE * whole), errors.bias if stuck else 0)
            done = total <= allowed * (1.3 if stuck and errors.bias >= allowed else 1)
            if done or not total < 0.7 * previous:
                break
            excess = np.array(errors) / (allowed * np.array(_SHARES))
            goals = np.maximum(goals / np.clip(1.5 * excess, 1, 1e6), 1e-16)
            previous = total
        assert best is not None
        return best

    def _attempt(self, goals: Errors) -> tuple[np.ndarray, Errors, float, float, bool]:
        """Return the signal, its errors, its norm in the window and in all time, and whether the
        targets have reached the end of their refinement."""
        pulse, blur = self.pulse.smoothed(0.1 * goals.band)
        latest = self.latest + pulse.support(0.03)[1]
        sampling = Sampling.design(pulse, self.earliest, latest, float(self.time[-1]), goals.wrap)
        omega, drive, weight, count = self._band(pulse, sampling, goals.band)
        goal = min(goals.noise, goals.bias) / math.sqrt(count)
        tol = np.clip(goal / weight[:count], TIGHTEST, _LOOSEST)
        found = self.response(omega[:count], tol)
        gain = norms(found.values)
        bias = norms(found.bias)
        stuck = bool((bias > 4 * tol * gain).any())
        spectrum, drive_size = found.values * drive[:count, None], np.abs(drive)
        values = sampling.signal(spectrum, self.time)
        duration = max(float(self.time[-1] - self.time[0]), sampling.period / count)
        window = float(norms(values.ravel())) * math.sqrt(duration / len(self.time))
        whole = max(sampling.norms(spectrum)[1], window)
        if latest > sampling.begin + sampling.period:
            whole = max(whole, self._undamped_norm(pulse))
        edge = gain[-3:].max() * (np.abs(omega[count:]) / abs(omega[count - 1])) ** 2
        gain_ratio = min(
            gain[-3:].max() * float(norms(drive_size)) / (norms(spectrum.ravel()) + 1e-300), 1e3
        )
        errors = Errors(
            wrap=sampling.wrap * whole,
            band=sampling.noise_gain * float(norms(edge * drive_size[count:]))
            + blur * gain_ratio * whole,
            noise=sampling.noise_gain * float(norms(norms(found.noise) * drive_size[:count])),
            bias=sampling.norms(found.bias * drive[:count, None])[0] if bias.any() else 0.0,
        )
        return values, errors, window, whole, stuck

    def _band(
        self, pulse: Wavelet, sampling: Sampling, goal: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """Return frequencies, the pulse's spectrum, what a relative error at each does to the
        signal if that is like the pulse itself, and how many of them meet `goal`."""
        omega = sampling.frequencies(pulse.bandwidth(goal * sampling.wrap * 0.1))
        drive = pulse.spectrum(omega) * np.exp(-1j * sampling.begin * omega)
        size = np.abs(drive) * math.exp(-sampling.eta * self.earliest)
        weight = size * (sampling.noise_gain / self._pulse_norm(pulse)) + 1e-300
        # Small targets answer more as the frequency rises.
        rising = weight * np.maximum(omega.real / (2 * math.pi * pulse.frequency), 1) ** 1.5
        left_out = np.sqrt(np.cumsum(rising[::-1] ** 2)[::-1])
        return omega, drive, weight, min(max(int((left_out > goal).sum()), 4), len(omega) - 1)

    @staticmethod
    def _pulse_norm(pulse: Wavelet) -> float:
        omega = np.linspace(0, min(pulse.bandwidth(1e-2), 8 * math.pi * pulse.frequency), 48)
        return float(norms(pulse.spectrum(omega))) * math.sqrt(omega[1] / math.pi)

    def _undamped_norm(self, pulse: Wavelet) -> float:
        """Estimate the norm of the signal over all time, from a few real frequencies."""
        omega = 2 * math.pi * pulse.frequency * np.array([0.2, 0.37, 0.71, 1.0, 1.33]) + 0j
        gain = norms(self.response(omega, np.full(len(omega), _LOOSEST)).values)
        size = np.abs(pulse.spectrum(omega))
        return float((gain * size).max() / size.max()) * self._pulse_norm(pulse)


_CAUSES = (
    "A far stronger echo follows the window: lengthen time_window.",
    "The pulse has energy at very high frequencies: smooth it, or taper its ends.",
    "Rounding limits the integrals over wavenumber: the field is very weak, or tol too small.",
    "The targets' series converge slowly, as they do at contact or with a coarse density.",
)
