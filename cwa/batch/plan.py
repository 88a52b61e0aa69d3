"""Finding the chunks that a store still lacks."""

from collections.abc import Callable, Iterable, Iterator
from itertools import count, islice

from cwa.batch.layout import FAILED
from cwa.batch.recipe import MAX_SCENES, Case
from cwa.batch.store import Store
from cwa.batch.tally import Tally
from cwa.batch.work import Batch
from cwa.model.errors import InputError, warn


def missing(
    store: Store,
    n: int | None,
    cases: Iterable[Case] | None,
    retry: bool,
    keep: Callable[[Tally], None],
) -> Iterator[Batch]:
    """Yield the batches to compute, sizing the store for them, and tell `keep` of the others.

    Nothing is changed until all finished scenes are known to be the same as `cases`.
    """
    reach, stop, ready = store.reach(), 0, False
    if n is not None:
        _check_reach(store, reach, n)
    held: list[Batch] = []
    for batch in _batches(store.chunks.size, n, cases):
        stop = batch.scenes.stop
        if batch.scenes.start < reach and (tally := _finished(store, batch, retry)):
            keep(tally)
        else:
            held.append(batch)
        if stop >= reach and held:
            if not ready or stop > store.size:
                store.resize(n or max(store.size, 2 * stop))
            ready = True
            yield from held
            held.clear()
    _check_reach(store, reach, stop)
    store.resize(stop)
    if n is not None and stop < n:
        warn(f"The iterable ended after {stop:,} simulations, short of n={n:,}.", UserWarning)


def _batches(size: int, n: int | None, cases: Iterable[Case] | None) -> Iterator[Batch]:
    stream = iter(cases or ())
    for index in count():
        scenes = range(index * size, min((index + 1) * size, n or MAX_SCENES))
        own = tuple(islice(stream, len(scenes)))
        if cases is not None:
            scenes = scenes[: len(own)]
        if not scenes:
            return
        yield Batch(index, scenes, own)


def _finished(store: Store, batch: Batch, retry: bool) -> Tally | None:
    """Return the tally of a batch that needs no more work."""
    status = store.chunks.read("status", batch.index)[: len(batch.scenes)]
    if batch.cases:
        marks = store.chunks.read("fingerprint", batch.index)
        for scene, case, state, mark in zip(batch.scenes, batch.cases, status, marks, strict=False):
            if state and case.labels["fingerprint", None] != mark:
                raise InputError(
                    f"{store.path} was made from other simulations: scene {scene} differs. Give "
                    "the same ones in the same order (seed any random numbers), or another name."
                )
    if not status.all() or (retry and FAILED in status):
        return None
    texts = {name: store.chunks.read(name, batch.index) for name in ("failure", "warning")}
    return Tally.of(batch.scenes, texts, kept=True)


def _check_reach(store: Store, reach: int, n: int) -> None:
    if n < reach:
        raise InputError(
            f"{store.path} already has finished scenes up to number {reach - 1:,}, but this run "
            f"has only {n:,}. Ask for {reach:,} or more, or choose another name."
        )
