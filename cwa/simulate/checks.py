"""What the public calls refuse before they start."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cwa.model.antennas import LINE, Antenna, Bowtie, as_antenna
from cwa.model.errors import InputError, expect
from cwa.model.limits import MAX_TIME_SAMPLES, check_length, check_memory, check_polarization
from cwa.model.pulses import Wavelet
from cwa.model.scene import CONTACT, Scene, materials_of
from cwa.model.sources import AnySource, Aperture, LineSource
from cwa.model.survey import Survey
from cwa.model.targets import Pipe
from cwa.pulsed.arrivals import Travel
from cwa.pulsed.surveys import Setup
from cwa.targets.choice import innermost
from cwa.targets.shells import region_at
from shapes.checks import finite_array, positive

SAMPLES_PER_PERIOD = 32  # of the pulse's nominal frequency, when dt is not given


def checked_setup(scene: Scene, survey: Survey, polarization: str, antenna: Antenna) -> Setup:
    """Refuse a survey that cannot be modelled."""
    expect("scene", scene, Scene, "a Scene, such as Scene(ground, targets)")
    expect("survey", survey, Survey, "a Survey, such as Survey.common_offset(0, 1, 0.01)")
    setup = Setup(scene, survey, check_polarization(polarization), as_antenna(antenna))
    if setup.antenna != LINE:
        return _checked_array(setup)
    if not survey.is_planar:
        raise InputError(
            "A line source or a plane wave is the same all along y, so its survey can have no y "
            'and no heading_deg. Take a 3D antenna, such as antenna="dipole".'
        )
    check_hosts(scene)
    if survey.angle_deg is None:
        check_points(scene, "transmitter", survey.tx_x, survey.tx_z)
    check_points(scene, "receiver", survey.rx_x, survey.rx_z)
    return setup


def _checked_array(setup: Setup) -> Setup:
    from cwa.pulsed.arrays import array_of  # slow to import
    from cwa.simulate.long_targets import check_bowtie, check_long_targets, placed

    if setup.survey.angle_deg is not None:
        raise InputError('A plane wave comes from no 3D antenna. Use antenna="line" for it.')
    if setup.polarization == "H":
        raise InputError(
            'polarization="H" is for antenna="line". For a 3D antenna across the targets, take '
            'Dipole("x") or a heading_deg of 90.'
        )
    check_long_targets(setup.scene)
    setup = setup._replace(survey=placed(setup.survey, setup.antenna))
    if isinstance(setup.antenna, Bowtie):
        check_bowtie(setup.antenna, setup.scene.ground, setup.survey)
    outline = array_of(setup).outline(slice(None))
    for name, half in zip(("transmitter", "receiver"), np.split(outline, 2, axis=1), strict=True):
        for point in half.swapaxes(0, 1):
            check_points(setup.scene, name, point[:, 0], point[:, 2])
    return setup


def check_source(scene: Scene, source: AnySource) -> None:
    """Refuse a source that cannot stand where it is."""
    expect("scene", scene, Scene, "a Scene, such as Scene(ground, targets)")
    expect("source", source, AnySource, "a PlaneWave, LineSource, GaussianBeam or Aperture")
    check_hosts(scene)
    if isinstance(source, LineSource):
        check_points(scene, "line source", np.array([source.x]), np.array([source.z]))
    elif isinstance(source, Aperture):
        _, top, _, bottom = scene.bounds.T
        if (above := top + CONTACT * (bottom - top) < source.z).any():
            raise InputError(
                f"{scene.label(int(above.argmax()))} reaches above the aperture at z={source.z:g} "
                "m, whose field is known only below it. Sample the field higher up; z points down."
            )
        check_points(scene, "aperture", source.x[:1], np.array([source.z]))


def check_axis(name: str, values: ArrayLike) -> np.ndarray:
    """Return a number or a list of them, in m, as an array."""
    axis = np.atleast_1d(finite_array(name, values, "m")) + 0.0
    if axis.ndim != 1 or not axis.size:
        raise InputError(
            f"{name} has shape {axis.shape}. Give a number or a list, not a mesh: the field "
            "is found at every pair of x and z."
        )
    check_length(name, np.abs(axis).max())
    return axis


def check_points(scene: Scene, name: str, x: np.ndarray, z: np.ndarray) -> None:
    """Refuse sources or receivers inside metal, or in an anisotropic layer."""
    ground = scene.ground
    media = ground.medium_at(z)

    def refuse(index: int, problem: str) -> None:
        which = f"The {name}" if len(x) == 1 else f"The {name} of trace {index + 1}"
        raise InputError(f"{which} (x={x[index]:g} m, z={z[index]:g} m) {problem}")

    for medium in set(media.tolist()):
        material, index = ground.media[medium], media.tolist().index(medium)
        if material.is_metal:
            refuse(index, f"lies inside the metal of layer {medium}. Move it up; z points down.")
        if not material.is_isotropic:
            refuse(index, f"lies in the anisotropic layer {medium}. Put it in an isotropic one.")
    for number, picture in enumerate(scene.maps, 1):
        left, top, right, bottom = picture.bounds
        within = np.flatnonzero((x > left) & (x < right) & (z > top) & (z < bottom))
        rows, columns = picture.eps_r.shape
        row = np.ceil((z[within] - top) / (bottom - top) * rows - CONTACT).astype(int) - 1
        column = ((x[within] - left) / (right - left) * columns).astype(int)
        for index in within[picture.is_metal[row.clip(0), column.clip(0, columns - 1)]]:
            refuse(index, f"lies inside the metal of map {number}. Move it.")
    if min(scene.bounds[:, 1].tolist(), default=np.inf) >= z.max():
        return
    holders = innermost(scene, x + 1j * z)
    for index in np.flatnonzero(holders >= 0).tolist():
        target = scene.targets[holders[index]]
        material = target.material
        if isinstance(target, Pipe):
            rho = np.hypot(x[index] - target.x, z[index] - target.z)
            material = target.fill if region_at(target.shells, np.array(rho)) > 1 else material
        if material.is_metal:
            refuse(
                index, f"lies inside the metal of {scene.label(holders[index])}. Move one of them."
            )


def check_hosts(scene: Scene) -> None:
    """Refuse targets in anisotropic layers, where waves are not cylindrical."""
    ground = scene.ground
    for medium, material in enumerate(ground.media):
        if material.is_isotropic:
            continue
        if medium == 0:
            raise InputError("The medium `above` must be isotropic. Only layers take tensors.")
        _, top, _, bottom = scene.bounds.T
        slack = CONTACT * (bottom - top)
        first, last = ground.medium_at(top + slack), ground.medium_at(bottom - slack)
        held = (first <= medium) & (last >= medium)
        if held.any():
            raise InputError(
                f"{scene.label(int(held.argmax()))} lies in the anisotropic layer {medium}. "
                "The 2D solver takes tensors only in layers without targets or antennas."
            )


def time_axis(pulse: Wavelet, time_window: float, dt: float | None, traces: int) -> np.ndarray:
    """Return the times of a result, or refuse one that is too large."""
    expect("pulse", pulse, Wavelet, "a pulse, such as Ricker(1.5e9) or Pulse(time, values)")
    window = positive("time_window", time_window, "s")
    step = 1 / (SAMPLES_PER_PERIOD * pulse.frequency) if dt is None else positive("dt", dt, "s")
    if dt is not None and step > window * (1 + 1e-6):
        raise InputError(
            f"dt={step:g} s is longer than time_window={window:g} s. Both are in seconds: "
            "10 ps is 1e-11. Leave dt out to have it chosen."
        )
    steps = window / step
    if steps >= MAX_TIME_SAMPLES:
        given = f"frequency={pulse.frequency:g} Hz" if dt is None else f"dt={step:g} s"
        raise InputError(
            f"time_window={window:g} s with {given} gives {steps:.2g} samples a trace; the "
            f"limit is {MAX_TIME_SAMPLES:,}. A bare number is in seconds: 6 ns is 6e-9, or "
            '"6 ns" in a scene file.'
        )
    count = math.ceil(steps * (1 - 3e-7)) + 1  # room for a dt stored in single precision
    what = f"A result of {count:,} samples by {traces:,} traces"
    check_memory(what, 24.0 * count * traces, "Take a longer dt or step, or split the line.")
    time = np.arange(count) * (window / (count - 1))
    time[-1] = window
    return time


def check_causal(scene: Scene, travel: Travel, angle_deg: float | None) -> None:
    """Refuse what has no response in time."""
    used = {*scene.ground.media, *(m for target in scene.targets for m in materials_of(target))}
    for material in used:
        if material.is_complex:
            raise InputError(
                f"{material!r} is complex, which only single frequencies allow. For a pulse, "
                "give its loss as sigma or as Debye poles."
            )
    if angle_deg and travel.above * abs(math.sin(math.radians(angle_deg))) > travel.least:
        raise InputError(
            f"angle_deg={angle_deg:g} is past the critical angle of the medium `above`, so the "
            "pulse has no first arrival. Take a steeper angle, or use frequency_response."
        )
