"""Direct coupling of waves within one medium, by Graf's addition theorem (DLMF 10.23.7)."""

import math

import numpy as np

from cwa.layers.oblique import AXIAL, gradient_factors, row_strengths
from cwa.layers.stack import Stack
from cwa.numerics.bessel import hankel_ratios, scale_step
from cwa.numerics.elementary import cexp
from cwa.numerics.jit import lean_kernel, lean_part
from cwa.waves.basis import Waves, gradient_waves
from cwa.waves.sites import Sites

_RATIOS, _TURNS_A, _TURNS_B, _TABLE = range(4)  # scratch rows; the table takes all the rest


def add_direct(k: np.ndarray, p: np.ndarray, a: Waves, b: Waves, out: np.ndarray) -> None:
    """Add to out[F, a.rows, b.rows] what `a` receives from `b` in the medium (k[F], p[F]).

    Sites at one point or in one group are skipped. If `a is b`, half the pairs are computed.
    """
    size = max(a.order.max(), b.order.max()) + 1
    k, p = np.ascontiguousarray(k), np.ascontiguousarray(p)
    steps = scale_steps(k, a.radius, size)
    others = steps if a is b else scale_steps(k, b.radius, size)
    work = np.empty((_TABLE + 2 * size, 2 * size), dtype=complex)
    _add_direct(k, p, a, b, a is b, steps, others, work, out)


def add_vector_direct(stack: Stack, a: Sites, b: Sites, out: np.ndarray) -> None:
    """Add the same to out[of a, of b, F, a.rows, b.rows], for sites in an oblique stack.

    Ey and Z0 Hy travel apart. At points, any component is a sum of their orders 0 and 1.
    """
    kt, mu, eps = (values[:, a.medium] for values in (stack.k, stack.p, stack.q))
    strengths = row_strengths(stack, kt, mu, eps)
    rows, columns = (
        s.waves if s.components == AXIAL else gradient_waves(s.waves.x, s.waves.z) for s in (a, b)
    )
    graf = np.zeros((len(kt), rows.rows, columns.rows), dtype=complex)
    add_direct(kt, np.ones_like(kt), rows, columns, graf)
    if a.components == b.components == AXIAL:
        for scalar, strength in enumerate(strengths):
            out[scalar, scalar] += strength[:, None, None] * graf
        return
    factors = gradient_factors(stack, kt, mu, eps)
    factors[..., 1:] *= kt[:, None, None, None] / math.sqrt(2)
    left, right = (factors[:, s.components, :, : 1 if s.components == AXIAL else 3] for s in (a, b))
    mixing = np.einsum("fasg,sf,fbsh->fabgh", left, strengths, right)
    orders = graf.reshape(len(kt), a.waves.rows, -1, b.waves.rows, right.shape[3])
    out += np.einsum("fabgh,frgch->abfrc", mixing, orders, optimize=True)


def scale_steps(k: np.ndarray, radius: np.ndarray, size: int) -> np.ndarray:
    """Return [F, site, m < size]: the ratio s_m / s_{m-1} of the waves' scales; 1 for m = 0."""
    steps = np.ones((len(k), len(radius), size))
    _scale_steps(k, radius, steps)
    return steps


@lean_kernel
def _scale_steps(k: np.ndarray, radius: np.ndarray, steps: np.ndarray) -> None:
    for f in range(len(k)):
        for site in range(len(radius)):
            for m in range(1, steps.shape[2]):
                steps[f, site, m] = scale_step(k[f] * radius[site], m)


@lean_kernel
def _add_direct(
    k: np.ndarray,
    p: np.ndarray,
    a: Waves,
    b: Waves,
    same: bool,
    steps_a: np.ndarray,
    steps_b: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """With (ρ, ϑ) from b's site to a's, u = mϑ - angle of b's row and v = nϑ - angle of a's:

    K = p s_n s_m √(ε_n ε_m)/2 [H_{m-n}(kρ) cos(u - v) + (-1)^n H_{m+n}(kρ) cos(u + v)].
    """
    ratios, turns_a, turns_b, table = work[_RATIOS], work[_TURNS_A], work[_TURNS_B], work[_TABLE:]
    size = len(table) // 2
    for i in range(len(a.x)):
        rows = range(a.start[i], a.start[i + 1])
        top_a = a.order[a.start[i + 1] - 1]
        for j in range(i if same else len(b.x)):
            dx, dz = a.x[i] - b.x[j], a.z[i] - b.z[j]
            rho = math.sqrt(dx * dx + dz * dz)
            if rho == 0 or (a.group[i] >= 0 and a.group[i] == b.group[j]):
                continue
            top_b, bearing = b.order[b.start[j + 1] - 1], math.atan2(dz, dx)
            _turns(a, i, bearing, turns_a)
            _turns(b, j, bearing, turns_b)
            for f in range(len(k)):
                first = hankel_ratios(k[f] * rho, ratios, top_a + top_b)
                first *= p[f] * cexp(1j * k[f] * rho + k[f].imag * (a.radius[i] + b.radius[j]))
                _tabulate(first, ratios, steps_a[f, i], top_a, steps_b[f, j], top_b, table)
                for row in rows:
                    n, v = a.order[row], turns_a[row - a.start[i]]
                    for column in range(b.start[j], b.start[j + 1]):
                        m, u = b.order[column], turns_b[column - b.start[j]]
                        even, odd = u.real * v.real, u.imag * v.imag
                        value = table[n, m] * (even + odd) + table[size + n, m] * (even - odd)
                        out[f, row, column] += value
                        if same:
                            out[f, column, row] += value


@lean_part
def _turns(waves: Waves, site: int, bearing: float, turns: np.ndarray) -> None:
    """Set √(ε_m/2) exp(i (m bearing - angle)) for the rows of a site."""
    for row in range(waves.start[site], waves.start[site + 1]):
        m = waves.order[row]
        turn = complex(0.0 if m else -0.5 * math.log(2), m * bearing - waves.angle[row])
        turns[row - waves.start[site]] = cexp(turn)


@lean_part
def _tabulate(
    first: complex,
    ratios: np.ndarray,
    steps_a: np.ndarray,
    top_a: int,
    steps_b: np.ndarray,
    top_b: int,
    table: np.ndarray,
) -> None:
    """Set table[n, m] = s_n s_m H_{m-n} and table[size + n, m] = (-1)^n s_n s_m H_{m+n}.

    Each entry comes from a neighbour, since the factors alone would overflow.
    """
    size = len(table) // 2
    table[0, 0] = table[size, 0] = first
    for n in range(top_a + 1):
        if n:
            table[n, 0] = table[size + n, 0] = -table[n - 1, 0] * ratios[n - 1] * steps_a[n]
        for m in range(1, top_b + 1):
            table[size + n, m] = table[size + n, m - 1] * ratios[m + n - 1] * steps_b[m]
            if m > n:
                table[n, m] = table[n, m - 1] * ratios[m - n - 1] * steps_b[m]
            else:
                table[n, m] = table[n - 1, m - 1] * (steps_a[n] * steps_b[m])
