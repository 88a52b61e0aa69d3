"""The field inside bodies, and so close to them that their nodes do not pass for points."""

import math
from collections.abc import Sequence

import numpy as np

from cwa.layers.stack import Stack
from cwa.scattering.bodies.equations import Equations
from cwa.scattering.bodies.layout import SILENT, Border, Layout
from cwa.scattering.protocol import LocalField
from cwa.waves.basis import Waves
from cwa.waves.coupling import couple
from cwa.waves.direct import add_direct

_NUDGE = 1e-5  # of the cluster's size: a point on a border is reached from this far off
_NEIGHBOURS = 12  # cells through which a parabola is fitted
_CHUNK = 1024  # points at a time


def field_near(
    equations: Equations,
    borders: Sequence[Border],
    data: tuple[np.ndarray, np.ndarray],
    waves: Waves,
    outgoing: np.ndarray,
    points: np.ndarray,
) -> LocalField:
    """Return a cluster's `LocalField` from the scattered and the total V and q at its nodes."""
    layout, count = equations.layout, len(points)
    out = LocalField(np.zeros(count, bool), np.zeros((3, count), complex), np.ones(count, complex))
    left, top, right, bottom = layout.box
    margin = layout.box[0] - layout.span[0] if layout.layered else 2 * layout.size
    boxed = (abs(points.real - (left + right) / 2) < (right - left) / 2 + 0.95 * margin) & (
        abs(points.imag - (top + bottom) / 2) < (bottom - top) / 2 + 2 * layout.size
    )
    index = np.flatnonzero(boxed)
    if not len(index):
        return out
    moved, regions = _off_borders(layout, borders, points[index])
    for region in set(regions.tolist()):
        host, here = layout.is_host(region), regions == region
        out.inside[index[here]] = not host
        if host:
            here &= _is_close(equations, waves, moved) & (region >= 0)
        if region == SILENT or not here.any():
            continue
        some, values = index[here], equations.field(region, data[not host], moved[here])
        step = points[some] - moved[here]
        values[0] += step.real * values[1] + step.imag * values[2]
        if host:
            values -= _row_sums(equations, waves, outgoing, points[some])
        else:
            out.p[some] = equations.media.p[0, region]
        out.values[:, some] = values
    return out


def _off_borders(
    layout: Layout, borders: Sequence[Border], points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the points and their regions. One on a border moves inside, or else upward."""
    edges = [border.edge for border in borders if border.left != border.right]
    on = np.flatnonzero(_distance(edges, points) <= 2 * layout.slack)
    moved, regions = points.copy(), layout.region_at(points)
    if len(on):
        turns = -1j * np.exp(1j * np.array([0.01, 0.8, -0.8, 1.5, -1.5, 2.3, -2.3, 3.1]))
        tries = points[on, None] + _NUDGE * layout.size * turns
        found = layout.region_at(tries.ravel()).reshape(tries.shape)
        host = np.reshape([layout.is_host(region) for region in found.ravel()], tries.shape)
        at_target = (
            _distance([b.edge for b in borders if any(b.inside)], points[on]) <= 2 * layout.slack
        )
        rank = np.where(host, np.where(at_target, 2, 0)[:, None], found == SILENT)
        best = np.arange(len(on)), rank.argmin(axis=1)
        moved[on], regions[on] = tries[best], np.where(at_target & host[best], SILENT, found[best])
    return moved, regions


def _distance(edges: Sequence, points: np.ndarray) -> np.ndarray:
    least = np.full(len(points), np.inf)
    for edge in edges:
        least = np.minimum(least, edge.distance(points))
    return least


def _is_close(equations: Equations, waves: Waves, points: np.ndarray) -> np.ndarray:
    """Tell which points lie too close to a panel for its own nodes to integrate it."""
    nodes = equations.nodes.take(np.arange(equations.heard))
    close = np.zeros(len(points), dtype=bool)
    for panel in set(nodes.panel.tolist()):
        own, power = nodes.panel == panel, equations.panels.power[panel]
        rate = -math.log(equations.tol) / (1.6 * own.sum())
        far = ((1 + math.cosh(rate)) / 2) ** power - 0.5 + math.sinh(rate) / 4
        ends = nodes.point[own][[0, -1]]
        close |= abs(points - ends.mean()) < 1.2 * far * nodes.weight[own].real.sum()
    return close


def _row_sums(
    equations: Equations, waves: Waves, outgoing: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Return [(V, ∂V/∂x, ∂V/∂z), point] as the rows give it: all of it if the interfaces are
    part of the equations, and else only the direct waves."""
    stack: Stack = equations.media.stack
    parts = []
    for some in np.split(points, range(_CHUNK, len(points), _CHUNK)):
        zeros, medium = np.zeros(len(some)), stack.medium_at(some.imag)
        probes = Waves.multipoles(
            some.real.copy(), some.imag.copy(), zeros, np.ones(len(some), int)
        )
        if equations.layout.layered:
            matrix = couple(stack, probes, waves, 1e-2 * equations.tol)[0]
        else:
            matrix = np.zeros((1, probes.rows, waves.rows), dtype=complex)
            add_direct(stack.k[:, medium[0]], stack.p[:, medium[0]], probes, waves, matrix)
        values = (matrix[0] @ outgoing).reshape(-1, 3).T
        values[1:] *= stack.k[0, medium] / math.sqrt(2)
        parts.append(values)
    return np.concatenate(parts, axis=1)


def interpolated(centres: np.ndarray, values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return [(V, ∂V/∂x, ∂V/∂z), point] from parabolas through the nearest cells' values."""
    from scipy.spatial import KDTree

    tree = KDTree(np.c_[centres.real, centres.imag])
    count = min(_NEIGHBOURS, len(centres))
    distance, near = tree.query(np.c_[points.real, points.imag], list(range(1, count + 1)))
    scale = distance[:, -1:] + 1e-300
    offset = (centres[near] - points[:, None]) / scale
    x, z = offset.real, offset.imag
    basis = np.stack([np.ones_like(x), x, z, x * x, x * z, z * z], axis=1)
    weighted = basis * np.exp(-3 * abs(offset) ** 2)[:, None]
    # The ridge keeps the fit tame where the cells lie along a line.
    normal = weighted @ basis.transpose(0, 2, 1) + np.diag([0, 1e-5, 1e-5, 1e-3, 1e-3, 1e-3])
    fit = np.linalg.solve(normal, weighted @ values[near][:, :, None])[:, :3, 0]
    return (fit / np.c_[np.ones_like(scale), scale, scale]).T
