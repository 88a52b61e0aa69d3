"""The results of a solution as labelled arrays."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.model.constants import EPS0, MU0
from cwa.model.limits import MAX_ORDER
from cwa.model.results import FIELD_NAMES, FIELD_UNITS, coordinate, field_dataset
from cwa.model.version import RESULT_FORMAT
from cwa.scattering.fields.places import Places
from cwa.scattering.fields.problem import Problem
from cwa.scattering.fields.state import Fields, State
from cwa.waves.direct import scale_steps

if TYPE_CHECKING:
    import xarray as xr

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


def near_variables(
    problem: Problem, places: Places, fields: Fields, parts: bool
) -> dict[str, np.ndarray]:
    """Return each variable of a near field, with one value a point."""
    background, scattered, inside = fields.background, fields.scattered, fields.local.inside
    total = fields.total
    found = {"total": total[0], "background": background[0], "scattered": scattered[0]}
    if parts:
        terms = [*(term * (not fields.enclosed) for term in fields.flat[:3]), *fields.targets[:3]]
        found |= {
            n: np.where(inside, 0, term[0]) for n, term in zip(PART_NAMES, terms, strict=False)
        }
        found["inside"] = np.where(inside, total[0], 0)
        if isinstance(fields.rough, np.ndarray):
            found["rough"] = np.where(inside, 0, fields.rough[0])
    if places.gradient:
        stack, media = problem.stack, problem.stack.medium_at(places.z)
        electric = problem.setting.polarization == "E"
        factor = 1 / (1j * stack.omega[0] * (MU0 if electric else -EPS0))
        flat = factor * np.array([-np.ones(len(media)), stack.skew[0, media]]) / stack.p[0, media]
        within = factor * np.array([[-1], [1]]) / fields.local.p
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


def pattern(
    name: str, values: np.ndarray, degrees: np.ndarray, units: str, attrs: dict[str, Any]
) -> "xr.DataArray":
    """Return values on `angle_deg`."""
    angle = ("angle_deg", degrees, {"long_name": "angle from straight up", "units": "degrees"})
    return _array(name, values, {"angle_deg": angle}, units, attrs)


def coefficient_array(
    values: np.ndarray, targets: list[int], attrs: dict[str, Any]
) -> "xr.DataArray":
    """Return values on (`target`, `order`), with order 0 in the middle."""
    top = values.shape[1] // 2
    coords = {"target": ("target", targets), "order": ("order", np.arange(-top, top + 1))}
    return _array("coefficients", values.copy(), coords, FIELD_UNITS[attrs["polarization"]], attrs)


def _array(
    name: str, values: np.ndarray, coords: dict[str, Any], units: str, attrs: dict[str, Any]
) -> "xr.DataArray":
    import xarray as xr

    own = {"long_name": name.replace("_", " "), "units": units, "cwa_format": RESULT_FORMAT}
    return xr.DataArray(values, coords, tuple(coords), name, own | attrs)


def series_coefficients(state: State) -> np.ndarray:
    """Return the factors of H_m(kρ) exp(imθ) on [cylinder, MAX_ORDER + m]."""
    waves, stack = state.rung.blocks[0].waves, state.stack
    out = np.zeros((len(waves.x), 2 * MAX_ORDER + 1), dtype=complex)
    for site, medium in enumerate(stack.medium_at(waves.z)):
        rows = state.coefficients[waves.start[site] : waves.start[site + 1]]
        k, radius, top = stack.k[:, medium], waves.radius[site : site + 1], len(rows) // 2
        scale = np.cumprod(scale_steps(k, radius, top + 1)[0, 0]) * stack.p[0, medium]
        scale *= np.exp(k.imag * radius)
        cos, sin, m = rows[1::2] / math.sqrt(2), rows[2::2] / math.sqrt(2), np.arange(1, top + 1)
        out[site, MAX_ORDER] = scale[0] * rows[0]
        out[site, MAX_ORDER + m] = scale[1:] * (cos - 1j * sin)
        out[site, MAX_ORDER - m] = scale[1:] * (cos + 1j * sin) * (-1) ** m
    return out
