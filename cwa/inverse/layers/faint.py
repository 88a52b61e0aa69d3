"""Faces whose echoes are weak, or hardly rise out of the noise.

The phase of such an echo trades against its time, so the misfit has several minima there. An echo
that is lost altogether lets the fit put its face anywhere.
"""

import numpy as np

from cwa.inverse.layers.model import EPS, HIGHEST, LOWEST, SIGMA, THICKNESS, LayerModel

# The energy of an echo over the variance of the noise. The best of many blips in noise gives 20.
UNSEEN, _FAINT = 40.0, 3000.0
_SLIGHT = 0.15  # a relative step in eps_r whose echo a step in sigma can turn
_SHIFTS = (-0.45, -0.15, 0.15, 0.45)  # periods


def rival_starts(
    model: LayerModel, table: np.ndarray, free: np.ndarray, variance: float
) -> list[np.ndarray]:
    """Return `table` with each faint face moved a little, in turn, and its contrast taken away."""
    starts, faint = [], _echo_energies(model, table) < _FAINT * variance
    faint |= np.abs(np.diff(np.log(table[:, EPS]))) < _SLIGHT
    for above in np.flatnonzero(faint & free[:-1, THICKNESS] & _in_window(model, table)).tolist():
        for shift in model.band.period * np.array(_SHIFTS):
            moved, below = table.copy(), above + 1
            moved[below:, EPS] *= table[above, EPS] / table[below, EPS]
            moved[below, SIGMA] = table[above, SIGMA]
            moved = np.where(free & np.isfinite(moved), moved, table)
            delays = np.array([model.delay(row) for row in table])
            delays[above : below + 1] += shift, -shift
            moved[:, THICKNESS] *= delays / [model.delay(row) for row in moved]
            starts.append(np.where(free, np.clip(moved, LOWEST, HIGHEST), table))
    return starts


def relocated_starts(
    table: np.ndarray, start: np.ndarray, free: np.ndarray, above: int
) -> list[np.ndarray]:
    """Return `table` without the face under `above`, and with each layer split in two in turn."""
    merged, starts = np.delete(table, above + 1, axis=0), []
    merged[above, THICKNESS] += table[above + 1, THICKNESS]
    for layer, row in enumerate(merged):
        split, pair = np.insert(merged, layer, row, axis=0), slice(layer, layer + 2)
        shares = start[pair, THICKNESS]
        split[pair, THICKNESS] = shares * np.nan_to_num(row[THICKNESS] / shares.sum(), nan=1)
        starts.append(np.where(free & np.isfinite(split), np.clip(split, LOWEST, HIGHEST), table))
    return starts


def unseen_faces(
    model: LayerModel, start: np.ndarray, table: np.ndarray, free: np.ndarray, variance: float
) -> list[int]:
    """Return the layers whose lower face was sought inside the trace, and shows no echo."""
    lost = _echo_energies(model, table) < UNSEEN * variance
    return np.flatnonzero(lost & free[:-1, THICKNESS] & _in_window(model, start)).tolist()


def _echo_energies(model: LayerModel, table: np.ndarray) -> np.ndarray:
    """Return for the lower face of each layer what it adds to the trace of the ground above it."""
    traces = [model.trace(table[:count]) for count in range(1, len(table) + 1)]
    return (np.diff(traces, axis=0) ** 2).sum(axis=1)


def _in_window(model: LayerModel, table: np.ndarray) -> np.ndarray:
    """Tell whether the echo of each layer's lower face comes before the trace ends."""
    delays = np.cumsum([model.delay(row) for row in table[:-1]])
    return model.surface_time(table) + delays < model.band.time[-1]
