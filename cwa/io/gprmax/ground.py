"""The ground of a model, from the bands of its picture."""

import math
from dataclasses import replace
from itertools import groupby, pairwise

from cwa.io.gprmax.grid import tidy
from cwa.io.gprmax.strata import Picture
from cwa.io.gprmax.syntax import Script
from cwa.io.located import located
from cwa.model.ground import Ground, Layer
from cwa.model.material import Material

_LID = 1e10  # S/m; stands in for a perfect conductor above the antennas


def ground_of(script: Script, picture: Picture) -> Ground:
    """Return the layers, down to any metal floor, of a picture whose surface is z = 0."""
    _tell(script, picture)
    media: list[Material] = []
    tops = []
    for material, bands in groupby(picture.bands, lambda band: band.material):
        band = next(bands)
        if material.is_pec and (band.top < picture.antennas[0, 1] or not media):
            material = replace(material, sigma=_LID)
            script.note(
                f"a perfect conductor above the antennas is given {_LID:g} S/m.",
                band.base.command if band.base else None,
            )
        media.append(material)
        tops.append(band.top)
        if material.is_pec:
            break
    if len(media) == 1:
        return Ground((Layer(media[0]),), above=media[0])
    sizes = [tidy(b - t) for t, b in pairwise(tops[1:])]
    with located(script.path):
        layers = [Layer(m, size) for m, size in zip(media[1:], [*sizes, None], strict=True)]
        return Ground(tuple(layers), above=media[0])


def floor_of(ground: Ground) -> float:
    """Return the depth of the metal floor in m, or infinity."""
    return float(ground.faces[-1]) if ground.media[-1].is_pec else math.inf


def _tell(script: Script, picture: Picture) -> None:
    for paint in dict.fromkeys(band.base for band in picture.bands if band.base):
        left, _, right, _ = paint.bounds
        if left > picture.domain[0] or right < picture.domain[2]:
            short = picture.shortfall(paint)
            where = f"{short:g} m short of" if short > 0 else "at or in"
            script.note(
                f"this #{paint.command.name} stops {where} the absorbing boundary. It is taken "
                "as a layer without ends, so it gives no echo from them.",
                paint.command,
            )
    for paint in picture.layers:
        for z in paint.bounds[1::2]:
            if picture.domain[1] < z < picture.clear[1] or picture.clear[3] < z < picture.domain[3]:
                heard = picture.window[1] < z < picture.window[3]
                script.note(
                    "a face of this layer lies in the absorbing boundary, where gprMax damps its "
                    f"echo. cwa {'keeps the echo whole' if heard else 'leaves the face out'}.",
                    paint.command,
                )
