"""The main job beside gprMax: a warm call, the whole command, and each tool's error."""

import os
import statistics
import sys
import tempfile
from pathlib import Path

from peers import MODELS, relative_error, run_gprmax, run_process, warm_seconds

import cwa

LINES = {"pipe": 60, "rebar_slab": 100}
SECONDS = 8  # of warm calls, both before gprMax and after it
COMMAND = Path(sys.executable).with_name("cwa")


def main_job(name):
    """Return a model, and a function that calls bscan on it with any options."""
    job = cwa.load(MODELS / f"{name}.in", traces=LINES[name])
    arguments = job.scene, job.survey, job.pulse, job.time_window
    return job, lambda **options: cwa.bscan(*arguments, dt=job.dt, **options)


def compare(name, folder):
    job, call = main_job(name)
    repeats = round(SECONDS / warm_seconds(call))
    before = warm_seconds(call, repeats)
    single = warm_seconds(lambda: call(threads=1), repeats // 4)
    job.save(folder / f"{name}.toml")
    command = [COMMAND, "run", folder / f"{name}.toml", "-o", folder / f"{name}.nc"]
    runs = [run_process(command) for _ in range(5)]
    whole = statistics.median(run.seconds for run in runs)
    seconds, solver, traces = run_gprmax(name, LINES[name])
    warm = (before + warm_seconds(call, repeats)) / 2  # the machine's pace drifts
    exact, scan = call(tol=1e-9), call()
    theirs = relative_error(traces - exact.background.values, exact.scattered.values)
    ours = relative_error(scan.scattered.values, exact.scattered.values)

    print(f"\n{name}: {LINES[name]} traces of {scan.sizes['time']} samples")
    print(f"  gprMax            {seconds:8.1f} s, of which its solver {solver:.1f} s")
    print(f"  cwa.bscan, warm   {1e3 * warm:8.1f} ms ({1e3 * single:.1f} ms on one thread)")
    print(f"    ratio to gprMax {seconds / warm:8.0f}, and to its solver {solver / warm:.0f}")
    print(f"  cwa run           {whole:8.2f} s, {max(run.megabytes for run in runs):.0f} MB")
    print(f"    ratio to gprMax {seconds / whole:8.1f}")
    print("  error against cwa at tol=1e-9, over the norm of the scattered field")
    print(f"    gprMax          {theirs:8.1e}")
    print(f"    cwa             {ours:8.1e} (it estimates {scan.error_estimate:.1e})")


def start_up(folder):
    fresh = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    command = [COMMAND, "run", folder / "rebar_slab.toml", "-o", folder / "first.nc"]
    print(f"\nThe first run, which compiles: {run_process(command, env=fresh).seconds:.1f} s")
    print(f"cwa --help: {run_process([COMMAND, '--help']).seconds:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for model in LINES:
            compare(model, Path(scratch))
        start_up(Path(scratch))
