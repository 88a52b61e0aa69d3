"""How well a least-squares fit pins its parameters down."""

import numpy as np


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
