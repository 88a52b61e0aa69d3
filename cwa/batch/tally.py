"""Counting how the scenes of a data set turned out."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from cwa.model.errors import AccuracyWarning, warn


@dataclass
class Remarks:
    """How many scenes have a message, and the lowest of them with its text."""

    count: int = 0
    first: tuple[int, str] | None = None

    def add(self, other: "Remarks") -> None:
        self.count += other.count
        self.first = min(filter(None, (self.first, other.first)), default=None)


@dataclass
class Tally:
    """Finished scenes, of which `kept` were in the store before this run.

    `unheard` counts the new ones that have targets but no echo of any.
    """

    scenes: int = 0
    kept: int = 0
    failed: Remarks = field(default_factory=Remarks)
    warned: Remarks = field(default_factory=Remarks)
    unheard: int = 0

    @classmethod
    def of(cls, scenes: range, values: Mapping[str, np.ndarray], kept: bool = False) -> "Tally":
        """Count a chunk by its variables `failure` and `warning`."""
        remarks = []
        for name in ("failure", "warning"):
            said = [(k, text) for k, text in zip(scenes, values[name], strict=False) if text]
            remarks.append(Remarks(len(said), min(said, default=None)))
        unheard = 0 if kept else (values["targets"] > 0) & ~values["scattered"].any(axis=(1, 2))
        return cls(len(scenes), len(scenes) * kept, remarks[0], remarks[1], int(np.sum(unheard)))

    def add(self, other: "Tally") -> None:
        self.scenes += other.scenes
        self.kept += other.kept
        self.unheard += other.unheard
        self.failed.add(other.failed)
        self.warned.add(other.warned)

    def report(self) -> None:
        """Warn once of the failed scenes, once of the inexact ones, and of many without echo."""
        if self.unheard > (new := self.scenes - self.kept) / 4:
            warn(
                f"{self.unheard:,} of {new:,} scenes have targets but record no echo of them. "
                "Check time_window and the positions: a bare length is in m.",
                UserWarning,
            )
        for remarks, what, name, category in (
            (self.failed, "failed", "failure", RuntimeWarning),
            (self.warned, "gave a warning", "warning", AccuracyWarning),
        ):
            if remarks.first:
                warn(
                    f"{remarks.count:,} of {self.scenes:,} scenes {what}; see the variable "
                    f"`{name}`. Scene {remarks.first[0]}: {remarks.first[1]}",
                    category,
                )
