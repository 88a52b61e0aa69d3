"""Radargrams."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cwa.model import record
from cwa.model.antennas import LINE, Antenna, pulse_of
from cwa.model.errors import InputError, warn_if_inexact
from cwa.model.pulses import Wavelet
from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.numerics.threads import ONE_BLAS_THREAD, Workers
from cwa.pulsed.arrivals import ONSET, Travel
from cwa.pulsed.stretches import audible
from cwa.pulsed.surveys import EchoResponse, Setup
from cwa.pulsed.synthesis import Signal, Synthesis, worst
from cwa.simulate.checks import check_causal, checked_setup, time_axis
from cwa.simulate.response import flat_response
from cwa.simulate.tables import survey_dataset, with_total
from cwa.simulate.treatment import Band, Treatment, first_within_tol, line_antennas, treat_survey
from cwa.solver.rough.faces import check_range, rough_faces, roughness_attributes

if TYPE_CHECKING:
    import xarray as xr

_HIGHEST_PULSE = 1.5  # over a bowtie's own
_BEGUN = 1e-3  # of its peak: a window that ends before the pulse has risen so far is a mistake


class Arrays(NamedTuple):
    """A radargram as plain arrays on (time, trace), with the attributes that judge it."""

    background: np.ndarray
    scattered: np.ndarray
    attrs: dict[str, float]


class _Parts(NamedTuple):
    background: np.ndarray
    scattered: np.ndarray
    error: float
    cause: str
    modelled: dict[str, float]


def bscan(
    scene: Scene,
    survey: Survey,
    pulse: Wavelet | None,
    time_window: float,
    *,
    dt: float | None = None,
    polarization: str = "E",
    tol: float | None = None,
    threads: int | None = None,
    antenna: Antenna = "line",
    progress: bool = False,
) -> "xr.Dataset":
    """Return the radargram: `total`, `background` and `scattered` on (`time`, `trace`).

    `scattered` holds the echoes of the targets, of rough faces and of maps.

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
        The default is 1e-4, or 1e-2 with a map or a face that is solved in full.
    threads
        How many to use; all cores by default.
    antenna
        "line" for 2D line sources; or in 3D a `Dipole`, a `Bowtie`, "dipole", "bowtie_1500" or
        "bowtie_400". With a bowtie, `pulse=None` gives its own wavelet.
    progress
        Show a bar on standard error once the work has lasted a second. With or without it, a job
        of over ten seconds says so early, as a warning of the logger "cwa".
    """
    setup = checked_setup(scene, survey, polarization, antenna)
    workers, pulse = Workers(threads, progress), pulse_of(setup.antenna, pulse)
    time = time_axis(pulse, time_window, dt, len(survey))
    background, scattered, attrs = radargram_arrays(setup, pulse, time, tol, workers, True)
    described = {"pulse": record.encode(pulse), "time_window": float(time[-1])}
    return survey_dataset(setup, "time", time, with_total(background, scattered), attrs | described)


@ONE_BLAS_THREAD
def radargram_arrays(
    setup: Setup,
    pulse: Wavelet,
    time: np.ndarray,
    tol: float | None,
    workers: Workers,
    announced: bool = False,
) -> Arrays:
    """Do the work of `bscan`. If it is `announced`, a long job says so."""
    band = Band.of_pulse(pulse, time[-1] - pulse.support(ONSET)[0])

    def solve(treatment: Treatment) -> _Parts:
        if announced:
            workers.progress.announce(treatment.tol)
        return _parts(treatment.applied(setup), pulse, time, treatment.tol, workers)

    treatment, parts = first_within_tol(solve, partial(treat_survey, setup, band, tol))
    warn_if_inexact(error := treatment.error(parts.error), treatment.tol, parts.cause)
    attrs = {"tol": treatment.tol, "error_estimate": error, **parts.modelled}
    return Arrays(parts.background, parts.scattered, attrs)


def _parts(setup: Setup, pulse: Wavelet, time: np.ndarray, tol: float, workers: Workers) -> _Parts:
    """Solve a survey over plain layers."""
    scene, survey, duration = setup.scene, setup.survey, time[-1] - pulse.support(ONSET)[0]
    travel, ground = Travel(scene, setup.meshing is not None), flat_response(setup, workers)
    check_causal(scene, travel, survey.angle_deg)
    arrivals = ground.arrivals(travel)
    if time[-1] < pulse.support(_BEGUN)[0] + min(arrivals[0], 0) and survey.angle_deg is None:
        raise InputError(
            f"time_window={time[-1]:g} s ends before the pulse of frequency={pulse.frequency:g} Hz "
            "has begun. Lengthen the window, or check both units: a bare number is in s or Hz."
        )
    if rough := setup.meshing is None and rough_faces(scene.ground):
        check_range(scene, setup.polarization, 2 * np.pi * pulse.frequency, line_antennas(survey))
    if setup.antenna == LINE:
        stretches = audible(scene, survey, setup.live, travel, duration)
        scattered = _echoes(EchoResponse(setup, stretches, workers), pulse, time, tol)
    else:
        scattered = _array_echoes(setup, travel, pulse, time, tol, workers)
    flat = Signal(np.zeros((len(time), len(ground.first))))
    if arrivals[0] <= duration:
        flat = Synthesis(ground, pulse, time, *arrivals).run(tol)

    modelled = roughness_attributes(scattered.model_error(time) if rough else None)
    _, error, cause, _ = worst(scattered, flat)
    background = flat.values.take(ground.place, axis=1)
    return _Parts(background, scattered.values, error, cause, modelled)


def _echoes(echoes: EchoResponse, pulse: Wavelet, time: np.ndarray, tol: float) -> Signal:
    if not (stretches := [section.stretch for section in echoes.sections]):
        return Signal(np.zeros((len(time), len(echoes.setup.survey))))
    earliest, latest = min(s.earliest for s in stretches), max(s.latest for s in stretches)
    return Synthesis(echoes, pulse, time, earliest, latest).run(tol)


def _array_echoes(
    setup: Setup, travel: Travel, pulse: Wavelet, time: np.ndarray, tol: float, workers: Workers
) -> Signal:
    from cwa.pulsed.arrays import ArrayEchoes  # slow to import
    from cwa.simulate.crossings import by_crossings
    from cwa.simulate.long_targets import check_band

    check_band(setup.antenna, pulse.frequency, _HIGHEST_PULSE)
    causes = []

    def solve(few: Setup, tol: float) -> tuple[np.ndarray, float]:
        echoes = ArrayEchoes.of_pulse(few, workers, travel, pulse, (float(time[-1]), tol))
        values, error, cause, _ = _echoes(echoes, pulse, time, tol)
        causes.append(cause)
        return values, error

    return Signal(*by_crossings(setup, solve, pulse.bandwidth(tol**0.5), tol, None), causes[-1])
