"""A culvert and a metal wedge beside gprMax: 50 traces at tol=1e-3, in time and memory.

With --alone, gprMax is left out.
"""

import sys
import tempfile
from pathlib import Path

from peers import MODELS, relative_error, run_gprmax, run_process, warm_seconds

import cwa

NAME, TRACES, TOL = "box_culvert", 50, 1e-3
COMMAND = Path(sys.executable).with_name("cwa")


def main(folder, alone):
    model = MODELS / f"{NAME}.in"
    job = cwa.load(model, traces=TRACES)
    warm = warm_seconds(lambda: job.run(tol=TOL), 5)
    single = warm_seconds(lambda: job.run(tol=TOL, threads=1), 3)
    options = ["--traces", str(TRACES), "--tol", str(TOL), "-o", folder / "scan.nc"]
    whole = run_process([COMMAND, "run", model, *options])
    exact, scan = job.run(tol=1e-5), job.run(tol=TOL)
    ours = relative_error(scan.scattered.values, exact.scattered.values)

    print(f"{NAME}: {TRACES} traces of {scan.sizes['time']} samples")
    print(f"  cwa.bscan, warm   {warm:8.2f} s ({single:.2f} s on one thread)")
    print(f"  cwa run           {whole.seconds:8.2f} s, {whole.megabytes:.0f} MB")
    print(f"  error against cwa at tol=1e-5: {ours:.1e} (it estimates {scan.error_estimate:.1e})")
    if not alone:
        seconds, solver, traces = run_gprmax(NAME, TRACES)
        theirs = relative_error(traces - exact.background.values, exact.scattered.values)
        print(f"  gprMax            {seconds:8.1f} s, of which its solver {solver:.1f} s")
        print(f"    error           {theirs:8.1e}")
        print(f"    over cwa.bscan  {seconds / warm:8.0f}")
        print(f"    over cwa run    {seconds / whole.seconds:8.0f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), "--alone" in sys.argv)
