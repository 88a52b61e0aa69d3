"""The flat layers in a painted picture: what runs from one side of the domain to the other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from cwa.io.gprmax.grid import tidy
from cwa.io.gprmax.paint import Paint
from cwa.model.material import AIR, Material
from shapes.edges import Box

# A box is a layer if it misses the absorbing boundaries by no more than the larger of these,
_SHORT_CELLS, _SHORT_SHARE = 10, 0.05
_SHORT_MOST = 0.1  # and never by more than this share of the domain's width.
# An interface this far into the absorbing layer, as a share of its depth, is no longer heard.
_DAMPED = 0.6
_RIM = 2000  # points along each side


@dataclass(frozen=True)
class Band:
    """The ground from `top` to `bottom`. `base` is the last layer painted there, if any."""

    top: float
    bottom: float
    material: Material
    base: Paint | None

    @property
    def order(self) -> int:
        """Objects of a lower order are painted over in this band."""
        return self.base.order if self.base else 0

    @property
    def painted(self) -> Material:
        """The material that lies here before any object does."""
        return self.base.material if self.base else AIR


@dataclass(frozen=True)
class Picture:
    """`paints` in a `domain` whose absorbing layers leave `clear`, with `antennas` [n, 2].

    Layers are sought along the first coordinate. `cell` is the size of a cell in m.
    """

    paints: tuple[Paint, ...]
    domain: Box
    clear: Box
    antennas: np.ndarray
    cell: float

    def swapped(self) -> "Picture":
        """Return the picture with its two coordinates exchanged."""
        domain, clear = ((b[1], b[0], b[3], b[2]) for b in (self.domain, self.clear))
        paints = tuple(paint.swapped() for paint in self.paints)
        return Picture(paints, domain, clear, self.antennas[:, ::-1], self.cell)

    def sunk(self, surface: float, up: int) -> "Picture":
        """Return the picture with its second coordinate made the depth under `surface`."""

        def sink(box: Box) -> Box:
            top, bottom = sorted(tidy(up * (surface - level)) for level in box[1::2])
            return box[0], top, box[2], bottom

        paints = tuple(paint.sunk(surface, up) for paint in self.paints)
        antennas = np.round(self.antennas * [1, -up] + [0, up * surface], 12)
        return Picture(paints, sink(self.domain), sink(self.clear), antennas, self.cell)

    @cached_property
    def window(self) -> Box:
        """The part of the domain that counts. What meets its edge goes on for ever."""
        inset, levels = self.cell / 4, self.antennas[:, 1]
        top, bottom = (self.clear[i] + _DAMPED * (self.domain[i] - self.clear[i]) for i in (1, 3))
        top = max(min(top, levels.min() - self.cell), self.domain[1]) + inset
        bottom = min(max(bottom, levels.max() + self.cell), self.domain[3]) - inset
        return tidy(self.clear[0] + inset), tidy(top), tidy(self.clear[2] - inset), tidy(bottom)

    def shortfall(self, paint: Paint) -> float:
        """Return by how much a shape misses the farther of the side absorbing layers, in m."""
        return tidy(max(paint.bounds[0] - self.clear[0], self.clear[2] - paint.bounds[2]))

    def is_layer(self, paint: Paint) -> bool:
        """Whether a box or a level plate spans the domain, or as good as."""
        width = self.domain[2] - self.domain[0]
        slack = min(max(_SHORT_CELLS * self.cell, _SHORT_SHARE * width), _SHORT_MOST * width)
        return paint.kind in ("box", "strip") and self.shortfall(paint) <= tidy(slack)

    def is_endless(self, paint: Paint) -> bool:
        """Whether an object leaves the window. A round one that fits the domain stays whole."""
        (left, top, right, bottom), window = paint.bounds, self.window
        room = min(self.domain[2] - self.domain[0], self.domain[3] - self.domain[1])
        if paint.radii and 2 * max(paint.radii) <= room:
            return False
        return left <= window[0] or top <= window[1] or right >= window[2] or bottom >= window[3]

    @cached_property
    def layers(self) -> list[Paint]:
        """The shapes that are layers. A plate is given a thickness on its far side."""
        layers = []
        for paint in filter(self.is_layer, self.paints):
            if paint.kind == "strip":
                (left, level), (right, _) = paint.points
                far = tidy(level + self.cell * (1 if level >= self.antennas[0, 1] else -1))
                paint = replace(paint, kind="box", points=((left, level), (right, far)))
            layers.append(paint)
        return layers

    @cached_property
    def objects(self) -> list[Paint]:
        """The shapes that are no layers."""
        return [paint for paint in self.paints if not self.is_layer(paint)]

    @cached_property
    def endless(self) -> list[Paint]:
        """The solid objects that leave the window."""
        return [p for p in self.objects if p.kind != "strip" and self.is_endless(p)]

    @cached_property
    def bands(self) -> list[Band]:
        """The window cut into bands, in each of which both sides are of one material."""
        left, top, right, bottom = self.window
        sides = [self._crossings(x) for x in (left, right)]
        layers = [(*paint.bounds[1::2], paint) for paint in self.layers]
        cuts = {level for spans in (layers, *sides) for span in spans for level in span[:2]}
        levels = np.array([top, *sorted(z for z in cuts if top < z < bottom), bottom])
        middles = (levels[1:] + levels[:-1]) / 2
        base = _topmost(layers, middles)
        ends = [_topmost(layers + spans, middles) for spans in sides]
        bands = []
        for (upper, lower), under, *seen in zip(
            pairwise(levels.tolist()), base, *ends, strict=True
        ):
            band = Band(upper, lower, AIR, under)
            bands.append(replace(band, material=self._choose(band, seen)))
        return bands

    def _crossings(self, x: float) -> list[tuple[float, float, Paint]]:
        """Return where the endless objects cross an upright line."""
        spans = []
        for paint in (p for p in self.endless if p.bounds[0] <= x <= p.bounds[2]):
            import shapely

            line = shapely.LineString([(x, paint.bounds[1]), (x, paint.bounds[3])])
            parts = shapely.get_parts(paint.polygon(self.cell).intersection(line))
            spans += [(tidy(p.bounds[1]), tidy(p.bounds[3]), paint) for p in parts if p.length]
        return spans

    def _choose(self, band: Band, seen: Sequence[Paint | None]) -> Material:
        """Return the material of a band, given what lies at its two ends."""
        ends = [paint.material if paint else AIR for paint in seen]
        if all(material == band.painted for material in ends):
            return band.painted
        levels = self.antennas[:, 1]
        for x, z in self.antennas[(levels > band.top) & (levels < band.bottom)][:1]:
            around = [p for p in self.endless if p.order > band.order and p.outline.contains(x, z)]
            return around[-1].material if around else band.painted
        return band.painted if band.painted in ends or ends[0].is_metal else ends[0]

    def unevenness(self) -> float:
        """Return how far the picture is from flat layers, judged along the rim of the window."""
        left, top, right, bottom = self.window
        share = (np.arange(_RIM) + 0.5) / _RIM
        x, z = left + share * (right - left), top + share * (bottom - top)
        ends = np.ones(_RIM)
        x, z = (
            np.array([left * ends, right * ends, x, x]),
            np.array([z, z, top * ends, bottom * ends]),
        )
        codes, seen = {AIR: 0}, np.zeros(x.shape, int)
        for paint in sorted(self.layers + self.endless, key=lambda paint: paint.order):
            inside = (z > paint.bounds[1]) & (z < paint.bounds[3])
            if not self.is_layer(paint):
                inside &= paint.outline.contains(x, z)
            seen[inside] = codes.setdefault(paint.material, len(codes))
        odd = sum(1 - np.bincount(row).max() / _RIM for row in seen[2:])
        return float(odd + np.mean(seen[0] != seen[1]))


def _topmost(spans: list[tuple[float, float, Paint]], levels: np.ndarray) -> list[Paint | None]:
    """Return the last shape painted at each of the increasing `levels`."""
    found: list[Paint | None] = [None] * len(levels)
    for top, bottom, paint in sorted(spans, key=lambda span: span[2].order):
        first, last = np.searchsorted(levels, (top, bottom))
        found[first:last] = [paint] * (last - first)
    return found
