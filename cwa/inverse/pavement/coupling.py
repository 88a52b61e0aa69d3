"""The direct coupling of an antenna that has no trace in the air.

The coupling rings on under the plate's echo, where one trace cannot tell them apart. But it is
the same in every trace of the line, while the road's echoes move. So its tail is fitted along
with the roads under some of the traces.
"""

from collections.abc import Callable

import numpy as np

from cwa.dipole.airborne import THICKNESS
from cwa.inverse.pavement.calibration import Calibration
from cwa.inverse.pavement.methods import Analysis
from cwa.inverse.recorded import envelope
from cwa.model.errors import warn

_ROUNDS = 8
_TRACES = 40
_NEGLIGIBLE = 1e-3  # a tail, or a change to it, relative to the plate's echo


def separated(
    calibration: Calibration,
    analyse: Callable[[Calibration], Analysis],
    time: np.ndarray,
    traces: np.ndarray,
) -> Calibration:
    """Return the calibration with the tail moved from the echo to the coupling.

    `traces` are sound ones from along the line. A warning says if the tail stays in doubt.
    """
    basis, overlap = _tails(calibration)
    if overlap < _NEGLIGIBLE or not len(traces):
        return calibration
    traces = traces[:: 1 + len(traces) // (_TRACES + 1)]
    first, weights = calibration, np.zeros(len(basis))
    for _ in range(_ROUNDS):
        step, doubt = _improve(analyse(calibration), time, traces, basis, weights)
        weights += step
        calibration = first.with_coupling(first.coupling + weights @ basis)
        if (change := np.abs(step @ basis).max() / np.abs(first.echo).max()) < _NEGLIGIBLE:
            break
    if doubt > 0.01 or change > 5 * _NEGLIGIBLE:
        warn(
            "The direct coupling rings on into the plate's echo, and this line cannot tell the two "
            "apart, so the profile may be further off than its _std says. Give a trace recorded "
            "with no ground in reach as air."
        )
    return calibration


def _tails(calibration: Calibration) -> tuple[np.ndarray, float]:
    """Return bumps[n, time] whose sum with unit normal weights is a likely tail, and the
    coupling's size where it was cut off, relative to the echo."""
    time, period = calibration.time, calibration.period
    size = envelope(calibration.plate)
    cut = time[np.flatnonzero(calibration.coupling).max(initial=0)]
    level = size[(time > cut - 0.5 * period) & (time <= cut)].mean()
    strongest = np.argmax(size * (time <= cut))
    fading = max(cut - time[strongest], period) / max(np.log(size[strongest] / level), 1)
    spacing = max(period / 7, time[1] - time[0])
    centres = np.arange(cut - period, min(cut + 8 * fading, time[-1]), spacing)
    since = centres - cut
    spread = np.exp(np.where(since < 0, -((2 * since / period) ** 2), -since / (1.3 * fading)))
    bumps = np.exp(-0.5 * ((time - centres[:, None]) / spacing) ** 2)
    return level * spread[:, None] * bumps, level / size[time > cut].max()


def _improve(
    analysis: Analysis, time: np.ndarray, traces: np.ndarray, basis: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return a Gauss-Newton step of the weights, in which the roads follow freely, and the
    usual relative error in thickness that their uncertainty leaves."""
    model, calibration = analysis.model, analysis.model.calibration
    data = model.of_traces(time, traces)
    estimate = analysis.waveform(data)
    variance = estimate.noise + 1e-8 * data.var()
    state = analysis.residuals(estimate.roads, data, variance) / np.sqrt(variance)[:, None, None]
    # What joins the coupling leaves the wavelet, and so leaves each road's echoes too.
    filters = 1 - model.rule.over_roads(estimate.roads)[:, :1]
    spectra = calibration.spectrum_of(basis, model.band.omega) / model.band.spectrum
    effect = np.zeros((len(data), len(basis), state.shape[2]))
    effect[..., : data.shape[1]] = model.band.of_responses(filters * spectra)
    effect /= np.sqrt(variance)[:, None, None]
    slopes = state[:, 1:] * (np.diff(analysis.bounds, axis=0).T > 0)
    scale = np.linalg.norm(slopes, axis=2)[:, None] + 1e-100
    follow = effect @ np.linalg.pinv(slopes / scale.mT, rcond=1e-6) / scale
    effect -= follow @ slopes
    posterior = np.linalg.inv((effect @ effect.mT).sum(axis=0) + np.eye(len(basis)))
    step = -posterior @ (np.einsum("nkr,nr->k", effect, state[:, 0]) + weights)
    shift = follow[..., THICKNESS] / estimate.roads[:, THICKNESS, None]
    return step, float(np.sqrt(np.median(((shift @ posterior) * shift).sum(axis=1))))
