"""How thick is the asphalt along a road?

An air-coupled radar bounces along 12 m of simulated road. The fit is given only the traces, and
two more that were recorded over a metal plate and in the air.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa

PULSE, OFFSET, HEIGHT = cwa.Ricker(1.2e9), 0.25, 0.5


def record(layers, height):
    survey = cwa.Survey(0, OFFSET, -height, -height)
    scene = cwa.Scene(cwa.Ground(layers))
    return cwa.bscan(scene, survey, PULSE, 10e-9, dt=25e-12, antenna="dipole").total


def main(folder=".", traces=120):
    x = np.linspace(0, 12, traces)
    thickness = 0.11 + 0.02 * np.sin(x / 1.3) - 0.05 * np.exp(-(((x - 7.5) / 0.8) ** 2))
    eps_r = np.where((x > 3) & (x < 5), 4.5, 6.2)  # a patch that was badly compacted
    height = HEIGHT + 0.03 * np.sin(2.5 * x)

    base = cwa.Layer(cwa.Material(11, 0.02))
    rows = zip(thickness, eps_r, height, strict=True)
    line = np.hstack([record([cwa.Layer(cwa.Material(e, 0.005), t), base], h) for t, e, h in rows])
    plate, air = (record([cwa.Layer(material)], HEIGHT) for material in (cwa.PEC, cwa.AIR))
    line += 0.005 * float(abs(plate - air).max()) * np.random.default_rng(0).normal(size=line.shape)

    scan = cwa.radargram(line, plate.time, x)
    road = cwa.fit_pavement(scan, plate=plate, air=air, plate_height=HEIGHT, offset=OFFSET)
    error = float(abs(road.thickness / thickness - 1).mean())
    print(f"The thickness is off by {error:.2%} on average.")

    axes = cwa.plot.pavement(road, title="Asphalt along a simulated road")
    axes[2].plot(x, 1000 * thickness, "k:", label="true")
    axes[2].legend(fontsize="small")
    axes[0].figure.savefig(Path(folder) / "pavement.png", dpi=80)
    plt.close(axes[0].figure)
    return error


if __name__ == "__main__":
    main()
