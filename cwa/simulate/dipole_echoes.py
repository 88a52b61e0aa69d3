"""What cylinders add to the field of a dipole, at any points."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cwa.dipole.ports import Array, Layers, Ports
from cwa.layers.extrapolation import extrapolate
from cwa.layers.oblique import HX
from cwa.layers.stack import Stack
from cwa.model.constants import C0, MU0
from cwa.model.ground import Ground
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
_FINEST_RING = 1e-4  # the tolerance of targets in a Gradient; a finer one would take minutes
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
    enclosed, dark = _inside(scene, ends)
    flat = np.where(enclosed[:, None], 0, background / _TO_FIELDS)
    lit = np.flatnonzero(~dark)
    lit = lit[np.lexsort((ends[lit, 1, 2], enclosed[lit]))]
    runs = np.array_split(lit, -(-len(lit) // _MOST_POINTS)) if len(lit) else []
    ground, graded = scene.ground, scene.ground if scene.ground.graded else None

    def in_layers(plain: Ground) -> tuple[np.ndarray, np.ndarray]:
        """Return (E, -Z0 H), which inside the targets are the total fields, and their errors."""
        cylinders = all_series(replace(scene, ground=plain), families(scene), graded)
        fields, errors = np.zeros_like(background), np.zeros(background.shape)

        def task(f: int, some: np.ndarray) -> None:
            stack, scale = Stack.of(plain, omega[f], "H"), np.ones((2, len(some), 1))
            for share in _SHARES:
                probes = _Probes(Layers(plain, graded), ends[some], moment, scale[..., 0].T)
                found = _solved(probes, cylinders, stack, share * tol / len(some) ** 0.5)
                values, missed = (own / scale for own in found)
                fields[:, f, some], errors[:, f, some] = values, missed
                sizes = _sizes(values, flat[:, f, some])
                if not (again := (missed > tol * sizes).any(axis=(0, 2))).any():
                    break
                some, scale = some[again], 1 / (sizes + missed.max(axis=2, keepdims=True))[:, again]

        Workers(threads).run([partial(task, f, some) for f in range(len(omega)) for some in runs])
        return fields, errors

    size_of, layering, change = partial(_sizes, flat=flat), 0.0, np.zeros(1)
    if not graded:
        fields, errors = in_layers(ground)
    elif not np.isin(
        ground.medium_at(scene.bounds[:, 1::2].mean(axis=1)), list(ground.gradients)
    ).any():
        fields, own, change = extrapolate(ground, omega, tol, in_layers, size_of, ends[..., 2])
        errors = np.asarray(own)
    else:  # a ring's errors follow no series that could be extrapolated
        band, tol = Band.of_frequencies(np.sort(abs(omega))), max(tol, _FINEST_RING)
        treatment = treat_dipoles(scene, band, ends[..., 2], tol)
        (fields, errors), layering = in_layers(treatment.scene.ground), treatment.layering
    error = np.hypot(((errors + change) / size_of(fields)).max(axis=(0, 3)), layering)
    return Echoes(fields * _TO_FIELDS - np.where((enclosed | dark)[:, None], background, 0), error)


def _sizes(values: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """Return what the error of each vector is relative to: the lesser of it and the total field."""
    own, total = (abs(field).max(axis=-1, keepdims=True) for field in (values, values + flat))
    return np.maximum(np.minimum(own, total), _FAINTEST * own.max(axis=0)) + TINY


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
