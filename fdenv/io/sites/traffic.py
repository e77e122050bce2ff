"""What a table of flows, a traffic matrix or a file's own links ask for, with sites still by name."""

import re
from typing import NamedTuple

from fdenv.errors import InputError, shown
from fdenv.io.cells import folded, is_blank, is_total, key_of, words_of
from fdenv.io.files import StrPath
from fdenv.io.sites import columns
from fdenv.io.sites.formats import open_table
from fdenv.io.sites.options import Reading, counted
from fdenv.io.sites.rates import UNIT, demand_gbps
from fdenv.io.sites.survey import Survey
from fdenv.io.tables import Table

_EXPECTED = "from and to (name others with --column from=NAME --column to=NAME), or with the sites' names"
_NOT_DEMANDS = {
    "distance",
    "length",
    "index",
    "unnamed",
    "capacity",
    "speed",
    "priority",
    "loss",
    "snr",
    "channel",
}
_NOT_ENDS = _NOT_DEMANDS | {"power", "gain", "lat", "lon", "latitude", "longitude", "time", "date", "mac"}


class Request(NamedTuple):
    place: str
    tx: str
    rx: str
    demand_gbps: float | None = None
    id: str = ""


class Traffic(NamedTuple):
    source: str
    requests: list[Request]
    directed: bool = True


def has_ends(titles: list[str], reading: Reading) -> bool:
    senders, receivers = (columns.could_be(role, titles, reading) for role in ("from", "to"))
    # The first row of a table without a header may well start with the sites A and B.
    is_data = any(re.match(r"[\d.,]+\s*(.?bps)?$", title, re.I) for title in titles)
    return bool(senders and receivers and len(senders | receivers) > 1 and not is_data)


def end_columns(table: Table, reading: Reading) -> tuple[int, int]:
    ends = []
    for role in ("from", "to"):
        found = columns.given(table, role, reading)
        if found is None:
            ranks = columns.candidates(table, role)
            ranks = {i: rank for i, rank in ranks.items() if not _NOT_ENDS & set(words_of(table.header[i]))}
            found = [i for i, rank in ranks.items() if rank == min(ranks.values())]
        if (column := columns.only(table, role, found)) is None or column in ends:
            raise InputError(f"{table.source}: no column says {role!r}; name it with --column {role}=NAME")
        ends.append(column)
    return ends[0], ends[1]


def _demand_column(table: Table, taken: set[int | None], reading: Reading, *, own: bool) -> int | None:
    """In a table of flows, numbers that are not understood are asked about.

    A file's `own` links have many other attributes, so there the name must say "demand" or give a unit.
    """
    if (named := columns.given(table, "demand", reading)) is not None:
        return named[0] if named else None
    titles = {i: t for i, t in enumerate(table.header) if t and not _NOT_DEMANDS & set(words_of(t))}
    numeric = [i for i in titles if i not in taken and columns.mostly(table, i, columns.NUMERIC)]
    with_unit = [
        i for i in numeric if UNIT.search(titles[i] if own else f"{titles[i]} {columns.sample(table, i)[0]}")
    ]
    ranks = {
        i: rank // 2 for i, rank in columns.candidates(table, "demand").items() if i in titles.keys() - taken
    }
    usable = {
        i: rank for i, rank in ranks.items() if i in numeric and (not own or not rank or i in with_unit)
    }
    ranks = usable or ({} if own else ranks)
    column = columns.only(table, "demand", [i for i in ranks if ranks[i] == min(ranks.values())] or with_unit)
    if column is None and numeric and not own:
        title = titles[numeric[0]]
        raise InputError(
            f"{table.source}: {shown(title)} could hold the demands; "
            f"give --column {shown('demand=' + title)} if it does, or --column demand= if there are none"
        )
    return column


def _listed(table: Table, ends: tuple[int, int] | None, reading: Reading, *, own: bool) -> list[Request]:
    """A request for each row. Without `ends`, a link's two ends are numbered 2·row and 2·row + 1."""
    tx, rx = ends or (None, None)
    names = columns.given(table, "flow", reading)
    if names is None:
        names = [
            i for i, rank in columns.candidates(table, "flow").items() if rank == 0 and i not in (tx, rx)
        ]
    name = names[0] if names and not own else None
    demand = _demand_column(table, {tx, rx, *names}, reading, own=own)
    unit = next(
        (i for i, title in enumerate(table.header) if key_of(title) in ("unit", "units", "demandunit")), None
    )
    chosen = {"flow": name, "from": tx, "to": rx, "demand": demand, "unit": unit}
    columns.tell(table, chosen, reading, "links" if own else "flows")
    requests, totals, blanks = [], [], []
    for i, row in enumerate(table.rows):
        cell = {role: "" if column is None else row.cells[column] for role, column in chosen.items()}
        pair = (cell["from"], cell["to"]) if ends else (str(2 * i), str(2 * i + 1))
        if not all(pair) and any(map(is_total, row.cells)):
            totals.append(row.place)
        elif demand is None:
            requests.append(Request(row.place, *pair, None, cell["flow"]))
        elif is_blank(cell["demand"]):
            blanks.append(row.place)
        else:
            gbps = demand_gbps(table, row, demand, [cell["unit"], table.header[demand], table.title], reading)
            requests.append(Request(row.place, *pair, gbps, cell["flow"]))
    reading.left_out("row", "of totals", totals)
    reading.left_out("flow", "with an empty demand", blanks)
    return requests


def _matrix(table: Table, known: set[str], reading: Reading) -> list[Request]:
    start = next(i for i, title in enumerate(table.header) if folded(title) in known)
    labels = next((i for i in range(start) if any(folded(row.cells[i]) in known for row in table.rows)), 0)
    corner = table.header[labels]
    order = [role for word in words_of(corner) for role in ("from", "to") if columns.claim(role, word) == 0]
    rows_receive = order[:1] == ["to"]
    sides = "columns send to rows" if rows_receive else "rows send to columns"
    reading.say("Assumed", f"in the traffic matrix, {sides}")
    remarks = [
        i
        for i in range(labels + 1, len(table.header))
        if folded(table.header[i]) not in known
        and not any(re.match(r"\W*\d", r.cells[i]) for r in table.rows)
    ]
    reading.left_out("column", "with no site and no number", [t for i in remarks if (t := table.header[i])])
    requests = []
    for row in table.rows:
        for column in (i for i in range(labels + 1, len(table.header)) if i not in remarks):
            pair = row.cells[labels], table.header[column]
            if any(is_total(name) and folded(name) not in known for name in pair):
                reading.say("Left out", "the totals of the traffic matrix")
            elif is_blank(row.cells[column]) or row.cells[column].lower() == "x":
                continue
            elif gbps := demand_gbps(table, row, column, [corner, table.title], reading):
                tx, rx = pair[::-1] if rows_receive else pair
                requests.append(Request(f"{row.place}, column {shown(pair[1])}", tx, rx, gbps))
    return requests


def read_traffic(path: StrPath, survey: Survey, reading: Reading) -> Traffic:
    known = {folded(cell) for cell in {cell for row in survey.sites.rows for cell in row.cells}} - {""}

    def is_matrix(titles: list[str]) -> bool:
        """A corner that is no site, and then mostly sites."""
        names = [folded(title) in known for title in titles[1:] if title]
        return sum(names) >= max(2, 0.6 * len(names)) and folded(titles[0]) not in known

    def is_header(titles: list[str]) -> bool:
        return is_matrix(titles) or has_ends(titles, reading)

    table = open_table(path, is_header, _EXPECTED, reading, reading.options.flows_sheet, "--flows-sheet")
    if is_matrix(table.header):
        reading.say("Read", f"{table.source}: a traffic matrix of {counted(len(table.rows), 'row')}")
        return Traffic(table.source, _matrix(table, known, reading))
    reading.say("Read", f"{table.source}: {counted(len(table.rows), 'row')} of flows")
    return Traffic(table.source, _listed(table, end_columns(table, reading), reading, own=False))


def own_traffic(survey: Survey, links: Table, reading: Reading) -> Traffic:
    reading.say("Read", f"the file's own {counted(len(links.rows), 'link')}")
    ends = None if survey.line_ends else (0, 1) if survey.keys else end_columns(links, reading)
    return Traffic(links.source, _listed(links, ends, reading, own=True), survey.directed)
