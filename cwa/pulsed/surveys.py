"""The two parts of a survey's response, each solved in batches of frequencies."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cwa.layers.stack import Stack
from cwa.model.antennas import LINE, Antenna
from cwa.model.ground import Ground
from cwa.model.limits import check_memory
from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.numerics.threads import Workers, evenly
from cwa.pulsed.arrivals import Travel
from cwa.pulsed.stretches import Stretch
from cwa.pulsed.synthesis import Response
from cwa.solver.antennas import Antennas, shorted
from cwa.solver.estimate import Estimate
from cwa.solver.refine import TIGHTEST, Level, refine
from cwa.solver.sources import LineSources
from cwa.solver.traces import Background, Traces
from cwa.solver.varied.meshing import Meshing
from cwa.targets.choice import Methods, choose_methods, guess_rows
from cwa.targets.tmatrix import Demand, Scatterer

if TYPE_CHECKING:
    from cwa.pulsed.meshed import MeshedStretch
    from cwa.solver.axial.traces import AxialTraces

_BATCH_WORK = 45_000  # rows × (rows + antennas) × frequencies that outweigh a batch's overhead
_HELD_WIDTH = 5  # times that: with held orders, a wide batch wastes little on its low frequencies
_HELD_LEAST = (3, 2e5)  # frequencies in such a batch, unless each is more work than this
_WIDEST = 32  # frequencies in a batch
_ROUGH_WIDTH, _ROUGH_VALUES = 10, 2**21  # frequencies, and values along faces, in a batch of those
_FACE_NODES = 4  # a radian, along a rough face
_SLOW_BYTES = 1e8  # of a batch that may take seconds
_BYTES_A_WORK = 64
_UNDAMPED_RATIO = 4  # of a batch's real frequencies; its path must dip less than the lowest k
_BACKGROUND_SHARE = 0.2  # of the tolerance, for the first rules
_BACKGROUND_WIDTH = (64, 8)  # frequencies in a batch: for under four distinct traces, and for more
_NO_SOURCE = LineSources(np.empty(0, dtype=complex))


def batches(stack: Stack, most: int) -> list[slice]:
    """Return runs of the ascending frequencies that can share their rules, the costliest first."""
    omega = stack.omega.real
    if stack.damped:
        count = math.ceil(len(omega) / most)
        count += count % 2 if 1 < count < len(omega) else 0  # so that two threads end together
        ends = [len(omega) * i // count for i in range(count + 1)]
    else:
        ends = [0]
        while ends[-1] < len(omega):
            within = int(omega.searchsorted(_UNDAMPED_RATIO * omega[ends[-1]], side="right"))
            ends.append(min(within, ends[-1] + most))
    return [slice(first, last) for first, last in pairwise(ends)][::-1]


def _empty(frequencies: int, traces: int, modelled: bool = False, meshed: bool = False) -> Estimate:
    """Return an empty response, or refuse one that is too large."""
    what, cure = f"{frequencies:,} frequencies of {traces:,} traces", "Use fewer traces"
    size = (56 if modelled or meshed else 40) * frequencies * traces
    check_memory(what, size, f"{cure}, or a shorter time window.")
    return Estimate.zeros(frequencies, traces, modelled, meshed)


class Setup(NamedTuple):
    """A survey over a scene."""

    scene: Scene
    survey: Survey
    polarization: str
    antenna: Antenna = LINE
    meshing: Meshing | None = None  # if the ground that varies is solved on a mesh
    graded: Ground | None = None  # the true ground, if that of the scene is its staircase

    @property
    def live(self) -> np.ndarray:
        """Which traces are not shorted by a metal floor."""
        return ~shorted(self.scene.ground, self.survey, self.polarization)

    def stack(self, omega: np.ndarray) -> Stack:
        """Return the ground at some frequencies."""
        return Stack.of(self.scene.ground, omega, self.polarization)


class FlatResponse(Response):
    """The flat ground's response, for the distinct traces `first`. `place` maps all to those."""

    converges_fast = True

    def __init__(self, setup: Setup, workers: Workers) -> None:
        self.setup, self.workers = setup, workers
        self.background = Background(setup.survey, slice(None), setup.live)
        self.first, self.place = self.background.first, self.background.place

    def arrivals(self, travel: Travel) -> tuple[float, float]:
        """Return when it starts, and when its strong echoes have come."""
        return travel.direct(self.setup.survey, self.first)

    def __call__(self, omega: np.ndarray, tol: np.ndarray) -> Estimate:
        out, stack = _empty(len(omega), len(self.first)), self.setup.stack(omega)

        def task(batch: slice) -> None:
            out.put(batch, self._solve(stack.select(batch), tol[batch]))

        most = _BACKGROUND_WIDTH[len(self.first) >= 4 or self.setup.antenna != LINE]
        self.workers.run([partial(task, batch) for batch in evenly(batches(stack, most))])
        return out

    def starting(self, attempt: int) -> None:
        self.workers.progress.begin("background", attempt)

    def _solve(self, stack: Stack, tol: np.ndarray) -> Estimate:
        level = Level(stack, _NO_SOURCE, (), max(_BACKGROUND_SHARE * tol.min(), TIGHTEST))
        return refine(level, self.background, tol)[1]


class Section(NamedTuple):
    """A stretch, ready to be solved."""

    stretch: Stretch
    methods: Methods
    receiver: "Traces | AxialTraces"
    meshed: "MeshedStretch | None" = None

    def demand(self, tol: np.ndarray, highest: float) -> Demand:
        """Return what its targets are asked for."""
        return Demand(tol, self.receiver.antennas.antennas, highest, bool(self.stretch.faces))


class EchoResponse(Response):
    """The response of the targets and of all that varies, stretch by stretch."""

    def __init__(
        self,
        setup: Setup,
        stretches: list[Stretch],
        workers: Workers,
        strength: np.ndarray | None = None,
    ) -> None:
        """`strength` is that of `choose_methods`."""
        self.setup, self.workers = setup, workers
        self.rough = any(stretch.faces for stretch in stretches)
        self.sections = [self.section(stretch, strength) for stretch in stretches]
        self._meshes = [section.meshed for section in self.sections if section.meshed]
        self.meshed, self._roughly = bool(self._meshes), False
        self._scatterers = [section.methods.scatterers for section in self.sections]
        every = (scatterer for own in self._scatterers for scatterer in own)
        self.converges_fast = not self.rough and all(s.converges_fast for s in every)

    def section(self, stretch: Stretch, strength: np.ndarray | None) -> Section:
        """Return a stretch, ready to be solved."""
        scene, survey, polarization, _, meshing, _ = self.setup
        receiver = Traces(Antennas(survey, stretch.traces), scene.ground, stretch.faces)
        if meshing:
            from cwa.pulsed.meshed import MeshedStretch  # slow to import

            meshed = MeshedStretch(scene, stretch, polarization, receiver.antennas, meshing)
            if meshed.layout.varies:
                return Section(stretch, meshed.methods, receiver, meshed)
        methods = choose_methods(scene, stretch.families, polarization, strength)
        return Section(stretch, methods, receiver)

    def __call__(self, omega: np.ndarray, tol: np.ndarray) -> Estimate:
        return self._run(self.setup.stack(omega), tol, self._scatterers, held=False)

    def held(self, omega: np.ndarray, tol: np.ndarray, causal: np.ndarray) -> Estimate | None:
        if not self.converges_fast:
            return None
        stack, held = self.setup.stack(omega), []
        for section, own in zip(self.sections, self._scatterers, strict=True):
            demand = section.demand(causal, abs(omega[-1]))
            hosts = section.meshed.layout.reference_stack(stack) if section.meshed else stack
            held.append([fixed for scatterer in own if (fixed := scatterer.held(hosts, demand))])
            if len(held[-1]) < len(own):
                return None
        return self._run(stack, tol, held, held=True)

    def starting(self, attempt: int) -> None:
        self.workers.progress.begin("echoes", attempt)

    def size(self, omega: np.ndarray) -> np.ndarray:
        """The coarser mesh alone will do for that."""
        self._roughly = True
        try:
            return super().size(omega)
        finally:
            self._roughly = False

    def remesh(self, excess: float) -> bool:
        return sum(meshed.refine(excess) for meshed in self._meshes) > 0

    def solve(self, key: tuple[int, int], first: Callable[[], Level], tol: np.ndarray) -> Estimate:
        """Return one batch from its `first` level. `key` is its section and its first frequency."""
        return refine(first(), self.sections[key[0]].receiver, tol)[1]

    def width(self, work: float, held: bool) -> int:
        """Return the most frequencies in a batch, if each is so much work."""
        most = min(max(int(_BATCH_WORK * (_HELD_WIDTH if held else 1) / work), 1), _WIDEST)
        return max(most, _HELD_LEAST[0]) if held and work < _HELD_LEAST[1] else most

    def _run(
        self, stack: Stack, tol: np.ndarray, scatterers: list[list[Scatterer]], held: bool
    ) -> Estimate:
        out = _empty(len(tol), len(self.setup.survey), self.rough, self.meshed)
        highest, left = abs(stack.omega[-1]), Counter[int]()

        def task(index: int, batch: slice) -> None:
            section = self.sections[index]
            antennas, demand = section.receiver.antennas, section.demand(tol[batch], highest)
            flat, meshed = stack.select(batch), section.meshed
            first = partial(
                Level.first,
                flat,
                antennas,
                scatterers[index],
                demand,
                meshed.at(flat) if meshed else None,
                self._roughly,
            )
            found = self.solve((index, batch.start), first, tol[batch])
            out.put((batch, section.stretch.traces), found)
            left[index] -= 1
            if meshed and not left[index] and len(self._meshes) > 1:
                meshed.release()

        tasks, largest, k = [], 0.0, np.abs(stack.k[-1])
        clear = [not material.is_metal for material in self.setup.scene.ground.media]
        for index, (stretch, methods, receiver, meshed) in enumerate(self.sections):
            rows = guess_rows(
                self.setup.scene, methods.families if meshed else stretch.families, methods, k
            )
            work = rows * (rows + receiver.antennas.waves.rows)
            most = self.width(work + 1, held)
            if stretch.faces:  # the panels on a face cost more than the values there
                length = sum(np.ptp(face.x) for face in stretch.faces)
                work += _FACE_NODES * k[clear].max() * length * receiver.antennas.waves.rows
                most = min(max(int(_ROUGH_VALUES / (work + 1)), 1), _ROUGH_WIDTH)
            runs = meshed.batches(stack, most) if meshed else batches(stack, most)
            tasks += [partial(task, index, batch) for batch in evenly(runs)]
            left[index], largest = (
                len(runs),
                max(largest, _BYTES_A_WORK * work + (meshed.bytes if meshed else 0)),
            )
        self.workers.run(
            tasks, largest, self.meshed or largest > _SLOW_BYTES or not self.converges_fast
        )
        return out
