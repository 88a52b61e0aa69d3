"""From objects painted over one another to targets that lie apart or nest.

A shape keeps its exact outline unless a part of it is painted over, or it overlaps another.
"""

import math
from collections.abc import Sequence
from itertools import islice, pairwise

import numpy as np

from cwa.io.gprmax.grid import tidy
from cwa.io.gprmax.ground import floor_of
from cwa.io.gprmax.paint import Paint
from cwa.io.gprmax.strata import Picture
from cwa.io.gprmax.strips import visible_strips
from cwa.io.gprmax.syntax import Script
from cwa.io.gprmax.targets import Piece, scene_from
from cwa.io.located import located
from cwa.model.constants import C0
from cwa.model.errors import InputError
from cwa.model.ground import Ground
from cwa.model.material import Material
from cwa.model.scene import Scene, neighbours
from shapes.contact import CONTACT, relation
from shapes.edges import Box

MAX_PAIRS = 200_000  # of objects whose boxes meet


def scene_of(script: Script, picture: Picture, ground: Ground, time_window: float) -> Scene:
    """Return the scene that a picture shows, as far as it is heard within `time_window` s."""
    floor, far = floor_of(ground), _far(picture, time_window)
    paints = _objects(script, picture, floor)
    pieces = _flatten(script, picture, [p for p in paints if p.kind != "strip"], far, floor)
    pieces += visible_strips(picture, paints, [outline for outline, _ in pieces], far, floor)
    with located(script.path):
        return scene_from(script, ground, pieces)


def _far(picture: Picture, time_window: float) -> Box:
    """Return a box whose edges are too far from the antennas for an echo to come back."""

    def speed(materials: Sequence[Material]) -> float:
        return C0 / math.sqrt(min(m.eps_r * m.mu_r if not m.is_metal else 1e12 for m in materials))

    bands, endless = picture.bands, picture.endless
    present = [
        [
            b.material,
            *(p.material for p in endless if p.bounds[1] < b.bottom and p.bounds[3] > b.top),
        ]
        for b in bands
    ]
    speeds, half = np.array([speed(materials) for materials in present]), time_window / 2
    levels = np.array([bands[0].top, *(band.bottom for band in bands)])
    times = np.r_[0, np.cumsum(np.diff(levels) / speeds)]
    (left, high), (right, low) = picture.antennas.min(axis=0), picture.antennas.max(axis=0)
    above = max(half - np.interp(high, levels, times), 0) * speeds[0]
    below = max(half - times[-1] + np.interp(low, levels, times), 0) * speeds[-1]
    reach, domain = half * speeds.max(), picture.domain
    box = np.round([left - reach, levels[0] - above, right + reach, levels[-1] + below], 6)
    return (*np.minimum(box[:2], domain[:2]).tolist(), *np.maximum(box[2:], domain[2:]).tolist())


def _objects(script: Script, picture: Picture, floor: float) -> list[Paint]:
    """Return the objects that can be seen, and any layer that others have replaced at the sides."""
    paints = [paint for paint in picture.objects if _counts(script, picture, paint, floor)]
    left, _, right, _ = picture.domain
    for band in picture.bands:
        if band.painted != band.material:
            corners = ((left, band.top), (right, band.bottom))
            command = (band.base or picture.endless[0]).command
            paints.append(Paint("box", corners, band.painted, command, order=band.order))
    return sorted(paints, key=lambda paint: paint.order)


def _counts(script: Script, picture: Picture, paint: Paint, floor: float) -> bool:
    """Whether a wave can reach an object. Refuse one that opens the metal floor."""
    endless, command, clear = picture.is_endless(paint), paint.command, picture.clear
    box, room = [tidy(edge) for edge in paint.bounds], picture.window if endless else picture.domain
    if any(box[i] > room[i + 2] or box[i + 2] < room[i] for i in (0, 1)):
        script.note("this object lies beyond the absorbing boundary and is left out.", command)
        return False
    later = any(band.top == floor and band.order < paint.order for band in picture.bands)
    if later and box[1] <= floor < box[3] and not paint.material.is_metal:
        raise command.error(
            "it cuts into a metal layer, and cwa's metal floor has no openings. "
            "Draw the metal as boxes that end inside the domain."
        )
    if box[1] >= floor:
        script.note("this object lies under a metal layer, which hides it.", command)
        return False
    if not endless and any(box[i] < clear[i] or box[i + 2] > clear[i + 2] for i in (0, 1)):
        script.note("this object enters the absorbing boundary; cwa keeps it whole.", command)
    return True


def _relation(later: Paint, earlier: Paint, cell: float) -> str:
    """Tell how the later shape lies. Straight ones of one material that abut are to be joined."""
    if later.is_circle and earlier.is_circle:
        r, s = later.radii[0], earlier.radii[0]
        distance, slack = math.dist(later.points[0], earlier.points[0]), CONTACT * min(r, s) / 2
        if distance >= r + s - slack:
            return "apart"
        if distance > abs(r - s) + slack:
            return "overlap"
        return "around" if s <= r + slack else "inside"
    if later.radii or earlier.radii:
        return relation(later.outline, earlier.outline)
    a, b = later.polygon(cell), earlier.polygon(cell)
    matrix = a.relate(b)  # of the interior, boundary and exterior of each
    if matrix[0] == "F":
        return "overlap" if matrix[4] == "1" and later.material == earlier.material else "apart"
    return "around" if matrix[6] == "F" else "inside" if matrix[2] == "F" else "overlap"


def _pairs(script: Script, boxes: Sequence[Box]) -> list[tuple[int, int]]:
    pairs = list(islice(neighbours(np.reshape(boxes, (-1, 4))), MAX_PAIRS + 1))
    if len(pairs) > MAX_PAIRS:
        raise InputError(
            f"{script.path}: more than {MAX_PAIRS:,} pairs of objects meet. Draw fewer."
        )
    return [(min(pair), max(pair)) for pair in pairs]


def _flatten(
    script: Script, picture: Picture, paints: list[Paint], far: Box, floor: float
) -> list[Piece]:
    """Group the shapes that overlap in part, and cut each group apart until no two clash."""
    pairs = _pairs(script, [paint.bounds for paint in paints])
    how = {(i, j): _relation(paints[j], paints[i], picture.cell) for i, j in pairs}
    hidden = {i for (i, _), lie in how.items() if lie in ("around", "equal")}
    hidden |= {i for i, paint in enumerate(paints) if all(_covers(picture, paint, floor))}
    endless = {i for i, paint in enumerate(paints) if picture.is_endless(paint)} - hidden
    how = {pair: lie for pair, lie in how.items() if not hidden.intersection(pair)}
    links = [pair for pair, lie in how.items() if lie == "overlap"] + list(pairwise(endless))
    done: dict[tuple[int, ...], list[Piece]] = {}
    while True:
        groups = _groups([i for i in range(len(paints)) if i not in hidden], links)
        for group in (group for group in groups if group not in done):
            members = [paints[i] for i in group]
            if (
                len(group) == 1
                and group[0] not in endless
                and not any(_covers(picture, members[0], floor))
            ):
                done[group] = [(members[0].outline, members[0].material)]
                continue
            from cwa.io.gprmax.overlaps import cut_apart

            inside = set(group)
            nested = any(
                lie == "inside" and j in inside and i not in inside for (i, j), lie in how.items()
            )
            done[group] = cut_apart(members, picture, far, floor, nested=nested)
        if not (clashes := _clashes(script, paints, {group: done[group] for group in groups})):
            break
        links += clashes
    for group in groups:
        _tell(script, picture, [paints[i] for i in group], done[group])
    return [piece for group in groups for piece in done[group]]


def _covers(picture: Picture, paint: Paint, floor: float) -> list[bool]:
    """Tell, for each band that a shape enters, whether that band hides it."""
    top, bottom = (tidy(z) for z in paint.bounds[1::2])
    first, last = picture.bands[0], picture.bands[-1]
    return [
        band.order > paint.order or band.top >= floor
        for band in picture.bands
        if (band.top < bottom or band is first) and (band.bottom > top or band is last)
    ]


def _groups(members: list[int], links: list[tuple[int, int]]) -> list[tuple[int, ...]]:
    """Return the sets that `links` connect, each in order."""
    sets = {member: [member] for member in members}
    for i, j in links:
        small, large = sorted((sets[i], sets[j]), key=len)
        if small is not large:
            large += small
            sets |= dict.fromkeys(small, large)
    return sorted(tuple(sorted(group)) for group in {id(s): s for s in sets.values()}.values())


def _clashes(
    script: Script, paints: list[Paint], done: dict[tuple[int, ...], list[Piece]]
) -> list[tuple[int, int]]:
    """Return links between groups whose pieces overlap now that some have been cut."""
    owned = [(group, outline) for group, pieces in done.items() for outline, _ in pieces]
    cut = [len(group) > 1 or outline is not paints[group[0]].outline for group, outline in owned]
    return [
        (owned[i][0][0], owned[j][0][0])
        for i, j in _pairs(script, [outline.bounds for _, outline in owned] if any(cut) else [])
        if (cut[i] or cut[j])
        and owned[i][0] is not owned[j][0]
        and relation(owned[i][1], owned[j][1]) in ("overlap", "equal")
    ]


def _tell(script: Script, picture: Picture, group: list[Paint], pieces: list[Piece]) -> None:
    outlines = [outline for outline, _ in pieces]
    for paint in group if pieces else ():
        if picture.is_endless(paint):
            script.note(
                "this object runs into the absorbing boundary but is no flat layer. It becomes "
                "a large body that goes on as far as can be heard, which is slow to compute.",
                paint.command,
            )
        elif paint.radii and paint.outline not in outlines:
            script.note(
                "this round object overlaps another in part, so its arcs become short chords.",
                paint.command,
            )
