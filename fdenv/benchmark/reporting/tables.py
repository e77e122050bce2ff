"""Tables of plain text, which each format then lays out and escapes in its own way."""

import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from fdenv.benchmark.reporting.statistics import Estimate
from fdenv.render.style import one_line

_WIDTH = 100
_WIDEST_TABLE = 124
_ALWAYS_TOGETHER = 9  # columns
_SMALL_GROUP = 4
_SHORT_TITLE = 12  # letters


class Column(NamedTuple):
    title: str
    cells: Sequence[str]
    group: str = ""  # a title above neighbouring columns
    numeric: bool = True


class Sheet(NamedTuple):
    caption: str
    columns: Sequence[Column]
    notes: Sequence[str] = ()
    keys: int = 1  # the first columns, which say what a row is about

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    def escaped(self, text: Callable[[str], str], number: Callable[[str], str]) -> list[list[str]]:
        """The rows, with each cell passed through the function for its kind of column."""
        escapes = [number if column.numeric else text for column in self.columns]
        return [[escape(cell) for escape, cell in zip(escapes, row, strict=True)] for row in self.rows]

    @property
    def groups(self) -> list[tuple[str, range]]:
        """Each run of columns with the same group."""
        titles = [column.group for column in self.columns]
        starts = [i for i, title in enumerate(titles) if i == 0 or title != titles[i - 1]]
        return [(titles[a], range(a, b)) for a, b in zip(starts, [*starts[1:], len(titles)], strict=True)]

    def parts(self) -> list["Sheet"]:
        """Itself, or if it is too wide for a page, several that each repeat its keys."""
        if len(self.columns) <= _ALWAYS_TOGETHER:
            return [self]
        first, parts = self.columns[: self.keys], [list[Column]()]
        for _, places in self.groups:
            group = [self.columns[i] for i in places if i >= self.keys]
            for block in [group] if len(group) <= _SMALL_GROUP else [[column] for column in group]:
                width = sum(max(map(len, (c.title, *c.cells))) + 2.3 for c in (*first, *parts[-1], *block))
                parts += [[]] * (width > _WIDEST_TABLE and bool(parts[-1]))
                parts[-1] += block
        sheets = [Sheet("", [*first, *part], keys=self.keys) for part in parts]
        sheets[0] = sheets[0]._replace(caption=self.caption)
        sheets[-1] = sheets[-1]._replace(notes=self.notes)
        return sheets


def paragraph(sentences: Sequence[str]) -> list[str]:
    """As one note, or none."""
    return [" ".join(sentences)] * bool(sentences)


def signed(value: float, form: str) -> str:
    """With a sign, unless it rounds to zero. `form` is such as ".2f" or ".1%"."""
    if math.isnan(value):
        return ""
    text = format(value, "+" + form)
    return text if text.strip("+-0.%") else text[1:]


def interval_text(value: Estimate, sign: str = "+", digits: int = 2) -> str:
    ends = [signed(end, f".{digits}f") if sign else f"{end:z.{digits}f}" for end in value[1:]]
    return "" if math.isnan(value.low) else f"[{', '.join(ends)}]"


def duration_text(seconds: float | None) -> str:
    if seconds is None:
        return ""
    unit, size = next(((u, s) for u, s in (("s", 1), ("ms", 1e-3)) if seconds >= s), ("µs", 1e-6))
    return f"{seconds / size:.{0 if seconds / size >= 10 else 1 if seconds / size >= 1 else 2}f} {unit}"


def as_text(sheet: Sheet) -> str:
    """For a terminal."""
    return "\n\n".join(map(_part_as_text, sheet.parts()))


def fitted(sheet: Sheet, further: Iterable[Sequence[Column]]) -> Sheet:
    """With each block of `further` columns for which a terminal still has room."""
    for block in further:
        wider = sheet._replace(columns=[*sheet.columns, *(column for column in block if any(column.cells))])
        if len(wider.parts()) == 1 and max(map(len, _table_lines(wider))) <= _WIDTH:
            sheet = wider
    return sheet


def _title_lines(column: Column) -> list[str]:
    """A title of two words that is far wider than its cells takes two lines."""
    title = one_line(column.title, 200)
    wide = len(title) > max(_SHORT_TITLE, *map(len, column.cells))
    return title.split(" ") if wide and title.count(" ") == 1 else ["", title]


def _table_lines(sheet: Sheet) -> list[str]:
    """Titles take two lines only if that makes the table fit a terminal."""
    plain = _laid_out(sheet, [[one_line(column.title, 200) for column in sheet.columns]])
    narrow = _laid_out(sheet, list(zip(*map(_title_lines, sheet.columns), strict=True)))
    return narrow if max(map(len, narrow)) <= _WIDTH < max(map(len, plain)) else plain


def _laid_out(sheet: Sheet, titles: Sequence[Sequence[str]]) -> list[str]:
    rows = [[one_line(cell, 200) for cell in row] for row in sheet.rows]
    widths = [max(map(len, cells)) for cells in zip(*titles, *rows, strict=True)]
    above, rule = [], []
    for title, places in sheet.groups:
        width = sum(widths[i] + 2 for i in places) - 2
        widths[places[0]] += max(0, len(title) - width)
        above.append(one_line(title, 200).ljust(width))
        rule.append("-" * max(width, len(title)))

    def line(cells: Sequence[str]) -> str:
        laid = [
            cell.rjust(width) if column.numeric else cell.ljust(width)
            for cell, width, column in zip(cells, widths, sheet.columns, strict=True)
        ]
        return "   ".join("  ".join(laid[i] for i in places) for _, places in sheet.groups)

    lines = ["   ".join(above), *map(line, titles), "   ".join(rule), *map(line, rows)]
    return [text.rstrip() for text in lines if text.strip()]


def _part_as_text(sheet: Sheet) -> str:
    caption, *notes = (
        textwrap.fill(one_line(text, 2000), _WIDTH, break_on_hyphens=False)
        for text in (sheet.caption, *sheet.notes)
    )
    return "\n\n".join(part for part in (caption, "\n".join(_table_lines(sheet)), "\n".join(notes)) if part)
