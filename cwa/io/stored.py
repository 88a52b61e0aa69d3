"""The scene and the simulation that a result holds."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.io.located import located
from cwa.io.simulation import Simulation
from cwa.model.antennas import Antenna, named
from cwa.model.errors import InputError, expect
from cwa.model.record import decode
from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.model.version import simulated_antenna

if TYPE_CHECKING:
    import xarray as xr

_POSITIONS = ("tx_x", "rx_x", "tx_z", "rx_z")
_ASIDE = ("tx_y", "rx_y")


def load(path: Path) -> Simulation:
    """Return the simulation that made the result in a NetCDF file."""
    from cwa.io.netcdf import read

    scan = read(path)
    with located(path):
        return simulation_of(scan)


def scene_of(scan: "xr.Dataset") -> Scene | None:
    """Return the scene of a simulated result, or None for measured data."""
    if not str(scan.attrs.get("scene", "")).startswith("{"):
        return None
    scene = decode(scan.attrs["scene"])
    expect("The stored scene", scene, Scene, "a Scene")
    return scene


def survey_of(scan: "xr.Dataset") -> Survey | None:
    """Return where the antennas stood, or None if the result does not say."""
    names = (*_POSITIONS, *(name for name in _ASIDE if name in scan.coords))
    if not all(name in scan.coords and np.isfinite(scan[name].values).all() for name in names):
        return None
    given: dict[str, Any] = {name: scan[name].values for name in names}
    given |= {name: scan.attrs[name] for name in ("angle_deg", "heading_deg") if name in scan.attrs}
    return Survey(**given)


def antenna_of(scan: "xr.Dataset") -> Antenna:
    """Return the antenna of a simulated result, by its name if it has one."""
    text = simulated_antenna(scan.attrs)
    return named(decode(text) if text.startswith("{") else text)


def simulation_of(scan: "xr.Dataset") -> Simulation:
    """Return the simulation that gives `scan`, as it was before any processing."""
    scene, survey, attrs = scene_of(scan), survey_of(scan), scan.attrs
    if scene is None:
        raise InputError("It holds no scene. Only a simulated result can be run again.")
    if survey is None or "pulse" not in attrs or "time_window" not in attrs:
        raise InputError(
            "It holds a scene, but not the survey, pulse and time window of a B-scan. "
            "Only a result of `cwa run` or cwa.bscan can be run again."
        )
    options = {name: attrs[name] for name in ("polarization", "tol") if name in attrs}
    return Simulation(
        scene,
        survey,
        decode(attrs["pulse"]),
        attrs["time_window"],
        dt=_time_step(scan),
        antenna=antenna_of(scan),
        title=str(attrs.get("title", "")),
        transmitters=decode(attrs.get("transmitters", "[]")),
        **options,
    )


def _time_step(scan: "xr.Dataset") -> float | None:
    if "time" not in scan.dims or scan.sizes["time"] < 2:
        return None
    time = scan["time"].values
    return float(f"{(time[-1] - time[0]) / (time.size - 1):.15g}")
