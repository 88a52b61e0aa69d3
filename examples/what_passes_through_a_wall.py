"""Where does the wave go that a target behind a wall scatters?

A line source at 1 GHz stands before a wall 20 cm thick with a duct in it; a metal post stands
behind. With air on both sides, there is a far field all round.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa

WALL = cwa.Ground([cwa.Layer(cwa.Material(4), 0.2), cwa.Layer(cwa.AIR)])
TARGETS = [cwa.Cylinder(0.1, 0.6, 0.1, cwa.PEC), cwa.Cylinder(-0.2, 0.1, 0.03, cwa.AIR)]


def main(folder="."):
    """Save the figure, and return the far field."""
    figure = plt.figure(figsize=(10, 4), layout="constrained")
    left, right = figure.add_subplot(121), figure.add_subplot(122, projection="polar")
    solution = cwa.solve(cwa.Scene(WALL, TARGETS), cwa.LineSource(0.2, -0.3), 1e9)
    pattern = solution.far_field(np.arange(-180, 181))
    near = solution.near_field(np.linspace(-0.9, 0.9, 181), np.linspace(-0.5, 1.1, 161))
    cwa.plot.near_field(near, "total", "real", ax=left)
    cwa.plot.far_field(pattern, ax=right)
    figure.savefig(Path(folder) / "through_wall.png", dpi=80)
    plt.close(figure)
    return pattern


if __name__ == "__main__":
    print(abs(main()).idxmax().item(), "degrees is the strongest direction")
