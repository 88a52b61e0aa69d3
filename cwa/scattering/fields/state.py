"""A scene lit by one source, solved on one rung of the ladder: its near and far fields."""

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cwa.model.survey import SELF_OFFSET
from cwa.scattering.fields.excitation import Excitation, Line, Parts, multipole_parts
from cwa.scattering.fields.places import Places
from cwa.scattering.ladder.rungs import Rung
from cwa.scattering.protocol import LocalField
from cwa.waves.basis import Waves
from cwa.waves.far import FarEmitter, far_pattern
from cwa.waves.listeners import Rows
from cwa.waves.multipoles import Multipoles
from cwa.waves.radiation import radiate
from cwa.waves.sheets import Sheet


class Fields(NamedTuple):
    """The field at some places (see `Places`), term by term."""

    flat: Parts  # without targets, and so also defined at points inside them
    targets: Parts
    rough: np.ndarray | float  # what the rough faces send, before the targets scatter it
    local: LocalField
    enclosed: bool  # whether the source is in a target, so that only the rows carry it outside

    @property
    def background(self) -> np.ndarray:
        return self.flat.whole

    @property
    def total(self) -> np.ndarray:
        outside = self.targets.whole + self.rough + (0 if self.enclosed else self.background)
        return np.where(self.local.inside, self.local.values, outside)

    @property
    def scattered(self) -> np.ndarray:
        if self.enclosed:
            return self.total - self.background
        values, inside = self.targets.whole + self.rough, self.local.inside
        within = sum(part[:, inside] for part in self.flat[:3])
        values[:, inside] = self.local.values[:, inside] - within
        return values


class State:
    """The coefficients of all rows for one source, and the sheets that stand for rough faces."""

    def __init__(self, rung: Rung, source: Excitation) -> None:
        self.rung, self.stack, self.source, self.tol = rung, rung.stack, source, rung.tol
        self.holder = int(rung.ladder.holder.max(initial=-1))  # the cylinder with the source inside
        self.sheets: list[Sheet] = []
        self.waves: Waves | None = None
        self._exciting: dict[int, np.ndarray] = {}
        if rung.system is not None:
            self.waves = rung.system.waves
            self._solve(self.waves)

    def _solve(self, waves: Waves) -> None:
        """Set `incoming` from outside, `outgoing` in answer, and what a source within `leaks`."""
        self.leak = np.zeros((waves.rows, 1), dtype=complex)
        if self.holder < 0:
            self.incoming = self.source.received(waves, self.tol)[:, None]
        else:
            assert isinstance(self.source, Line)
            self.interior = self.rung.interior(self.holder)
            self.fed = self.interior.fed(*self.source.waves[:2])[0] * self.source.strength
            self.leak[self.interior.rows, 0] = self.interior.outgoing(self.fed)
            self.incoming = self.rung.leaked(self.leak)
        self.outgoing = self.rung.solve(self.incoming)

    def with_sheets(self, sheets: list[Sheet]) -> "State":
        """Return this solution for flat faces, with the waves of some sheets added."""
        if not sheets:
            return self
        rough = copy.copy(self)
        rough.sheets, rough._exciting = sheets, {}
        vars(rough).pop("doubt", None)
        if self.waves is not None:
            rows = Rows(self.waves)
            heard = np.sum([radiate(self.stack, s, rows, self.tol)[0] for s in sheets], axis=(0, 1))
            rough.incoming = self.incoming + heard[:, None]
            rough.outgoing = self.outgoing + self.rung.solve(heard[:, None])
        return rough

    @property
    def coefficients(self) -> np.ndarray:
        """All that each row sends out."""
        return (self.outgoing + self.leak)[:, 0]

    def near(self, places: Places, source: Excitation | None = None) -> Fields:
        """Return the field, which is zero in a metal floor. `source` replaces its flat part."""
        local = self._local(places)
        targets = self._radiated(places, None if self.waves is None else self.coefficients, local)
        targets.direct[:] += np.where(local.inside, 0, local.values)
        rough: np.ndarray | float = 0.0
        for sheet in self.sheets:
            received = radiate(self.stack, sheet, places.listener, self.tol)[0].sum(axis=0)
            rough = rough + places.field(self.stack, received)
        flat = (source or self.source).parts(places, self.tol)
        if self.stack.floor < 0:  # on the floor the terms cancel, and only their rounding is left
            on = np.flatnonzero(places.z == self.stack.edges[-2])
            for parts in (flat, targets):
                parts.reflected[:2, on] = -parts.direct[:2, on]
                parts.transmitted[:2, on] = parts.noise[on] = 0
        return Fields(flat, targets, rough, local, self.holder >= 0)

    def _radiated(self, places: Places, rows: np.ndarray | None, local: LocalField) -> Parts:
        if self.waves is None or rows is None:
            return Parts(places.zeros(), places.zeros(), places.zeros(), np.zeros(len(places.x)))
        return multipole_parts(self.stack, self.waves, rows, places, self.tol, ~local.inside)

    def _local(self, places: Places) -> LocalField:
        """Gather what the blocks know of the points in and near their targets."""
        inside, values = np.zeros(len(places.x), dtype=bool), places.zeros()
        p = np.ones(len(places.x), dtype=complex)
        for number, block in enumerate(self.rung.blocks):
            assert self.rung.system is not None
            if number not in self._exciting:
                self._exciting[number] = self.rung.exciting(number, self.incoming, self.outgoing)
            outgoing = self.outgoing[self.rung.system.parts[number], 0]
            found = block.local_field(outgoing, self._exciting[number][:, 0], places.x, places.z)
            own = found.values[: len(values)]
            values = np.where(found.inside, own, np.where(inside, values, values + own))
            p[found.inside] = found.p[found.inside]
            inside |= found.inside
        if self.holder >= 0:
            self._add_source_within(places, values, p)
        return LocalField(inside, values, p)

    def _add_source_within(self, places: Places, values: np.ndarray, p: np.ndarray) -> None:
        assert isinstance(self.source, Line)
        interior, source = self.interior, self.source
        regions = interior.polar(places.x, places.z)[2]
        points = np.flatnonzero(regions > 0)
        x, z = places.x[points], places.z[points]
        found = interior.field(self.fed, x, z)
        x = np.where((x == source.x) & (z == source.z), x + SELF_OFFSET, x)
        region = int(interior.polar(*source.waves[:2])[2][0])
        own = regions[points] == region
        found[:, own] += source.strength * interior.direct(
            region, x[own] - source.x, z[own] - source.z
        )
        values[:, points] += found[: len(values)]
        p[points] = interior.p[regions[points]]

    @cached_property
    def doubt(self) -> np.ndarray | None:
        """The error in each row's coefficient, by the bodies' own reckoning."""
        doubt = None if self.waves is None else self.rung.doubt(self.incoming, self.outgoing)
        return None if doubt is None else doubt[:, 0]

    def near_doubt(self, places: Places, fields: Fields) -> np.ndarray | float:
        """Return the field of `doubt`, at the points that the rows describe by themselves."""
        if self.doubt is None:
            return 0.0
        error = self._radiated(places, self.doubt, fields.local).whole
        plain = ~(fields.local.inside | fields.local.values.any(axis=0))
        if not plain.any():  # then take what a distant listener would find
            angles = np.linspace(-1.4, 1.4, 15)
            share = np.linalg.norm(self.far_doubt(angles)) / np.linalg.norm(self.far(angles))
            return share * fields.scattered
        size = np.linalg.norm(fields.scattered[0, plain]) + 1e-300
        return np.where(plain, error, np.linalg.norm(error[0, plain]) / size * fields.scattered)

    def far(self, angle: np.ndarray) -> np.ndarray:
        """Return the far scattered field at angles in radians from straight up toward +x."""
        emitters: list[FarEmitter] = [*self.sheets]
        if self.waves is not None:
            emitters += Multipoles.split(self.stack, self.waves, self.coefficients)
        if self.holder >= 0:
            assert isinstance(self.source, Line)
            emitters += Multipoles.split(self.stack, self.source.waves, -self.source.strength)
        return self._pattern(emitters, angle)

    def far_doubt(self, angle: np.ndarray) -> np.ndarray | float:
        """Return the far field of `doubt`."""
        if self.doubt is None or self.waves is None:
            return 0.0
        return self._pattern([*Multipoles.split(self.stack, self.waves, self.doubt)], angle)

    def _pattern(self, emitters: list[FarEmitter], angle: np.ndarray) -> np.ndarray:
        out, below = np.zeros(len(angle), dtype=complex), np.cos(angle) < -1e-12
        for side in np.unique(below):
            for emitter in emitters:
                out[below == side] += far_pattern(self.stack, emitter, angle[below == side], side)
        return out
