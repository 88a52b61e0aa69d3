"""What if the line crosses a pipe obliquely?

Dipoles on the ground cross a metal pipe at 90, 45 and 20 degrees. The apex stays, but the
hyperbola widens by 1 / sin of that angle. A fit that takes the crossing to be square finds too
low a permittivity, and so too great a depth.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import cwa

EPS_R, DEPTH, RADIUS = 9, 0.5, 0.02
SCENE = cwa.Scene(
    cwa.Ground([cwa.Layer(cwa.Material(EPS_R, 0.003))]), [cwa.Cylinder(0, DEPTH, RADIUS, cwa.PEC)]
)
PULSE = cwa.Ricker(500e6)
LIGHT = 0.2998  # m/ns


def hyperbola(scan):
    """Fit t² = apex² + eps_r (2 x / c)² to the strong echoes; return eps_r, and apex² in ns²."""
    envelope = cwa.process.envelope(scan).scattered
    strong = envelope.isel(trace=envelope.max("time") > 0.5 * envelope.max())
    return np.polyfit((2 * strong.x / LIGHT) ** 2, (1e9 * strong.idxmax("time")) ** 2, 1)


def main(folder="."):
    """Save the figure, and return the permittivity and the depth in m fitted at each angle."""
    figure, axes = plt.subplots(1, 3, figsize=(10.5, 4.2), sharey=True, layout="constrained")
    found = {}
    for angle, ax in zip((90, 45, 20), axes, strict=True):
        survey = cwa.Survey.common_offset(-1, 1, 0.025, offset=0.05, heading_deg=90 - angle)
        scan = cwa.bscan(SCENE, survey, PULSE, 20e-9, dt=2e-11, tol=1e-2, antenna=cwa.Dipole())
        scan = cwa.process.time_zero(scan, np.sqrt(2) / PULSE.frequency)
        eps_r, apex_squared = hyperbola(scan)
        depth = LIGHT * np.sqrt(apex_squared / eps_r) / 2
        found[angle] = float(eps_r), float(depth)

        title = f"crossed at {angle}°\ndashed fit: εᵣ = {eps_r:.1f}, top at {depth:.2f} m"
        cwa.plot.radargram(scan, "scattered", ax=ax, colorbar=False)
        ax.plot(scan.x, np.sqrt(apex_squared + eps_r * (2 * scan.x / LIGHT) ** 2), "k--", lw=1)
        ax.set(xlabel="position along the line (m)", title=title)
        ax.label_outer()
    figure.suptitle(f"A metal pipe with its top at {DEPTH - RADIUS:g} m, in ground of εᵣ = {EPS_R}")
    figure.savefig(Path(folder) / "oblique_crossing.png", dpi=80)
    plt.close(figure)
    return found


if __name__ == "__main__":
    print(main())
