"""Starts for a fit of layers, found face by face from the top.

A fit that begins with an echo more than half a period off locks on to the wrong cycle. So each
face's echo is sought in what the layers above it leave unexplained.
"""

from collections.abc import Iterator

import numpy as np

from cwa.inverse.layers.model import EPS, HIGHEST, LOWEST, SIGMA, THICKNESS, LayerModel

DELAY_RANGE = (0.45, 2.0)  # the two-way time of a layer, as multiples of the start's
_KEPT = 3  # rival explanations, from one face to the next


def stripped_starts(
    model: LayerModel, data: np.ndarray, start: np.ndarray, free: np.ndarray
) -> list[np.ndarray]:
    """Return a few tables whose echoes lie on those of `data`."""
    free = free & (np.arange(3) != SIGMA)
    tables = [_settled(model, data, start[:1], free, model.surface_time(start))]
    for row in start[1:]:
        found = [
            (_settled(model, data, deeper, free, arrival), arrival)
            for table in tables
            for deeper, arrival in _next_faces(model, data, np.vstack([table, row]), free)
        ]
        tables = _survivors(model, data, found)
    return tables


def _survivors(
    model: LayerModel, data: np.ndarray, found: list[tuple[np.ndarray, float]]
) -> list[np.ndarray]:
    """Keep the tables that explain most, and those that have skipped least on their way down.

    The first kind alone would pass over a faint face in favour of a strong one below it.
    """
    time, period = model.band.time, model.band.period
    squares = [(model.trace(table) - data) ** 2 for table, _ in found]
    skipped = [s[time <= max(t, time[0])].mean() for s, (_, t) in zip(squares, found, strict=True)]
    delays = np.array([[model.delay(layer) for layer in table[:-1]] for table, _ in found])
    apart = np.abs(delays[:, None] - delays).max(axis=2) > 0.1 * period
    kept: list[int] = []
    for order in (np.argsort(np.sum(squares, axis=1)), np.argsort(skipped)):
        room = len(kept) + _KEPT
        for n in order:
            if len(kept) < room and apart[n, kept].all():
                kept.append(n)
    return [found[n][0] for n in kept]


def _settled(
    model: LayerModel, data: np.ndarray, table: np.ndarray, free: np.ndarray, arrival: float
) -> np.ndarray:
    """Fit the top layers to the trace as far as the echo of their deepest face."""
    free = free[: len(table)].copy()
    free[-1, THICKNESS] = False
    heard = model.band.time.searchsorted(arrival + 0.6 * model.band.period)
    return model.fit(data[:heard], table, free, 8, 1e-2)[0] if free.any() else table


def _next_faces(
    model: LayerModel, data: np.ndarray, table: np.ndarray, free: np.ndarray
) -> Iterator[tuple[np.ndarray, float]]:
    """Yield `table` with its deepest face moved on to each likely echo, and that echo's time."""
    band, layer = model.band, len(table) - 2
    probe, contrast = table.copy(), -0.05
    if adjustable := free[layer + 1, EPS] and np.isfinite(table[layer, EPS]):
        probe[-1, EPS] = table[layer, EPS] * ((1 - contrast) / (1 + contrast)) ** 2
        probe[-1, SIGMA] = table[layer, SIGMA]
    above, delay = model.response(table[:-1]), model.delay(table[layer])
    factors = np.ones(1)
    if free[layer, THICKNESS] or free[layer, EPS]:
        factors = np.linspace(*DELAY_RANGE, min(int(24 * delay / band.period) + 8, 2000))
    shifts = np.exp(1j * np.outer((factors - 1) * delay, band.omega))
    echoes = band.traces((model.response(probe) - above) * shifts)
    energy = (echoes**2).sum(axis=1)
    energy += 1e-3 * energy.max() + 1e-300  # an echo past the window's end explains nothing
    left = data - band.traces(above)
    for _ in range(min(_KEPT, len(factors))):  # each echo is taken out, and its side lobes with it
        size = echoes @ left / energy
        n = np.argmax((np.abs(size) if adjustable else size) * np.sqrt(energy))
        left = left - size[n] * echoes[n]
        moved = table.copy()
        if free[layer, THICKNESS]:
            moved[layer, THICKNESS] *= factors[n]
        else:
            moved[layer, EPS] *= factors[n] ** 2
        if adjustable:
            reflection = np.clip(contrast * size[n], -0.8, 0.8)
            moved[-1, EPS] = moved[layer, EPS] * ((1 - reflection) / (1 + reflection)) ** 2
        yield np.clip(moved, LOWEST, HIGHEST), band.time[np.abs(echoes[n]).argmax()]
