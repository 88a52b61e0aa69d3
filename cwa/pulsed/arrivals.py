"""When waves can arrive, which says what a time window can hold."""

import math
from collections.abc import Callable
from itertools import compress
from typing import NamedTuple

import numpy as np

from cwa.model.constants import C0
from cwa.model.displaced import displaced
from cwa.model.material import Material
from cwa.model.scene import Scene, materials_of
from cwa.model.sources import AnySource, GaussianBeam, LineSource, PlaneWave
from cwa.model.survey import Survey
from cwa.solver.rough.faces import Face, rough_faces
from cwa.targets.choice import Family, families

ONSET = 1e-13  # of its peak: where a pulse is taken to start, when deciding what can be heard
_RAYS = np.array([0.0, 0.5, 0.8, 0.95, 1.0])  # horizontal slowness, as a share of the least

Arrivals = tuple[np.ndarray, np.ndarray]  # no wave comes sooner, and the first one has come
Hearing = Callable[[np.ndarray], np.ndarray]  # tells which of some boxes on [4, n] can be heard


def slowness(material: Material) -> tuple[float, float]:
    """Return 1/speed in s/m for the front of a pulse, and for its slowest part."""
    eps, mu = material.eps_r, material.mu_r
    poles = sum(pole[0] for pole in (*material.debye, *material.lorentz))
    if isinstance(eps, float) and isinstance(mu, float):
        front, back = eps * mu, (eps + poles) * mu
    else:
        eps, mu = (np.abs(np.diag(v) if np.ndim(v) else v) for v in (eps, mu))
        front, back = eps.min() * mu.min(), (eps.max() + poles) * mu.max()
    return math.sqrt(front) / C0, 0.0 if material.is_metal else math.sqrt(back) / C0


class Patch(NamedTuple):
    """A map or a moved face: its box, and the least and the greatest slowness in it."""

    box: tuple[float, float, float, float]
    fast: float
    slow: float


def patches(scene: Scene) -> list[Patch]:
    """Return all the ground that varies, other than targets."""
    found = []
    for medium, _, x, top, bottom in displaced(scene.ground):
        fast, slow = slowness(scene.ground.media[medium])
        found.append(Patch((x[0], top.min(), x[-1], bottom.max()), fast, slow))
    for picture in scene.maps:
        static = picture.eps_r + sum(strength for strength, _ in picture.debye)
        fast, slow = (math.sqrt(eps) / C0 for eps in (picture.eps_r.min(), static.max()))
        found.append(Patch(picture.bounds, fast, slow))
    return found


class Reflectors(NamedTuple):
    """Families of targets, and then rough faces or patches, with arrays over all of them."""

    families: list[Family]
    faces: list[Face]
    boxes: np.ndarray  # [(left, top, right, bottom), reflector]
    ringing: np.ndarray  # s, for which it echoes after the first wave has met it
    shortcut: np.ndarray  # s, the most that a wave can save by crossing it

    @classmethod
    def of(cls, scene: Scene, travel: "Travel") -> "Reflectors":
        """Return all those of a scene."""
        groups, faces = families(scene), [] if travel.meshed else rough_faces(scene.ground)
        boxes = scene.bounds[[family[0] for family in groups]].T
        if others := [(f.x[0], f.z, f.x[-1], f.z) for f in faces] + [p.box for p in travel.patches]:
            boxes = np.column_stack([boxes, *others])
        inside, shortcut = (
            np.array([sum(times[t] for t in family) for family in groups] + [0.0] * len(others))
            for times in (travel.inside.tolist(), travel.shortcut.tolist())
        )
        inside[len(groups) + len(faces) :] = [
            (p.box[3] - p.box[1]) * p.slow for p in travel.patches
        ]
        return cls(groups, faces, boxes, 2 * inside + travel.reverberation(boxes[1]), shortcut)

    def chosen(self, kept: np.ndarray) -> tuple[list[Family], list[Face]]:
        """Return the families and the faces where `kept` is true."""
        count = len(self.families)
        groups = [self.families[index] for index in kept[:count].nonzero()[0].tolist()]
        return groups, list(compress(self.faces, kept[count:]))

    def between(self, left: float, right: float) -> "Reflectors":
        """Return those that reach between two x, with the faces cut off there."""
        kept = (self.boxes[2] >= left) & (self.boxes[0] <= right)
        if not self.faces and kept.all():
            return self
        faces = [face.between(left, right) for face in self.faces]
        kept[len(self.families) :][: len(faces)] = [face is not None for face in faces]
        boxes, own = self.boxes[:, kept], [face for face in faces if face]
        for column, face in enumerate(own, boxes.shape[1] - len(own)):
            boxes[::2, column] = face.x[[0, -1]]
        return Reflectors(self.chosen(kept)[0], own, boxes, self.ringing[kept], self.shortcut[kept])


class Travel:
    """Travel times in a scene, between points (x, z) and boxes (left, top, right, bottom)."""

    def __init__(self, scene: Scene, meshed: bool = False) -> None:
        """If the scene is `meshed`, its faces may lie anywhere, and it may have maps."""
        ground, self.meshed, self.patches = scene.ground, meshed, patches(scene) if meshed else []
        media = ground.media[:-1] if ground.media[-1].is_pec else ground.media
        fast, slow = np.array([slowness(material) for material in media]).T
        self.above = float(fast[0])
        for (
            _,
            top,
            _,
            bottom,
        ), least, _ in self.patches:  # as if it filled the layers that it meets
            met = fast[ground.faces.searchsorted(top, side="right") : ground.medium_at(bottom) + 1]
            np.minimum(met, least, out=met)
        kinds = {materials_of(target) for target in scene.targets}
        clear = {k: [slowness(m) for m in k if not m.is_pec] for k in kinds}
        self.slowest = max([float(slow.max()), *(patch.slow for patch in self.patches)])
        self.least = min([float(fast.min()), *(s for pairs in clear.values() for s, _ in pairs)])
        self.faces, self.boxes = ground.faces, scene.bounds
        self.inside = np.zeros(len(scene.targets))  # the time across each target
        self.shortcut = np.zeros(len(scene.targets))  # the most that crossing it can save
        for index, target in enumerate(scene.targets if any(clear.values()) else ()):
            if pairs := clear[materials_of(target)]:
                left, top, right, bottom = target.bounds
                across = math.hypot(right - left, bottom - top)
                host = fast[ground.medium_at(top) : ground.medium_at(bottom) + 1].max()
                self.shortcut[index] = across * max(host - min(s for s, _ in pairs), 0)
                self.inside[index] = across * max(s for _, s in pairs)
        self.rays = _RAYS * self.least
        # Row j is the vertical slowness of ray j in each medium, and the last the slowest there.
        rates = np.empty((len(_RAYS) + 1, len(self.faces) + 1))
        rates[:-1, : len(media)] = np.sqrt(np.maximum(fast**2 - self.rays[:, None] ** 2, 0))
        rates[-1, : len(media)] = slow
        rates[:, -1] = rates[:, len(media) - 1]  # a metal floor continues the medium above
        # In each medium, the time from the surface is rate · z + a constant.
        self._lines = np.zeros((2, *rates.shape))
        self._lines[0] = rates
        ((rates[:, :-1] - rates[:, 1:]) * self.faces).cumsum(axis=1, out=self._lines[1, :, 1:])
        self._deepest = rates[-1, -1] * self.faces[-1] + self._lines[1, -1, -1]

    def _vertical(self, z: np.ndarray) -> np.ndarray:
        """Return [ray or slowest, *z.shape]: the vertical part of the time from the surface."""
        lines = self._lines.take(self.faces.searchsorted(z), axis=2)
        return lines[0] * z + lines[1]

    def between(
        self, x: np.ndarray, z: np.ndarray, boxes: np.ndarray, saved: float = 0.0
    ) -> Arrivals:
        """Return a time before which nothing arrives, and one by which the first wave has.

        The arrays broadcast, with `boxes` split along its first axis. A path of any shape takes
        at least p |Δx| + ∫ √(s² - p²) |dz| for any p below every slowness s; `saved` is what
        shortcuts through fast targets may take off that.
        """
        left, top, right, bottom = boxes
        dx = np.maximum(np.maximum(left - x, x - right), 0)
        nearest = np.minimum(np.maximum(z, top), bottom)
        times = np.abs(self._vertical(nearest) - self._vertical(z))
        layered = (times[:-1] + np.multiply.outer(self.rays, dx)).max(axis=0) - saved
        straight = self.least * np.hypot(dx, nearest - z)
        return np.maximum(layered, straight), times[-1] + self.slowest * dx

    def from_plane(self, angle_deg: float, boxes: np.ndarray) -> Arrivals:
        """Return the same two times from a plane wave that passes the origin at time 0."""
        left, top, right, _ = boxes
        sin, cos = math.sin(math.radians(angle_deg)), math.cos(math.radians(angle_deg))
        front = self.above * (sin * (left if sin > 0 else right) + cos * np.minimum(top, 0))
        depth = np.maximum(top, 0)
        across = math.sqrt(max(self.least**2 - (self.above * sin) ** 2, 0))
        return front + across * depth, front + self._vertical(depth)[-1]

    def descent(self, z: np.ndarray, boxes: np.ndarray) -> float:
        """Return the least time that the way from any depth to any of the boxes [box, 4] adds to
        a run along y at the highest speed."""
        nearest = z[:, None].clip(boxes[:, 1], boxes[:, 3])
        times = self._vertical(nearest)[-2] - self._vertical(z)[-2, :, None]
        return max(float(abs(times).min() - self.shortcut.sum() / 2), 0.0)

    def reverberation(self, z: np.ndarray) -> np.ndarray:
        """Return the time from depth z down to the deepest interface and back."""
        return 2 * np.maximum(self._deepest - self._vertical(z)[-1], 0)

    def from_source(self, source: AnySource, boxes: np.ndarray) -> Arrivals:
        """Return the same two times from any source."""
        if isinstance(source, PlaneWave):
            return self.from_plane(source.angle_deg, boxes)
        if isinstance(source, GaussianBeam):  # its waves come from all sides, and meet at the focus
            aside = np.abs(boxes[::2] - source.x).max(axis=0)
            spread = self.above * np.hypot(aside, np.maximum(source.z - boxes[1], 0))
            return -spread, spread + self.from_plane(0, boxes)[1] - self.above * source.z
        x = source.x if isinstance(source, LineSource) else boxes[0]
        return self.between(x + 0 * boxes[0], source.z + 0 * boxes[0], boxes, self.shortcut.sum())

    def by_way_of(self, source: AnySource, near: Reflectors, box: np.ndarray) -> Arrivals:
        """Return when the echo of each reflector can reach one box, and when it has passed."""
        first, last = self.from_source(source, near.boxes)
        gaps = np.maximum(near.boxes[:2] - box[2:], box[:2] - near.boxes[2:])
        gap = np.hypot(*np.maximum(gaps, 0))
        return first + self.least * gap, last + self.slowest * gap + near.ringing

    def direct(self, survey: Survey, traces: np.ndarray) -> tuple[float, float]:
        """Return when the flat ground's response starts, and when its strong echoes have come."""
        points = np.array([survey.rx_x[traces], survey.rx_z[traces]] * 2)
        if survey.angle_deg is None:
            first, last = self.between(survey.tx_x[traces], survey.tx_z[traces], points)
        else:
            first, last = self.from_plane(survey.angle_deg, points)
        return float(first.min()), float((last + self.reverberation(points[1])).min())

    def echoes(self, survey: Survey, traces: np.ndarray, near: Reflectors) -> Arrivals:
        """Return when echoes can come [trace, reflector], and the strongest has [reflector]."""
        x = np.array([survey.tx_x[traces], survey.rx_x[traces]])[..., None]
        z = np.array([survey.tx_z[traces], survey.rx_z[traces]])[..., None]
        first, last = self.between(x, z, near.boxes[:, None], near.shortcut.sum())
        if survey.angle_deg is not None:
            first[0], last[0] = self.from_plane(survey.angle_deg, near.boxes[:, None])
        first, last = first[0] + first[1], last[0] + last[1]
        if (
            survey.angle_deg is not None and near.faces
        ):  # no echo of a face overtakes the wave's own front
            front = self.from_plane(survey.angle_deg, np.array([x[1], z[1]] * 2))
            for times, least in zip((first, last), front, strict=True):
                of_faces = times[:, len(near.families) :]
                np.maximum(of_faces, least, out=of_faces)
        # Along a horizontal line the nearest trace gets the strongest echo; elsewhere any may.
        strongest = np.minimum if (z == z[:, :1]).all() else np.maximum
        return first, strongest.reduce(last) + near.ringing

    def hearing(self, survey: Survey, traces: np.ndarray, duration: float) -> Hearing:
        """Return a test of which boxes some traces may hear within `duration` s."""
        ends = [
            (survey.tx_x[traces], survey.tx_z[traces]),
            (survey.rx_x[traces], survey.rx_z[traces]),
        ]

        def heard(boxes: np.ndarray) -> np.ndarray:
            # From the nearest point of the box that holds all the antennas of one kind.
            nearest = [
                (boxes[0].clip(x.min(), x.max()), boxes[1].clip(z.min(), z.max())) for x, z in ends
            ]
            out, back = (self.between(*at, boxes, self.shortcut.sum())[0] for at in nearest)
            out = out if survey.angle_deg is None else self.from_plane(survey.angle_deg, boxes)[0]
            return ~(out + back > duration)

        return heard

    def reach(self, survey: Survey, duration: float) -> float:
        """Return how far from a trace's midpoint the ground can be heard within `duration` s."""
        if survey.angle_deg is None:
            return duration / self.least / 2
        along = self.above * math.sin(math.radians(survey.angle_deg))
        early = (along * survey.rx_x).min() + self.above * self.boxes[:, 1].min(initial=0)
        return (duration - early) / (self.least - abs(along)) if self.least > abs(along) else np.inf
