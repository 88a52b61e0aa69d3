"""Norms, and sums over the rows of two columns."""

import math

import numpy as np

from cwa.numerics.jit import lean_kernel

ROUNDING = 2.0**-52  # the relative error of an operation
SAME_DIGITS = 13  # places and moments that agree to so many digits are the same


def norms(values: np.ndarray) -> np.ndarray:
    """Return the L2 norm along the last axis."""
    if values.dtype == complex:
        values = np.ascontiguousarray(values).view(float)
    return np.sqrt(np.vecdot(values, values))


def norm(values: np.ndarray) -> float:
    """Return the L2 norm of a whole array."""
    return math.sqrt(np.vdot(values, values).real)


def rounded(values: np.ndarray, size: float) -> np.ndarray:
    """Return values to `SAME_DIGITS` of a `size`, so that those which rounding parts are equal."""
    return np.round(values, SAME_DIGITS - int(math.log10(size or 1))) + 0.0


def rms(values: np.ndarray) -> np.ndarray:
    """Return the root mean square along the first axis, without overflow."""
    return np.hypot.reduce(values) * len(values) ** -0.5


def trace_sums(a: np.ndarray, of_a: np.ndarray, b: np.ndarray, of_b: np.ndarray) -> np.ndarray:
    """Return [F, trace]: Σ over rows of a[F, row, of_a[trace]] b[F, row, of_b[trace]]."""
    return sums_and_norms(a, of_a, b, of_b)[0]


def sums_and_norms(
    a: np.ndarray, of_a: np.ndarray, b: np.ndarray, of_b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return `trace_sums`, and from the same pass the L2 norm of each column of `b`."""
    out, squares = np.zeros((len(a), len(of_a)), dtype=complex), np.zeros(b.shape[::2])
    columns = np.array([of_a, of_b]).view(np.uint64)  # which spares the test for wrapping around
    _trace_sums(np.ascontiguousarray(a), np.ascontiguousarray(b), columns, out, squares)
    return out, np.sqrt(squares)


@lean_kernel
def _trace_sums(
    a: np.ndarray, b: np.ndarray, columns: np.ndarray, out: np.ndarray, norms: np.ndarray
) -> None:
    of_a, of_b = columns[0], columns[1]
    for f in range(len(out)):
        for row in range(a.shape[1]):
            left, right, sums, squares = a[f, row], b[f, row], out[f], norms[f]
            for trace in range(len(sums)):
                sums[trace] += left[of_a[trace]] * right[of_b[trace]]
            for column in range(len(right)):
                squares[column] += right[column].real ** 2 + right[column].imag ** 2
