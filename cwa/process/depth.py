"""From time to depth, and migration."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cwa.layers.staircase import staircase
from cwa.model.constants import C0
from cwa.model.errors import InputError, expect, warn
from cwa.model.ground import Ground
from cwa.model.limits import check_length, check_memory
from cwa.model.results import coordinate
from cwa.process.axes import (
    also_arrays,
    check_scan,
    each_line,
    even_step,
    main_field,
    resample,
    separations,
    time_step,
    transform,
)
from cwa.process.filters import strongest_frequency
from cwa.process.lines import positions
from shapes.checks import non_negative, positive

if TYPE_CHECKING:
    import xarray as xr

_GRADIENT_TOL = 1e-2  # of the phase in radians, which is far less than a sample
_PADDING = 4  # of the time axis; it keeps the error of interpolating spectra near 1e-3


def wave_speed(eps_r: float | None, velocity: float | None) -> float:
    """Return the speed in m/s, from whichever of the two is given."""
    if (eps_r is None) == (velocity is None):
        raise InputError("Give either eps_r, the ground's permittivity, or velocity in m/s.")
    if velocity is None:
        value = positive("eps_r", eps_r)
        if not 1 <= value <= 1e4:
            raise InputError(
                f"eps_r={value:g} must lie between 1 and 10,000. For a speed, write velocity=."
            )
        return C0 / math.sqrt(value)
    if not C0 / 100 <= positive("velocity", velocity, "m/s") <= 1.001 * C0:
        raise InputError(
            f"velocity={velocity:g} m/s must lie between 3e6 and 3e8 m/s: 0.1 m/ns is 1e8."
        )
    return float(velocity)


def _height(height: float) -> float:
    return check_length("height", non_negative("height", height, "m"))


@also_arrays
def time_to_depth(
    scan: "xr.Dataset",
    eps_r: float | None = None,
    *,
    velocity: float | None = None,
    ground: Ground | None = None,
    height: float = 0.0,
) -> "xr.Dataset":
    """Put the fields on (`z`, `trace`), with z the depth in m of a vertical two-way path.

    Give one of `eps_r`, `velocity` in m/s, or a layered `ground`. `height` is that of the
    antennas, in m; what lies above the surface gets a negative z. Set time zero first.

    Several lines share one z, so a `ground` is read at the strongest frequency of them all.
    """
    dt, time, height = time_step(scan), scan["time"].values, _height(height)
    if ground is None:
        faces, speeds = np.zeros(1), np.array([C0, wave_speed(eps_r, velocity)])
    elif eps_r is None and velocity is None:
        faces, speeds = _layer_speeds(ground, strongest_frequency(main_field(scan), dt))
    else:
        raise InputError("Give time_to_depth only one of eps_r, velocity and ground.")
    # Depth against time is a broken line, with a knot at each face and one far out on each side.
    far = C0 * np.abs(time).max() + height
    depths = np.r_[-height - far, faces, faces[-1] + far]
    times = np.r_[0, np.cumsum(2 * np.diff(depths) / speeds)] - 2 * far / speeds[0]
    z = np.interp(time, times, depths)
    step = f"time_to_depth(velocity={', '.join(f'{v:g}' for v in speeds[1:])}, height={height:g})"
    if ground is None and not height and time[0] >= 0:
        result = transform(scan, step, np.copy)
    else:
        dz = speeds.min() * dt / 2
        z = dz * np.arange(math.ceil(z[0] / dz - 1e-6), math.floor(z[-1] / dz + 1e-6) + 1)
        time = np.interp(z, depths, times)
        places = (time - scan["time"].values[0]) / dt
        result = transform(scan, step, lambda values: resample(values, places), time=time)
    return result.assign_coords(z=coordinate("z", z, "time")).swap_dims(time="z").drop_vars("time")


def _layer_speeds(ground: Ground, frequency: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the faces, and the phase speed in each medium. A metal floor is left out."""
    expect("ground", ground, Ground, "a Ground")
    omega = 2 * math.pi * frequency
    ground = staircase(ground, "E", omega, _GRADIENT_TOL)[0]
    media = [medium for medium in ground.media if not medium.is_metal]
    if len(media) < 2 or any(m.is_metal or not m.is_isotropic for m in ground.media[: len(media)]):
        raise InputError("time_to_depth needs isotropic layers, with metal only at the bottom.")
    index = [np.sqrt(m.permittivity(omega) * m.permeability(omega)).real for m in media]
    return ground.faces[: len(media) - 1], C0 / np.maximum(index, 1)


@also_arrays
def migrate(
    scan: "xr.Dataset",
    eps_r: float | None = None,
    *,
    velocity: float | None = None,
    height: float = 0.0,
    offset: float = 0.0,
) -> "xr.Dataset":
    """Collapse hyperbolas to their apexes, by Stolt's f-k migration in uniform ground.

    Give `eps_r` or `velocity` in m/s, and set time zero first. `height` is that of the antennas
    and `offset` their separation, in m. The result is still against time, that of a vertical
    path from the antennas, so `time_to_depth` with the same values puts it at true depth.
    Several lines are each migrated along their own length, and not across.
    """
    dt, speed = time_step(scan), wave_speed(eps_r, velocity)
    height, offset = _height(height), abs(check_length("offset", offset))
    spacings, time = each_line(scan, _trace_step), scan["time"].values
    if any(apart is not None for apart in each_line(scan, separations)):
        warn("The offset changes along the line, but migration is for one offset.", UserWarning)
    if not -time[-1] < time[0] <= 10 * (time[-1] - time[0]):
        raise InputError(f"The traces begin at {time[0]:g} s. Set time zero before migrating.")
    rows = _PADDING * math.ceil(max(time[-1] - time[0], time[-1]) / dt + 1)

    def focus(values: np.ndarray, dx: float) -> np.ndarray:
        # Energy moves sideways by no more than the wave travels, which bounds the padding in x.
        traces, reach = values.shape[1], math.ceil((speed * time[-1] / 2 + 4 * height) / dx)
        columns = traces + min(reach, 3 * traces)
        check_memory("Migration", 12.0 * rows * columns, "Migrate the line in parts.")
        if offset:
            places = (_slant_time(time, speed, height, offset) - time[0]) / dt
            values = resample(values, places) * (places <= len(values) - 1)[:, None]
        return _stolt(values, time, dx, speed, height, (rows, columns))

    step = f"migrate(velocity={speed:g}, height={height:g}, offset={offset:g})"
    return transform(scan, step, focus, spacings, across=True)


def _trace_step(scan: "xr.Dataset") -> float:
    known = check_scan(scan) and "x" in scan.variables and np.isfinite(scan["x"].values).all()
    if not known:
        raise InputError(
            "migrate needs the position x of each trace. Read the line with spacing=, in m."
        )
    x, y = scan["x"].values, positions(scan)[1]
    if np.ptp(y) > 0:  # the line runs at an angle to x
        x, y = (y, x) if np.ptp(y) > np.ptp(x) else (x, y)
    step = even_step(x)
    if step is None:
        raise InputError(
            "migrate needs two or more evenly spaced traces. Resample the line first, with "
            'scan.swap_dims(trace="x").interp(x=...).swap_dims(x="trace").'
        )
    return math.hypot(step, np.nan_to_num(y[-1] - y[0]) / (x.size - 1))


def _slant_time(time: np.ndarray, speed: float, height: float, offset: float) -> np.ndarray:
    """Return when a point under the midpoint is heard, given the time of a vertical path to it."""
    air = np.minimum(np.maximum(time, 0) * C0 / 2, height)[:, None]
    depth = np.maximum(time - 2 * height / C0, 0)[:, None] * speed / 2
    # Fermat's principle. Antennas on the ground send their energy straight through it.
    entry = np.linspace(0, offset / 2, 101) if height else np.zeros(1)
    paths = np.hypot(air, entry) / C0 + np.hypot(depth, offset / 2 - entry) / speed
    return 2 * paths.min(axis=1)


def _stolt(
    values: np.ndarray,
    time: np.ndarray,
    dx: float,
    speed: float,
    height: float,
    padded: tuple[int, int],
) -> np.ndarray:
    """Map each ω to the ω' of vertical travel, with ω² = ω'² + (speed kx / 2)² (Stolt, 1978)."""
    from scipy import fft
    from scipy.interpolate import CubicSpline

    rows, columns = (fft.next_fast_len(size) for size in padded)
    dt, middle, gap = time[1] - time[0], (time[0] + time[-1]) / 2, 2 * height / C0
    omega = 2 * math.pi * fft.rfftfreq(rows, dt)
    spectra = fft.fft(fft.rfft(values, rows, axis=0), columns, axis=1, overwrite_x=True)
    # Taken about the middle of the window, a spectrum turns slowly enough to interpolate.
    spectra *= np.exp(1j * omega * (middle - time[0]))[:, None]
    for index, kx in enumerate(2 * math.pi * fft.rfftfreq(columns, dx)):
        pair = [index, -index]
        source = np.hypot(omega, speed * kx / 2)
        # The phase that the air gap adds; a wave too steep for the air dies out in it.
        in_air = np.sqrt(np.maximum(source**2 - (C0 * kx / 2) ** 2, 0))
        phase = gap * (in_air - omega) - source * middle + omega * time[0]
        weight = np.divide(omega, source, out=np.ones_like(omega), where=source > 0)
        weight = weight * (source <= omega[-1]) * np.exp(1j * phase)
        mapped = CubicSpline(omega, spectra[:, pair])(np.minimum(source, omega[-1]))
        spectra[:, pair] = weight[:, None] * mapped
    image = fft.ifft(spectra, axis=1, overwrite_x=True)[:, : values.shape[1]]
    return fft.irfft(image, rows, axis=0)[: len(values)]
