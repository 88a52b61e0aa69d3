"""Refusing a grid where only one line will do."""

import numpy as np

from cwa.model.errors import InputError
from cwa.process.lines import grid_lines


def check_one_line(subject: str, x: np.ndarray, y: np.ndarray) -> None:
    """Refuse midpoints that form a grid, in a message that begins with `subject`."""
    if len(lines := grid_lines(x, y)) > 1:
        raise InputError(
            f"{subject}: the traces are a grid of {len(lines):,} lines, and this takes one line. "
            "Keep a grid as .nc, .npz or .csv, or choose a line with "
            "cwa.process.split_lines(scan).isel(y=0)."
        )
