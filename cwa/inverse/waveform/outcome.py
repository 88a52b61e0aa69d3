"""What the fits of targets report: the radargrams, and what the data cannot tell."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.inverse.recorded import radargrams_like, timed_traces
from cwa.inverse.waveform.descent import Fit, Model
from cwa.inverse.waveform.line import Line
from cwa.model.errors import warn

if TYPE_CHECKING:
    import xarray as xr

POOR_FIT = 0.15  # of the echoes' amplitude
TRADE = 0.9  # a correlation past which two values are said to trade against each other
UNSETTLED = "The fit had not settled when its steps ran out."
MISTIMED = (
    "The echoes ask for another time zero than the direct wave does, so all depths may be off "
    "alike, by more than their deviations. Check the offset, the height and what is fixed."
)
_NATURAL = {("sigma", 0), ("eps_r", 1), ("footprint", 0)}  # bounds that real things reach


def synthetic_traces(model: Model) -> np.ndarray:
    """Return the modelled [trace, time], with the parts that the fit ignored taken from the data:
    each trace's baseline and, unless it is modelled, the direct wave."""
    view, rest = model.view, model.leftover
    shapes = np.ones((1, rest.shape[1]))
    if not view.direct:
        rest = rest - rest.mean(axis=0)
        shapes = np.vstack([shapes, view.line.wobble])
    axes = np.linalg.qr(shapes.T)[0]
    return view.line.traces - rest + rest @ axes @ axes.T


def radargrams(scan: Any, line: Line, synthetic: np.ndarray, attrs: dict[str, Any]) -> "xr.Dataset":
    """Return `measured`, `synthetic` and `residual` in the scan's own order, from the line's
    synthetic[trace, time]. A trace that was left out borrows a neighbour's and has no residual."""
    _, measured = timed_traces("scan", scan)
    numbers, order = np.arange(len(measured)), line.rows.argsort()
    nearest = order[np.minimum(line.rows[order].searchsorted(numbers), len(order) - 1)]
    kind = np.result_type(measured.dtype, np.float32)
    modelled = synthetic[nearest].astype(kind)
    residual = np.where((line.rows[nearest] == numbers)[:, None], measured - modelled, np.nan)
    fields = {"measured": measured.T.astype(kind), "synthetic": modelled.T, "residual": residual.T}
    return radargrams_like(scan, fields, attrs)


def correlation(fit: Fit) -> np.ndarray:
    """Return the correlation matrix of the parameters."""
    return np.clip(fit.covariance / np.outer(fit.std, fit.std), -1, 1)


def at_bound(fit: Fit) -> list[int]:
    """Return the parameters that a bound holds back."""
    near = np.minimum(0.3 * fit.std, 0.02 * fit.scales)
    return [
        index
        for index, (p, value) in enumerate(zip(fit.parameters, fit.values, strict=True))
        if p.upper - value < near[index]
        or (value - p.lower < near[index] and (p.quantity, p.lower) not in _NATURAL)
    ]


def poor_fit(misfit: float, causes: str) -> list[str]:
    """Return the note on a model that leaves this share of the echoes, if that is much."""
    note = (
        f"The model fits poorly: it misses {100 * misfit:.0f} % of the echoes' amplitude, beyond "
        f"noise. The standard deviations have been widened for that, and are rough. {causes}"
    )
    return [note] if misfit > POOR_FIT else []


def announce(notes: list[str]) -> str:
    """Warn of each note, and return them as one attribute, a note a line."""
    for note in notes:
        warn(note, UserWarning)
    return "\n".join(notes)
