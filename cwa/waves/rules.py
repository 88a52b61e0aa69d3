"""Integration rules over kx that serve all pairs from two sets of sites."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from cwa.layers.stack import Stack
from cwa.model.errors import InputError
from cwa.numerics.elementary import TINY
from cwa.numerics.gauss import KIND, LAGUERRE, MAX_PANELS, NODE, POINTS, WEIGHT
from cwa.waves.panels import Segment, Separation, lay_panels
from cwa.waves.probes import FREQUENCY, PROBES, WORK, refine_panels, spread_errors
from cwa.waves.sites import RADIUS

RAY = cmath.exp(1j * math.pi / 6)  # flat enough to pass under the branch point of any conductor
# The stack changes little while ω moves by a few times Im ω, so only some frequencies are probed.
# They can miss a peak of the error, as a branch point passes the middle of a panel. That matters
# where the integrand cancels, as it does down to exp(-Im k x) at a distance x.
_SPACING, _CLOSE_SPACING = 4, 0.8  # of the probed frequencies, over Im ω
_CANCELLING = 1.5  # nepers of Im k x, from which on the close spacing is taken
_LOW = 0.25  # the path dips under a branch point whose Im k / Re k is less
_DIP = 2  # under the axis, over 1/width: the integrand grows by exp(2) there
_PAST = 1.2  # times Re k, which bounds the poles of guided waves (Cao 2011, §3.4.2)
_BERTH = 0.3  # and how much further the path runs, over 1/width
_DAMPED = 8  # nepers across the width, past which the tail does not feel a branch point


class Rule(NamedTuple):
    """Nodes and weights on a path from kx = 0 outward; the path's mirror image is implied."""

    kx: np.ndarray
    weight: np.ndarray  # with the factor 1/π
    error: np.ndarray  # [F], or [2, F] in an oblique stack: of an entry of the coupling matrix
    end: complex | None  # where the path stops, if it leaves a tail to be integrated


class Quadrature:
    """Makes the rules for two sets of sites, in one layer or in a pair of layers.

    If every site has one of the other set much nearer than the width, `nearest` says how near.
    """

    def __init__(
        self, stack: Stack, separation: Separation, tol: float, nearest: float = math.inf
    ) -> None:
        self.stack, self.separation, self.tol, media = stack, separation, tol, separation.media
        nodes = stack.ky.shape[1] or 1  # of ky, to each frequency; the least is last
        cancels = min(separation.width, nearest) * stack.k[nodes - 1, 0].imag > _CANCELLING
        first, last = complex(stack.omega[0]), complex(stack.omega[-1])
        spacing, count = _CLOSE_SPACING if cancels else _SPACING, len(stack.omega) // nodes
        probes = min(2 + int((last - first).real / (spacing * first.imag + 1e-9)), count)
        self.probed = np.array([j * (count - 1) // max(probes - 1, 1) for j in range(probes)])
        deepest = media[0] if stack.floor else len(stack.edges) - 2
        roots = stack.k / np.sqrt(stack.skew)
        branches = roots.take(list({0, *media, deepest}), axis=1)
        self.chosen = np.array([self.probed, [0] * probes, range(probes)])
        if stack.ky.size:
            self.axial = _probed_nodes(branches[-nodes:], spacing, stack.damped, separation.width)
            dual, frequency, node = np.indices((2, probes, len(self.axial))).reshape(3, -1)
            leader = (dual * probes + frequency + 1) * len(self.axial) - 1
            self.chosen = np.array(
                [self.probed[frequency] * nodes + self.axial[node], dual, leader]
            )
        self.roots = roots.take(self.chosen[FREQUENCY], axis=0).ravel().tolist()
        self.branches = branches.ravel()

    def rule(self, tail: float, extra: float = 0.0) -> Rule:
        """Return a rule from 0 that stops `tail` radians of oscillation past all singularities.

        It runs on if the integrand dies out within `extra` radians more. It dips under the
        real axis if singularities lie close to it, by no more than _DIP/width.
        """
        roots, inverse = self.roots, 1 / max(self.separation.width, TINY)
        low = [r.real for r in roots if r.imag < min(inverse, _LOW * r.real)]
        dip = min(_DIP * inverse, 0.5 * min(low)) if low else 0.0
        clear = max(_PAST * r.real - _PAST * r.imag + _BERTH * min(abs(r), inverse) for r in roots)
        if not math.isinf(tail):
            # An extrapolated tail must also see the branch points that reach across the width.
            clear = max(clear, *(_PAST * r.real for r in roots if r.imag < _DAMPED * inverse), 0.0)
        length = clear + tail * inverse
        corner = complex(dip, -dip)
        descent = [(0j, cmath.sqrt(-1j), abs(corner))] if dip else []
        for more in (extra * inverse, 0.0):
            path = [*descent, (corner, 1 + 0j, length + more)]
            panels = self._lay(path, self.separation)
            if panels[-1, KIND] == LAGUERRE or not more:
                break
        return self._refined(panels, path[-1], self.separation)

    def onward(self, start: complex, tail: float) -> Rule:
        """Return a rule that goes on from `start`, parallel to the real axis."""
        segment = start, 1 + 0j, tail / max(self.separation.width, TINY)
        return self._refined(self._lay([segment], self.separation), segment, self.separation)

    def ray(self, start: complex, gap: float, side: int) -> Rule:
        """Return a rule along which exp(i `side` kx x) dies out for all x from `gap` to width."""
        lower, upper = self.separation.sites
        apart = self.separation._replace(sites=(lower.copy(), upper.copy()), gap=gap)
        for table in apart.sites:
            table[:, RADIUS] /= RAY.real  # high orders grow with |kx|, not with its real part
        segment = start, RAY if side > 0 else RAY.conjugate(), math.inf
        return self._refined(self._lay([segment], apart), segment, apart)

    def _refined(self, panels: np.ndarray, last: Segment, separation: Separation) -> Rule:
        laid, closed = len(panels), panels[-1, KIND] == LAGUERRE
        common = self.stack, self.chosen, separation, self.tol
        # Most rules fit in the least room, which is quicker to allocate.
        for room in (2 * laid + 32, 16 * laid + 512, MAX_PANELS + laid):
            spare, rule = np.empty((room, 3), complex), np.empty((2, room * POINTS), complex)
            spare[:laid] = panels
            measured = np.empty((room + 1, PROBES * self.chosen.shape[1], 2))
            scratch = np.zeros(WORK, complex), measured, np.empty((room, 2))
            nodes = refine_panels(*common, spare, laid, *scratch, rule)
            if nodes > 0:
                break
        error = self._errors(measured[-1])
        start, direction, length = last
        kx, weight = rule[NODE, : abs(nodes)], rule[WEIGHT, : abs(nodes)] * (1 / math.pi)
        return Rule(kx, weight, error, None if closed else start + direction * length)

    def _errors(self, totals: np.ndarray) -> np.ndarray:
        """Return the error at every frequency, and for an oblique stack of both its systems."""
        if not self.stack.ky.size:
            error = np.empty(len(self.stack.k))
            spread_errors(totals, self.probed, error)
            return error
        error = np.empty(self.chosen.shape[1])
        spread_errors(totals, np.arange(len(error)), error)
        logs = np.log(error + TINY).reshape(2, len(self.probed), -1)
        return np.exp(_tents(self.probed).T @ logs @ _tents(self.axial)).reshape(2, -1)

    def _lay(self, path: list[Segment], separation: Separation) -> np.ndarray:
        stack, common = self.stack, (self.stack, separation, self.branches)
        work = np.empty((2, 2, len(stack.edges)), dtype=complex)
        for room in (256, MAX_PANELS):
            panels, count, peak = np.empty((room, 3), dtype=complex), 0, -math.inf
            for segment in path:
                added, peak = lay_panels(*common, segment, self.tol, peak, work, panels[count:])
                count += added
            if count < room:
                return panels[:count]
        raise InputError(
            f"At {stack.omega[-1].real / (2 * math.pi):.3g} Hz the scene is too many wavelengths "
            f"across ({separation.width:g} m) to integrate. Lower the frequency, or check the "
            "units."
        )


def _probed_nodes(branches: np.ndarray, spacing: float, damped: bool, width: float) -> np.ndarray:
    """Return the nodes of ky between which no branch point [node, medium] moves by more than
    `spacing` times its distance from the path."""
    clear = branches.imag + (0 if damped else np.minimum(1 / (width + TINY), _LOW * abs(branches)))
    moved = (abs(np.diff(branches, axis=0)) / np.minimum(clear[1:], clear[:-1])).max(axis=1)
    marks = np.flatnonzero(np.diff(moved.cumsum() // spacing, prepend=0))
    return np.array(sorted({0, *marks.tolist(), len(branches) - 1}))


def _tents(known: np.ndarray) -> np.ndarray:
    """Return [known, index]: the weights that interpolate linearly between known indices."""
    every = np.arange(known[-1] + 1)
    return np.array([np.interp(every, known, unit) for unit in np.eye(len(known))])
