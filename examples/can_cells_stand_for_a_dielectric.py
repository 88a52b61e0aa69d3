"""Can small cylinders of the same total area stand for a tilted slab, a shell or a rectangle?

Each has a refractive index of 5 and lies in ground of index 2, under a plane wave. The far field
of the cells is drawn over that from boundary integrals.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa
import shapes

FREQUENCY = 300e6  # Hz; the wavelength in air is 1 m
GROUND, MATERIAL = cwa.Ground([cwa.Layer(cwa.Material(4))]), cwa.Material(25)
OUTLINES = {
    "tilted slab": shapes.Rectangle(0, 0.4, 0.36, 0.04, angle_deg=30),
    "shell": shapes.Region(shapes.Circle(0, 0.4, 0.14), [shapes.Circle(0, 0.4, 0.11)]),
    "rectangle": shapes.Rectangle(0, 0.4, 0.24, 0.1),
}


def far_field(outline, method, angle_deg):
    scene = cwa.Scene(GROUND, [cwa.Body(outline, MATERIAL, method)])
    with warnings.catch_warnings():  # cells follow their density, whatever tol asks for
        warnings.simplefilter("ignore", cwa.AccuracyWarning)
        return cwa.solve(scene, cwa.PlaneWave(), FREQUENCY, tol=1e-3).far_field(angle_deg).values


def main(folder="."):
    """Save the figure, and return the relative error of each set of cells."""
    angle, errors = np.linspace(-88, 88, 89), {}
    figure, axes = plt.subplots(2, 3, figsize=(10, 6), layout="constrained")
    for (name, outline), (section, field) in zip(OUTLINES.items(), axes.T, strict=True):
        cells = shapes.same_volume(outline, spacing=0.0111)  # 18 a wavelength in the material
        for x, z, radius in zip(*cells, strict=True):
            section.add_patch(plt.Circle((x, z), radius, facecolor="C1", edgecolor="w", lw=0.3))
        section.set(xlim=(-0.2, 0.2), ylim=(0.56, 0.24), aspect=1, title=name)
        section.set(xlabel="x (m)", ylabel="depth (m)")

        exact, coarse = (far_field(outline, m, angle) for m in ("boundary", "same_volume"))
        errors[name] = np.linalg.norm(coarse - exact) / np.linalg.norm(exact)
        field.plot(angle, abs(exact), label="boundary integrals")
        field.plot(angle[::3], abs(coarse[::3]), ".", label="same volume")
        field.set(xlabel="angle from the vertical (°)", ylabel="|far field| (V/√m)")
        field.set_title(f"error {100 * errors[name]:.1f} %")
    figure.legend(*field.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig(Path(folder) / "same_volume.png", dpi=90)
    plt.close(figure)
    return errors


if __name__ == "__main__":
    print(main())
