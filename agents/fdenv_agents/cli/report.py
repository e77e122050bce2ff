"""Compare the policies in files of results, which must all come from one suite.

fdenv report mine.csv baselines.csv --out report.html
fdenv report results.csv --out table.tex --out figure.pdf
"""

import argparse

from fdenv.benchmark import compare, read_results, write_report
from fdenv.benchmark.reports import check_report_ending
from fdenv_agents.cli.outputs import add_output, claim


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="RESULTS", nargs="+", help="files that fdenv evaluate wrote")
    parser.add_argument("--reference", metavar="P", help="the policy to compare with (default: proposed-fd)")
    what = "a page (.html), Markdown (.md), a LaTeX table (.tex) or a figure (.png, .pdf, .svg); may repeat"
    add_output(parser, "FILE", what, required=False, action="append", default=[])


def run(arguments: argparse.Namespace) -> None:
    claim(arguments.out, arguments.force, arguments.results)
    for path in arguments.out:
        check_report_ending(path)
    comparison = compare(read_results(*arguments.results), arguments.reference)
    print(comparison)
    for path in arguments.out:
        write_report(path, comparison)
        print(f"Wrote {path}")
