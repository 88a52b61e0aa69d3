"""How much stronger is the echo of a plastic pipe when it is full of water?

A PVC pipe half a metre deep in moist soil, under a line source at 600 MHz: a case from
L. Pajewski's talk on the cylindrical wave approach (COST Action TU1208).
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa

GROUND = cwa.Ground([cwa.Layer(cwa.Material(10, 0.01))])
FILLS = {"empty": cwa.AIR, "full of water": cwa.Material(81, 1.0)}


def main(folder="."):
    """Save the figure, and return the echo in V/m under the source for each fill."""
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(10, 3.6), width_ratios=(1.4, 1), layout="constrained"
    )
    x, echoes = np.linspace(-0.8, 0.8, 201), {}
    for name, fill in FILLS.items():
        pipe = cwa.Pipe(0, 0.5, radius=0.1, wall=0.05, material=cwa.Material(3.7), fill=fill)
        solution = cwa.solve(cwa.Scene(GROUND, [pipe]), cwa.LineSource(0, -0.08), 600e6)
        echo = abs(solution.near_field(x, -0.02).scattered[0])
        right.plot(x, echo, label=name)
        echoes[name] = echo.sel(x=0, method="nearest").item()
    near = solution.near_field(x, np.linspace(-0.2, 0.9, 141))
    cwa.plot.near_field(near, "scattered", ax=left, title="Full of water, 600 MHz")
    right.set(xlabel="position (m)", ylabel="|scattered field| 2 cm up (V/m)", ylim=0)
    right.legend()
    figure.savefig(Path(folder) / "water_pipe.png", dpi=80)
    plt.close(figure)
    return echoes


if __name__ == "__main__":
    print(main())
