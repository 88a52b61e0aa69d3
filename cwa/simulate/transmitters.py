"""The radargram of transmitters that fire together, of which some may be loaded wires.

One B-scan gives the response to a short probe, from each transmitter to the receiver and to each
wire. At each frequency that fixes the currents in the wires, and the fields of all currents add.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cwa.model import record
from cwa.model.constants import C0
from cwa.model.errors import InputError, warn, warn_if_inexact
from cwa.model.limits import MAX_TRACES, TOLERANCES, check_memory
from cwa.model.pulses import Gaussian, Wavelet
from cwa.model.results import coordinate, field_dataset, trace_coordinates
from cwa.model.scene import Scene
from cwa.model.survey import Survey
from cwa.model.transmitter import Transmitter
from cwa.pulsed.fourier import FourierSum
from cwa.simulate.bscan import bscan
from cwa.simulate.checks import time_axis

if TYPE_CHECKING:
    import xarray as xr

_PERIODS = 4  # of the transform, in windows of the probe
_THIN = 0.02  # wavelengths in air: the largest radius of a wire
_CAUSES = "The fields all but cancel, a pulse has kinks, or a far stronger echo follows the window."
_PROBE_EDGE = 1e-3  # the probe's spectrum where that of the pulses ends, as a share of its peak


def bscan_transmitters(
    scene: Scene,
    survey: Survey,
    transmitters: Sequence[Transmitter],
    pulse: Wavelet,
    time_window: float,
    *,
    dt: float | None,
    tol: float,
    **options: Any,
) -> "xr.Dataset":
    """Return `bscan` with `transmitters` in place of the survey's one."""
    fastest = max((t.pulse or pulse for t in transmitters), key=lambda p: p.frequency)
    time = time_axis(fastest, time_window, dt, len(survey))
    network = _Network(survey, transmitters)
    if (radius := max(t.radius or 0 for t in transmitters)) > _THIN * C0 / fastest.frequency:
        warn(f"A transmitter's radius={radius:g} m is too large for the model of a thin wire.")
    smooth, blurs = zip(*((t.pulse or pulse).smoothed(tol / 10) for t in transmitters), strict=True)
    probe = _Probe.of(smooth, time, tol)
    omega, steps = probe.fourier.omega, probe.fourier.period / time[1]
    what = f"The spectra of {len(transmitters):,} transmitters and {len(survey):,} traces"
    size = 32.0 * max(len(omega) * network.pair.size, steps * len(survey))
    check_memory(what, size, "Use fewer of either, or a shorter time window.")
    drives = np.transpose([each.spectrum(omega) for each in smooth])
    job = scene, network.survey, probe.pulse, probe.window
    goal = tol / 10
    for _ in range(2):  # the fields may cancel in part, which the first round shows
        goal = max(goal, TOLERANCES[0])
        probed = bscan(*job, dt=probe.dt, tol=goal, **options)
        fields, error = _respond(network, probe, drives, probed)
        if error <= tol or probed.error_estimate > goal:
            break
        goal = probed.error_estimate * tol / error / 3
    error = math.hypot(error, max(blurs))
    warn_if_inexact(error, tol, _CAUSES)
    attrs = probed.attrs | {"tol": tol, "error_estimate": error, "time_window": float(time[-1])}
    attrs |= {"pulse": record.encode(pulse), "transmitters": record.encode(transmitters)}
    if not survey.is_planar:
        attrs["heading_deg"] = survey.heading_deg
    coords = {"time": coordinate("time", time), **trace_coordinates(survey)}
    return field_dataset(("time", "trace"), fields, probed["total"].units, coords, attrs)


class _Network:
    """`survey` lists the distinct paths, and `pair` [trace, observer, transmitter] picks them.

    The observers are the receiver, and then the wires.
    """

    def __init__(self, survey: Survey, transmitters: Sequence[Transmitter]) -> None:
        self.wires = [i for i, t in enumerate(transmitters) if t.resistance is not None]
        self.resistance = np.diag([transmitters[i].resistance or 0.0 for i in self.wires])
        self.amplitude = np.array([t.amplitude for t in transmitters])
        if len(survey) * (1 + len(self.wires)) * len(transmitters) > MAX_TRACES:
            raise InputError(
                f"{len(transmitters):,} transmitters over {len(survey):,} traces give more paths "
                f"than the limit of {MAX_TRACES:,}. Use fewer of either."
            )
        track, fixed = survey.tx_x + 1j * survey.tx_z, [t.fixed for t in transmitters]
        places = np.where(fixed, track[0], track[:, None])
        places = np.round(places + [complex(t.dx, t.dz) for t in transmitters], 12)
        observers = np.column_stack([survey.rx_x + 1j * survey.rx_z, places[:, self.wires]])
        tx, rx = np.broadcast_arrays(places[:, None], observers[..., None])
        radius = np.array([t.radius or 0.0 for t in transmitters])
        self._check_apart(np.abs(rx - tx)[:, 1:, self.wires], radius[self.wires])
        skin = np.maximum(radius, np.r_[0, radius[self.wires]][:, None])
        rx = np.where(np.abs(rx - tx) < skin, tx + skin, rx)  # the field in a wire is that on it
        tx_y = np.where(fixed, survey.tx_y[0], survey.tx_y[:, None])[:, None]
        aside = tx_y + 1j * survey.rx_y[:, None, None]  # wires are lines, and have no y
        ends = np.stack(np.broadcast_arrays(tx, rx, aside), axis=-1).reshape(-1, 3)
        paths, pair = np.unique(ends, axis=0, return_inverse=True)
        (tx, rx, aside), self.pair = paths.T, pair.reshape(tx.shape)
        line = Survey(tx.real, rx.real, tx.imag, rx.imag, heading_deg=survey.heading_deg)
        self.survey = replace(line, tx_y=aside.real, rx_y=aside.imag)

    def _check_apart(self, distance: np.ndarray, radius: np.ndarray) -> None:
        overlapping = np.triu((distance < radius + radius[:, None]).any(axis=0), 1)
        for one, other in np.argwhere(overlapping):
            raise InputError(
                f"The wires of transmitters {self.wires[one] + 1} and {self.wires[other] + 1} "
                "overlap. Move them apart."
            )

    def currents(self, green: np.ndarray, drives: np.ndarray) -> np.ndarray:
        """Return [F, trace, transmitter], given each pair's field of 1 A and the pulses [F, :]."""
        driven = np.repeat((drives * self.amplitude)[:, None], len(self.pair), axis=1)
        if not self.wires:
            return driven
        # Along a wire, resistance × current = the driving voltage + the field of all currents.
        voltage, at_wires = driven[..., self.wires, None], green[:, :, 1:]
        driven[..., self.wires] = 0
        impedance = self.resistance - at_wires[..., self.wires]
        solved = np.linalg.solve(impedance, voltage + at_wires @ driven[..., None])
        driven[..., self.wires] = solved[..., 0]
        return driven


class _Probe(NamedTuple):
    """A short `pulse`, and the Fourier sum from its B-scan's spectrum to `time`."""

    pulse: Gaussian
    window: float  # of its B-scan, in s
    dt: float  # and the step
    fourier: FourierSum
    time: np.ndarray
    lag: float  # of the latest pulse behind it, in s

    @classmethod
    def of(cls, pulses: Sequence[Wavelet], time: np.ndarray, tol: float) -> "_Probe":
        damping = math.log(100 / tol)  # over a period
        least = max(tol / 100 * math.exp(-damping / _PERIODS), 1e-16)
        band = max(pulse.bandwidth(least) for pulse in pulses)
        frequency = band / (math.pi * math.sqrt(-8 * math.log(_PROBE_EDGE)))
        probe, peak = Gaussian(frequency, delay=0.3 / frequency), 1.3 / frequency
        start = min(pulse.support(least)[0] for pulse in pulses)
        window = peak + max(time[-1] - start, peak)
        period = math.ceil(_PERIODS * max(window, time[-1]) / time[1]) * time[1]
        dt = period / math.ceil(period * probe.bandwidth(least * _PROBE_EDGE) / math.pi)
        fourier = FourierSum.of(period, damping, math.ceil(band * period / (2 * math.pi)))
        lag = min(max(sum(pulse.support(0.5)) / 2 for pulse in pulses), time[-1]) - peak
        return cls(probe, dt * math.ceil(window / dt), dt, fourier, time, lag)


def _respond(
    network: _Network, probe: _Probe, drives: np.ndarray, probed: "xr.Dataset"
) -> tuple[dict[str, np.ndarray], float]:
    """Return the three fields, and the worse relative error of `background` and `scattered`."""
    fields, fourier = {}, probe.fourier
    spectrum = probe.pulse.spectrum(fourier.omega)
    for name in ("total", "background"):
        green = fourier.spectrum(probed[name].values, probe.dt) / spectrum[:, None]
        green = green[:, network.pair]
        currents = network.currents(green, drives)
        fields[name] = fourier.signal((green[:, :, 0] * currents).sum(axis=-1), probe.time)
    fields["scattered"] = fields["total"] - fields["background"]
    # No error of the probe's B-scan grows by more than the currents exceed the probe.
    excess = np.linalg.norm(currents, axis=-1).max(axis=1) / np.abs(spectrum)
    growth = excess.max() * math.exp(fourier.omega[0].imag * probe.lag)
    growth *= math.sqrt(probe.dt / probe.time[1])
    errors = [0.0]
    for name in ("background", "scattered"):
        if size := np.linalg.norm(fields[name]):
            probed_size = np.linalg.norm(np.linalg.norm(probed[name].values, axis=0)[network.pair])
            errors.append(float(probed.error_estimate * probed_size * growth / size))
    return fields, max(errors)
