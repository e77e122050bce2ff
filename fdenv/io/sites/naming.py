"""Each site's id."""

from collections import Counter
from collections.abc import Sequence

from fdenv.io.cells import folded
from fdenv.io.sites import columns
from fdenv.io.sites.options import Reading
from fdenv.io.tables import Table

_WEAKEST = 4  # the rank of a column whose name says nothing


def id_column(table: Table, mentioned: set[str], taken: set[int | None], reading: Reading) -> int | None:
    """The column that has most of the names `mentioned` by flows; then one that tells the sites apart."""
    if (named := columns.given(table, "id", reading)) is not None:
        return named[0] if named else None
    ranks, wanted = columns.candidates(table, "id"), set(map(folded, mentioned))
    merits = {}
    for column in set(range(len(table.header))) - taken:
        rank = ranks.get(column, _WEAKEST)
        if rank == _WEAKEST and not wanted and columns.mostly(table, column, r"[\[+-]?[\d.,\s\]-]+$"):
            continue
        names = {row.cells[column] for row in table.rows} - {""}
        matches = len(wanted & set(map(folded, names))) if wanted else 0
        distinct = 2 * len(names) > len(table.rows)
        fits = rank == 0 or (distinct and rank < _WEAKEST)
        is_text = len(names) == len(table.rows) and not columns.mostly(table, column, r"[\[+-]?[\d.,\s\]-]+$")
        if names and (fits or is_text or 2 * matches > len(wanted)):
            says_name = "name" in table.header[column].lower()
            merits[column] = (
                matches,
                rank < _WEAKEST,
                distinct,
                -rank,
                len(names),
                says_name,
                table.header[column],
            )
    return max(merits, key=merits.__getitem__, default=None)


def distinct_ids(names: Sequence[str], prefix: str) -> list[str]:
    """Names as they are, with -2, -3 … after a repeat, and `prefix` with a number for a missing one."""
    taken, given, repeats = set(names), set[str](), Counter[str]()
    ids = []
    for i, name in enumerate(names):
        new = stem = name if name.strip() else f"{prefix}{i}"
        while new in given or (new != name and new in taken):
            repeats[stem] += 1
            new = f"{stem}-{repeats[stem] + 1}"
        given.add(new)
        ids.append(new)
    return ids
