"""The receiver of 3D antennas: it solves a level at every ky, and sums what they read."""

import math

import numpy as np

from cwa.dipole.ports import Array, Ports
from cwa.dipole.wires import wavenumber
from cwa.layers.stack import Stack
from cwa.numerics.elementary import TINY
from cwa.solver.axial.columns import Columns
from cwa.solver.axial.modes import safe_angle
from cwa.solver.axial.placement import Placement
from cwa.solver.axial.rules import MAX_NODES, Spacing, axial_rule, even_is_cheaper
from cwa.solver.axial.sums import Sums, axial_sums, row_norms
from cwa.solver.estimate import Estimate
from cwa.solver.refine import TIGHTEST, Level, Reading
from cwa.solver.sources import LineSources
from cwa.solver.traces import add_slow_series
from cwa.targets.cylinders import Cylinders, Series
from cwa.targets.tmatrix import TraceError

# A pole near the path slows its rule by more than a tighter tolerance would mend. So if it errs by
# so many tolerances, it takes more nodes at once.
_SLOW, _DENSITIES = 30, (1, 2, 4, 8)


class AxialTraces:
    """What `cylinders` add to some `traces` of an array."""

    def __init__(self, array: Array, traces: np.ndarray, cylinders: Cylinders) -> None:
        self.array, self.traces = array, traces
        self.placement = Placement(cylinders, array.outline(traces))
        self.antennas = LineSources(self.placement.points)  # which the orders are chosen for
        self._period: float | None = None
        self._laid: dict[bytes, Columns] = {}

    def repeat(self, unheard: float, stack: Stack, tol: np.ndarray) -> None:
        """Take even steps in ky if they are cheaper at some typical frequencies and tolerances,
        given that a copy of a source is not heard from `unheard` m away along y.

        Those copies are a causal signal only if all the frequencies of a pulse have the same.
        """
        jobs, period = [], unheard + self.placement.along
        for f, own in enumerate(tol.tolist()):
            one = stack.select(slice(f, f + 1))
            spacing = self.placement.of(self._columns(one, own)[1], one)[1]
            jobs.append((one, spacing, _net_tol(one, spacing, own)))
        if even_is_cheaper(jobs, period):
            self._period = period

    def _columns(self, stack: Stack, tol: float) -> tuple[Ports, Columns]:
        k = max(wavenumber(stack), self.placement.wavenumber_inside(stack))
        ports = self.array.ports(self.traces, k, self.placement.clear, tol)
        if (columns := self._laid.get(key := ports.points[0].tobytes())) is None:
            columns = self._laid[key] = Columns(ports, self.array.pairs)
        return ports, columns

    def read(self, level: Level, coarser: Reading | None) -> Reading:
        estimate, part = self._solve(level)
        estimate.truncation += part.signal.sum(axis=1)
        add_slow_series(level, estimate, lambda lower: self._solve(lower)[0])
        return Reading(estimate, [part])

    def _solve(self, level: Level) -> tuple[Estimate, TraceError]:
        (series,), stack, array = level.t_matrices, level.stack, self.array
        assert isinstance(series, Series)
        ports, columns = self._columns(stack, level.tol)
        holder, spacing = self.placement.of(columns, stack)
        values, error, step, shares = self._sums(series, columns, holder, spacing, level.tol)
        error += step + ports.error * abs(values)
        # Where a port lies inside a target, the targets' waves are the whole field.
        enclosed = (holder[columns.port_sites[:, 0]] >= 0)[columns.ends].any(axis=0)[columns.place]
        if enclosed.any():
            flat, missed = array.flat(ports, enclosed, stack.omega, level.tol)
            values[:, enclosed] -= flat
            error[:, enclosed] += missed
        values, gains = array.echoes(self.traces, stack.omega, values, level.tol)
        shares = (shares * gains[:, None]).sum(axis=3)
        shares = shares.reshape(len(shares), len(series.orders), -1, len(self.traces))
        estimate = Estimate(values, (error * abs(gains)).sum(axis=2), np.zeros_like(values))
        return estimate, series.left_out(shares)

    def _sums(
        self, series: Series, columns: Columns, holder: np.ndarray, spacing: Spacing, tol: float
    ) -> Sums:
        """Choose the rule in ky, and sum over it."""
        stack, net = series.stack, _net_tol(series.stack, spacing, tol)
        if (period := self._period if stack.damped else None) is None:
            spacing = spacing._replace(angle=safe_angle(stack, series.cylinders))
        for density in _DENSITIES:
            rule = axial_rule(stack, spacing._replace(density=density), net, period)
            growth = math.cosh(rule.ky[0].imag * spacing.along)
            sums = axial_sums(series, columns, holder, self.array.layers, rule, net / growth)
            allowed = np.maximum(row_norms(sums.quadrature), _SLOW * tol * row_norms(sums.values))
            if (row_norms(sums.step) <= allowed).all() or 2 * len(rule.ky) > MAX_NODES:
                break
        return sums


def _net_tol(stack: Stack, spacing: Spacing, tol: float) -> float:
    """Return the tolerance of terms whose sum cancels down to a wave that has gone along y."""
    further = math.hypot(spacing.along, spacing.way) - spacing.way
    spreading = spacing.way / (spacing.way + further + TINY)
    return max(tol * spreading * math.exp(-stack.k[0].imag.min() * further), TIGHTEST)
