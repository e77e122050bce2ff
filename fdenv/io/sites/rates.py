"""Demands, with the unit in the cell, in a column of units, in the header or in the options."""

import re

from fdenv.errors import InputError, shown
from fdenv.io.cells import plain
from fdenv.io.sites.options import GBPS_PER_UNIT, Reading
from fdenv.io.tables import Row, Table

UNIT = re.compile(
    r"(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[A-Z])))([kmgt]?)(bps|b(?:its?|ytes?)?\s*(?:/|_|per|\s)\s*s(?:ec(?:ond)?)?|bits?)(?![a-z])",
    re.I,
)
_BY_PREFIX = {unit[:-3].lower(): unit for unit in GBPS_PER_UNIT if unit.endswith("bps")}
_ASK = "give --demand-unit Mbps, Gbps or another"


def _unit_in(text: str) -> str | None:
    """The unit that a text names. MB/s may be bytes, or bits typed carelessly."""
    found = {(match[1].lower(), match[2]) for match in UNIT.finditer(plain(text))}
    if len({prefix for prefix, _ in found}) > 1:
        raise InputError(f"{shown(text)} names several units; {_ASK}")
    for prefix, rest in found:
        if rest.lower().startswith("byte") or (
            rest[0] == "B" and not re.match("BPS|B[Ii][Tt]", rest) and (prefix or rest != "Bps")
        ):
            raise InputError(
                f"{shown(text)} could count bytes or bits; give --demand-unit, such as MB/s or Mbps"
            )
        return _BY_PREFIX[prefix]
    return None


def demand_gbps(table: Table, row: Row, column: int, labels: list[str], reading: Reading) -> float:
    """`labels` are the texts that may name the unit of a bare number, the nearest first."""
    value, typed = table.quantity(row, column)
    given = reading.options.demand_unit
    with table.at(row, column):
        if typed.lower() in ("k", "m", "g"):
            typed += "bps"
        if typed and not UNIT.fullmatch(typed):
            raise InputError(f"expected a rate such as 1.5 Gbps, not {shown(row.cells[column])}")
        try:
            unit = _unit_in(typed) or given or next(filter(None, map(_unit_in, labels)), None)
        except InputError:
            if not (unit := given):
                raise
        if unit is None and value:
            raise InputError(
                f"the demand {shown(row.cells[column])} has no unit; {_ASK}, or put it in the header"
            )
        if value < 0:
            raise InputError(f"a demand cannot be negative, as {shown(row.cells[column])} is")
    if unit:
        reading.say("Read", f"demands in {unit}")
    return float(f"{value * GBPS_PER_UNIT[unit or 'Gbps']:.15g}")  # 1100 Mbps is exactly 1.1 Gbps
