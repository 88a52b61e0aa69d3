"""Finds the bars under a stretch of line: a scan over permittivity, then fits that add the bars
which the residual calls for and drop those that explain too little."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from cwa.inverse.antenna import (
    POINT_SPREADING,
    as_antenna,
    explains_as_well,
    is_mistimed,
    time_zero,
)
from cwa.inverse.line import Line
from cwa.inverse.misfit import Misfit
from cwa.inverse.parameters import State
from cwa.inverse.rebar_image import Imager, flat_echoes
from cwa.inverse.rebar_peaks import Peak, clearest, lies_by, score, topmost
from cwa.inverse.rebar_slab import Known, Slab, bar_evidence, excess_per_bar, usual_radius
from cwa.inverse.view import View, coordinates
from cwa.inverse.waveform import Fit, Model, approach, descend
from cwa.model.constants import C0
from cwa.model.ground import Ground
from cwa.model.scene import Scene
from cwa.pulsed.workers import Workers

_PERMITTIVITIES = np.geomspace(3.2, 20, 11)
_EVIDENCE = 45.0  # the χ² that a bar must explain; the best of many places in noise gives 25
_EXACT = 0.02  # the misfit, beyond noise, of a model that needs no rival
_ROUNDS = 8
_ROUGH = 0.7  # the χ² that a fit may leave on the table while the search goes on


@dataclass
class Search:
    """The search along one line; `antenna` is the kind that is assumed at present."""

    line: Line
    known: Known
    workers: Workers
    antenna: str = "real"
    mixed: bool = False  # whether each bar has its own radius
    zero: float = 0.0
    _views: dict[tuple[float, bool], View] = field(default_factory=dict)

    def run(self, antenna: str) -> Fit | None:
        """Return the fit for one of ANTENNAS, or None if there is no bar."""
        known, self.known = self.known, replace(self.known, cover=None)
        choices = _PERMITTIVITIES if known.eps_r is None else [known.eps_r]
        starts = self._starts([self.slab.ground(eps) for eps in choices], self.slab.radius)
        steady = self.line.arrival is not None and not len(self.line.wobble)
        best = self._from_direct_wave(starts) if steady and antenna in ("auto", "line") else None
        if best is None or best.model.misfit.relative > _EXACT:
            best = self._from_echoes(starts, best)
        if best is None:
            return None
        self.known = known
        self._assume("real", best.model.view.zero)
        return self._finish(self.slab.pinned(best.model.state), antenna)

    def _from_direct_wave(self, starts: list[State]) -> Fit | None:
        """Search as for a line source, whose direct wave gives the wavelet from the outset."""
        best = None
        for start in starts:
            self._assume("line", start.zero)
            bare = State(Scene(start.scene.ground), start.zero, np.ones(0))
            imager, peaks = self._peaks(Model(self._view(self._middle), bare), self.slab.radius)
            peaks = [peak for peak in peaks if lies_by(peak, start.scene, imager.wavelength)]
            if not (peaks := clearest(topmost(peaks, imager.wavelength), imager.wavelength, 0.15)):
                continue
            placed = self._placed(self.slab.with_bars(bare, peaks, self.slab.radius))
            fit = self._with_base(self._fit(placed))
            worst = 0.6 if best is None else best.model.misfit.relative
            if fit.model.misfit.relative < worst:
                best = self._complete(fit) or best
            if best is not None and best.model.misfit.relative < _EXACT:
                break
        return best

    def _from_echoes(self, starts: list[State], rival: Fit | None) -> Fit | None:
        """Search with no faith in the direct wave but for its time, also from a `rival` fit."""
        best, first = None, math.inf
        if rival is not None:
            self._assume("real", rival.model.view.zero)
            best = self._complete(self._fit(rival.model.state))
        for start in starts[:2]:
            if best is not None and best.model.misfit.relative < 0.05 and not is_mistimed(best):
                break
            self._assume("real", start.zero)
            fit = self._fit(self._placed(start))
            if _unexplained(fit) < 0.9 * first:
                first, found = _unexplained(fit), self._complete(fit)
                if found and (best is None or _unexplained(found) < 0.9 * _unexplained(best)):
                    best = found
        return best

    def _placed(self, state: State) -> State:
        """Move the bars in a low band, where no cycle can be skipped."""
        parameters = self.slab.parameters(state.scene, self.antenna, self.mixed)
        places = [p for p in parameters if p.quantity in ("x", "cover")]
        return approach(Model(self._view(self.line.band[0]), state), places, 0.7)

    def follow(self, neighbour: "Search", like: Fit) -> Fit | None:
        """Return the fit if the ground and antenna of a neighbouring stretch do as well here."""
        old = like.model.state
        radius = usual_radius(old.scene)
        for start in self._starts([old.scene.ground], radius):
            self._assume(neighbour.antenna, start.zero, neighbour.mixed)
            start = start._replace(spreading=old.spreading, footprint=old.footprint)
            fit = self._complete(self._fit(self._placed(start), self.line.band[2], goal=0.5))
            if fit and fit.model.misfit.relative < 1.3 * like.model.misfit.relative + 0.03:
                return fit
        return None

    def _assume(self, antenna: str, zero: float, mixed: bool = False) -> None:
        if zero != self.zero:
            self._views.clear()
        self.antenna, self.zero, self.mixed = antenna, zero, mixed

    @property
    def slab(self) -> Slab:
        """The maker of scenes and parameters."""
        return Slab(self.known, self.line.period)

    @property
    def _middle(self) -> float:
        return min(1.6 * self.line.band[0], 0.99 * self.line.band[2])

    def _view(self, top: float) -> View:
        key = (top, self.antenna == "line")
        if key not in self._views:
            self._views[key] = View(
                self.line,
                self.zero,
                *key,
                self.known.polarization,
                self.workers,
                top < self.line.band[2],
            )
        return self._views[key]

    def _fit(self, state: State, top: float = 0, goal: float = _ROUGH, steps: int = 12) -> Fit:
        parameters = self.slab.parameters(state.scene, self.antenna, self.mixed)
        timed = self.line.arrival is not None and self.antenna != "line"
        model = Model(self._view(top or self._middle), state)
        fit = descend(model, parameters, timed, goal, steps)
        return fit

    def _refit(self, fit: Fit, state: State) -> Fit:
        return self._fit(state, fit.model.view.top)

    def _starts(self, grounds: list[Ground], radius: float) -> list[State]:
        """Return the likeliest grounds and time zeros, each with its clearest bars."""
        line, slab, scored = self.line, self.slab, []
        zeros = [self._zeros(Scene(ground)) for ground in grounds]
        view = View(
            line, min(map(min, zeros)), self._middle, False, self.known.polarization, self.workers
        )
        noise = Misfit.of(view.data, view.data, (view.cosines**2).sum(axis=1)).noise
        least = _EVIDENCE * noise + 1e-10 * float(line.common @ line.common)
        for ground, times in zip(grounds, zeros, strict=True):
            imager = Imager(view, ground, radius, 5, int(self.known.polarization == "H"))
            for zero in times:
                energy = imager.blind(view, zero - view.zero, POINT_SPREADING)
                peaks = topmost(imager.peaks(energy, energy, least), imager.wavelength)
                peaks = clearest(peaks, imager.wavelength, 0.15)
                scored.append(
                    (score(energy, imager.step / (C0 * line.period)), zero, ground, peaks)
                )
        order = sorted(range(len(scored)), key=lambda index: -scored[index][0])
        chosen = order[:1] + [i for i in order[1:] if abs(i - order[0]) in (2, 3)][:3]
        states = []
        for _, zero, ground, peaks in (scored[index] for index in chosen):
            if peaks:
                empty = State(Scene(ground), zero, np.ones(0), POINT_SPREADING)
                states.append(slab.with_bars(empty, peaks, radius))
        return states

    def _zeros(self, scene: Scene) -> list[float]:
        """Return time zero, or without a direct wave some times before the strongest echoes."""
        line = self.line
        if line.arrival is not None:
            return [time_zero(line, scene, self.known.polarization, self.workers)]
        power = line.traces.var(axis=0)
        echo = line.time[np.argmax(power - power.min() > 0.3 * np.ptp(power))]
        return list(echo - line.period * np.array([0.4, 1.0, 1.7, 2.6, 4.0]))

    def _complete(self, fit: Fit) -> Fit | None:
        """Add and drop bars, and the base, until the residual calls for no more."""
        tried: list[Peak] = []
        judged = math.inf  # the cost at which the base was last looked for
        for _ in range(_ROUNDS):
            while fit.model.cost < 0.8 * judged:
                judged, fit = fit.model.cost, self._with_base(fit)
            if (kept := self._pruned(fit)) is None:
                return None
            fit, peaks = kept, self._further(kept.model, tried)
            if not peaks:
                break
            tried += peaks
            state = fit.model.state
            more = self.slab.with_bars(state, peaks, usual_radius(state.scene))
            trial = self._pruned(self._refit(fit, more))
            if (
                trial is None
                or trial.model.cost > fit.model.cost - _EVIDENCE * fit.model.misfit.noise
            ):
                break
            grown, fit = len(trial.model.state.strength) > len(state.strength), trial
            if not grown and fit.model.cost > 0.8 * judged:
                break
        return fit

    def _pruned(self, fit: Fit) -> Fit | None:
        """Drop the bars that explain less than noise or their surroundings would."""
        while True:
            doubt = bar_evidence(fit.model, _EVIDENCE)
            if doubt.min() >= 1:
                return fit
            state = self.slab.without(fit.model.state, doubt)
            if not state.scene.targets:
                return None
            fit = self._refit(fit, state)

    def _peaks(self, model: Model, radius: float) -> tuple[Imager, list[Peak]]:
        """Return the places where the residual looks like the echo of a bar."""
        view = replace(model.view, direct=False) if model.view.direct else model.view
        imager = Imager(view, model.state.scene.ground, radius, 9, 1)
        transform = model.spectrum[:, None] * view.transform(model.state.spreading)
        templates = coordinates(imager.echoes, transform)
        products, norms = imager.correlate(templates, view.of_traces(model.leftover))
        size = products / norms
        peaks = imager.peaks(np.maximum(size, 0) * products, size, _EVIDENCE * model.misfit.noise)
        return imager, [peak for peak in peaks if 0.22 < peak.size < 4]

    def _further(self, model: Model, tried: list[Peak]) -> list[Peak]:
        """Return the places for further bars that have not been tried."""
        scene, radius = model.state.scene, usual_radius(model.state.scene)
        imager, peaks = self._peaks(model, radius)
        near, least = imager.wavelength / 5, 0.4 * excess_per_bar(model)
        peaks = [
            peak
            for peak in peaks
            if peak.energy > least
            and all(math.hypot(peak.x - old.x, peak.z - old.z) > near for old in tried)
            and self.slab.has_room(scene, peak.x, peak.z, radius)
        ]
        return clearest(peaks, imager.wavelength, 0.05)

    def _with_base(self, fit: Fit) -> Fit:
        """Give the slab a base, or a better one, if a flat echo suggests it and the echoes of the
        bars bear it out."""
        model, misfit = fit.model, fit.model.misfit
        scene, view = model.state.scene, model.view
        if len(scene.ground.layers) > 1 and misfit.relative < 0.02:
            return fit
        wavelength = C0 * self.line.period / math.sqrt(scene.ground.media[1].eps_r)
        least = float(np.quantile(scene.bounds[:, 3], 0.3)) + wavelength / 4
        flats = flat_echoes(
            model if view.brief else Model(replace(view, brief=True), model.state), least
        )
        states = [state for flat in flats for state in self.slab.with_base(model.state, *flat)]
        starts = (Model(view, state) for state in states if state.scene.targets)
        start = min(starts, key=lambda option: option.cost, default=None)
        leeway = (3 if view.direct else 0.3) * misfit.excess + 30 * misfit.noise
        if start is None or start.cost > model.cost + leeway:
            return fit
        trial = self._refit(fit, start.state)
        gain = model.cost - trial.model.cost
        slab, base = trial.model.state.scene.ground.media[1:]
        distinct = base.is_pec or abs(math.log(base.eps_r / slab.eps_r)) > 0.15
        needed = 20 * misfit.noise + 0.15 * trial.model.misfit.excess
        return trial if distinct and gain > needed else fit

    def _finish(self, rough: State, antenna: str) -> Fit | None:
        """Take the strictest antenna that the data allow, over the whole band."""
        loose = self._fit(rough, self.line.band[2], goal=0.2, steps=30)
        kinds = [antenna] * (antenna != "real")
        if antenna == "auto":
            kinds = ["line"] * (self.line.arrival is not None) + ["echoes"]
            kinds *= loose.model.misfit.relative < 0.3
        for kind in kinds:
            self._assume(kind, self.zero)
            strict = self._strict(loose)
            freedoms = len(rough.strength) + 2
            if antenna != "auto" or (
                strict and explains_as_well(strict.model, loose.model, freedoms)
            ):
                return strict
        self._assume("real", self.zero)
        return loose

    def _strict(self, loose: Fit) -> Fit | None:
        """Fit line sources, with one radius for all bars unless they clearly differ."""
        fit = self._with_base(self._refit(loose, as_antenna(loose.model.state, self.antenna)))
        if fit.model.misfit.relative > 0.3 + loose.model.misfit.relative:
            return fit
        top, count = self.line.band[2], len(fit.model.state.strength)
        if count > 1 and self.known.radius is None:
            self.mixed = True
            each = self._fit(fit.model.state, top, goal=count + 2)
            gain = (fit.model.cost - each.model.cost) / each.model.misfit.variance
            self.mixed = gain > count + 4 * math.sqrt(2 * count) + 4
            fit = each if self.mixed else fit
        if (found := self._complete(fit)) is None:
            return None
        found = descend(found.model, found.parameters, found.timed, steps=30)
        return found


def _unexplained(fit: Fit) -> float:
    return fit.model.cost / float((fit.model.view.data**2).sum())
