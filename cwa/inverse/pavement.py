"""The thickness and permittivity of a pavement along an air-coupled radar line."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cwa.dipole.airborne import BASE_SPEED, EPS, HEIGHT, SIGMA, THICKNESS
from cwa.inverse.pavement_calibration import Calibration, calibrate, to_axis
from cwa.inverse.pavement_echoes import EchoPicker
from cwa.inverse.pavement_methods import Analysis, Estimate
from cwa.inverse.pavement_model import EPS_RANGE, MODEL_TOL, RoadModel
from cwa.inverse.pavement_verdict import judge, screen, spread
from cwa.inverse.recorded import timed_traces
from cwa.model.constants import C0
from cwa.model.errors import InputError, suggestion, warn_if_inexact
from cwa.model.limits import check_memory
from cwa.model.results import coordinate, field_dataset
from shapes.checks import finite_array, non_negative, positive

if TYPE_CHECKING:
    import xarray as xr

METHODS = ("waveform", "sequential", "travel_time")
ASSUMED_EPS = 6.0
_BATCH = 128  # traces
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
    `trace`, each with a `_std`; `misfit`; `reason`, which says why a trace has NaN; and
    `measured` and `synthetic` on (`time`, `trace`).
    """
    time, traces = timed_traces("scan", scan)
    check_memory("The result", 16.0 * traces.size, "Fit the line in parts.")
    method, eps_r = _check_method(method, eps_r)
    sigma = None if sigma is None else non_negative("sigma", sigma, "S/m")
    thickness = _check_range(thickness_range)
    height, offset = _check_antennas(plate_height, offset)
    calibration = calibrate(time, _typical(traces), plate, air, height, offset)
    analysis = _analysis(calibration, time, thickness, eps_r, sigma)
    error = analysis.model.error
    warn_if_inexact(error, 10 * MODEL_TOL, "The antennas are too low for the road model.")
    roads, std, reason = _fit_line(analysis, method, time, traces, progress)
    attrs = {"method": method, "plate_height": height, "offset": offset, "error_estimate": error}
    return _dataset(scan, time, traces, analysis, roads, std, reason, attrs)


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
    height, offset = (
        positive("plate_height", plate_height, "m"),
        non_negative("offset", offset, "m"),
    )
    if not 0.02 <= height <= 20 or offset > 8 * height:
        raise InputError(
            f"plate_height={height:g} m with offset={offset:g} m is no air-coupled antenna. Give "
            "both in m: a height of 0.02 to 20 m, and an offset of at most 8 heights."
        )
    return height, offset


def _typical(traces: np.ndarray) -> np.ndarray:
    """Return the median of some sound traces from all along the line."""
    some = traces[:: 1 + len(traces) // 256].astype(float)
    some = some[np.isfinite(some).all(axis=1)]
    some = some[np.ptp(some, axis=1) > 0]
    return np.median(some, axis=0) if len(some) else np.zeros(traces.shape[1])


def _analysis(
    calibration: Calibration,
    time: np.ndarray,
    thickness: tuple[float, float],
    eps_r: float | None,
    sigma: float | None,
) -> Analysis:
    index = np.sqrt([eps_r or EPS_RANGE[0], eps_r or 12.0])
    shortest, longest = 2 * np.array(thickness) * index / C0
    model = RoadModel.of(calibration, time, longest)
    picker = EchoPicker(model, (shortest, min(longest, time[-1] - time[0])))
    return Analysis(model, picker, thickness, eps_r, sigma)


def _fit_line(
    analysis: Analysis, method: str, time: np.ndarray, traces: np.ndarray, progress: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each trace's road, its standard deviations and the reason against it."""
    from tqdm import tqdm

    model, calibration = analysis.model, analysis.model.calibration
    coupling = to_axis(calibration.coupling, calibration.time, time)[model.gate]
    clipped = np.convolve(calibration.clipped, np.ones(5), "same")
    may_clip = np.interp(time, calibration.time, clipped) > 0
    reason = np.full(len(traces), "", dtype=object)
    parts = []
    with tqdm(total=len(traces), unit="trace", delay=1, leave=False, disable=not progress) as bar:
        for first in range(0, len(traces), _BATCH):
            batch = traces[first : first + _BATCH].astype(float)
            reason[first : first + _BATCH] = faults = screen(batch, may_clip)
            data = model.band.of_traces(batch[faults == "", model.gate] - coupling)
            if len(data):
                estimate = getattr(analysis, method)(data)
                uniform = analysis.without_base(data, estimate)
                parts.append((*estimate, uniform, (data**2).sum(axis=1)))
            bar.update(len(batch))
    roads, std = np.full((2, len(traces), 6), np.nan)
    if parts:
        *found, uniform, energy = map(np.concatenate, zip(*parts, strict=True))
        estimate, fitted = Estimate(*found), reason == ""
        # One trace gives a rough figure for the noise, so none may claim less than the usual.
        variance = np.maximum(estimate.variance, np.median(estimate.variance)) + 1e-300
        roads[fitted], std[fitted] = estimate.roads, spread(estimate, variance)
        reason[fitted] = judge(analysis, estimate, std[fitted], variance, uniform, energy)
    roads[reason != ""] = std[reason != ""] = np.nan
    return roads, std, reason.astype(str)


def _synthetic(
    calibration: Calibration, time: np.ndarray, traces: np.ndarray, roads: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the modelled traces, and each one's relative misfit to its echoes."""
    synthetic, misfit = np.full(traces.shape, np.nan), np.full(len(traces), np.nan)
    good = np.flatnonzero(np.isfinite(roads[:, 0]))
    delay = np.max(2 * roads[good, THICKNESS] * np.sqrt(roads[good, EPS]) / C0, initial=0)
    model = RoadModel.of(calibration, time, 4 * delay)
    coupling = to_axis(calibration.coupling, calibration.time, time)
    for rows in np.array_split(good, 1 + len(good) // 1024):
        echoes = traces[rows, model.gate] - coupling[model.gate]
        modelled = model.traces(roads[rows])
        synthetic[rows] = coupling + (echoes - modelled).mean(axis=1, keepdims=True)
        synthetic[rows, model.gate] += modelled
        misfit[rows] = (echoes - modelled).std(axis=1) / echoes.std(axis=1)
    return synthetic, misfit


def _dataset(
    scan: Any,
    time: np.ndarray,
    traces: np.ndarray,
    analysis: Analysis,
    roads: np.ndarray,
    std: np.ndarray,
    reason: np.ndarray,
    attrs: dict[str, Any],
) -> "xr.Dataset":
    source = scan.get("total") if hasattr(scan, "data_vars") else scan
    coords: dict[str, Any] = {"time": coordinate("time", time.copy())}
    for name, values in source.coords.items():
        if "time" not in values.dims and values.size == len(traces):
            coords[name] = ("trace", values.values.ravel(), values.attrs)
    synthetic, misfit = _synthetic(analysis.model.calibration, time, traces, roads)
    fields = {"measured": traces.T.copy(), "synthetic": synthetic.T}
    result = field_dataset(("time", "trace"), fields, source.attrs.get("units", "1"), coords, attrs)
    std[:, BASE_SPEED] *= 2 / roads[:, BASE_SPEED] ** 3
    roads[:, BASE_SPEED] **= -2
    for name, (column, label, units) in _PROFILE.items():
        result[name] = ("trace", roads[:, column], {"long_name": label, "units": units})
        labels = {"long_name": f"standard deviation of {label}", "units": units}
        result[f"{name}_std"] = ("trace", std[:, column], labels)
    result["misfit"] = ("trace", misfit, {"long_name": "relative misfit", "units": "1"})
    result["reason"] = ("trace", reason, {"long_name": "why the trace has no result"})
    return result
