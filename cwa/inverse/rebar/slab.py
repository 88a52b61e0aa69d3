"""The scenes among which the search for bars moves: metal bars, and voids, in one slab."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cwa.inverse.rebar.peaks import Peak
from cwa.inverse.waveform.antenna import real_antenna
from cwa.inverse.waveform.parameters import Parameter, State, assign
from cwa.model.constants import C0, EPS0
from cwa.model.ground import Ground, Layer
from cwa.model.material import PEC, Material
from cwa.model.scene import Scene
from cwa.model.targets import Cylinder

EPS_RANGE = (2.0, 40.0)


@dataclass(frozen=True)
class Known:
    """What the user has fixed. `cover` is the position and the cover of one bar."""

    eps_r: float | None = None
    radius: float | None = None
    cover: tuple[float, float] | None = None
    eps_prior: tuple[float, float] = (8.0, 5.0)


@dataclass(frozen=True)
class Slab:
    """Makes scenes and their parameters for a radar whose wavelet has this `period` in s."""

    known: Known
    period: float

    @property
    def radius(self) -> float:
        """The radius to start from: 8 mm, or less for a very high frequency."""
        return self.known.radius or min(0.008, C0 * self.period / 12)

    @property
    def least_cover(self) -> float:
        """The cover below which no bar is sought: 2 mm at 1.5 GHz."""
        return C0 * self.period / 100

    def usual_radius(self, scene: Scene) -> float:
        """Return the median radius of the bars."""
        widths = np.diff(scene.bounds[metal(scene), ::2])
        return float(np.median(widths)) / 2 if widths.size else self.radius

    def wavelength(self, scene: Scene) -> float:
        """Return the wavelength in the slab, in m."""
        return C0 * self.period / math.sqrt(scene.ground.media[1].eps_r)

    def ground(self, eps_r: float) -> Ground:
        """Return a slab without a base, with the loss of ordinary concrete."""
        return Ground((Layer(Material(eps_r, 0.2 * eps_r * EPS0 / self.period)),))

    def parameters(self, scene: Scene, antenna: str, mixed: bool) -> list[Parameter]:
        """Return what is free. The priors are wide, and count only where the data say little."""
        known, loss = self.known, EPS0 / self.period
        bars = tuple(np.flatnonzero(metal(scene)).tolist())
        free = [Parameter("layer", (0,), "sigma", 0, 40 * loss, (1.5 * loss, 4 * loss))]
        if known.eps_r is None:
            free.insert(0, Parameter("layer", (0,), "eps_r", *EPS_RANGE, known.eps_prior))
        if known.radius is None and bars:
            radius = self.radius
            sizes = (radius / 8, 5 * radius, (radius, 0.6 * radius))
            groups = [(bar,) for bar in bars] if mixed else [bars]
            free += [Parameter("target", g, "radius", *sizes, keeps_cover=True) for g in groups]
        if len(scene.ground.layers) > 1:
            thickness, base = scene.ground.faces[1], scene.ground.media[2]
            free.append(Parameter("layer", (0,), "thickness", prior=(thickness, 0.3 * thickness)))
            if not base.is_pec:
                free.append(Parameter("layer", (1,), "eps_r", 1, 100, (base.eps_r, base.eps_r)))
                free.append(Parameter("layer", (1,), "sigma", 0, 100 * loss, (0, 3 * loss)))
        cored = self.cored(scene)
        for bar in bars:
            free.append(Parameter("target", (bar,), "x"))
            if bar != cored:
                free.append(Parameter("target", (bar,), "cover", self.least_cover))
            if antenna == "real" and len(bars) > 1:
                free.append(Parameter("target", (bar,), "strength", 0.02, 2.5, (1, 0.3)))
        for void in np.flatnonzero(~metal(scene)).tolist():
            free += self.void_parameters(scene, void)
        return free + real_antenna(self.period) if antenna == "real" else free

    def void_parameters(self, scene: Scene, index: int) -> list[Parameter]:
        """Return the place and the size of a void."""
        wavelength = self.wavelength(scene)
        sizes = (0.02 * wavelength, wavelength, (0.2 * wavelength, 0.2 * wavelength))
        return [
            Parameter("target", (index,), "x"),
            Parameter("target", (index,), "cover", self.least_cover),
            Parameter("target", (index,), "radius", *sizes, keeps_cover=True),
        ]

    def cored(self, scene: Scene) -> int | None:
        """Return the topmost bar near the place where the cover is known."""
        if self.known.cover is None or not scene.targets:
            return None
        left, top, right, _ = scene.bounds.T
        aside = np.abs((left + right) / 2 - self.known.cover[0])
        return int((aside + 0.3 * top).argmin())

    def pinned(self, state: State) -> State:
        """Return the state with all bars, and the base, moved until the known cover holds."""
        cored, scene = self.cored(state.scene), state.scene
        if cored is None or self.known.cover is None:
            return state
        covers = scene.bounds[:, 1]
        shift = self.known.cover[1] - covers[cored]
        moves = [Parameter("target", (bar,), "cover") for bar in range(len(covers))]
        values = list(np.maximum(covers + shift, min(self.least_cover, self.known.cover[1])))
        if len(scene.ground.layers) > 1:
            moves.append(Parameter("layer", (0,), "thickness"))
            values.append(scene.ground.faces[1] + shift)
        return assign(state, moves, values)

    @staticmethod
    def has_room(scene: Scene, x: float, z: float, radius: float) -> bool:
        """Tell whether a further bar keeps clear of the others and of the slab's faces."""
        left, top, right, bottom = scene.bounds.T
        gaps = np.hypot((left + right) / 2 - x, (top + bottom) / 2 - z) - (right - left) / 2
        base = scene.ground.layers[0].thickness or math.inf
        return bool((gaps > 1.3 * radius).all() and 1.1 * radius < z < base - 1.1 * radius)

    def with_bars(self, state: State, peaks: Iterable[Peak], radius: float) -> State:
        """Return the state with more bars."""
        scene = state.scene
        for peak in peaks:
            if self.has_room(scene, peak.x, peak.z, radius):
                scene = Scene(scene.ground, (*scene.targets, Cylinder(peak.x, peak.z, radius, PEC)))
        added = np.ones(len(scene.targets) - len(state.strength))
        return state._replace(scene=scene, strength=np.concatenate([state.strength, added]))

    @staticmethod
    def keeping(state: State, kept: np.ndarray, ground: Ground | None = None) -> State:
        """Return the state with the bars where `kept` is true."""
        bars = tuple(bar for bar, keep in zip(state.scene.targets, kept, strict=True) if keep)
        scene = Scene(ground or state.scene.ground, bars)
        return state._replace(scene=scene, strength=state.strength[kept])

    def without(self, state: State, evidence: np.ndarray) -> State:
        """Drop each bar whose evidence is under 1, unless a weaker neighbour may be to blame."""
        x, z = state.scene.bounds[:, :2].T
        near = np.hypot(x[:, None] - x, z[:, None] - z) < C0 * self.period / 4
        weakest = evidence <= np.where(near, evidence, np.inf).min(axis=1)
        return self.keeping(state, ~(weakest & (evidence < 1)))

    def with_base(self, state: State, depth: float, reflection: float) -> list[State]:
        """Return states with other bases at this depth than the present one, each under as much
        loss as gives the echo that this reflection coefficient would."""
        ground, above = state.scene.ground, state.scene.bounds[:, 3] < 0.98 * depth
        slab, index = ground.media[1], math.sqrt(ground.media[1].eps_r)
        kinds = (-1.0, -0.2) if reflection < 0 else ((index - 1) / (index + 1), 0.17)
        states = []
        for kind in {*kinds, min(max(reflection, -0.4), (index - 1) / (index + 1))}:
            base = PEC if kind == -1 else Material(max((index * (1 - kind) / (1 + kind)) ** 2, 1))
            same = abs(ground.faces[-1] - depth) < C0 * self.period / index / 10
            if same and base.is_pec == ground.media[-1].is_pec:
                continue
            sigma = slab.sigma + math.log(kind / reflection) * index * EPS0 * C0 / depth
            if -2 * EPS0 / self.period < sigma < 12 * EPS0 / self.period + slab.sigma:
                layers = (Layer(Material(slab.eps_r, max(sigma, 0)), depth), Layer(base))
                states.append(self.keeping(state, above, Ground(layers)))
        return states


def metal(scene: Scene) -> np.ndarray:
    """Mark the targets that are bars; the others are voids."""
    return np.array([target.material.is_pec for target in scene.targets], bool)
