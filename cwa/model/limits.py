"""The largest jobs that cwa takes, and checks of the options that all solvers share."""

from typing import Any

from shapes.checks import InputError, finite, positive

MAX_LAYERS = 2_000
MAX_TARGETS = 100_000
MAX_TRACES = 1_000_000
MAX_TIME_SAMPLES = 1_000_000
MAX_FREQUENCIES = 20_000
MAX_ORDER = 1_000
MAX_UNKNOWNS = 12_000
MAX_BYTES = 4e9
MAX_LENGTH = 1e7  # m
PULSE_FREQUENCIES = (1e3, 1e15)  # Hz
TOLERANCES = (1e-13, 0.5)


def check_memory(what: str, size: float, cure: str) -> None:
    """Refuse a job before it starts if `what` would take more than MAX_BYTES."""
    if size > MAX_BYTES:
        raise InputError(
            f"{what} would take {size / 1e9:,.1f} GB; the limit is {MAX_BYTES / 1e9:g} GB. {cure}"
        )


def check_length(name: str, value: Any, *, signed: bool = True) -> float:
    """Return a coordinate in m, or with `signed=False` a size above zero."""
    length = (finite if signed else positive)(name, value, "m")
    if abs(length) > MAX_LENGTH:
        raise InputError(f"{name}={length:g} m is past the limit of {MAX_LENGTH:g} m.")
    return length


def check_tol(tol: Any) -> float:
    """Return a relative tolerance."""
    value = finite("tol", tol)
    if not TOLERANCES[0] <= value <= TOLERANCES[1]:
        raise InputError(
            f"tol={value:g} must lie between {TOLERANCES[0]:g} and {TOLERANCES[1]:g}. "
            "It is a relative error: 1e-4 means 0.01 %."
        )
    return value


def check_polarization(polarization: Any) -> str:
    """Return "E" or "H", given in either case."""
    name = polarization.strip().upper() if isinstance(polarization, str) else None
    if name not in ("E", "H"):
        raise InputError(
            f'polarization={polarization!r} must be "E" (antennas parallel to the targets) or "H".'
        )
    return name
