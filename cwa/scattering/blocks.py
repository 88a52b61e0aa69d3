"""Sorts the targets of a scene by the method that will handle them."""

import math
from collections.abc import Iterable

import numpy as np

from cwa.model.errors import InputError
from cwa.model.material import Material
from cwa.model.scene import CONTACT, Scene
from cwa.model.targets import Cylinder, Pipe
from cwa.scattering.cylinders import Concentric, Cylinders
from cwa.scattering.protocol import Scatterers


def families(scene: Scene) -> list[list[int]]:
    """Return each outermost target's index, followed by those of all targets inside it."""
    found: dict[int, list[int]] = {i: [i] for i, up in enumerate(scene.parents) if up is None}
    for index, parent in enumerate(scene.parents):
        root = parent
        while root is not None and root not in found:
            root = scene.parents[root]
        if root is not None:
            found[root].append(index)
    return list(found.values())


def scatterers(
    scene: Scene, chosen: Iterable[list[int]], polarization: str, top_frequency: float
) -> list[Scatterers]:
    """Return the methods for some `families`, in a job that goes up to `top_frequency` rad/s."""
    members = []
    for family in chosen:
        member = concentric(scene, family)
        if member is None:
            # The place for bodies: other outlines, off-centre nesting, crossed interfaces.
            raise InputError(f"{scene.label(family[0])} is not made of circles in one layer.")
        members.append(member)
    return [Cylinders(scene.ground, members, top_frequency)] if members else []


def concentric(scene: Scene, family: list[int]) -> Concentric | None:
    """Return a family as concentric shells inside one layer, if that is what it is."""
    targets = [t for t in (scene.targets[i] for i in family) if isinstance(t, Cylinder | Pipe)]
    if len(targets) < len(family):
        return None
    outer, slack = targets[0], CONTACT * targets[0].radius
    if np.abs(scene.ground.faces - outer.z).min() < outer.radius - slack:
        return None
    shells: list[tuple[float, Material]] = []
    for target in sorted(targets, key=lambda target: -target.radius):
        if math.hypot(target.x - outer.x, target.z - outer.z) > slack:
            return None
        shells = [shell for shell in shells if shell[0] > target.radius + slack]
        shells += target.shells
    return Concentric(scene.label(family[0]), outer.x, outer.z, tuple(shells))
