"""Showing how far a data set has come."""

import sys
from typing import Any

from cwa.batch.tally import Tally


class Progress:
    """Adds up tallies, and if `shown`, draws a bar of `total` scenes on standard error."""

    def __init__(self, total: int | None, shown: bool) -> None:
        self.tally, self._total, self._shown = Tally(), total, shown
        self._bar: Any = None

    def start(self) -> None:
        """Show the bar, and start the clock of its estimates."""
        from tqdm import tqdm

        live = sys.stderr and sys.stderr.isatty()
        self._bar = tqdm(
            total=self._total,
            initial=self.tally.scenes,
            unit=" scenes",
            smoothing=0,
            mininterval=0.2 if live else 10,  # a job's log stays short
            miniters=1,
            disable=not self._shown,
        )

    def add(self, tally: Tally) -> None:
        """Count more scenes. Those that were in the store do not enter the rate."""
        self.tally.add(tally)
        if self._bar is not None and self._shown:
            self._bar.initial += tally.kept
            if self.tally.failed.count:
                self._bar.set_postfix(failed=self.tally.failed.count, refresh=False)
            self._bar.update(tally.scenes)

    def note(self, sentence: str) -> None:
        """Print a sentence above the bar."""
        from tqdm import tqdm

        if self._shown:
            tqdm.write(f"cwa: note: {sentence}", file=sys.stderr)

    def close(self) -> None:
        """Leave the bar as it stands."""
        if self._bar is not None:
            self._bar.close()
