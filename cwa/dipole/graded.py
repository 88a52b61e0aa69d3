"""A dipole's field in graded ground, as a staircase of plain layers gives it."""

from collections.abc import Callable

import numpy as np

from cwa.model.ground import Ground

_HORIZONTAL, _UPRIGHT = np.array([1, 1, 0]), np.array([0, 0, 1])
_DEPTHS = 12  # to a staircase, each of which takes an edge: about as many as it has anyway


def depth_groups(ground: Ground, depths: np.ndarray) -> list[np.ndarray]:
    """Return which pairs share a staircase. `depths` is [source or receiver, pair]."""
    inside = np.where(np.isin(ground.medium_at(depths), list(ground.gradients)), depths, 0)
    group = np.unique(inside, axis=1, return_inverse=True)[1].ravel() // _DEPTHS
    return [np.flatnonzero(group == n) for n in range(group.max() + 1)]


def staircase_fields(
    graded: Ground,
    solve: Callable[[Ground, np.ndarray], tuple[np.ndarray, np.ndarray]],
    moment: np.ndarray,
    omega: np.ndarray,
    depths: np.ndarray,
    plain: Ground,
) -> tuple[np.ndarray, np.ndarray]:
    """Return [E or H, frequency, pair, component] and the errors, from `solve(plain, moment)`.

    `depths` is [source or receiver, pair]. Ez and Hz jump at every sublayer, while ε Ez and μ Hz
    are smooth, so those are divided by the true ε and μ. By reciprocity, the field of an upright
    moment takes the same factor at the source.
    """
    source, receiver = (upright_ratios(graded, plain, omega, z) for z in depths)
    if moment[2] and (source[0] != 1).any():
        fields, errors = solve(plain, moment * _UPRIGHT)
        fields, errors = fields * source[0, ..., None], errors * np.abs(source[0, ..., None])
        if moment[:2].any():
            more, further = solve(plain, moment * _HORIZONTAL)
            fields, errors = fields + more, errors + further
    else:
        fields, errors = solve(plain, moment)
    fields[..., 2] *= receiver
    errors[..., 2] *= np.abs(receiver)
    return fields, errors


def upright_ratios(graded: Ground, plain: Ground, omega: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return [ε or μ, frequency, point]: the staircase's value over the true one."""
    depths, index = np.unique(z, return_inverse=True)
    ratios = np.ones((2, len(omega), len(depths)), complex)
    for n in np.flatnonzero(np.isin(graded.medium_at(depths), list(graded.gradients))):
        stepped, true = plain.material_at(depths[n]), graded.material_at(depths[n])
        ratios[0, :, n] = stepped.permittivity(omega) / true.permittivity(omega)
        ratios[1, :, n] = stepped.permeability(omega) / true.permeability(omega)
    return ratios[..., index]
