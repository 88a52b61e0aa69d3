"""Readies a worker of the local cluster, while the others start too."""

import gc
import importlib
import signal
from typing import Any


def dask_setup(worker: Any) -> None:
    """Import what the scenes need, and spare the garbage collector from ever searching it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # at Ctrl-C the client closes its workers
    for name in ("cwa.batch.work", "xarray", "dask.array"):
        importlib.import_module(name)
    gc.freeze()
