"""The waves that an anisotropic half-space carries down and up."""

import numpy as np

from cwa.model.errors import InputError


def admittances(systems: np.ndarray, name: str, both_ways: bool) -> np.ndarray:
    """Return Y in g = Y e for the waves going down and, if asked, for those going up.

    `systems` is (points, 4, 4), the matrix in d(e, g)/dz; the result is (points, ways, 2, 2).
    A wave goes down if it decays that way or, where it does not decay, carries power that way.
    """
    values, vectors = np.linalg.eig(systems)
    power = (vectors[:, :2] * vectors[:, 2:].conj()).real.sum(axis=1)
    rounding = 1e-13 * np.abs(systems).max(axis=(1, 2))[:, None]
    steady = np.abs(values.real) <= rounding
    downward = np.where(steady, rounding * power, -values.real)
    order = np.argsort(-downward, axis=1)
    ranked = np.take_along_axis(downward, order, axis=1)
    if ((ranked[:, 1:2] < -rounding) | (ranked[:, 2:3] > rounding)).any():
        raise InputError(
            f"{name} does not have two waves that decay downward and two that decay upward, so "
            "it reflects in no defined way. Check its tensors for gain, or bring kx and ky "
            "nearer to the real axis."
        )
    pairs = (order[:, :2], order[:, 2:])[: 1 + both_ways]
    return np.stack([_admittance(systems, values, vectors, pair) for pair in pairs], axis=1)


def _admittance(
    systems: np.ndarray, values: np.ndarray, vectors: np.ndarray, pair: np.ndarray
) -> np.ndarray:
    basis = np.take_along_axis(vectors, pair[:, None, :], axis=2)
    overlap = np.abs((basis[..., 0] * basis[..., 1].conj()).sum(axis=1))
    for point in np.flatnonzero(overlap > 1 - 1e-6):
        basis[point] = _schur_basis(systems[point], values[point], pair[point])
    (a, b), (c, d) = basis[:, :2].transpose(1, 2, 0)
    with np.errstate(all="ignore"):  # a wave that runs exactly along the face has no Y
        inverse = (np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 0, 1)
        return basis[:, 2:] @ inverse


def _schur_basis(system: np.ndarray, values: np.ndarray, pair: np.ndarray) -> np.ndarray:
    """Span two waves whose eigenvectors (nearly) coincide, as they do along a singular axis."""
    from scipy.linalg import schur

    return schur(system, "complex", sort=lambda v: np.abs(values - v).argmin() in pair)[1][:, :2]
