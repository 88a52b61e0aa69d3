"""A scene's response at the frequencies of a fit, and its derivatives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.numerics.elementary import TINY
from cwa.numerics.sums import norms
from cwa.numerics.threads import Workers
from cwa.pulsed.arrivals import Travel
from cwa.pulsed.stretches import Stretch, audible
from cwa.pulsed.surveys import EchoResponse, FlatResponse, Setup
from cwa.simulate.treatment import line_antennas, takes_mesh
from cwa.solver.derivatives import Sensitivity
from cwa.solver.estimate import Estimate
from cwa.solver.refine import Level, refine
from cwa.solver.sources import line_strength
from cwa.solver.traces import Traces
from cwa.solver.varied.meshing import Meshing
from cwa.targets.choice import concentric
from cwa.targets.cylinders import Series

TOL = 5e-4  # of a response; noise and real antennas leave far more
_BACKGROUND_TOL = 0.02 * TOL  # as the direct wave is far stronger than the echoes
_MESH_TOL = 1e-2
_NOMINAL, _DESIGN = 0.4, 0.65  # of the highest frequency: the wavelet's own, and that of a mesh
_BATCH = 12  # frequencies


@dataclass(frozen=True)
class Job:
    """What stays the same while a scene changes."""

    survey: Survey
    omega: np.ndarray
    duration: float  # s; echoes that take longer are not wanted
    polarization: str
    workers: Workers
    background: bool  # whether the field of the flat ground is part of the response

    def setup(self, scene: Scene) -> Setup:
        """Return the survey over a scene, on a mesh if no other method takes that."""
        top, meshing = float(self.omega[-1].real), None
        if takes_mesh(scene, self.polarization, _NOMINAL * top, line_antennas(self.survey)):
            meshing = Meshing(_DESIGN * top, abs(self.omega[0]), _MESH_TOL, held=True)
        return Setup(scene, self.survey, self.polarization, meshing=meshing)

    def flat(self, scene: Scene) -> np.ndarray:
        """Return the background on [F, trace]."""
        ground = FlatResponse(Setup(scene, self.survey, self.polarization), Workers(1))
        found = ground(self.omega, np.full(len(self.omega), _BACKGROUND_TOL))
        return found.values[:, ground.place]


class _Solved(NamedTuple):
    """What a batch leaves for derivatives."""

    sensitivity: Sensitivity
    rule_tol: float


class _Echoes(EchoResponse):
    """The echoes of a scene, which keep what derivatives need in `solved`.

    A difference of two solves needs both to make the same errors. So where the echoes of another
    scene are given as a `model`, circles get the same orders and rules as there, and a mesh the
    same lines.
    """

    def __init__(
        self,
        job: Job,
        setup: Setup,
        stretches: list[Stretch],
        strength: np.ndarray,
        model: "_Echoes | None" = None,
    ) -> None:
        super().__init__(setup, stretches, job.workers, strength)
        for own, other in zip(self.sections, model.sections if model else (), strict=False):
            if own.meshed and other.meshed:
                own.meshed.take_axes(other.meshed)
        self.solved: dict[tuple[int, int], _Solved] = {}
        self.model = model
        found = self(job.omega, np.full(len(job.omega), TOL))
        missed = (norms(found.quadrature) + norms(found.truncation)).max()
        self.values, self.error = found.values, float(missed / (norms(found.values).max() + TINY))
        if job.background:
            self.values += job.flat(setup.scene)

    def width(self, work: float, held: bool) -> int:
        return _BATCH

    def solve(self, key: tuple[int, int], first: Callable[[], Level], tol: np.ndarray) -> Estimate:
        _, methods, receiver, meshed = self.sections[key[0]]
        assert isinstance(receiver, Traces)
        level, model = first(), None if methods.others else self.model
        if model and not model.sections[key[0]].methods.others and (known := model.solved.get(key)):
            series = cast(Series, level.t_matrices[0]).with_orders(known.sensitivity.series.orders)
            return receiver.flat(replace(level, t_matrices=(series,), tol=known.rule_tol))
        level, estimate = refine(level, receiver, tol)
        # Reciprocity gives derivatives for antennas outside the targets, between flat faces.
        if methods.cylinders and not (receiver.faces or meshed) and level.incident.emitted is None:
            exciting = level.coefficients.exciting[:, level.system.parts[0]]
            sensitivity = Sensitivity(
                cast(Series, level.t_matrices[0]), exciting, receiver.antennas
            )
            self.solved[key] = _Solved(sensitivity, level.tol)
        return estimate


class Response:
    """`values`[F, trace] of a scene, whose circular targets scatter `strength` times as much.

    `circles` gives the family of each target whose derivatives come from the solved system, and
    `exact` tells whether all targets are such.
    """

    def __init__(self, job: Job, scene: Scene, strength: np.ndarray) -> None:
        self.job, self.scene, self.strength = job, scene, strength
        self._setup = setup = job.setup(scene)
        travel = Travel(scene, setup.meshing is not None)
        self._stretches = audible(scene, job.survey, setup.live, travel, job.duration)
        self._echoes = _Echoes(job, setup, self._stretches, strength)
        self.values, self.error = self._echoes.values, self._echoes.error
        sections = self._echoes.sections
        known = {index for index, _ in self._echoes.solved}
        rest = {
            target
            for index, (stretch, methods, *_) in enumerate(sections)
            for family in stretch.families
            if index not in known or family not in methods.families
            for target in family
        }
        families = (family for section in sections for family in section.methods.families)
        self.circles = {t: family for family in families for t in family if t not in rest}
        self.exact = not rest

    def resolved(self, scene: Scene) -> np.ndarray:
        """Return the values of a slightly different scene, discretised in the same way."""
        setup = self._setup._replace(scene=scene)
        return _Echoes(self.job, setup, self._stretches, self.strength, self._echoes).values

    def changes(self, scenes: Sequence[Scene], targets: Sequence[Sequence[int]]) -> np.ndarray:
        """Return [scene, F, trace]: what slight changes to some concentric targets each add."""
        moves = []
        for scene, chosen in zip(scenes, targets, strict=True):
            families = {self.circles[t][0]: self.circles[t] for t in chosen if t in self.circles}
            moves.append({root: concentric(scene, family) for root, family in families.items()})

        def change(number: int, solved: Sensitivity, places: dict[int, int]) -> np.ndarray | int:
            moved = moves[number].items()
            return sum(solved.change(places[t], to) for t, to in moved if to and t in places)

        return self._gather(len(scenes), change)

    def shares(self, targets: Sequence[int]) -> np.ndarray:
        """Return [target, F, trace]: the echoes that pass through each of some circles."""

        def share(number: int, solved: Sensitivity, places: dict[int, int]) -> np.ndarray | int:
            return solved.share(places[targets[number]]) if targets[number] in places else 0

        return self._gather(len(targets), share)

    def _gather(
        self, count: int, part: Callable[[int, Sensitivity, dict[int, int]], np.ndarray | int]
    ) -> np.ndarray:
        out = np.zeros((count, *self.values.shape), dtype=complex)
        for (index, first), (solved, _) in self._echoes.solved.items():
            stretch, methods, *_ = self._echoes.sections[index]
            places = {family[0]: place for place, family in enumerate(methods.families)}
            batch = slice(first, first + len(solved.exciting))
            strength = line_strength(solved.series.stack)[:, None]
            for number in range(count):
                out[number][batch, stretch.traces] = strength * part(number, solved, places)
        return out
