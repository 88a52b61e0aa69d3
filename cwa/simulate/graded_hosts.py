"""How fine a staircase must be where 3D antennas see cylinders in a Gradient.

Within a step, the field on a cylinder's wall errs by the change of material across the step, times
the phase or the decay across it. That counts for more where a target is much like its host.
"""

import math

import numpy as np

from cwa.model.constants import C0
from cwa.model.ground import Ground
from cwa.model.material import Material
from cwa.model.scene import CONTACT, Scene, materials_of
from cwa.numerics.elementary import TINY
from cwa.targets.choice import families

_SHARE = 0.4  # of tol
_FACTOR = 0.03  # of that product; against finer staircases, up to 0.02 was seen
_MOST_STEPS = 200  # across one cylinder
_TRIED = 9  # depths across it, from which its steps are foretold


class GradedHosts:
    """The cylinders of a scene that lie in a Gradient, for `omega` in rad/s with their `weight`."""

    def __init__(self, scene: Scene, omega: np.ndarray, weight: np.ndarray) -> None:
        self.ground, self.omega, self.weight = scene.ground, omega, weight
        self.targets: dict[tuple[float, float], set[Material]] = {}
        for family in families(scene):
            _, top, _, bottom = scene.bounds[family[0]].tolist()
            if scene.ground.medium_at((top + bottom) / 2) in scene.ground.gradients:
                own = [m for index in family for m in materials_of(scene.targets[index])]
                self.targets.setdefault((top, bottom), set()).add(
                    max(own, key=lambda m: self._contrast(m, top, bottom).min())
                )

    def cuts(self, tol: float) -> np.ndarray:
        """Return the depths at which steps should end."""
        found = [np.empty(0)]
        for top, bottom in self.targets:
            edges = np.linspace(top, bottom, _TRIED)
            error = self._error(top, bottom, edges)
            steps = min(math.ceil((_TRIED - 1) * math.sqrt(error / (_SHARE * tol))), _MOST_STEPS)
            found.append(np.linspace(top, bottom, max(steps, 1) + 1))
        return np.concatenate(found)

    def error(self, plain: Ground) -> float:
        """Return the relative error of their echoes in a staircase."""
        errors = [0.0]
        for top, bottom in self.targets:
            within = plain.faces[(plain.faces > top) & (plain.faces < bottom)]
            edges = np.r_[top, within[1::2], bottom]  # two sublayers make a step
            errors.append(self._error(top, bottom, edges))
        return max(errors)

    def _constants(self, z: float) -> np.ndarray:
        material = self.ground.material_at(z)
        return np.array([material.permittivity(self.omega), material.permeability(self.omega)])

    def _contrast(self, material: Material, top: float, bottom: float) -> np.ndarray:
        """Return [F]: how unlike its host a material is, at most, between two depths."""
        if material.is_pec:
            return np.ones(len(self.omega))
        own = np.array([material.permittivity(self.omega), material.permeability(self.omega)])
        hosts = np.array([self._constants(z) for z in np.linspace(top, bottom, 5)[1:-1]])
        return abs((own - hosts) / (own + hosts)).max(axis=(0, 1))

    def _error(self, top: float, bottom: float, edges: np.ndarray) -> float:
        slack = 10 * CONTACT * (bottom - top)
        constants = np.array([self._constants(z) for z in edges.clip(top + slack, bottom - slack)])
        change = abs(np.diff(constants, axis=0) / constants[1:]).sum(axis=1)
        k = abs(self.omega / C0 * np.sqrt(constants[1:].prod(axis=1))) + 2 / (bottom - top)
        contrast = np.min(
            [self._contrast(m, top, bottom) for m in self.targets[top, bottom]], axis=0
        )
        errors = (change * k * np.diff(edges)[:, None]).max(axis=0) / (contrast + TINY)
        return _FACTOR * float((errors * self.weight).max())
