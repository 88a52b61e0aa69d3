"""What are the layers of a road made of, and how thick are they?

A 1 GHz plane wave strikes the four-layer road of Fang, Liu and Wang. From that one trace, with
noise and a start that is up to 25 % off, the fit finds every permittivity and thickness.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa

NAMES = ("asphalt", "cement-bound base", "lime soil", "subgrade")
SIGMA = (0.01, 0.02, 0.05, 0.05)


def road(eps_r, thickness):
    rows = zip(eps_r, SIGMA, (*thickness, None), strict=True)
    return cwa.Ground([cwa.Layer(cwa.Material(e, s), t) for e, s, t in rows])


def main(folder="."):
    pulse, truth = cwa.Ricker(1e9), road((6.5, 10.5, 13, 30), (0.2, 0.2, 0.35))
    scan = cwa.bscan(cwa.Scene(truth), cwa.Survey.plane_wave(0), pulse, 20e-9, dt=20e-12)
    time = scan.time.values
    echoes = scan.total.values[:, 0] - pulse(time)

    noisy = echoes + 0.001 * np.random.default_rng(0).normal(size=time.size)
    start = road((5, 9, 16, 25), (0.25, 0.16, 0.3))
    fit = cwa.fit_layers(cwa.radargram(noisy, time), start, ("eps_r", "thickness"), pulse=pulse)
    print(fit[["eps_r", "eps_r_std", "thickness", "thickness_std"]].to_dataframe())

    since = (time - np.sqrt(2) / pulse.frequency) * 1e9  # ns after the pulse's peak
    figure, ax = plt.subplots(figsize=(7.5, 3.8), layout="constrained")
    ax.plot(since, noisy, color="0.65", label="trace with noise")
    ax.plot(since, fit.synthetic, linewidth=1, label="fit")
    tops = np.cumsum(2 * fit.thickness * np.sqrt(fit.eps_r) / 0.29979).values[:-1]
    for name, top, eps_r in zip(NAMES, (0, *tops), fit.eps_r.values, strict=True):
        ax.text(top + 0.4, -0.14, f"{name}\nεᵣ = {eps_r:.1f}", fontsize="small")
    ax.set(xlabel="time after the surface echo (ns)", ylabel="reflected / incident field")
    ax.set(ylim=(-0.16, 0.1), title="A four-layer road under a 1 GHz plane wave")
    ax.legend()
    figure.savefig(Path(folder) / "road_layers.png", dpi=120)
    plt.close(figure)
    return since, echoes, fit


if __name__ == "__main__":
    main()
