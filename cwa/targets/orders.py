"""Where to cut the series of circular targets.

The classic order 3ka (Pajewski, slide 'CWA computational issues') is too low for thin bars and
too high for large pipes. Order m adds about |H_m(kd) / H_m(ka)|² to an echo, where d is the
distance to the nearest singularity of the field. So the tail falls as the square of a ratio a/d.
"""

import math
from collections.abc import Sequence

import numpy as np

from cwa.layers.stack import Stack, scalar_medium
from cwa.model.errors import InputError
from cwa.model.ground import Ground
from cwa.model.limits import MAX_ORDER
from cwa.numerics.elementary import TINY
from cwa.numerics.sums import ROUNDING
from cwa.numerics.threads import once
from cwa.targets.interior import Concentric
from cwa.targets.shells import Shells, shell_media
from cwa.targets.tmatrix import Demand
from cwa.waves.direct import scale_steps
from shapes import Outline
from shapes.contact import CONTACT

LEAST_ORDER = 2  # the fall from one order to the next is measured past the dipole
CROWDED = 0.7  # a ratio past which the series is slow; a first order takes it for no slower
_TOUCHING = 0.97  # a ratio past which the tail falls as a power of the order
_SMALL_NEIGHBOUR = 0.6  # a ratio to a neighbour's centre that only a smaller one can have
_LARGEST = 0.85 * MAX_ORDER  # ka, which leaves room for the tail
_MOST_HELD = 12  # past this order, it pays to give the low frequencies of a pulse fewer
_PESSIMISM = 3.0  # the shares that are predicted before a solve run about this many times too high
_MARGIN = 1.5  # on the predicted fall from the last order to those left out
_NEAR_SHARE = 0.3  # of the tolerance, for the first orders of a near field
_CLEAR = 0.01  # Im ka below which a shell can trap waves
_DECAYS = (0.1, 0.99)  # a fall from order to order is trusted only between these
# The ceiling lies this many orders past those that the size alone needs: at least, and at most,
# for echoes, for near fields, and beside a small neighbour. Slow series share the last number.
_EXTRA, _NEAR_EXTRA, _NEIGHBOUR_EXTRA = (32, 96, 500), (32, 296, 1500), (32, MAX_ORDER, 1500)
_CUT_EXTRA = 14  # in a staircase, where each order doubles the rounding
_TAIL_ORDERS = 2000  # whose T-matrix is summed beside a small neighbour
_CHUNK = 1000  # targets whose distances are held at a time


class Crowding:
    """Circles among each other, the interfaces, and the outlines of `others`.

    `images` is the ratio to the point where repeated reflections pile up: for two circles, their
    common inverse point. `centres` is the ratio to the nearest centre of another target.
    If the ground is the staircase of a `graded` one, its steps may `cut` circles, and mirror none.
    """

    def __init__(
        self,
        ground: Ground,
        members: Sequence[Concentric],
        others: Sequence[Outline],
        graded: Ground | None = None,
    ) -> None:
        self.ground, self.members = ground, members
        self.x, self.z, radius = np.array([(m.x, m.z, m.shells[0][0]) for m in members]).T.copy()
        self.radius, self.medium, centre = radius, ground.medium_at(self.z), self.x + 1j * self.z
        height = np.abs(self.z[:, None] - ground.faces).min(axis=1)
        self.cut = graded is not None and bool((height < radius * (1 - CONTACT)).any())
        if graded:
            height = np.abs(self.z[:, None] - graded.faces).min(axis=1)
        image, source = height + np.sqrt(np.maximum(height**2 - radius**2, 0)), 2 * height
        for first in range(0, len(centre) if len(centre) > 1 else 0, _CHUNK):
            some = slice(first, first + _CHUNK)
            apart, own = abs(centre[some, None] - centre), radius[some, None] ** 2
            apart[apart == 0] = 1e9  # no circle is its own neighbour
            middle = (apart**2 + own - radius**2) / (2 * apart)
            inverse = middle + np.sqrt(np.maximum(middle**2 - own, 0))
            image[some] = np.minimum(image[some], inverse.min(axis=1))
            source[some] = np.minimum(source[some], apart.min(axis=1))
        for outline in others:  # its sources lie behind its outline, at a depth set by its size
            left, top, right, bottom = outline.bounds
            distance = np.maximum(outline.distance(centre), radius)
            behind = np.minimum(radius, min(right - left, bottom - top) / 2) / 2
            image = np.minimum(image, distance)
            source = np.minimum(source, distance + behind)
        self.images, self.centres = radius / image, radius / source


class Orders:
    """The orders of some circles for one demand. `holder`[antenna] is its circle, or -1."""

    def __init__(self, crowding: Crowding, demand: Demand) -> None:
        self.crowding, self.demand, radius = crowding, demand, crowding.radius
        rho = abs((crowding.x + 1j * crowding.z)[:, None] - demand.antennas)
        nearest, self.holder = rho.min(axis=1, initial=np.inf), np.full(rho.shape[1], -1)
        self.ratio = np.maximum(crowding.images, radius / np.maximum(nearest, radius))
        self.holders = (nearest < radius * (1 - CONTACT)).nonzero()[0]
        for index in self.holders.tolist():
            self.holder[rho[index] < radius[index] * (1 - CONTACT)] = index
            closeness = crowding.members[index].closeness(demand.antennas).max()
            self.ratio[index] = max(crowding.images[index], closeness)
        self.dwarfing = (crowding.centres > _SMALL_NEIGHBOUR).nonzero()[0]

    @once
    def ceiling(self) -> np.ndarray:
        """The highest orders, which are the same for all the frequencies of a job."""
        crowding, highest, size = self.crowding, self.demand.highest, self.crowding.radius.copy()
        for medium in set(crowding.medium.tolist()):
            k = scalar_medium(crowding.ground.media[medium], np.array([highest]), "E")[0]
            size[crowding.medium == medium] *= abs(k[0])
        if size.max() > _LARGEST:
            raise InputError(
                f"{crowding.members[size.argmax()].label} is {size.max() / np.pi:,.0f} wavelengths "
                f"across at {highest / 2 / np.pi:.3g} Hz; the limit is {_LARGEST / np.pi:.0f}. "
                "Lower the frequency, or check the radius and its unit."
            )
        slow = max(int(np.count_nonzero(crowding.images > CROWDED)), 1)
        far, near, beside = (
            min(max(shared // slow, least), most)
            for least, most, shared in (_EXTRA, _NEAR_EXTRA, _NEIGHBOUR_EXTRA)
        )
        extra = np.full(len(size), near if self.demand.near else far)
        extra[self.holders] = near
        if len(self.dwarfing):
            needed = math.log(ROUNDING) / np.log(crowding.centres[self.dwarfing] ** 2)
            extra[self.dwarfing] = np.maximum(extra[self.dwarfing], np.minimum(needed, beside))
        if crowding.cut:
            return (size + 3 * np.cbrt(size) + _CUT_EXTRA).astype(int)
        return np.minimum(size + 8 * np.cbrt(size) + extra, MAX_ORDER).astype(int)

    def first(self, stack: Stack) -> np.ndarray:
        """Return orders from the tolerance, the size, and the nearest neighbour or antenna."""
        tol = self.demand.tol * (_NEAR_SHARE if self.demand.near else 1)
        needed = self._shares(stack, self.ceiling.max()) > tol[:, None, None]
        orders = np.maximum(needed.any(axis=0).sum(axis=1) - 1, LEAST_ORDER)
        # A dense, clear shell traps orders past the host's, which answer out of turn.
        members = self.crowding.members
        some = self.holders.tolist() if stack.damped else range(len(members))
        for shells in {members[index].shells for index in some}:
            own = [index for index in some if members[index].shells == shells]
            ka = shell_media(stack, 0, shells)[0][:, 1:] * [radius for radius, _ in shells]
            trapped = int(ka.real[(ka.imag < _CLEAR) | stack.damped].max(initial=0)) + 1
            orders[own] = np.maximum(orders[own], np.minimum(trapped, 2 * orders[own]))
        return np.minimum(orders, self.ceiling - LEAST_ORDER)

    def held(self, stack: Stack) -> tuple[np.ndarray, np.ndarray] | None:
        """Return low orders for all the frequencies of a pulse, if there are such, and what each
        leaves out over the share of its last order."""
        if self.crowding.images.max() > CROWDED or len(self.holders):
            return None
        shares = self._shares(stack, _MOST_HELD + 4) / self.demand.tol[:, None, None]
        tails = shares[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
        left_out = _MARGIN * np.sqrt((tails**2).sum(axis=0))
        orders = np.maximum((left_out > _PESSIMISM).sum(axis=1) - 1, LEAST_ORDER)
        if orders.max() > min(_MOST_HELD, shares.shape[2] - 2):
            return None
        every = np.arange(len(orders))
        last = np.sqrt((shares[:, every, orders] ** 2).sum(axis=0))
        return orders, left_out[every, orders + 1] / (last + TINY)

    def _shares(self, stack: Stack, most: int) -> np.ndarray:
        """Return [F, target, order]: about what each order adds to an echo, up to `most`."""
        radius, medium = self.crowding.radius, self.crowding.medium
        ratio, tol = np.minimum(self.ratio, CROWDED), self.demand.tol.min()
        ka = np.abs(stack.k[-1, medium]) * radius
        enough = (ka + 8 * np.cbrt(ka) + math.log(tol) / np.log(ratio**2)).max()
        size = min(int(enough) + 4, most) + 1
        shares = np.empty((len(stack.k), len(ratio), size))
        for own in set(medium.tolist()):
            k, some = stack.k[:, own].copy(), medium == own
            steps = scale_steps(k, radius[some], size)
            shares[:, some] = steps / scale_steps(k, (radius / ratio)[some], size)
        if not stack.electric:  # the dipole is as strong as order 0
            shares[:, :, 1] = 1
        return shares.cumprod(axis=2) ** 2

    def grown(
        self, orders: np.ndarray, reduction: np.ndarray, decay: np.ndarray | None
    ) -> np.ndarray:
        """Return the orders that err `reduction` times less, if they fall by `decay` or else as
        a near field does."""
        centres = self.crowding.centres
        fall = self.ratio if decay is None else np.maximum(decay, centres**2)
        rate = -np.log(np.clip(fall, *_DECAYS))
        more = np.minimum(np.log(reduction) / rate + 1, 2 * orders + 12)  # the rate may change
        if decay is None:
            more = np.maximum(more, LEAST_ORDER + orders / 10)
        else:  # at contact the shares fall as a power of the order, which the last fall gives
            power = np.maximum(rate * orders - 1, 1)
            slowly = orders * (np.minimum(reduction, 1e9) ** (1 / power) - 1)
            touching = (self.crowding.images > _TOUCHING) & (centres <= _SMALL_NEIGHBOUR)
            more = np.where(touching, np.maximum(more, slowly), more)
        return np.minimum(orders + (reduction > 1) * more, self.ceiling).astype(int)

    def remainder(self, stack: Stack, coarse: np.ndarray, fine: np.ndarray) -> float:
        """Return the error of `fine` orders over the change from `coarse` ones; at least 1."""
        fall = self.ratio ** (fine - coarse)
        # Even at contact the error falls as 1/order, or nearly.
        most = float(np.minimum(fall / (1 - fall + TINY), 1.5 * fine / (fine - coarse)).max())
        for index in self.dwarfing.tolist():
            shares = self.neighbours_shares(stack, index, fine[index])
            gained = shares[:, coarse[index] + 1 : fine[index] + 1].sum() + TINY
            most = max(most, shares[:, fine[index] + 1 :].sum() / gained)
        return max(most, 1.0)

    def neighbours_shares(self, stack: Stack, index: int, order: int) -> np.ndarray:
        """Return [F, m]: how the orders of a circle share what it adds to a small neighbour's echo.

        The neighbour is a line source or a dipole at its centre. Its shares fall far more slowly
        than those of the antennas' waves, which can hide them up to any `order`; a dipole's even
        rise at first. The last entry stands for all that follow.
        """
        member, fall = self.crowding.members[index], self.crowding.centres[index] ** 2
        count = order + 2 + int(min(8 / (1 - fall), _TAIL_ORDERS))
        shells = Shells.of(stack, self.crowding.medium[index], member.shells, count)
        m = np.arange(count)
        magnetic = any(s[1].mu_r != 1 for other in self.crowding.members for s in other.shells)
        power = 1 if stack.electric and not magnetic else 2
        shares = abs(shells.t_matrix) * (m / order) ** power * fall ** np.maximum(m - order, -order)
        shares[:, -1] *= (1 + 1 / ((1 - fall) * count)) / (1 - fall)
        return shares
