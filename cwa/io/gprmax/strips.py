"""What stays of metal plates after later objects are painted over them."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

import shapes
from cwa.io.gprmax.paint import Paint
from cwa.io.gprmax.strata import Picture
from cwa.io.gprmax.targets import Piece
from shapes.contact import slack_of, split
from shapes.edges import Box, Edge, line


def visible_strips(
    picture: Picture,
    paints: Sequence[Paint],
    solids: Sequence[shapes.Outline],
    far: Box,
    floor: float,
) -> list[Piece]:
    """Return the visible stretches of each strip, cut where they enter one of the `solids`."""
    pieces: list[Piece] = []
    for strip in (paint for paint in paints if paint.kind == "strip"):
        covers = [paint.outline for paint in paints if paint.order > strip.order]
        covers += [
            shapes.Rectangle(0, (b.top + b.bottom) / 2, 4 * max(map(abs, far)), b.bottom - b.top)
            for b in picture.bands
            if b.order > strip.order or b.top >= floor
        ]
        whole = line(*(_drawn_out(point, picture.window, far, floor) for point in strip.points))
        covers = _near(whole, covers)
        for hidden, run in groupby(_cut(whole, covers), lambda part: _hidden(part, covers)):  # noqa: B023
            parts = list(run)
            stretch = line(parts[0].at(0), parts[-1].at(1))
            for part in () if hidden else _cut(stretch, _near(stretch, solids)):
                ends = tuple(
                    (round(p.real, 14), round(p.imag, 14)) for p in (part.at(0), part.at(1))
                )
                pieces.append((shapes.Strip(ends), strip.material))
    return pieces


def _drawn_out(point: tuple[float, float], window: Box, far: Box, floor: float) -> complex:
    """Move an end that lies outside the window as far out as can be heard."""
    x, z = (
        far[i] if value < window[i] else far[i + 2] if value > window[i + 2] else value
        for i, value in enumerate(point)
    )
    return complex(x, min(z, floor))


def _near(edge: Edge, outlines: Sequence[shapes.Outline]) -> list[shapes.Outline]:
    box = edge.bounds
    return [
        outline
        for outline in outlines
        if all(
            outline.bounds[i] <= box[i + 2] + 1e-12 and box[i] <= outline.bounds[i + 2] + 1e-12
            for i in (0, 1)
        )
    ]


def _cut(edge: Edge, outlines: Sequence[shapes.Outline]) -> list[Edge]:
    if not outlines:
        return [edge]
    edges = [other for outline in outlines for other in outline.edges]
    return split([[edge], edges], slack_of(outlines))[0]


def _hidden(part: Edge, covers: Sequence[shapes.Outline]) -> bool:
    """Whether a later shape holds this part, if only in its face."""
    middle = np.array([part.at(0.5)])
    return any(
        c.contains(middle.real, middle.imag)[0] or c.distance(middle)[0] < 1e-11 for c in covers
    )
