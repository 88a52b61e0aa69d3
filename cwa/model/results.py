"""The one Dataset form of a radargram, simulated or measured."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cwa.model.errors import InputError
from cwa.model.survey import Survey
from cwa.model.version import result_format
from shapes.checks import finite_array

if TYPE_CHECKING:
    import xarray as xr

FIELD_NAMES = {
    "total": "total field",
    "background": "field without targets",
    "scattered": "scattered field",
}
FIELD_UNITS = {"E": "V/m", "H": "A/m"}
ASIDE = ("y", "tx_y", "rx_y")  # the coordinates of a survey that leaves the plane y = 0
_COORDINATES = {
    "time": ("time", "s"),
    "frequency": ("frequency", "Hz"),
    "x": ("position", "m"),
    "z": ("depth", "m"),
    "tx_x": ("transmitter position", "m"),
    "y": ("position across the line", "m"),
    "tx_y": ("transmitter position across the line", "m"),
    "rx_y": ("receiver position across the line", "m"),
    "tx_z": ("transmitter depth", "m"),
    "rx_x": ("receiver position", "m"),
    "rx_z": ("receiver depth", "m"),
    "easting": ("easting", "m"),
    "northing": ("northing", "m"),
    "latitude": ("latitude", "degrees_north"),
    "longitude": ("longitude", "degrees_east"),
    "elevation": ("elevation", "m"),
    "mark": ("marked by the operator", "1"),
    "comment": ("operator's comment", "1"),
}


def coordinate(name: str, values: ArrayLike, dim: str | None = None) -> tuple[Any, ...]:
    """Return a standard coordinate, with its long name and units, in xarray's tuple form."""
    long_name, units = _COORDINATES[name]
    return dim or name, values, {"long_name": long_name, "units": units}


def trace_coordinates(survey: Survey) -> dict[str, tuple[Any, ...]]:
    """Return `x`, `tx_x`, `tx_z`, `rx_x` and `rx_z` on the dimension `trace`; and `y`, `tx_y` and
    `rx_y`, unless the survey is planar."""
    names = ("x", "tx_x", "tx_z", "rx_x", "rx_z") + ASIDE * (not survey.is_planar)
    return {name: coordinate(name, getattr(survey, name).copy(), "trace") for name in names}


def field_dataset(
    dims: tuple[str, ...],
    fields: Mapping[str, np.ndarray],
    units: str,
    coords: Mapping[str, Any],
    attrs: Mapping[str, Any],
) -> "xr.Dataset":
    """Return `fields` on `dims` as a Dataset with units, long names and the format version."""
    import xarray as xr

    labels = {name: {"long_name": FIELD_NAMES.get(name, name), "units": units} for name in fields}
    variables = {name: (dims, values, labels[name]) for name, values in fields.items()}
    attrs = {"cwa_format": result_format(attrs), **attrs}
    try:
        return _assembled(variables, coords, attrs)
    except (AttributeError, TypeError):
        return xr.Dataset(variables, coords, attrs)


def _assembled(
    variables: Mapping[str, Any], coords: Mapping[str, Any], attrs: dict[str, Any]
) -> "xr.Dataset":
    """Return what `xr.Dataset` would, without the merging that takes a fifth of a small B-scan.

    Raise TypeError unless all are (dims, real or complex array, attrs), and AttributeError or
    TypeError if xarray no longer has its own shortcut.
    """
    import pandas as pd
    import xarray as xr

    made: dict[Any, Any] = {}
    indexes: dict[Any, Any] = {}
    for name, given in (*variables.items(), *coords.items()):
        if type(given) is not tuple or len(given) != 3 or given[1].dtype.kind not in "fc":
            raise TypeError(name)
        dims, values, labels = given
        made[name] = xr.Variable(dims, values, labels, fastpath=type(values) is np.ndarray)
        if made[name].dims == (name,):
            index = pd.Index(values, name=name)
            indexes[name] = xr.indexes.PandasIndex(index, name, values.dtype, fastpath=True)
            made |= indexes[name].create_variables(made)
    return xr.Dataset._construct_direct(made, set(coords), attrs=attrs, indexes=indexes)


def radargram(values: ArrayLike, time: ArrayLike, x: ArrayLike | None = None) -> "xr.Dataset":
    """Wrap a (time, trace) array as a Dataset with `total`, like a result of `bscan`.

    `time` is in s and `x`, the position of each trace, in m. Without `x`, as for a line
    recorded by time, the positions are NaN.
    """
    samples = np.asarray(values)
    if samples.dtype.kind not in "iuf" or samples.ndim not in (1, 2) or not samples.size:
        raise InputError(
            f"values has shape {samples.shape} and type {samples.dtype}. "
            "Give real numbers on (time, trace)."
        )
    samples = samples.reshape(len(samples), -1)
    times = finite_array("time", time, "s").copy()
    positions = np.full(samples.shape[1], np.nan)
    if x is not None:
        positions = np.atleast_1d(finite_array("x", x, "m")).copy()
    if (*times.shape, *positions.shape) != samples.shape:
        raise InputError(
            f"values has shape {samples.shape}, but time has {times.size} entries and x has "
            f"{positions.size}. Give one row for each time and one column for each trace."
        )
    if not (np.diff(times) > 0).all():
        raise InputError("time must increase from sample to sample.")
    if samples.dtype.kind != "f":
        samples = samples.astype(float)
    coords = {"time": coordinate("time", times), "x": coordinate("x", positions, "trace")}
    return field_dataset(("time", "trace"), {"total": samples}, "1", coords, {})
