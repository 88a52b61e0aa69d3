"""Sorts the targets of a scene by the method that will handle them."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from cwa.model.body import Body
from cwa.model.ground import Ground
from cwa.model.material import Material
from cwa.model.scene import CONTACT, Scene, Target, outside_in
from cwa.model.targets import Cylinder, Pipe
from cwa.targets.cylinders import Cylinders
from cwa.targets.interior import Concentric
from cwa.targets.tmatrix import Scatterer
from shapes import Circle
from shapes.contact import slack_of

Family = list[int]  # an outermost target's index, followed by those of all targets inside it

_SPARE_ROWS = 8  # of a series, beside those that its size needs
_BODY_ROWS = 12  # times those of a series of its size


class Methods(NamedTuple):
    """The `cylinders` that the exact series takes, with their `families`, and all other targets."""

    cylinders: Cylinders | None
    families: list[Family]
    others: list[Scatterer]

    @property
    def scatterers(self) -> list[Scatterer]:
        """All of them, the cylinders first."""
        return [self.cylinders, *self.others] if self.cylinders else self.others


def families(scene: Scene) -> list[Family]:
    """Return the families of all targets."""
    roots = (i for i, up in enumerate(scene.parents) if up is None and i not in scene.hidden)
    found: dict[int, Family] = {i: [i] for i in roots}
    for index, parent in enumerate(scene.parents):
        root = parent
        while root is not None and root not in found:
            root = scene.parents[root]
        if root is not None:
            found[root].append(index)
    return list(found.values())


def choose_methods(
    scene: Scene, chosen: list[Family], polarization: str, strength: np.ndarray | None = None
) -> Methods:
    """Return the methods for some families.

    A fit gives each target a `strength`. Then the series keeps all circles that it can take.
    """
    members = {family[0]: concentric(scene, family) for family in chosen}
    circles = [family for family in chosen if members[family[0]]]
    others: list[Scatterer] = []
    if len(circles) < len(chosen):
        from cwa.targets.bodies import body_methods  # slow to import

        kept = [] if strength is None else circles
        rest = [family for family in chosen if family not in kept]
        circles, others = body_methods(scene, rest, partial(concentric, scene), polarization)
        circles = kept + circles
        members |= {family[0]: concentric(scene, family) for family in circles}
    series = [
        member if strength is None else member._replace(strength=strength[family[0]])
        for family in circles
        if (member := members[family[0]])
    ]
    if not series:
        return Methods(None, [], others)
    taken = {family[0] for family in circles}
    outlines = [scene.outline(family[0]) for family in chosen if family[0] not in taken]
    return Methods(Cylinders(scene.ground, series, outlines), circles, others)


def all_series(scene: Scene, chosen: list[Family], graded: Ground | None) -> Cylinders:
    """Return families that are all concentric, in a staircase if the true ground is `graded`."""
    members = [member for family in chosen if (member := shells_of(scene, family))]
    return Cylinders(scene.ground, members, graded=graded)


def innermost(scene: Scene, points: np.ndarray) -> np.ndarray:
    """Return the target that shows at each point x + iz, or -1. Its outline is not part of it."""
    found, x, z = np.full(len(points), -1), points.real, points.imag
    left, top, right, bottom = scene.bounds.T
    near = (top < z.max()) & (bottom > z.min()) & (left < x.max()) & (right > x.min())
    for number in (number for number in outside_in(scene) if near[number]) if near.any() else ():
        target = scene.targets[number]
        if isinstance(target, Body):
            inside = target.outline.contains(x, z)
            inside[inside] = target.outline.distance(points[inside]) > 2 * slack_of(
                [target.outline]
            )
        else:
            inside = np.hypot(x - target.x, z - target.z) < target.radius * (1 - CONTACT)
        found[inside] = number
    return found


def guess_rows(scene: Scene, chosen: Sequence[Family], methods: Methods, k: np.ndarray) -> float:
    """Guess the number of unknowns for |k| in each medium, to size batches and share memory."""
    rows, series = 0.0, {family[0] for family in methods.families}
    for family in chosen:
        left, top, right, bottom = scene.targets[family[0]].bounds
        waves = k[scene.ground.medium_at(top)] * max(right - left, bottom - top) + _SPARE_ROWS
        rows += waves if family[0] in series else _BODY_ROWS * waves
    return rows


def _round(target: Target) -> Cylinder | Pipe | None:
    """Return a target as a cylinder or a pipe, if the exact series may take it."""
    if not isinstance(target, Body):
        return target
    circle = target.outline
    if target.method == "auto" and isinstance(circle, Circle) and not isinstance(target, Scatterer):
        return Cylinder(circle.x, circle.z, circle.radius, target.material)
    return None


def concentric(scene: Scene, family: Family) -> Concentric | None:
    """Return a family as concentric shells inside one layer, if that is what it is."""
    if (found := shells_of(scene, family)) is None:
        return None
    clear = np.abs(scene.ground.faces - found.z).min() >= found.shells[0][0] * (1 - CONTACT)
    return found if clear else None


def shells_of(scene: Scene, family: Family) -> Concentric | None:
    """Return a family as concentric shells, if that is what it is."""
    targets = [t for i in family if (t := _round(scene.targets[i]))]
    if len(targets) < len(family):
        return None
    outer, slack = targets[0], CONTACT * targets[0].radius
    shells: list[tuple[float, Material]] = []
    for target in sorted(targets, key=lambda target: -target.radius):
        if math.hypot(target.x - outer.x, target.z - outer.z) > slack:
            return None
        shells = [shell for shell in shells if shell[0] > target.radius + slack]
        shells += target.shells
    return Concentric(scene.label(family[0]), outer.x, outer.z, tuple(shells))
