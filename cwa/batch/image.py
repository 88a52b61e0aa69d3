"""A scene as an image of its permittivity."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cwa.io.simulation import Simulation
from cwa.io.toml.table import Table, length, lengths
from cwa.model.body import Body
from cwa.model.constants import C0
from cwa.model.displaced import displaced
from cwa.model.errors import InputError
from cwa.model.material import Material
from cwa.model.material_map import MaterialMap
from cwa.model.sampling import extents, ground_at
from cwa.model.scene import outside_in
from shapes import Circle, Outline
from shapes.checks import finite_array, positive

METAL = 0.0  # the value of its pixels
MAX_PIXELS = 16_000_000
_SIDE = 128  # pixels along the longer side, when their size is not given


@dataclass(frozen=True, eq=False)
class Grid:
    """The centres of the pixels, in m."""

    x: np.ndarray
    z: np.ndarray

    @classmethod
    def of(cls, image: Any, samples: Sequence[Simulation]) -> "Grid":
        """Return the grid for True, a pixel size, or a table of `x` and `z`."""
        if isinstance(image, Mapping):
            table = Table(image)
            table.only(("x", "z"))
            x, z = (_axis(name, table.get(name, lengths)) for name in "xz")
            _check_size(len(x), len(z))
            return cls(x, z)
        boxes = np.array([_box(sample) for sample in samples])
        (left, top), (right, bottom) = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
        longer = max(right - left, bottom - top)
        if image is True:
            pixel = float(f"{longer / _SIDE:.1g}")
        else:
            pixel = positive("pixel", length("pixel", image), "m")
            if pixel > longer / 2:
                raise InputError(
                    f"pixel={pixel:g} m is too large for a scene of {longer:.3g} m. "
                    'A bare number is in m: 5 mm is 0.005, or "5 mm".'
                )
        _check_size((right - left) / pixel, (bottom - top) / pixel)
        return cls(_centres(left, right, pixel), _centres(top, bottom, pixel))

    def paint(self, simulation: Simulation) -> np.ndarray:
        """Return the real relative permittivity at the pulse's frequency, on (z, x)."""
        scene, ground = simulation.scene, simulation.scene.ground
        medium, depth = ground_at(ground, displaced(ground), self.x, self.z[:, None])
        image = np.array([_value(material, simulation) for material in ground.media])[medium]
        if ground.graded:
            graded = np.isin(medium, list(ground.gradients))
            depths, which = np.unique(depth[graded], return_inverse=True)
            values = [_value(ground.material_at(z), simulation) for z in depths.tolist()]
            image[graded] = np.array(values)[which]
        for pixels in scene.maps:
            self._lay(image, pixels, 2 * math.pi * simulation.driving_pulse.frequency)
        for index in outside_in(scene):
            target = scene.targets[index]
            if isinstance(target, Body):
                self._fill(image, target.outline, _value(target.material, simulation))
                continue
            for radius, material in target.shells:
                self._fill(image, Circle(target.x, target.z, radius), _value(material, simulation))
        return image

    def _lay(self, image: np.ndarray, pixels: MaterialMap, omega: float) -> None:
        """Give each pixel whose centre lies in a map the value of the map's pixel there."""
        values = np.where(pixels.is_metal, METAL, pixels.real_permittivity(omega))
        inside, source = [], []
        axes = zip((self.z, self.x), (pixels.z, pixels.x), values.shape, strict=True)
        for centres, (start, stop), size in axes:
            index = np.linspace(start, stop, size + 1).searchsorted(centres) - 1
            inside.append((index >= 0) & (index < size))
            source.append(index[inside[-1]])
        image[np.ix_(*inside)] = values[np.ix_(*source)]

    def _fill(self, image: np.ndarray, outline: Outline, value: float) -> None:
        """Set the pixels whose centres lie inside, or those crossed by what is thinner."""
        half = [np.diff(axis).max() / 2 for axis in (self.x, self.z)]
        left, top, right, bottom = outline.bounds
        columns = slice(*self.x.searchsorted([left - half[0], right + half[0]]))
        rows = slice(*self.z.searchsorted([top - half[1], bottom + half[1]]))
        x, z = np.meshgrid(self.x[columns], self.z[rows])
        if not x.size:
            return
        if isinstance(outline, Circle):
            inside = np.hypot(x - outline.x, z - outline.z) < outline.radius
        else:
            inside = outline.contains(x, z)
        if not inside.any():
            distance = outline.distance(x + 1j * z)
            inside = distance <= min(max(*half, distance.min()), math.hypot(*half)) * (1 + 1e-9)
        image[rows, columns][inside] = value


def _value(material: Material, simulation: Simulation) -> float:
    if material.is_metal:
        return METAL
    eps = material.permittivity(2 * math.pi * simulation.driving_pulse.frequency).real
    axis = int(simulation.polarization == "E")  # of the electric field of a wave going down
    return float(eps if material.is_isotropic else eps[axis, axis])


def _box(simulation: Simulation) -> tuple[float, float, float, float]:
    """Return a box round the antennas, maps and targets, and the ground that the window reaches."""
    survey, scene = simulation.recorded_survey.in_scene(), simulation.scene
    depth = _depth_heard(simulation)
    boxes = extents(scene)
    x = np.concatenate([survey.tx_x, survey.rx_x, boxes[:, ::2].ravel()])
    z = np.concatenate([[0, depth], boxes[:, 1::2].ravel()])
    rough = [layer.roughness.dz.min() for layer in scene.ground.layers[:1] if layer.roughness]
    bottom = max(z.max(), survey.tx_z.max(), survey.rx_z.max())
    return x.min(), min([z.min(), *rough]), x.max(), bottom


def _depth_heard(simulation: Simulation) -> float:
    path, depth = C0 * simulation.time_window / 2, 0.0
    ground = simulation.scene.ground
    for layer, material in zip(ground.layers, ground.media[1:], strict=True):
        if material.is_metal:
            return 1.05 * depth or path / 20
        index = math.sqrt(max(_value(material, simulation), 1))
        step = min(path / index, layer.thickness or math.inf)
        path, depth = path - step * index, depth + step
    return depth


def _centres(low: float, high: float, pixel: float) -> np.ndarray:
    first = math.floor(low / pixel + 1e-6)
    return (np.arange(first, max(math.ceil(high / pixel - 1e-6), first + 2)) + 0.5) * pixel


def _axis(name: str, values: Any) -> np.ndarray:
    axis = finite_array(name, values, "m")
    if axis.ndim != 1 or axis.size < 2 or not (np.diff(axis) > 0).all():
        raise InputError(
            f"{name} must be two or more increasing positions, such as "
            '{ start = 0, stop = "60 cm", count = 128 }.'
        )
    return axis


def _check_size(columns: float, rows: float) -> None:
    if max(columns, 2) * max(rows, 2) > MAX_PIXELS:
        raise InputError(
            f"It would have {columns:,.0f} by {rows:,.0f} pixels; the limit is {MAX_PIXELS:,} "
            "in all. Take larger ones."
        )
