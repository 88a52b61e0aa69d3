"""The sources and receivers of a model, and where each stands in every run."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from cwa.io.gprmax import language
from cwa.io.gprmax.grid import AXES, Cell, Grid
from cwa.io.gprmax.materials import look_up
from cwa.io.gprmax.syntax import Command, Script
from cwa.io.gprmax.waveforms import Waveform, pulse_of, read_waveforms
from cwa.model.errors import InputError
from cwa.model.limits import MAX_TRACES
from cwa.model.pulses import Wavelet


@dataclass(frozen=True)
class Antennas:
    """Places in the plane in m, as [antenna, run, 2], and the pulse of each source."""

    sources: np.ndarray
    receivers: np.ndarray
    pulses: tuple[Wavelet, ...]
    names: tuple[str, ...]

    @property
    def places(self) -> np.ndarray:
        """Every place, as [n, 2]."""
        return np.concatenate([self.sources, self.receivers]).reshape(-1, 2)


def read_antennas(script: Script, grid: Grid, traces: int | None) -> Antennas:
    """Return the antennas for `traces` runs, or for one."""
    waveforms = read_waveforms(script, grid)
    fired = [(c, _pulse(script, c, grid, waveforms)) for c in script.all(*language.SOURCES)]
    sources = [(c, _source_cell(c, grid)) for c, pulse in fired if pulse]
    receivers = [(c, cell) for c in script.all("rx") for cell in _rx(script, c, grid)]
    for command in script.all("rx_array"):
        receivers += [(command, cell) for cell in _rx_array(command, grid, len(receivers))]
    if not sources or not receivers:
        missing = "receiver. Add #rx." if sources else "source that fires. Add #hertzian_dipole."
        raise InputError(f"{script.path} has no {missing}")
    runs = traces or 1
    if runs * len(receivers) * len(sources) > MAX_TRACES:
        raise InputError(
            f"{script.path}: {runs:,} runs of {len(sources):,} sources and {len(receivers):,} "
            f"receivers pass the limit of {MAX_TRACES:,} traces. Take fewer."
        )
    steps = [_step(script, name, grid) for name in ("src_steps", "rx_steps")]
    if traces is None and any(any(step) for _, step in steps):
        script.note(
            "The model has steps, but one trace is run, as in gprMax. For the line, give the "
            "number of traces: -n 60 to the command, or traces=60 to cwa.load."
        )
    elif runs > 1 and not any(any(step) for _, step in steps):
        script.note("Nothing moves by a whole cell from run to run, so all runs are alike.")
    return Antennas(
        _tracks(script, grid, sources, *steps[0], runs),
        _tracks(script, grid, receivers, *steps[1], runs),
        tuple(pulse for _, pulse in fired if pulse),
        tuple(_name(command, cell) for command, cell in receivers),
    )


def _pulse(
    script: Script, command: Command, grid: Grid, waveforms: dict[str, Waveform]
) -> Wavelet | None:
    words = command.expect("axis x y z waveform [start stop]", 5, 7)
    wanted = "magnetic_dipole" if grid.mode == "TE" else "hertzian_dipole"
    if command.name != wanted or words[0].lower() != AXES[grid.axis]:
        raise command.error(
            f"cwa's source is a line along the invariant axis. In this {grid.mode} model, "
            f"write #{wanted}: {AXES[grid.axis]} ..."
        )
    start, stop = command.numbers(5, 2, infinite=True) if len(words) == 7 else (0.0, math.inf)
    if not 0 <= start < stop:
        raise command.error("the start time must be 0 or more, and the stop time later.")
    waveform = look_up(command, "waveform", words[4], waveforms)
    scale = 1 / grid.cell[grid.axis] if grid.mode == "TE" else 1.0
    with command.blamed():
        pulse = pulse_of(waveform, grid, start, stop, scale)
    if pulse is None or start >= grid.dt * grid.iterations:
        script.note("this source is silent throughout the window and is left out.", command)
        return None
    return pulse


def _source_cell(command: Command, grid: Grid) -> Cell:
    cell = grid.point(command, 1)
    if cell[grid.axis] != grid.live:
        raise command.error(
            f"the source lies outside the plane of the 2D model. Set its {AXES[grid.axis]} "
            f"to {grid.live * grid.cell[grid.axis]:g}."
        )
    return cell


def _rx(script: Script, command: Command, grid: Grid) -> list[Cell]:
    words = command.expect("x y z [name component ...]", *range(3, 14))
    if words[4:] and [word.lower() for word in words[4:]] != [grid.component.lower()]:
        script.note(f"of the components asked for, cwa gives only {grid.component}.", command)
    cell = grid.point(command, 0)
    if cell[grid.axis] != grid.live:
        script.note(
            "this receiver lies beside the plane of the model, where gprMax records zeros. "
            "cwa puts it in the plane.",
            command,
        )
    return [cell]


def _rx_array(command: Command, grid: Grid, others: int) -> list[Cell]:
    command.expect("x1 y1 z1 x2 y2 z2 dx dy dz", 9)
    lower, upper = grid.point(command, 0, "lower"), grid.point(command, 3, "upper")
    steps = grid.point(command, 6, "lower")
    if min(steps) < 0 or any(low > high for low, high in zip(lower, upper, strict=True)):
        raise command.error("the first corner must not lie past the second, nor a step be below 0.")
    ranges = [range(lower[a], upper[a] + 1, steps[a] or 1) for a in range(3)]
    ranges[grid.axis] = range(grid.live, grid.live + 1)
    if others + math.prod(map(len, ranges)) > MAX_TRACES:
        raise command.error(f"it gives more receivers than the limit of {MAX_TRACES:,}.")
    return list(product(*ranges))


def _name(command: Command, cell: Cell) -> str:
    given = command.words[3:4] if command.name == "rx" else []
    return given[0] if given else f"Rx({','.join(map(str, cell))})"


def _step(script: Script, name: str, grid: Grid) -> tuple[Command | None, Cell]:
    if not (command := script.one(name)):
        return None, (0, 0, 0)
    command.expect("dx dy dz", 3)
    asked, step = command.numbers(0, 3), grid.point(command, 0)
    if step[grid.axis]:
        raise command.error(f"a 2D model cannot step along its invariant {AXES[grid.axis]} axis.")
    if not np.allclose(grid.metres(step), [asked[axis] for axis in grid.plane], 1e-6, 0):
        taken = " ".join(f"{count * size:g}" for count, size in zip(step, grid.cell, strict=True))
        script.note(f"the step is rounded to whole cells, as in gprMax: {taken} m.", command)
    return command, step


def _tracks(
    script: Script,
    grid: Grid,
    antennas: list[tuple[Command, Cell]],
    stepper: Command | None,
    step: Cell,
    runs: int,
) -> np.ndarray:
    """Return the places [antenna, run, 2] in m, or refuse those outside the domain."""
    plane = list(grid.plane)
    first = np.array([cell for _, cell in antennas], float)[:, None, plane]
    cells = first + np.arange(runs)[:, None] * np.array(step, float)[plane]
    size, pml = np.array(grid.cells)[plane], np.reshape(grid.pml, (2, 3))[:, plane]
    outside = ((cells < 0) | (cells > size)).any(axis=2)
    if outside[:, 0].any():
        raise antennas[outside[:, 0].argmax()][0].error("it lies outside the domain. Move it in.")
    if stepper and outside.any():
        fit = outside.any(axis=0).argmax()
        raise stepper.error(f"run {fit + 1:,} steps out of the domain. Take at most -n {fit}.")
    damped = ((cells < pml[0]) | (cells > size - pml[1])).any(axis=(1, 2))
    if damped.any():
        script.note(
            "this antenna enters the absorbing layer, where gprMax damps its trace and cwa "
            "does not.",
            antennas[damped.argmax()][0],
        )
    if grid.mode == "TE":  # H lives at the centres of the cells
        cells += 0.5
    return np.round(cells * np.array(grid.cell)[plane], 12)
