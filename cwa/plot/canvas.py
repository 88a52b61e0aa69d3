"""What all pictures share: new axes, users' text, and saving."""

import os
import re
import textwrap
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cwa.io.formats import extension
from cwa.model.errors import warn
from cwa.model.files import check_writable, replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps", ".webp")


def axes_for(ax: "Axes | None", size: tuple[float, float] = (7.5, 4.2)) -> "Axes":
    """Return `ax`, or without one the axes of a new figure of `size` inches."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def use_files_only() -> None:
    """Keep a command from reaching for a display, which it does not need."""
    import matplotlib

    matplotlib.use("agg")


def literal(text: object, width: int = 70, lines: int = 1) -> str:
    """Return a user's text, cut to fit, in a form that Matplotlib draws letter for letter."""
    words = re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", str(text)[: 2 * width * lines])
    wrapped = textwrap.wrap(words, width, max_lines=lines, placeholder="…")
    return "\n".join(wrapped).replace("$", r"\$")


def check_picture(path: str | os.PathLike[str]) -> Path:
    """Return `path`, or refuse it before any work is spent on the picture."""
    extension(Path(path), PICTURES, "save a picture as")
    return check_writable(path)


def save(figure: "Figure | Any", path: str | os.PathLike[str], dpi: float = 150) -> None:
    """Save and close a figure, leaving an existing file as it was if that fails."""
    from matplotlib import pyplot

    try:
        with warnings.catch_warnings(record=True) as caught, replacing(check_picture(path)) as name:
            warnings.simplefilter("always")
            figure.savefig(name, dpi=dpi, format=Path(path).suffix[1:].lower())
    finally:
        pyplot.close(figure)
    blanks = "The font lacks some letters of the text; they are drawn as boxes."
    for message in {blanks if "Glyph" in str(w.message) else str(w.message) for w in caught}:
        warn(message, UserWarning)
