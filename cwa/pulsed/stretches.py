"""Cuts a survey into stretches, each with only the targets that it can hear."""

from typing import NamedTuple

import numpy as np

from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.pulsed.travel import Travel
from cwa.scattering.blocks import families

_MOST_TRACES = 2000  # in one stretch, which bounds its memory


class Stretch(NamedTuple):
    """Some traces, and the families of targets (see `blocks.families`) that they hear."""

    traces: np.ndarray
    families: list[list[int]]
    earliest: float = 0.0  # s; no echo of an impulse at time 0 arrives sooner
    latest: float = 0.0  # s; by now each target has sent its strongest echo


def whole_survey(scene: Scene, live: np.ndarray) -> list[Stretch]:
    """Return stretches that hear everything, as steady waves do."""
    traces, heard = np.flatnonzero(live), families(scene)
    starts = range(0, len(traces) if heard else 0, _MOST_TRACES)
    return [Stretch(traces[first : first + _MOST_TRACES], heard) for first in starts]


def audible(
    scene: Scene, survey: Survey, live: np.ndarray, travel: Travel, duration: float
) -> list[Stretch]:
    """Return stretches for the `live` traces that hear an echo within `duration` s.

    Every wave that meets a target travels at least from the transmitter to it and on to the
    receiver, so a target that is too far for that changes nothing in the window.
    """
    groups = families(scene)
    if not groups or not live.any():
        return []
    boxes = scene.bounds[[family[0] for family in groups]].T
    inside, shortcut = (
        np.array([sum(times[target] for target in family) for family in groups])
        for times in (travel.inside.tolist(), travel.shortcut.tolist())
    )
    ringing = 2 * inside + travel.reverberation(boxes[1])
    middle, reach = survey.x, duration / travel.least / 2
    if survey.angle_deg is not None:
        reach = np.inf
    places = np.array([[survey.tx_x, survey.rx_x], [survey.tx_z, survey.rx_z]])
    stretches = []
    for traces in _cut(np.flatnonzero(live), middle, reach):
        x = middle[traces]
        near = np.flatnonzero((boxes[2] >= x[0] - reach) & (boxes[0] <= x[-1] + reach))
        saved, box = shortcut[near].sum(), boxes[:, None, near]
        ends = places.take(traces, axis=2)[..., None]  # [x or z, transmitter or receiver, trace, 1]
        first, last = travel.between(ends[0], ends[1], box, saved)
        if survey.angle_deg is not None:
            first[0], last[0] = travel.from_plane(survey.angle_deg, box)
        earliest = first[0] + first[1]
        heard = earliest <= duration
        targets = heard.any(axis=0)
        if targets.any():
            # Along a level line the nearest trace gets the strongest echo; elsewhere any may.
            level = (ends[1] == ends[1, :, :1]).all()
            primary = (np.minimum if level else np.maximum).reduce(last[0] + last[1])
            latest = (primary + ringing[near])[targets].max()
            chosen = [groups[index] for index in near[targets]]
            stretches.append(Stretch(traces[heard.any(axis=1)], chosen, earliest.min(), latest))
    return stretches


def _cut(traces: np.ndarray, middle: np.ndarray, reach: float) -> list[np.ndarray]:
    """Return runs of traces in order of position, each about as long as the reach.

    The work of a run goes as the cube of its length plus two reaches, which is least per metre
    at that length.
    """
    traces = traces[middle[traces].argsort(kind="stable")]
    x = middle[traces]
    runs, first = [], 0
    while first < len(x):
        whole = x[-1] - x[first] <= 2 * reach
        last = len(x) if whole else int(x.searchsorted(x[first] + max(reach, 0), side="right"))
        last = min(last, first + _MOST_TRACES)
        runs.append(traces[first:last])
        first = last
    return runs
