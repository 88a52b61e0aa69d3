"""Seeded radar lines over bars, for the tests and the benchmark of the fits."""

from typing import NamedTuple

import numpy as np

import cwa


class Slab(NamedTuple):
    clean: object  # the radargram without noise
    offset: float
    height: float
    bar_x: np.ndarray
    cover: np.ndarray
    radius: np.ndarray
    eps_r: float
    noise: float  # as a share of the largest sample

    def scan(self, seed=0):
        values = self.clean.total.values
        noise = np.random.default_rng(seed).normal(size=values.shape)
        noisy = values + self.noise * np.abs(values).max() * noise
        return cwa.radargram(noisy, self.clean.time.values, self.clean.x.values)


def wavelet(rng, frequency):
    """Return a pulse of either sign: a Ricker, a Gaussian's slope, or one that rings."""
    size, delay = rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 3), rng.uniform(0, 0.8e-9)
    kind = rng.integers(4)
    if kind == 0:
        return cwa.Ricker(frequency, amplitude=size, delay=delay)
    u = np.linspace(-2.5, 6, 400)
    shape = [
        -u * np.exp(-((u * 3.5) ** 2)),
        np.exp(-((u / 0.55) ** 2)) * np.cos(2 * np.pi * u + rng.uniform(0, 6)),
        np.exp(-np.logaddexp(-7 * u, 1.6 * u)) * np.sin(2 * np.pi * u) * np.exp(-((u / 2.5) ** 4)),
    ][kind - 1]
    return cwa.Pulse((u + 1.4) / frequency + delay, size * shape)


def random_slab(seed, bars=None, mixed=False):
    """Return a line whose wavelet, antennas, concrete, base and bars are all drawn at random."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 9) if bars is None else bars
    pitch, eps_r = rng.uniform(0.08, 0.22), rng.uniform(4, 12)
    regular = rng.random() < 0.35
    bar_x = rng.uniform(0.06, 0.2) + pitch * np.arange(count)
    bar_x = bar_x + (not regular) * pitch * rng.uniform(-0.2, 0.2, count)
    cover = rng.uniform(0.02, 0.09, count)
    cover = np.full(count, rng.uniform(0.025, 0.09)) if regular else cover
    sizes = [0.004, 0.005, 0.006, 0.008, 0.01, 0.0125, 0.016]
    radius = rng.choice(sizes, count) if mixed else np.full(count, rng.choice(sizes))
    concrete = cwa.Material(eps_r, rng.choice([0.0, 0.005, 0.015, 0.03, 0.05]))
    base = [cwa.AIR, cwa.Material(3), cwa.Material(18, 0.02), cwa.PEC, None][rng.integers(5)]
    layers = [cwa.Layer(concrete)]
    if base is not None:
        layers = [cwa.Layer(concrete, rng.uniform(0.15, 0.3)), cwa.Layer(base)]
    rods = zip(bar_x, cover + radius, radius, strict=True)
    scene = cwa.Scene(cwa.Ground(layers), [cwa.Cylinder(*rod, cwa.PEC) for rod in rods])
    offset, height = rng.choice([0.03, 0.04, 0.06, 0.1]), rng.choice([0, 0.005, 0.01, 0.03])
    end = bar_x[-1] + rng.uniform(0.06, 0.2) if count else 0.8
    survey = cwa.Survey.common_offset(0, end, rng.choice([0.005, 0.01, 0.0125]), offset, height)
    pulse, window = wavelet(rng, rng.uniform(1e9, 2.4e9)), rng.uniform(5e-9, 8e-9)
    clean = cwa.bscan(scene, survey, pulse, window, dt=window / 255, tol=3e-4)
    noise = rng.choice([0.005, 0.02, 0.02, 0.04])
    return Slab(clean, offset, height, bar_x, cover, radius, eps_r, noise)


def deck(length, seed=0):
    """Return a deck with a bar every 15 cm, whose cover drifts, and a trace every centimetre."""
    rng = np.random.default_rng(seed)
    bar_x = np.arange(0.075, length, 0.15)
    bar_x += rng.uniform(-0.01, 0.01, len(bar_x))
    cover = 0.05 + 0.015 * np.sin(bar_x / 2) + rng.uniform(-0.004, 0.004, len(bar_x))
    ground = cwa.Ground([cwa.Layer(cwa.Material(7, 0.015), 0.22), cwa.Layer(cwa.AIR)])
    bars = [cwa.Cylinder(x, c + 0.008, 0.008, cwa.PEC) for x, c in zip(bar_x, cover, strict=True)]
    survey = cwa.Survey.common_offset(0, length, 0.01, 0.06, 0.01)
    clean = cwa.bscan(cwa.Scene(ground, bars), survey, cwa.Ricker(1.5e9), 6e-9, dt=4e-11, tol=1e-3)
    return Slab(clean, 0.06, 0.01, bar_x, cover, np.full(len(cover), 0.008), 7.0, 0.02)
