"""How thick should the wires of a grid be?

N wires stand for a buried metal pipe of radius R. With the same-area radius R/N the error falls
as 1/N³. With twice or half that radius it falls only as 1/N.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa
import shapes

GROUND, PIPE = cwa.Ground([cwa.Layer(cwa.Material(4))]), shapes.Circle(0, 0.4, 0.08)
COUNTS = np.array([12, 17, 24, 34, 48, 68])


def echo(targets, order=None):
    scene, source = cwa.Scene(GROUND, targets), cwa.LineSource(-0.15, -0.05)
    with warnings.catch_warnings():  # a fixed order cannot meet tol
        warnings.simplefilter("ignore", cwa.AccuracyWarning)
        solution = cwa.solve(scene, source, 600e6, tol=1e-2 if order == 0 else 1e-8, order=order)
        return solution.far_field(np.linspace(-80, 80, 17)).values


def grid_error(count, factor, exact):
    wires = zip(*shapes.wire_grid(PIPE, count), strict=True)
    found = echo([cwa.Cylinder(x, z, factor * radius, cwa.PEC) for x, z, radius in wires], order=0)
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def main(folder="."):
    """Save the figure, and return the power of N by which the error falls for each radius."""
    exact, rates = echo([cwa.Body(PIPE, cwa.PEC)]), {}
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    for factor, name in ((2, "2R/N"), (0.5, "R/2N"), (1, "R/N, the same area")):
        errors = [grid_error(count, factor, exact) for count in COUNTS]
        rates[factor] = -np.polyfit(np.log(COUNTS), np.log(errors), 1)[0]
        ax.loglog(COUNTS, errors, "x--" if factor == 2 else "o-", label=f"radius {name}")
    ax.set(xlabel="number of wires N", ylabel="relative error of the far field")
    ax.set_xticks(COUNTS, labels=map(str, COUNTS))
    ax.set_xticks([], minor=True)
    ax.legend()
    figure.savefig(Path(folder) / "wire_radius.png", dpi=90)
    plt.close(figure)
    return rates


if __name__ == "__main__":
    print(main())
