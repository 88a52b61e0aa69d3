"""Reaching a Dask cluster: the user's, or one started on this machine."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

import dask
from distributed import Client, LocalCluster

from cwa.model.errors import InputError

_LOOPBACK = "127.0.0.1"
_LOCAL = {
    "distributed.scheduler.allowed-failures": 1,  # a scene that kills workers is found sooner
    "distributed.deploy.lost-worker-timeout": "100h",  # or one that is restarting may be dropped
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",  # compiling holds Python's lock for a long time
    "distributed.admin.system-monitor.interval": "5s",
}


@contextmanager
def connected(scheduler: Any, workers: int) -> Iterator[Client]:
    """Yield a client of `scheduler`, or of a new cluster of `workers` processes if it is None."""
    if isinstance(scheduler, Client):
        yield scheduler
    elif scheduler is None:
        with _local_cluster(workers) as cluster, _client(cluster) as client:
            yield client
    else:
        with _client(scheduler) as client:
            yield client


def check_scheduler(scheduler: Any) -> Any:
    """Return a client, a cluster, an address or the name of a scheduler file."""
    if (
        scheduler is None
        or isinstance(scheduler, Client)
        or hasattr(scheduler, "scheduler_address")
    ):
        return scheduler
    text = str(scheduler).strip() if isinstance(scheduler, str | os.PathLike) else ""
    if os.path.isfile(text) or (text.rpartition(":")[2].rstrip("/").isdecimal() and ":" in text):
        return text
    raise InputError(
        f"scheduler={scheduler!r:.100} must be an address such as tcp://10.0.0.5:8786, "
        "or a scheduler file that exists."
    )


def _client(scheduler: Any) -> Client:
    is_file = isinstance(scheduler, str) and os.path.isfile(scheduler)
    where: dict[str, Any] = {"scheduler_file" if is_file else "address": scheduler}
    try:
        return Client(**where, set_as_default=False)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"Cannot reach the scheduler {scheduler}: {error}. Check that it runs, and its address."
        ) from None


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    """Start processes of one thread each, which only this machine can reach."""
    with (
        dask.config.set(_LOCAL),
        _caller_left_alone(),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=0,
            preload=["cwa.batch.preload"],
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


@contextmanager
def _caller_left_alone() -> Iterator[None]:
    """Keep workers from running the caller's script again, and Dask from changing its variables."""
    main = sys.modules["__main__"]
    names = [*dask.config.get("distributed.nanny.pre-spawn-environ", {}), "PYTHONHASHSEED"]
    spec, variables = getattr(main, "__spec__", None), {n: os.environ.get(n) for n in names}
    main.__spec__ = ModuleSpec("__main__", None)  # multiprocessing imports no module of this name
    try:
        yield
    finally:
        main.__spec__ = spec
        for name, value in variables.items():
            os.environ.pop(name, None)
            if value is not None:
                os.environ[name] = value
