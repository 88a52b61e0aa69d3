"""Works along a line in overlapping sections, so that the cost grows only as its length."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cwa.inverse.rebar.search import Search
from cwa.inverse.rebar.slab import Known
from cwa.inverse.waveform.antenna import is_mistimed
from cwa.inverse.waveform.descent import Fit
from cwa.inverse.waveform.line import Line
from cwa.inverse.waveform.outcome import at_bound, correlation, synthetic_traces
from cwa.model.constants import C0
from cwa.pulsed.workers import Workers

# In wavelengths in air: the longest line that is fitted whole, and a section's core and margins.
_WHOLE, _CORE, _MARGIN = 14.0, 8.0, 1.5
_WINDOW = 12.0  # periods after the direct wave; later echoes are too deep for a bar in concrete
COLUMNS = ("bar_x", "cover", "radius", "bar_eps_r")


class Section(NamedTuple):
    """What is kept of a section's fit."""

    bars: dict[str, np.ndarray]  # COLUMNS, each with a `_std`, and `amplitude`, `misfit`, `trade`
    slab: dict[str, float]
    antenna: str
    faults: set[str]
    traces: np.ndarray  # their places in the line
    synthetic: np.ndarray


def fit_sections(
    line: Line, known: Known, antenna: str, workers: Workers, progress: bool
) -> list[Section]:
    """Return the sections in order of position, each cut back to the bars and traces it owns."""
    from tqdm import tqdm

    x, wavelength = line.survey.x, C0 * line.period
    length = np.ptp(x) / wavelength
    edges = np.linspace(x[0], x[-1], 1 + (math.ceil(length / _CORE) if length > _WHOLE else 1))
    count, margin = len(edges) - 1, _MARGIN * wavelength
    first = 0 if known.cover is None else int(edges[1:-1].searchsorted(known.cover[0]))
    start = line.time[0] + _WINDOW * line.period if line.arrival is None else line.arrival
    end = start + _WINDOW * line.period
    found: dict[int, Section] = {}
    anchor = previous = None
    order = [*range(first, count), *range(first - 1, -1, -1)]
    quiet = not progress or count == 1
    for index in tqdm(order, unit="section", delay=1, leave=False, disable=quiet):
        traces = np.flatnonzero((x >= edges[index] - margin) & (x <= edges[index + 1] + margin))
        if not traces.size:
            continue
        part = replace(line.part(traces, end), core=(edges[index], edges[index + 1]))
        search = Search(part, known, workers)
        previous = anchor if index == first - 1 else previous
        fit = None
        if search.line.is_profile and search.line.has_signal:
            fit = previous and search.follow(*previous)
            fit = fit or search.run(antenna)
        found[index] = _section(line, traces, search, fit)
        previous = (search, fit) if fit else previous
        if index == first and known.cover is not None:
            anchor, known = previous, _calibrated(known, found[index])
    return _joined([found[index] for index in sorted(found)], x, margin)


def _calibrated(known: Known, cored: Section) -> Known:
    """Pass on the permittivity that a known cover has given."""
    if not cored.slab or known.eps_r is not None:
        return replace(known, cover=None)
    return replace(known, cover=None, eps_prior=(cored.slab["eps_r"], cored.slab["eps_r_std"]))


def _section(line: Line, traces: np.ndarray, search: Search, fit: Fit | None) -> Section:
    measured = line.traces[traces]
    synthetic = np.tile(measured.mean(axis=0), (len(traces), 1))
    names = [*COLUMNS, *(f"{name}_std" for name in COLUMNS), "amplitude", "misfit", "trade"]
    if fit is None:
        return Section(dict.fromkeys(names, np.zeros(0)), {}, "", set(), traces, synthetic)
    early = synthetic_traces(fit.model)
    synthetic[:, : early.shape[1]] = early
    scene, matrix = fit.model.state.scene, correlation(fit)
    place = {
        (p.owner, index, p.quantity): number
        for number, p in enumerate(fit.parameters)
        for index in p.indices
    }

    def std(*key: object) -> float:
        return float(fit.std[place[key]]) if key in place else 0.0  # type: ignore[index]

    slab = {"eps_r": scene.ground.media[1].eps_r, "sigma": scene.ground.media[1].sigma}
    slab["thickness"] = scene.ground.layers[0].thickness or math.nan
    slab |= {f"{name}_std": std("layer", 0, name) + 0 * value for name, value in slab.items()}
    rows = []
    for bar, (left, top, right, _) in enumerate(scene.bounds):
        pair = [place.get(("target", bar, quantity)) for quantity in ("cover", "radius")]
        values = [(left + right) / 2, top, (right - left) / 2, slab["eps_r"]]
        values += [std("target", bar, quantity) for quantity in ("x", "cover", "radius")]
        values += [slab["eps_r_std"], fit.model.state.strength[bar], fit.model.misfit.relative]
        rows.append([*values, 0 if None in pair else abs(matrix[pair[0], pair[1]])])
    bounded = {
        fit.parameters[i].quantity
        for i in at_bound(fit)
        if fit.parameters[i].indices != (1,) or fit.parameters[i].owner != "layer"
    }
    faults = bounded & {"eps_r", "radius", "cover"} | ({"unsettled"} if not fit.settled else set())
    if is_mistimed(fit):
        faults.add("mistimed")
    bars = dict(zip(names, np.array(rows).T, strict=True))
    return Section(bars, slab, search.antenna, faults, traces, synthetic)


def _joined(sections: list[Section], x: np.ndarray, margin: float) -> list[Section]:
    """Cut between neighbours where no bar is near, so that none is lost or counted twice."""
    cuts = [-math.inf]
    for one, other in zip(sections, sections[1:], strict=False):  # noqa: RUF007
        middle = (x[one.traces[-1]] + x[other.traces[0]]) / 2
        places = middle + margin * np.linspace(-0.3, 0.3, 31)
        near = np.concatenate([one.bars["bar_x"], other.bars["bar_x"]])
        room = np.abs(places[:, None] - near).min(axis=1, initial=margin / 10)
        cuts.append(places[(room - 0.01 * np.abs(places - middle)).argmax()])
    kept = []
    for section, left, right in zip(sections, cuts, [*cuts[1:], math.inf], strict=True):
        own = (section.bars["bar_x"] >= left) & (section.bars["bar_x"] < right)
        traces = (x[section.traces] >= left) & (x[section.traces] < right)
        bars = {name: values[own] for name, values in section.bars.items()}
        section = section._replace(
            bars=bars, traces=section.traces[traces], synthetic=section.synthetic[traces]
        )
        kept.append(section)
    return kept
