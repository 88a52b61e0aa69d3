"""Bounds on travel times, which say what a time window can hold."""

import math

import numpy as np

from cwa.model.constants import C0
from cwa.model.material import Material
from cwa.model.scene import Scene, Target
from cwa.model.targets import Pipe

_RAYS = np.array([0.0, 0.5, 0.8, 0.95, 1.0])  # horizontal slowness, as a share of the least


def materials_of(target: Target) -> tuple[Material, ...]:
    """Return what a target is made of."""
    return (target.material, target.fill) if isinstance(target, Pipe) else (target.material,)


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


class Travel:
    """Travel times in a scene, between points (x, z) and boxes (left, top, right, bottom)."""

    def __init__(self, scene: Scene) -> None:
        ground = scene.ground
        media = ground.media[:-1] if ground.media[-1].is_pec else ground.media
        fast, slow = np.array([slowness(material) for material in media]).T
        kinds = {materials_of(target) for target in scene.targets}
        clear = {k: [slowness(m) for m in k if not m.is_pec] for k in kinds}
        self.above, self.slowest = float(fast[0]), float(slow.max())
        self.least = min([float(fast.min()), *(s for pairs in clear.values() for s, _ in pairs)])
        self.faces = ground.faces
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
    ) -> tuple[np.ndarray, np.ndarray]:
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

    def from_plane(self, angle_deg: float, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the same two times from a plane wave that passes the origin at time 0."""
        left, top, right, _ = boxes
        sin, cos = math.sin(math.radians(angle_deg)), math.cos(math.radians(angle_deg))
        front = self.above * (sin * (left if sin > 0 else right) + cos * np.minimum(top, 0))
        depth = np.maximum(top, 0)
        across = math.sqrt(max(self.least**2 - (self.above * sin) ** 2, 0))
        return front + across * depth, front + self._vertical(depth)[-1]

    def reverberation(self, z: np.ndarray) -> np.ndarray:
        """Return the time from depth z down to the deepest interface and back."""
        return 2 * np.maximum(self._deepest - self._vertical(z)[-1], 0)
