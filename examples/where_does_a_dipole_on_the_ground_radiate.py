"""Where does a dipole that lies on the ground send its power?

Most of it goes down. Across the dipole the pattern peaks near the critical angle, and along the
dipole it has a notch there. Both take tens of wavelengths to form.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa

EPS_R, FREQUENCY = 6.0, 500e6


def main(folder="."):
    ground = cwa.Ground([cwa.Layer(cwa.Material(EPS_R))])
    angle = np.radians(np.arange(-179.5, 180))  # from straight down
    across, down = np.sin(angle), np.cos(angle)
    planes = {"across": (across, 0 * across, down), "along": (0 * across, across, down)}

    figure, axes = plt.subplots(
        1, 2, figsize=(8, 5.2), subplot_kw={"projection": "polar"}, layout="constrained"
    )
    peak = {}
    for ax, (name, unit) in zip(axes, planes.items(), strict=True):
        for distance in (0.5, 2, 30):
            points = distance * np.column_stack(unit)
            field = cwa.dipole_field(ground, FREQUENCY, (0, 0, 0), points, "y")
            strength = distance * np.linalg.norm(field.E, axis=-1)
            ax.plot(angle, strength, label=f"{distance:g} m")
        peak[name] = abs(np.degrees(angle[strength.argmax()]))
        ax.set(theta_zero_location="S", title=f"{name} the dipole", rlabel_position=160)
        ax.set_xlabel("distance × |E| (V)")
        ax.set_rticks([200, 400, 600])
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(Path(folder) / "dipole_pattern.png", dpi=100)
    plt.close(figure)
    return peak["across"]


if __name__ == "__main__":
    main()
