"""Gauss-Legendre and Gauss-Laguerre panels, and their adaptive splitting.

A set of panels is a complex array with rows (start, step, kind). A Legendre panel (kind 0) runs
from start to start + step. A Laguerre panel (kind 1) runs from start to infinity in the
direction of step, for an integrand that falls by 1/e over each step.
"""

from collections.abc import Callable

import numpy as np

LEGENDRE, LAGUERRE = 0, 1
POINTS = 16  # of the rule in use
CHECK_POINTS = 20  # of the rule that measures its error
MAX_PANELS = 60_000
_FOLDS = 4  # a Laguerre panel that fails gives up this many steps to a Legendre panel


def unit_legendre(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return Gauss-Legendre nodes and weights on [0, 1]."""
    x, w = np.polynomial.legendre.leggauss(points)
    return (x + 1) / 2, w / 2


def _unit_rule(points: int) -> np.ndarray:
    """Return [nodes or weights, kind, point] for a step of 1."""
    x, w = unit_legendre(points)
    t, v = np.polynomial.laguerre.laggauss(points)
    return np.array([[x, t], [w, v * np.exp(t)]])


RULE = _unit_rule(POINTS)
BOTH_RULES = np.concatenate([RULE, _unit_rule(CHECK_POINTS)], axis=2)


def nodes_and_weights(panels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes and weights of all panels, in order."""
    nodes, weights = RULE[:, panels[:, 2].real.astype(int)] * panels[:, 1:2]
    return (nodes + panels[:, :1]).ravel(), weights.ravel()


def refine(
    panels: np.ndarray, measure: Callable[[np.ndarray], np.ndarray], tol: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split panels until every test integrand is within `tol` of its ∫|f|, and drop idle ones.

    `measure(panels)` returns [error or ∫|f|, integrand, panel]. The result is the panels, in
    no special order, and each integrand's error and ∫|f|.
    """
    measured = measure(panels)
    stalled = 0
    previous = np.inf
    while True:
        size = measured[1].sum(axis=1) + 1e-300
        error, share = (measured / size[:, None]).max(axis=1)
        total = error.sum()
        if total <= tol and share.min() >= tol / len(panels):  # as is usual, all is well
            return panels, measured[0].sum(axis=1), size
        stalled = stalled + 1 if total < 1e-11 and total > previous / 2 else 0  # rounding rules
        if not total > tol or stalled == 2 or len(panels) > MAX_PANELS:
            break
        bad = error > max(tol / len(panels), min(0.3 * tol, 0.1 * error.max()))
        halves = _split(panels[bad])
        panels = np.concatenate([panels[~bad], halves])
        measured = np.concatenate([measured[:, :, ~bad], measure(halves)], axis=2)
        previous = total
    idle = share < min(tol / len(panels), share.max())
    return panels[~idle], np.where(idle, measured[1], measured[0]).sum(axis=1), size


def _split(panels: np.ndarray) -> np.ndarray:
    endless = panels[:, 2] == LAGUERRE
    near, far = panels.copy(), panels.copy()
    near[:, 1] *= np.where(endless, _FOLDS, 0.5)
    near[:, 2] = LEGENDRE
    far[:, 0] += near[:, 1]
    far[:, 1] *= np.where(endless, 1.25, 0.5)
    return np.concatenate([near, far])
