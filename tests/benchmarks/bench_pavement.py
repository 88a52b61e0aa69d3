"""`cwa pavement` on 200 m of simulated road at 9.8 traces a metre: time, memory and error.

The peer is the same line simulated once by the general dipole solver, trace by trace.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from peers import run_process

sys.path.insert(0, str(Path(__file__).parent.parent))
from road_lines import Radar, random_roads

import cwa

TRACES = 1960


def main():
    radar, roads = Radar(cwa.Ricker(1e9), ringing=1, samples=512), random_roads(0, TRACES)
    cwa.fit_pavement((few := radar.survey(roads[:4]))[0], **few[1])  # compiles the kernels
    start = time.perf_counter()
    scan, calibration = radar.survey(roads)
    peer = time.perf_counter() - start
    print(f"Simulating the {TRACES} traces once takes {peer:.1f} s.")
    start = time.perf_counter()
    cwa.fit_pavement(scan, **calibration)
    print(f"cwa.fit_pavement takes {time.perf_counter() - start:.1f} s. The whole command:")
    print(f"{'method':14}{'time':>8}{'to peer':>9}{'memory':>10}{'fitted':>8}  thickness error")
    with tempfile.TemporaryDirectory() as folder:
        cwa.write(scan, Path(folder, "line.nc"))
        for name in ("plate", "air"):
            cwa.write(cwa.radargram(calibration[name], radar.time), Path(folder, f"{name}.nc"))
        words = "-m cwa pavement line.nc --plate plate.nc --air air.nc --plate-height 0.5"
        for method in ("waveform", "sequential", "travel_time"):
            command = [sys.executable, *words.split(), "--offset", "0.25", "--method", method]
            run = run_process(command, cwd=folder)
            found = np.loadtxt(
                Path(folder, "line_pavement.csv"), delimiter=",", skiprows=1, usecols=2
            )
            error = np.abs(found / roads[:, 3] - 1)[np.isfinite(found)]
            print(
                f"{method:14}{run.seconds:6.1f} s{run.seconds / peer:9.2f}{run.megabytes:7.0f} MB"
                f"{error.size:8}  mean {error.mean():.2%}, median {np.median(error):.2%}, "
                f"worst {error.max():.2%}"
            )


if __name__ == "__main__":
    main()
