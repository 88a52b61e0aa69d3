"""The six field components of an electric dipole in layered ground, and over targets."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cwa.dipole.graded import depth_groups, staircase_fields
from cwa.dipole.ports import field_pattern
from cwa.dipole.sommerfeld import HORIZONTAL, UNDERFLOW, VERTICAL, check_isotropic, dipole_integrals
from cwa.layers.checks import check_flat, check_frequency, frequency_coordinate
from cwa.layers.extrapolation import extrapolate
from cwa.model.antennas import AXES, unit_vector
from cwa.model.constants import C0, MU0
from cwa.model.errors import InputError, warn_if_inexact
from cwa.model.ground import Ground
from cwa.model.limits import MAX_LENGTH, check_memory, check_tol
from cwa.model.results import field_dataset
from cwa.model.scene import Scene
from cwa.model.survey import SELF_OFFSET
from cwa.simulate.long_targets import check_long_targets
from shapes.checks import finite_array, whole

if TYPE_CHECKING:
    import xarray as xr

_MARGIN = 0.01  # of tol, for the integrals, since they may cancel in a field
_LEAST_H = 1e-4  # H may vanish by symmetry, so it counts as this share of what goes with E
_ECHO_CAUSE = "has a very weak field, or the targets touch, or a Gradient limits it"
_FIELDS = (("E", "electric field", "V/m"), ("H", "magnetic field", "A/m"))


def dipole_field(
    ground: Ground | Scene,
    frequency: ArrayLike,
    source: ArrayLike,
    receiver: ArrayLike,
    direction: Any,
    *,
    tol: float = 1e-7,
    threads: int | None = None,
) -> "xr.Dataset":
    """Return `E` (V/m) and `H` (A/m) of a 1 A·m electric dipole, direct wave included.

    `frequency` is one value or a list, in Hz. `source` and `receiver` are points (x, y, z) in m,
    or arrays of them that broadcast, in any layer; a point on an interface belongs to the medium
    above. `direction` is "x", "y", "z" or a vector, which is scaled to unit length and may be
    complex. The dimensions are (frequency, receiver, component), less those given singly.
    `tol` bounds the error of each vector relative to its length.

    `ground` may be a Scene of cylinders and pipes. Then `E` and `H` are the total fields, inside
    the targets too, beside `E_scattered` and `H_scattered`. A receiver on the source reads
    those there, and the rest 1 mm further along x.
    """
    scene, ground = (ground, ground.ground) if isinstance(ground, Scene) else (None, ground)
    if scene:
        check_long_targets(scene, "cwa.solve takes that, with a line source.")
    check_flat(ground, "dipole_field")
    check_isotropic(ground)
    frequency, tol, moment = (
        check_frequency(frequency),
        check_tol(tol),
        unit_vector("direction", direction, complex),
    )
    threads = None if threads is None else whole("threads", threads, 1, 1024)
    source, receiver = _points(ground, source, receiver, frequency.size)
    start, end = (points.reshape(-1, 3) for points in np.broadcast_arrays(source, receiver))
    ends, end = np.stack([start, end], axis=1), _off_source(start, end, scene is not None)
    omega, step = 2 * np.pi * frequency.ravel(), end - start
    if ground.graded:
        fields, errors, change = _graded_fields(ground, moment, omega, start, end, tol, threads)
    else:
        fields, errors = _fields(ground, moment, omega, start, end, tol, threads)
        change = np.zeros(1)
    estimate = _worst_error(_size(fields, omega, step), errors, change, omega, end, tol)
    named = {"": fields} if scene is None else {"": fields, "_scattered": 0 * fields}
    if scene and scene.targets:
        from cwa.simulate.dipole_echoes import dipole_echoes  # slow to import

        scattered, error = dipole_echoes(scene, omega + 0j, ends, moment, fields, tol, threads)
        f, n = np.unravel_index(np.nan_to_num(error, nan=np.inf).argmax(), error.shape)
        worst = float(error[f, n])
        warn_if_inexact(worst, tol, f"{_where(omega[f], end[n])} {_ECHO_CAUSE}.")
        named, estimate = {"": fields + scattered, "_scattered": scattered}, max(worst, estimate)
    attrs = {"tol": tol, "error_estimate": estimate}
    return _dataset(named, frequency, source, receiver).assign_attrs(attrs)


def _fields(
    ground: Ground,
    moment: np.ndarray,
    omega: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    tol: float,
    threads: int | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return [E or H, frequency, pair, component] in plain layers, and the errors."""
    step = end - start
    pairs = np.column_stack([np.hypot(step[:, 0], step[:, 1]), start[:, 2], end[:, 2]])
    groups = np.maximum(HORIZONTAL if moment[:2].any() else -1, VERTICAL if moment[2] else -1)
    integrals, errors = dipole_integrals(ground, omega, pairs, groups, _MARGIN * tol, threads)
    pattern = field_pattern(step, moment)
    fields = np.einsum("nvcq,fnq->vfnc", pattern, integrals)
    return fields, np.einsum("nvcq,fnq->vfnc", np.abs(pattern), errors)


def _graded_fields(
    ground: Ground,
    moment: np.ndarray,
    omega: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    tol: float,
    threads: int | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return what `_fields` does, and the errors that are left of the sublayers."""
    fields = np.empty((2, len(omega), len(start), 3), complex)
    errors, change = np.empty((2, *fields.shape))
    depths = np.stack([start[:, 2], end[:, 2]])
    for n in depth_groups(ground, depths):
        solve = partial(_fields, omega=omega, start=start[n], end=end[n], tol=tol, threads=threads)
        stepped = partial(staircase_fields, ground, solve, moment, omega, depths[:, n])
        size_of = partial(_size, omega=omega, step=end[n] - start[n])
        found = extrapolate(ground, omega, tol, stepped, size_of, depths[:, n])
        fields[:, :, n], errors[:, :, n], change[:, :, n] = found
    return fields, errors, change


def _points(
    ground: Ground, source: Any, receiver: Any, frequencies: int
) -> tuple[np.ndarray, np.ndarray]:
    source, receiver = finite_array("source", source, "m"), finite_array("receiver", receiver, "m")
    for name, points in (("source", source), ("receiver", receiver)):
        if points.shape[-1:] != (3,) or not points.size:
            raise InputError(
                f"{name} has shape {points.shape}. Give (x, y, z) in m, or rows of it."
            )
        if np.abs(points).max() > MAX_LENGTH:
            raise InputError(f"{name} is past the limit of {MAX_LENGTH:g} m.")
    try:
        count = np.broadcast(source, receiver).size // 3
    except ValueError:
        raise InputError(
            f"source has shape {source.shape} and receiver {receiver.shape}. "
            "Give one source, or one for each receiver."
        ) from None
    check_memory("The fields", count * (600.0 * frequencies + 1500), "Ask for them in parts.")
    if ground.media[-1].is_pec and (deepest := source[..., 2].max()) > ground.faces[-1]:
        raise InputError(
            f"The source at z={deepest:g} m lies inside the metal, which begins at "
            f"z={ground.faces[-1]:g} m. z points down, so a height is negative."
        )
    return source, receiver


def _off_source(start: np.ndarray, end: np.ndarray, allowed: bool) -> np.ndarray:
    """Return the receivers, with any that lies on its source moved aside if that is `allowed`."""
    together = np.linalg.norm(end - start, axis=-1) < 1e-18
    if together.any() and not allowed:
        raise InputError(
            f"The receiver at {tuple(end[together][0].tolist())} m lies on the source, where the "
            "field is infinite. Move it, or leave it out."
        )
    return end + together[:, None] * [SELF_OFFSET, 0, 0]


def _size(fields: np.ndarray, omega: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Return [E or H, frequency, pair, 1], what each vector's error is relative to."""
    size = np.abs(fields).max(axis=-1)
    near = np.minimum(1, np.outer(np.abs(omega) / C0, np.linalg.norm(step, axis=1)))
    size[1] = np.maximum(size[1], _LEAST_H * size[0] * near / (MU0 * C0))
    return size[..., None] + UNDERFLOW


def _worst_error(
    size: np.ndarray,
    errors: np.ndarray,
    change: np.ndarray,
    omega: np.ndarray,
    receiver: np.ndarray,
    tol: float,
) -> float:
    """Return the worst relative error of any vector, and warn if it is above `tol`.

    `errors` are those of the integrals, and `change` those of a Gradient's sublayers.
    """
    relative = np.nan_to_num((errors + change) / size, nan=np.inf, posinf=np.inf).max(axis=(0, 3))
    f, n = np.unravel_index(relative.argmax(), relative.shape)
    cause = "has a field far weaker than the waves that sum to it"
    if ((change - errors) / size)[:, f, n].max() > tol / 2:
        cause = "needs a Gradient in more sublayers than the limit allows: raise tol"
    if np.isnan(size[0, f, n, 0]):
        cause = "is too many wavelengths from the source, and reads NaN"
    warn_if_inexact(relative[f, n], tol, f"{_where(omega[f], receiver[n])} {cause}.")
    return float(relative[f, n])


def _where(omega: complex, receiver: np.ndarray) -> str:
    return f"At {abs(omega) / 2 / np.pi:g} Hz, the receiver at {tuple(receiver.tolist())} m"


def _dataset(
    named: dict[str, np.ndarray], frequency: np.ndarray, source: np.ndarray, receiver: np.ndarray
) -> "xr.Dataset":
    shape = np.broadcast_shapes(source.shape, receiver.shape)
    places = tuple("receiver" + f"_{n}" * (len(shape) > 2) for n in range(len(shape) - 1))
    coords: dict[str, Any] = {"frequency": frequency_coordinate(frequency), "component": [*AXES]}
    for prefix, role, points in (("source_", "source", source), ("", "receiver", receiver)):
        points = (np.broadcast_to(points, shape) if points.ndim > 1 else points).copy()
        for n, axis in enumerate(AXES):
            labels = {"long_name": f"{role} {axis}", "units": "m"}
            coords[prefix + axis] = (places if points.ndim > 1 else (), points[..., n], labels)
    dims = (*("frequency",) * frequency.ndim, *places, "component")
    values, described = {}, {}
    for suffix, fields in named.items():
        for (name, words, units), own in zip(_FIELDS, fields, strict=True):
            values[name + suffix] = own.reshape(*frequency.shape, *shape)
            described[name + suffix] = {
                "long_name": f"{suffix[1:]} {words}".strip(),
                "units": units,
            }
    result = field_dataset(dims, values, "V/m", coords, {})
    for name, own in described.items():
        result[name].attrs.update(own)
    return result
