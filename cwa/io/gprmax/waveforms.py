"""The waveforms of a model, as pulses."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cwa.io.gprmax.grid import Grid
from cwa.io.gprmax.syntax import Command, Script
from cwa.io.text import read_text
from cwa.model import pulses
from cwa.model.errors import InputError, suggestion
from cwa.model.limits import MAX_TIME_SAMPLES
from cwa.model.sampled import Pulse
from cwa.process.axes import even_step

Waveform = Callable[[np.ndarray], np.ndarray]

# Each type is a pulse of peak 1 at a multiple of the frequency, times factor · frequency^power.
_CLOSED: dict[str, tuple[Any, float, float, int]] = {
    "ricker": (pulses.Ricker, 1, 1, 0),
    "gaussian": (pulses.Gaussian, 1, 1, 0),
    "gaussiandot": (pulses.GaussianDot, 1, 2 * math.pi / math.sqrt(math.e), 1),
    "gaussianprime": (pulses.GaussianDot, 1, 2 * math.pi / math.sqrt(math.e), 1),
    "gaussiandotnorm": (pulses.GaussianDot, 1, 1, 0),
    "gaussiandotdot": (pulses.GaussianDotDot, 1, 2 * math.pi**2, 2),
    "gaussiandotdotnorm": (pulses.GaussianDotDot, 1, 1, 0),
    "gaussiandoubleprime": (pulses.GaussianDotDot, math.sqrt(2), 4 * math.pi**2, 2),
    "gauspulse": (pulses.GaussianBurst, 1, 1, 0),
}
_SAMPLED = ("sine", "contsine", "impulse")
_KINDS = (
    "linear",
    "nearest",
    "nearest-up",
    "zero",
    "slinear",
    "quadratic",
    "cubic",
    "previous",
    "next",
)
_KINK = 0.2  # a second difference, as a share of the peak: about 14 samples a period
_MARGIN = 8  # samples
_SILENT = 1e-7  # of the peak; cutting a pulse below this changes nothing


def read_waveforms(script: Script, grid: Grid) -> dict[str, Waveform]:
    """Return each waveform by name, as a function of the time in s."""
    waveforms: dict[str, Waveform] = {}
    for command in script.all("waveform", "excitation_file"):
        reader = _built_in if command.name == "waveform" else _from_file
        for name, waveform in reader(command, grid.dt):
            if name in waveforms:
                raise command.error(f"the waveform {name!r} is defined already. Rename one.")
            waveforms[name] = waveform
            if isinstance(waveform, _Column) and np.diff(waveform.time).max() > 2 * grid.dt:
                script.note(
                    "the samples lie further apart than gprMax's time step, so its traces may "
                    "show a ripple at their rate that cwa's do not.",
                    command,
                )
        if command.name == "waveform" and command.words[0].lower() == "impulse":
            script.note(
                "an impulse holds frequencies that gprMax's grid distorts, so the two programs "
                "agree only after a low-pass filter.",
                command,
            )
    return waveforms


def _built_in(command: Command, dt: float) -> list[tuple[str, Waveform]]:
    words = command.expect("type amplitude frequency name", 4)
    kind, (amplitude, frequency) = words[0].lower(), command.numbers(1, 2)
    if kind in _CLOSED:
        shape, multiple, factor, power = _CLOSED[kind]
        with command.blamed():
            pulse = shape(multiple * frequency, amplitude=amplitude * factor * frequency**power)
        return [(words[3], pulse)]
    if kind not in _SAMPLED:
        raise command.error(f"no such type {kind!r}. {suggestion(kind, (*_CLOSED, *_SAMPLED))}")
    if kind != "impulse" and not 0 < frequency < 0.5 / dt:
        raise command.error(f"the frequency must be above 0 and below {0.5 / dt:.3g} Hz.")

    def waveform(t: np.ndarray) -> np.ndarray:
        if kind == "impulse":
            return amplitude * (t < dt)
        cycles = frequency * t
        ramp = cycles <= 1 if kind == "sine" else np.minimum(cycles / 4, 1)
        return amplitude * ramp * np.sin(2 * math.pi * cycles)

    return [(words[3], waveform)]


@dataclass(frozen=True)
class _Column:
    """One column of an excitation file, and how to interpolate it."""

    time: np.ndarray
    values: np.ndarray
    kind: str
    fill: float | str

    def __call__(self, t: np.ndarray) -> np.ndarray:
        if self.kind == "linear" and not isinstance(self.fill, str):
            return np.interp(t, self.time, self.values, self.fill, self.fill)
        from scipy.interpolate import interp1d

        curve = interp1d(
            self.time, self.values, self.kind, bounds_error=False, fill_value=self.fill
        )
        return np.nan_to_num(curve(t))

    def without_kinks(self, start: float, scale: float) -> Pulse | None:
        """Return straight lines between even samples, cut at the samples' Nyquist frequency.

        That leaves their spectrum as it is in the band. It is None if the kinks matter.
        """
        size = np.abs(self.values).max()
        even = even_step(self.time) is not None and self.time[0] >= 0
        if self.kind != "linear" or self.fill != 0 or not even or not size:
            return None
        padded = np.pad(self.values, _MARGIN)
        if np.abs(np.diff(padded, 2)).max() > _KINK * size or len(padded) > MAX_TIME_SAMPLES:
            return None
        triangle = np.sinc(np.fft.rfftfreq(len(padded))) ** 2
        values = np.fft.irfft(np.fft.rfft(padded) * triangle, len(padded))
        step = (self.time[-1] - self.time[0]) / (len(self.time) - 1)
        time = start + self.time[0] + step * (np.arange(len(padded)) - _MARGIN)
        return Pulse(time, scale * values)


def _from_file(command: Command, dt: float) -> list[tuple[str, Waveform]]:
    words = command.expect("path [kind fill]", 1, 3)
    kind = "linear"
    fill: float | str = 0.0
    if len(words) == 3:
        kind = words[1].lower()
        if kind not in _KINDS:
            raise command.error(f"no such kind {kind!r}. {suggestion(kind, _KINDS)}")
        extrapolate = words[2].lower() == "extrapolate"
        fill = "extrapolate" if extrapolate else command.numbers(2, 1)[0]
    path = command.file(words[0])
    with command.blamed():
        names, table = _table(path.name, read_text(path))
    if names[0].lower() == "time":
        time, names, table = table[:, 0], names[1:], table[:, 1:]
        if not (np.diff(time) > 0).all():
            raise command.error(f"the times in {path.name} must increase from row to row.")
    else:
        table = np.pad(table, ((0, 4), (0, 0)))
        time, fill = dt * np.arange(len(table)), 0.0
    if len(time) < (least := {"quadratic": 3, "cubic": 4}.get(kind, 2)):
        raise command.error(f"{path.name} must have at least {least} rows of numbers.")
    return [(name, _Column(time, table[:, i], kind, fill)) for i, name in enumerate(names)]


def _table(name: str, text: str) -> tuple[list[str], np.ndarray]:
    rows = [(n, words) for n, line in enumerate(text.split("\n"), 1) if (words := line.split())]
    rows[1:] = [row for row in rows[1:] if not row[1][0].startswith("#")]
    if not 2 <= len(rows) <= MAX_TIME_SAMPLES:
        raise InputError(f"{name} must have a row of names, then 1 to {MAX_TIME_SAMPLES:,} more.")
    names, table = rows[0][1], []
    for number, words in rows[1:]:
        try:
            table.append([float(word) for word in words])
        except ValueError:
            table.append([])
        if len(table[-1]) != len(names) or not all(abs(v) < 1e100 for v in table[-1]):
            raise InputError(
                f"{name}, line {number} must hold {len(names)} finite numbers, one for each name."
            )
    return names, np.array(table)


def pulse_of(
    waveform: Waveform, grid: Grid, start: float, stop: float, scale: float
) -> pulses.Wavelet | None:
    """Return `waveform` times `scale`, from `start` to `stop` in s; None if that is silence."""
    end = grid.dt * grid.iterations
    if isinstance(waveform, pulses.Wavelet):
        closed: Any = waveform
        if not closed.amplitude:
            return None
        if stop >= min(end - grid.dt, start + closed.support(_SILENT)[1]):
            return replace(closed, amplitude=scale * closed.amplitude, delay=start)
    if isinstance(waveform, _Column) and (start + waveform.time[-1] <= stop or stop >= end):
        pulse = waveform.without_kinks(start, scale)
        if pulse and pulse.time[-1] - pulse.time[0] < 4 * end and pulse.support(1e-3)[0] < end:
            return pulse
    steps = _steps(grid)
    on = (steps * grid.dt >= start) & ((steps * grid.dt <= stop) | (stop >= end - grid.dt))
    values = waveform(np.maximum((steps + 0.5) * grid.dt - start, 0))
    values = np.where(on, scale * values, 0.0)
    return _faded(values, grid) if values[: grid.iterations + 2].any() else None


def filtered(
    pulse: pulses.Wavelet, response: Callable[[np.ndarray], np.ndarray], grid: Grid
) -> Pulse:
    """Return `pulse` through a causal filter, whose `response` takes complex ω in rad/s."""
    time = (_steps(grid) + 0.5) * grid.dt
    size = 8 * len(time)
    eta = 25 / (size * grid.dt)  # what folds back from the next period is damped by exp(-25)
    omega, damping = 2 * math.pi * np.fft.rfftfreq(size, grid.dt) + 1j * eta, np.exp(-eta * time)
    spectrum = np.fft.rfft(pulse(time) * damping, size) * response(omega).conj()
    return _faded(np.fft.irfft(spectrum, size)[: len(time)] / damping, grid)


def _steps(grid: Grid) -> np.ndarray:
    """Return the steps to sample. gprMax takes a current midway from each to the next."""
    return np.arange(-2, min(grid.iterations * 3 // 2, MAX_TIME_SAMPLES - 4))


def _faded(values: np.ndarray, grid: Grid) -> Pulse:
    """Fade out what follows the window and is not heard: a sudden end would widen the band."""
    steps = _steps(grid)
    late = steps >= grid.iterations
    values[late] *= [math.erfc(s) / 2 for s in np.linspace(-4, 4, late.sum())]
    loud = np.flatnonzero(np.abs(values) > 1e-14 * np.abs(values).max())
    kept = slice(max(loud[0] - 2, 0), loud[-1] + 3)
    return Pulse((steps[kept] + 0.5) * grid.dt, values[kept])
