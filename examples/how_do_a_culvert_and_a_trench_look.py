"""How do a concrete box culvert and a backfilled trench with a pipe in it look on a radargram?"""

from pathlib import Path

import matplotlib.pyplot as plt

import cwa
import shapes

SOIL, CONCRETE, BACKFILL = (
    cwa.Material(9, 0.005, name="soil"),
    cwa.Material(6, 0.01, name="concrete"),
    cwa.Material(4, 0.002, name="backfill"),
)


def main(folder=".", tol=1e-3):
    """Save the figure, and return the radargram."""
    trench = shapes.Polygon([(1.5, 0), (2.1, 0), (2.0, 0.6), (1.6, 0.6)])
    targets = [
        cwa.Body(shapes.Rectangle(0.6, 0.55, 0.6, 0.4), CONCRETE),
        cwa.Body(shapes.Rectangle(0.6, 0.55, 0.44, 0.24), cwa.AIR),  # its core
        cwa.Body(trench, BACKFILL),
        cwa.Cylinder(1.8, 0.45, 0.05, cwa.PEC),
    ]
    scene = cwa.Scene(cwa.Ground([cwa.Layer(SOIL)]), targets)
    survey = cwa.Survey.common_offset(0, 2.5, 0.025, offset=0.1, height=0.05)
    scan = cwa.bscan(scene, survey, cwa.Ricker(300e6), 22e-9, tol=tol)

    figure = cwa.plot.overview(scan, "scattered")[0].figure
    figure.savefig(Path(folder) / "culvert_and_trench.png", dpi=80)
    plt.close(figure)
    return scan


if __name__ == "__main__":
    main()
