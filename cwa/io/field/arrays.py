"""What CSV and NPZ files share: users' bare arrays, and whole Datasets as plain data."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.io.field import reading
from cwa.io.field.gather import find_gather, has_one_offset
from cwa.io.field.grids import check_one_line
from cwa.io.located import located
from cwa.model.errors import InputError
from cwa.model.results import coordinate, radargram

if TYPE_CHECKING:
    import xarray as xr

SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6}
SECONDS |= {"ns": 1e-9, "nsec": 1e-9, "ps": 1e-12}
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1e3, "ft": 0.3048, "in": 0.0254}


def in_seconds(path: Path, time: np.ndarray, unit: float | None) -> np.ndarray:
    """Return times in s. Without a `unit`, those too long to be seconds are nanoseconds."""
    if unit is None and np.abs(time).max() > reading.INTERVALS[1]:
        reading.tell(
            path,
            f"its times have no unit and reach {np.abs(time).max():g}, so they were taken to be "
            "in ns. If they are not, give the sample interval with dt= (--dt).",
        )
        unit = 1e-9
    return time.astype(float) * (unit or 1.0)


def plain_radargram(
    path: Path,
    values: np.ndarray,
    time: np.ndarray | None,
    x: np.ndarray | None,
    *,
    spacing: float | None,
    dt: float | None,
) -> "xr.Dataset":
    """Return a user's (time, trace) array as a radargram. `spacing` and `dt` replace its axes."""
    if dt is not None or time is None:
        time = reading.interval(path, dt, None) * np.arange(len(values))
    x = reading.positions(path, values.shape[1], spacing, x)
    with located(path):
        return radargram(values, time, x)


def with_axes(
    scan: "xr.Dataset", path: Path, spacing: float | None, dt: float | None
) -> "xr.Dataset":
    """Return a stored Dataset with the user's `spacing` and `dt` in place of its own axes."""
    if dt is not None and "time" in scan.dims:
        time = reading.interval(path, dt, None) * np.arange(scan.sizes["time"])
        old, zero = scan["time"].values, scan.attrs.get("recorded_time_zero")
        scan = scan.assign_coords(time=coordinate("time", time))
        if isinstance(zero, float) and old.size > 1:  # it stays at its sample
            scan.attrs["recorded_time_zero"] = float(time[1] * (zero - old[0]) / (old[1] - old[0]))
    if spacing is not None and "trace" in scan.dims:
        scan = _respaced(scan, path, spacing)
    return scan


def _respaced(scan: "xr.Dataset", path: Path, spacing: float) -> "xr.Dataset":
    """Return a profile with `spacing` between its traces, or a gather between its separations."""
    traces, gather, stored = scan.sizes["trace"], None, None
    if all(name in scan.coords and scan[name].dims == ("trace",) for name in "xy"):
        check_one_line(f"Cannot give {path} a spacing", scan["x"].values, scan["y"].values)
    if "tx_x" in scan.variables and "rx_x" in scan.variables:
        tx, rx = (np.broadcast_to(scan[name].values, traces) for name in ("tx_x", "rx_x"))
        gather, stored = find_gather(tx, rx) or (None, None)
        scan = scan.drop_vars(["tx_x", "rx_x"])
        if has_one_offset(tx, rx):
            scan.attrs["offset"] = round(abs(float(rx[0] - tx[0])), 9)
    stations: Any = reading.positions(path, traces, spacing, stored, gather)
    places = gather.places(stations) if gather else {"x": stations}
    return scan.assign_coords({name: coordinate(name, v, "trace") for name, v in places.items()})


def to_json(value: Any) -> str:
    """Return attributes, which may hold NumPy's numbers, as JSON."""

    def plain(item: Any) -> Any:
        return item.tolist() if isinstance(item, np.generic | np.ndarray) else str(item)

    return json.dumps(value, default=plain, separators=(",", ":"))


def layout_of(scan: "xr.Dataset") -> dict[str, Any]:
    """Return all that a Dataset holds but its values."""
    variables = {
        str(name): {"dims": v.dims, "coordinate": name in scan.coords, "attrs": v.attrs}
        for name, v in scan.variables.items()
    }
    return {"attrs": scan.attrs, "variables": variables}


def from_layout(path: Path, layout: str, arrays: dict[str, np.ndarray]) -> "xr.Dataset":
    """Return the Dataset that `layout_of` described, given as JSON."""
    import xarray as xr

    try:
        stored = json.loads(layout)
        parts: tuple[dict[str, Any], ...] = ({}, {})
        for name, entry in stored["variables"].items():
            parts[bool(entry["coordinate"])][name] = (entry["dims"], arrays[name], entry["attrs"])
        return xr.Dataset(parts[0], parts[1], stored["attrs"])
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged: its values do not match their description ({error!s:.100})."
        ) from None
