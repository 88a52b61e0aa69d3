"""A radar's time zero drifts, and its gain may be changed. The direct coupling shows both."""

import numpy as np

from cwa.inverse.pavement.calibration import Calibration
from cwa.model.errors import warn

_LEAST = 0.002  # periods; a smaller drift is left alone
_MOST = 3.0


def aligned(
    calibration: Calibration, time: np.ndarray, traces: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return traces[trace, time] moved on to the calibration's time zero, and how late each was.

    A trace is moved only if that clearly brings its coupling nearer to the calibration's.
    """
    weight, dt = _window(calibration), calibration.time[1] - calibration.time[0]
    if not weight.any() or np.abs(time - calibration.time).max() > 0.01 * dt:
        return traces, np.zeros(len(traces))
    size, level = 2 * time.size, np.median(traces, axis=1, keepdims=True)
    omega = 2 * np.pi * np.fft.rfftfreq(size, dt)
    spectra = np.fft.rfft(np.vstack([calibration.coupling, traces - level]), size)
    product = spectra * np.fft.rfft(weight * calibration.coupling, size).conj()
    lags = np.fft.fftfreq(size, 1 / (size * dt))
    near = np.abs(lags) < _MOST * calibration.period
    lag = lags[near][np.fft.irfft(product)[:, near].argmax(axis=1)]
    for _ in range(2):  # Newton's steps to the top of the correlation
        turned = product * np.exp(1j * np.outer(lag, omega))
        lag -= np.clip(turned.imag @ omega / (np.abs(turned.real @ omega**2) + 1e-300), -dt, dt)
    drift = lag[1:] - lag[0]
    moved = np.fft.irfft(spectra[1:] * np.exp(1j * np.outer(drift, omega)))[:, : time.size] + level
    before, after = (_compare(calibration, weight, values)[1] for values in (traces, moved))
    better = (after < 0.8 * before) & (after < 0.3) & (np.abs(drift) > _LEAST * calibration.period)
    return np.where(better[:, None], moved, traces), np.where(better, drift, 0.0)


def check_gain(calibration: Calibration, time: np.ndarray, traces: np.ndarray) -> None:
    """Warn if the coupling in most of the aligned `traces` is not the calibration's."""
    weight = _window(calibration)
    if not weight.any() or not len(traces):
        return
    typical = np.interp(calibration.time, time, np.median(traces, axis=0))
    (gain,), (rest,) = _compare(calibration, weight, typical[None])
    if abs(gain - 1) > 0.03 or rest > 0.3:
        warn(
            f"The direct coupling in the scan is {gain:.2f} times that in plate and air, and its "
            f"shape differs by {rest:.0%}. Permittivity and thickness are only right if all are "
            "recorded with one antenna, one gain and one time axis."
        )


def _window(calibration: Calibration) -> np.ndarray:
    """Return a taper over the times before the surface echo; all 0 if no coupling lies there."""
    end = calibration.peak + calibration.lag(0.8 * calibration.height) - calibration.period
    weight = np.clip((end - calibration.time) / (0.5 * calibration.period), 0, 1)
    energy = weight @ calibration.coupling**2
    needed = max(0.5 * np.sum(calibration.coupling**2), 0.01 * np.sum(calibration.echo**2))
    return weight * (energy > needed)


def _compare(
    calibration: Calibration, weight: np.ndarray, traces: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the gain of each trace's coupling, and the share of it that has another shape."""
    both = np.vstack([calibration.coupling, traces])
    both = (both - np.average(both, axis=1, weights=weight)[:, None]) * np.sqrt(weight)
    gain = both[1:] @ both[0] / (both[0] @ both[0])
    rest = np.linalg.norm(both[1:] - np.outer(gain, both[0]), axis=1)
    return gain, rest / (np.linalg.norm(both[1:], axis=1) + 1e-300)
