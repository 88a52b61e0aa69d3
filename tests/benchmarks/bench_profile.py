"""Where the main job's time goes on one thread, beside its linear algebra at the BLAS rate."""

import statistics
import time
from collections import Counter
from unittest import mock

import numpy as np
from bench_gprmax import LINES, main_job
from peers import warm_seconds
from threadpoolctl import threadpool_limits

from cwa.layers import stack
from cwa.numerics import factors
from cwa.pulsed import fourier, surveys
from cwa.simulate import bscan
from cwa.targets import cylinders
from cwa.waves import coupling, products, rules

TOTAL, FLOPS = "all", "flops"


def general_flops(product, nodes, origin, ways):
    a, b = product.sides
    inner = ways * len(a.faces) * len(nodes.kx)
    return 8 * len(product.stack.omega) * a.waves.rows * b.waves.rows * inner


def moment_flops(sites, nodes, *_):
    orders = sites.waves.top_order
    moments = np.triu(orders[:, None] + orders + 1).sum()
    return 8 * moments * 2 * len(sites.faces) * nodes.kz.size


def horizontal_flops(planes, kx, x, even):
    points = (len(x) + 1) // 2 if even else len(x)
    return 2 * planes.size * points * (2 if kx.imag.any() else 1)


def solve_flops(_, incident):
    frequencies, rows, columns = incident.shape
    return 8 * frequencies * rows**2 * (rows / 3 + columns)


def signal_flops(_, spectrum, times):
    return 4 * spectrum.size * len(times)


STAGES = [  # the time of a stage leaves out the stages that it calls
    ("Background", surveys.FlatResponse, "__call__", None),
    ("Rules over kx", rules.Quadrature, "rule", None),
    ("Targets' orders and responses", cylinders.Cylinders, "held", None),
    ("The layers' coefficients", stack.Stack, "transfer", None),
    ("Spectra of the waves", products, "combined_spectra", None),
    ("Products: targets to targets", products.SpectralProduct, "_general", general_flops),
    ("Products: targets to targets", products, "add_moments", moment_flops),
    ("Products: antennas to targets", products, "horizontal_sums", horizontal_flops),
    ("Direct waves", coupling, "add_direct", None),
    ("Factoring and solving", factors.Factors, "__init__", None),
    ("Factoring and solving", factors.Factors, "solve", solve_flops),
    ("Transform to time", fourier.FourierSum, "signal", signal_flops),
    ("The xarray Dataset", bscan, "survey_dataset", None),
]


def profile(call):
    """Return the seconds of each stage in one call, and the operations of its linear algebra."""
    spent, running = Counter(), []

    def timed(label, function, flops):
        def wrapper(*arguments):
            running.append(0.0)
            start = time.perf_counter()
            result = function(*arguments)
            seconds = time.perf_counter() - start
            spent[label] += seconds - running.pop()
            spent[FLOPS] += flops(*arguments) if flops else 0
            if running:
                running[-1] += seconds
            return result

        return wrapper

    for label, owner, name, flops in STAGES:
        mock.patch.object(owner, name, timed(label, getattr(owner, name), flops)).start()
    timed("Checks, planning, error estimates", lambda: call(threads=1), None)()
    mock.patch.stopall()
    spent[TOTAL] = sum(spent.values()) - spent[FLOPS]
    return spent


if __name__ == "__main__":
    matrix = np.random.default_rng(0).standard_normal((500, 1000)).view(complex)
    with threadpool_limits(1):
        rate = 8 * 500**3 / warm_seconds(lambda: matrix @ matrix)
    print(f"BLAS multiplies complex matrices at {rate / 1e9:.0f} Gflop/s on one thread")
    for model in LINES:
        _, call = main_job(model)
        runs = [profile(call) for _ in range(51)]
        print(f"\n{model}, ms")
        for stage in runs[0]:
            if stage != FLOPS:
                print(f"  {stage:42}{1e3 * statistics.median(run[stage] for run in runs):6.2f}")
        print(f"  {'products and factoring at the BLAS rate':42}{1e3 * runs[0][FLOPS] / rate:6.2f}")
