"""Changes of amplitude: gain, envelope and noise."""

from typing import TYPE_CHECKING

import numpy as np

from cwa.model.errors import InputError
from cwa.process.axes import (
    also_arrays,
    check_scan,
    each_line,
    main_field,
    span,
    time_step,
    transform,
    window_samples,
)
from cwa.process.filters import running_mean
from shapes.checks import finite, non_negative, whole

if TYPE_CHECKING:
    import xarray as xr

_MAX_GAIN_DB = 400.0
_QUIET = 1e-5  # automatic gain lifts nothing that is weaker than this share of a trace's peak


@also_arrays
def gain(
    scan: "xr.Dataset",
    power: float | None = None,
    *,
    db_per_ns: float = 0.0,
    window: float | None = None,
) -> "xr.Dataset":
    """Strengthen late echoes: multiply by (t / 1 ns)^`power` and by `db_per_ns` × t decibels.

    With no argument `power` is 1. Times before 0 count as 0. Alternatively, `window` in s asks
    for automatic gain, which divides by the running RMS amplitude of each field.
    """
    check_scan(scan)
    if window is not None:
        if power is not None or db_per_ns:
            raise InputError("Give gain either window, or power and db_per_ns, but not both.")
        size = window_samples(scan, window)
        result = transform(scan, f"gain(window={window:g})", lambda v: _levelled(v, size))
        for variable in result.data_vars.values():
            if "time" in variable.dims:
                variable.attrs["units"] = "1"
        return result
    rate = finite("db_per_ns", db_per_ns)
    power = float(not rate) if power is None else non_negative("power", power)
    t = np.maximum(scan["time"].values, 0) * 1e9
    if (most := rate * t.max() + 20 * power * np.log10(max(t.max(), 1))) > _MAX_GAIN_DB:
        raise InputError(
            f"power={power:g} and db_per_ns={rate:g} give {most:.3g} dB at {t.max():g} ns; "
            f"the limit is {_MAX_GAIN_DB:g} dB. Take less."
        )
    factor = (t**power * 10 ** (rate * t / 20))[:, None]
    return transform(scan, f"gain(power={power:g}, db_per_ns={rate:g})", lambda v: v * factor)


def _levelled(values: np.ndarray, size: int) -> np.ndarray:
    peak = np.abs(values).max(axis=0)
    values = values / np.where(peak > 0, peak, 1)
    return values / np.sqrt(np.maximum(running_mean(values**2, size, 0), _QUIET**2))


def envelope_of(values: np.ndarray) -> np.ndarray:
    """Return the size of the analytic signal along the first axis, which is padded with zeros."""
    from scipy import fft

    size = fft.next_fast_len(2 * len(values), real=True)
    quadrature = fft.irfft(-1j * fft.rfft(values, size, axis=0), size, axis=0)
    return np.hypot(values, quadrature[: len(values)])


@also_arrays
def envelope(scan: "xr.Dataset") -> "xr.Dataset":
    """Return the instantaneous amplitude of each trace. Dewow measured data first."""
    time_step(scan)
    return transform(scan, "envelope()", envelope_of)


@also_arrays
def add_noise(
    scan: "xr.Dataset",
    level: float | None = None,
    *,
    snr_db: float | None = None,
    seed: int = 0,
) -> "xr.Dataset":
    """Add white Gaussian noise, the same for the same `seed`.

    Its standard deviation is `level` times the peak of `total`, or `snr_db` decibels below its
    RMS. `total` and `scattered` get the same noise and `background` none, so they still add up.
    Of several lines, each has its own peak or RMS, and line n its own noise: that of `seed` + n.
    """
    names = [name for name in check_scan(scan) if name != "background"]
    if (level is None) == (snr_db is None):
        raise InputError(
            "Give add_noise either level, such as 0.01 for 1 % of the peak, or snr_db."
        )
    seed = whole("seed", seed, 0, 2**128)
    deviations = each_line(
        scan, lambda line: noise_deviation(main_field(line).astype(float), level, snr_db)
    )

    def noisy(values: np.ndarray, number: int) -> np.ndarray:
        return with_noise(values, deviations[number], seed + number)

    step = f"add_noise(deviation={span(deviations)}, seed={seed})"
    result = transform(scan, step, noisy, range(len(deviations)))
    if names and "background" in scan:
        result["background"] = scan["background"]
    return result


def noise_deviation(signal: np.ndarray, level: float | None, snr_db: float | None) -> float:
    """Return the standard deviation that `add_noise` takes for a signal."""
    if snr_db is None:
        return float(non_negative("level", level) * np.abs(signal).max())
    decibels = np.clip(finite("snr_db", snr_db), -_MAX_GAIN_DB, _MAX_GAIN_DB)
    return float(np.sqrt(np.mean(signal**2)) * 10 ** (-decibels / 20))


def with_noise(values: np.ndarray, deviation: float, seed: int) -> np.ndarray:
    """Return `values` plus the white noise of a seed."""
    # NumPy keeps the stream of RandomState fixed, and data sets rely on that.
    stream = np.random.RandomState(np.random.PCG64(seed))
    return values + stream.normal(0, deviation, values.shape)
