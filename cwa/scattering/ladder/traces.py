"""The traces of a survey over rough faces, or with antennas inside targets, at one frequency."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cwa.layers.stack import Stack
from cwa.model.ground import Ground
from cwa.model.survey import SELF_OFFSET, Survey
from cwa.scattering.antennas import Antennas, line_strength
from cwa.scattering.background import Background
from cwa.scattering.echoes import Estimate
from cwa.scattering.ladder.rungs import Ladder, Reading, Rung
from cwa.scattering.protocol import Scatterers
from cwa.scattering.rough.contrast import Contrast
from cwa.scattering.rough.faces import Face
from cwa.scattering.rough.remainder import remainder
from cwa.scattering.rough.traces import Columns, FaceFields
from cwa.waves.basis import Waves
from cwa.waves.coupling import couple
from cwa.waves.plane import plane_wave

_EASE = 30.0  # errors of interpolation along a face mostly cancel in the integral over it


class Section(NamedTuple):
    """A survey, with the targets and the rough faces that it hears."""

    ground: Ground
    survey: Survey
    polarization: str
    methods: Sequence[Scatterers]
    faces: Sequence[Face]


class Traces:
    """A line at one frequency. Its antennas are columns, in the order of `Columns`.

    After `estimate`, `left_out`[trace] is the error of taking rough faces to first order.
    """

    def __init__(self, line: Section, omega: complex, tol: float) -> None:
        self.line, self.stack = line, Stack.of(line.ground, np.array([omega]), line.polarization)
        antennas, plane = Antennas(line.survey), line.survey.angle_deg is not None
        x, z = antennas.waves.x, antennas.waves.z
        self.ladder = Ladder(self.stack, line.methods, line.polarization, tol, x, z)
        holder = np.append(self.ladder.holder, [-1] * plane).astype(int)
        order = np.argsort(holder >= 0, kind="stable")
        self.x, self.z = (np.append(values, 0)[order] for values in (x, z))
        self.holder, self.lines = holder[order], int((self.ladder.holder < 0).sum())
        self.tx, self.rx = order.argsort()[antennas.tx], order.argsort()[antennas.rx]
        self.strength = 1.0 if plane else line_strength(self.stack.omega, line.polarization)[0]
        self.left_out = np.zeros(len(self.tx), dtype=complex)

    def estimate(self) -> Estimate:
        """Return the scattered field, within the tolerance if that can be had."""
        flat, noise = self._flat()

        def read(level: int) -> Reading:
            values, doubt = self._read(self.ladder.rung(level), first=level == 0)
            return Reading([self.strength * values - flat], [noise], [self.strength * doubt])

        verdict = self.ladder.climb(read)
        bias = verdict.reading.bias[0] + np.zeros(len(flat), dtype=complex)
        return Estimate(verdict.reading.values[0][None], verdict.noise(0)[None], bias[None])

    def _flat(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the background and its error where an antenna is enclosed, and else 0.

        For those traces the targets' waves are the whole field.
        """
        enclosed = np.maximum(self.holder[self.tx], self.holder[self.rx]) >= 0
        if not enclosed.any():
            return np.zeros(len(enclosed)), np.zeros(len(enclosed))
        background = Background(self.line.ground, self.line.survey, self.line.polarization)
        found = background(self.stack.omega, np.array([self.ladder.tolerance(3)]))
        values, noise = (part[0, background.place] for part in (found.values, found.noise))
        return values * enclosed, noise * enclosed

    def _read(self, rung: Rung, first: bool) -> tuple[np.ndarray, np.ndarray | float]:
        """Return the traces for unit waves, and their error by the bodies' own reckoning."""
        tx, rx, angle_deg = self.tx, self.rx, self.line.survey.angle_deg
        values, doubt, sent = np.zeros(len(tx), dtype=complex), None, np.zeros((0, 0))
        waves = None if rung.system is None else rung.system.waves
        if waves is not None:
            leak, values = self._within(rung, waves)
            incoming = self._incoming(rung, waves, leak)
            outgoing = rung.solve(incoming)
            sent, doubt = outgoing + leak, rung.doubt(incoming, outgoing)
            values += (incoming[:, rx] * outgoing[:, tx] + leak[:, rx] * incoming[:, tx]).sum(
                axis=0
            )
            values += (incoming[:, rx] * leak[:, tx]).sum(axis=0) * (self.holder[rx] < 0)
        lines = slice(self.lines)
        columns = Columns(self.x[lines], self.z[lines], angle_deg, len(self.x), tx, rx, waves, sent)
        for face in self.line.faces:
            values += self._rough(face, columns, rung.tol, first)
        return values, 0.0 if doubt is None else (incoming[:, rx] * doubt[:, tx]).sum(axis=0)

    def _rough(self, face: Face, columns: Columns, tol: float, first: bool) -> np.ndarray:
        """Return what a rough face adds. The `first` rung also serves for `left_out`."""
        ground, stack = self.line.ground, self.stack
        fields = FaceFields(stack, Contrast(ground, stack, face, tol, _EASE), columns, tol)
        if not first:
            return fields.traces([face])[0]
        second = remainder(ground, stack, face, columns.waves, columns.x + 1j * columns.z)
        change, left_out = fields.traces([face, second])
        self.left_out += self.strength * left_out
        return change

    def _incoming(self, rung: Rung, waves: Waves, leak: np.ndarray) -> np.ndarray:
        incoming, lines = np.zeros_like(leak), slice(self.lines)
        if self.lines:
            points = Waves.points(self.x[lines], self.z[lines])
            incoming[:, lines] = couple(self.stack, waves, points, rung.tol)[0][0]
        if (angle_deg := self.line.survey.angle_deg) is not None:
            incoming[:, self.lines] = plane_wave(self.stack, angle_deg, waves)[0]
        if (inside := self.holder >= 0).any():
            incoming[:, inside] = rung.leaked(leak[:, inside])
        return incoming

    def _within(self, rung: Rung, waves: Waves) -> tuple[np.ndarray, np.ndarray]:
        """Return what each enclosed antenna sends out, and what it sends to others beside it."""
        leak = np.zeros((waves.rows, len(self.x)), dtype=complex)
        values = np.zeros(len(self.tx), dtype=complex)
        for index in np.unique(self.holder[self.holder >= 0]).tolist():
            interior, own = rung.interior(index), np.flatnonzero(self.holder == index)
            fed = interior.fed(self.x[own], self.z[own])
            leak[interior.rows, own] = interior.outgoing(fed).T
            both = np.flatnonzero((self.holder[self.tx] == index) & (self.holder[self.rx] == index))
            tx, rx = self.tx[both], self.rx[both]
            values[both] = interior.readings(fed[own.searchsorted(tx)], self.x[rx], self.z[rx])
            dx, dz = self.x[rx] - self.x[tx] + SELF_OFFSET * (tx == rx), self.z[rx] - self.z[tx]
            regions = interior.polar(self.x, self.z)[2]
            for region in np.unique(regions[own]).tolist():
                same = (regions[tx] == region) & (regions[rx] == region)
                values[both[same]] += interior.direct(region, dx[same], dz[same])[0]
        return leak, values
