"""A recorded line as a waveform fit sees it: its sound traces, its band and its direct wave."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cwa.inverse.recorded import check_one_plane, check_square, envelope, timed_traces
from cwa.model.errors import InputError, expect
from cwa.model.limits import check_length
from cwa.model.survey import Survey

_POSITIONS = ("tx_x", "rx_x", "tx_z", "rx_z")


@dataclass(frozen=True, eq=False)
class Line:
    """traces[trace, time] in order of position; `rows` are their numbers in the user's scan."""

    time: np.ndarray
    traces: np.ndarray
    survey: Survey
    rows: np.ndarray
    core: tuple[float, float] = (-math.inf, math.inf)  # m; a fit is judged between these places
    known_band: tuple[float, float, float] | None = None  # for a part too short to show its own

    def part(self, chosen: np.ndarray | slice = slice(None), end: float = math.inf) -> "Line":
        """Return some of the traces, up to the time `end`."""
        survey = Survey(*(getattr(self.survey, name)[chosen] for name in _POSITIONS))
        early = slice(int(self.time.searchsorted(end, side="right")))
        traces, rows = self.traces[chosen, early], self.rows[chosen]
        return replace(self, time=self.time[early], traces=traces, survey=survey, rows=rows)

    @cached_property
    def is_profile(self) -> bool:
        """Whether one pair of antennas moves along, so flat ground looks the same throughout."""
        s = self.survey
        spread = max(np.ptp(s.rx_x - s.tx_x), np.ptp(s.tx_z), np.ptp(s.rx_z))
        return bool(len(s) >= 8 and spread <= 1e-5 * np.ptp(s.x) > 0)

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies, and the power above the noise times the frequency."""
        from scipy.signal import detrend, windows

        even = np.linspace(self.time[0], self.time[-1], len(self.time))
        some = self.traces[:: 1 + len(self.traces) // 200]
        some = detrend([np.interp(even, self.time, trace) for trace in some])
        size = 4 * len(even)
        power = (np.abs(np.fft.rfft(some * windows.tukey(len(even), 0.1), size)) ** 2).mean(axis=0)
        frequency = np.fft.rfftfreq(size, even[1] - even[0])
        floor = np.quantile(power[len(power) // 2 :], 0.3)
        weight = (
            np.where(power > (1.5 + 8 / len(some) ** 0.7) * floor, power - floor, 0) * frequency
        )
        return frequency, weight * (frequency <= 4 * frequency[weight.argmax()])

    @property
    def has_signal(self) -> bool:
        """Whether the traces hold anything but white noise."""
        return bool(self._spectrum[1].any())

    @cached_property
    def band(self) -> tuple[float, float, float]:
        """The centre of the spectrum, its width and its upper end, in Hz."""
        if self.known_band is not None:
            return self.known_band
        frequency, weight = self._spectrum
        if not self.has_signal:
            highest = float(frequency[-1])
            return highest / 4, highest / 12, highest / 2
        centre = float(np.average(frequency, weights=weight))
        width = math.sqrt(np.average((frequency - centre) ** 2, weights=weight))
        top = frequency[weight.cumsum().searchsorted(0.997 * weight.sum())]
        top = min(np.clip(top, 1.5 * centre, 2.6 * centre), 0.9 * frequency[-1])
        return centre, max(width, 0.08 * centre), float(top)

    @property
    def middle_band(self) -> float:
        """The upper end, in Hz, of a band that is enough for rough fits."""
        return min(1.6 * self.band[0], 0.99 * self.band[2])

    @property
    def period(self) -> float:
        """The wavelet's period in s."""
        return 1 / self.band[0]

    @property
    def wavelet_span(self) -> tuple[float, float]:
        """How long before and after its peak the wavelet may sound, in s."""
        length = max(self.period, 0.3 / self.band[1])
        return 2.0 * length, 3.5 * length

    @cached_property
    def common(self) -> np.ndarray:
        """The trace that all traces of a profile share."""
        middle = np.median(self.traces - self.traces.mean(axis=1, keepdims=True), axis=0)
        return middle - np.median(middle)

    @cached_property
    def arrival(self) -> float | None:
        """When the direct wave of a profile peaks, or None if it has been taken out."""
        if not self.is_profile:
            return None
        from scipy.ndimage import gaussian_filter1d

        width = self.period * len(self.time) / np.ptp(self.time)  # a period, in samples
        wow, hiss = (gaussian_filter1d(self.common, share * width) for share in (0.8, 0.05))
        peak = first_peak(self.time, envelope(hiss - wow), self.period)
        lead = (self.time > peak - self.period) & (self.time <= peak)
        varying = self.traces[:, lead] - self.traces.mean(axis=1, keepdims=True)
        steps = np.diff(varying, axis=0)
        coherent = varying.var(axis=0).sum() - steps.var(axis=0).sum() / 2
        noise = steps.var(axis=0).sum() / len(steps)
        return peak if (self.common[lead] ** 2).sum() > 3 * coherent + 20 * noise else None

    @cached_property
    def wobble(self) -> np.ndarray:
        """[shape, time]: the ways in which a real antenna's direct wave changes along the line.

        There are none if its front, which no echo can reach, is the same in all traces.
        """
        from scipy.signal import hilbert

        if self.arrival is None:
            return np.zeros((0, len(self.time)))
        lag = (self.time - self.arrival) / self.period
        front = self.common * ((lag > -1) & (lag < -0.15))
        level = self.traces - self.traces[:, lag < 0].mean(axis=1, keepdims=True)
        sizes = level @ front / (front @ front + 1e-300)
        if sizes.var() < np.diff(sizes).var() + 0.01**2:
            return np.zeros((0, len(self.time)))
        wave = self.common * np.exp(-((np.maximum(lag, 0) / 0.6) ** 4) - (lag / 2) ** 8)
        return np.array([wave, np.gradient(wave, self.time), hilbert(wave).imag * (abs(lag) < 1)])

    @property
    def is_steady(self) -> bool:
        """Whether there is a direct wave, and it is the same all along the line."""
        return self.arrival is not None and not len(self.wobble)


def first_peak(time: np.ndarray, size: np.ndarray, period: float) -> float:
    """Return the middle of the first strong pulse under an envelope."""
    lag = (time - time[np.argmax(size >= 0.15 * size.max())]) / period
    weight = (size / (size.max() + 1e-300)) ** 4 * (np.abs(lag - 0.5) < 1.1)
    return float(np.average(time, weights=weight + 1e-300))


def recorded_line(scan: Any, survey: Survey) -> tuple[Line, list[str]]:
    """Return the traces of `scan` that can be fitted, and what to say of the others."""
    time, traces = timed_traces("scan", scan)
    expect("survey", survey, Survey, "a Survey, such as Survey.common_offset(0, 1, 0.01)")
    for name, subject in (("scan", scan), ("survey", survey)):
        check_square(name, subject)
        check_one_plane(name, subject)
    if len(survey) != len(traces) or survey.angle_deg is not None:
        raise InputError(
            f"survey has {len(survey):,} traces and scan has {len(traces):,}. Give a transmitter "
            "and a receiver for each trace; a plane wave cannot be fitted."
        )
    with np.errstate(invalid="ignore"):
        size = traces.std(axis=1, dtype=float)
    sound = size > 0
    if not sound.any():
        raise InputError("Every trace of scan is constant or holds NaN. There is nothing to fit.")
    line = Line(time, traces.astype(float), survey, np.arange(len(traces)))
    rows = np.flatnonzero(sound)
    line = line.part(rows[survey.x[rows].argsort(kind="stable")])
    if line.arrival is not None:
        line = line.part(size[line.rows] > 0.1 * np.median(size[line.rows]))
    lost = len(traces) - len(line.rows)
    return line, [f"Dead or incomplete traces were left out: {lost:,}."] if lost else []


def profile_survey(scan: Any, offset: Any, height: Any, spacing: Any = None) -> Survey:
    """Return antennas `offset` m apart and `height` m up, about each trace's position."""
    _, traces = timed_traces("scan", scan)
    half, z = check_length("offset", offset) / 2, -check_length("height", height)
    if spacing is not None:
        x = check_length("spacing", spacing, signed=False) * np.arange(len(traces))
    else:
        x = np.atleast_1d(scan.coords["x"].values if "x" in scan.coords else np.nan)
        if x.shape != traces.shape[:1] or x.dtype.kind not in "iuf" or not np.isfinite(x).all():
            x = np.zeros(2)
        if len(x) > 1 and not np.ptp(x):
            raise InputError(
                "The line has no distances, as when it is recorded by time. Give the trace "
                "spacing: spacing=0.01 for traces 1 cm apart, or --spacing 1cm to the command."
            )
    return Survey(x - half, x + half, z, z)


def scan_survey(scan: Any, offset: Any, height: Any, spacing: Any) -> Survey:
    """Return the survey that `offset` and `height` give, or else the one stored with `scan`."""
    if offset is not None:
        return profile_survey(scan, offset, 0 if height is None else height, spacing)
    timed_traces("scan", scan)
    if height is not None or spacing is not None or not set(_POSITIONS) <= set(scan.coords):
        raise InputError(
            "Say where the antennas were: give offset (transmitter to receiver, in m) with "
            "height, or a survey."
        )
    positions = (scan.coords[name].values for name in _POSITIONS)
    return Survey(*positions, angle_deg=scan.attrs.get("angle_deg"))
