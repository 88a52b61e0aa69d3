"""The receivers of a survey: its background, and its echoes."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cwa.model.ground import Ground
from cwa.model.survey import SELF_OFFSET, Survey
from cwa.numerics.sums import ROUNDING, sums_and_norms, trace_sums
from cwa.solver.antennas import COINCIDENT, Antennas, distinct
from cwa.solver.estimate import Estimate
from cwa.solver.refine import Level, Reading
from cwa.solver.rough.faces import Face
from cwa.solver.sources import line_strength
from cwa.targets.tmatrix import TraceError
from cwa.waves.basis import Waves
from cwa.waves.pairs import green_pairs
from cwa.waves.plane import AngularSpectrum


class Background:
    """Some traces without targets. Each distinct offset and pair of depths is computed once.

    `place` maps the traces to those, and `first` those to traces. A `Receiver`, for which the
    traces that are not `live` are 0.
    """

    def __init__(
        self, survey: Survey, traces: np.ndarray | slice, live: np.ndarray | None = None
    ) -> None:
        self.angle_deg, self.x = survey.angle_deg, survey.rx_x[traces]
        tx_x, tx_z, rx_z = survey.tx_x[traces], survey.tx_z[traces], survey.rx_z[traces]
        offset = np.abs(self.x - tx_x)
        if self.angle_deg is None:
            size = max(np.abs(tx_x).max(), offset.max())
            offset[offset <= COINCIDENT * size] = 0
            offset[(offset == 0) & (np.abs(tx_z - rx_z) < COINCIDENT)] = SELF_OFFSET
            self.first, self.place = distinct(offset + 2 * size, tx_z, rx_z)
        else:
            self.first = self.place = np.arange(len(offset))
        self.pairs = offset[self.first], tx_z[self.first], rx_z[self.first]
        self.live = np.ones(1) if live is None else live[self.first]

    def unit_field(self, level: Level) -> tuple[np.ndarray, np.ndarray]:
        """Return [F, distinct trace] for a wave p H_0 or the plane wave, and the error."""
        if self.angle_deg is None:
            return green_pairs(level.flat, *self.pairs, level.tol)
        wave, z = AngularSpectrum.single(self.angle_deg), self.pairs[2]
        ways = wave.coefficients(level.flat, Waves.points(self.x, z))
        return ways.sum(axis=0), wave.rounding(level.flat, self.x, z, ways)

    def read(self, level: Level, coarser: Reading | None) -> Reading:
        strength = line_strength(level.stack)[:, None] if self.angle_deg is None else 1
        return Reading(Estimate.of(*self.unit_field(level), strength * self.live))


class Traces:
    """What targets and rough `faces` add to the traces of some antennas."""

    def __init__(self, antennas: Antennas, ground: Ground, faces: Sequence[Face] = ()) -> None:
        self.antennas, self.ground, self.faces = antennas, ground, faces

    def read(self, level: Level, coarser: Reading | None) -> Reading:
        """Rough faces see the near field of the targets, so then levels are compared."""
        estimate, strength = self.flat(level), self.antennas.strength(level.stack)[:, None]
        tx, rx, parts = self.antennas.tx, self.antennas.rx, []
        for t, rows in zip(level.t_matrices, level.system.parts, strict=True):
            exciting, scattered = (values[:, rows] for values in level.coefficients)
            if not self.faces or t.truncation_error(exciting, scattered) is not None:
                signal, decay = t.trace_error(exciting, scattered, tx, rx)
                parts.append(TraceError(signal * strength[:, None], decay))
                estimate.truncation += parts[-1].signal.sum(axis=1)
        if self.faces:
            from cwa.solver.rough.traces import rough_traces  # slow to import

            found = [rough_traces(self.ground, face, level, self.antennas) for face in self.faces]
            change, second_order = np.sum(found, axis=0) * strength
            estimate.values, estimate.model = estimate.values + change, second_order
            return Reading.compared(level, estimate, coarser)
        add_slow_series(level, estimate, self.flat)
        return Reading(estimate, parts)

    def flat(self, level: Level) -> Estimate:
        """Return the echoes with flat faces, and their quadrature error.

        By reciprocity, a receiver reads an outgoing wave by that row's incident coefficient in its
        own column. One inside a target reads the exciting waves by what it would emit.
        """
        antennas, stack, waves = self.antennas, level.stack, level.system.waves
        tx, rx, outgoing = antennas.tx, antennas.rx, level.outgoing
        incident, error, emitted, enclosed = level.incident
        values, sizes = sums_and_norms(incident, rx, outgoing, tx)
        # An error in the incident coefficients, or in K, meets the outgoing waves of both ends.
        of_tx, of_rx = sizes.take(tx, axis=1), sizes.take(rx, axis=1)
        quadrature = error[:, None] * (of_tx + of_rx) + level.system.error[:, None] * of_tx * of_rx
        if level.variation and antennas.wave:
            added = level.variation.lit(antennas.wave.background, level.tol)[1]
            values += level.variation.received(antennas.waves, added)[:, rx] * _outside(
                enclosed, rx
            )
        elif level.variation:
            values += level.variation.traces(antennas.waves, tx, rx) * _outside(enclosed, tx)
        if emitted is not None and enclosed is not None:
            inner = trace_sums(emitted, rx, level.coefficients.exciting, tx)
            values = np.where(enclosed[rx], inner, values)
            self._add_enclosed(level, enclosed[tx] | enclosed[rx], values, quadrature)
        # Each radian of a path rounds the phase.
        paths = waves.x + 1j * waves.z - antennas.antennas[0]
        paths *= stack.k[-1, stack.medium_at(waves.z)]
        quadrature += ROUNDING * (4 + 2 * abs(paths).max(initial=0)) * abs(values)
        return Estimate.of(values, quadrature, antennas.strength(stack)[:, None])

    def _add_enclosed(
        self, level: Level, chosen: np.ndarray, values: np.ndarray, error: np.ndarray
    ) -> None:
        """Add the waves that stay within a target. Where an antenna is enclosed, the targets'
        waves are then the whole field, so take the background off."""
        antennas, survey = self.antennas, self.antennas.survey
        for t in level.t_matrices:
            if t.enclosure and not antennas.wave:
                within, missed = t.enclosure.traces(antennas.tx, antennas.rx, level.tol)
                values += within
                error += missed
        background = Background(survey, np.arange(len(survey))[antennas.traces][chosen])
        flat, missed = background.unit_field(level)
        values[:, chosen] -= flat[:, background.place]
        error[:, chosen] += missed[:, background.place]


def add_slow_series(level: Level, estimate: Estimate, solve: Callable[[Level], Estimate]) -> None:
    """Add the truncation error that only a comparison with coarser T-matrices shows."""
    lower = [t.coarser() for t in level.t_matrices]
    if any(lower):
        t_matrices = tuple(new or old for new, old in zip(lower, level.t_matrices, strict=True))
        change = estimate.values - solve(replace(level, t_matrices=t_matrices)).values
        estimate.truncation += max(t.remainder for t in lower if t) * change


def _outside(enclosed: np.ndarray | None, columns: np.ndarray) -> np.ndarray | bool:
    return True if enclosed is None else ~enclosed[columns]
