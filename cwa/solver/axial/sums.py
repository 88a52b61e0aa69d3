"""The sum over the nodes of a rule in ky, with its errors and the shares of the last orders."""

import math
from typing import NamedTuple

import numpy as np

from cwa.dipole.ports import Layers
from cwa.layers.stack import Stack
from cwa.numerics.elementary import TINY
from cwa.numerics.jit import lean_kernel
from cwa.numerics.sums import ROUNDING, norms, sums_and_norms, trace_sums
from cwa.solver.axial.columns import Columns
from cwa.solver.axial.flow import Solved, solve_columns
from cwa.solver.axial.rules import AxialRule
from cwa.solver.refine import TIGHTEST
from cwa.solver.sources import line_strength
from cwa.targets.cylinders import Series
from cwa.targets.oblique import ObliqueSeries

_WORK = 600_000  # rows × (rows + columns) × frequencies × nodes that are solved at a time
_MOST, _LEAST_NODES = 160, 4  # frequencies × nodes at a time; and the fewest nodes
_RULE_SHARE = 0.02  # of a level's tolerance, for the rules over kx, as their errors add up over ky
_LOOSEST = 1e-3
_SYMMETRIC = 1e-13  # of the product of its columns: a smaller term is 0 by symmetry
_ENDING = 2  # nodes at the end of a rule, whose terms tell what is left


class Sums(NamedTuple):
    """The fields between ports on [F, trace, pair], and their errors."""

    values: np.ndarray
    quadrature: np.ndarray  # of the rules over kx, of rounding, and of the rule's end
    step: np.ndarray  # of its spacing
    shares: np.ndarray  # [F, last row of a series, trace, pair]


def axial_sums(
    series: Series,
    columns: Columns,
    holder: np.ndarray,
    layers: Layers,
    rule: AxialRule,
    tol: float,
) -> Sums:
    """Solve a run of nodes at a time, from the weakest to the strongest."""
    stack, terms, watched = series.stack, len(columns.first), series.last_rows
    count, tol = len(stack.omega), max(min(_RULE_SHARE * tol, _LOOSEST), TIGHTEST)
    weights = np.vstack([rule.weight, *(() if rule.coarser is None else rule.coarser)])
    sums, quadrature = np.zeros((count, len(weights), terms), complex), np.zeros((count, terms))
    shares = np.zeros((count, len(watched), terms), dtype=complex)
    for nodes in _runs(series, columns, len(rule.ky)) if terms else ():
        ky, oblique = rule.ky[nodes], stack.oblique(rule.ky[nodes])
        solved = solve_columns(ObliqueSeries.of(series, oblique), columns, holder, layers, tol)
        products, phases = _products(oblique, solved, columns), columns.phases(ky)
        values, error = (own.reshape(count, len(ky), -1) for own in products)
        vanishing = _vanishing(*products, solved, columns)
        phases[:, vanishing] = values[..., vanishing] = 0
        sums += weights[:, nodes] @ (values * phases)
        quadrature += abs(rule.weight[nodes]) @ (error * abs(phases))
        if nodes[0] == 0:
            quadrature += _past_end(rule, values[:, :_ENDING], columns.along)
        _add_shares(solved, columns, watched, phases * rule.weight[nodes, None], shares)
    strength = line_strength(stack._replace(electric=True))[:, None, None]
    values, *coarser = columns.gathered(sums * strength).swapaxes(0, 1)
    step = _step_error(values, *coarser) if coarser else np.zeros(values.shape)
    missed = columns.gathered(quadrature) * abs(strength)
    return Sums(values, missed, step, columns.gathered(shares * strength))


def _runs(series: Series, columns: Columns, nodes: int) -> list[np.ndarray]:
    """Return the nodes that are solved together."""
    rows = 2 * series.waves.rows
    width = max(columns.count, columns.sites.rows * len(columns.components))
    most = min(_WORK // (rows * (rows + width)), _MOST) // len(series.stack.omega)
    return np.array_split(np.arange(nodes), math.ceil(nodes / max(most, _LEAST_NODES)))


def _past_end(rule: AxialRule, values: np.ndarray, along: float) -> np.ndarray:
    """Return [F, term]: what a rule leaves out, from the `values` [F, node, term] at its end."""
    growth = np.cosh(rule.ky.imag[:_ENDING] * along) * abs(rule.weight[:_ENDING])
    (last, before), tail = (abs(values) * growth[:, None]).swapaxes(0, 1), rule.tail[:, None]
    return tail * np.maximum(last, before * tail / (1 + tail))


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


def _vanishing(
    values: np.ndarray, error: np.ndarray, solved: Solved, columns: Columns
) -> np.ndarray:
    """Return the terms that are only rounding, as between crossed dipoles right over a pipe."""
    terms, (incident, _, emitted, _) = columns.aligned, solved.incident
    terms = terms[abs(values[:, terms]).max(axis=0) <= error[:, terms].max(axis=0)]
    if not terms.size:
        return terms
    read = incident if emitted is None else incident + emitted
    ends = (read, columns.first), (solved.coefficients.scattered, columns.second)
    first, second = (np.linalg.norm(waves[..., own[terms]], axis=1) for waves, own in ends)
    return terms[abs(values[:, terms]).max(axis=0) <= _SYMMETRIC * (first * second).max(axis=0)]


def _step_error(fine: np.ndarray, double: np.ndarray, fourfold: np.ndarray) -> np.ndarray:
    """Return the error of a trapezoidal rule on [F, trace, pair], from those of longer steps.

    Each halving of the step squares the ratio of the changes. Taking it as it is leaves a margin.
    """
    change, before = abs(fine - double), abs(double - fourfold)
    overall = row_norms(change) / (row_norms(before) + TINY)
    return change * np.minimum(np.maximum(change / (before + TINY), overall[:, None, None]), 1)


def row_norms(values: np.ndarray) -> np.ndarray:
    """Return the L2 norm at each frequency."""
    return norms(values.reshape(len(values), -1))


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
