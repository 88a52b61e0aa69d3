"""One scene, one source and one frequency, real or damped: fields within a tolerance."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cwa.layers.stack import Stack
from cwa.model.errors import expect
from cwa.model.scene import Scene
from cwa.model.sources import Aperture, LineSource, PlaneWave, Source
from cwa.scattering.antennas import check_hosts, check_points
from cwa.scattering.fields.excitation import excitation
from cwa.scattering.fields.places import Places
from cwa.scattering.fields.state import Fields, State
from cwa.scattering.ladder.rungs import Ladder, Reading, Verdict, relative_error
from cwa.scattering.protocol import Scatterers
from cwa.scattering.rough.contrast import sheet
from cwa.scattering.rough.faces import Face, check_clear, rough_faces
from cwa.scattering.rough.remainder import remainder


def check_source(scene: Scene, source: Source) -> None:
    """Refuse a source that cannot stand where it is."""
    expect("scene", scene, Scene, "a Scene, such as Scene(ground, targets)")
    expect("source", source, Source, "a PlaneWave, LineSource, GaussianBeam or Aperture")
    check_hosts(scene)
    check_clear(scene)
    if isinstance(source, LineSource):
        check_points(scene, "line source", np.array([source.x]), np.array([source.z]))
    elif isinstance(source, Aperture):
        from cwa.scattering.fields.aperture import check_place

        check_place(scene, source)


class Setting(NamedTuple):
    """What stays the same from one frequency to the next."""

    scene: Scene
    source: Source
    polarization: str
    methods: list[Scatterers]
    beam_k: float  # the wavenumber at which a beam has its waist

    def snapped(self, places: Places) -> Places:
        """Return the places, with those that miss a line source by rounding moved on to it."""
        source = self.source
        return places.snapped(source.x, source.z) if isinstance(source, LineSource) else places

    def sample(self, places: Places) -> Places:
        """Return the few places at which errors are measured."""
        boxes = [self.scene.bounds]
        if isinstance(self.source, LineSource):
            boxes.append(np.array([[self.source.x, self.source.z] * 2]))
        return places.sample(np.vstack(boxes))


class Errors(NamedTuple):
    """The relative errors of a result."""

    numerical: float
    roughness: float | None  # of the first-order method, if a face is rough


class Problem:
    """Solves each rung when it is first needed. With an `order`, finer rungs only judge it."""

    def __init__(self, setting: Setting, omega: complex, tol: float, order: int | None) -> None:
        self.setting, self.tol, self.order = setting, tol, order
        scene, source, polarization, methods, beam_k = setting
        self.stack = Stack.of(scene.ground, np.array([omega]), polarization)
        self.source = excitation(self.stack, source, polarization, beam_k)
        place = [[source.x], [source.z]] if isinstance(source, LineSource) else [[], []]
        self.ladder = Ladder(self.stack, methods, polarization, tol, *np.array(place))
        self.faces = rough_faces(scene.ground)
        self._states: dict[tuple[int, int | None], State] = {}
        self.rounding = 1e-15
        if isinstance(source, PlaneWave):  # near grazing, the reflection all but cancels it
            self.rounding /= math.cos(math.radians(source.angle_deg))

    def state(self, level: int, order: int | None = None) -> State:
        """Return the solution on one rung."""
        if (level, order) not in self._states:
            flat = State(self.ladder.rung(level, order), self.source)
            self._states[level, order] = self._roughened(flat, self.faces)
        return self._states[level, order]

    def _roughened(self, flat: State, faces: list[Face]) -> State:
        return flat.with_sheets([sheet(self.setting.scene.ground, face, flat) for face in faces])

    @cached_property
    def _second_order(self) -> tuple[State, State]:
        flat, antennas = State(self.ladder.rung(0), self.source), self.ladder.x + 1j * self.ladder.z
        ground = self.setting.scene.ground
        faces = [remainder(ground, self.stack, face, flat.waves, antennas) for face in self.faces]
        return flat, self._roughened(flat, faces)

    def left_out(self, read: Callable[[State], Reading]) -> np.ndarray:
        """Estimate the error of taking rough faces to first order, in a reading's last array."""
        flat, moved = self._second_order
        return read(moved).values[-1] - read(flat).values[-1]

    def floor(self, state: State) -> float:
        """Return the relative error that may go unseen, as two rungs can share their rules."""
        return self.rounding + 0.2 * state.tol

    def settle(self, read: Callable[[State], Reading]) -> tuple[State, Verdict]:
        """Return the solution whose reading meets the tolerance if any does, and its error."""
        verdict = self.ladder.climb(lambda level: read(self.state(level)))
        state = self.state(verdict.level, self.order)
        if self.order is None:
            return state, verdict
        own = read(state)
        errors = [
            np.hypot(np.abs(value - better), error)
            for value, better, error in zip(
                own.values, verdict.reading.values, verdict.errors, strict=True
            )
        ]
        error = relative_error(errors, verdict.reading.values)
        return state, Verdict(verdict.level, own, errors, error)

    def judge(self, read: Callable[[State], Reading]) -> tuple[State, np.ndarray, Errors]:
        """Return the settled solution, the last array of its reading, and the errors."""
        state, verdict = self.settle(read)
        values, roughness = verdict.reading.values[-1], None
        if self.faces:
            roughness = relative_error([self.left_out(read)], [values])
        return state, values, Errors(verdict.error, roughness)

    def read_near(self, state: State, places: Places) -> Reading:
        """Return the background and the scattered field, weighted, with slopes in units of V."""
        fields = state.near(places)
        scale = np.ones(places.zeros().shape) * places.weight
        scale[1:] /= np.abs(self.stack.k[0, self.stack.medium_at(places.z)])
        background, scattered = fields.background * scale, fields.scattered * scale
        flat = fields.flat.noise * places.weight + self.rounding * np.abs(background)
        noise = np.where(fields.local.inside, 0, fields.targets.noise) * places.weight
        noise = noise + self.floor(state) * np.abs(scattered)
        noise += flat * (fields.local.inside | fields.enclosed)
        doubt = state.near_doubt(places, fields) * scale if state.doubt is not None else 0.0
        return Reading([background, scattered], [flat, noise], [0.0, doubt])

    def near(self, places: Places) -> tuple[Fields, Errors]:
        """Return the field at the places, and its errors."""
        few = self.setting.sample(places)
        state, _, errors = self.judge(lambda state: self.read_near(state, few))
        return state.near(places), errors

    def far(self, angle: np.ndarray) -> tuple[np.ndarray, Errors]:
        """Return the far field at angles in radians, and its errors."""

        def read(state: State) -> Reading:
            values = state.far(angle)
            return Reading([values], [self.floor(state) * values], [state.far_doubt(angle)])

        return self.judge(read)[1:]
