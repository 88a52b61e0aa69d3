"""Recorded traces as a fit receives them: their form, their time axis and their faults."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.model.errors import InputError
from cwa.model.results import ASIDE, coordinate, field_dataset
from shapes.checks import finite_array

if TYPE_CHECKING:
    import xarray as xr

MIN_SAMPLES = 32
_SAME = 1e-9  # m; positions closer than this differ by rounding


def timed_traces(name: str, scan: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return time in s and values[trace, time] from a radargram or one of its variables."""
    import xarray as xr

    data = scan.get("total") if isinstance(scan, xr.Dataset) else scan
    if not isinstance(data, xr.DataArray) or "time" not in data.indexes or data.ndim > 2:
        given = f"{type(scan).__name__} {tuple(getattr(scan, 'dims', ())) or ''}".strip()
        raise InputError(
            f"{name} must be a radargram with `total` on (time, trace), not {given}. "
            "Read one with cwa.read, or wrap an array with cwa.radargram(values, time, x)."
        )
    time = finite_array(f"The time of {name}", data["time"].values, "s")
    if data.dtype.kind not in "iuf" or time.size < MIN_SAMPLES or not data.size:
        raise InputError(
            f"{name} has shape {data.shape} and type {data.dtype}. "
            f"Give real traces of at least {MIN_SAMPLES} samples."
        )
    if not (np.diff(time) > 0).all():
        raise InputError(f"The time of {name} must increase from sample to sample.")
    if time[-1] - time[0] > 1e-3:
        raise InputError(
            f"The time of {name} runs from {time[0]:g} to {time[-1]:g} s, far too long for radar. "
            "Give it in seconds: 12 ns is 12e-9."
        )
    return time, data.transpose(..., "time").values.reshape(-1, time.size)


def check_one_plane(name: str, subject: Any) -> None:
    """Refuse a radargram or a Survey whose antennas do not all stand at one y."""
    y = [np.ravel(getattr(subject, key)) for key in ASIDE if hasattr(subject, key)]
    if y and np.ptp(every := np.concatenate(y)) > _SAME:
        raise InputError(
            f"The antennas of {name} stand from y={every.min():g} to {every.max():g} m, but a fit "
            "takes one line, with both antennas on it. Choose one line of a grid with "
            ".isel(trace=...), and leave out offset_y."
        )


def check_square(name: str, subject: Any) -> None:
    """Refuse a radargram or a Survey whose line does not cross the targets squarely."""
    if (heading := getattr(subject, "heading_deg", 0)) % 360:
        raise InputError(
            f"{name} has heading_deg={float(heading):g}, but targets are fitted only under a line "
            "that crosses them squarely. Use one with heading_deg=0."
        )


def radargrams_like(
    scan: Any, fields: Mapping[str, np.ndarray], attrs: Mapping[str, Any]
) -> "xr.Dataset":
    """Return `fields`, each on [time, trace], with the coordinates and units of `scan`."""
    source = scan["total"] if hasattr(scan, "data_vars") else scan
    coords: dict[str, Any] = {"time": coordinate("time", source["time"].values.astype(float))}
    for name, values in source.coords.items():
        if "time" not in values.dims and values.size == source.size // source.sizes["time"]:
            coords[name] = ("trace", values.values.ravel(), values.attrs)
    if "heading_deg" in scan.attrs:
        attrs = {**attrs, "heading_deg": scan.attrs["heading_deg"]}
    return field_dataset(("time", "trace"), fields, source.attrs.get("units", "1"), coords, attrs)


def envelope(trace: np.ndarray) -> np.ndarray:
    """Return the magnitude of the analytic signal of evenly spaced samples."""
    size = 2 * len(trace)
    return 2 * np.abs(np.fft.ifft(np.fft.rfft(trace, size), size)[: len(trace)])


def clipped_samples(traces: np.ndarray) -> np.ndarray:
    """Mark the samples of traces[trace, time] that lie on a flat top or bottom.

    Whole numbers can tie at a rounded peak too, but then the next sample is close to them.
    """
    gaps = np.diff(np.sort(traces, axis=1), axis=1)
    quantum = np.where(gaps > 0, gaps, np.inf).min(axis=1)
    steps = np.abs(np.diff(traces, axis=1))
    marks = np.zeros(traces.shape, bool)
    for extreme in (traces.max(axis=1), traces.min(axis=1)):
        flat = traces == extreme[:, None]
        count, shoulder = flat.sum(axis=1), (steps * (flat[:, 1:] != flat[:, :-1])).max(axis=1)
        least = np.select([count > 3, count == 3, count == 2], [6, 100, 3e4], np.inf)
        marks |= flat & (shoulder > least * quantum)[:, None]
    return marks
