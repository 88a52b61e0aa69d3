"""Where antennas may stand, and what the targets receive from them."""

import numpy as np

from cwa.layers.stack import Stack
from cwa.model.constants import EPS0, MU0
from cwa.model.errors import InputError
from cwa.model.ground import Ground
from cwa.model.material import Material
from cwa.model.scene import CONTACT, Scene
from cwa.model.survey import Survey
from cwa.model.targets import Cylinder, Pipe
from cwa.waves.basis import Waves
from cwa.waves.coupling import couple
from cwa.waves.plane import plane_wave
from shapes.contact import slack_of

_NONE = np.empty(0, dtype=int)


def line_strength(omega: np.ndarray, polarization: str) -> np.ndarray:
    """Return the factor of p H_0(kρ) in the field of a line source of 1 A (E) or 1 V (H)."""
    return omega * (-(MU0 if polarization == "E" else EPS0) / 4)


class Antennas:
    """The distinct places of a survey's antennas. A plane wave is one more column, the last."""

    def __init__(self, survey: Survey, traces: np.ndarray | slice = slice(None)) -> None:
        self.angle_deg = survey.angle_deg
        places = np.concatenate(
            [
                survey.tx_x[traces] + 1j * survey.tx_z[traces],
                survey.rx_x[traces] + 1j * survey.rx_z[traces],
            ]
        )
        first, column = distinct(places.real, places.imag)
        self.waves = Waves.points(places.real[first], places.imag[first])
        self.tx, self.rx = column.reshape(2, -1)
        if self.angle_deg is not None:
            self.tx = np.full_like(self.rx, len(first))

    def received_by(self, stack: Stack, waves: Waves, tol: float) -> tuple[np.ndarray, np.ndarray]:
        """Return [F, row, column] for unit sources, and the error [F] of an entry."""
        incoming, error = couple(stack, waves, self.waves, tol)
        if self.angle_deg is not None:
            incoming = np.dstack([incoming, plane_wave(stack, self.angle_deg, waves)])
        return np.ascontiguousarray(incoming), error


def distinct(x: np.ndarray, *exact: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first index of each distinct (x, *exact), and each entry's place among those.

    Values of x that differ only by rounding count as one.
    """
    order = np.lexsort((x, *exact))
    x = x[order]
    new = np.ones(len(x), dtype=bool)
    new[1:] = x[1:] - x[:-1] > 1e-15 * max(np.abs(x).max(), 1e-9)
    for values in (values[order] for values in exact):
        new[1:] |= values[1:] != values[:-1]
    place = np.empty(len(x), dtype=int)
    place[order] = new.cumsum() - 1
    return order[new], place


def shorted(ground: Ground, survey: Survey, polarization: str) -> np.ndarray:
    """Tell which traces are exactly zero, as an electric antenna lies on the metal floor."""
    if polarization == "H" or not ground.media[-1].is_pec:
        return np.zeros(len(survey), dtype=bool)
    return np.maximum(survey.tx_z, survey.rx_z) == ground.faces[-1]


def check_points(scene: Scene, name: str, x: np.ndarray, z: np.ndarray) -> None:
    """Refuse sources or receivers inside metal, in an anisotropic layer, or inside a body."""
    ground = scene.ground
    media = ground.medium_at(z)

    def refuse(index: int, problem: str) -> None:
        which = f"The {name}" if len(x) == 1 else f"The {name} of trace {index + 1}"
        raise InputError(f"{which} (x={x[index]:g} m, z={z[index]:g} m) {problem}")

    for medium in set(media.tolist()):
        material, index = ground.media[medium], media.tolist().index(medium)
        if material.is_metal:
            refuse(index, f"lies inside the metal of layer {medium}. Move it up; z points down.")
        if not material.is_isotropic:
            refuse(index, f"lies in the anisotropic layer {medium}. Put it in an isotropic one.")
    held, holders = _innermost(scene, x, z)
    materials = _series_materials(scene, x[held], z[held])
    for index, holder, material in zip(held.tolist(), holders.tolist(), materials, strict=True):
        target, label = scene.targets[holder], scene.label(holder)
        if (material or target.material).is_metal and (material or not isinstance(target, Pipe)):
            refuse(index, f"lies inside the metal of {label}. Move one of them.")
        if material is None:
            refuse(
                index,
                f"lies inside {label}. Only concentric circles that lie in one layer, clear of "
                "other bodies, can hold it. Move one of them.",
            )


def _innermost(scene: Scene, x: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the points that lie in targets, and the smallest target that holds each."""
    if min(scene.bounds[:, 1].tolist(), default=np.inf) >= z.max():
        return _NONE, _NONE
    found = np.full(len(x), -1)
    left, top, right, bottom = scene.bounds.T
    level = (top < z.max()) & (bottom > z.min()) & (left < x.max()) & (right > x.min())
    for number in sorted(np.flatnonzero(level).tolist(), key=lambda n: left[n] - right[n]):
        found[_inside(scene, number, x, z)] = number
    return np.flatnonzero(found >= 0), found[found >= 0]


def _series_materials(scene: Scene, x: np.ndarray, z: np.ndarray) -> list[Material | None]:
    """Return the material at each point that lies in a target which the exact series takes."""
    found: list[Material | None] = [None] * len(x)
    if len(x):
        from cwa.scattering.blocks import families, scatterers
        from cwa.scattering.cylinders import Cylinders
        from cwa.scattering.fields.interior import region_at

        # Which targets the series takes depends on their geometry alone.
        series = scatterers(scene, families(scene), "E", 1e3)[0]
        for member in series.members if isinstance(series, Cylinders) else ():
            regions = region_at(member.shells, np.hypot(x - member.x, z - member.z))
            for index in np.flatnonzero(regions):
                found[index] = member.shells[regions[index] - 1][1]
    return found


def needs_ladder(scene: Scene, survey: Survey) -> bool:
    """Tell whether a face is rough, or an antenna lies inside a target."""
    if any(layer.roughness is not None for layer in scene.ground.layers):
        return True
    ends = (survey.tx_x, survey.tx_z), (survey.rx_x, survey.rx_z)
    return any(_innermost(scene, *end)[0].size for end in ends)


def _inside(scene: Scene, number: int, x: np.ndarray, z: np.ndarray) -> np.ndarray:
    target = scene.targets[number]
    if isinstance(target, Cylinder | Pipe):
        return np.hypot(x - target.x, z - target.z) < target.radius * (1 - CONTACT)
    outline = target.outline
    inside = outline.contains(x, z)
    inside[inside] = outline.distance((x + 1j * z)[inside]) > 2 * slack_of([outline])
    return inside


def check_hosts(scene: Scene) -> None:
    """Refuse targets in anisotropic layers, where waves are not cylindrical."""
    ground = scene.ground
    for medium, material in enumerate(ground.media):
        if material.is_isotropic:
            continue
        if medium == 0:
            raise InputError("The medium `above` must be isotropic. Only layers take tensors.")
        _, top, _, bottom = scene.bounds.T
        slack = CONTACT * (bottom - top)
        held = (ground.medium_at(top + slack) <= medium) & (
            ground.medium_at(bottom - slack) >= medium
        )
        if held.any():
            raise InputError(
                f"{scene.label(int(held.argmax()))} lies in the anisotropic layer {medium}. "
                "The 2D solver takes tensors only in layers without targets or antennas."
            )
