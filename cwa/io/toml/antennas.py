"""The key `antenna`: a name, or a table of a Dipole or a Bowtie."""

from collections.abc import Mapping
from typing import Any

from cwa.io.toml.table import Reader, Table, choice, frequency, length, list_of, number, table_of
from cwa.model.antennas import NAMED, Antenna, Bowtie, Dipole
from cwa.model.errors import InputError

KINDS: dict[str, Any] = {"dipole": Dipole, "bowtie": Bowtie}


def read_antenna(key: str, value: Any) -> Antenna:
    """Read an antenna's name, or its table."""
    if isinstance(value, Mapping):
        return table_of(_described)(key, value)
    if not isinstance(value, str):
        raise InputError(
            f'{key}={value!r:.60} must be a name in quotes, such as "bowtie_1500", or a table, '
            'such as { direction = "x" }.'
        )
    return choice(NAMED)(key, value)


def _direction(key: str, value: Any) -> Any:
    return value if isinstance(value, str) else list_of(number)(key, value)


def _described(table: Table) -> Antenna:
    sizes: dict[str, Reader] = dict.fromkeys(("width", "offset", "height"), length)
    sizes |= {"shield": list_of(length), "frequency": frequency}
    directions = dict.fromkeys(("direction", "rx_direction"), _direction)
    is_bowtie = any(key in table for key in sizes) and not any(key in table for key in directions)
    kind = table.kind(KINDS, "bowtie" if is_bowtie else "dipole")
    return table.call(kind, length=length, **(sizes if kind is Bowtie else directions))
