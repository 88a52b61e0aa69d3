"""The noise of a data set, whose strength may be drawn for each scene."""

from typing import Any

import numpy as np

from cwa.batch.draws import Dice, digest
from cwa.batch.grammar import Grammar, extremes
from cwa.io.units import quantity
from cwa.model.errors import InputError
from cwa.process.amplitude import noise_deviation, with_noise
from shapes.checks import non_negative


class Noise:
    """White noise, set by the `key` "noise" (a share of the peak) or "snr_db"."""

    def __init__(self, key: str, strength: Any) -> None:
        grammar = Grammar()
        self.key, self._node = key, grammar.node(strength, (key,))
        self.labels = grammar.labels
        ends = [quantity(key, end) for end in extremes(self._node)]
        if key == "noise":
            non_negative(key, min(ends))
        if any(label.units for label in self.labels.values()):
            raise InputError(f"{key}={strength!r:.60} must be plain numbers. Leave the unit out.")
        self.identity = ends[0] if not self.labels else strength

    def added(self, total: np.ndarray, dice: Dice) -> np.ndarray:
        """Return `total` with the noise of the scene that `dice` is for."""
        strength = quantity(self.key, self._node.draw(dice))
        level, snr_db = (strength, None) if self.key == "noise" else (None, strength)
        deviation = noise_deviation(total, level, snr_db)
        return with_noise(total, deviation, digest(f"{dice.seed} {dice.scene} noise"))
