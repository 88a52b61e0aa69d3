"""Setting the origin of time."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cwa.model.errors import InputError, suggestion, warn
from cwa.process.amplitude import envelope_of
from cwa.process.axes import (
    BLANKED,
    also_arrays,
    each_line,
    main_field,
    resample,
    separations,
    span,
    time_step,
    transform,
    without_blanks,
)
from cwa.process.lines import lines_of
from shapes.checks import finite, finite_array

if TYPE_CHECKING:
    import xarray as xr

_METHODS = ("peak", "first_break", "recorded")
_FIRST_PEAK = 0.3  # the first event is the first to reach this share of the strongest
_FIRST_BREAK = 0.05  # of the first event's height
_QUIET = (6, 3)  # the level is read between so many of its rise times before the event's top
_JUMP = 3  # first samples that differ by this many times the next steps are no signal


@also_arrays
def time_zero(
    scan: "xr.Dataset", time: ArrayLike | None = None, *, method: str = "peak"
) -> "xr.Dataset":
    """Make `time`, in s, the origin, and drop the samples before it.

    Without `time`, it is picked on the median trace: the `method` "peak" takes the top of the
    first event's envelope, and "first_break" the moment that event reaches 5 % of its height.
    In a gather, the trace of the shortest offset is used. "recorded" takes the file's own time.
    The attribute `time_zero` holds the time that was taken.

    Of several lines, each has its own pick, and `time` may hold one value for each. All are cut to
    the shortest, so that they share one axis. Where the times differ, `time_zero` is an array.
    """
    dt, axis = time_step(scan), scan["time"].values
    if method not in _METHODS:
        raise InputError(f"Unknown method {method!r}. {suggestion(method, _METHODS)}")
    if time is None and method == "recorded":
        time = scan.attrs.get("recorded_time_zero", 0.0)
        if not time and abs(axis[0]) < dt / 2:
            warn("The file records no time zero other than its first sample.", UserWarning)
    if time is None:
        times = each_line(scan, lambda line: axis[0] + dt * _pick(_typical_trace(line), method))
    else:
        times = _given(time, len(lines_of(scan)))
    firsts = [(each - axis[0]) / dt for each in times]
    for each, first in zip(times, firsts, strict=True):
        if not -1e-6 <= first <= axis.size - 2:
            raise InputError(
                f"time={each:g} s lies outside the traces, which run from {axis[0]:g} to "
                f"{axis[-1]:g} s. Give it in seconds: 2 ns is 2e-9."
            )
    steps = np.arange(int(axis.size - max(firsts) + 1e-6))

    def shift(values: np.ndarray, first: float) -> np.ndarray:
        if abs(first - round(first)) < 1e-6:
            return values[round(first) + steps]
        return resample(without_blanks(values), first + steps)

    result = transform(scan, f"time_zero(time={span(times)})", shift, firsts, time=dt * steps)
    result.attrs.pop("recorded_time_zero", None)
    return result.assign_attrs(time_zero=np.array(times) if np.ptp(times) else float(times[0]))


def _given(time: Any, lines: int) -> list[float]:
    """Return the user's time zero for each line."""
    if not isinstance(time, list | tuple) and not np.ndim(time):
        return [finite("time", time, "s")] * lines
    times = finite_array("time", time, "s").ravel()
    if times.size != lines:
        raise InputError(
            f"time holds {times.size} values. Give one, or one for each line: there are {lines}."
        )
    return times.tolist()


def _typical_trace(scan: "xr.Dataset") -> np.ndarray:
    """Return the median trace, without a radar's counter and marks."""
    values = main_field(scan)
    if (apart := separations(scan)) is not None and apart.size == values.shape[1]:
        values = values[:, np.isclose(apart, apart.min())]
    trace = np.median(values, axis=1).astype(float)
    if trace.size > 4 * BLANKED:
        steps = np.abs(np.diff(trace[BLANKED : 3 * BLANKED]))
        if np.abs(trace[:BLANKED] - trace[BLANKED]).max() > _JUMP * steps.max():
            trace[:BLANKED] = trace[BLANKED]
    return trace


def _pick(trace: np.ndarray, method: str) -> float:
    """Return a fractional sample number."""
    trace = trace - np.median(trace)
    if not trace.any():
        raise InputError("The traces share no event to take as time zero. Give time, in s.")
    height = envelope_of(trace)
    falls = np.r_[height[1:] < height[:-1], True]
    top = int(np.argmax(falls & (height >= _FIRST_PEAK * height.max())))
    if method == "first_break":
        return _first_break(trace, height, top)
    if not 0 < top < trace.size - 1:
        return float(top)
    left, middle, right = height[top - 1 : top + 2]
    return top + (left - right) / (2 * (left - 2 * middle + right))


def _first_break(trace: np.ndarray, height: np.ndarray, top: int) -> float:
    """Return when the trace leaves the level that it holds before the event at sample `top`."""
    rise = max(int(np.argmax(np.r_[height[top::-1] <= height[top] / 2, True])), 1)
    first, last = (max(top - count * rise, 0) for count in _QUIET)
    has_level = top > 2 * rise  # or else the record begins within the event
    size = np.abs(trace - has_level * np.median(trace[first : last + 1]))
    threshold = _FIRST_BREAK * height[top]
    loud = np.flatnonzero(size[: top + rise + 1] >= threshold)
    quiet = np.diff(loud, prepend=-1) - 1  # the samples before each that are below the threshold
    after = int(loud[np.argmax(quiet >= min(rise, quiet.max()))]) if quiet.any() else 0
    if after <= last or not has_level:
        warn("The traces are not quiet before their first event: check time zero.", UserWarning)
    if not after:
        return 0.0
    return after - (size[after] - threshold) / (size[after] - size[after - 1])
