"""Catches a trace over the road that has been given as `plate` or as `air`."""

import numpy as np

from cwa.dipole.airborne import BASE_SPEED, EPS, THICKNESS
from cwa.inverse.pavement.calibration import Calibration
from cwa.inverse.pavement.methods import Analysis
from cwa.inverse.pavement.model import HEIGHTS
from cwa.inverse.recorded import envelope
from cwa.model.constants import C0
from cwa.model.errors import InputError, warn

# The usual permittivity along a line. Pavements stay under the first; a surface that reflects
# two thirds as much as the plate has the second.
UNUSUAL_EPS, _ABSURD_EPS = 13.0, 25.0
_TRACES = 12
_FILM = 0.2  # periods: the two-way time of a layer too thin to give an echo of its own


def check_plate(analysis: Analysis, time: np.ndarray, traces: np.ndarray) -> None:
    """Refuse a plate that returns hardly more than the road in the sound `traces` does."""
    if not len(traces):
        return
    data = analysis.model.of_traces(time, traces[:: 1 + len(traces) // (_TRACES + 1)])
    estimate = analysis.waveform(data)
    heard = estimate.cost < 0.5 * (data**2).sum(axis=1)
    roads = estimate.roads[heard]
    # The fit can also explain too strong an echo as a film on metal.
    delay = 2 * roads[:, THICKNESS] * np.sqrt(roads[:, EPS]) / C0
    base = roads[:, BASE_SPEED] ** -2 * (delay < _FILM * analysis.model.calibration.period)
    eps_r = float(np.median(np.maximum(roads[:, EPS], base))) if heard.any() else 1.0
    cure = "Give as plate a trace over a large metal plate, at the gain of the line."
    if eps_r > _ABSURD_EPS:
        raise InputError(
            "The road reflects nearly as much as plate does, or more, so plate seems not to have "
            f"been recorded over metal. {cure}"
        )
    if eps_r > UNUSUAL_EPS:
        warn(
            f"Against plate, the road has eps_r near {eps_r:.0f}, which is more than a pavement's. "
            f"If plate's echo is too weak, all layers come out too thin. {cure}"
        )


def check_air(calibration: Calibration) -> None:
    """Warn of a second strong pulse in `air`, where the ground's echo would be."""
    time, size = calibration.time, envelope(calibration.coupling)
    early, late = calibration.peak + calibration.lag(calibration.height * np.array(HEIGHTS))
    sounded = np.flatnonzero(size > 0.2 * envelope(calibration.plate)[time >= calibration.peak][0])
    if not sounded.size:
        return
    time, size = time[sounded[0] :], size[sounded[0] :]
    fallen = np.minimum.accumulate(size) < 0.4 * size[0]
    again = fallen & (size > size[0]) & (time > early) & (time < late)
    if again.any():
        warn(
            f"air holds a strong echo near {time[(size * again).argmax()] * 1e9:.3g} ns. If that "
            "is from the ground, the profile is wrong: record air with the antennas turned to the "
            "sky, or leave it out."
        )
