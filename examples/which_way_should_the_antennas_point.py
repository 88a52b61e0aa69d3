"""Which way should the antennas point?

A line crosses a metal pipe of 2 cm and an empty plastic one of 4 cm, at 45 degrees. Metal
answers most to dipoles along it, and the empty pipe to dipoles across it. Crossed dipoles record
about half the difference of those two echoes. On a square crossing they would record nothing.
"""

from pathlib import Path

import matplotlib.pyplot as plt

import cwa

GROUND = cwa.Ground([cwa.Layer(cwa.Material(9, 0.003))])
PIPES = {
    "metal": cwa.Cylinder(0, 0.4, 0.01, cwa.PEC),
    "plastic": cwa.Pipe(0, 0.4, 0.02, 0.002, "pvc"),
}
SURVEY = cwa.Survey.common_offset(-0.6, 0.6, 0.025, offset=0.05, heading_deg=45)
ANTENNAS = {  # in the survey's frame, where the pipe runs along (1, 1, 0)
    "both dipoles along it": cwa.Dipole((1, 1, 0)),
    "both dipoles across it": cwa.Dipole((1, -1, 0)),
    "crossed dipoles, each at 45° to it": cwa.Dipole("y", "x"),
}


def main(folder="."):
    """Save the figure, and return the radargrams of each pipe under each pair of antennas."""
    figure, axes = plt.subplots(
        2, 3, figsize=(10, 6.6), sharex=True, sharey=True, layout="constrained"
    )
    scans = {}
    for (name, pipe), row in zip(PIPES.items(), axes, strict=True):
        scene = cwa.Scene(GROUND, [pipe])
        scans[name] = [
            cwa.bscan(scene, SURVEY, cwa.Ricker(400e6), 18e-9, tol=1e-2, antenna=antenna)
            for antenna in ANTENNAS.values()
        ]
        peaks = [float(abs(scan.scattered).max()) for scan in scans[name]]
        for words, scan, peak, ax in zip(ANTENNAS, scans[name], peaks, row, strict=True):
            style = {"limit": max(peaks), "colorbar": ax is row[-1]}
            title = f"{name} pipe, peak {peak / max(peaks):.0%}\n{words}"
            cwa.plot.radargram(scan, "scattered", ax=ax, **style)
            ax.set(xlabel="position along the line (m)", title=title)
            ax.label_outer()
    figure.savefig(Path(folder) / "antenna_directions.png", dpi=80)
    plt.close(figure)
    return scans


if __name__ == "__main__":
    main()
