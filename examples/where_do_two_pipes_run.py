"""Where do two pipes run?

Two metal pipes cross, one 5 cm under the other. One line shows two hyperbolas, and a depth slice
of a grid of lines shows which way each pipe runs.

The targets of one scene are all parallel. So each pipe has a run of its own, over the same grid
with another heading, and the two echoes are added. That sum leaves out the waves that pass between
the pipes: the shadow of the upper on the lower, and their multiples where they cross.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa

EPS_R, RADIUS = 9, 0.02
LINE_Y, DEPTH, THICKNESS = -0.4, 0.3, 0.06
GROUND = cwa.Ground([cwa.Layer(cwa.Material(EPS_R, 0.003))])
PULSE = cwa.Ricker(500e6)
# Each run's heading h in degrees, and its pipe's x and z in m. On the grid, that pipe lies
# where x cos h - y sin h equals its x.
PIPES = ((20, -0.1, 0.35), (-45, 0.1, 0.3))


def echo(heading_deg, x, z):
    """Return the echo of one pipe over the grid, from the peak of the pulse on."""
    lines = np.linspace(-0.8, 0.8, 41)
    survey = cwa.Survey.common_offset(-0.8, 0.8, 0.02, 0.05, y=lines, heading_deg=heading_deg)
    scene = cwa.Scene(GROUND, [cwa.Cylinder(x, z, RADIUS, cwa.PEC)])
    scan = cwa.bscan(scene, survey, PULSE, 15e-9, tol=1e-2, antenna=cwa.Dipole())
    return cwa.process.time_zero(scan, np.sqrt(2) / PULSE.frequency).scattered


def main(folder="."):
    """Save the figure, and return the axes of the slice."""
    grid = sum(echo(*pipe) for pipe in PIPES)

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
    cwa.plot.radargram(grid, y=LINE_Y, ax=left, colorbar=False)
    left.set(xlabel="x (m)", title=f"the line at y = {LINE_Y:g} m")
    cwa.plot.depth_slice(grid, DEPTH, thickness=THICKNESS, eps_r=EPS_R, ax=right)
    right.axhline(LINE_Y, color="white", linestyle="--", linewidth=1)
    figure.suptitle("The sum of two runs, without the waves between the pipes")
    figure.savefig(Path(folder) / "two_pipes_slice.png", dpi=80)
    plt.close(figure)
    return right


if __name__ == "__main__":
    main()
