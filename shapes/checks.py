"""The error for bad input, and checks of plain numbers. cwa shares them with this package."""

import math
import numbers
from typing import Any

import numpy as np


class InputError(ValueError):
    """Bad input. The message names the object, the value and the cure."""


def finite(name: str, value: Any, unit: str = "") -> float:
    """Return `value` as a float, or refuse what is not one finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, float | numbers.Real):
        raise InputError(f"{name}={value!r} must be a real number{f' in {unit}' if unit else ''}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name}={number} must be a finite number{f' in {unit}' if unit else ''}.")
    return number


def positive(name: str, value: Any, unit: str = "") -> float:
    """Return `value` as a float above zero."""
    number = finite(name, value, unit)
    if number <= 0:
        raise InputError(f"{name}={f'{number:g} {unit}'.strip()} must be above 0.")
    return number


def non_negative(name: str, value: Any, unit: str = "") -> float:
    """Return `value` as a float that is zero or more."""
    number = finite(name, value, unit)
    if number < 0:
        raise InputError(f"{name}={f'{number:g} {unit}'.strip()} must be 0 or more.")
    return number


def whole(name: str, value: Any, least: int, most: int) -> int:
    """Return `value` as an integer from `least` to `most`."""
    number = finite(name, value)
    if number != int(number) or not least <= number <= most:
        raise InputError(f"{name}={value} must be a whole number from {least} to {most:,}.")
    return int(number)


def finite_array(name: str, values: Any, unit: str = "", dtype: type = float) -> np.ndarray:
    """Return a read-only copy of `values` as an array of finite numbers."""
    where = f" in {unit}" if unit else ""
    try:
        given = np.asarray(values)
        if given.dtype.kind not in ("iufcO" if dtype is complex else "iufO"):
            raise TypeError
        array: np.ndarray = given.astype(dtype)
    except (TypeError, ValueError):
        kind = "numbers" if dtype is complex else "real numbers"
        raise InputError(f"{name} must be {kind}{where}, not {str(values)[:60]!r}.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Give finite numbers{where}.")
    array.flags.writeable = False
    return array
