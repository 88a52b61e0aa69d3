"""The receiver of 3D antennas: it solves a level at every ky, and sums what they read."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cwa.dipole.ports import Array, Ports
from cwa.dipole.wires import wavenumber
from cwa.layers.stack import Stack
from cwa.numerics.elementary import TINY
from cwa.numerics.jit import lean_kernel
from cwa.numerics.sums import ROUNDING, norms, sums_and_norms, trace_sums
from cwa.solver.axial.columns import Columns
from cwa.solver.axial.flow import Solved, solve_columns
from cwa.solver.axial.modes import safe_angle
from cwa.solver.axial.placement import Placement
from cwa.solver.axial.rules import MAX_NODES, AxialRule, Spacing, axial_rule, even_is_cheaper
from cwa.solver.estimate import Estimate
from cwa.solver.refine import TIGHTEST, Level, Reading
from cwa.solver.sources import LineSources, line_strength
from cwa.solver.traces import add_slow_series
from cwa.targets.cylinders import Cylinders, Series
from cwa.targets.oblique import ObliqueSeries
from cwa.targets.tmatrix import TraceError

_WORK = 600_000  # rows × (rows + columns) × frequencies × nodes that are solved at a time
_MOST, _LEAST_NODES = 160, 4  # frequencies × nodes at a time; and the fewest nodes
_RULE_SHARE = 0.02  # of a level's tolerance, for the rules over kx, as their errors add up over ky
_LOOSEST = 1e-3
# A pole near the path slows its rule by more than a tighter tolerance would mend. So if it errs by
# so many tolerances, it takes more nodes at once.
_SLOW, _DENSITIES = 30, (1, 2, 4, 8)
_ENDING = 2  # nodes at the end of a rule, whose terms tell what is left


@dataclass
class _Sums:
    """What has been summed over ky so far, on [F, ..., term]."""

    values: np.ndarray  # by the rule, and then by its coarser ones
    quadrature: np.ndarray
    shares: np.ndarray  # of the last rows of each series


class AxialTraces:
    """What `cylinders` add to some `traces` of an array."""

    def __init__(self, array: Array, traces: np.ndarray, cylinders: Cylinders) -> None:
        self.array, self.traces = array, traces
        self.placement = Placement(cylinders, array.outline(traces))
        self.antennas = LineSources(self.placement.points)  # which the orders are chosen for
        self._period: float | None = None
        self._laid: dict[tuple[int, ...], Columns] = {}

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
        ports = self.array.ports(self.traces, wavenumber(stack), self.placement.clear, tol)
        if (columns := self._laid.get(ports.points.shape)) is None:
            columns = self._laid[ports.points.shape] = Columns(ports, self.array.pairs)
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
        period, tol = self._period if stack.damped else None, _net_tol(stack, spacing, level.tol)
        if period is None:
            spacing = spacing._replace(angle=safe_angle(stack, series.cylinders))
        strength = line_strength(stack._replace(electric=True))[:, None, None]
        for density in _DENSITIES:
            rule = axial_rule(stack, spacing._replace(density=density), tol, period)
            rules = replace(level, tol=tol / math.cosh(rule.ky[0].imag * spacing.along))
            sums = self._summed(rules, series, columns, holder, rule)
            values, *others = columns.gathered(sums.values) * strength
            error = columns.gathered(sums.quadrature) * abs(strength) + ports.error * abs(values)
            steps = _step_error(values, *others) if others else 0 * error
            missed, rest, size = (
                norms(own.reshape(len(own), -1)) for own in (steps, error, values)
            )
            if (missed <= np.maximum(rest, _SLOW * level.tol * size)).all() or 2 * len(
                rule.ky
            ) > MAX_NODES:
                break
        error += steps
        if (enclosed := (holder[columns.port_sites[:, 0]] >= 0)[columns.ends].any(axis=0)).any():
            self._take_flat(stack, ports, enclosed[columns.place], values, error, level.tol)
        values, gains = array.echoes(self.traces, stack.omega, values, level.tol)
        shares = (columns.gathered(sums.shares) * (gains * strength)[:, None]).sum(axis=3)
        part = series.left_out(
            shares.reshape(len(shares), len(series.orders), -1, len(self.traces))
        )
        return Estimate.of(values, (error * abs(gains)).sum(axis=2), np.ones(1)), part

    def _summed(
        self, level: Level, series: Series, columns: Columns, holder: np.ndarray, rule: AxialRule
    ) -> _Sums:
        """Solve a run of nodes at a time, from the weakest to the strongest."""
        count, terms, watched = len(level.stack.omega), len(columns.first), series.last_rows
        weights = np.vstack([rule.weight, *(() if rule.coarser is None else rule.coarser)])
        sums = _Sums(
            np.zeros((len(weights), count, terms), dtype=complex),
            np.zeros((count, terms)),
            np.zeros((count, len(watched), terms), dtype=complex),
        )
        rows = 2 * series.waves.rows
        width = max(columns.count, columns.sites.rows * len(columns.components))
        most = min(_WORK // (rows * (rows + width)), _MOST) // count
        runs = math.ceil(len(rule.ky) / max(most, _LEAST_NODES)) if terms else 0
        tol = max(min(_RULE_SHARE * level.tol, _LOOSEST), TIGHTEST)
        for nodes in np.array_split(np.arange(len(rule.ky)), runs) if runs else ():
            ky, oblique = rule.ky[nodes], level.stack.oblique(rule.ky[nodes])
            solved = solve_columns(
                ObliqueSeries.of(series, oblique), columns, holder, self.array.layers, tol
            )
            phases = columns.phases(ky)
            values, error = (
                own.reshape(count, len(ky), -1) for own in _products(oblique, solved, columns)
            )
            sums.values += (weights[:, nodes] @ (values * phases)).swapaxes(0, 1)
            sums.quadrature += abs(rule.weight[nodes]) @ (error * abs(phases))
            if nodes[0] == 0:
                growth = np.cosh(ky.imag[:_ENDING] * columns.along) * abs(rule.weight[:_ENDING])
                last, before = (abs(values[:, :_ENDING]) * growth[:, None]).swapaxes(0, 1)
                tail = rule.tail[:, None]
                sums.quadrature += tail * np.maximum(last, before * tail / (1 + tail))
            _add_shares(solved, columns, watched, phases * rule.weight[nodes, None], sums.shares)
        return sums

    def _take_flat(
        self,
        stack: Stack,
        ports: Ports,
        chosen: np.ndarray,
        values: np.ndarray,
        error: np.ndarray,
        tol: float,
    ) -> None:
        """Where a port lies inside a target, the targets' waves are the whole field. So take the
        flat ground's off the `chosen` [trace, pair]."""
        flat, missed = self.array.flat(ports, chosen, stack.omega, tol)
        values[:, chosen] -= flat
        error[:, chosen] += missed


def _net_tol(stack: Stack, spacing: Spacing, tol: float) -> float:
    """Return the tolerance of terms whose sum cancels down to a wave that has gone along y."""
    further = math.hypot(spacing.along, spacing.way) - spacing.way
    spreading = spacing.way / (spacing.way + further + TINY)
    return max(tol * spreading * math.exp(-stack.k[0].imag.min() * further), TIGHTEST)


def _products(stack: Stack, solved: Solved, columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    """Return each term on [F, term], and its error, as `Traces.flat` does."""
    (incident, error, emitted, _), (exciting, outgoing) = solved.incident, solved.coefficients
    first, second = columns.first, columns.second
    outgoing = outgoing if emitted is None else outgoing + emitted
    values, sizes = sums_and_norms(incident, first, outgoing, second)
    if emitted is not None:
        values += trace_sums(emitted, first, exciting, second)
    of_first, of_second = sizes[:, first], sizes[:, second]
    moments = np.tile(columns.sizes(stack.ky[0]), (len(stack.ky), 1))
    missed = error[:, None] * (moments[:, first] * of_second + moments[:, second] * of_first)
    missed += solved.error[:, None] * of_first * of_second
    # Where ky nears a wavenumber, terms in 1/kt² cancel.
    cancelling = (abs(stack.ky).ravel() / abs(stack.k).min(axis=1)) ** 2
    return values, missed + ROUNDING * (8 + cancelling[:, None]) * abs(values)


def _step_error(fine: np.ndarray, double: np.ndarray, fourfold: np.ndarray) -> np.ndarray:
    """Return the error of a trapezoidal rule on [F, trace, pair], from those of longer steps.

    Each halving of the step squares the ratio of the changes. Taking it as it is leaves a margin.
    """
    change, before = abs(fine - double), abs(double - fourfold)
    overall = norms(change.reshape(len(change), -1)) / (
        norms(before.reshape(len(change), -1)) + TINY
    )
    return change * np.minimum(np.maximum(change / (before + TINY), overall[:, None, None]), 1)


def _add_shares(
    solved: Solved, columns: Columns, rows: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """A row adds its exciting wave from one end times its outgoing one from the other."""
    emitted, (exciting, scattered) = solved.incident.emitted, solved.coefficients
    ends = np.array([columns.first, columns.second], dtype=np.uint64)
    pairs = [(exciting, scattered)]
    if emitted is not None:
        pairs += [(exciting, emitted), (emitted, exciting)]
    for a, b in pairs:
        _add_products(a, b, ends, rows, np.ascontiguousarray(weights), out)


@lean_kernel
def _add_products(
    a: np.ndarray,
    b: np.ndarray,
    ends: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    first, second, half = ends[0], ends[1], a.shape[1] // 2
    for f in range(len(a)):
        factors = weights[f % len(weights)]
        for n, row in enumerate(rows):
            sums = out[f // len(weights), n]
            a_e, b_e, a_h, b_h = a[f, row], b[f, row], a[f, half + row], b[f, half + row]
            for term in range(len(sums)):
                i, j = first[term], second[term]
                sums[term] += factors[term] * (a_e[i] * b_e[j] + a_h[i] * b_h[j])
