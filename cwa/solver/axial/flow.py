"""The ground and the antennas as the one solver takes them, at some ky."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cwa.dipole.ports import Layers
from cwa.layers.oblique import AXIAL, EZ, HZ, Components, joined
from cwa.layers.stack import Stack
from cwa.solver.axial.columns import Columns
from cwa.solver.axial.rings import RingSystem
from cwa.solver.refine import TIGHTEST
from cwa.solver.sources import Incident
from cwa.solver.system import Coefficients, LayeredCoupling, System
from cwa.targets.oblique import ObliqueSeries
from cwa.waves.basis import Waves
from cwa.waves.coupling import couple

Couple = Callable[[Waves, Components], tuple[np.ndarray, np.ndarray]]


class ObliqueCoupling(LayeredCoupling):
    """Flat layers, for waves whose rows are those of Ey, and then the same for h."""

    def within(self, waves: Waves) -> tuple[np.ndarray, np.ndarray]:
        half = waves.take(np.arange(len(waves.x)) < len(waves.x) // 2)[0]
        blocks, error = couple(self.stack, half, half, self.tol, (AXIAL, AXIAL))
        return joined(blocks), error


class Solved(NamedTuple):
    """The waves of some columns on [F, row, column], and the error [F] of an entry of K."""

    incident: Incident
    coefficients: Coefficients
    error: np.ndarray


def solve_columns(
    series: ObliqueSeries, columns: Columns, holder: np.ndarray, layers: Layers, tol: float
) -> Solved:
    """Solve for all columns. `holder`[site] is the target that a site lies inside, or -1."""
    stack, rows = series.stack, series.series.waves
    if cut := series.series.cylinders.crowding.cut:  # level with its centre, a wave's sum cancels
        tol = max(tol * 2.0 ** -int(rows.order.max()), TIGHTEST)
    lit, outside = partial(_lit, stack, columns, layers), holder < 0
    (incident,), error = lit(
        outside, lambda sites, own: couple(stack, rows, sites, tol, (AXIAL, own))
    )
    emitted = _emitted(series, columns, holder) if (holder >= 0).any() else None
    if cut:
        rings = RingSystem(series, layers, tol)
        # The waves of a column that only receives serve to estimate errors, so `incident` will do.
        (regular, outgoing), missed = lit(outside & columns.sending_sites, rings.waves_from)
        silent = np.setdiff1d(columns.first, columns.second)
        regular[..., silent], outgoing[..., silent] = incident[..., silent], 0
        found = rings.solve(regular, outgoing if emitted is None else outgoing - emitted)
        found = found if emitted is None else found._replace(scattered=found.scattered - emitted)
        return Solved(Incident(incident, np.maximum(error, missed), emitted), found, rings.error)
    system = System([series], coupling := ObliqueCoupling(stack, tol))
    falling = incident if emitted is None else incident + coupling.within(series.waves)[0] @ emitted
    return Solved(Incident(incident, error, emitted), system.solve(falling), system.error)


def _lit(
    stack: Stack, columns: Columns, layers: Layers, chosen: np.ndarray, coupled: Couple
) -> tuple[list[np.ndarray], np.ndarray]:
    """Return [F, row, column] for each kind of wave that the `chosen` sites give."""
    sites, components = columns.sites, columns.components
    if chosen.all():
        blocks, error = coupled(sites, components)
    else:
        found, error = coupled(sites.take(chosen)[0], components)
        blocks = np.zeros((*found.shape[:-1], len(chosen)), dtype=complex)
        blocks[..., chosen] = found
    for kind, upright in enumerate((EZ, HZ)):
        if layers.graded and upright in components:
            ratios = layers.upright(stack.omega, sites.z)[kind, :, None]
            blocks[..., components.index(upright), :, :, :] *= ratios
    kinds = blocks.reshape(-1, *blocks.shape[-5:])
    return [columns.combined(stack.ky[0], own) for own in kinds], error


def _emitted(series: ObliqueSeries, columns: Columns, holder: np.ndarray) -> np.ndarray:
    """Return [F, row, column]: what leaves the targets from the sites inside them."""
    sites, components, stack = columns.sites, columns.components, series.stack
    shape = len(components), len(stack.omega), series.series.waves.rows, len(holder)
    leaving = np.zeros((2, *shape), dtype=complex)
    for member in np.unique(holder[holder >= 0]).tolist():
        own = holder == member
        leaving[..., own] = series.emitted(member, (sites.x + 1j * sites.z)[own], components)
    return columns.combined(stack.ky[0], leaving)
