"""The ground and the antennas as the one solver takes them, at some ky."""

from typing import NamedTuple

import numpy as np

from cwa.dipole.ports import Layers
from cwa.layers.oblique import AXIAL, EZ, HZ
from cwa.layers.stack import Stack
from cwa.solver.axial.columns import Columns
from cwa.solver.sources import Incident
from cwa.solver.system import Coefficients, System
from cwa.targets.oblique import ObliqueSeries
from cwa.waves.basis import Waves
from cwa.waves.coupling import couple


class ObliqueCoupling:
    """Flat layers, between the rows of Ey and h that stand on the scalar `waves`."""

    def __init__(self, stack: Stack, waves: Waves, tol: float) -> None:
        self.stack = stack
        blocks, self.error = couple(stack, waves, waves, tol, (AXIAL, AXIAL))
        self._blocks = blocks.transpose(2, 0, 3, 1, 4)

    def within(self, waves: Waves) -> tuple[np.ndarray, np.ndarray]:
        """Return a new K, and its error."""
        return self._blocks.copy().reshape(-1, waves.rows, waves.rows), self.error


class Solved(NamedTuple):
    """The waves of some columns on [F, row, column], and the error [F] of an entry of K."""

    incident: Incident
    coefficients: Coefficients
    error: np.ndarray


def solve_columns(
    series: ObliqueSeries, columns: Columns, holder: np.ndarray, layers: Layers, tol: float
) -> Solved:
    """Solve for all columns. `holder`[site] is the target that a site lies inside, or -1."""
    stack, rows, sites, components = (
        series.stack,
        series.series.waves,
        columns.sites,
        columns.components,
    )
    coupling, outside = ObliqueCoupling(stack, rows, tol), holder < 0
    system, error, emitted = System([series], coupling), np.zeros(len(stack.omega)), None
    if outside.all():
        blocks, error = couple(stack, rows, sites, tol, (AXIAL, components))
    else:
        blocks, leaving = np.zeros(
            (2, 2, len(components), len(error), rows.rows, len(holder)), complex
        )
        if outside.any():
            blocks[..., outside], error = couple(
                stack, rows, sites.take(outside)[0], tol, (AXIAL, components)
            )
        for member in np.unique(holder[~outside]).tolist():
            own = holder == member
            found = series.emitted(member, (sites.x + 1j * sites.z)[own], components)
            leaving[..., own] = np.moveaxis(found.reshape(*found.shape[:2], 2, rows.rows, -1), 2, 0)
        emitted = columns.combined(stack.ky[0], leaving)
    for kind, upright in enumerate((EZ, HZ)):
        if layers.graded and upright in components:
            ratios = layers.upright(stack.omega, sites.z)[kind, :, None]
            blocks[:, components.index(upright)] *= ratios
    incident = columns.combined(stack.ky[0], blocks)
    falling = incident if emitted is None else incident + coupling.within(series.waves)[0] @ emitted
    return Solved(Incident(incident, error, emitted), system.solve(falling), system.error)
