"""The field inside bodies, and so close to them that their nodes do not pass for points."""

import math

import numpy as np
from numpy.polynomial import Legendre

from cwa.targets.boundary.equations import FLUX, VALUE, Equations
from cwa.targets.boundary.layout import NO_FIELD
from cwa.targets.tmatrix import LocalField
from cwa.waves.basis import Waves, gradient_waves
from cwa.waves.coupling import couple
from cwa.waves.multipoles import Multipoles

NEAR_RATIO = 0.3  # a cluster's radius over the distance to which `field_near` reaches, at most
_ASIDE = 1e-4  # of the cluster's size: how far from a corner its infinite slope is read
_CHUNK = 1024  # points at a time


def field_near(
    equations: Equations,
    data: tuple[np.ndarray, np.ndarray],
    waves: Waves,
    outgoing: np.ndarray,
    points: np.ndarray,
) -> LocalField:
    """Return a cluster's `LocalField` from the scattered and the total V and q at its nodes."""
    layout = equations.layout
    out = LocalField.outside(len(points))
    left, top, right, bottom = layout.box
    margin = layout.box[0] - layout.span[0] if layout.layered else 2 * layout.size
    index = np.flatnonzero(
        (abs(points.real - (left + right) / 2) < (right - left) / 2 + 0.95 * margin)
        & (abs(points.imag - (top + bottom) / 2) < (bottom - top) / 2 + 2 * layout.size)
    )
    index, corrected = _on_borders(equations, data[1], points, index, out)
    regions = layout.region_at(points[index]) if len(index) else index
    for region in set(regions.tolist()):
        host, some = layout.is_host(region), index[regions == region]
        out.inside[some] = not host
        if host and not waves.radius.any():  # multipoles are replaced everywhere
            some = some[_is_close(equations, points[some])]
        if region < 0 or not len(some):
            continue
        out.values[:, some] = equations.field(region, data[not host], points[some])
        if host:
            corrected = np.r_[corrected, some]
        else:
            out.p[some] = equations.media.p[0, region]
    if len(corrected):
        out.values[:, corrected] -= _row_sums(equations, waves, outgoing, points[corrected])
    return out


def _on_borders(
    equations: Equations, total: np.ndarray, points: np.ndarray, index: np.ndarray, out: LocalField
) -> tuple[np.ndarray, np.ndarray]:
    """Fill `out` at the points of `index` that lie on a border, as seen from its outer side.

    Return the other points, and those on a bare interface, which get only the scattered field.
    """
    layout, panels, bare = equations.layout, equations.panels, [np.empty(0, dtype=int)]
    real = ~panels.shape.imag.any(axis=1) & (equations.sides[:, 0] != equations.sides[:, 1])
    for panel in np.flatnonzero(real).tolist():  # those of outer borders come first
        edge = panels.path(panel)
        on = edge.distance(points[index]) <= 2 * layout.slack
        if not on.any():
            continue
        some, index = index[on], index[~on]
        sides = [region for region in equations.sides[panel] if region != NO_FIELD]
        p = equations.media.p[0, min(sides, key=layout.zones.__getitem__)]
        out.values[:, some] = _trace(equations, panel, total, p, edge.nearest(points[some]))
        if (equations.layers[panel] == NO_FIELD).all():
            bare.append(some)
        else:
            out.inside[some], out.p[some] = True, p
    return index, np.concatenate(bare)


def _trace(
    equations: Equations, panel: int, data: np.ndarray, p: complex, sigma: np.ndarray
) -> np.ndarray:
    """Return [(V, ∂V/∂x, ∂V/∂z), point] from a panel's polynomials, at the fractions σ of it."""
    panels, own = equations.panels, equations.nodes.panel == panel
    nodes, power = equations.nodes.take(own), panels.power[panel]
    value, flux = (
        Legendre.fit(nodes.t, values, len(values) - 1, domain=(0, 1))
        for values in (data[VALUE, own], data[FLUX, own] * nodes.speed)
    )
    t = sigma ** (1 / power)
    aside = min(_ASIDE * equations.layout.size / nodes.weight.real.sum(), 0.5)
    safe = np.where((sigma < 1e-3 * aside) & (power > 1), aside, sigma) ** (1 / power)
    velocity = panels.path(panel).velocity(safe**power) * power * safe ** (power - 1)
    along, across = value.deriv()(safe), p * flux(safe) * panels.shape[panel, 7].real
    x, z = velocity.real / abs(velocity) ** 2, velocity.imag / abs(velocity) ** 2
    return np.array([value(t), along * x + across * z, along * z - across * x])


def _is_close(equations: Equations, points: np.ndarray) -> np.ndarray:
    """Tell which points lie too close to a panel for its own nodes to integrate it."""
    nodes = equations.nodes.take(np.arange(equations.ports))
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
    stack, parts = equations.media.stack, []
    if not equations.layout.layered:
        (rows,) = Multipoles.split(stack, waves, outgoing)
        return rows.direct(points.real, points.imag, gradient=True)
    for some in np.split(points, range(_CHUNK, len(points), _CHUNK)):
        matrix = couple(stack, gradient_waves(some.real, some.imag), waves, 1e-2 * equations.tol)[0]
        parts.append((matrix[0] @ outgoing).reshape(-1, 3).T)
        parts[-1][1:] *= stack.k[0, stack.medium_at(some.imag)] / math.sqrt(2)
    return np.concatenate(parts, axis=1)
