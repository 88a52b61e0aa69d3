"""Splitting a text table into its heading rows and its numbers, however it was saved."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cwa.io.text import read_text
from cwa.model.errors import InputError

MAX_TABLE_BYTES = 1_000_000_000
_NUMBER = re.compile(r"[-+−]?([.,]?\d[\d.,]*([eE][-+−]?\d+)?|nan|inf)", re.IGNORECASE)
_NO_NAME = re.compile(r"[\W\d]*|n/?a|null|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with a decimal point or comma."""
    return _NUMBER.fullmatch(cell) is not None


def to_numbers(path: Path, where: str, cells: list[str]) -> np.ndarray:
    """Return cells as floats. `where` names their row in a message."""
    try:
        return np.array(cells, float)
    except ValueError:
        pass
    numbers = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            numbers[index] = float(cell.replace(",", ".").replace("−", "-"))
        except ValueError:
            raise InputError(
                f"{path}, {where}: {cell[:30]!r} is not a plain number. Remove it or correct it."
            ) from None
    return numbers


def read_table(path: Path) -> tuple[list[list[str]], np.ndarray]:
    """Return the rows of text above the numbers, and the numbers."""
    heading: list[list[str]] = []
    body: list[np.ndarray] = []
    marks: set[str] = set()
    above = 0  # the line of the last heading
    for line, cells in _rows(path):
        if not body and not (is_number(cells[0]) and is_number(cells[-1])):
            heading.append(cells)
            above = line
        elif not cells[0].startswith("#"):
            if body and len(cells) != body[0].size:
                raise InputError(
                    f"{path}, line {line}: it has {len(cells):,} cells, and the rows above have "
                    f"{body[0].size:,}. Complete the row or remove it."
                )
            marks.update(filter("".join(cells).__contains__, ".,"))
            if len(marks) > 1:
                raise InputError(
                    f"{path}, line {line}: the numbers hold both points and commas. "
                    "Save them with one decimal mark and no thousands separator."
                )
            body.append(to_numbers(path, f"line {line}", cells))
    if not body:
        raise InputError(f"{path} has no rows of numbers. Give a row for each time.")
    if heading and _is_spoilt(heading, body[0].size):
        to_numbers(path, f"line {above}", heading[-1])  # which names the cell
    return heading, np.array(body)


def _is_spoilt(heading: list[list[str]], width: int) -> bool:
    """Whether the last heading is the first row of numbers, with a fault in one cell."""
    row, named = heading[-1], any(len(row) == width for row in heading[:-1])
    if len(row) != width or sum(map(is_number, row)) != max(width - 1, 1):
        return False
    return is_number(row[0]) or (named and _NO_NAME.fullmatch(row[0]) is not None)


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the trimmed cells of each row that is not empty."""
    lines = read_text(path, MAX_TABLE_BYTES).split("\n")
    delimiter = _delimiter(lines)
    margin = 0
    for number in range(len(lines), 0, -1):
        cells = _split(path, number, lines[number - 1], delimiter)
        if cells and is_number(cells[-1]):  # the last row of numbers shows any empty columns
            margin = next(index for index, cell in enumerate(cells) if cell)
            break
    for number, line in enumerate(lines, 1):
        if cells := _split(path, number, line, delimiter):
            yield number, cells if any(cells[:margin]) else cells[margin:]


def _split(path: Path, number: int, line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return re.sub(r"\s+(?=[(\[])", "", line).split()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}.") from None
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _delimiter(lines: list[str]) -> str | None:
    """Return what separates the last numbers in the file: None for spaces."""
    numeric = (t for t in reversed(lines) if re.match(r"[\s\",;|]*[-+−]?[.,]?\d", t))
    last = re.sub(r'"[^"]*"', "0", next(numeric, "")).strip(" ")
    for delimiter in ";|\t":
        if delimiter in last.strip():
            return delimiter
    if "," in last and not re.search(r"\d\s+[-+−\d]", last):
        return ","
    return None if len(last.split()) > 1 else ";"
