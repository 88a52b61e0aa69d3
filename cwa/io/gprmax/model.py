"""From a gprMax input file to a Simulation."""

import math
from pathlib import Path

from cwa.io.gprmax import language
from cwa.io.gprmax.antennas import Antennas, read_antennas
from cwa.io.gprmax.flatten import scene_of
from cwa.io.gprmax.frame import Frame, orient
from cwa.io.gprmax.grid import AXES, Grid, read_grid
from cwa.io.gprmax.ground import ground_of
from cwa.io.gprmax.simulation import ModelSimulation, Origin
from cwa.io.gprmax.solids import read_solids
from cwa.io.gprmax.sources import transmitters_of
from cwa.io.gprmax.syntax import Script, read_script
from cwa.io.located import located
from cwa.io.simulation import Simulation
from cwa.model.ground import Ground
from cwa.model.limits import MAX_TRACES
from cwa.model.material import AIR
from cwa.model.sampled import Pulse
from cwa.model.survey import SELF_OFFSET, Survey
from shapes.checks import whole


def load(path: Path, traces: int | None = None) -> Simulation:
    """Return the Simulation of a 2D model, run `traces` times like gprMax's -n."""
    traces = None if traces is None else whole("traces (-n)", traces, 1, MAX_TRACES)
    script = read_script(Path(path))
    grid = read_grid(script)
    script.check_commands()
    paints = read_solids(script, grid)
    antennas = read_antennas(script, grid, traces)
    frame, picture = orient(paints, grid, antennas)
    time_window = grid.dt * (grid.iterations - 1)
    scene = scene_of(script, picture, ground_of(script, picture), time_window)
    _tell(script, grid, frame, scene.ground, antennas)
    (tx_x, tx_z), (rx_x, rx_z) = map(frame.to_scene, (antennas.nodes, antennas.receivers))
    pulse, transmitters = transmitters_of(antennas.sources, tx_x, tx_z, grid, scene)
    pulses = (pulse, *(each.pulse for each in transmitters))
    faded = any(isinstance(p, Pulse) and p.time[-1] > time_window for p in pulses)
    title = script.one("title")
    with located(path):
        return ModelSimulation(
            scene,
            Survey(tx_x[0], rx_x, tx_z[0], rx_z),
            pulse,
            time_window,
            dt=grid.dt,
            polarization=grid.component[0],
            title=title.text.strip() if title else "",
            notes=script.sentences(),
            transmitters=transmitters,
            valid_until=time_window if faded or (picture.endless and scene.targets) else math.inf,
            origin=Origin(frame, grid.cell, grid.cells, antennas.names, traces or 1),
        )


def _tell(script: Script, grid: Grid, frame: Frame, ground: Ground, antennas: Antennas) -> None:
    vertical = AXES[frame.vertical]
    if (frame.along, frame.vertical, frame.up) != (0, 1, 1):
        script.note(
            f"Up is {'+' if frame.up > 0 else '-'}{vertical}. The model's {AXES[frame.along]} "
            f"becomes x, and the depth z is counted from {vertical} = {frame.surface:g} m."
        )
    if ground.above != AIR:
        script.note(
            f"The model has no air on top, so {ground.above.name} goes on upward for ever. "
            f"The depth z is counted from {vertical} = {frame.surface:g} m."
        )
    # Currents come before wires, whose field is finite.
    currents = sum(len(s.nodes(grid)) for s in antennas.sources if s.resistance is None)
    if (antennas.nodes[:currents, None] == antennas.receivers).all(axis=-1).any():
        script.note(
            "A receiver lies on a source, where the direct wave is infinite and gprMax's depends "
            f"on the cell. cwa reads it {SELF_OFFSET * 1e3:g} mm to the side; echoes are exact."
        )
    if len(antennas.names) > 1 and antennas.receivers.shape[1] > 1:
        script.note(
            f"The result holds the lines of {len(antennas.names):,} receivers, one after the other."
        )
    for command in script.all(*language.OUTPUTS):
        script.note("cwa writes no snapshots or geometry files; --plot draws the scene.", command)
