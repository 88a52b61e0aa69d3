"""How well each target's echo bears out what it is taken for."""

import numpy as np

from cwa.inverse.rebar.peaks import EVIDENCE
from cwa.inverse.waveform.descent import Model
from cwa.inverse.waveform.view import coordinates
from cwa.model.constants import C0


def excess_per_bar(model: Model) -> float:
    """Return the misfit beyond noise in the length of line that one bar takes up."""
    line = model.view.line
    room = np.ptp(line.survey.x) / (0.7 * C0 * line.period)
    return model.misfit.excess / max(len(model.state.strength), room)


def bar_evidence(model: Model) -> np.ndarray:
    """Return for each bar the energy that it explains, over what it must.

    That is EVIDENCE times the noise, and as much as stays unexplained where its echo lies.
    """
    misfit, shares = model.misfit, _shares(model)
    floor = EVIDENCE * misfit.noise + 0.2 * excess_per_bar(model)
    floor += 1e-4 * misfit.signal / len(shares) + 1e-300
    echoes = model.view.centred(model.of_responses(shares))
    gains = (echoes * (echoes + 2 * model.residual)).sum(axis=(1, 2))
    needed = floor + 3 * clutter(model, echo_regions(model, shares))
    return gains / needed * np.minimum(model.state.strength / 0.25, 1) ** 8


def echo_regions(model: Model, shares: np.ndarray) -> np.ndarray:
    """Return [target, trace, time]: the squared envelope of each of `Response.shares`."""
    parts = (model.of_responses(turn * shares) @ model.view.cosines for turn in (1, 1j))
    return sum((part**2 for part in parts), np.array(1e-300))


def clutter(model: Model, regions: np.ndarray) -> np.ndarray:
    """Return the energy beyond noise that stays unexplained in each of `echo_regions`."""
    cosines = model.view.cosines
    rest = (model.residual @ cosines) ** 2 - model.misfit.noise * (cosines**2).sum(axis=0)
    area = regions.sum(axis=(1, 2)) / ((regions**2).sum(axis=(1, 2)) + 1e-300)
    return np.maximum((rest * regions).sum(axis=(1, 2)) * area, 0)


def oddness(model: Model) -> np.ndarray:
    """Return what a wavelet of its own would gain each target, as a share of its echo's energy.

    Bars all return about the same waveform. A void returns another, and a pipe of water rings.
    """
    view, odd = model.view, []
    shapes = view.spikes[:, :, None] * model.transform
    for share in _shares(model):
        echo = view.centred(view.blurred(share, model.state.footprint), -1)
        basis = coordinates(echo, shapes).reshape(len(shapes), -1).T
        own = basis @ np.linalg.lstsq(basis, model.residual.ravel(), rcond=1e-4)[0]
        gain = own @ own - (EVIDENCE + len(shapes)) * model.misfit.noise
        odd.append(max(gain, 0) / ((model.of_responses(echo, blur=False) ** 2).sum() + 1e-300))
    return np.array(odd)


def _shares(model: Model) -> np.ndarray:
    return model.response.shares(range(len(model.state.strength)))
