"""Surveys over rough faces, or with antennas inside targets: one frequency at a time."""

import math
from functools import partial

import numpy as np

from cwa.model.limits import check_memory
from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.pulsed.stretches import Stretch
from cwa.pulsed.travel import Travel
from cwa.pulsed.workers import Workers
from cwa.scattering.blocks import scatterers
from cwa.scattering.echoes import Estimate
from cwa.scattering.ladder.traces import Section, Traces
from cwa.scattering.rough.faces import check_bounded, check_clear, rough_faces, warn_outside_range

_MOST_TRACES = 500  # in a stretch without targets


def _reach(survey: Survey, travel: Travel, duration: float, top: float) -> float:
    """Return how far from a trace's midpoint the ground can be heard within `duration` s.

    `top` ≤ 0 is the depth of the highest target, which a plane wave meets early.
    """
    if survey.angle_deg is None:
        return duration / travel.least / 2
    slowness = travel.above * math.sin(math.radians(survey.angle_deg))
    left = duration - (slowness * survey.rx_x).min() - travel.above * top
    return left / (travel.least - abs(slowness)) if travel.least > abs(slowness) else math.inf


class LadderChannel:
    """The scattered field of the `live` traces, for as long as `duration` s after an impulse.

    `stretches` are those that hear targets. No echo comes before `earliest`, and the strong
    ones have come by `latest`.
    """

    def __init__(
        self,
        scene: Scene,
        survey: Survey,
        polarization: str,
        stretches: list[Stretch],
        workers: Workers,
        live: np.ndarray,
        duration: float = math.inf,
    ) -> None:
        check_clear(scene)
        self.scene, self.survey, self.polarization = scene, survey, polarization
        self.workers, self.faces = workers, rough_faces(scene.ground)
        travel = Travel(scene)
        self.reach = _reach(survey, travel, duration, scene.bounds[:, 1].min(initial=0))
        first, last = self._rough_arrivals(travel)
        heard = live & (first <= duration) & np.isfinite(first)
        self.earliest = min([first[heard].min(initial=np.inf), *(s.earliest for s in stretches)])
        self.latest = max(
            [last[heard].min(initial=np.inf) if heard.any() else -np.inf]
            + [s.latest for s in stretches]
        )
        for stretch in stretches:
            heard[stretch.traces] = False
        rest = np.flatnonzero(heard)
        rest = rest[survey.x[rest].argsort()]
        starts = range(0, len(rest), _MOST_TRACES)
        self.stretches = stretches + [Stretch(rest[i : i + _MOST_TRACES], []) for i in starts]

    def _rough_arrivals(self, travel: Travel) -> tuple[np.ndarray, np.ndarray]:
        """Return when each trace can first hear a rough face, and when it has heard them all."""
        survey, saved = self.survey, float(travel.shortcut.sum())
        first, last = np.full(len(survey), np.inf), np.full(len(survey), -np.inf)
        for face in self.faces:
            box = np.array([[face.x[0]], [face.z], [face.x[-1]], [face.z]])
            back = travel.between(survey.rx_x, survey.rx_z, box, saved)
            if survey.angle_deg is None:
                out = travel.between(survey.tx_x, survey.tx_z, box, saved)
            else:
                out = travel.from_plane(survey.angle_deg, box)
            first = np.minimum(first, out[0] + back[0])
            last = np.maximum(last, out[1] + back[1] + travel.reverberation(box[1]))
        if survey.angle_deg is not None:  # no echo overtakes the wave's own front
            front = travel.from_plane(survey.angle_deg, np.array([survey.rx_x, survey.rx_z] * 2))
            first, last = np.maximum(first, front[0]), np.maximum(last, front[1])
        return first, last

    def check_range(self, frequency: float) -> None:
        """Warn, or refuse, if a face is beyond the method at this frequency in Hz."""
        survey, omega = self.survey, 2 * math.pi * frequency
        check_bounded(self.scene.ground, survey, self.polarization, omega)
        x, z = np.append(survey.tx_x, survey.rx_x), np.append(survey.tx_z, survey.rx_z)
        if survey.angle_deg is not None:
            x = z = np.empty(0)
        warn_outside_range(self.scene, self.polarization, omega, x, z)

    def _line(self, stretch: Stretch, top: float) -> Section:
        whole, traces = self.survey, stretch.traces
        places = (values[traces] for values in (whole.tx_x, whole.rx_x, whole.tx_z, whole.rx_z))
        survey = Survey(*places, angle_deg=whole.angle_deg)
        reach = 1.001 * self.reach
        faces = [
            face.between(survey.x.min() - reach, survey.x.max() + reach) for face in self.faces
        ]
        methods = scatterers(self.scene, stretch.families, self.polarization, top)
        return Section(
            self.scene.ground, survey, self.polarization, methods, [f for f in faces if f]
        )

    def __call__(self, omega: np.ndarray, tol: np.ndarray) -> Estimate:
        shape, cure = (len(omega), len(self.survey)), "Use fewer traces, or a shorter time window."
        check_memory(
            f"{shape[0]:,} frequencies of {shape[1]:,} traces", 40 * math.prod(shape), cure
        )
        out = Estimate(np.zeros(shape, complex), np.zeros(shape), np.zeros(shape, complex))

        def task(line: Section, traces: np.ndarray, f: int) -> None:
            found = Traces(line, omega[f], float(tol[f])).estimate()
            for whole, part in zip(out, found, strict=True):
                whole[f, traces] = part[0]

        lines = [(self._line(s, abs(omega[-1])), s.traces) for s in self.stretches]
        self.workers.run(
            [partial(task, *line, f) for line in lines for f in range(len(omega))[::-1]]
        )
        return out
