"""Measured or ray-traced losses between pairs of sites."""

import math

from fdenv.errors import InputError, shown
from fdenv.io.cells import is_blank, key_of
from fdenv.io.files import StrPath
from fdenv.io.sites import columns
from fdenv.io.sites.flows import Finder
from fdenv.io.sites.formats import open_table
from fdenv.io.sites.options import Reading, counted
from fdenv.io.sites.traffic import end_columns, has_ends
from fdenv.model.instance import Instance, Loss

_EXTRA = {"loss", "lossdb", "extraloss", "extralossdb", "excessloss", "excesslossdb"}
_WHOLE = {"pathloss", "pathlossdb"}
_EXPECTED = "from, to, and loss_db or path_loss_db"


def _modelled_db(instance: Instance, a: str, b: str) -> float:
    """The loss that the radio gives a pair already."""
    radio = instance.radio
    metres = math.dist(*(instance.positions_m[instance.station_index[end]] for end in (a, b)))
    spreading_db = 10 * radio.path_loss_exponent * math.log10(metres) - 10 * math.log10(radio.gain_at_1m)
    return spreading_db + radio.absorption_db_per_km * metres / 1e3


def read_losses(path: StrPath, instance: Instance, find: Finder, reading: Reading) -> list[Loss]:
    def is_header(titles: list[str]) -> bool:
        return has_ends(titles, reading) and sum(key_of(title) in _EXTRA | _WHOLE for title in titles) == 1

    table = open_table(path, is_header, _EXPECTED, reading, None, "")
    ends = end_columns(table, reading)
    column = next(i for i, title in enumerate(table.header) if key_of(title) in _EXTRA | _WHOLE)
    is_whole = key_of(table.header[column]) in _WHOLE
    columns.tell(table, {"from": ends[0], "to": ends[1], "loss": column}, reading, "losses")
    found: dict[tuple[str, str], list[Loss]] = {}
    unused = []
    for row in table.rows:
        with table.at(row):
            a, b = (find(row.cells[end]) for end in ends)
        if a is None or b is None or a == b or is_blank(row.cells[column]):
            unused.append(row.place)
            continue
        loss_db = table.number(row, column, "dB")
        with table.at(row, column):
            if is_whole and loss_db <= 0:
                raise InputError(f"a path loss is above 0 dB, not {shown(row.cells[column])}")
            loss = Loss(a, b, loss_db - is_whole * _modelled_db(instance, a, b))
        found.setdefault((min(a, b), max(a, b)), []).append(loss)
    reading.left_out("row", "of losses with no value, or not between two stations", unused)
    if uneven := sum(len({loss.loss_db for loss in losses}) > 1 for losses in found.values()):
        reading.say("Changed", f"the mean in dB for {counted(uneven, 'pair')} with several losses")
    kind = "whole path losses" if is_whole else "losses beyond the path loss"
    reading.say("Read", f"{table.source}: {kind} for {counted(len(found), 'pair')}")
    return [Loss(*pair, round(sum(x.loss_db for x in same) / len(same), 6)) for pair, same in found.items()]
