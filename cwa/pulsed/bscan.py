"""Radargrams."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.model import record
from cwa.model.errors import InputError, expect, warn_if_inexact
from cwa.model.limits import MAX_TIME_SAMPLES, check_memory, check_tol
from cwa.model.pulses import Wavelet
from cwa.model.results import FIELD_UNITS, coordinate, field_dataset, trace_coordinates
from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.pulsed.channels import BackgroundChannel, ScatteredChannel, check_job
from cwa.pulsed.stretches import audible
from cwa.pulsed.synthesis import Signal, Synthesis
from cwa.pulsed.travel import Travel, materials_of
from cwa.pulsed.workers import ONE_BLAS_THREAD, Workers
from cwa.scattering.antennas import needs_ladder, shorted
from shapes.checks import positive

if TYPE_CHECKING:
    import xarray as xr

SAMPLES_PER_PERIOD = 32  # of the pulse's nominal frequency, when dt is not given
ONSET = 1e-13  # the level at which a pulse is taken to start, when deciding what can be heard


@ONE_BLAS_THREAD
def bscan(
    scene: Scene,
    survey: Survey,
    pulse: Wavelet,
    time_window: float,
    *,
    dt: float | None = None,
    polarization: str = "E",
    tol: float = 1e-4,
    threads: int | None = None,
    antenna: str = "line",
    progress: bool = False,
) -> "xr.Dataset":
    """Return the radargram: `total`, `background` and `scattered` on (`time`, `trace`).

    `scattered` holds the echoes of the targets and of rough faces.

    Parameters
    ----------
    time_window, dt
        In s. Time runs from 0 to `time_window`, both included. A `dt` that does not divide the
        window is shortened until it does; the default is 1/32 of the pulse's period. `dt` does
        not affect accuracy.
    polarization
        "E" gives E_y in V/m for a line current in A; "H" gives H_y in A/m for one in V.
    tol
        Bounds the relative L2 error of `scattered` over the whole result, and of `background`.
        `attrs["error_estimate"]` holds what was reached, and AccuracyWarning says if it is more.
    threads
        How many to use; all cores by default.
    antenna
        "line" for 2D line sources, or "dipole" for 3D dipoles of 1 A·m along y, without targets.
    progress
        Show a bar on standard error once the work has lasted a second.
    """
    polarization, antenna = check_job(scene, survey, polarization, antenna)
    tol, workers = check_tol(tol), Workers(threads, progress)
    time = time_axis(pulse, time_window, dt, len(survey))
    travel = Travel(scene)
    check_causal(scene, travel, survey.angle_deg)

    channel = BackgroundChannel(scene, survey, polarization, antenna, workers)
    arrivals = _direct_arrivals(survey, channel, travel)
    if time[-1] < pulse.support(1e-3)[0] + min(arrivals[0], 0) and survey.angle_deg is None:
        raise InputError(
            f"time_window={time[-1]:g} s ends before the pulse of frequency={pulse.frequency:g} Hz "
            "has begun. Lengthen the window, or check both units: a bare number is in s or Hz."
        )
    duration = time[-1] - pulse.support(ONSET)[0]
    live = ~shorted(scene.ground, survey, polarization)
    stretches = audible(scene, survey, live, travel, duration)

    scattered = Signal(np.zeros((len(time), len(survey))), 0.0)
    if needs_ladder(scene, survey):
        from cwa.pulsed.laddered import LadderChannel

        ladder = LadderChannel(scene, survey, polarization, stretches, workers, live, duration)
        ladder.check_range(pulse.frequency)
        if ladder.stretches:
            scattered = Synthesis(ladder, pulse, time, ladder.earliest, ladder.latest).run(tol)
    elif stretches:
        echoes = ScatteredChannel(scene, survey, polarization, stretches, workers)
        earliest, latest = min(s.earliest for s in stretches), max(s.latest for s in stretches)
        scattered = Synthesis(echoes, pulse, time, earliest, latest).run(tol)
    flat = Signal(np.zeros((len(time), len(channel.field.first))), 0.0)
    if arrivals[0] <= duration:
        flat = Synthesis(channel, pulse, time, *arrivals).run(tol)

    worst = max(
        scattered, flat, key=lambda signal: math.inf if math.isnan(signal.error) else signal.error
    )
    warn_if_inexact(worst.error, tol, worst.cause)
    attrs = job_attributes(scene, survey, polarization, antenna, tol, worst.error)
    attrs |= {"pulse": record.encode(pulse), "time_window": float(time[-1])}
    return survey_dataset(
        "time", time, survey, flat.values.take(channel.place, axis=1), scattered.values, attrs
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
    return np.linspace(0, window, count)


def check_causal(scene: Scene, travel: Travel, angle_deg: float | None) -> None:
    """Refuse what has no response in time."""
    used = {*scene.ground.media, *(m for target in scene.targets for m in materials_of(target))}
    for material in used:
        if material.is_complex:
            raise InputError(
                f"{material!r} is complex, which only single frequencies allow. For a pulse, "
                "give its loss as sigma or as Debye poles."
            )
    if (
        angle_deg is not None
        and travel.above * abs(math.sin(math.radians(angle_deg))) > travel.least
    ):
        raise InputError(
            f"angle_deg={angle_deg:g} is past the critical angle of the medium `above`, so the "
            "pulse has no first arrival. Take a steeper angle, or use frequency_response."
        )


def _direct_arrivals(
    survey: Survey, channel: BackgroundChannel, travel: Travel
) -> tuple[float, float]:
    """Return when the flat ground's response starts, and when its strong echoes have come."""
    offset, tx_z, rx_z = channel.field.pairs
    if survey.angle_deg is None:
        first, last = travel.between(0 * offset, tx_z, np.array([offset, rx_z, offset, rx_z]))
    else:
        first, last = travel.from_plane(survey.angle_deg, np.array([survey.rx_x, rx_z] * 2))
    return float(first.min()), float((last + travel.reverberation(rx_z)).min())


def job_attributes(
    scene: Scene, survey: Survey, polarization: str, antenna: str, tol: float, error: float
) -> dict[str, Any]:
    """Return the attributes by which a result can be judged, and run again."""
    attrs = {"polarization": polarization, "antenna": antenna, "tol": tol, "error_estimate": error}
    if survey.angle_deg is not None:
        attrs["angle_deg"] = survey.angle_deg
    return attrs | {"scene": record.encode(scene)}


def survey_dataset(
    dim: str,
    axis: np.ndarray,
    survey: Survey,
    background: np.ndarray,
    scattered: np.ndarray,
    attrs: dict[str, Any],
) -> "xr.Dataset":
    """Return the three fields on (`dim`, `trace`)."""
    fields = {"total": background + scattered, "background": background, "scattered": scattered}
    coords = {dim: coordinate(dim, axis), **trace_coordinates(survey)}
    return field_dataset((dim, "trace"), fields, FIELD_UNITS[attrs["polarization"]], coords, attrs)
