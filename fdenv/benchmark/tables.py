"""A comparison as tables of plain text, which each format then lays out and escapes in its own way."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fdenv.benchmark.comparison import METRICS, Comparison, Measure, Standing
from fdenv.benchmark.statistics import Estimate
from fdenv.render.style import one_line

_WIDTH = 100
_RULES = ("duplex", "preemptive", "max_hold_slots", "sigma")
_PLAIN = {"duplex=half": "In half duplex", "preemptive=true": "May pre-empt"}


class Column(NamedTuple):
    title: str
    cells: Sequence[str]
    group: str = ""  # a title above neighbouring columns
    numeric: bool = True


class Sheet(NamedTuple):
    caption: str
    columns: Sequence[Column]
    notes: Sequence[str] = ()

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def groups(self) -> list[tuple[str, range]]:
        """Each run of columns with the same group."""
        titles = [column.group for column in self.columns]
        starts = [i for i, title in enumerate(titles) if i == 0 or title != titles[i - 1]]
        return [(titles[a], range(a, b)) for a, b in zip(starts, [*starts[1:], len(titles)], strict=True)]


def interval_text(value: Estimate, sign: str = "+") -> str:
    return "" if math.isnan(value.low) else f"[{value.low:{sign}.2f}, {value.high:{sign}.2f}]"


def duration_text(seconds: float | None) -> str:
    if seconds is None:
        return ""
    unit, size = next(((u, s) for u, s in (("s", 1), ("ms", 1e-3)) if seconds >= s), ("µs", 1e-6))
    return f"{seconds / size:.{0 if seconds / size >= 10 else 1 if seconds / size >= 1 else 2}f} {unit}"


def policy_column(comparison: Comparison) -> Column:
    names = [s.policy + f" ({s.seeds} seeds)" * (s.seeds > 1) for s in comparison.standings.values()]
    return Column("Policy", names, numeric=False)


def _against(comparison: Comparison, metric: str, cell: Callable[[Measure], str]) -> list[str]:
    """Cells that are empty for the reference."""
    standings = comparison.standings.items()
    return ["" if name == comparison.reference else cell(getattr(s, metric)) for name, s in standings]


def _conditions(comparison: Comparison) -> list[str]:
    """Who played by other rules than the default env's, since a table of scores often travels alone."""
    players: dict[str, dict[str, None]] = {}
    for row in comparison.results.rows:
        for option in ["duplex=half"] * (row.duplex == "half") + row.options.split():
            if row.policy in comparison.standings and option.partition("=")[0] in _RULES:
                players.setdefault(option, {})[row.policy] = None
    return [
        f"{_PLAIN.get(option, f'With {option}')}: {', '.join(names)}." for option, names in players.items()
    ]


def main_table(comparison: Comparison) -> Sheet:
    """Completed flows and throughput, each with its paired difference from the reference."""
    columns, count = [policy_column(comparison)], len(comparison.instances)
    paired: dict[str, Callable[[Measure], str]] = {
        "diff.": lambda m: f"{m.difference.mean:+.2f}",
        "95% interval": lambda m: interval_text(m.difference),
        "gain": lambda m: "" if m.gain is None else f"{m.gain:+.1%}",
    }
    for metric, group in METRICS.items():
        measures = [getattr(standing, metric) for standing in comparison.standings.values()]
        columns.append(Column("mean", [f"{m.value.mean:.2f}" for m in measures], group))
        if len(measures) > 1:
            columns += [Column(t, _against(comparison, metric, cell), group) for t, cell in paired.items()]
        else:
            columns.append(Column("95% interval", [interval_text(measures[0].value, "")], group))
    caption = f"{comparison.results.suite}, {count} instance{'s' * (count != 1)}."
    if len(comparison.standings) > 1:
        caption += f" Differences are from {comparison.reference}, on the same instances."
    notes = _conditions(comparison)
    notes += [f"{name} is left out: it lacks a result on some instances." for name in comparison.left_out]
    return Sheet(caption, [column for column in columns if any(column.cells)], notes)


def detail_table(comparison: Comparison) -> Sheet:
    """Wins, ties and losses, fairness, waste and time."""
    columns = [policy_column(comparison)]
    for metric, title in (("completed", "flows"), ("throughput_gbps", "throughput")):
        cells = _against(comparison, metric, lambda m: f"{m.wins}/{m.ties}/{m.losses}")
        columns.append(Column(title, cells, "Wins/ties/losses"))
    others: list[tuple[str, str, Callable[[Standing], str]]] = [
        ("", "Fairness", lambda s: f"{s.fairness:.3f}"),
        ("", "Wasted (Gbps)", lambda s: f"{s.wasted_gbps:.2f}"),
        ("CPU time", "per frame", lambda s: duration_text(s.frame_s)),
        ("CPU time", "per decision", lambda s: duration_text(s.decision_s)),
    ]
    columns += [Column(t, [cell(s) for s in comparison.standings.values()], g) for g, t, cell in others]
    caption = "Fairness is Jain's index. Wasted throughput goes to flows that never complete."
    return Sheet(caption, [column for column in columns if any(column.cells)])


def settings_table(comparison: Comparison) -> Sheet:
    """What a reader needs to repeat the evaluation."""
    results = comparison.results
    found: dict[str, dict[str, dict[str, None]]] = {name: {} for name in comparison.standings}
    for row in results.rows:
        for field in ("duplex", "options", "parameters") * (row.policy in found):
            found[row.policy].setdefault(field, {})[getattr(row, field)] = None
    columns = [policy_column(comparison)] + [
        Column(title, ["; ".join(values[field]) for values in found.values()], numeric=False)
        for field, title in (("duplex", "Duplex"), ("options", "Env options"), ("parameters", "Parameters"))
    ]
    versions = "; ".join(dict.fromkeys(row.versions for row in results.rows))
    notes = [f"Suite hash: {results.suite_hash}. Versions: {versions}."]
    return Sheet("", [column for column in columns if any(column.cells)], notes)


def as_text(sheet: Sheet) -> str:
    """For a terminal."""
    rows = [[column.title for column in sheet.columns], *([one_line(c, 200) for c in r] for r in sheet.rows)]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    above, rule = [], []
    for title, places in sheet.groups:
        width = sum(widths[i] + 2 for i in places) - 2
        widths[places[0]] += max(0, len(title) - width)
        above.append(title.ljust(width))
        rule.append("-" * max(width, len(title)))

    def line(cells: Sequence[str]) -> str:
        laid = [
            cell.rjust(width) if column.numeric else cell.ljust(width)
            for cell, width, column in zip(cells, widths, sheet.columns, strict=True)
        ]
        return "   ".join("  ".join(laid[i] for i in places) for _, places in sheet.groups)

    lines = ["   ".join(above), line(rows[0]), "   ".join(rule), *map(line, rows[1:])]
    caption, *notes = (textwrap.fill(one_line(text, 2000), _WIDTH) for text in (sheet.caption, *sheet.notes))
    table = "\n".join(text.rstrip() for text in lines if text.strip())
    return "\n\n".join(part for part in (caption, table, "\n".join(notes)) if part)
