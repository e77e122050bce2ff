"""What a user can tell the importer, and what it tells the user."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fdenv.errors import InputError, shown, unknown
from fdenv.io.files import StrPath
from fdenv.model.instance import MAX_FLOWS, MAX_STATIONS
from fdenv.model.settings import (
    Check,
    Checked,
    choice,
    flag,
    number,
    optional,
    seed_number,
    setting,
    text,
    whole,
)

SITE_ROLES = ("id", "lat", "lon", "x", "y", "position", "beta", "cancellation", "power")
ROLES = (*SITE_ROLES, "flow", "from", "to", "demand")
GBPS_PER_UNIT = {"bps": 1e-9, "kbps": 1e-6, "Mbps": 1e-3, "Gbps": 1.0, "Tbps": 1e3}
GBPS_PER_UNIT |= {"kB/s": 8e-6, "MB/s": 8e-3, "GB/s": 8.0}
_MOST_LISTED = 5


def _path(name: str, value: Any) -> StrPath:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{name} must be the path of a file, not {shown(value)}")
    return value


def _columns(name: str, value: Any) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must map roles to columns, as in {{'id': 'Pole'}}, not {shown(value)}")
    for role in value:
        if role not in ROLES:
            raise unknown("role of a column", role, ROLES)
    return {role: "" if column is None else str(column) for role, column in value.items()}


def _list_of(inner: Check) -> Check:
    return lambda name, value: tuple(
        inner(name, v) for v in (value if isinstance(value, list | tuple) else [value])
    )


def _point(name: str, value: Any) -> str:
    return text(name, ", ".join(map(str, value)) if isinstance(value, list | tuple) else value)


def _unit(name: str, value: Any) -> str:
    spelled = {unit.lower(): unit for unit in GBPS_PER_UNIT if unit.endswith("bps")}
    return choice(*GBPS_PER_UNIT)(name, spelled.get(str(value).lower(), value))


@dataclass(frozen=True)
class Options(Checked):
    flows: StrPath | None = setting(
        optional(_path), "a table of from, to and demand, or a traffic matrix", None
    )
    random_flows: int | None = setting(optional(whole(0, MAX_FLOWS)), "draw this many flows", None)
    both_ways: bool = setting(flag, "add the reverse of each flow that has none", False)
    losses: StrPath | None = setting(optional(_path), "a table of from, to and extra loss or path loss", None)
    nearest: int | None = setting(optional(whole(2, MAX_STATIONS)), "keep only this many stations", None)
    near: str | None = setting(
        optional(_point), "the point that --nearest measures from: a site, LAT,LON or X,Y", None
    )
    columns: Mapping[str, str] | None = setting(optional(_columns), "the column for each role", None)
    coordinates: str | None = setting(
        optional(text), "what positions are: degrees, lat-lon, metres, km, feet, or EPSG:<code>", None
    )
    demand_unit: str | None = setting(
        optional(_unit), f"the unit of demands: {', '.join(GBPS_PER_UNIT)}", None
    )
    decimal: str | None = setting(
        optional(choice("point", "comma")), "the decimal mark: point or comma", None
    )
    encoding: str | None = setting(optional(text), "the text's encoding, such as cp1251", None)
    sheet: str | None = setting(optional(text), "the sheet, or list in JSON, with the sites", None)
    flows_sheet: str | None = setting(optional(text), "the sheet, or list in JSON, with the flows", None)
    folders: tuple[str, ...] = setting(_list_of(text), "the KML folders whose points are sites", ())
    merge_m: float = setting(number(0.002, 1000), "sites this close become one station", 0.05)
    seed: int = setting(seed_number, "seed of random flows, demands and blockage", 0)
    name: str | None = setting(optional(text), "the instance's name, if not the file's", None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.flows is not None and self.random_flows is not None:
            raise InputError("give --flows or --random-flows, not both")
        if self.near is not None and self.nearest is None:
            raise InputError("--near needs --nearest N, the number of stations to keep")


@dataclass
class Reading:
    """One import: its options, and the lines of its report under their headings."""

    options: Options
    lines: dict[str, list[str]] = field(
        default_factory=lambda: {
            heading: [] for heading in ("Read", "Assumed", "Changed", "Left out", "Made", "Warning")
        }
    )

    def say(self, heading: str, line: str) -> None:
        if line not in self.lines[heading]:
            self.lines[heading].append(line)

    def left_out(self, noun: str, why: str, places: list[str]) -> None:
        if places:
            self.say("Left out", f"{counted(len(places), noun)} {why}: {some(places)}")

    def report(self) -> str:
        return "\n".join(
            f"{'' if i else heading + ':':10}{line}"
            for heading, lines in self.lines.items()
            for i, line in enumerate(lines)
        )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def some(items: Iterable[str], most: int = _MOST_LISTED) -> str:
    items = list(items)
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
