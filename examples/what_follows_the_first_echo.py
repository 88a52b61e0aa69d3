"""What follows the first echo of a buried metal pipe?

A pulsed plane wave in H polarization. After the echo from the pipe's top come a wave that has
crept round its back, and then the echo's reverberation between the pipe and the surface.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa

RADIUS, COVER, SPEED = 0.15, 0.7, 299_792_458 / 2
SCENE = cwa.Scene(
    cwa.Ground([cwa.Layer(cwa.Material(4))]), [cwa.Cylinder(0, COVER + RADIUS, RADIUS, cwa.PEC)]
)
PULSE = cwa.UltraWideband(3e8)
PATHS = {
    "echo": 2 * COVER,
    "creeping wave": 2 * COVER + (2 + np.pi) * RADIUS,
    "reverberation": 4 * COVER,
}


def main(folder=".", frames=0):
    """Save the figure, and a movie if `frames` is given. Return each peak's delay in ns."""
    figure, axes = plt.subplot_mosaic(
        "abc;ddd", figsize=(10, 5.6), height_ratios=(1.4, 1), layout="constrained"
    )
    x, z = np.linspace(-0.7, 0.7, 85), np.linspace(-0.2, 1.3, 91)
    time = np.append([10e-9, 12e-9, 15e-9], np.linspace(1e-9, 24e-9, frames))
    film = cwa.snapshots(SCENE, cwa.PlaneWave(), PULSE, time, x, z, polarization="H", tol=1e-2)
    for index, name in enumerate("abc"):
        cwa.plot.near_field(film.isel(time=index), ax=axes[name], limit=0.3, colorbar=name == "c")
    if frames:
        cwa.plot.movie(
            film.isel(time=slice(3, None)), Path(folder) / "creeping_wave.gif", limit=0.3
        )
    trace = cwa.bscan(SCENE, cwa.Survey.plane_wave(0), PULSE, 26e-9, polarization="H").scattered[
        :, 0
    ]
    delay, delays = (trace.time.values - 1 / PULSE.frequency) * 1e9, {}
    axes["d"].plot(trace.time * 1e9, trace)
    for name, path in PATHS.items():
        peak = np.abs(trace.values * (np.abs(delay - path / SPEED * 1e9) < 1.2)).argmax()
        axes["d"].annotate(name, (trace.time[peak] * 1e9 + (name == "echo"), 0.04), ha="center")
        delays[name] = delay[peak]
    axes["d"].set(xlabel="time (ns)", ylabel="scattered field\non the surface (A/m)", xlim=(8, 26))
    figure.savefig(Path(folder) / "creeping_wave.png", dpi=80)
    plt.close(figure)
    return delays


if __name__ == "__main__":
    print(main(frames=60))
