"""What a worker does: compute a chunk of scenes and write it."""

import ctypes
import platform
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from cwa.batch.chunks import Chunks
from cwa.batch.draws import Dice
from cwa.batch.image import Grid
from cwa.batch.layout import DONE, FAILED, POSITIONS
from cwa.batch.noise import Noise
from cwa.batch.recipe import Case, Recipe
from cwa.batch.tally import Tally
from cwa.io.simulation import Simulation
from cwa.model import record
from cwa.model.errors import AccuracyWarning, InputError, warn, warn_if_inexact
from cwa.model.results import ASIDE
from cwa.model.version import VERSION
from cwa.numerics.threads import Workers
from cwa.simulate.bscan import radargram_arrays
from cwa.simulate.checks import checked_setup, time_axis

_DRAWING = ("warning", None)  # the label of what a draw warned of, such as a soil out of range
_FEWEST_SAMPLES = 8  # in a period of the pulse; fewer would alias it


@dataclass(frozen=True)
class Job:
    """All that a worker needs. Without a `recipe`, each batch brings its own cases."""

    chunks: Chunks
    time_window: float
    recipe: Recipe | None
    seed: int
    noise: Noise | None
    grid: Grid | None
    version: str


@dataclass(frozen=True)
class Batch:
    """The scenes of chunk number `index`. `fatal` are those known to kill their worker."""

    index: int
    scenes: range
    cases: tuple[Case, ...] = ()
    fatal: frozenset[int] = field(default_factory=frozenset)


def compute(job: Job, batch: Batch) -> Tally:
    """Compute and write a batch."""
    _check_worker(job)
    _keep_freed_memory()
    values = {name: column.blank(job.chunks.size) for name, column in job.chunks.columns.items()}

    def fill() -> None:
        # Drawing is several times faster all in one go than between the solves.
        cases = [_case(job, batch, scene) for scene in batch.scenes]
        for row, (scene, case) in enumerate(zip(batch.scenes, cases, strict=True)):
            for key, value in _outcome(job, scene, case, scene in batch.fatal).items():
                name, place = (key, None) if isinstance(key, str) else key
                values[name][row if place is None else (row, place)] = value

    Workers(1).run([fill])  # which holds the linear algebra library to one thread throughout
    try:
        job.chunks.write(batch.index, values)
    except FileNotFoundError:
        _check_worker(job)
        raise
    return Tally.of(batch.scenes, values)


def rehearse(job: Job, batch: Batch, scene: int) -> None:
    """Compute one scene and drop it: to compile the kernels, or to see if a worker survives."""
    _check_worker(job)
    _outcome(job, scene, _case(job, batch, scene))


def _check_worker(job: Job) -> None:
    if job.version != VERSION:
        raise InputError(
            f"A worker has cwa {VERSION}, but this is {job.version}. Install the same everywhere."
        )
    if not job.chunks.staging.is_dir():
        raise OSError(
            f"A worker cannot write {job.chunks.path}. Every worker must see the store under "
            "that name, on a shared file system, and no other run may have taken it over."
        )


@cache
def _keep_freed_memory() -> None:
    """Give glibc back the thresholds that it reaches by itself, in any process but Dask's.

    Dask has it return each freed array to the system, which slows small scenes by a fifth.
    """
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold, libc = -1, -3, ctypes.CDLL(None)
        libc.mallopt(mmap_threshold, 32 * 2**20)
        libc.mallopt(trim_threshold, 64 * 2**20)


def _case(job: Job, batch: Batch, scene: int) -> Case | Exception:
    if job.recipe is None:
        return batch.cases[scene - batch.scenes.start]
    try:
        with _WARNINGS.heard() as heard:
            case = job.recipe.case(job.seed, scene)
            if heard and (rejected := case.labels["attempts", None] - 1):
                heard.clear()  # some may be of the rejected draws
                job.recipe.attempt(Dice(job.seed, scene, rejected))
        return Case(case.simulation, case.labels | {_DRAWING: " ".join(dict.fromkeys(heard))})
    except Exception as error:
        return error


def _outcome(job: Job, scene: int, case: Case | Exception, fatal: bool = False) -> dict[Any, Any]:
    """Return the entries of one scene. A failed one keeps its labels."""
    entries: dict[Any, Any] = {}
    with _WARNINGS.heard() as heard:
        try:
            if isinstance(case, Exception):
                raise case
            entries.update(case.labels, targets=len(case.simulation.scene.targets))
            if fatal:
                raise RuntimeError("Every worker that took this scene died, perhaps out of memory.")
            entries = _results(job, case.simulation, Dice(job.seed, scene), entries)
            entries["status"] = DONE
        except Exception as error:
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            entries |= {"status": FAILED, "failure": f"{kind}{error}"}
    told = " ".join([entries.pop(_DRAWING, ""), *dict.fromkeys(heard)])
    return entries | {"warning": told.strip()}


def _results(job: Job, simulation: Simulation, dice: Dice, known: dict[Any, Any]) -> dict[Any, Any]:
    """Return the `known` entries, such as labels, and those that the solve adds."""
    columns = job.chunks.columns
    dt = _shared_step(simulation, job.time_window, columns["total"].sizes)
    fields, error = _fields(simulation, dt)
    if job.noise:
        fields["noisy"] = job.noise.added(fields["total"], dice)
    precision = np.finfo(columns["total"].dtype)
    if not all(np.abs(values).max() <= precision.max for values in fields.values()):
        raise ArithmeticError("The field is not finite, or too large for the store.")
    warn_if_inexact(float(precision.eps), simulation.tol, "Scene 0 set the store's precision.")
    survey = simulation.recorded_survey
    results: dict[Any, Any] = {n: getattr(survey, n) for n in (*POSITIONS, *ASIDE, "heading_deg")}
    results |= {**fields, "antenna": record.antenna_text(simulation.antenna)}
    results["error_estimate"] = max(error, float(precision.eps))
    if job.grid:
        results["permittivity"] = job.grid.paint(simulation)
    labelled = {key[0] for key in known if not isinstance(key, str)}
    own = results.keys() & columns.keys() - labelled
    return {**known, **{name: results[name] for name in own}, **dice.labels}


def _fields(simulation: Simulation, dt: float) -> tuple[dict[str, np.ndarray], float]:
    """Return `total` and `scattered`, and their error estimate."""
    if simulation.transmitters or type(simulation) is not Simulation:
        scan = simulation.run(threads=1, dt=dt)
        return {name: scan[name].values for name in ("total", "scattered")}, scan.error_estimate
    # Making a Dataset would take a sixth of a small scene's time.
    survey, pulse = simulation.survey, simulation.driving_pulse
    job = checked_setup(simulation.scene, survey, simulation.polarization, simulation.antenna)
    time = time_axis(pulse, simulation.time_window, dt, len(survey))
    background, scattered, attrs = radargram_arrays(job, pulse, time, simulation.tol, Workers(1))
    return {"total": background + scattered, "scattered": scattered}, attrs["error_estimate"]


def _shared_step(simulation: Simulation, window: float, sizes: Mapping[str, int]) -> float:
    """Return the store's dt, or refuse a scene that does not fit its axes."""
    samples, traces, dt = sizes["time"], len(simulation.survey), window / (sizes["time"] - 1)
    pulse = simulation.driving_pulse
    if simulation.dt is not None:
        samples = len(time_axis(pulse, simulation.time_window, simulation.dt, traces))
    elif dt * pulse.frequency * _FEWEST_SAMPLES > 1:
        warn(f"The store's dt={dt:.3g} s is too coarse for this pulse. Give all scenes one dt.")
    if (samples, traces) != tuple(sizes.values()) or abs(
        simulation.time_window / window - 1
    ) > 1e-12:
        raise InputError(
            f"It has {traces:,} traces of {samples:,} samples in {simulation.time_window:g} s, but "
            f"the store has {sizes['trace']:,} of {sizes['time']:,} in {window:g} s. "
            "Give all scenes the same time_window, dt and number of traces."
        )
    return dt


class _Warnings:
    """Gives each thread the AccuracyWarnings that it issues; catch_warnings alone cannot."""

    def __init__(self) -> None:
        self._lock, self._catch = threading.Lock(), ExitStack()
        self._heard: dict[int, list[str]] = {}

    @contextmanager
    def heard(self) -> Iterator[list[str]]:
        with self._lock:
            if not self._heard:
                self._start()
            messages = self._heard[threading.get_ident()] = []
        try:
            yield messages
        finally:
            with self._lock:
                del self._heard[threading.get_ident()]
                if not self._heard:
                    self._catch.close()

    def _start(self) -> None:
        self._catch.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", AccuracyWarning)
        usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *args: Any, **kwargs: Any) -> None:
            messages = self._heard.get(threading.get_ident())
            if messages is not None and issubclass(category, AccuracyWarning):
                messages.append(str(message))
            else:
                usual(message, category, *args, **kwargs)

        warnings.showwarning = show


_WARNINGS = _Warnings()
