"""The traces that a calibrated antenna records over two-layer roads."""

from dataclasses import dataclass

import numpy as np

from cwa.dipole.airborne import BASE_SPEED, EPS, HEIGHT, RULES, THICKNESS, EchoRule
from cwa.inverse.band import Band, damped_frequencies
from cwa.inverse.pavement.calibration import Calibration, to_axis
from cwa.model.constants import C0

HEIGHTS = (0.5, 1.6)  # the antenna's range, as multiples of its height over the plate
EPS_RANGE = (1.5, 40.0)
MODEL_TOL = 3e-4  # of the integration, relative to the plate's echo
_DAMPING = 3.5


@dataclass(frozen=True, eq=False)
class RoadModel:
    """A road's trace is the plate's echo, filtered by the ratio of their dipole fields."""

    calibration: Calibration
    gate: slice  # the samples of the scan that `band` spans
    band: Band
    rule: EchoRule  # scaled so that the plate gives 1
    error: float

    @classmethod
    def of(cls, calibration: Calibration, time: np.ndarray, longest: float) -> "RoadModel":
        """Return the model of the samples that hold echoes up to `longest` s after the first."""
        early, late = calibration.lag(calibration.height * np.array(HEIGHTS))
        first, last = calibration.onset + early, calibration.end + late + longest
        gate = slice(*time.searchsorted([first, last]))
        period = 2 * (max(time[gate][-1], calibration.end) - first)
        omega = damped_frequencies(period, calibration.top, _DAMPING)
        Band.check_size(calibration.time, omega)
        spectrum = calibration.spectrum_of(calibration.echo, omega)
        band = Band(time[gate] - calibration.peak, omega, spectrum)
        return cls(calibration, gate, band, *_cheapest_rule(calibration, band))

    def of_traces(self, time: np.ndarray, traces: np.ndarray) -> np.ndarray:
        """Return the band's coordinates of recorded traces[trace, time], less the coupling."""
        coupling = to_axis(self.calibration.coupling, self.calibration.time, time)
        return self.band.of_traces((traces - coupling)[:, self.gate])

    def traces(self, roads: np.ndarray) -> np.ndarray:
        """Return [road, sample of the gate]."""
        return self.band.traces(self.rule.over_roads(roads)[:, 0])

    def coordinates(self, roads: np.ndarray) -> np.ndarray:
        """Return [road, the trace and then its derivatives, coordinate of `band`]."""
        return self.band.of_responses(self.rule.over_roads(roads))

    def arrival(self, roads: np.ndarray) -> np.ndarray:
        """Return about how much later than the plate's, in s, each base echo comes."""
        delay = 2 * roads[:, THICKNESS] * np.sqrt(roads[:, EPS]) / C0
        return self.calibration.lag(roads[:, HEIGHT]) + delay

    def roads_from(self, echoes: np.ndarray, eps_r: float | None = None) -> np.ndarray:
        """Return the roads that ray theory gives for rows of (lag, amplitude, delay, amplitude)."""
        lag, first, delay, second = echoes.T
        calibration, roads = self.calibration, np.zeros((len(echoes), 6))
        roads[:, HEIGHT] = height = calibration.height_at(lag)
        path = np.hypot(2 * height, calibration.offset)
        spreading = path / (path - C0 * lag)
        cos = 2 * height / path
        top = np.clip(first * spreading, 0.02, 0.9)
        roads[:, EPS] = eps_r or (cos * (1 + top) / (1 - top)) ** 2 + 1 - cos**2
        index = np.sqrt(roads[:, EPS] - 1 + cos**2)
        roads[:, THICKNESS] = C0 * delay / (2 * index)
        spreading = spreading * (1 + roads[:, THICKNESS] / (index * height))
        bottom = np.clip(second * spreading / (1 - top**2), -0.9, 0.99)
        roads[:, BASE_SPEED] = (1 - bottom) / (1 + bottom) / np.sqrt(roads[:, EPS])
        return roads


def _cheapest_rule(calibration: Calibration, band: Band) -> tuple[EchoRule, float]:
    """Return the first rule that agrees with the finest on some trying roads, and its error."""
    height = calibration.height
    roads = np.array(
        [
            (share * height, *road)
            for share in (HEIGHTS[0], 1, HEIGHTS[1])
            for road in ((3, 0, 0.3, 0.2, 0), (9, 0.02, 0.05, 0.5, 0.01))
        ]
    )
    weight = np.abs(band.spectrum) / np.linalg.norm(band.spectrum)

    def rule_of(nodes: tuple[int, int]) -> EchoRule:
        return EchoRule.of(band.omega, 0.85 * height, calibration.offset, nodes)

    finest = rule_of(RULES[-1])
    plate, exact = finest.over_metal(height), finest.over_roads(roads)[:, 0]
    for nodes in RULES[:-1]:
        rule = rule_of(nodes)
        difference = (rule.over_roads(roads)[:, 0] - exact) / plate
        error = float(np.linalg.norm(difference * weight, axis=1).max())
        if error <= MODEL_TOL:
            break
    return rule._replace(weights=rule.weights / plate), error
