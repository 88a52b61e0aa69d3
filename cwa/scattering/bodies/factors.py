"""The factors of a large matrix, for solving with it again and again."""

import numpy as np

LARGE = 1000  # unknowns: below this, factoring anew costs less than importing SciPy


class Factors:
    """LU factors that overwrite their matrix, so that it is held only once."""

    def __init__(self, matrix: np.ndarray) -> None:
        from scipy.linalg import lu_factor

        # LAPACK works in place on the transpose.
        self._lu, self._pivots = lu_factor(matrix.T, overwrite_a=True, check_finite=False)

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """Return x[row, column] for which matrix @ x = rhs."""
        from scipy.linalg import lu_solve

        factors = self._lu, self._pivots.copy()
        return np.ascontiguousarray(lu_solve(factors, rhs, trans=1, check_finite=False))
