"""Handing batches to a cluster, a few at a time, whatever becomes of its workers."""

import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import Any

from distributed import Client, Future, KilledWorker

from cwa.batch import work
from cwa.batch.progress import Progress
from cwa.batch.work import Batch, Job
from cwa.model.errors import InputError

_AHEAD = 3  # tasks in the scheduler for each thread of the cluster
_LOOK = 2.0  # s between counts of the workers
_SLOW = 10.0  # s that the first scene may take before the user is told why
_ROUNDS = 5  # of isolating one batch, before its size is blamed
_LOST = "The scheduler has gone, or has dropped the work. Run the same again to resume."


class Dispatcher:
    """Runs a job's batches, and tells `progress` of each."""

    def __init__(self, client: Client, job: Job, progress: Progress) -> None:
        self._client, self._progress = client, progress
        self._job = pickle.dumps(job)
        self._running: dict[Future, Batch] = {}
        self._ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._suspects: list[Batch] = []
        self._isolated: Counter[int] = Counter()
        self._threads, self._counted = 1, -_LOOK

    def run(self, first: Batch, rest: Iterator[Batch]) -> None:
        """Compute and store all the batches."""
        try:
            # One worker compiles the kernels, and the others then find them in the cache.
            slow = "the first scene is slow if it has to compile the kernels. That is done once."
            self._survives(first, first.scenes.start, slow)
            self._progress.start()  # only now, or compiling would count toward the rate
            self._stream(chain([first], rest))
            while self._suspects:
                self._isolate(self._suspects.pop())
        except CancelledError:
            raise OSError(_LOST) from None
        except ModuleNotFoundError as error:
            raise InputError(
                f'{error}. Every worker needs that, and cwa: pip install "cwa[cluster]".'
            ) from None
        finally:
            for future in self._running:
                future.release()

    def _stream(self, batches: Iterator[Batch]) -> None:
        for batch in batches:
            self._submit(work.compute, batch)
            while len(self._running) >= _AHEAD * max(self._count_threads(), 1):
                self._collect()
        while self._running:
            self._collect()

    def _collect(self) -> None:
        if future := self._next():
            batch = self._running.pop(future)
            try:
                self._progress.add(future.result())
            except KilledWorker:
                self._suspects.append(batch)
            finally:
                future.release()

    def _isolate(self, batch: Batch) -> None:
        """Try each scene of a batch that was on workers when they died, with nothing beside it."""
        self._isolated[batch.index] += 1
        if self._isolated[batch.index] > _ROUNDS:
            raise OSError(
                f"Workers keep dying on the chunk that starts at scene {batch.scenes.start:,}, "
                "though on no one scene of it. Give them more memory, and run the same again."
            )
        fatal = frozenset(scene for scene in batch.scenes if not self._survives(batch, scene))
        self._stream(iter([replace(batch, fatal=batch.fatal | fatal)]))

    def _survives(self, batch: Batch, scene: int, if_slow: str = "") -> bool:
        future, start = self._submit(work.rehearse, batch, scene), time.monotonic()
        while not self._next():
            start = start if self._threads else time.monotonic()
            if if_slow and time.monotonic() - start > _SLOW:
                self._progress.note(if_slow)
                if_slow = ""
        del self._running[future]
        try:
            future.result()
        except KilledWorker:
            return False
        finally:
            future.release()
        return True

    def _submit(self, function: Callable[..., Any], batch: Batch, *args: Any) -> Future:
        if self._client.status != "running":
            raise OSError(_LOST)
        key = f"cwa-{uuid.uuid4().hex}"
        future = self._client.submit(_Task(function, self._job, (batch, *args)), key=key)
        self._running[future] = batch
        future.add_done_callback(self._ended.put)
        return future

    def _next(self) -> Future | None:
        """Return a task that has ended, or None after a while."""
        try:
            return self._ended.get(timeout=_LOOK)
        except queue.Empty:
            self._count_threads()
            return None

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted >= _LOOK:
            if self._client.status != "running":
                raise OSError(_LOST)
            before, self._threads = self._threads, sum(self._client.nthreads().values())
            self._counted = time.monotonic()
            if before and not self._threads:
                self._progress.note("the cluster has no workers. Waiting for some.")
        return self._threads


class _Task:
    """A call whose arguments Dask need not search, with the job pickled once for all of them."""

    def __init__(self, function: Callable[..., Any], job: bytes, args: tuple[Any, ...]) -> None:
        self.function, self.job, self.args = function, job, args

    def __call__(self) -> Any:
        return self.function(_unpack(self.job), *self.args)


_unpack = lru_cache(maxsize=2)(pickle.loads)
