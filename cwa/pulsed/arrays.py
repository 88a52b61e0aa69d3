"""The two parts of the response of 3D antennas, and when each can arrive."""

import math

import numpy as np

from cwa.dipole.ports import Layers, SurveyArray
from cwa.dipole.wires import Wires
from cwa.layers.stack import Stack
from cwa.model.antennas import Dipole
from cwa.model.pulses import Wavelet
from cwa.model.survey import Survey
from cwa.numerics.sums import rounded
from cwa.numerics.threads import Workers
from cwa.pulsed.arrivals import ONSET, Travel, slowness
from cwa.pulsed.stretches import Stretch, audible
from cwa.pulsed.surveys import EchoResponse, FlatResponse, Section, Setup
from cwa.solver.antennas import distinct
from cwa.solver.axial.traces import AxialTraces
from cwa.solver.estimate import Estimate
from cwa.targets.choice import Methods, all_series

_WIDEST = 8  # frequencies in a batch, each with all its ky
_NODES = 24  # of ky, as a guess at the work of a frequency
_BATCH_WORK = 1.8e6  # rows × (rows + antennas) × nodes × frequencies that outweigh its overhead
_MOST_POINTS = 24_000  # of the antennas in a stretch, which bounds its memory
# What a synthesis asks for: frequencies over the pulse's, their shares of tol, and nepers a window.
_TYPICAL_FREQUENCIES, _TYPICAL_TOLS = np.array([1.0, 3.5]), np.array([2e-4, 1.0])
_TYPICAL_DAMPING, _LOOSEST = 10.0, 0.01


def array_of(setup: Setup) -> SurveyArray:
    """Return the antennas of a setup."""
    layers = Layers(setup.scene.ground, setup.graded)
    if isinstance(setup.antenna, Dipole):
        return Wires(setup.survey, layers, setup.antenna)
    from cwa.dipole.bowtie import Bowties  # slow to import

    assert not isinstance(setup.antenna, str)
    return Bowties(setup.survey, layers, setup.antenna)


class ArrayBackground(FlatResponse):
    """Flat ground, where traces differ only by their depths and the step between their antennas."""

    def __init__(self, setup: Setup, workers: Workers) -> None:
        self.setup, self.workers, self.array = setup, workers, array_of(setup)
        self.first, self.place = distinct(np.zeros(len(setup.survey)), *geometry(setup.survey))

    def arrivals(self, travel: Travel) -> tuple[float, float]:
        survey, lead = self.setup.survey, _lead(self.array, self.first)
        apart = np.hypot(survey.rx_x - survey.tx_x, survey.rx_y - survey.tx_y)
        first, last = travel.direct(Survey(0, apart, survey.tx_z, survey.rx_z), self.first)
        return max(first - lead, 0) - self.array.advance, last + lead

    def _solve(self, stack: Stack, tol: np.ndarray) -> Estimate:
        values, errors = self.array.background(self.first, stack.omega, tol)
        return Estimate.of(values, errors, self.array.live[self.first])


class ArrayEchoes(EchoResponse):
    """The cylinders' response, as a sum over ky round that of each stretch."""

    def __init__(self, setup: Setup, workers: Workers, stretches: list[Stretch]) -> None:
        self.array = array_of(setup)
        most = _MOST_POINTS // self.array.outline(slice(1)).shape[1]
        stretches = [
            stretch._replace(traces=some)
            for stretch in stretches
            for some in np.array_split(stretch.traces, math.ceil(len(stretch.traces) / most))
        ]
        super().__init__(setup._replace(polarization="H"), stretches, workers)  # the slower series

    @classmethod
    def of_pulse(
        cls,
        setup: Setup,
        workers: Workers,
        travel: Travel,
        pulse: Wavelet,
        window: tuple[float, float],
    ) -> "ArrayEchoes":
        """Return the echoes that are heard in a `window` of (end in s, tolerance)."""
        (end, tol), array, survey = window, array_of(setup), setup.survey.in_scene()
        lead, apart = _lead(array, slice(None)), abs(survey.rx_y - survey.tx_y)
        duration = end - pulse.support(ONSET)[0] + array.advance
        stretches = []
        for stretch in audible(setup.scene, survey, array.live, travel, duration + lead):
            own = apart[stretch.traces]
            earliest = math.hypot(max(stretch.earliest, 0), travel.least * own.min())
            if (earliest := max(earliest - lead, 0)) <= duration:
                latest = stretch.latest + travel.slowest * own.max() + lead
                stretches.append(stretch._replace(earliest=earliest - array.advance, latest=latest))
        echoes, tols = cls(setup, workers, stretches), np.minimum(tol * _TYPICAL_TOLS, _LOOSEST)
        omega = 2 * math.pi * pulse.frequency * _TYPICAL_FREQUENCIES
        typical = setup.stack(omega + 1j * _TYPICAL_DAMPING / duration)
        for stretch, _, receiver, _ in echoes.sections:
            assert isinstance(receiver, AxialTraces)
            boxes = setup.scene.bounds[[family[0] for family in stretch.families]]
            delay = 2 * travel.descent(receiver.antennas.antennas.imag, boxes)
            receiver.repeat(max(duration - delay, duration / 10) / travel.least, typical, tols)
        return echoes

    def section(self, stretch: Stretch, strength: np.ndarray | None) -> Section:
        cylinders = all_series(self.setup.scene, stretch.families, self.setup.graded)
        receiver = AxialTraces(self.array, stretch.traces, cylinders)
        return Section(stretch, Methods(cylinders, stretch.families, []), receiver)

    def width(self, work: float, held: bool) -> int:
        return min(max(int(_BATCH_WORK / (4 * _NODES * work)), 1), _WIDEST)


def geometry(survey: Survey) -> list[np.ndarray]:
    """Return what tells traces apart, other than their midpoints; rounding does not."""
    size = max(abs(own).max() for own in (survey.tx_x, survey.rx_x, survey.tx_y, survey.rx_y))
    steps = survey.rx_x - survey.tx_x, survey.rx_y - survey.tx_y
    return [*(rounded(step, size) for step in steps), survey.tx_z, survey.rx_z]


def _lead(array: SurveyArray, traces: np.ndarray | slice) -> float:
    """Return the time in s that a wave may save by the size of the antennas."""
    z, ground = array.outline(traces)[..., 2], array.layers.ground
    first, last = ground.medium_at(np.array([z.min(), z.max()]))
    return 2 * array.radius * max(slowness(medium)[0] for medium in ground.media[first : last + 1])
