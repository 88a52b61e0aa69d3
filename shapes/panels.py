"""Gauss-Legendre panels along edges, and their nodes.

A panel runs from its anchor as σ = t^power for t from 0 to 1, so a power above 1 crowds its
nodes toward a corner at the anchor.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from shapes.edges import Edge

MAX_ORDER = 28


class Nodes(NamedTuple):
    """The nodes of panels. Offsets from an anchor keep their digits close to a corner."""

    place: np.ndarray  # [node, (anchor x, anchor z, offset x, offset z)]
    speed: np.ndarray  # ds/dt
    weight: np.ndarray  # of the rule that integrates over the length
    normal: np.ndarray  # x + iz, to the right of the edge
    panel: np.ndarray
    t: np.ndarray

    @property
    def point(self) -> np.ndarray:
        """The nodes as x + iz."""
        return self.place[:, ::2].real.sum(axis=1) + 1j * self.place[:, 1::2].real.sum(axis=1)

    def take(self, chosen: np.ndarray) -> "Nodes":
        """Return some of the nodes."""
        return Nodes(*(values[chosen] for values in self))


class Panels(NamedTuple):
    """Panels: anchor + u σ if `turn` is 0, and else anchor + u (cos φ - 1) + v sin φ, φ = turn σ.

    Coordinates are complex numbers, so that a panel may leave the real plane.
    """

    shape: np.ndarray  # [panel, (anchor x, z, u x, z, v x, z, turn, ±1: along the edge or back)]
    power: np.ndarray
    order: np.ndarray  # the number of nodes
    edge: np.ndarray

    def take(self, chosen: np.ndarray) -> "Panels":
        """Return some of the panels."""
        return Panels(*(values[chosen] for values in self))

    def path(self, index: int) -> Edge:
        """Return a real panel as an edge from its anchor on, whose fraction is σ."""
        anchor, u, v = self.shape[index, :6].real.reshape(3, 2) @ [1, 1j]
        turn = self.shape[index, 6].real
        return Edge(anchor - u, u, v, 0, turn) if turn else Edge(anchor, u)

    def nodes(self) -> Nodes:
        """Return the nodes, panel by panel."""
        panel = np.arange(len(self.order)).repeat(self.order)
        t, weight = np.concatenate([gauss(order) for order in self.order.tolist()], axis=1)
        shape, power = self.shape[panel], self.power[panel, None]
        u, v, turn = shape[:, 2:4], shape[:, 4:6], shape[:, 6:7].real
        sigma, rate = t[:, None] ** power, power * t[:, None] ** (power - 1)
        phi = turn * sigma
        offset = np.where(turn == 0, u * sigma, v * np.sin(phi) - 2 * u * np.sin(phi / 2) ** 2)
        velocity = rate * np.where(turn == 0, u, turn * (v * np.cos(phi) - u * np.sin(phi)))
        speed = np.sqrt((velocity**2).sum(axis=1))
        normal = shape[:, 7] * (velocity[:, 1] - 1j * velocity[:, 0]) / speed
        return Nodes(np.hstack([shape[:, :2], offset]), speed, weight * speed, normal, panel, t)


@cache
def gauss(order: int) -> np.ndarray:
    """Return the Gauss-Legendre [nodes or weights, point] on [0, 1]."""
    x, w = np.polynomial.legendre.leggauss(order)
    return np.array([(x + 1) / 2, w / 2])


@cache
def resampling(source: int, target: int) -> np.ndarray:
    """Return the matrix that takes values at `source` Gauss nodes to the nearest polynomial's
    values at `target` Gauss nodes."""
    degree = min(source, target) - 1
    old, new = (
        np.polynomial.legendre.legvander(2 * gauss(n)[0] - 1, degree) for n in (source, target)
    )
    return (new * (2 * np.arange(degree + 1) + 1)) @ (old.T * gauss(source)[1])
