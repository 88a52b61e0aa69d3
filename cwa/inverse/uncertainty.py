"""How well a least-squares fit pins its parameters down."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray as xr


def covariance(jacobian: np.ndarray, variance: np.ndarray | float = 1.0) -> np.ndarray:
    """Return variance · (JᵀJ)⁻¹ for J[..., residual, parameter] and independent errors.

    A combination of parameters that the data do not see gets a huge variance, never a small one.
    """
    scale = np.linalg.norm(jacobian, axis=-2, keepdims=True) + 1e-100
    _, values, vectors = np.linalg.svd(jacobian / scale, full_matrices=False)
    root = vectors / np.maximum(values, 1e-12)[..., None] / scale
    return np.asarray(variance)[..., None, None] * (root.mT @ root)


def standard_errors(jacobian: np.ndarray, variance: np.ndarray | float = 1.0) -> np.ndarray:
    """Return one standard deviation of each parameter; the arguments are those of `covariance`."""
    return np.sqrt(np.einsum("...pp->...p", covariance(jacobian, variance)))


def add_estimate(
    result: "xr.Dataset",
    name: str,
    dim: str,
    values: np.ndarray,
    std: np.ndarray,
    label: str,
    units: str,
) -> None:
    """Put `values` into `result` as `name`, and their standard deviations as `name`_std."""
    result[name] = (dim, values, {"long_name": label, "units": units})
    result[f"{name}_std"] = (
        dim,
        std,
        {"long_name": f"standard deviation of {label}", "units": units},
    )
