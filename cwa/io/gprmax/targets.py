"""From outlines that lie apart or nest to the plainest targets that stand for them."""

from collections import Counter
from collections.abc import Sequence

import shapes
from cwa.io.gprmax.grid import tidy
from cwa.io.gprmax.syntax import Script
from cwa.model.body import Body
from cwa.model.ground import Ground
from cwa.model.material import PEC, Material
from cwa.model.scene import Scene, Target
from cwa.model.targets import Cylinder, Pipe

Piece = tuple[shapes.Outline, Material]


def scene_from(script: Script, ground: Ground, pieces: Sequence[Piece]) -> Scene:
    """Return the scene with a target for each piece that makes a difference."""
    angular = [outline for outline, _ in pieces if not isinstance(outline, shapes.Circle)]
    targets = []
    for outline, material in pieces:
        if material.is_metal and not material.is_pec and _is_body(outline, ground, angular):
            script.note(
                f"In bodies, the metal {material.name} is taken as a perfect conductor. "
                "gprMax's cells do not resolve its skin depth either."
            )
            material = PEC
        targets.append(_target(outline, material))
    return Scene(ground, _with_pipes(_felt(Scene(ground, tuple(targets)))))


def _is_body(outline: shapes.Outline, ground: Ground, angular: Sequence[shapes.Outline]) -> bool:
    """Whether a shape is solved on its boundary: all are but circles that lie free in a layer."""
    box = outline.bounds
    if ((ground.faces > tidy(box[1])) & (ground.faces < tidy(box[3]))).any():
        return True
    return any(
        all(box[i] <= other.bounds[i + 2] and other.bounds[i] <= box[i + 2] for i in (0, 1))
        for other in angular
    )


def _target(outline: shapes.Outline, material: Material) -> Target:
    if isinstance(outline, shapes.Circle):
        return Cylinder(outline.x, outline.z, outline.radius, material)
    return Body(outline, material)


def _felt(scene: Scene) -> Scene:
    """Drop the targets that are made of what surrounds them."""
    ground, kept = scene.ground, []
    for target, parent in zip(scene.targets, scene.parents, strict=True):
        _, top, _, bottom = target.bounds
        first, last = ground.medium_at([tidy(top) + 1e-13, tidy(bottom)])
        around = ground.media[first : max(first, last) + 1]
        if parent is not None:
            around = (scene.targets[parent].material,)
        if any(material != target.material for material in around):
            kept.append(target)
    return scene if len(kept) == len(scene.targets) else Scene(ground, tuple(kept))


def _with_pipes(scene: Scene) -> tuple[Target, ...]:
    """Join each cylinder that holds just one other, on the same centre, into a pipe."""
    targets: dict[int, Target] = dict(enumerate(scene.targets))
    children = Counter(scene.parents)
    for index, parent in enumerate(scene.parents):
        if parent is None or children[parent] > 1 or children[index]:
            continue
        outer, inner = scene.targets[parent], scene.targets[index]
        if isinstance(outer, Cylinder) and isinstance(inner, Cylinder):
            wall = tidy(outer.radius - inner.radius)
            if (outer.x, outer.z) == (inner.x, inner.z) and wall > 0:
                targets[parent] = Pipe(
                    outer.x, outer.z, outer.radius, wall, outer.material, inner.material
                )
                del targets[index]
    return tuple(targets.values())
