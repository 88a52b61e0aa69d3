"""Trying a recipe out before a store is made for it."""

import math
import re
from collections import Counter

from cwa.batch.draws import Dice
from cwa.batch.recipe import Recipe
from cwa.io.simulation import Simulation
from cwa.model.errors import InputError, warn

LEAST_SHARE = 0.01  # of the draws must be valid
_TRIALS, _SAMPLES = 1_000, 50
_BUDGET = 50_000  # drawn values in all the trials of a large recipe
_OFTEN = 20  # times that an option must fail, and never pass, to be called impossible
# A slip of the pen. Drawing again would hide it, and leave a gap in the data set.
_SLIP = re.compile(r"Unknown |unknown |is missing|, but it must be a|must be (text|a table|a name)")


def try_out(recipe: Recipe) -> list[Simulation]:
    """Return typical scenes, the same whatever the seed, or refuse the recipe with the reason."""
    size = sum(label.size for label in recipe.labels.values())
    trials = min(max(_BUDGET // size, 20), _TRIALS) if size else 1
    untried = {(key, n) for key, choice in recipe.choices.items() for n in range(len(choice.tags))}
    samples: list[Simulation] = []
    faults: list[tuple[str, set[tuple[str, int]]]] = []
    for trial in range(trials):
        dice = Dice(seed=-1, scene=trial)
        try:
            samples.append(recipe.attempt(dice))
            untried -= dice.options
        except InputError as error:
            _refuse_slip(str(error))
            faults.append((str(error), dice.options))
        if len(samples) >= _SAMPLES and not untried:
            break
    if len(samples) < math.ceil(LEAST_SHARE * (trial + 1)):
        reason = _commonest([fault for fault, _ in faults])
        raise InputError(
            f"Only {len(samples)} of {trials:,} draws gave a valid scene, and at least "
            f"{100 * LEAST_SHARE:g} % must. The commonest fault: {reason}"
            if size
            else reason
        )
    for key, index in sorted(untried):
        reasons = [fault for fault, options in faults if (key, index) in options]
        if len(reasons) >= _OFTEN * (trial + 1) / len(samples):
            choice = recipe.choices[key]
            warn(
                f"{recipe.name}: option {index + 1} of {recipe.labels[choice.label].long_name} "
                f"gave no valid scene in {len(reasons)} draws, so the data set may lack it. "
                f"{_commonest(reasons)}",
                UserWarning,
            )
    _check_traces(samples)
    return samples


def _refuse_slip(fault: str) -> None:
    if "pitch is missing" in fault:
        fault += " For targets that each have their own draws, put count beside kind instead."
    if _SLIP.search(fault):
        raise InputError(fault)


def _commonest(faults: list[str]) -> str:
    """Return one of the commonest kind of message, whatever the numbers in it."""
    kinds = [re.sub(r"-?\d[\d.,]*(e[+-]?\d+)?", "", fault) for fault in faults]
    return faults[kinds.index(Counter(kinds).most_common(1)[0][0])]


def _check_traces(samples: list[Simulation]) -> None:
    counts = [len(sample.survey) for sample in samples]
    if min(counts) < max(counts):
        raise InputError(
            f"Its survey has from {min(counts):,} to {max(counts):,} traces, but all scenes need "
            "the same number. Fix start, stop and step, or give tx_x and rx_x as ranges with a "
            'count, such as { start = 0, step = { uniform = ["5 mm", "1 cm"] }, count = 64 }.'
        )
