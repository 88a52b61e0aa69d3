"""Sorts the targets of a scene by the method that will handle them."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from cwa.model.body import Body
from cwa.model.material import Material
from cwa.model.scene import CONTACT, Scene, Target
from cwa.model.targets import Cylinder, Pipe
from cwa.scattering.cylinders import Concentric, Cylinders
from cwa.scattering.protocol import Scatterers
from shapes import Circle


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
    chosen = list(chosen)
    methods: list[Scatterers] = []
    members = [concentric(scene, family) for family in chosen]
    if None in members:
        from cwa.scattering.bodies.choice import choose

        is_series = partial(concentric, scene)
        chosen, methods = choose(scene, chosen, is_series, polarization, top_frequency)
        members = [concentric(scene, family) for family in chosen]
    if circles := [member for member in members if member]:
        methods.insert(0, Cylinders(scene.ground, circles, top_frequency))
    return methods


def _round(target: Target) -> Cylinder | Pipe | None:
    """Return a target as a cylinder or a pipe, if the exact series may take it."""
    if not isinstance(target, Body):
        return target
    circle = target.outline
    if target.method == "auto" and isinstance(circle, Circle):
        return Cylinder(circle.x, circle.z, circle.radius, target.material)
    return None


def concentric(scene: Scene, family: list[int]) -> Concentric | None:
    """Return a family as concentric shells inside one layer, if that is what it is."""
    targets = [t for i in family if (t := _round(scene.targets[i]))]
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
