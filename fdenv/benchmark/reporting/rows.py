"""A comparison as rows of numbers, for a CSV file that a plotting program reads."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fdenv.benchmark.reporting.standings import Measure, Standings, marks_for, paired_measures, tails_of
from fdenv.benchmark.results import Result, source_of
from fdenv.io.files import StrPath
from fdenv.io.tables import write_table

_ENDS = ("low", "high", "diff", "diff_low", "diff_high")


def settings_of(rows: Sequence[Result], policy: str, field: str) -> str:
    """Each value that the policy's rows have in `field`. Its seeds or its meshes may differ."""
    return "; ".join(dict.fromkeys(getattr(row, field) for row in rows if row.policy == policy))


def _ends(name: str, measure: Measure) -> dict[str, float]:
    values = measure.value.low, measure.value.high, *measure.difference
    return {f"{name}_{end}": value for end, value in zip(_ENDS, values, strict=True)}


def standing_rows(comparison: Standings, **more: str) -> Iterator[dict[str, Any]]:
    """One for each policy. `more` are columns to put after the reference."""
    results, marks, seers = comparison.results, marks_for(comparison), comparison.clairvoyant
    tails = {metric.name: paired_measures(comparison, metric) for metric in tails_of(results)}
    for policy, standing in comparison.standings.items():
        measures = {m.name: getattr(standing, m.name) for m in results.metrics if m.show == "paired"}
        row: dict[str, Any] = {"policy": policy} | {name: m.value.mean for name, m in measures.items()}
        for name, measure in measures.items():
            row |= _ends(name, measure)
        row |= {m.name: getattr(standing, m.name) for m in results.metrics if m.name not in measures}
        row |= {"instances": len(comparison.instances), "seeds": standing.seeds}
        row |= {"reference": comparison.reference, **more}
        for field in ("duplex", "options", "parameters", "versions"):
            row[field] = settings_of(results.rows, policy, field)
        row |= source_of(results) | {"radio": results.radio}
        further: dict[str, Any] = {f"{name}_gain": measure.gain for name, measure in measures.items()}
        for name, by_policy in tails.items():
            further |= _ends(name, by_policy[policy])
        if marks.bound is not None:
            gap = marks.gaps(row[marks.metric.name]).get(marks.bound_name)
            further |= {"upper_bound": marks.bound, "gap_to_bound": gap}
        further["clairvoyant"] = int(policy in seers)
        # A user's metric keeps its column, whatever its name.
        yield row | {name: value for name, value in further.items() if name not in row}


def write_rows(path: StrPath, rows: Sequence[Mapping[str, Any]]) -> None:
    """A value that is missing, or is NaN, leaves its cell empty."""
    header = list(dict.fromkeys(name for row in rows for name in row))
    cells = ([row.get(name) for name in header] for row in rows)
    write_table(path, header, ([cell if cell == cell else None for cell in row] for row in cells))
