"""The wavelet and the direct coupling, from the traces over a metal plate and in the air."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cwa.inverse.recorded import clipped_samples, envelope, timed_traces
from cwa.model.constants import C0
from cwa.model.errors import InputError
from cwa.model.sampled import Pulse
from shapes.checks import finite_array


@dataclass(frozen=True, eq=False)
class Calibration:
    """The `plate` trace on an even `time` axis, and its parts: `echo` and direct `coupling`."""

    time: np.ndarray
    plate: np.ndarray
    echo: np.ndarray
    coupling: np.ndarray
    height: float  # of the antennas over the plate, in m
    offset: float
    onset: float  # the echo's start, peak and end, in s
    peak: float
    end: float
    period: float  # of its mean frequency
    top: float  # the ω above which it is lost in noise
    clipped: np.ndarray  # the samples where the calibration is clipped, so that any trace may be

    def lag(self, height: Any) -> Any:
        """Return how much later than the plate's, in s, the surface echo comes at `height`."""
        return (np.hypot(2 * height, self.offset) - np.hypot(2 * self.height, self.offset)) / C0

    def with_coupling(self, coupling: np.ndarray) -> "Calibration":
        """Return the same plate trace, split another way."""
        return _split(self.time, self.plate, coupling, self.height, self.offset, self.clipped)

    def spectrum_of(self, values: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """Return [..., frequency] for values[..., time], with the echo's peak at time zero."""
        loud = np.flatnonzero(
            np.abs(np.atleast_2d(values)).max(axis=0) > 1e-9 * np.abs(values).max()
        )
        waves = np.exp(1j * np.outer(self.time[loud] - self.peak, omega))
        return values[..., loud] @ waves * (self.time[1] - self.time[0])

    def height_at(self, lag: np.ndarray) -> np.ndarray:
        """Return the height in m that has this `lag`."""
        path = np.hypot(2 * self.height, self.offset) + C0 * lag
        return np.sqrt(np.maximum(path**2 - self.offset**2, 1e-6)) / 2


def calibrate(
    time: np.ndarray, sample: np.ndarray, plate: Any, air: Any, height: float, offset: float
) -> Calibration:
    """Split the plate's trace into coupling and echo; `sample` has traces of the line."""
    even = np.linspace(time[0], time[-1], time.size)
    plate, clipped, last = _on_axis("plate", plate, time, even)
    typical = np.median(sample, axis=0) if len(sample) else np.zeros(time.size)
    typical = to_axis(typical - np.median(typical), time, even)
    lead = (np.hypot(2 * height, offset) - offset) / C0  # of the coupling over the echo
    if air is None:
        coupling = _leading_part(even, plate, typical, lead)
    else:
        coupling = _on_axis("air", air, time, even)[0]
    calibration = _split(even, plate, coupling, height, offset, clipped)
    heard = np.abs(even - calibration.peak) < calibration.period
    if calibration.peak + calibration.period > last:
        raise InputError(f"plate ends at {last * 1e9:.4g} ns, before its echo does. Record longer.")
    if plate[heard].var() < 0.1 * coupling[heard].var():
        raise InputError("air holds an echo that plate lacks. They seem swapped: exchange them.")
    if clipped[heard].any():
        raise InputError("plate is clipped in its echo. Record it, and the line, at a lower gain.")
    return calibration


def _split(
    time: np.ndarray,
    plate: np.ndarray,
    coupling: np.ndarray,
    height: float,
    offset: float,
    clipped: np.ndarray,
) -> Calibration:
    """Return the calibration whose echo is cut out of the noise around it."""
    echo = plate - coupling
    dt, size = time[1] - time[0], envelope(echo)
    peak, quiet = int(size.argmax()), np.quantile(size, 0.2)
    if not size[peak] > max(12 * quiet, 0.01 * np.abs(coupling).max()):
        raise InputError(
            "plate shows no clear echo, once the direct coupling is taken off. Give the trace "
            "recorded over a metal plate as plate, and the one with no ground in reach as air."
        )
    omega = 2 * np.pi * np.fft.rfftfreq(4 * time.size, dt)
    power = np.abs(np.fft.rfft(echo * (size > 0.05 * size[peak]), 4 * time.size)) ** 2
    period = 2 * np.pi / np.average(omega, weights=power**2)
    if period < 3.5 * dt:
        raise InputError(
            f"The plate's echo has {period / dt:.1f} samples a period. Sample at least 4 times."
        )
    if size[-max(2, int(0.25 * period / dt)) :].mean() > 0.15 * size[peak]:
        raise InputError("The plate's echo runs past the end of the trace. Record for longer.")
    first, last = _extent(echo, peak, round(period / dt))
    outside = np.maximum(time[first] - time, time - time[last]) / period
    if (outside > 0.5).sum() > 0.2 * time.size:
        echo = echo - np.median(echo[outside > 0.5])
    echo = echo * np.cos(np.pi / 2 * np.clip(outside, 0, 1)) ** 2
    spectrum = np.abs(np.fft.rfft(echo, 4 * time.size))
    floor = max(3 * np.median(spectrum[omega > 0.7 * omega[-1]]), 1e-4 * spectrum.max())
    top = omega[_extent_above(spectrum, min(floor, 0.01 * spectrum.max()), omega * period)]
    times = time[first] - period, time[peak], time[last] + period
    return Calibration(
        time, plate, echo, coupling, height, offset, *times, period, 1.1 * top, clipped
    )


def _extent(echo: np.ndarray, peak: int, period: int) -> tuple[int, int]:
    """Return the samples on either side of `peak` where the echo has sunk into the noise."""
    mean = np.ones(min(period, len(echo))) / period
    level = np.sqrt(np.convolve(echo**2, mean, "same"))
    quiet = np.flatnonzero(level < max(2 * np.quantile(level, 0.2), 2e-4 * level.max()))
    return quiet[quiet < peak].max(initial=0), quiet[quiet > peak].min(initial=len(echo) - 1)


def _extent_above(spectrum: np.ndarray, floor: float, phase: np.ndarray) -> int:
    """Return the index past the peak from which `spectrum` stays under `floor` for a while."""
    loud = np.flatnonzero(spectrum > floor)
    loud = loud[loud >= spectrum.argmax()]
    return int(loud[np.argmax(np.diff(phase[loud], append=np.inf) > 1.5)])


def to_axis(values: np.ndarray, time: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return values[..., time] at the times `wanted`, and 0 outside their own span."""
    if time.shape == wanted.shape and np.abs(time - wanted).max() < 1e-3 * np.diff(time).min():
        return values
    return Pulse(time, values)(wanted) if values.any() else np.zeros_like(wanted)


def _on_axis(
    name: str, given: Any, scan_time: np.ndarray, even: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the mean of some traces less its baseline, its clipped samples and its last time."""
    time, traces = _own_axis(name, given, scan_time)
    traces = finite_array(name, traces)
    live = np.ptp(traces, axis=1) > 0
    traces = traces[live] if live.any() else traces
    trace = traces.mean(axis=0) - np.median(traces.mean(axis=0))
    size, edge, slack = np.abs(trace), max(2, time.size // 50), 2 * (time[1] - time[0])
    loud = max(0.01 * size.max(), min(15 * np.quantile(size, 0.25), 0.05 * size.max()))
    cut_short = time[0] > even[0] + slack and size[:edge].max() > loud
    cut_short |= time[-1] < even[-1] - slack and size[-edge:].max() > loud
    if cut_short or (size.any() and not even[0] <= time[size.argmax()] <= even[-1]):
        raise InputError(
            f"{name} runs from {time[0] * 1e9:.4g} to {time[-1] * 1e9:.4g} ns and the scan from "
            f"{even[0] * 1e9:.4g} to {even[-1] * 1e9:.4g} ns, so a part of its pulse is missing. "
            "Record both with one time window and one time zero."
        )
    power = np.abs(np.fft.rfft(trace)) ** 2
    coarser = np.diff(time).mean() > 1.01 * (even[1] - even[0])
    if coarser and power[int(0.8 * power.size) :].sum() > 2e-3 * power.sum():
        raise InputError(
            f"{name} has a sample every {np.diff(time).mean() * 1e9:.3g} ns, too few to resample "
            "it to the scan's time axis. Record it with the settings of the line."
        )
    clipped = np.interp(even, time, clipped_samples(traces).mean(axis=0)) > 0.3
    return to_axis(trace, time, even), clipped, time[-1]


def _own_axis(name: str, given: Any, scan_time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(given, Pulse):
        return given.time, given.values[None]
    if hasattr(given, "data_vars") or "time" in getattr(given, "coords", ()):
        return timed_traces(name, given)
    values = finite_array(name, given)
    if values.ndim not in (1, 2) or len(values) != scan_time.size or not values.size:
        raise InputError(
            f"{name} has shape {values.shape}, but the scan has {scan_time.size} samples a trace. "
            f"Give {name} on the scan's time axis, or with its own: cwa.radargram(values, time)."
        )
    return scan_time, values.reshape(len(values), -1).T


def _leading_part(
    time: np.ndarray, plate: np.ndarray, typical: np.ndarray, lead: float
) -> np.ndarray:
    """Return the plate's trace up to the lull before its echo, which the road does not share."""
    size, change = envelope(plate), envelope(plate - typical)
    first = time[np.argmax(size > 0.3 * size.max())] + 0.7 * lead
    early = time < first
    shared = envelope(typical)[early].max() > 0.8 * size[early].max()  # even if it has drifted
    if shared and size[~early].max(initial=0) > 0.15 * size.max():
        change[early] = 0
    near = np.abs(time - time[change.argmax()]) < max(0.3 * lead, time[1] - time[0])
    peak = time[near][size[near].argmax()]
    before = (time > peak - 0.9 * lead) & (time <= peak)
    lull = time[before][size[before].argmin()]
    return plate * np.clip(0.5 + (lull - time) / (0.1 * lead), 0, 1)
