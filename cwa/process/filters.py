"""Filters along time and along the line."""

from typing import TYPE_CHECKING

import numpy as np

from cwa.model.errors import InputError, suggestion
from cwa.process.axes import (
    also_arrays,
    check_scan,
    each_line,
    main_field,
    span,
    time_step,
    transform,
    window_samples,
    without_blanks,
)
from shapes.checks import positive, whole

if TYPE_CHECKING:
    import xarray as xr

_STATISTICS = ("mean", "median")


def running_mean(values: np.ndarray, size: int, axis: int) -> np.ndarray:
    """Return the mean over `size` neighbours, or over those that exist near the ends."""
    from scipy.ndimage import uniform_filter1d

    share = uniform_filter1d(np.ones(values.shape[axis]), size, mode="constant")
    return uniform_filter1d(values, size, axis, mode="constant") / np.expand_dims(share, 1 - axis)


@also_arrays
def dewow(scan: "xr.Dataset", window: float | None = None) -> "xr.Dataset":
    """Remove each trace's offset and slow drift by subtracting a running mean.

    `window` is in s, and is two periods of each line's strongest frequency unless given. The mean
    is taken twice, which makes its weights a triangle and keeps it from colouring the pulse.
    """
    dt = time_step(scan)
    windows = each_line(
        scan,
        lambda line: 2 / strongest_frequency(main_field(line), dt) if window is None else window,
    )
    sizes = [window_samples(scan, each) for each in windows]

    def level(values: np.ndarray, size: int) -> np.ndarray:
        # A running mean misjudges a slope at the ends.
        values = _without_trend(without_blanks(values), 1)
        return values - running_mean(running_mean(values, size, 0), size, 0)

    return transform(scan, f"dewow(window={span(windows)})", level, sizes)


def _without_trend(values: np.ndarray, degree: int) -> np.ndarray:
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, len(values)), degree + 1))[0]
    return values - basis @ (basis.T @ values)


def strongest_frequency(values: np.ndarray, dt: float) -> float:
    """Return the peak in Hz of the spectrum of (time, trace) `values`, with drift discounted."""
    some = _without_trend(without_blanks(values[:, :: 1 + values.shape[1] // 50].astype(float)), 3)
    size = 4 * len(some)
    frequencies = np.fft.rfftfreq(size, dt)
    spectrum = np.abs(np.fft.rfft(some, size, axis=0)).sum(axis=1) * np.sqrt(frequencies)
    return float(frequencies[1 + spectrum[1:].argmax()])


@also_arrays
def bandpass(
    scan: "xr.Dataset", low: float | None = None, high: float | None = None, *, order: int = 4
) -> "xr.Dataset":
    """Keep the frequencies from `low` to `high`, in Hz. Either may be None, for no limit.

    The response is that of a Butterworth filter of this `order` run forward and backward: it
    shifts nothing in time, and halves the amplitude at `low` and at `high`.
    """
    dt, power = time_step(scan), 2 * whole("order", order, 1, 20)
    if low is None and high is None:
        raise InputError("bandpass needs low, high or both, in Hz.")
    bottom = 0.0 if low is None or low == 0 else positive("low", low, "Hz")
    top = np.inf if high is None else positive("high", high, "Hz")
    lowest = 0.1 / (dt * scan.sizes["time"])
    if not bottom < min(top, 0.5 / dt) or top < lowest or 0 < bottom < 1e-3 * lowest:
        raise InputError(
            f"low={low} and high={high} do not suit data that hold {10 * lowest:.3g} to "
            f"{0.5 / dt:.3g} Hz. Give low below high, in Hz: 500 MHz is 500e6."
        )

    def band(values: np.ndarray) -> np.ndarray:
        from scipy import fft

        # The cosine transform mirrors each trace at its ends, so an offset makes no step there.
        f = np.arange(len(values)) / (2 * len(values) * dt)
        response = 1 / (1 + (f / top) ** power)
        if bottom:
            with np.errstate(divide="ignore", over="ignore"):
                response /= 1 + (bottom / f) ** power
        return fft.idct(fft.dct(without_blanks(values), axis=0) * response[:, None], axis=0)

    return transform(scan, f"bandpass(low={bottom:g}, high={top:g}, order={order})", band)


@also_arrays
def remove_background(
    scan: "xr.Dataset", traces: int | None = None, *, statistic: str = "mean"
) -> "xr.Dataset":
    """Subtract what the traces share: the direct wave, flat layers and ringing.

    It is the `statistic`, "mean" or "median", of the whole line, or of a moving window of
    `traces` traces (made odd). The median leaves no shadow beside a strong target.
    """
    check_scan(scan)
    if statistic not in _STATISTICS:
        raise InputError(f"Unknown statistic {statistic!r}. {suggestion(statistic, _STATISTICS)}")
    if min(each_line(scan, lambda line: line.sizes.get("trace", 1))) < 2:
        raise InputError("remove_background needs two or more traces, and a line holds one.")
    window = None if traces is None else whole("traces", traces, 2, 10**9)

    def subtract(values: np.ndarray) -> np.ndarray:
        if window is None:
            return values - getattr(np, statistic)(values, axis=1, keepdims=True)
        size = min(window, 2 * values.shape[1]) | 1
        if statistic == "mean":
            return values - running_mean(values, size, 1)
        from scipy.ndimage import median_filter

        return values - np.array([median_filter(row, size, mode="reflect") for row in values])

    step = f"remove_background(traces={traces}, statistic={statistic!r})"
    return transform(scan, step, subtract, across=True)
