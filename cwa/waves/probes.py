"""The kernel that measures panels on test integrands, and splits them until they are good.

The test integrands hold the true stack, between stand-ins for the nearest and the farthest sites.
"""

import numpy as np

from cwa.layers import stack as layers
from cwa.layers.stack import BOTTOM, KZ_LOWER, S_BB, S_BT, S_TB, S_TT, TOP, Stack, StackSlice
from cwa.numerics import gauss
from cwa.numerics.gauss import BOTH_RULES, ERROR, KIND, NODE, SIZE, STALE, START, STEP, WEIGHT
from cwa.numerics.jit import lean_kernel, lean_part
from cwa.numerics.rows import fill, fill_exponential
from cwa.waves.panels import Separation, envelope

PROBES = 3  # test integrands at each frequency: no offset, and the widest offset either way
FREQUENCY, DUAL, LEADER = range(3)
# Blocks of scratch rows. A set's stand-in has a row for each face; the phases, one for each probe.
_TRANSFER, _SCRATCH, _LOWER_SET, _UPPER_SET, _PHASES, _PANEL = range(6)
_KX, _INTEGRAND, _FLIPPED = range(3)  # rows of _PANEL
WORK = (_PANEL + 1, layers.TRANSFER_ROWS, BOTH_RULES.shape[2])
# Arbitrary factors for the farthest site and for BOTTOM, so that no parts of a probe cancel.
_FAR_FACTOR, _BOTTOM_FACTOR = 0.4 - 0.3j, 0.6 + 0.8j
_LAGUERRE_MIDDLE = 2  # the node that is about one step along
_TO_MODULUS = 0.4  # from |Re f| + |Im f|, summed by both rules, to ∫|f|: about π/8
_FAINTEST = 1e-3  # of a mirror's reflection: a fainter one may be rounding, and is not chased
_STALL = 1e-11  # an error this small that twice fails to halve is rounding
_ROUNDING = 2e-16  # of ∫|f|


@lean_kernel
def refine_panels(
    stack: Stack,
    chosen: np.ndarray,
    separation: Separation,
    tol: float,
    panels: np.ndarray,
    count: int,
    work: np.ndarray,
    measured: np.ndarray,
    ratings: np.ndarray,
    rule: np.ndarray,
) -> int:
    """Refine the first `count` panels at the `chosen` frequencies, and return the count of nodes.

    They and their weights go to `rule`, and the totals of the integrands to measured[-1]. The
    count is negative if the panels ran out of room first. `chosen` is [FREQUENCY or DUAL or
    LEADER, probed]: an oblique stack has two systems, and its larger ky, whose waves are weak, are
    held to the size of the integrands that lead them.
    """
    kx, totals, gap, width = work[_PANEL, _KX], measured[-1], separation.gap, separation.width
    # Off the real axis, a wave that is known to travel one way is tested that way only.
    offsets = gap, width, (gap + width) / 2 if gap else -width
    stalled, previous = 0, np.inf
    for n in range(count):
        measured[n, 0, ERROR] = STALE
    while True:
        for n in range(count):
            if measured[n, 0, ERROR] != STALE:
                continue
            start, step, kind = panels[n, START], panels[n, STEP], int(panels[n, KIND].real)
            for i in range(len(kx)):
                kx[i] = start + step * BOTH_RULES[NODE, kind, i]
            for probe, x in enumerate(offsets):
                fill_exponential(kx, -x if step.imag < 0 else x, 0.0, work[_PHASES, probe])
            for j, f in enumerate(chosen[FREQUENCY]):
                ground = layers.stack_slice(stack, f, chosen[DUAL, j] > 0)
                layers.fill_transfer(ground, separation.media, kx, work[_SCRATCH], work[_TRANSFER])
                _measure(ground, separation, panels[n], work, measured[n, PROBES * j :])
            for j in range(PROBES * chosen.shape[1]):
                leader = PROBES * chosen[LEADER, j // PROBES] + j % PROBES
                measured[n, j, SIZE] = max(measured[n, j, SIZE], measured[n, leader, SIZE])
        error = gauss.rate_panels(measured[:count], totals, ratings)
        stalled = stalled + 1 if previous / 2 < error < _STALL else 0
        done = not error > tol or stalled == 2
        if done or count == len(panels):
            nodes = gauss.gather_nodes(panels, measured[:count], ratings, tol, totals, rule)
            return nodes if done else -nodes
        count, previous = gauss.split_worst(panels, count, measured, ratings, tol), error


@lean_kernel
def spread_errors(totals: np.ndarray, chosen: np.ndarray, out: np.ndarray) -> None:
    """Set out[F] to the worst probe's error, which is geometric between `chosen` frequencies."""
    for j, f in enumerate(chosen):
        out[f] = 0.0
        for probe in range(PROBES * j, PROBES * (j + 1)):
            # The path's mirror image doubles the error, and the weights hold 1/π.
            error = (totals[probe, ERROR] + _ROUNDING * totals[probe, SIZE]) * (2 / np.pi)
            out[f] = error if error > out[f] or error != error else out[f]
        last = chosen[max(j - 1, 0)]
        for between in range(last + 1, f):
            share = (between - last) / (f - last)
            out[between] = out[last] ** (1 - share) * out[f] ** share


@lean_part
def _measure(
    stack: StackSlice, separation: Separation, panel: np.ndarray, work: np.ndarray, out: np.ndarray
) -> None:
    """Set out[probe] for one panel and frequency, by comparing its two Gauss rules."""
    transfer, phases, integrand = work[_TRANSFER], work[_PHASES], work[_PANEL, _INTEGRAND]
    media, sites, flipped = separation.media, separation.sites, work[_PANEL, _FLIPPED]
    kind, length = int(panel[KIND].real), abs(panel[STEP])
    middle = _LAGUERRE_MIDDLE if kind == gauss.LAGUERRE else gauss.POINTS // 2
    same = sites[0] is sites[1]  # a set of sites with itself
    for side in range(2 - same):
        kz = transfer[KZ_LOWER + side]
        decay = kz[middle].imag
        for face in (TOP, BOTTOM):
            spectrum = work[_LOWER_SET + side, face]
            size, slope, far = envelope(sites[side], face, stack.k[media[side]], decay)
            if size == -np.inf:
                fill(spectrum, 0j)
                continue
            fill_exponential(kz, slope, size + decay * slope, spectrum)
            fill_exponential(kz, far, 0.0, integrand)
            factor = _BOTTOM_FACTOR if face else 1 + 0j
            for i in range(len(kz)):
                spectrum[i] = (spectrum[i] + _FAR_FACTOR * integrand[i]) * factor
    a, b, least = work[_LOWER_SET], work[_LOWER_SET if same else _UPPER_SET], 0.0
    if media[0] == media[1]:
        mirror = a[TOP, middle] * b[TOP, middle] + a[BOTTOM, middle] * b[BOTTOM, middle]
        least = _FAINTEST * abs(mirror * stack.p[media[0]] * phases[0, middle])
        least /= abs(transfer[KZ_LOWER, middle])
    for i in range(len(integrand)):
        up, down, weight = b[TOP, i], b[BOTTOM, i], BOTH_RULES[WEIGHT, kind, i]
        like = a[TOP, i] * transfer[S_TT, i] * up + a[BOTTOM, i] * transfer[S_BB, i] * down
        cross = a[TOP, i] * transfer[S_TB, i] * down + a[BOTTOM, i] * transfer[S_BT, i] * up
        integrand[i], flipped[i] = (like + cross) * weight, (like - cross) * weight
    for probe in range(PROBES):
        # The waves from the two faces can cancel in a guided mode, and hide its pole; but then
        # they add up if one of them changes its sign.
        own = integrand if probe else flipped
        difference, size = 0j, 0.0
        for i in range(len(integrand)):
            term = own[i] * phases[probe, i]
            difference += term if i < gauss.POINTS else -term
            size += abs(term.real) + abs(term.imag)
        out[probe, ERROR] = abs(difference) * length
        out[probe, SIZE] = (_TO_MODULUS * size + least) * length
