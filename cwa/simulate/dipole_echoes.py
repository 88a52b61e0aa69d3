"""What cylinders add to the field of a dipole, at any points."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cwa.dipole.ports import Array, Layers, Ports
from cwa.layers.oblique import HX
from cwa.layers.stack import Stack
from cwa.model.constants import C0, MU0
from cwa.model.scene import Scene
from cwa.numerics.elementary import TINY
from cwa.numerics.threads import Workers
from cwa.simulate.checks import check_points
from cwa.simulate.treatment import Band, treat_dipoles
from cwa.solver.axial.traces import AxialTraces
from cwa.solver.refine import TIGHTEST, Level, refine
from cwa.targets.choice import all_series, families, shells_of
from cwa.targets.cylinders import Cylinders
from cwa.targets.tmatrix import Demand

_MOST_POINTS = 600  # that are solved together
_SHARES = (0.05, 0.3)  # of tol, for all points at once, and then for those that have missed it
_FAINTEST = 1e-4  # of the other one, for E or Z0 H; either may vanish by symmetry
_COMPONENTS = 6
_TO_FIELDS = np.array([1, -1 / (MU0 * C0)])[:, None, None, None]  # a magnetic port reads -Z0 H


class Echoes(NamedTuple):
    """The scattered fields on [E or H, frequency, pair, component], and their relative `error`."""

    fields: np.ndarray
    error: np.ndarray  # [frequency, pair]


class _Probes(Array):
    """A trace for each component at each receiver, read times a `scale` [pair, E or H]."""

    def __init__(
        self, layers: Layers, ends: np.ndarray, moment: np.ndarray, scale: np.ndarray
    ) -> None:
        """`ends` are the points on [pair, source or receiver, axis]."""
        self.points = ends.repeat(_COMPONENTS, axis=0)
        super().__init__(layers)
        self.moments = np.zeros((len(ends), _COMPONENTS, 2, _COMPONENTS), dtype=moment.dtype)
        self.moments[:, :, 0, :HX] = moment
        self.moments[:, :, 1] = np.eye(_COMPONENTS) * scale.repeat(3, axis=1)[:, None]

    def outline(self, traces: np.ndarray | slice) -> np.ndarray:
        return self.points[traces]

    def ports(self, traces: np.ndarray, k: float, clear: float, tol: float) -> Ports:
        moments = self.moments.reshape(len(self.points), 2, 1, _COMPONENTS)
        return Ports(self.points[traces, :, None], moments[traces])

    def flat(
        self, ports: Ports, chosen: np.ndarray, omega: np.ndarray, tol: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return 0, so that a probe inside a target reads the total field."""
        return np.zeros(1), np.zeros(1)


def dipole_echoes(
    scene: Scene,
    omega: np.ndarray,
    ends: np.ndarray,
    moment: np.ndarray,
    background: np.ndarray,
    tol: float,
    threads: int | None,
) -> Echoes:
    """Return them for `ends` [pair, source or receiver, axis], given the fields without targets."""
    check_points(scene, "source", ends[:, 0, 0], ends[:, 0, 2])
    treatment = treat_dipoles(scene, Band.of_frequencies(np.sort(abs(omega))), ends[..., 2], tol)
    plain, graded = treatment.scene, scene.ground if scene.ground.graded else None
    cylinders = all_series(plain, families(plain), graded)
    (enclosed, dark), layers = _inside(plain, ends), Layers(plain.ground, graded)
    fields, error = np.zeros_like(background), np.zeros(background.shape[1:3])
    flat = np.where(enclosed[:, None], 0, background / _TO_FIELDS)

    def task(f: int, some: np.ndarray) -> None:
        stack, scale = Stack.of(plain.ground, omega[f], "H"), np.ones((len(some), 2))
        for share in _SHARES:
            probes, goal = (
                _Probes(layers, ends[some], moment, scale),
                share * tol / len(some) ** 0.5,
            )
            values, missed = (
                own / scale.T[..., None] for own in _solved(probes, cylinders, stack, goal)
            )
            sizes = np.minimum(abs(values).max(axis=2), abs(values + flat[:, f, some]).max(axis=2))
            sizes = np.maximum(sizes, _FAINTEST * abs(values).max(axis=(0, 2))) + TINY
            fields[:, f, some], error[f, some] = values, (missed.max(axis=2) / sizes).max(axis=0)
            if not (again := error[f, some] > tol).any():
                break
            some, scale = some[again], 1 / (sizes + missed.max(axis=2)).T[again]

    lit = np.flatnonzero(~dark)
    lit = lit[np.lexsort((ends[lit, 1, 2], enclosed[lit]))]
    runs = np.array_split(lit, -(-len(lit) // _MOST_POINTS)) if len(lit) else []
    Workers(threads).run([partial(task, f, some) for f in range(len(omega)) for some in runs])
    fields = fields * _TO_FIELDS - np.where((enclosed | dark)[:, None], background, 0)
    return Echoes(fields, np.hypot(error, treatment.layering))


def _solved(
    probes: _Probes, cylinders: Cylinders, stack: Stack, tol: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return what the probes read on [E or H, pair, component], and its error."""
    receiver = AxialTraces(probes, np.arange(len(probes.points)), cylinders)
    goal = np.array([max(tol, TIGHTEST)])
    demand = Demand(goal, receiver.antennas.antennas, abs(stack.omega[0]))
    found = refine(Level.first(stack, receiver.antennas, [cylinders], demand), receiver, goal)[1]
    error = np.hypot(found.quadrature, abs(found.truncation))
    return found.values.reshape(-1, 2, 3).swapaxes(0, 1), error.reshape(-1, 2, 3).swapaxes(0, 1)


def _inside(scene: Scene, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tell which pairs have an end inside a target, and which a perfect conductor parts."""
    points, ground = ends[..., 0] + 1j * ends[..., 2], scene.ground
    enclosed = np.zeros(len(ends), dtype=bool)
    dark = (ends[:, 1, 2] > ground.faces[-1]) & ground.media[-1].is_pec
    for family in families(scene):
        target = shells_of(scene, family)
        assert target is not None
        regions = target.polar(points)[2]
        enclosed |= regions.any(axis=1)
        for region, (_, material) in enumerate(target.shells, 1):
            dark |= (
                (regions.min(axis=1) <= region) & (regions.max(axis=1) >= region) & material.is_pec
            )
    return enclosed, dark
