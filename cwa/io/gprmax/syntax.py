"""From the text of a model, and of the files it includes, to a list of commands."""

import math
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from cwa.io.gprmax import language
from cwa.io.located import located
from cwa.io.text import read_text
from cwa.model.errors import InputError, suggestion

MAX_COMMANDS = 100_000
MAX_INCLUDES = 200
MAX_MODEL_BYTES = 20_000_000
_COMMAND = re.compile(r"(\s*)#(\s*)(\w+)\s*[:：](.*)")
_WIDE_SPACES = re.compile("¡¡|\ufffd@")  # U+3000 in the Chinese and Japanese code pages


@dataclass(frozen=True)
class Command:
    """One line `#name: text` of the file `path`."""

    name: str
    text: str
    path: Path
    line: int

    @property
    def words(self) -> list[str]:
        """The arguments, without any comment behind them."""
        return re.split(r"\s#", _WIDE_SPACES.sub(" ", self.text))[0].split()

    @property
    def place(self) -> str:
        """The file and the line."""
        return f"{self.path}, line {self.line}"

    def error(self, problem: str) -> InputError:
        """Return the error for a fault in this command."""
        return InputError(f"{self.place}: #{self.name}: {problem}")

    def blamed(self) -> AbstractContextManager[None]:
        """Name this command in any InputError from within."""
        return located(f"{self.place}: #{self.name}")

    def expect(self, form: str, *counts: int) -> list[str]:
        """Return the arguments, if they are as many as one of `counts`."""
        if len(words := self.words) not in counts:
            raise self.error(f"it has {len(words)} arguments. Write #{self.name}: {form}")
        return words

    def numbers(self, first: int, count: int, *, infinite: bool = False) -> list[float]:
        """Return `count` arguments as numbers, which only if `infinite` may be inf."""
        numbers = []
        for word in self.words[first : first + count]:
            try:
                value = float(word.replace("−", "-"))
            except ValueError:
                value = math.nan
            if math.isnan(value) or (abs(value) > 1e100 and not infinite):
                raise self.error(f"{word[:40]!r} must be a number, such as 0.25 or 1.5e9.")
            numbers.append(value if abs(value) <= 1e100 else math.copysign(math.inf, value))
        return numbers

    def file(self, name: str) -> Path:
        """Return the file that this command names: beside its own, or in the working folder."""
        spellings = (name, name.replace("\\", "/"))
        for path in (folder / s for folder in (self.path.parent, Path()) for s in spellings):
            with suppress(OSError, ValueError):
                if path.is_file():
                    return path
        raise self.error(f"there is no file {name[:200]} beside {self.path.name}. Put it there.")


@dataclass
class Script:
    """The commands of a model in order, and the `notes` that its user should be given."""

    path: Path
    commands: list[Command] = field(default_factory=list)
    notes: dict[str, list[Command | None]] = field(default_factory=dict)
    includes: int = 0

    def all(self, *names: str) -> list[Command]:
        """Return the commands with these names, in order."""
        return [command for command in self.commands if command.name in names]

    def one(self, name: str) -> Command | None:
        """Return a command that may appear once."""
        found = self.all(name)
        if len(found) > 1:
            raise found[1].error(f"it was given already, at {found[0].place}. Keep one.")
        return found[0] if found else None

    def needed(self, name: str) -> Command:
        """Return a command that must appear once."""
        if command := self.one(name):
            return command
        self.check_commands()
        raise InputError(f"{self.path} has no #{name} command. Is it a whole gprMax model?")

    def note(self, sentence: str, command: Command | None = None) -> None:
        """Keep a sentence for the user. One that fits several commands is said once."""
        commands = self.notes.setdefault(sentence, [])
        if command not in commands[-2:]:
            commands.append(command)

    def sentences(self) -> tuple[str, ...]:
        """Return the notes, each after the place that it is about."""
        told = []
        for sentence, (first, *others) in self.notes.items():
            more = f" and {len(others):,} more" if others else ""
            place = f"{first.path.name}, line {first.line}{more}: " if first else ""
            told.append(place + sentence)
        return tuple(told)

    def check_commands(self) -> None:
        """Refuse the first command that cannot be modelled or is unknown."""
        for command in self.commands:
            if command.name not in language.READ:
                for start, reason in language.REFUSED.items():
                    if command.name.startswith(start):
                        raise command.error(reason)
                raise command.error(f"no such command. {suggestion(command.name, language.READ)}")


def read_script(path: Path) -> Script:
    """Return the commands of a model, with each included file spliced in."""
    script = Script(path)
    _splice(script, path, read_text(path, MAX_MODEL_BYTES), (path.resolve(),))
    return script


def _splice(script: Script, path: Path, text: str, parents: tuple[Path, ...]) -> None:
    for command in _commands(script, path, text):
        if len(script.commands) >= MAX_COMMANDS:
            raise command.error(f"the model has more commands than the limit of {MAX_COMMANDS:,}.")
        if command.name == "python":
            raise command.error(language.REFUSED["python"])
        if command.name != "include_file":
            script.commands.append(command)
            continue
        included = command.file(" ".join(command.words))
        script.includes += 1
        if included.resolve() in parents:
            raise command.error(f"{included.name} includes itself. Break the circle.")
        if script.includes > MAX_INCLUDES:
            raise command.error(f"the model includes more files than the limit of {MAX_INCLUDES}.")
        with command.blamed():
            inner = read_text(included, MAX_MODEL_BYTES)
        _splice(script, included, inner, (*parents, included.resolve()))


def _commands(script: Script, path: Path, text: str) -> Iterator[Command]:
    for number, line in enumerate(text.split("\n"), 1):
        if not line.isascii():
            with suppress(UnicodeError):  # a line of UTF-8 among comments in a code page
                line = line.encode("cp1252").decode("utf-8")
        if found := _COMMAND.match(line):
            command = Command(found[3].lower(), found[4], path, number)
            if not found[1] and not found[2]:
                yield command
            elif command.name in language.READ or command.name in language.REFUSED:
                script.note(
                    "a command with a space before its name is taken as a comment, "
                    "since gprMax does not run it either.",
                    command,
                )
        elif found := re.match(r"#([A-Za-z_]\w*)", line):
            name = found[1].lower()
            if name in language.READ or name in language.REFUSED:
                raise Command(name, "", path, number).error("a colon must follow the name.")
            script.note(
                "a line without a colon is taken as a comment.", Command("", "", path, number)
            )
