"""What a radargram is drawn against: position, offset or depth across, and time or depth down."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from cwa.model.errors import InputError, suggestion
from cwa.plot.canvas import literal

_SCALED = {"time": (1e9, "time (ns)"), "frequency": (1e-6, "frequency (MHz)")}
_SAME = 1e-9  # m; positions closer than this differ by rounding


class Across(NamedTuple):
    """The horizontal axis: the traces' `order`, their `values` in that order, and a `label`."""

    values: np.ndarray
    order: np.ndarray
    label: str
    is_x: bool  # whether it is the x of the scene


def section_of(scan: xr.Dataset | xr.DataArray, field: str) -> xr.DataArray:
    """Return one field of a radargram on (time or depth, trace)."""
    if isinstance(scan, xr.Dataset):
        names = {str(name).lower(): name for name in scan.data_vars}
        if (name := names.get(str(field).lower())) is None:
            raise InputError(f"The radargram has no field {field!r}. {suggestion(field, names)}")
        scan = scan[name]
    if not isinstance(scan, xr.DataArray):
        raise InputError(
            f"scan must be a Dataset, not {type(scan).__name__}. "
            "Wrap an array with cwa.radargram(values, time, x)."
        )
    if "trace" not in scan.dims:
        if scan.ndim == 2 and "x" in scan.dims:
            scan = scan.drop_vars("trace", errors="ignore").swap_dims(x="trace")
        else:
            scan = scan.expand_dims("trace")
    if scan.ndim != 2 or not scan.size or scan.dtype.kind not in "iufc":
        raise InputError(
            f"{scan.name} has the sizes {dict(scan.sizes)}. A radargram holds numbers on "
            "(time, trace): select one with .isel()."
        )
    return scan.transpose(..., "trace")


def down(section: xr.DataArray) -> tuple[np.ndarray, str]:
    """Return the values and the label of the axis along each trace."""
    axis = section[section.dims[0]]
    if axis.name in _SCALED:
        scale, label = _SCALED[str(axis.name)]
        return axis.values * scale, label
    return axis.values.astype(float), name_and_units(axis)


def name_and_units(array: xr.DataArray) -> str:
    """Return a label such as "total field (V/m)"."""
    name, units = array.attrs.get("long_name", array.name or "amplitude"), array.attrs.get("units")
    return literal(name if units in (None, "", "1") else f"{name} ({units})", 50)


def across(section: xr.DataArray) -> Across:
    """Choose the first coordinate that tells the traces apart, or else their numbers."""
    size = section.sizes["trace"]
    x, tx_x, rx_x, y, tx_y, rx_y, tx_z, rx_z = (
        np.broadcast_to(section[name].values if name in section.coords else np.nan, size)
        for name in ("x", "tx_x", "rx_x", "y", "tx_y", "rx_y", "tx_z", "rx_z")
    )
    offset = rx_x - tx_x
    one_source = size > 1 and np.isfinite(tx_x).all() and _fixed(tx_x, tx_z)
    candidates = (  # values, label, whether they are x, and what must be fixed to allow a sort
        (rx_x if one_source else x * np.nan, "receiver position (m)", True, (rx_z,)),
        (x, "position (m)", True, (offset, tx_z, rx_z)),
        (offset, "offset (m)", False, (x, tx_z, rx_z)),
        (rx_z, "receiver depth (m)", False, (tx_x, rx_x, tx_z)),
        (tx_z, "transmitter depth (m)", False, (tx_x, rx_x, rx_z)),
        (rx_y if _fixed(tx_y) else y * np.nan, "receiver y (m)", False, (tx_x, rx_x, tx_z, rx_z)),
        (y, "y (m)", False, (tx_x, rx_x, rx_y - tx_y, tx_z, rx_z)),
        (rx_y - tx_y, "offset along y (m)", False, (tx_x, rx_x, y, tx_z, rx_z)),
    )
    for values, label, is_x, others in candidates:
        if np.isfinite(values).all() and _tells_apart(values, _fixed(*others)):
            order = np.argsort(values, kind="stable")
            return Across(values[order].astype(float), order, label, is_x)
    return Across(np.arange(size, dtype=float), np.arange(size), "trace", False)


def _fixed(*arrays: np.ndarray) -> bool:
    return not any(np.ptp(array) > _SAME for array in arrays)  # unknown (NaN) counts as fixed


def _tells_apart(values: np.ndarray, may_sort: bool) -> bool:
    """Allow a line that halts now and then, but not one that passes a place twice."""
    steps = np.diff(values)
    if (steps >= -_SAME).all() or (steps <= _SAME).all():
        moving = np.abs(steps) > _SAME
        return bool(moving.all() or (may_sort and moving.mean() > 0.6))
    return may_sort and bool((np.diff(np.sort(values)) > _SAME).all())


def edges(centres: np.ndarray) -> np.ndarray:
    """Return the borders of the cells around ascending `centres`."""
    if centres.size == 1:
        return centres + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
