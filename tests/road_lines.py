"""Simulated air-coupled lines, from the full Sommerfeld integrals and a plain FFT."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import cwa
from cwa.dipole.ports import Layers, point_fields
from cwa.model.survey import SELF_OFFSET


def random_roads(seed, count, thickness=(0.04, 0.18), height=0.5, contrast=(1.5, 2.5)):
    """Rows of (height, eps_r, sigma, thickness, eps_r of the base, sigma of the base)."""
    rng = np.random.default_rng(seed)
    low = (0.9 * height, 4, 0.001, thickness[0], contrast[0], 0.002)
    roads = rng.uniform(low, (1.1 * height, 8, 0.02, thickness[1], contrast[1], 0.03), (count, 6))
    roads[:, 4] *= roads[:, 1]
    return roads


@dataclass(frozen=True)
class Radar:
    pulse: object
    ringing: float = 0.0  # the strength of a resonance, whose Q is 3
    height: float = 0.5
    offset: float = 0.25
    window: float = 12e-9
    samples: int = 400
    start: float = 0.0  # the time that the instrument gives to its first sample
    noise: float = 0.01  # relative to the peak of a road's echo

    @property
    def time(self):
        return self.start + self.window * np.arange(self.samples) / self.samples

    @cached_property
    def omega(self):
        period = 2 * self.window
        count = min(int(self.pulse.bandwidth(1e-6) * period / (2 * np.pi)), self.samples)
        return (2 * np.pi * np.arange(count) + 8j) / period

    @cached_property
    def direct(self):
        return self.field([cwa.Layer(cwa.AIR)], self.height)

    def field(self, layers, height):
        points = np.array([[[0, 0, -height]], [[self.offset or SELF_OFFSET, 0, -height]]])
        tol = np.full(self.omega.size, 1e-6)
        moments = np.tile([0.0, 1, 0], (2, 1, 1))
        return point_fields(Layers(cwa.Ground(layers)), self.omega, points, moments, tol)[0][:, 0]

    def record(self, layers, height):
        omega, total, direct = self.omega, self.field(layers, height), self.direct
        u = omega / (2 * np.pi * self.pulse.frequency)
        wavelet = self.pulse.spectrum(omega) * (1 + self.ringing * u / (u + 3j * (1 - u * u)))
        shielding = self.offset / self.height * min(1, self.offset / 0.1) ** 2
        coupling = shielding * direct / (1 - 0.4j * u)
        spectrum = (wavelet * (total - direct + coupling)).conj()
        trace = np.fft.irfft(spectrum, 2 * self.samples)[: self.samples]
        return trace * np.exp(omega[0].imag * (self.time - self.start)) * self.samples / self.window

    def survey(self, roads, seed=0):
        """Return the scan, and the other arguments of fit_pavement."""
        air, plate = (self.record([cwa.Layer(m)], self.height) for m in (cwa.AIR, cwa.PEC))
        traces = np.column_stack([self.record(layers_of(road), road[0]) for road in roads])
        rng, level = np.random.default_rng(seed), 0.45 * self.noise * np.abs(plate - air).max()
        traces += level * rng.normal(size=traces.shape)
        air, plate = (trace + 0.1 * level * rng.normal(size=trace.shape) for trace in (air, plate))
        scan = cwa.radargram(traces, self.time, np.arange(len(roads)) / 9.8)
        return scan, {
            "plate": plate,
            "air": air,
            "plate_height": self.height,
            "offset": self.offset,
        }


def layers_of(road):
    _, eps_r, sigma, thickness, eps_base, sigma_base = road.tolist()
    base = cwa.PEC if eps_base == np.inf else cwa.Material(eps_base, sigma_base)
    return [cwa.Layer(cwa.Material(eps_r, sigma), thickness), cwa.Layer(base)]
