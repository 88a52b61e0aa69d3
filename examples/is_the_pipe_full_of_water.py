"""Is a buried plastic pipe full of water, or empty?

Two noisy lines are simulated over a PVC pipe of 11 cm. Each is fitted twice, from a start with
air and one with water, with the place of the pipe and the permittivity of its fill left free.
Water rings: the echo off the far wall comes 6 ns late. The smaller misfit gives the answer.
"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt

import cwa

GROUND = cwa.Ground([cwa.Layer(cwa.Material(6, 0.003))])
SURVEY = cwa.Survey.common_offset(-0.6, 0.6, 0.04, offset=0.15, height=0.02)
FREE = {"x": None, "z": None, "fill eps_r": (1, 90)}


def pipe(x, z, eps_r):
    fill = cwa.Material(eps_r, 0.02 if eps_r > 10 else 0)
    return cwa.Scene(GROUND, [cwa.Pipe(x, z, 0.055, 0.005, "pvc", fill)])


def best_fit(scan):
    with warnings.catch_warnings():  # the wrong start fits poorly, and says so
        warnings.simplefilter("ignore", UserWarning)
        starts = (pipe(0.04, 0.37, eps_r) for eps_r in (1.5, 72))
        fits = [cwa.fit_targets(scan, start, FREE, antenna="line") for start in starts]
    return min(fits, key=lambda fit: fit.misfit)


def main(folder="."):
    """Save the figure, and return the permittivity found for each fill."""
    figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), sharey=True, layout="constrained")
    found = {}
    for (name, eps_r), row in zip({"empty": 1, "full": 80}.items(), axes, strict=True):
        scan = cwa.bscan(pipe(0, 0.4, eps_r), SURVEY, cwa.Ricker(500e6), 20e-9, tol=1e-3)
        scan = cwa.process.add_noise(scan, 0.01, seed=1)
        fit = best_fit(scan)
        found[name], std = fit.values["target 1 fill eps_r"], fit.std["target 1 fill eps_r"]
        style = {"limit": 0.2 * float(abs(scan.total).max()), "colorbar": False, "cmap": "gray"}
        cwa.plot.radargram(scan, ax=row[0], title=f"{name} pipe, with noise", **style)
        verdict = f"fit: the fill has εᵣ = {found[name]:.2f} ± {std:.2f}"
        cwa.plot.radargram(fit.synthetic, ax=row[1], title=verdict, **style)
    figure.savefig(Path(folder) / "water_or_air.png", dpi=80)
    plt.close(figure)
    return found


if __name__ == "__main__":
    print(main())
