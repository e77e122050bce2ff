"""Results as CSV."""

import csv
import dataclasses
import functools
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fdenv.benchmark.frozen import SUITES
from fdenv.benchmark.results import ABOUT, SOURCE, VERSION, Result, Results, result_type, source_of
from fdenv.benchmark.suites import radio_text
from fdenv.core.errors import InputError, at, shown
from fdenv.core.settings import Check, number, section, seed_number, text, to_mapping, whole
from fdenv.io.documents import check_version
from fdenv.io.files import StrPath
from fdenv.io.tables import Row, Table, read_table, write_table
from fdenv.problems import FRAME, PROBLEMS
from fdenv.problems.metrics import Metric
from fdenv.problems.problem import Attachment
from fdenv.radio.stations import duplex_mode

_count = whole(0, 2**53)
_NUMBERS: dict[str, Check] = {"seed": seed_number, "decisions": _count, "cpu_s": number(0, 1e300)}
_TEXTS: dict[str, Check] = {"policy": text, "instance": text, "duplex": duplex_mode, "versions": text}


def declared(metrics: Sequence[Metric]) -> list[dict[str, Any]]:
    """In JSON's types, without their functions."""
    return [to_mapping(dataclasses.replace(m, of=None, limits=None), defaults=False) for m in metrics]


def _blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def write_results(path: StrPath, results: Results, flows: bool = False) -> None:
    """Write a CSV with a row for each policy, training seed and instance.

    With `flows`, it has a row for each flow or transfer of each of those.
    """
    problem, source = results.problem, source_of(results).values()
    if flows:
        write_table(path, (*problem.item_type._fields, *SOURCE), ((*row, *source) for row in results.flows))
        return
    fields, further = result_type(problem, results.metrics)._fields, results.metrics[len(problem.metrics) :]
    own = len(result_type(problem, problem.metrics)._fields)
    documents = (
        json.dumps(d, ensure_ascii=False) if d else "" for d in (results.expected_rows, declared(further))
    )
    about = results.radio, results.suite_instances, *documents, problem.name
    cells = ([None if _blank(v := getattr(row, f, None)) else v for f in fields] for row in results.rows)
    header = *fields[:own], *SOURCE, *fields[own:], *ABOUT
    write_table(path, header, ((*row[:own], *source, *row[own:], *about) for row in cells))


def _json(name: str, cell: str, kind: type) -> Any:
    try:
        value = json.loads(cell) if cell else kind()
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, kind):
        raise InputError(f"{name} is not as fdenv wrote it: {shown(cell)}")
    return value


def _kind(problem: str, further: str) -> Any:
    if problem not in PROBLEMS:
        raise InputError(f"has no whole problem, but {shown(problem)}; is the file cut off?")
    metrics = [section(Metric)("metrics", given) for given in _json("metrics", further, list)]
    plain = (dataclasses.replace(metric, limits=None) for metric in metrics)
    return result_type(PROBLEMS[problem], (*PROBLEMS[problem].metrics, *plain))


def _cell(table: Table, row: Row, name: str, column: int, metric: Metric | None) -> Any:
    cell = row.cells[column].lower() if name == "duplex" else row.cells[column]
    if not cell and (name in ("decisions", "cpu_s") or (metric and not metric.limits)):
        return math.nan if metric else None
    if name == "seed" and cell.isascii() and cell.isdigit() and len(cell) <= 20:
        value: Any = int(cell)  # a float would lose the last bits of a large one
    else:
        value = table.number(row, column) if metric or name in _NUMBERS else cell
    with table.at(row):
        check = metric.check if metric else _NUMBERS.get(name) or _TEXTS.get(name)
        return check(name, value) if check else value


def _attached(table: Table, row: Row, name: str, attachment: Attachment) -> str | None:
    if cell := table.text(row, name):
        with table.at(row):
            attachment.read(cell)
    return cell or None


def _table_at(path: StrPath) -> Table:
    """The cell of a mesh's thousands of users is longer than the `csv` module expects."""
    limit = csv.field_size_limit(2**31 - 1)
    try:
        # A newer format may have other columns, so its version is the fault to report.
        return read_table(path, ("policy", "instance", *SOURCE))
    finally:
        csv.field_size_limit(limit)


def _read(path: StrPath) -> Iterator[tuple[str, Results]]:
    """Each row's place, and the row with what it says of its suite."""
    table = _table_at(path)
    column, kind_of = functools.cache(table.column), functools.cache(_kind)
    if not table.rows:
        raise InputError(f"{path}: holds no results")
    for row in table.rows:
        about = {name: row.cells[i] for name in (*SOURCE, *ABOUT) if (i := column(name)) is not None}
        if not re.fullmatch("[0-9a-fA-F]{16}", about["suite_hash"]):
            raise InputError(f"{path}: {row.place}: has no whole suite_hash; is the file cut off?")
        stated = table.number(row, column("format_version") or 0)
        count = table.number(row, column("suite_instances") or 0) if about.get("suite_instances") else None
        with table.at(row):
            check_version(stated, VERSION)
            kind = kind_of(about.get("problem", FRAME.name).lower(), about.get("metrics", ""))
            expected = _json("expected_rows", about.get("expected_rows", ""), dict)
            size = None if count is None else _count("suite_instances", count)
            expected = {policy: _count(policy, rows) for policy, rows in expected.items()}
        attachments = kind._problem.attachments(kind._metrics)
        fields = [name for name in kind._fields if name not in attachments]
        if missing := [name for name in fields if column(name) is None]:
            raise InputError(f"{path}: not a file of results: it has no column {missing[0]!r}")
        metrics = {metric.name: metric for metric in (*kind._metrics, *kind._problem.metrics)}
        result = kind(
            *(_cell(table, row, name, column(name) or 0, metrics.get(name)) for name in fields),
            *(_attached(table, row, *item) for item in attachments.items()),
        )
        suite = about["suite"], about["suite_hash"].lower()
        yield f"{path}: {row.place}", Results(*suite, [result], (), about.get("radio", ""), size, expected)


def _joined(earlier: Mapping[str, Any], row: Result) -> dict[str, Any] | None:
    """Both rows' values, or None if they disagree on more than a second run or a spreadsheet would change."""
    values = {name: value for name, value in row._asdict().items() if not _blank(value)}
    for name in values.keys() & earlier.keys() - {
        "cpu_s",
        "versions",
        *row._problem.attachments(row._metrics),
    }:
        a, b = values[name], earlier[name]
        if not (math.isclose(a, b, abs_tol=1e-5) if isinstance(a, float) else a == b):
            return None
    return values | dict(earlier)


def read_results(*paths: StrPath) -> Results:
    """The rows of all the files, which must come from one suite. Rows that repeat another count once."""
    if not paths:
        raise InputError("give one file of results or more")
    found = [entry for path in paths for entry in _read(path)]
    first_place, first = found[0]
    rows: dict[tuple[str, int, str], tuple[str, dict[str, Any]]] = {}
    for place, one in found:
        if (one.suite_hash, one.problem) != (first.suite_hash, first.problem):
            suites = [f"{shown(results.suite)} ({results.suite_hash})" for results in (one, first)]
            raise InputError(
                f"{place}: is from the suite {suites[0]}, but {first_place} is from {suites[1]}; "
                "results from different suites cannot be compared"
            )
        (row,) = one.rows
        earlier_place, earlier = rows.get(row[:3], (place, {}))
        if (values := _joined(earlier, row)) is None:
            raise InputError(
                f"{place}: {shown(row.policy)} has another result for the same seed and instance in "
                f"{earlier_place}; give one of the two policies another label"
            )
        rows[row[:3]] = earlier_place, values
    with at(", ".join(map(str, paths))):
        metrics = Results("", "", [one.rows[0] for _, one in found]).metrics
        kind = result_type(first.problem, metrics)
    blank = dict.fromkeys(kind._fields) | {metric.name: math.nan for metric in metrics}
    # Files of the first release state neither the radio nor the suite's size.
    frozen = next((frozen for frozen in SUITES.values() if frozen.hash == first.suite_hash), None)
    radio = max(one.radio for _, one in found) or (radio_text([frozen.settings.radio]) if frozen else "")
    count = max(one.suite_instances or 0 for _, one in found) or (frozen.instances if frozen else None)
    expected = {policy: n for _, one in found for policy, n in one.expected_rows.items()}
    joined = [kind(**blank | values) for _, values in rows.values()]
    return Results(first.suite, first.suite_hash, joined, (), radio, count, expected)
