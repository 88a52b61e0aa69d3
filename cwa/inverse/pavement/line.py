"""The work along a whole line: screening, fitting in batches, and the synthetic traces."""

from typing import NamedTuple

import numpy as np

from cwa.dipole.airborne import EPS, THICKNESS
from cwa.inverse.pavement.calibration import Calibration, to_axis
from cwa.inverse.pavement.drift import aligned
from cwa.inverse.pavement.methods import Analysis, Estimate
from cwa.inverse.pavement.model import RoadModel
from cwa.inverse.pavement.verdict import judge, screen, spread
from cwa.model.constants import C0

_BATCH = 128  # traces


class Profile(NamedTuple):
    """One row a trace. A trace with a `reason` has NaN for its road."""

    measured: np.ndarray  # on the calibration's time zero
    drift: np.ndarray
    roads: np.ndarray
    std: np.ndarray
    reason: np.ndarray


def fit_line(
    analysis: Analysis, method: str, time: np.ndarray, traces: np.ndarray, progress: bool
) -> Profile:
    """Return the road under each of traces[trace, time]."""
    from tqdm import tqdm

    model, calibration = analysis.model, analysis.model.calibration
    # A coupling that is clipped in the calibration too drops out, even if it has drifted a little.
    last_clip = calibration.time[calibration.clipped].max(initial=-np.inf)
    may_clip = time < last_clip + 0.5 * calibration.period
    measured, drift = traces.astype(float, order="C"), np.full(len(traces), np.nan)
    reason, parts = np.full(len(traces), "", dtype=object), []
    with tqdm(total=len(traces), unit="trace", delay=1, leave=False, disable=not progress) as bar:
        for rows in np.array_split(np.arange(len(traces)), 1 + len(traces) // _BATCH):
            reason[rows] = screen(measured[rows], may_clip)
            if (sound := rows[reason[rows] == ""]).size:
                measured[sound], drift[sound] = aligned(calibration, time, measured[sound])
                data = model.of_traces(time, measured[sound])
                estimate = getattr(analysis, method)(data)
                parts.append((*estimate, analysis.without_base(data, estimate), (data**2).sum(1)))
            bar.update(len(rows))
    roads, std = np.full((2, len(traces), 6), np.nan)
    if parts:
        *found, uniform, energy = map(np.concatenate, zip(*parts, strict=True))
        estimate, fitted = Estimate(*found), reason == ""
        roads[fitted], std[fitted] = estimate.roads, spread(estimate)
        reason[fitted] = judge(analysis, estimate, std[fitted], uniform, energy)
    roads[reason != ""] = std[reason != ""] = np.nan
    return Profile(measured, drift, roads, std, reason.astype(str))


def synthesize(
    calibration: Calibration, time: np.ndarray, profile: Profile
) -> tuple[np.ndarray, np.ndarray]:
    """Return the modelled traces, and each one's misfit relative to its echoes."""
    traces, roads = profile.measured, profile.roads
    synthetic, misfit = np.full(traces.shape, np.nan), np.full(len(traces), np.nan)
    good = np.flatnonzero(profile.reason == "")
    delay = np.max(2 * roads[good, THICKNESS] * np.sqrt(roads[good, EPS]) / C0, initial=0)
    model = RoadModel.of(calibration, time, 4 * delay)
    coupling = to_axis(calibration.coupling, calibration.time, time)
    for rows in np.array_split(good, 1 + len(good) // 1024):
        echoes = traces[rows, model.gate] - coupling[model.gate]
        modelled = model.traces(roads[rows])
        synthetic[rows] = coupling + (echoes - modelled).mean(axis=1, keepdims=True)
        synthetic[rows, model.gate] += modelled
        misfit[rows] = (echoes - modelled).std(axis=1) / echoes.std(axis=1)
    return synthetic, misfit
