"""How many orders does the series of a cylinder need?

Three metal cylinders from L. Pajewski's talk on the cylindrical wave approach (COST Action
TU1208), in units where the wavenumber in air is 1. The rule M = 3ka asks for 21 orders.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa

FREQUENCY = 299_792_458 / (2 * np.pi)
CYLINDERS = [cwa.Cylinder(*place, cwa.PEC) for place in ((-10, 10, 1), (0, 5, 3), (10, 15, 5))]
SCENE = cwa.Scene(cwa.Ground([cwa.Layer(cwa.Material(1.4**2))]), CYLINDERS)
ORDERS = np.arange(3, 22, 3)


def field(polarization, **options):
    solution = cwa.solve(SCENE, cwa.PlaneWave(45), FREQUENCY, polarization=polarization, **options)
    return solution.near_field(np.linspace(-20, 20, 21), -0.1).scattered.values


def main(folder="."):
    """Save the figure, and return each polarization's error at each order."""
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(10, 3.6), width_ratios=(1.6, 1), layout="constrained"
    )
    solution = cwa.solve(SCENE, cwa.PlaneWave(45), FREQUENCY)
    near = solution.near_field(np.linspace(-20, 25, 226), np.linspace(-5, 25, 151))
    cwa.plot.near_field(near, ax=left, title="E polarization, 45°")
    errors = {}
    for polarization in "EH":
        exact = field(polarization, tol=1e-12)
        with warnings.catch_warnings():  # low orders miss tol, and say so
            warnings.simplefilter("ignore", cwa.AccuracyWarning)
            missed = [field(polarization, order=order, tol=1e-12) - exact for order in ORDERS]
        errors[polarization] = np.linalg.norm(missed, axis=(1, 2)) / np.linalg.norm(exact)
        right.semilogy(ORDERS, errors[polarization], "o-", label=f"{polarization} polarization")
    right.axvline(
        cwa.solve(SCENE, cwa.PlaneWave(45), FREQUENCY, order="3ka").order, c="gray", label="3ka"
    )
    right.set(xlabel="highest order M", ylabel="relative error above the surface")
    right.legend()
    figure.savefig(Path(folder) / "three_cylinders.png", dpi=80)
    plt.close(figure)
    return errors


if __name__ == "__main__":
    print(main())
