"""Tells voids and empty ducts from bars, by fitting a hole in place of a bar whose echo is odd.

A void's echo is about the opposite of a bar's, so a bar that lies too deep half explains it.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cwa.inverse.rebar.evidence import clutter, echo_regions, oddness
from cwa.inverse.rebar.peaks import EVIDENCE
from cwa.inverse.rebar.search import Search
from cwa.inverse.rebar.slab import Slab, metal
from cwa.inverse.waveform.antenna import HOPELESS, as_antenna
from cwa.inverse.waveform.descent import Fit, Model, descend
from cwa.inverse.waveform.parameters import State
from cwa.model.errors import InputError
from cwa.model.material import AIR
from cwa.model.targets import Cylinder

# In wavelengths in the slab: how much too deep a bar lies that stands for a void, and the radii
# from which a void is sought.
DEEPER, _RADII = 0.14, (0.1, 0.18, 0.3)
_ODD = 0.005  # the least `oddness` that is worth a trial
_PATIENCE = 2  # trials that may fail


def with_voids(search: Search, fit: Fit, antenna: str) -> Fit:
    """Return the fit with voids where they explain the line much better than bars do."""
    zero, kind, mixed = search.zero, search.antenna, search.mixed
    # If all targets are voids, only the direct wave shows that their echoes are reversed.
    hopeful = fit.model.misfit.relative < HOPELESS
    if antenna == "auto" and kind != "line" and search.line.is_steady and hopeful:
        search.assume("line", zero)
        start = Model(search.view(search.line.middle_band), as_antenna(fit.model.state, "line"))
        if (state := _swapped(search.slab, start)) is not None:
            found = search.strict(search.fit(state, search.line.band[2]))
            if found and found.model.misfit.relative < fit.model.misfit.relative + 0.02:
                return found
        search.assume(kind, zero, mixed)
    if (state := _swapped(search.slab, fit.model)) is not None:
        search.assume("real", zero)
        if (found := search.finish(state, antenna)) is not None:
            return found
        search.assume(kind, zero, mixed)
    return fit


def _swapped(slab: Slab, start: Model) -> State | None:
    """Try a void for each bar, the oddest first. Return None if no bar gives way."""
    model, failed, odd = start, 0, oddness(start) * metal(start.state.scene)
    for index in np.argsort(-odd).tolist():
        if odd[index] < _ODD or failed == _PATIENCE:
            break
        if index == slab.cored(model.state.scene):
            continue
        trial = _void_for(slab, model, index)
        if trial is not None and _is_better(trial, model, index):
            model = trial
        else:
            failed += 1
    return None if model is start else model.state


def _void_for(slab: Slab, model: Model, index: int) -> Model | None:
    """Return the best model with a void in place of one bar, if one has room there."""
    state, scene = model.state, model.state.scene
    left, top, right, _ = scene.bounds[index]
    wavelength, starts = slab.wavelength(scene), []
    cover = max(top - DEEPER * wavelength, 2 * slab.least_cover)
    strength = np.where(np.arange(len(scene.targets)) == index, 1.0, state.strength)
    for radius in wavelength * np.array(_RADII):
        if cover + 2.1 * radius < (scene.ground.layers[0].thickness or np.inf):
            targets = list(scene.targets)
            targets[index] = Cylinder((left + right) / 2, cover + radius, radius, AIR)
            with suppress(InputError):  # it overlaps a neighbour
                holed = replace(scene, targets=tuple(targets))
                starts.append(Model(model.view, state._replace(scene=holed, strength=strength)))
    if (start := min(starts, key=lambda option: option.cost, default=None)) is None:
        return None
    return descend(start, slab.void_parameters(scene, index), False, goal=2, steps=8).model


def _is_better(trial: Model, model: Model, index: int) -> bool:
    """Tell whether a void takes away most of what the bar left unexplained around it."""
    region = echo_regions(model, model.response.shares([index]))
    gain = model.cost - trial.cost
    return bool(gain > EVIDENCE * model.misfit.noise + 0.5 * clutter(model, region)[0])
