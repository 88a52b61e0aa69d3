"""Setting the origin of time."""

from typing import TYPE_CHECKING

import numpy as np

from cwa.model.errors import InputError, suggestion
from cwa.process.amplitude import envelope_of
from cwa.process.axes import main_field, resample, time_step, transform
from shapes.checks import finite

if TYPE_CHECKING:
    import xarray as xr

_METHODS = ("peak", "first_break")
_FIRST_PEAK = 0.3  # the first event is the first to reach this share of the strongest
_FIRST_BREAK = 0.05  # of the first event's height


def time_zero(
    scan: "xr.Dataset", time: float | None = None, *, method: str = "peak"
) -> "xr.Dataset":
    """Make `time`, in s, the origin, and drop the samples before it.

    Without `time`, it is picked on the median trace: the `method` "peak" takes the top of the
    first event's envelope, and "first_break" the moment that event reaches 5 % of its height.
    The attribute `time_zero` holds the time that was taken.
    """
    dt, axis = time_step(scan), scan["time"].values
    if method not in _METHODS:
        raise InputError(f"Unknown method {method!r}. {suggestion(method, _METHODS)}")
    if time is None:
        time = axis[0] + dt * _pick(np.median(main_field(scan), axis=1), method)
    first = (finite("time", time, "s") - axis[0]) / dt
    if not -1e-6 <= first <= axis.size - 2:
        raise InputError(
            f"time={time:g} s lies outside the traces, which run from {axis[0]:g} to "
            f"{axis[-1]:g} s. Give it in seconds: 2 ns is 2e-9."
        )
    steps = np.arange(int(axis.size - first + 1e-6))

    def shift(values: np.ndarray) -> np.ndarray:
        if abs(first - round(first)) < 1e-6:
            return values[round(first) :].copy()
        return resample(values, first + steps)

    result = transform(scan, f"time_zero(time={time:g})", shift, time=dt * steps)
    return result.assign_attrs(time_zero=float(time))


def _pick(trace: np.ndarray, method: str) -> float:
    """Return a fractional sample number."""
    trace = trace.astype(float) - np.median(trace)
    if not trace.any():
        raise InputError("The traces share no event to take as time zero. Give time, in s.")
    height = envelope_of(trace)
    falls = np.r_[height[1:] < height[:-1], True]
    top = int(np.argmax(falls & (height >= _FIRST_PEAK * height.max())))
    if method == "first_break":
        level = _FIRST_BREAK * height[top]
        after = int(np.argmax(np.abs(trace) >= level))
        before, size = np.abs(trace[[max(after - 1, 0), after]])
        return after - (size - level) / (size - before) if after else 0.0
    if not 0 < top < trace.size - 1:
        return float(top)
    left, middle, right = height[top - 1 : top + 2]
    return top + (left - right) / (2 * (left - 2 * middle + right))
