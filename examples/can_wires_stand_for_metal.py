"""Can a row of thin wires stand for a metal border, a strip or an ellipse?

Each lies in a thick slab under a plane wave. The wires follow the same-area rule, and their field
just above the ground is drawn over that from boundary integrals.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa
import shapes

FREQUENCY = 300e6  # Hz; the wavelength in air is 1 m
GROUND = cwa.Ground([cwa.Layer(cwa.Material(2), 8.0), cwa.Layer(cwa.Material(1.5))])
OUTLINES = {
    "square border": shapes.Rectangle(0, 1.3, 0.32, 0.32),
    "strip": shapes.Strip([(-0.3, 1.2), (0.3, 1.4)]),
    "ellipse": shapes.Ellipse(0, 1.3, 0.3, 0.15),
}


def echo(outline, method, x):
    scene = cwa.Scene(GROUND, [cwa.Body(outline, cwa.PEC, method)])
    with warnings.catch_warnings():  # wires follow their density, whatever tol asks for
        warnings.simplefilter("ignore", cwa.AccuracyWarning)
        survey = cwa.Survey.plane_wave(x, -0.016)
        return cwa.frequency_response(scene, survey, FREQUENCY, tol=1e-5).scattered.values[0]


def main(folder="."):
    """Save the figure, and return the relative error of each wire grid."""
    x, errors = np.linspace(-3, 3, 121), {}
    figure, axes = plt.subplots(2, 3, figsize=(10, 5.5), layout="constrained")
    for (name, outline), (section, field) in zip(OUTLINES.items(), axes.T, strict=True):
        wires = shapes.wire_grid(outline, 30)
        for centre_x, centre_z, radius in zip(*wires, strict=True):
            section.add_patch(plt.Circle((centre_x, centre_z), radius, color="C1"))
        section.set(xlim=(-0.35, 0.35), ylim=(1.52, 1.08), aspect=1, title=name)
        section.set(xlabel="x (m)", ylabel="depth (m)")

        exact, grid = echo(outline, "boundary", x), echo(outline, "wire_grid", x)
        errors[name] = np.linalg.norm(grid - exact) / np.linalg.norm(exact)
        field.plot(x, abs(exact), label="boundary integrals")
        field.plot(x[::4], abs(grid[::4]), ".", label="wire grid")
        field.set(xlabel="x (m)", ylabel="|scattered E| (V/m)", title=f"error {errors[name]:.0e}")
    figure.legend(*field.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(Path(folder) / "wire_grids.png", dpi=90)
    plt.close(figure)
    return errors


if __name__ == "__main__":
    print(main())
