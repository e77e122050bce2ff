"""Tables of modulation and coding schemes (MCS): the rate that each SINR allows."""

from typing import Any

from fdenv.errors import InputError, shown, unknown
from fdenv.model.settings import number

McsTable = tuple[tuple[float, float], ...]
"""Rows of (least SINR in dB, rate in Mbps)."""

MAX_MCS_ROWS = 32

# IEEE 802.11ad, single carrier, MCS 1 to 12. The standard gives sensitivities; its receiver, with a
# noise figure of 10 dB over 2160 MHz, has a noise floor of −70.7 dBm.
_AD_SENSITIVITY_DBM = (-68, -66, -65, -64, -62, -63, -62, -61, -59, -55, -54, -53)
_AD_RATE_MBPS = (385, 770, 962.5, 1155, 1251.25, 1540, 1925, 2310, 2502.5, 3080, 3850, 4620)
_BUILT_IN: dict[str, McsTable] = {
    "802.11ad": tuple(
        (round(dbm + 70.7, 1), mbps) for dbm, mbps in zip(_AD_SENSITIVITY_DBM, _AD_RATE_MBPS, strict=True)
    )
}


def check_mcs(name: str, value: Any) -> str | McsTable:
    if isinstance(value, str):
        if value not in _BUILT_IN:
            raise unknown(f"{name} table", value, _BUILT_IN)
        return value
    pairs = isinstance(value, list | tuple) and all(
        isinstance(row, list | tuple) and len(row) == 2 for row in value
    )
    if not pairs or not 1 <= len(value) <= MAX_MCS_ROWS:
        raise InputError(
            f"{name} must be '802.11ad' or 1 to {MAX_MCS_ROWS} rows of [sinr_db, rate_mbps], "
            f"not {shown(value)}"
        )
    sinr, rate = number(-100, 200), number(0, 1e7, above=True)
    return tuple(
        (sinr(f"{name}[{i}]: sinr_db", row[0]), rate(f"{name}[{i}]: rate_mbps", row[1]))
        for i, row in enumerate(value)
    )


def useful_rows(mcs: str | McsTable) -> McsTable:
    """The rows by rising SINR and rate, without those that another row beats on both."""
    rows: list[tuple[float, float]] = []
    table = _BUILT_IN[mcs] if isinstance(mcs, str) else mcs
    for sinr_db, rate_mbps in sorted(table, key=lambda row: (row[0], -row[1])):
        if not rows or rate_mbps > rows[-1][1]:
            rows.append((sinr_db, rate_mbps))
    return tuple(rows)
