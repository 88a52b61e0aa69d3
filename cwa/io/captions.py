"""Antennas and their survey in words, for pictures and for the command."""

from typing import Any

from cwa.model.antennas import LINE, Antenna, Bowtie, Dipole
from cwa.model.survey import Survey
from cwa.process.lines import grid_lines


def antenna_words(antenna: Antenna) -> str:
    """Return an antenna's name, or else what it is."""
    if isinstance(antenna, Bowtie):
        sizes = f"{antenna.length:g} by {antenna.width:g} m, {antenna.offset:g} m apart"
        return f"bowties of {sizes}"
    if isinstance(antenna, Dipole):
        other = f", receiving along {_direction(rx)}" if (rx := antenna.rx_direction) else ""
        size = f" of {antenna.length:g} m" if antenna.length else ""
        return f"dipoles{size} along {_direction(antenna.direction)}{other}"
    return antenna


def _direction(direction: Any) -> str:
    return (
        direction if isinstance(direction, str) else "({:.3g}, {:.3g}, {:.3g})".format(*direction)
    )


def caption(antenna: Antenna, survey: Survey | None) -> str:
    """Name a 3D antenna, and any heading and grid. A line source needs no words."""
    words = [] if antenna == LINE else [antenna_words(antenna)]
    if survey is not None and survey.heading_deg:
        words.append(f"heading {survey.heading_deg:g}°")
    if survey is not None and (lines := len(grid_lines(survey.x, survey.y))) > 1:
        words.append(f"{lines:,} lines")
    return ", ".join(words)
