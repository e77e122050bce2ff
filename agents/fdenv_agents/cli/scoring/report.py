"""Compare the policies in files of results, which must all come from one suite.

fdenv report mine.csv baselines.csv --out report.html
fdenv report results.csv --out table.tex --out figure.pdf
fdenv report meshes.csv --panel delays --column --out delays.pdf
fdenv report meshes.csv --bounds bounds.csv --out means.csv
fdenv report iab.csv --panel user-throughput --out cdfs.pdf --per-user users.csv
"""

import argparse

from fdenv.benchmark import Results, compare, read_results, write_report
from fdenv.benchmark.reporting.comparison import BEST_RULE, checked_bounds
from fdenv.benchmark.reporting.reports import check_report_ending, terminal_text
from fdenv.benchmark.reporting.user_figures import HOP_CDFS, USER_PANELS
from fdenv.benchmark.reporting.users import write_users
from fdenv.core.errors import InputError, at, shown
from fdenv.io.tables import read_table
from fdenv_agents.cli import flags
from fdenv_agents.cli.outputs import add_output, check_csv_endings, claim


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="RESULTS", nargs="+", help="files that fdenv evaluate wrote")
    flags.add_reference(parser)
    bounds = "from fdenv bound, for the gap to the bound (default: a frozen suite's own)"
    parser.add_argument("--bounds", metavar="FILE", help=bounds)
    flags.add_details(parser)
    what = "a page (.html), Markdown (.md), LaTeX (.tex), a .csv or a figure (.png, .pdf, .svg); may repeat"
    add_output(parser, "FILE", what, required=False, action="append", default=[])
    parser.add_argument("--per-user", metavar="FILE", help="CSV with what each user got in each direction")
    users = ", ".join([*USER_PANELS, HOP_CDFS])
    flags.add_figure(parser, f", or differences, or for meshes delays, or for users {users}")


def _read_bounds(path: str, results: Results) -> dict[str, float]:
    table, bounds = read_table(path, ("instance", "upper_bound")), {}
    any_full = any(row.duplex == "full" for row in results.rows)
    for row in table.rows:
        name, suite_hash = table.text(row, "instance"), table.text(row, "suite_hash").lower()
        with table.at(row):
            if suite_hash not in ("", results.suite_hash):
                raise InputError(f"is for the suite with hash {shown(suite_hash)}, not {results.suite_hash}")
            if any_full and table.text(row, "duplex").lower() == "half":
                raise InputError("is a bound in half duplex, but some results are in full duplex")
            if name in bounds:
                raise InputError(f"{shown(name)} has a bound in an earlier row too")
        bounds[name] = table.number(row, table.column("upper_bound") or 0)
    with at(path):
        return checked_bounds(results, bounds)


def run(arguments: argparse.Namespace) -> None:
    claim([*arguments.out, arguments.per_user], arguments.force, [*arguments.results, arguments.bounds])
    check_csv_endings(arguments.per_user)
    endings = {check_report_ending(path) for path in arguments.out} - {".md", ".tex", ".csv"}
    if (arguments.panel and not endings) or (arguments.column and not endings - {".html"}):
        raise InputError("--panel and --column shape a figure; give --out a .png, .pdf or .svg")
    results = read_results(*arguments.results)
    bounds = None if arguments.bounds is None else _read_bounds(arguments.bounds, results)
    comparison = compare(results, arguments.reference or BEST_RULE, bounds=bounds)
    print(terminal_text(comparison, arguments.details, directions=True))
    if arguments.per_user is not None:
        write_users(arguments.per_user, results)
        print(f"Wrote {arguments.per_user}")
    for path in arguments.out:
        write_report(path, comparison, panels=arguments.panel, column=arguments.column)
        print(f"Wrote {path}")
