"""The time axis of a pulsed job, and what has no response in time."""

import math

import numpy as np

from cwa.model.errors import InputError, expect
from cwa.model.limits import MAX_TIME_SAMPLES, check_memory
from cwa.model.pulses import Wavelet
from cwa.model.scene import Scene
from cwa.pulsed.travel import Travel, materials_of
from shapes.checks import positive

SAMPLES_PER_PERIOD = 32  # of the pulse's nominal frequency, when dt is not given
ONSET = 1e-13  # the level at which a pulse is taken to start, when deciding what can be heard


def time_axis(pulse: Wavelet, time_window: float, dt: float | None, traces: int) -> np.ndarray:
    """Return the times of a result, or refuse one that is too large."""
    expect("pulse", pulse, Wavelet, "a pulse, such as Ricker(1.5e9) or Pulse(time, values)")
    window = positive("time_window", time_window, "s")
    step = 1 / (SAMPLES_PER_PERIOD * pulse.frequency) if dt is None else positive("dt", dt, "s")
    if dt is not None and step > window * (1 + 1e-6):
        raise InputError(
            f"dt={step:g} s is longer than time_window={window:g} s. Both are in seconds: "
            "10 ps is 1e-11. Leave dt out to have it chosen."
        )
    steps = window / step
    if steps >= MAX_TIME_SAMPLES:
        given = f"frequency={pulse.frequency:g} Hz" if dt is None else f"dt={step:g} s"
        raise InputError(
            f"time_window={window:g} s with {given} gives {steps:.2g} samples a trace; the "
            f"limit is {MAX_TIME_SAMPLES:,}. A bare number is in seconds: 6 ns is 6e-9, or "
            '"6 ns" in a scene file.'
        )
    count = math.ceil(steps * (1 - 3e-7)) + 1  # room for a dt stored in single precision
    what = f"A result of {count:,} samples by {traces:,} traces"
    check_memory(what, 24.0 * count * traces, "Take a longer dt or step, or split the line.")
    return np.linspace(0, window, count)


def check_causal(scene: Scene, travel: Travel, angle_deg: float | None) -> None:
    """Refuse what has no response in time."""
    used = {*scene.ground.media, *(m for target in scene.targets for m in materials_of(target))}
    for material in used:
        if material.is_complex:
            raise InputError(
                f"{material!r} is complex, which only single frequencies allow. For a pulse, "
                "give its loss as sigma or as Debye poles."
            )
    if (
        angle_deg is not None
        and travel.above * abs(math.sin(math.radians(angle_deg))) > travel.least
    ):
        raise InputError(
            f"angle_deg={angle_deg:g} is past the critical angle of the medium `above`, so the "
            "pulse has no first arrival. Take a steeper angle, or use frequency_response."
        )
