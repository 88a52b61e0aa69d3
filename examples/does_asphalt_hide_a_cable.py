"""Does a layer of asphalt hide a cable?

A metal cable 60 cm deep under a plane wave, with and without 10 cm of asphalt on top: a case
from L. Pajewski's talk on the cylindrical wave approach (COST Action TU1208). Where it is a
quarter of a wavelength thick, the asphalt matches the soil to the air and the echo grows.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa

SOIL, CABLE = cwa.Layer(cwa.Material(5)), cwa.Cylinder(0, 0.6, 0.055, cwa.PEC)
PAVED = cwa.Scene(cwa.Ground([cwa.Layer(cwa.Material(3.5), 0.1), SOIL]), [CABLE])
BARE = cwa.Scene(cwa.Ground([SOIL]), [CABLE])
FREQUENCIES = np.linspace(200e6, 1e9, 65)


def main(folder="."):
    """Save the figure, and return the paved over the bare ground's width at each frequency."""
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(10, 3.4), width_ratios=(1.6, 1), layout="constrained"
    )
    solution = cwa.solve(PAVED, cwa.PlaneWave(), 600e6)
    near = solution.near_field(np.linspace(-1, 1, 201), np.linspace(-0.3, 0.9, 121))
    cwa.plot.near_field(near, "scattered", ax=left)
    widths = []
    for scene, name in ((PAVED, "under asphalt"), (BARE, "in bare soil")):
        solutions = (cwa.solve(scene, cwa.PlaneWave(), f, tol=1e-4) for f in FREQUENCIES)
        widths.append(np.array([each.scattering_width(0).item() for each in solutions]))
        right.plot(FREQUENCIES / 1e6, 100 * widths[-1], label=name)
    right.set(xlabel="frequency (MHz)", ylabel="scattering width straight up (cm)", ylim=0)
    right.legend()
    figure.savefig(Path(folder) / "cable_under_asphalt.png", dpi=80)
    plt.close(figure)
    return widths[0] / widths[1]


if __name__ == "__main__":
    print(main().round(2))
