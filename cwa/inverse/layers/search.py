"""The best table of layers among fits from several starts, and how far to trust it."""

import numpy as np

from cwa.inverse.band import Band
from cwa.inverse.layers.faint import UNSEEN, relocated_starts, rival_starts, unseen_faces
from cwa.inverse.layers.model import EPS, THICKNESS, LayerModel
from cwa.inverse.layers.stripping import stripped_starts
from cwa.inverse.marquardt import Minimum
from cwa.inverse.uncertainty import standard_errors
from cwa.model.errors import warn

_EXACT = 2e-4  # a residual this small, relative to the trace, is the simulation's own error
_RIVAL = 12.0  # another minimum counts if its χ² is no more than this above the best


def identify(
    model: LayerModel, data: np.ndarray, start: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the table that best explains `data`, and its standard deviations."""
    fits: list[tuple[np.ndarray, Minimum]] = []

    def best_with(starts: list[np.ndarray]) -> tuple[np.ndarray, Minimum]:
        fits.extend(model.fit(data, table, free, 100, 1e-6) for table in starts)
        return min(fits, key=lambda fit: fit[1].cost[0])

    table, best = best_with([start])
    if model.wave.z <= 0:
        if best.cost[0] > _EXACT**2 * (data @ data):
            table, best = best_with(stripped_starts(model, data, start, free))
        table, best = best_with(rival_starts(model, table, free, best.cost[0] / len(data)))
    variance = _noise_variance(model.band, data, best.residuals[0, 0], int(free.sum()))
    unseen = unseen_faces(model, start, table, free, variance) if model.wave.z <= 0 else []
    if unseen:  # a spare face settles on any blip of noise, so the start decides where it belongs
        best_with(relocated_starts(table, start, free, unseen[0]))
        alike = [fit for fit in fits if fit[1].cost[0] < best.cost[0] + UNSEEN * variance]
        table, best = min(alike, key=lambda fit: _distance(fit[0], start))
        unseen = unseen_faces(model, start, table, free, variance) or unseen
    std = np.where(np.isnan(table), np.nan, 0.0)
    std[free] = _deviations(best, [fit for _, fit in fits], variance)
    for above in unseen:
        pair = slice(above, above + 2)
        anywhere = np.nansum(table[pair, THICKNESS]) / 3 * free[pair, THICKNESS]
        std[pair, THICKNESS] = np.hypot(std[pair, THICKNESS], anywhere)
        warn(
            f"The face under layer {above + 1} returns no echo that rises out of the noise. It may "
            "lie anywhere, even among the other layers, whose values would then belong to their "
            "neighbours. Fit one layer fewer, or hold its thickness."
        )
    return table, std


def _distance(table: np.ndarray, start: np.ndarray) -> float:
    columns = [EPS, THICKNESS]
    return float(np.nansum(np.log(table[:, columns] / start[:, columns]) ** 2))


def _noise_variance(band: Band, data: np.ndarray, residual: np.ndarray, fitted: int) -> float:
    """Return the variance of the noise where the pulse has its energy; warn of echoes in it."""
    times = np.arange(band.time[0], band.time[-1], band.period / 8)
    centre = band.time[np.abs(band.traces(np.ones(len(band.omega)))).argmax()]
    copies = band.traces(np.exp(1j * np.outer(times - centre, band.omega)))
    copies /= np.linalg.norm(copies, axis=1).max()
    match = copies @ residual
    loudest = np.abs(match).argmax()
    level = max(np.median(np.abs(match)) / 0.67, 0.5 * residual.std() * (len(times) < 100))
    if abs(match[loudest]) > max(7 * level, 10 * _EXACT * np.linalg.norm(data)):
        warn(
            f"The fitted layers leave an echo near {times[loudest] * 1e9:.3g} ns unexplained, so "
            "they may be further off than their _std says. Add a layer, free more values, or "
            "start nearer; and check the pulse."
        )
    independent = len(times) / np.sum((copies @ copies[len(times) // 2]) ** 2)
    filtered = np.mean(match**2) / max(1 - fitted / independent, 0.3)
    white = residual @ residual / max(len(data) - fitted, 1)
    return float(max(filtered if filtered > 1.5 * white else white, 1e-12 * np.max(data**2)))


def _deviations(best: Minimum, fits: list[Minimum], variance: float) -> np.ndarray:
    """Return the standard deviations, widened so that any other minimum that fits about as well
    lies no more of them away than its χ² says."""
    worse = np.array([(fit.cost - best.cost) / variance for fit in fits]).clip(0)
    apart = np.abs(np.vstack([fit.parameters - best.parameters for fit in fits]))
    needed = np.where(worse < _RIVAL, apart / np.sqrt(worse + 2), 0).max(axis=0)
    return np.maximum(standard_errors(best.residuals[0, 1:].T, variance), needed)
