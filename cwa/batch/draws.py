"""The parts of a recipe that chance decides, and the chance itself."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

from cwa.io.toml.table import count

MAX_COPIES = 1_000  # of one [[target]], each with its own draws
PATIENCE = 200  # attempts in which a scene keeps the counts that it drew first


def digest(text: str) -> int:
    """Return 63 bits that depend on `text` alone, on any machine and with any NumPy."""
    data = text.encode(errors="backslashreplace")
    return int.from_bytes(hashlib.blake2b(data, digest_size=8).digest()) >> 1


class Label(NamedTuple):
    """A value kept for each scene, or with `dim` a row of up to `size` of them."""

    long_name: str
    units: str = ""
    is_text: bool = False
    dim: str | None = None
    size: int = 1


@dataclass
class Dice:
    """One attempt at one scene. It notes the labels, and which options came up."""

    seed: int
    scene: int
    attempt: int = 0
    copy: int | None = None
    labels: dict[tuple[str, int | None], Any] = field(default_factory=dict)
    options: set[tuple[str, int]] = field(default_factory=set)

    def chance(self, key: str, is_count: bool) -> float:
        """Return a number from 0 to just under 1. Each `key` has a stream of its own."""
        # Crowded scenes are refused more often, so fresh counts each time would favour low ones.
        attempt = 0 if is_count and self.attempt < PATIENCE else self.attempt
        return (digest(f"{self.seed} {self.scene} {attempt} {self.copy} {key}") >> 10) / 2**53


class Node(Protocol):
    """A part of a recipe."""

    def draw(self, dice: Dice) -> Any:
        """Return the plain value that a scene file would have in its place."""


@dataclass(frozen=True)
class Fixed:
    """A value without draws."""

    value: Any

    def draw(self, dice: Dice) -> Any:
        return self.value


@dataclass(frozen=True)
class Span:
    """A number from `low` to `high`, even in itself or in its logarithm."""

    key: str
    label: str
    low: float
    high: float
    unit: str
    log: bool
    whole: bool
    is_count: bool

    def draw(self, dice: Dice) -> Any:
        u, top = dice.chance(self.key, self.is_count), self.high + self.whole
        value = self.low ** (1 - u) * top**u if self.log else self.low * (1 - u) + top * u
        value = min(max(value, self.low), self.high)
        dice.labels[self.label, dice.copy] = value = math.floor(value) if self.whole else value
        return f"{value!r} {self.unit}" if self.unit else value


@dataclass(frozen=True)
class Choice:
    """One of `options`. Each has its entry in `tags` as label, or with None sets its own."""

    key: str
    label: str
    options: tuple[Node, ...]
    tags: tuple[Any, ...]
    is_count: bool

    def draw(self, dice: Dice) -> Any:
        index = int(dice.chance(self.key, self.is_count) * len(self.options))
        dice.labels[self.label, dice.copy] = self.tags[index]
        dice.options.add((self.key, index))
        return self.options[index].draw(dice)


@dataclass(frozen=True)
class Entries:
    """A table, to which `variant` may add further keys."""

    entries: dict[str, Node]
    variant: Node | None = None

    def draw(self, dice: Dice) -> Any:
        table = {key: node.draw(dice) for key, node in self.entries.items()}
        return table | self.variant.draw(dice) if self.variant else table


@dataclass(frozen=True)
class Items:
    """A list."""

    items: tuple[Node, ...]

    def draw(self, dice: Dice) -> Any:
        return [node.draw(dice) for node in self.items]


@dataclass(frozen=True)
class Copies:
    """The targets of one [[target]]: one, or `number` of them with draws of their own."""

    target: Node
    number: Node | None

    def draw(self, dice: Dice) -> Any:
        places: Any = [None]
        if self.number:
            places = range(count(MAX_COPIES, 0)("count", self.number.draw(dice)))
        targets = []
        for copy in places:
            own = replace(dice, copy=copy, labels={})
            if repeats(target := self.target.draw(own)):
                targets.append(target)
            else:
                own.labels = {k: v for k, v in own.labels.items() if k[0].endswith("repeat_count")}
            dice.labels.update(own.labels)
        return targets


def repeats(target: Any) -> int:
    """Return how many targets a drawn [[target]] makes, or 1 if it is too faulty to say."""
    try:
        return count(2**31, 0)("count", target["repeat"]["count"])
    except (TypeError, KeyError, ValueError):
        return 1
