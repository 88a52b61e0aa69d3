"""The thickness and permittivity of a pavement along an air-coupled radar line."""

from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.dipole.airborne import BASE_SPEED, EPS, HEIGHT, SIGMA, THICKNESS
from cwa.inverse.pavement.calibration import Calibration, calibrate
from cwa.inverse.pavement.coupling import separated
from cwa.inverse.pavement.drift import aligned, check_gain
from cwa.inverse.pavement.line import Profile, fit_line, synthesize
from cwa.inverse.pavement.methods import Analysis
from cwa.inverse.pavement.model import MODEL_TOL
from cwa.inverse.pavement.plausible import UNUSUAL_EPS, check_air, check_plate
from cwa.inverse.recorded import check_one_plane, radargrams_like, timed_traces
from cwa.inverse.uncertainty import add_estimate
from cwa.model.errors import InputError, suggestion, warn, warn_if_inexact
from cwa.model.limits import check_memory
from shapes.checks import finite_array, non_negative, positive

if TYPE_CHECKING:
    import xarray as xr

METHODS = ("waveform", "sequential", "travel_time")
ASSUMED_EPS = 6.0
_PROFILE = {
    "thickness": (THICKNESS, "thickness", "m"),
    "eps_r": (EPS, "relative permittivity", "1"),
    "sigma": (SIGMA, "conductivity", "S/m"),
    "eps_r_base": (BASE_SPEED, "relative permittivity of the base", "1"),
    "height": (HEIGHT, "antenna height", "m"),
}


def fit_pavement(
    scan: "xr.Dataset",
    *,
    plate: Any,
    air: Any = None,
    plate_height: float,
    offset: float,
    method: str = "waveform",
    eps_r: float | None = None,
    sigma: float | None = None,
    thickness_range: tuple[float, float] = (0.005, 0.6),
    progress: bool = True,
) -> "xr.Dataset":
    """Return the top layer of a road under each trace of `scan`.

    `plate` is a trace over metal with the antennas `plate_height` m up and `offset` m apart, and
    `air` one with no ground in reach. Each is an array on the scan's time axis, or a radargram
    with its own; several traces are averaged. `method` is "waveform" (a fit of the whole trace),
    "sequential" (two amplitudes and a delay) or "travel_time" (the delay alone, with `eps_r`,
    6 unless given). `eps_r` and `sigma` (S/m) hold the layer's values fixed, and the base is
    sought within `thickness_range` (m). `progress` shows a bar once work has lasted a second.

    The result has `thickness` (m), `eps_r`, `sigma` (S/m), `eps_r_base` and `height` (m) on
    `trace`, each with a `_std`; `misfit`; `reason`, which says why a trace has NaN; `drift` (s),
    by which its time zero was moved; and `measured` and `synthetic` on (`time`, `trace`).
    """
    time, traces = timed_traces("scan", scan)
    check_one_plane("scan", scan)
    check_memory("The result", 16.0 * traces.size, "Fit the line in parts.")
    method, eps_r = _check_method(method, eps_r)
    sigma = None if sigma is None else non_negative("sigma", sigma, "S/m")
    thickness = _check_range(thickness_range)
    height, offset = _check_antennas(plate_height, offset)
    sample = _sound_sample(traces)
    calibration = calibrate(time, sample, plate, air, height, offset)
    sample = aligned(calibration, time, sample)[0]
    check_gain(calibration, time, sample)
    # Successive steps often need the same analysis. An assumed eps_r enters only the last.
    analyse = lru_cache(1)(partial(Analysis.of, time=time, thickness=thickness, sigma=sigma))
    if eps_r is None or eps_r < UNUSUAL_EPS:
        check_plate(analyse(calibration, eps_r=None), time, sample)
    if air is None:
        calibration = separated(calibration, partial(analyse, eps_r=None), time, sample)
    else:
        check_air(calibration)
    analysis = analyse(calibration, eps_r=eps_r)
    error = analysis.model.error
    warn_if_inexact(error, 10 * MODEL_TOL, "The antennas are too low for the road model.")
    profile = fit_line(analysis, method, time, traces, progress)
    _check_surface(profile.reason)
    attrs = {"method": method, "plate_height": height, "offset": offset, "error_estimate": error}
    return _dataset(scan, time, calibration, profile, attrs)


def _check_method(method: Any, eps_r: Any) -> tuple[str, float | None]:
    name = str(method).strip().lower().replace("-", "_")
    if name not in METHODS:
        raise InputError(f"method={method!r} is unknown. {suggestion(name, METHODS)}")
    if eps_r is None:
        return name, ASSUMED_EPS if name == "travel_time" else None
    if not 1 < positive("eps_r", eps_r) <= 100:
        raise InputError(f"eps_r={eps_r:g} must lie above 1 and up to 100; asphalt is 4 to 8.")
    return name, float(eps_r)


def _check_range(given: Any) -> tuple[float, float]:
    values = finite_array("thickness_range", given, "m")
    if values.shape != (2,) or not 0 <= values[0] < values[1] <= 100:
        raise InputError(
            f"thickness_range={given!r} must be the least and the greatest thickness in m, "
            "such as (0.03, 0.3)."
        )
    return float(values[0]), float(values[1])


def _check_antennas(plate_height: Any, offset: Any) -> tuple[float, float]:
    height = positive("plate_height", plate_height, "m")
    offset = non_negative("offset", offset, "m")
    if not 0.02 <= height <= 20 or offset > 8 * height:
        raise InputError(
            f"plate_height={height:g} m with offset={offset:g} m is no air-coupled antenna. Give "
            "both in m: a height of 0.02 to 20 m, and an offset of at most 8 heights."
        )
    return height, offset


def _sound_sample(traces: np.ndarray) -> np.ndarray:
    """Return some traces from all along the line that are whole and not dead."""
    some = traces[:: 1 + len(traces) // 256].astype(float)
    some = some[np.isfinite(some).all(axis=1)]
    return some[np.ptp(some, axis=1) > 0]


def _check_surface(reason: np.ndarray) -> None:
    if (lost := int((reason == "no surface echo").sum())) > max(2, len(reason) / 2):
        warn(
            f"{lost:,} of {len(reason):,} traces hold nothing like the plate's echo. Check that "
            "plate and air were recorded like the line, and are as raw as it is."
        )


def _dataset(
    scan: Any, time: np.ndarray, calibration: Calibration, profile: Profile, attrs: dict[str, Any]
) -> "xr.Dataset":
    traces, drift, roads, std, reason = profile
    synthetic, misfit = synthesize(calibration, time, profile)
    fields = {"measured": traces.T, "synthetic": synthetic.T}
    result = radargrams_like(scan, fields, attrs)
    std[:, BASE_SPEED] *= 2 / roads[:, BASE_SPEED] ** 3
    roads[:, BASE_SPEED] **= -2
    for name, (column, label, units) in _PROFILE.items():
        add_estimate(result, name, "trace", roads[:, column], std[:, column], label, units)
    result["misfit"] = ("trace", misfit, {"long_name": "relative misfit", "units": "1"})
    result["drift"] = ("trace", drift, {"long_name": "drift of time zero", "units": "s"})
    result["reason"] = ("trace", reason, {"long_name": "why the trace has no result"})
    return result
