"""The four stacked panels of a picture of a fit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from cwa.model.errors import InputError


def four_axes(ax: Sequence[Axes] | None, heights: tuple[int, ...]) -> tuple[Axes, ...]:
    """Return the user's four axes, or those of a new figure with these relative heights."""
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(8.5, 8.5), layout="constrained")
        return tuple(figure.subplots(4, sharex=True, height_ratios=heights))
    axes = tuple(np.ravel(np.array(ax, dtype=object)))
    if len(axes) != 4:
        raise InputError(f"ax holds {len(axes)} axes. Give four, or None for a new figure.")
    return axes
