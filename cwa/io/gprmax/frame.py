"""Which way is up in a model, and how its coordinates turn into cwa's."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cwa.io.gprmax.antennas import Antennas
from cwa.io.gprmax.grid import Grid
from cwa.io.gprmax.paint import Paint
from cwa.io.gprmax.strata import Picture
from cwa.model.material import AIR


@dataclass(frozen=True)
class Frame:
    """cwa's x is the model's axis `along`, and z = `up` × (`surface` - its axis `vertical`)."""

    along: int = 0
    vertical: int = 1
    up: int = 1
    surface: float = 0.0

    def to_scene(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return x and z of places [..., 2] in the plane of the model."""
        x, level = np.moveaxis(places[..., :: 1 if self.along < self.vertical else -1], -1, 0)
        return x, np.round(self.up * (self.surface - level), 12) + 0.0

    def to_model(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Return the model's coordinates [..., 3]."""
        places = np.zeros((*np.shape(x), 3))
        places[..., self.along], places[..., self.vertical] = x, self.surface - self.up * z
        return places


def orient(paints: list[Paint], grid: Grid, antennas: Antennas) -> tuple[Frame, Picture]:
    """Return the frame in which the layers lie flat with the air on top, and the picture in it."""
    along, vertical = grid.plane
    inner = tuple(cells - pml for cells, pml in zip(grid.cells, grid.pml[3:], strict=True))
    domain = (0.0, 0.0, *grid.metres(grid.cells))
    clear = (*grid.metres(grid.pml[:3]), *grid.metres(inner))
    picture = Picture(tuple(paints), domain, clear, antennas.places, grid.finest)
    swapped = picture.swapped()
    lead = picture.unevenness() - swapped.unevenness()
    undecided = lead == 0 and not _faces(picture)
    if lead > 0 or (undecided and (_faces(swapped) or _runs_upright(antennas))):
        picture, along, vertical = swapped, vertical, along
    up, faces = _up(picture), _faces(picture)
    surface = faces[-1 if up > 0 else 0] if faces else float(picture.antennas[0, 1])
    return Frame(along, vertical, up, surface), picture.sunk(surface, up)


def _runs_upright(antennas: Antennas) -> bool:
    """Whether the antennas are spread mainly along the second coordinate, as on a line."""
    across, upright = np.ptp(antennas.places, axis=0)
    return bool(across < 0.1 * upright)


def _faces(picture: Picture) -> list[float]:
    return [a.bottom for a, b in pairwise(picture.bands) if a.material != b.material]


def _up(picture: Picture) -> int:
    """Return 1 if the second coordinate points up, as it usually does, and else -1."""
    level, faces, bands = picture.antennas[0, 1], _faces(picture), picture.bands
    metal = [(b.top + b.bottom) / 2 > level for b in bands if b.material.is_metal]
    if metal and (all(metal) or not any(metal)):
        return -1 if metal[0] else 1
    if not faces or bands[0].material != AIR:
        return 1
    other = faces[-1] if bands[-1].material == AIR else picture.domain[3]
    return -1 if level - faces[0] < other - level else 1
