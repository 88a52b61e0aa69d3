"""How a scene will be solved: in which plain layers, to which tolerance, and whether on a mesh."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from cwa.model.antennas import LINE
from cwa.model.body import THIN_METHODS, Body
from cwa.model.errors import InputError
from cwa.model.ground import Ground, Layer
from cwa.model.limits import SURVEY_TOL, VARIED_TOL, check_tol
from cwa.model.pulses import Wavelet
from cwa.model.scene import CONTACT, Scene
from cwa.model.survey import Survey
from cwa.pulsed.surveys import Setup
from cwa.solver.rough.faces import objections, rough_faces
from cwa.solver.varied.meshing import Meshing
from cwa.targets.boundary.limits import can_layer
from cwa.targets.choice import concentric, families, innermost
from cwa.targets.tmatrix import Scatterer

_AFFORDABLE = 20  # times the cost of a mesh, for boundary integrals if it should miss its tolerance
_TOUCH = 1e-5  # of its height: a target so near a face touches it
_BAND_LEVEL, _BAND_SAMPLES = 1e-4, 48  # of a pulse's spectrum, over which a staircase is judged


class _Solved(Protocol):
    @property
    def error(self) -> float: ...


Result = TypeVar("Result", bound=_Solved)


class Band(NamedTuple):
    """The frequencies of a job in rad/s: the `nominal` one, and all with their `weight`."""

    nominal: float
    omega: Callable[[], tuple[np.ndarray, np.ndarray]]
    meshing: Callable[[float], Meshing]  # for a tolerance

    @classmethod
    def of_pulse(cls, pulse: Wavelet, duration: float) -> "Band":
        """Return that of a pulse whose echoes are wanted for `duration` s."""

        def spectrum() -> tuple[np.ndarray, np.ndarray]:
            omega = np.linspace(0, pulse.bandwidth(_BAND_LEVEL), _BAND_SAMPLES + 1)[1:]
            size = abs(pulse.spectrum(omega)) * omega**0.5  # as a line source radiates it
            return omega, size / size.max()

        return cls(
            2 * math.pi * pulse.frequency,
            spectrum,
            lambda tol: Meshing.of_pulse(pulse, duration, tol),
        )

    @classmethod
    def of_frequencies(cls, omega: np.ndarray) -> "Band":
        """Return that of some ascending real frequencies."""
        highest, lowest = float(omega[-1]), float(omega[0])
        return cls(
            highest, lambda: (omega, np.ones(len(omega))), lambda tol: Meshing(highest, lowest, tol)
        )


class Treatment(NamedTuple):
    """A `scene` in plain layers, whose staircase errs by `layering`."""

    scene: Scene
    tol: float
    meshing: Meshing | None
    layering: float = 0.0
    optional: bool = False  # whether the mesh was chosen for speed, and the other way is affordable

    def applied(self, setup: Setup) -> Setup:
        """Return a survey's setup with this treatment of its scene."""
        graded = setup.scene.ground if setup.scene.ground.graded else None
        return setup._replace(scene=self.scene, meshing=self.meshing, graded=graded)

    def error(self, of_solver: float) -> float:
        """Return the whole error of a result."""
        return math.hypot(of_solver, self.layering)


def first_within_tol(
    solve: Callable[[Treatment], Result], treatment_of: Callable[..., Treatment]
) -> tuple[Treatment, Result]:
    """Solve as `treatment_of` says, and again without a mesh that was optional and misses `tol`."""
    treatment = treatment_of()
    result = solve(treatment)
    if treatment.optional and not result.error <= treatment.tol:
        with suppress(InputError):  # too large for boundary integrals
            exact = treatment_of(choosing=False)
            return exact, solve(exact)
    return treatment, result


def line_antennas(survey: Survey) -> np.ndarray:
    """Return the transmitters and then the receivers as x + iz, on [2, trace]; under a plane
    wave, only the receivers."""
    receivers = survey.rx_x + 1j * survey.rx_z
    return (
        np.array([survey.tx_x + 1j * survey.tx_z, receivers])
        if survey.angle_deg is None
        else receivers
    )


def default_tol(
    scene: Scene, polarization: str, omega: float, antennas: np.ndarray, usual: float
) -> float:
    """Return the tolerance of a job at the nominal `omega` that names none."""
    if scene.maps or _has_full_face(scene, polarization, omega, antennas):
        return VARIED_TOL
    return SURVEY_TOL if usual < SURVEY_TOL and _needs_mesh(scene, antennas) else usual


def treat(
    scene: Scene,
    polarization: str,
    band: Band,
    antennas: np.ndarray,
    tol: float | None,
    usual: float = SURVEY_TOL,
    *,
    mapped: bool = False,
    choosing: bool = True,
) -> Treatment:
    """Return the treatment for line `antennas` at x + iz, on [2, trace] if they come in pairs.

    `usual` is the default tolerance in ground without maps. A `mapped` field is wanted anywhere.
    Unless it is `choosing`, a mesh is taken only where nothing else will do.
    """
    given = scene, polarization, band.nominal, antennas
    tol = default_tol(*given, usual) if tol is None else check_tol(tol)
    meshed, layering = takes_mesh(*given), 0.0
    graded = scene.ground if scene.ground.graded else None
    if graded:
        from cwa.layers.staircase import staircase  # slow to import

        depths = np.repeat(antennas.imag.reshape(-1, 1), 2, axis=1)
        inside = (
            mapped
            or meshed
            or _meets_gradient(scene.ground, np.vstack([depths, scene.bounds[:, 1::2]]))
        )
        omega, weight = band.omega()
        ground, layering = staircase(scene.ground, polarization, omega, tol, weight, inside=inside)
        scene = replace(scene, ground=ground)
    advantage = 0.0
    if choosing and not meshed and _may_mesh(scene):
        from cwa.solver.varied.costs import mesh_advantage  # slow to import

        advantage = mesh_advantage(scene, polarization, antennas.ravel(), band.meshing(tol), mapped)
    meshing = band.meshing(tol)._replace(graded=graded) if meshed or advantage > 1 else None
    return Treatment(scene, tol, meshing, layering, 1 < advantage < _AFFORDABLE)


def treat_survey(
    setup: Setup, band: Band, tol: float | None, *, choosing: bool = True
) -> Treatment:
    """Return the treatment for the antennas of a survey."""
    if setup.antenna == LINE:
        antennas = line_antennas(setup.survey)
        return treat(setup.scene, setup.polarization, band, antennas, tol, choosing=choosing)
    from cwa.pulsed.arrays import array_of  # slow to import

    depths = array_of(setup).outline(slice(None))[..., 2]
    return treat_dipoles(setup.scene, band, depths, SURVEY_TOL if tol is None else check_tol(tol))


def treat_dipoles(scene: Scene, band: Band, depths: np.ndarray, tol: float) -> Treatment:
    """Return the treatment for 3D antennas at some depths."""
    if not scene.ground.graded:
        return Treatment(scene, tol, None)
    from cwa.layers.staircase import staircase  # slow to import
    from cwa.simulate.graded_hosts import GradedHosts

    spans = np.unique(depths).repeat(2).reshape(-1, 2)
    (omega, weight), inside = band.omega(), _meets_gradient(scene.ground, spans)
    hosts = GradedHosts(scene, omega, weight)
    ground, layering = staircase(
        scene.ground, None, omega, tol, weight, inside=inside, cuts=hosts.cuts(tol)
    )
    return Treatment(
        replace(scene, ground=ground), tol, None, math.hypot(layering, hosts.error(ground))
    )


def takes_mesh(scene: Scene, polarization: str, omega: float, antennas: np.ndarray) -> bool:
    """Tell whether only a mesh can solve a job at the nominal `omega`."""
    full = _has_full_face(scene, polarization, omega, antennas)
    return bool(scene.maps) or full or _needs_mesh(scene, antennas)


def _has_full_face(scene: Scene, polarization: str, omega: float, antennas: np.ndarray) -> bool:
    """Tell whether the rough faces are solved in full. If one is, or there is a mesh, all are."""
    ground = scene.ground
    if not (faces := rough_faces(ground)):
        return False
    if _needs_mesh(scene, antennas) or any(face.method == "full" for face in faces):
        return True
    free = [face for face in faces if face.method == "auto"]
    if any({face.medium, face.medium + 1} & ground.gradients.keys() for face in free):
        return True
    plain = replace(scene, ground=_middle(ground)) if ground.graded else scene
    return any(objections(plain, face, polarization, omega, antennas) for face in free)


def _middle(ground: Ground) -> Ground:
    """Return the ground with the middle material of each Gradient."""
    pairs = zip(ground.layers, ground.media[1:], strict=True)
    return Ground([Layer(m, layer.thickness, layer.roughness) for layer, m in pairs], ground.above)


def _meets_gradient(ground: Ground, spans: np.ndarray) -> bool:
    """Tell whether any of the depths spans[n, (top, bottom)] reaches into a Gradient."""
    slack = CONTACT * np.diff(spans)[:, 0]
    layers = (ground.span(medium) for medium in ground.gradients)
    return any(
        ((spans[:, 1] - slack > top) & (spans[:, 0] + slack <= bottom)).any()
        for top, bottom in layers
    )


def _needs_mesh(scene: Scene, antennas: np.ndarray) -> bool:
    """Tell whether the targets lie in a way that no other method takes."""
    ground = scene.ground
    if scene.crossings or not scene.targets:
        return bool(scene.crossings)
    thin = [isinstance(t, Body) and t.method in THIN_METHODS for t in scene.targets]
    if ground.graded and _meets_gradient(ground, scene.bounds[~np.array(thin), 1::2]):
        return True
    held: set[int] = set()
    if scene.bounds[:, 1].min() < antennas.imag.max(initial=-np.inf):
        held = set(innermost(scene, antennas.ravel()).tolist()) - {-1}
    if not held and can_layer(ground) and not ground.graded:
        return False
    for family in (family for family in families(scene) if not concentric(scene, family)):
        _, top, _, bottom = scene.bounds[family[0]]
        touches = (abs(ground.faces - (top + bottom) / 2) < (0.5 + _TOUCH) * (bottom - top)).any()
        touches &= not thin[family[0]] and (ground.graded or not can_layer(ground))
        if touches or not held.isdisjoint(family):
            return True
    return False


def _may_mesh(scene: Scene) -> bool:
    """Tell whether some target is no plain series, and the user has named no other method."""
    bodies = [target for target in scene.targets if isinstance(target, Body)]
    if any(body.method != "auto" or isinstance(body, Scatterer) for body in bodies):
        return False
    return not all(concentric(scene, family) for family in families(scene))
