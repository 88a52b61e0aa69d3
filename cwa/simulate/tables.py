"""Results as labelled arrays."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.layers.stack import Stack
from cwa.model import record
from cwa.model.constants import EPS0, MU0
from cwa.model.results import FIELD_NAMES, FIELD_UNITS, coordinate, field_dataset, trace_coordinates
from cwa.model.version import RESULT_FORMAT
from cwa.pulsed.surveys import Setup
from cwa.solver.places import Places

if TYPE_CHECKING:
    import xarray as xr

    from cwa.solver.field import Terms

PART_NAMES = {
    "incident": "incident field",
    "reflected": "reflected field",
    "transmitted": "transmitted field",
    "scattered_direct": "directly scattered field",
    "scattered_reflected": "scattered-reflected field",
    "scattered_transmitted": "scattered-transmitted field",
    "inside": "field inside targets",
    "rough": "field of the rough faces",
}


def survey_dataset(
    setup: Setup, dim: str, axis: np.ndarray, fields: dict[str, np.ndarray], attrs: dict[str, Any]
) -> "xr.Dataset":
    """Return fields on (`dim`, `trace`), with what is needed to run them again."""
    described = record.antenna_text(setup.antenna)
    attrs = {"polarization": setup.polarization, "antenna": described, **attrs}
    if not setup.survey.is_planar:
        attrs["heading_deg"] = setup.survey.heading_deg
    if setup.survey.angle_deg is not None:
        attrs["angle_deg"] = setup.survey.angle_deg
    attrs["scene"] = record.encode(setup.scene)
    coords = {dim: coordinate(dim, axis), **trace_coordinates(setup.survey)}
    return field_dataset((dim, "trace"), fields, FIELD_UNITS[setup.polarization], coords, attrs)


def with_total(background: np.ndarray, scattered: np.ndarray) -> dict[str, np.ndarray]:
    """Return the three fields of a result."""
    return {"total": background + scattered, "background": background, "scattered": scattered}


def near_variables(
    stack: Stack, places: Places, terms: "Terms", parts: bool
) -> dict[str, np.ndarray]:
    """Return each variable of a near field, with one value a point."""
    background, scattered, inside = terms.background, terms.scattered, terms.local.inside
    total = terms.total
    found = {"total": total[0], "background": background[0], "scattered": scattered[0]}
    if parts:
        ways = [*(term * (not terms.enclosed) for term in terms.flat[:3]), *terms.targets[:3]]
        found |= {n: np.where(inside, 0, way[0]) for n, way in zip(PART_NAMES, ways, strict=False)}
        found["inside"] = np.where(inside, total[0], 0)
        if isinstance(terms.rough, np.ndarray):
            found["rough"] = np.where(inside, 0, terms.rough[0])
    if places.gradient:
        media = stack.medium_at(places.z)
        factor = 1 / (1j * stack.omega[0] * (MU0 if stack.electric else -EPS0))
        flat = factor * np.array([-np.ones(len(media)), stack.skew[0, media]]) / stack.p[0, media]
        within = factor * np.array([[-1], [1]]) / terms.local.p
        whole, plain = np.where(inside, within, flat) * total[:0:-1], flat * background[:0:-1]
        change = np.where(inside, whole - plain, flat * scattered[:0:-1])
        for name, pair in zip(FIELD_NAMES, (whole, plain, change), strict=True):
            found[f"{name}_x"], found[f"{name}_z"] = pair
    return found


def near_dataset(
    found: dict[str, np.ndarray], x: np.ndarray, z: np.ndarray, grid: bool, attrs: dict[str, Any]
) -> "xr.Dataset":
    """Return the variables on (`z`, `x`), or on `point`."""
    dims, shape = (("z", "x"), (len(z), len(x))) if grid else (("point",), (len(x),))
    coords = {n: coordinate(n, v, None if grid else "point") for n, v in (("z", z), ("x", x))}
    values = {name: value.reshape(shape) for name, value in found.items()}
    out = field_dataset(dims, values, FIELD_UNITS[attrs["polarization"]], coords, attrs)
    other = "H" if attrs["polarization"] == "E" else "E"
    for name in found:
        if name in PART_NAMES:
            out.variables[name].attrs["long_name"] = PART_NAMES[name]
        elif name not in FIELD_NAMES:
            long_name = f"{other}{name[-1]} of the {FIELD_NAMES[name[:-2]]}"
            out.variables[name].attrs.update(long_name=long_name, units=FIELD_UNITS[other])
    return out


def labelled(
    name: str, values: np.ndarray, coords: dict[str, Any], units: str, attrs: dict[str, Any]
) -> "xr.DataArray":
    """Return values on some coordinates."""
    import xarray as xr

    own = {"long_name": name.replace("_", " "), "units": units, "cwa_format": RESULT_FORMAT}
    return xr.DataArray(values, coords, tuple(coords), name, own | attrs)
