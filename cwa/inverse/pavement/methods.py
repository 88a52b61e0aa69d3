"""The three ways from a trace to a road, each for a batch of traces."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cwa.dipole.airborne import BASE_SIGMA, BASE_SPEED, EPS, SIGMA, THICKNESS
from cwa.inverse.marquardt import Minimum, minimise
from cwa.inverse.pavement.calibration import Calibration
from cwa.inverse.pavement.echoes import DELAY, EchoPicker
from cwa.inverse.pavement.model import EPS_RANGE, HEIGHTS, RoadModel
from cwa.inverse.uncertainty import covariance
from cwa.model.constants import C0
from cwa.model.errors import InputError

# One trace barely tells the two conductivities from the permittivities, so the waveform fit
# leans on what roads usually have, in S/m. The other methods assume these values.
USUAL_SIGMA = np.array([0.005, 0.015])
_SIGMA_SPREAD = np.array([0.015, 0.03])
_SIGMAS = [SIGMA, BASE_SIGMA]
_CANDIDATES = 4


class Estimate(NamedTuple):
    """What a method finds for each trace."""

    roads: np.ndarray  # [trace, column]
    std: np.ndarray  # [trace, column], for noise of variance 1
    cost: np.ndarray  # the sum of squared residuals
    variance: np.ndarray  # of the noise
    rivals: np.ndarray  # [trace, candidate, (its thickness over the best, its extra cost)]

    @property
    def noise(self) -> np.ndarray:
        """The variance to reckon with: one trace's is rough, so none is below the usual."""
        return np.maximum(self.variance, np.median(self.variance)) + 1e-300


@dataclass(frozen=True, eq=False)
class Analysis:
    """The model of one line, and what the user holds fixed. Traces come as band coordinates."""

    model: RoadModel
    picker: EchoPicker
    thickness: tuple[float, float]  # the range that is accepted
    searched: tuple[float, float]  # a wider one, so that an echo just outside is known as such
    eps_r: float | None
    sigma: float | None

    @classmethod
    def of(
        cls,
        calibration: Calibration,
        time: np.ndarray,
        thickness: tuple[float, float],
        eps_r: float | None,
        sigma: float | None,
    ) -> "Analysis":
        """Return the analysis of traces on `time`, with the base within `thickness` (m)."""
        room = C0 * (time[-1] - calibration.peak) / 2
        if thickness[0] >= room:
            raise InputError(
                f"thickness_range starts at {thickness[0]:g} m, but the traces end before an echo "
                f"from below {room:.2g} m can return. Give the range in m."
            )
        margin = C0 * calibration.period / 5
        searched = max(thickness[0] - margin, 0.5 * thickness[0]), thickness[1] + margin
        index = np.sqrt([eps_r or EPS_RANGE[0], eps_r or 12.0])
        shortest, longest = np.minimum(2 * np.array(searched) * index / C0, time[-1] - time[0])
        model = RoadModel.of(calibration, time, longest)
        return cls(model, EchoPicker(model, (shortest, longest)), thickness, searched, eps_r, sigma)

    @property
    def bounds(self) -> np.ndarray:
        """The lowest and the highest road."""
        heights = self.model.calibration.height * np.array(HEIGHTS)
        eps = EPS_RANGE if self.eps_r is None else (self.eps_r,) * 2
        sigma = (0, 1) if self.sigma is None else (self.sigma,) * 2
        return np.array([heights, eps, sigma, self.searched, (0.003, 1), (0, 10)]).T

    def waveform(self, data: np.ndarray) -> Estimate:
        """Fit the dipole model from each likely pair of echoes, and keep the best fit."""
        pairs = self.picker.candidates(data, _CANDIDATES)
        rough = self.picker.refine(data, pairs[:, 0])
        noise = self._variance(self._rays(rough.parameters), rough)
        copies, noise = (np.repeat(values, _CANDIDATES, axis=0) for values in (data, noise))
        tried = self._fit(self._rays(pairs.reshape(-1, 4)), copies, noise, self.bounds, gain=1e-3)
        cost = tried.cost.reshape(-1, _CANDIDATES)
        best = _CANDIDATES * np.arange(len(data)) + cost.argmin(axis=1)
        fit = Minimum(*(part[best] for part in tried))
        for _ in range(2):  # the weight of the usual conductivities follows the noise that is left
            fit = self._fit(fit.parameters, data, self._variance(fit.parameters, fit), self.bounds)
        free = np.diff(self.bounds, axis=0)[0] > 0
        std = np.zeros_like(fit.parameters)
        std[:, free] = _deviations(covariance(fit.residuals[:, 1:][:, free].mT))
        rivals = _rivals(tried.parameters[:, THICKNESS].reshape(cost.shape), cost)
        misfit = (fit.residuals[:, 0, : data.shape[1]] ** 2).sum(axis=1)
        return Estimate(fit.parameters, std, misfit, self._variance(fit.parameters, fit), rivals)

    def sequential(self, data: np.ndarray) -> Estimate:
        """Match the picks on modelled traces to those measured, one equation for each unknown.

        The first amplitude gives the permittivity (its time gives the height), the delay gives
        the thickness, and the second amplitude the base. Ray theory supplies each correction.
        """
        picks, rivals = self._picks(data)
        lower, upper = self.bounds
        aim = picks.parameters.copy()
        for _ in range(5):
            modelled = self.model.coordinates(np.clip(self._rays(aim), lower, upper))[:, 0]
            aim += picks.parameters - self.picker.refine(modelled, picks.parameters).parameters
            aim = np.clip(aim, self.picker.lower, self.picker.upper)
        return self._from_picks(np.clip(self._rays(aim), lower, upper), picks, rivals)

    def travel_time(self, data: np.ndarray) -> Estimate:
        """Turn the delay into a thickness with the assumed permittivity: c Δt / (2 √eps_r)."""
        picks, rivals = self._picks(data)
        roads = self._rays(picks.parameters)
        roads[:, THICKNESS] = C0 * picks.parameters[:, DELAY] / (2 * np.sqrt(roads[:, EPS]))
        return self._from_picks(np.clip(roads, *self.bounds), picks, rivals)

    def without_base(self, data: np.ndarray, estimate: Estimate) -> np.ndarray:
        """Return the sum of squared residuals of the best uniform road."""
        start, bounds = estimate.roads.copy(), self.bounds
        start[:, BASE_SPEED] = start[:, EPS] ** -0.5
        bounds[:, [EPS, SIGMA, THICKNESS]] = 5, 0, 0  # the base comes up to the surface
        fit = self._fit(start, data, np.zeros(len(data)), bounds, gain=1e-3)
        return fit.cost

    def residuals(self, roads: np.ndarray, data: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return what `minimise` needs; two last residuals pull toward the usual conductivities."""
        weight = np.sqrt(variance)[:, None] / _SIGMA_SPREAD
        out = np.zeros((len(roads), 7, data.shape[1] + 2))
        out[..., :-2] = self.model.coordinates(roads)
        out[:, 0, :-2] -= data
        out[:, 0, -2:] = weight * (roads[:, _SIGMAS] - USUAL_SIGMA)
        out[:, [1 + SIGMA, 1 + BASE_SIGMA], [-2, -1]] = weight
        return out

    def _rays(self, pairs: np.ndarray) -> np.ndarray:
        roads = self.model.roads_from(pairs, self.eps_r)
        roads[:, _SIGMAS] = USUAL_SIGMA
        return roads

    def _variance(self, roads: np.ndarray, fit: Minimum) -> np.ndarray:
        """Return the variance of the noise that a fit of roads, or of echoes, leaves."""
        left = fit.residuals[:, 0, : self.picker.copies.shape[1]]
        left = self.picker.without_deeper(left, self.model.arrival(roads))
        return self.model.band.noise_variance(left, fitted=5)

    def _fit(
        self,
        start: np.ndarray,
        data: np.ndarray,
        variance: np.ndarray,
        bounds: np.ndarray,
        gain: float = 1e-5,
    ) -> Minimum:
        def residuals(roads: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return self.residuals(roads, data[rows], variance[rows])

        return minimise(residuals, start, bounds[0], bounds[1], gain=gain)

    def _picks(self, data: np.ndarray) -> tuple[Minimum, np.ndarray]:
        """Return the best pair of echoes, and its rivals with their delays over its own."""
        pairs = self.picker.candidates(data, _CANDIDATES).reshape(-1, 4)
        tried = self.picker.refine(np.repeat(data, _CANDIDATES, axis=0), pairs)
        cost = tried.cost.reshape(-1, _CANDIDATES)
        best = _CANDIDATES * np.arange(len(data)) + cost.argmin(axis=1)
        rivals = _rivals(tried.parameters[:, DELAY].reshape(cost.shape), cost)
        return Minimum(*(part[best] for part in tried)), rivals

    def _from_picks(self, roads: np.ndarray, picks: Minimum, rivals: np.ndarray) -> Estimate:
        """Carry the errors of the picks over to the roads."""
        nudge = 1e-4 * np.diag(self.picker.upper - self.picker.lower)
        here = self._rays(picks.parameters)
        slopes = np.stack([(self._rays(picks.parameters + n) - here) / n.sum() for n in nudge], -1)
        std = _deviations(slopes @ covariance(picks.residuals[:, 1:].mT) @ slopes.mT)
        return Estimate(roads, std, picks.cost, self._variance(here, picks), rivals)


def _deviations(matrices: np.ndarray) -> np.ndarray:
    return np.sqrt(np.abs(np.einsum("npp->np", matrices)))


def _rivals(thickness: np.ndarray, cost: np.ndarray) -> np.ndarray:
    best = np.take_along_axis(thickness, cost.argmin(axis=1)[:, None], axis=1)
    return np.stack([thickness / best, cost - cost.min(axis=1, keepdims=True)], axis=-1)
