"""A 400 x 400 near-field map of three cylinders, against scipy.special.hankel1.

The peer is one order at the same points for each cylinder. The map, `solve` included, may take
3 times as long, and 500 MB. Run as `python tests/benchmarks/bench_near_field.py`.
"""

import resource
import sys
import time

import numpy as np
from scipy.special import hankel1

import cwa

FREQUENCY, INDEX = 299_792_458 / (2 * np.pi), 1.4
PLACES = ((-10, 10, 1), (0, 5, 3), (10, 15, 5))
X, Z = np.linspace(-20, 20, 400), np.linspace(-5, 25, 400)
CASES = {
    "metal, plane wave, E": (cwa.PEC, cwa.PlaneWave(45), "E"),
    "metal, plane wave, H": (cwa.PEC, cwa.PlaneWave(45), "H"),
    "dielectric, plane wave, E": (cwa.Material(6), cwa.PlaneWave(45), "E"),
    "dielectric, line source on the surface, H": (cwa.Material(6), cwa.LineSource(-3, 0), "H"),
}


def peer():
    for x, z, _ in PLACES:
        hankel1(1, INDEX * np.hypot(X - x, Z[:, None] - z))


def near_field(material, source, polarization):
    ground = cwa.Ground([cwa.Layer(cwa.Material(INDEX**2))])
    scene = cwa.Scene(ground, [cwa.Cylinder(*place, material) for place in PLACES])
    return cwa.solve(scene, source, FREQUENCY, polarization=polarization).near_field(X, Z)


def best(function, *arguments):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def main():
    ratios = []
    for name, case in CASES.items():
        error = near_field(*case).error_estimate
        own, other = best(near_field, *case), best(peer)
        ratios.append(own / other)
        print(f"{name}: {own:.3f} s over {other:.3f} s, ratio {ratios[-1]:.2f} ({error=:.0e})")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    print(f"peak memory of the process: {peak:.0f} MB")
    return int(max(ratios) > 3 or peak > 500)


if __name__ == "__main__":
    sys.exit(main())
