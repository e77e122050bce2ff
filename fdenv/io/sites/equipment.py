"""A site's own cancellation and power."""

import math

from fdenv.errors import InputError, shown
from fdenv.io.cells import is_blank, words_of
from fdenv.io.sites import columns
from fdenv.io.sites.options import Reading
from fdenv.io.tables import Row, Table

_DBM_OF_ONE = {"mw": 0.0, "w": 30.0, "watt": 30.0, "watts": 30.0}
_POWER_UNITS = ("dbm", "dbw", *_DBM_OF_ONE)


def _is_radio_power(table: Table, column: int) -> bool:
    """A bare "power" in a list of street lights is the lamp's."""
    words = set(words_of(table.header[column]))
    ours = words & {"tx", "txpower", "ptx", "pt", "transmit", "rf", "radio", "dbm", "dbw", "mw"}
    theirs = words & {"rx", "received", "noise", "eirp"}
    return not theirs and (bool(ours) or columns.mostly(table, column, r".*(dbm|mw)$"))


def equipment_columns(table: Table, reading: Reading) -> dict[str, int | None]:
    chosen = {
        role: columns.choose(table, role, reading, columns.NUMERIC) for role in ("beta", "cancellation")
    }
    powers = columns.given(table, "power", reading)
    if powers is None:
        found = columns.candidates(table, "power", columns.NUMERIC)
        powers = [column for column in found if _is_radio_power(table, column)]
        for column in () if powers else found:
            title = table.header[column]
            hint = f"--column {shown('power=' + title)}"
            reading.say("Warning", f"{shown(title)} may not be the transmit power, and is not used ({hint})")
    return chosen | {"power": columns.only(table, "power", powers)}


def _power_dbm(table: Table, row: Row, column: int, reading: Reading) -> float:
    value, typed = table.quantity(row, column)
    unit = typed.lower() or next(
        (word for word in words_of(table.header[column]) if word in _POWER_UNITS), ""
    )
    if not unit:
        reading.say("Assumed", f"{shown(table.header[column])} is in dBm")
    if unit in ("", "dbm", "dbw"):
        return value + 30 * (unit == "dbw")
    if unit in _DBM_OF_ONE and value > 0:
        return 10 * math.log10(value) + _DBM_OF_ONE[unit]
    with table.at(row, column):
        raise InputError(f"expected a power in dBm, mW or W, not {shown(row.cells[column])}")


def equipment_of(table: Table, row: Row, chosen: dict[str, int | None], reading: Reading) -> dict[str, float]:
    """The fields of `Station` that a row fills in."""
    filled = {role: i for role, i in chosen.items() if i is not None and not is_blank(row.cells[i])}
    fields = {}
    if "beta" in filled:
        in_db = "db" in words_of(table.header[filled["beta"]])
        beta = table.number(row, filled["beta"], "dB" * in_db)
        fields["beta"] = 10 ** (min(beta, 1000) / 10) if in_db else beta
    if "cancellation" in filled:
        fields["cancellation_db"] = table.number(row, filled["cancellation"], "dB")
    if "power" in filled:
        fields["tx_power_dbm"] = _power_dbm(table, row, filled["power"], reading)
    return fields
