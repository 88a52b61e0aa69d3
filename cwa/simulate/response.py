"""A survey's response at real frequencies, as a stepped-frequency radar records it."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cwa.model.antennas import LINE, Antenna
from cwa.model.errors import InputError, warn_if_inexact
from cwa.model.limits import MAX_FREQUENCIES
from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.numerics.threads import Workers
from cwa.pulsed.stretches import whole_survey
from cwa.pulsed.surveys import EchoResponse, FlatResponse, Setup
from cwa.pulsed.synthesis import MESH_CAUSE
from cwa.simulate.checks import checked_setup
from cwa.simulate.tables import survey_dataset, with_total
from cwa.simulate.treatment import Band, Treatment, first_within_tol, line_antennas, treat_survey
from cwa.solver.rough.faces import check_range, rough_faces, roughness_attributes
from shapes.checks import finite_array

if TYPE_CHECKING:
    import xarray as xr

_SHARE = 0.2  # of the tolerance, as the frequencies of a batch meet theirs only on average
_HIGHEST = 2.7  # over a bowtie's frequency
_CAUSE = "Contact between targets, or a very weak field, limits it."


class _Parts(NamedTuple):
    background: np.ndarray  # [F, trace]
    scattered: np.ndarray
    error: float
    model_error: float


def frequency_response(
    scene: Scene,
    survey: Survey,
    frequencies: ArrayLike,
    *,
    polarization: str = "E",
    tol: float | None = None,
    threads: int | None = None,
    antenna: Antenna = "line",
    progress: bool = False,
) -> "xr.Dataset":
    """Return complex `total`, `background` and `scattered` on (`frequency`, `trace`).

    `frequencies` are in Hz, in any order. The source has unit amplitude and the time factor is
    exp(-iωt). `tol` holds at each frequency by itself; the other options are those of `bscan`.
    """
    setup = checked_setup(scene, survey, polarization, antenna)
    workers = Workers(threads, progress)
    given = np.atleast_1d(finite_array("frequencies", frequencies, "Hz"))
    if given.ndim != 1 or not 1 <= given.size <= MAX_FREQUENCIES:
        raise InputError(
            f"frequencies has shape {given.shape}. Give a list of 1 to {MAX_FREQUENCIES:,}."
        )
    if given.min() <= 0:
        raise InputError(f"frequencies holds {given.min():g} Hz. Every frequency must be above 0.")
    distinct, place = np.unique(given, return_inverse=True)
    band, antennas = Band.of_frequencies(2 * np.pi * distinct), line_antennas(survey)

    def solve(treatment: Treatment) -> _Parts:
        plain = treatment.applied(setup)
        omega, goal = 2 * np.pi * distinct + 0j, np.full(len(distinct), _SHARE * treatment.tol)
        if plain.meshing is None:
            check_range(plain.scene, plain.polarization, band.nominal, antennas)
        workers.progress.announce(treatment.tol)
        if plain.antenna == LINE:
            stretches = whole_survey(plain.scene, plain.live, plain.meshing is not None)
            echoes = EchoResponse(plain, stretches, workers)(omega, goal)
            values, error, modelled = (
                echoes.values,
                echoes.error().max(),
                echoes.model_error().max(),
            )
        else:
            (values, error), modelled = _array_echoes(plain, omega, treatment.tol, workers), 0.0
        flat = (ground := flat_response(plain, workers))(omega, goal)
        error = float(np.max([error, *flat.error()]))
        return _Parts(flat.values[:, ground.place], values, error, float(modelled))

    treatment, parts = first_within_tol(solve, partial(treat_survey, setup, band, tol))
    rough = treatment.meshing is None and rough_faces(scene.ground)
    modelled = roughness_attributes(parts.model_error if rough else None)
    error, cause = treatment.error(parts.error), MESH_CAUSE if treatment.meshing else _CAUSE
    warn_if_inexact(error, treatment.tol, cause)
    attrs = {"tol": treatment.tol, "error_estimate": error, **modelled}
    fields = with_total(parts.background[place], parts.scattered[place])
    return survey_dataset(setup, "frequency", given.copy(), fields, attrs)


def flat_response(setup: Setup, workers: Workers) -> FlatResponse:
    """Return the background of any kind of antenna."""
    if setup.antenna == LINE:
        return FlatResponse(setup, workers)
    from cwa.pulsed.arrays import ArrayBackground  # slow to import

    return ArrayBackground(setup, workers)


def _array_echoes(
    setup: Setup, omega: np.ndarray, tol: float, workers: Workers
) -> tuple[np.ndarray, float]:
    from cwa.pulsed.arrays import ArrayEchoes, array_of  # slow to import
    from cwa.simulate.crossings import by_crossings
    from cwa.simulate.long_targets import check_band

    check_band(setup.antenna, float(omega[-1].real) / (2 * np.pi), _HIGHEST)

    def solve(few: Setup, tol: float) -> tuple[np.ndarray, float]:
        stretches = whole_survey(few.scene, array_of(few).live, meshed=False)
        echoes = ArrayEchoes(few, workers, stretches)(omega, np.full(len(omega), _SHARE * tol))
        return echoes.values, float(echoes.error().max())

    return by_crossings(setup, solve, float(omega[-1].real), tol, 1)
