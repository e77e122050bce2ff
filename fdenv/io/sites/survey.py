"""The one form that every kind of site file is brought to: tables of text, with nothing chosen yet."""

import numbers
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fdenv.errors import InputError
from fdenv.io.tables import Row, Table
from fdenv.io.workbooks import MAX_CELLS

Record = tuple[str, Mapping[Any, Any]]
"""A place in the file, and the keys and values there."""

GEOMETRY = ("geometry x", "geometry y")
"""The columns for the points of GeoJSON and KML."""
_DEEPEST = 4


@dataclass
class Survey:
    kind: str
    sites: Table
    links: Table | None = None
    """The file's own links. Their ends are `line_ends`, or else columns that hold ids or `keys`."""
    directed: bool = False
    keys: list[str] = field(default_factory=list)
    """What the file's links call each site, if the format settles that."""
    line_ends: list[tuple[float, float]] = field(default_factory=list)
    """For each link drawn as a line, its first point and then its last."""
    coordinates: str | None = None
    """What the file says that its positions are."""


def _cells(values: Mapping[Any, Any], prefix: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        name = f"{prefix}{key}"
        if isinstance(value, Mapping):
            yield from _cells(value, f"{name}.", depth + 1) if depth < _DEEPEST else ()
        elif isinstance(value, list | tuple | np.ndarray):
            if (
                np.iterable(value)
                and len(value) in (2, 3)
                and all(isinstance(v, numbers.Real | str) for v in value)
            ):
                yield name, f"[{', '.join(map(str, value))}]"
        elif isinstance(value, float) and value.is_integer():
            yield name, str(int(value))
        elif value is not None:
            yield name, str(value).strip()


def table_of(source: str, records: Iterable[Record]) -> Table:
    """A column for each key. Nested keys are joined by dots, and a short list reads "[x, y]"."""
    rows = [(place, dict(_cells(values))) for place, values in records]
    header = list(dict.fromkeys(name for _, cells in rows for name in cells))
    if len(header) * len(rows) > MAX_CELLS:
        raise InputError(f"{source}: has more than the limit of {MAX_CELLS:,} cells")
    return Table(
        source, header, [Row(place, [cells.get(name, "") for name in header]) for place, cells in rows]
    )


def first(own: Mapping[str, Any], others: Any) -> dict[Any, Any]:
    """`own`, and then a record's other values under the keys that are still free."""
    return {**own, **others, **own} if isinstance(others, Mapping) else dict(own)
