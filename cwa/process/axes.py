"""Checks of a radargram and its axes, and the means to change every line of every field in it."""

import functools
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from cwa.model.errors import InputError
from cwa.process.lines import Line, further_dimensions, lines_of
from shapes.checks import positive

if TYPE_CHECKING:
    import xarray as xr

_EVEN = 0.02  # the share of a step by which a point may miss its place on an even axis
_ONE_OFFSET = 0.2  # the share by which an offset may vary along a profile
BLANKED = 2  # samples at the start of a GSSI trace
_LABELS = ("long_name", "units")  # the attributes of a field; all others are of the radargram

_P = ParamSpec("_P")
_T = TypeVar("_T")
_Scan = TypeVar("_Scan", "xr.Dataset", "xr.DataArray")


def check_scan(scan: Any) -> list[str]:
    """Return the names of the variables on (time, trace), or refuse what is no radargram."""
    import xarray as xr

    if not isinstance(scan, xr.Dataset):
        raise InputError(
            f"scan must be a Dataset, not {type(scan).__name__}. "
            "Wrap an array with cwa.radargram(values, time, x)."
        )
    names = [str(name) for name, v in scan.data_vars.items() if "time" in v.dims and v.size]
    if not names or "time" not in scan.coords:
        raise InputError(
            f"This needs a radargram with samples against time, but the data have the dimensions "
            f"{dict(scan.sizes)}. Work on the time section, before any change to depth."
        )
    return [name for name in names if "trace" in scan[name].dims]


def even_step(values: np.ndarray) -> float | None:
    """Return the step of an even axis, which may be negative, or None for any other."""
    if values.size < 2 or not np.isfinite(values).all():
        return None
    step = (float(values[-1]) - float(values[0])) / (values.size - 1)
    miss = np.abs(values - np.linspace(values[0], values[-1], values.size)).max()
    return step if step and miss <= _EVEN * abs(step) else None


def time_step(scan: "xr.Dataset") -> float:
    """Return the sample interval in s."""
    check_scan(scan)
    step = even_step(scan["time"].values)
    if step is None or step < 0:
        raise InputError(
            "The time axis must have two or more samples at even, increasing times. "
            "Resample it first, with scan.interp(time=...)."
        )
    return step


def resample(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return `values` at the fractional row numbers `places`, by a quintic spline."""
    from scipy.interpolate import make_interp_spline

    rows = len(values)
    spline = make_interp_spline(np.arange(rows), values, k=min(5, rows - 1 - rows % 2))
    return spline(np.clip(places, 0, rows - 1))


def samples_of(scan: "xr.Dataset", name: str) -> np.ndarray:
    """Return one variable with time first, as real finite numbers."""
    values = scan[name].transpose("time", ...).values
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError(
            f"{name} must hold real, finite numbers. Replace gaps first, with scan.fillna(0)."
        )
    return values


def main_field(scan: "xr.Dataset") -> np.ndarray:
    """Return `total`, or else the first field, on (time, trace)."""
    names = check_scan(scan) or [str(n) for n, v in scan.data_vars.items() if "time" in v.dims]
    values = samples_of(scan, "total" if "total" in names else names[0])
    return values.reshape(len(values), -1)


def without_blanks(values: np.ndarray) -> np.ndarray:
    """Carry (time, trace) `values` back over the zeros that replace a radar's counter and marks.

    On traces that sit on a constant level, those zeros would pass for a strong pulse.
    """
    if len(values) < BLANKED + 2 or values[:BLANKED].any():
        return values
    first, second = values[BLANKED : BLANKED + 2]
    if np.median(np.abs(first)) <= np.median(np.abs(second - first)):  # a pulse begins
        return values
    return np.concatenate([[first] * BLANKED, values[BLANKED:]])


def separations(scan: "xr.Dataset") -> np.ndarray | None:
    """Return the distance between the antennas of each trace, if it changes along the line."""
    if "tx_x" not in scan.variables or "rx_x" not in scan.variables:
        return None
    apart = np.abs(scan["rx_x"].values - scan["tx_x"].values)
    if "tx_y" in scan.variables and "rx_y" in scan.variables:
        apart = np.hypot(apart, scan["rx_y"].values - scan["tx_y"].values)
    return apart if apart.ndim == 1 and np.ptp(apart) > _ONE_OFFSET * apart.max() else None


def window_samples(scan: "xr.Dataset", window: float) -> int:
    """Return the odd number of samples nearest to `window`, which is in s."""
    dt, samples = time_step(scan), scan.sizes["time"]
    size = positive("window", window, "s") / dt
    if not 2 <= size <= 10 * samples:
        raise InputError(
            f"window={window:g} s does not suit traces of {samples * dt:g} s with a sample "
            f"every {dt:g} s. Give it in seconds: 2 ns is 2e-9."
        )
    return int(size) | 1


def also_arrays(
    function: "Callable[Concatenate[xr.Dataset, _P], xr.Dataset]",
) -> "Callable[Concatenate[_Scan, _P], _Scan]":
    """Let a function from Dataset to Dataset take a DataArray too, and then return one."""

    @functools.wraps(function)
    def either(scan: Any, *args: Any, **options: Any) -> Any:
        import xarray as xr

        if isinstance(scan, xr.Dataset):
            return function(scan, *args, **options)
        if not isinstance(scan, xr.DataArray):
            raise InputError(
                f"scan must be a Dataset or a DataArray, not {type(scan).__name__}. Wrap an array "
                'with cwa.radargram(values, time, x), and join lines with xr.concat(lines, "line").'
            )
        name = "total" if scan.name is None or scan.name in scan.coords else str(scan.name)
        labels = {key: value for key, value in scan.attrs.items() if key in _LABELS}
        others = {key: value for key, value in scan.attrs.items() if key not in _LABELS}
        field = scan.drop_attrs(deep=False).assign_attrs(labels)
        result = function(field.to_dataset(name=name).assign_attrs(others), *args, **options)
        array = result[name].assign_attrs(result.attrs)
        array.name = scan.name
        return array

    return either


def each_line(scan: "xr.Dataset", read: Callable[["xr.Dataset"], _T]) -> list[_T]:
    """Return what `read` finds in each line. An error says in which line it arose."""
    lines, found = lines_of(scan), []
    for number, line in enumerate(lines):
        try:
            found.append(read(scan.isel(line)))
        except InputError as error:
            if len(lines) == 1:
                raise
            raise InputError(f"Line {number}, counted from 0: {error}") from None
    return found


def span(settings: Sequence[float]) -> str:
    """Return for the history the value that the lines share, or else the range of their values."""
    return " to ".join(dict.fromkeys(f"{end:g}" for end in (min(settings), max(settings))))


def with_step(scan: "xr.Dataset", step: str) -> "xr.Dataset":
    """Return `scan` with `step` added to the attribute `history`."""
    done = scan.attrs.get("history")
    return scan.assign_attrs(history=f"{done}; {step}" if done else step)


def transform(
    scan: "xr.Dataset",
    step: str,
    function: Callable[..., np.ndarray],
    settings: Sequence[Hashable] | None = None,
    *,
    time: np.ndarray | None = None,
    across: bool = False,
) -> "xr.Dataset":
    """Return a copy of `scan` with `function` applied to each line of each field.

    It gets a (time, trace) array, and that line's entry of `settings` if they are given. `step` is
    added to the attribute `history`, and `time` is the new axis if it changes. Lone traces, such
    as calibrations, are treated too, unless the function works `across` traces.

    Where the settings differ, a variable that the lines of a stack share gains their dimensions,
    and a lone trace in a grid goes with the first line.
    """
    fields = check_scan(scan)
    if across and not fields:
        raise InputError(f"{step} needs a line of traces, but the data hold a single one.")
    timed = [str(name) for name, v in scan.data_vars.items() if "time" in v.dims]
    lines, further = lines_of(scan), further_dimensions(scan)
    extras = [()] * len(lines) if settings is None else [(setting,) for setting in settings]
    result = scan.copy()
    if time is not None:
        result = scan.drop_dims("time").assign_coords(time=("time", time, scan["time"].attrs))
    for name in fields if across else timed:
        old = scan[name].variable
        samples_of(scan, name)
        if len(set(extras)) > 1:
            lacking = {d: scan.sizes[d] for d in further if d not in old.dims}
            old = old.set_dims({**lacking, **old.sizes})
        result[name] = _by_line(
            old, function, zip(lines, extras, strict=True), result.sizes["time"]
        )
    return with_step(result, step)


def _by_line(
    old: "xr.Variable",
    function: Callable[..., np.ndarray],
    lines: Iterable[tuple[Line, tuple[Any, ...]]],
    samples: int,
) -> "xr.Variable":
    """Return a variable with `samples` times, whose lines are `function` of those of `old`."""
    import xarray as xr

    source = old.transpose("time", ...).compute()
    new = xr.Variable(source.dims, np.empty((samples, *source.shape[1:])), dict(old.attrs))
    done = set()
    for line, extra in lines:
        place = {d: index for d, index in line.items() if d in old.dims}
        if (start := tuple(np.min(index) for index in place.values())) not in done:
            done.add(start)
            part = source[place].values
            values = function(part.reshape(len(part), -1).astype(float, copy=False), *extra)
            new[place] = values.reshape(-1, *part.shape[1:])
    return new.transpose(*old.dims)
