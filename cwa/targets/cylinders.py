"""Circular targets inside one layer, whose T-matrix is diagonal and exact."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cwa.layers.stack import Stack
from cwa.model.errors import InputError
from cwa.model.ground import Ground
from cwa.model.limits import MAX_UNKNOWNS
from cwa.numerics.elementary import TINY
from cwa.numerics.sums import trace_sums
from cwa.targets.interior import Concentric, Enclosure, Interior
from cwa.targets.orders import CROWDED, LEAST_ORDER, Crowding, Orders
from cwa.targets.shells import Layering, Shells, shell_media
from cwa.targets.tmatrix import Demand, LocalField, Scatterer, TMatrix, TraceError
from cwa.waves.basis import Waves
from shapes import Outline

_MOST_PHASE = 1e5  # radians across a clear shell; the recurrence takes a step for each
_SLOWEST_IN_E = 0.5  # the least fall that crowding alone sets in E, where no field crosses a gap


class Cylinders(Scatterer):
    """Concentric shells that lie inside one layer each, beside the outlines of `others`."""

    converges_fast = True

    def __init__(
        self,
        ground: Ground,
        members: Sequence[Concentric],
        others: Sequence[Outline] = (),
        graded: Ground | None = None,
    ) -> None:
        if len(members) > (most := MAX_UNKNOWNS // (2 * LEAST_ORDER + 1)):
            raise InputError(
                f"{len(members):,} cylinders interact at once; the limit is {most:,}. Use fewer, "
                "or a B-scan with a time window so short that each trace hears fewer."
            )
        self.members, self.crowding = members, Crowding(ground, members, others, graded)
        self.medium = self.crowding.medium
        self.kinds: dict[tuple[int, Layering], list[int]] = {}
        for index, member in enumerate(members):
            self.kinds.setdefault((int(self.medium[index]), member.shells), []).append(index)

    def t_matrix(self, stack: Stack, demand: Demand) -> "Series":
        rule = Orders(self.crowding, demand)
        return self.series(stack, rule, rule.first(stack))

    def held(self, stack: Stack, demand: Demand) -> Scatterer | None:
        rule = Orders(self.crowding, demand)
        if (found := rule.held(stack)) is None:
            return None
        return _Held(replace(self.series(stack, rule, found[0]), tail=found[1]))

    def series(self, stack: Stack, rule: Orders, orders: np.ndarray) -> "Series":
        """Return the T-matrix with these orders."""
        waves = Waves.multipoles(self.crowding.x, self.crowding.z, self.crowding.radius, orders)
        table = np.empty((len(orders), len(stack.omega), orders.max() + 1), dtype=complex)
        for (medium, shells), indices in self.kinds.items():
            table[indices] = self._entries(stack, medium, shells, table.shape[2], indices[0])
        table *= np.array([member.strength for member in self.members])[:, None, None]
        site = np.arange(len(orders)).repeat(2 * orders + 1)
        inner = {i: self.interior(stack, i, orders[i]) for i in rule.holders.tolist()}
        enclosure = Enclosure(rule.demand.antennas, rule.holder, inner, waves) if inner else None
        return Series(self, rule, stack, orders, waves, table[site, :, waves.order].T, enclosure)

    def _entries(
        self, stack: Stack, medium: int, shells: Layering, count: int, index: int
    ) -> np.ndarray:
        metal = next((j for j, (_, material) in enumerate(shells) if material.is_pec), len(shells))
        (k, p), radii = shell_media(stack, medium, shells[: metal + 1]), [r for r, _ in shells]
        ka = k[:, 1:] * radii[: metal + 1]
        if (abs(ka) > _MOST_PHASE * (1 + ka.imag)).any():
            raise InputError(
                f"{self.members[index].label} is over 30,000 of its own wavelengths across. "
                "Check its eps_r and radius; for metal use PEC or a large sigma."
            )
        return Shells(k, p, np.array(radii[: metal + 1]), stack.electric, count).t_matrix

    def interior(self, stack: Stack, index: int, order: int) -> Interior:
        """Return the inside of one of the members."""
        return Interior(stack, int(self.medium[index]), self.members[index], order)


@dataclass(frozen=True, eq=False)
class Series(TMatrix):
    """The cylinders with one order each; a part is one cylinder."""

    cylinders: Cylinders
    rule: Orders
    stack: Stack
    orders: np.ndarray
    waves: Waves
    diagonal: np.ndarray = field()
    enclosure: Enclosure | None = None
    remainder: float = 1.0
    tail: np.ndarray | None = None  # over the last order's share, if the orders are held

    def apply(self, exciting: np.ndarray) -> np.ndarray:
        return self.diagonal[:, :, None] * exciting

    def truncation_error(self, exciting: np.ndarray, scattered: np.ndarray) -> None:
        """Return None: the error lies in rows that it does not have."""

    def trace_error(
        self, exciting: np.ndarray, scattered: np.ndarray, tx: np.ndarray, rx: np.ndarray
    ) -> TraceError:
        rows = self.last_rows
        if self.tail is not None:  # `left_out`, in one pass
            weighted = scattered.take(rows, axis=1) * self.tail.repeat(2)[:, None]
            return TraceError(trace_sums(exciting.take(rows, axis=1), rx, weighted, tx)[:, None])
        last = exciting.take(rows, axis=1)  # by reciprocity, these give what the rows add
        shares = last[..., rx] * scattered.take(rows, axis=1)[..., tx]
        if self.enclosure is not None:
            emitted = np.zeros_like(last)
            emitted[:, :, : len(self.rule.holder)] = self.enclosure.emitted[:, rows]
            shares += last[..., rx] * emitted[..., tx] + emitted[..., rx] * last[..., tx]
        return self.left_out(shares.reshape(len(shares), len(self.orders), -1, len(tx)))

    @property
    def last_rows(self) -> np.ndarray:
        """The rows whose shares of a trace tell what the series leave out; as many of each."""
        count = 2 if self.tail is not None else 4 * int(self._span().max())
        return (self.waves.start[1:, None] - np.arange(count, 0, -1)).ravel()

    def _span(self) -> np.ndarray:
        """Between close neighbours every other order can be weak, so terms are two orders long."""
        return np.where((self.rule.crowding.images > CROWDED) & (self.orders > 4), 2, 1)

    def left_out(self, shares: np.ndarray) -> TraceError:
        """Continue the shares [F, target, last row, trace] as a geometric series."""
        if self.tail is not None:  # held orders are never refined, so all make one part
            return TraceError((self.tail @ shares.sum(axis=2))[:, None])
        orders, rule, images = self.orders, self.rule, self.rule.crowding.images
        span, count = self._span(), shares.shape[2]
        term = np.arange(count - 1, -1, -1) // (2 * span[:, None])  # [target, row], from the end
        sizes = np.abs(shares).sum(axis=3)
        final, before = ((sizes * (term == n)).sum(axis=2) for n in (0, 1))
        slowest = 1 - 1 / (orders + 1)
        decay = np.minimum((final / (before + TINY)) ** (1 / span), slowest)
        # An order can all but vanish by symmetry or chance, so the crowding sets a least fall.
        # In H, a narrow gap needs orders that a cut series gives no sign of.
        least = np.minimum(images**2, _SLOWEST_IN_E if self.stack.electric else slowest)
        fall = np.maximum(decay, least) ** span
        tail = np.where(orders >= rule.ceiling, 0, fall / (1 - fall))  # there `coarser` tells
        for index in rule.dwarfing.tolist():
            slow, end = rule.neighbours_shares(self.stack, index, orders[index]), orders[index] + 1
            known = slow[:, end - span[index] : end].sum(axis=1) + TINY
            tail[:, index] = np.maximum(tail[:, index], slow[:, end:].sum(axis=1) / known)
        signal = (shares * (term == 0)[:, :, None]).sum(axis=2) * tail[:, :, None]
        return TraceError(signal, decay.max(axis=0))

    def with_orders(self, orders: np.ndarray) -> "Series":
        """Return the same cylinders with other orders."""
        return self.cylinders.series(self.stack, self.rule, orders)

    def refined(
        self, reduction: np.ndarray | float, decay: np.ndarray | None = None
    ) -> "Series | None":
        if self.tail is not None:
            return None
        orders = self.rule.grown(self.orders, np.asarray(reduction), decay)
        if decay is not None:
            return self.with_orders(orders) if (orders > self.orders).any() else None
        # The change shows the error only if every series has grown by both cosines and sines.
        if (orders < self.orders + LEAST_ORDER).any() or (2 * orders + 1).sum() > MAX_UNKNOWNS:
            return None
        remainder = self.rule.remainder(self.stack, self.orders, orders)
        return replace(self.with_orders(orders), remainder=remainder)

    def coarser(self) -> "Series | None":
        """Take a quarter off the series at their ceiling, whose errors fall as 1/order."""
        if self.tail is not None or not (full := self.orders >= self.rule.ceiling).any():
            return None
        return replace(self.with_orders(self.orders - full * (self.orders // 4)), remainder=3.0)

    def interior_field(
        self, exciting: np.ndarray, scattered: np.ndarray, x: np.ndarray, z: np.ndarray
    ) -> LocalField:
        out = LocalField.outside(len(x))
        for index, member in enumerate(self.cylinders.members):
            radius, material = member.shells[0]
            near = np.flatnonzero((np.abs(x - member.x) < radius) & (np.abs(z - member.z) < radius))
            points = x[near] + 1j * z[near]
            regions = member.polar(points)[2]
            near, points, regions = (values[regions > 0] for values in (near, points, regions))
            out.inside[near] = True
            if len(near) and (not material.is_pec or index in self.rule.holders):
                interior = self.cylinders.interior(self.stack, index, self.orders[index])
                own = exciting[self.waves.start[index] : self.waves.start[index + 1]]
                out.values[:, near] = interior.field(own, points)
                out.p[near] = interior.shells.p[0, regions]
        return out


@dataclass(frozen=True)
class _Held(Scatterer):
    """Cylinders whose T-matrix is known at all the frequencies of a pulse."""

    whole: Series

    def t_matrix(self, stack: Stack, demand: Demand) -> Series:
        place = self.whole.stack.omega.real.searchsorted(stack.omega.real)
        return replace(self.whole, stack=stack, diagonal=self.whole.diagonal[place])
