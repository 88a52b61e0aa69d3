"""Making a data set, from start to end."""

import importlib.util
import math
import os
import shutil
from collections.abc import Iterable, Sized
from contextlib import closing
from typing import TYPE_CHECKING, Any

from cwa.batch.listed import Listed
from cwa.batch.progress import Progress
from cwa.batch.recipe import MAX_SCENES, Recipe, RecipeLike, check_seed
from cwa.batch.sources import is_recipe, prepare
from cwa.batch.tally import Tally
from cwa.model.errors import InputError, warn
from cwa.model.version import VERSION
from shapes.checks import whole

if TYPE_CHECKING:
    import xarray as xr

    from cwa.batch.store import Store

_EXTRAS = ("dask", "distributed", "zarr")


def dataset(
    source: RecipeLike | Iterable[Any],
    path: str | os.PathLike[str],
    n: int | None = None,
    *,
    seed: int = 0,
    noise: Any = None,
    snr_db: Any = None,
    image: Any = None,
    scheduler: Any = None,
    workers: int | None = None,
    chunk: int | None = None,
    retry: bool = False,
    progress: bool = True,
) -> "xr.Dataset":
    """Simulate many scenes into the Zarr store `path`, and return it, opened lazily.

    It holds `total` and `scattered` on (`scene`, `time`, `trace`), the labels, `error_estimate`
    and `status`: 0 unfinished, 1 done, 2 failed. The same call resumes an unfinished store, and
    a larger `n` extends one.

    Parameters
    ----------
    source
        A recipe, as a .toml file or a dict. Or an iterable of `Simulation`, or of pairs of one
        and a dict of its labels; all need the same window and number of traces.
    n, seed
        The number of scenes, which an iterable need not give. Scene k of a recipe, and its
        noise, depend only on `seed` and k.
    noise, snr_db
        Either adds `noisy`: `total` with white noise whose deviation is that share of the
        scene's peak, or that many dB below its RMS. A number, or a draw.
    image
        Adds `permittivity` on (`scene`, `image_z`, `image_x`). True, the size of a pixel in m,
        or a dict of the pixels' `x` and `z` in m.
    scheduler, workers
        A Dask scheduler's address or file, a client or a cluster. Without one, `workers`
        processes start on this machine, by default one for each core.
    chunk
        The scenes in one task, and in one file of each variable; by default up to 32.
    retry
        Compute the failed scenes of an existing store again.
    progress
        Show a bar on standard error.
    """
    options = {"noise": noise, "snr_db": snr_db, "image": image}
    cluster: dict[str, Any] = {"scheduler": scheduler, "workers": workers, "chunk": chunk}
    make(source, path, n, seed, options, **cluster, retry=retry, progress=progress)
    import xarray as xr

    return xr.open_zarr(os.path.abspath(path), chunks=None)


def make(
    source: Any,
    path: Any,
    n: int | None,
    seed: int,
    options: dict[str, Any],
    *,
    scheduler: Any,
    workers: int | None,
    chunk: int | None,
    retry: bool,
    progress: bool,
) -> Tally:
    """Do the work of `dataset`, and return how the scenes turned out."""
    _check_extras()
    from cwa.batch import cluster, plan, store
    from cwa.batch.dispatch import Dispatcher
    from cwa.batch.work import Job

    path, n, seed = store.check_place(path), _check_n(n, source), check_seed(seed)
    scheduler, workers = cluster.check_scheduler(scheduler), _check_workers(workers, scheduler)
    chunk = None if chunk is None else whole("chunk", chunk, 1, 100_000)
    given = prepare(source, seed, options)
    recipe = given.scenes if isinstance(given.scenes, Recipe) else None
    cases = given.scenes if isinstance(given.scenes, Listed) else None
    with (
        store.opened(path, given.layout, given.identity, chunk) as held,
        closing(Progress(n, progress)) as shown,
    ):
        batches = plan.missing(held, n, cases, retry, shown.add)
        if first := next(batches, None):
            left = (n or MAX_SCENES) - shown.tally.scenes
            _check_room(held, left if n else 0)
            window = float(given.layout.shared["time"][1][-1])
            job = Job(held.chunks, window, recipe, seed, given.noise, given.grid, VERSION)
            workers = min(workers, math.ceil(left / held.chunks.size))
            with cluster.connected(scheduler, workers) as client:
                Dispatcher(client, job, shown).run(first, batches)
                shown.close()
    shown.tally.report()
    return shown.tally


def _check_extras() -> None:
    if lacking := [name for name in _EXTRAS if importlib.util.find_spec(name) is None]:
        raise InputError(
            f"Data sets need Dask and Zarr, and {lacking[0]} is not installed. "
            'Add them with: pip install "cwa[cluster]"'
        )


def _check_n(n: int | None, source: Any) -> int | None:
    if n is not None:
        return whole("n", n, 1, MAX_SCENES)
    if is_recipe(source):
        raise InputError("n is missing. Say how many scenes to draw, as in n=1000.")
    return len(source) if isinstance(source, Sized) else None


def _check_workers(workers: int | None, scheduler: Any) -> int:
    from dask.system import CPU_COUNT

    if workers is not None and scheduler is not None:
        raise InputError("workers is for a local cluster, and a scheduler has its own. Drop one.")
    return CPU_COUNT if workers is None else whole("workers", workers, 1, 4096)


def _check_room(store: "Store", scenes: int) -> None:
    size, free = scenes * store.layout.scene_bytes, shutil.disk_usage(store.path).free
    if size > free:
        warn(
            f"{scenes:,} scenes take up to {size / 1e9:,.1f} GB, and the disk has "
            f"{free / 1e9:,.1f} GB free. If it fills, make room and resume.",
            UserWarning,
        )
