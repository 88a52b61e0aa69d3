"""What does a rough surface add to a radargram, and to a far field?

Random bumps 3 mm high lay clutter over the hyperbola of a pipe. Regular furrows send a plane
wave off at the angles of a grating, sin φ = sin θ ± wavelength/period.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa

SOIL, PIPE = cwa.Material(5, 0.005), cwa.Cylinder(0, 0.3, 0.04, cwa.Material(3))


def main(folder="."):
    """Save the figure, and return the direction in degrees of the furrows' strongest lobe."""
    figure = plt.figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.add_subplot(121), figure.add_subplot(122, projection="polar")
    bumps = cwa.Roughness.random(-1.5, 1.5, rms=0.003, correlation_length=0.1, seed=1)
    scene = cwa.Scene(cwa.Ground([cwa.Layer(SOIL, roughness=bumps)]), [PIPE])
    survey = cwa.Survey.common_offset(-0.6, 0.6, 0.02, offset=0.1, height=0.05)
    scan = cwa.bscan(scene, survey, cwa.Ricker(800e6), 10e-9, tol=1e-2)
    cwa.plot.radargram(scan, "scattered", ax=left)

    furrows = cwa.Roughness.sinusoid(-2, 2, amplitude=0.001, period=0.5)
    for roughness, name in ((furrows, "furrowed"), (None, "flat")):
        scene = cwa.Scene(cwa.Ground([cwa.Layer(SOIL, roughness=roughness)]), [PIPE])
        pattern = cwa.solve(scene, cwa.PlaneWave(20), 800e6).far_field(np.arange(-90, 90.1, 0.25))
        cwa.plot.far_field(pattern, ax=right, label=name)
        if roughness is not None:
            lobe = abs(pattern).idxmax().item()
    figure.savefig(Path(folder) / "rough_surface.png", dpi=80)
    plt.close(figure)
    return lobe


if __name__ == "__main__":
    print(main())
