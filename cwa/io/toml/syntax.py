"""From the text of a scene file to a plain dict."""

import re
import tomllib
from pathlib import Path
from typing import Any

from cwa.io.text import read_text
from cwa.model.errors import InputError

# The draws of a recipe, by their names without underscores.
DRAWS = {"uniform": "uniform", "loguniform": "log_uniform", "choice": "choice"}
_TOKENS = re.compile(
    r'''(?P<kept>"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^\\"\n])*"|'[^'\n]*'|#[^\n]*)'''
    r"|(?P<header>^[^\S\n]*\[\[?[^\S\n]*[A-Za-z]+(?=[^\S\n]*[].]))"
    r"|(?P<blank>[^\S\n \t]|\u200b)",
    re.M | re.S,
)
# What a line that TOML refuses may look like, and the cure.
_SLIPS = (
    (r"[“”‘’„]", 'Use straight quotes (") in place of curly ones.'),
    (r'=\s*"[^"]*\\', "Write / in place of \\ in the name of a file."),
    (r"=\s*[+-]?\d+,\d+[^,=\]}]*$", "Write decimals with a point."),
    (r"[=\[,]\s*[+-]?\.\d|\d\.(?!\d)", "Put a digit on each side of a decimal point: 0.5, 5.0."),
    (
        r"[=\[,]\s*[+-]?[\d.]+\s*(?![eE][+-]?\d)[^\W\d]",
        'Put a number with a unit in quotes: "8 mm".',
    ),
    (r"=\s*[^\W\d]", 'Put a name in quotes: "concrete".'),
    (r"^#?\w+\s*:", "Write key = value."),
)


def parse(path: Path) -> dict[str, Any]:
    """Return the tables and values in a TOML file, unchecked."""
    text = _TOKENS.sub(_tidy, read_text(path))
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_explain(str(error), text)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} has a number too long, or lists nested too deep.") from None


def has_draws(value: Any) -> bool:
    """Tell whether a parsed file, or a part of one, is that of a recipe."""
    if isinstance(value, list):
        return any(map(has_draws, value))
    return isinstance(value, dict) and any(
        (re.sub("[-_ ]", "", key.lower()) in DRAWS and isinstance(entry, list)) or has_draws(entry)
        for key, entry in value.items()
    )


def _tidy(token: re.Match[str]) -> str:
    """Make pasted blanks plain, and keep [[Layer]] and [[layer]] in one list, in their order."""
    return token["kept"] or re.sub(r"\s|\u200b", " ", token[0].lower())


def _explain(complaint: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    fault, _, place = complaint.partition(" (at ")
    number = min(int(found[0]), len(lines)) if (found := re.search(r"\d+", place)) else len(lines)
    line = lines[number - 1].strip()[:100]
    if re.search("twice|overwrite|Duplicate", fault):
        cure = "Give each key once, and start each layer with [[layer]], each target [[target]]."
    else:
        cures = (cure for slip, cure in _SLIPS if re.search(slip, line.partition("#")[0]))
        cure = next(cures, "Check its quotes, commas and brackets.")
    return f"line {number}, {line!r}, is not valid TOML ({fault[:100]}). {cure}"
