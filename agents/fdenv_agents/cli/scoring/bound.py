"""Prove, for each instance, a score that no schedule exceeds: completed flows, or a mesh's on_time.

  fdenv bound --instances campus.json --out bounds.csv

After Ctrl-C, the same command continues from the work that is finished.
"""

import argparse
import math
import statistics

from fdenv.io.tables import write_table
from fdenv.problems import FRAME
from fdenv_agents.cli import flags
from fdenv_agents.cli.outputs import add_output, check_csv_endings, claim, unfinished_work
from fdenv_agents.frame.search.bound import DEFAULT_EFFORT
from fdenv_agents.frame.search.budget import effort_level
from fdenv_agents.ranking import upper_bounds

_VERSION = 1
_ENDING = "effort", "format_version", "duplex", "suite", "suite_hash"


def _rounded_up(share: float) -> str:
    return f"{math.ceil(round(share * 10_000, 8)) / 10_000:.4f}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_suite(parser)
    add_output(parser, "FILE", "CSV with a row for each instance", required=False)
    parser.add_argument(
        "--duplex", choices=("full", "half"), default="full", help="the radios (default: full)"
    )
    parser.add_argument(
        "--effort",
        type=float,
        default=DEFAULT_EFFORT,
        metavar="X",
        help=f"budget for each instance; a unit is about a second (default: {DEFAULT_EFFORT:g})",
    )
    flags.add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    claim([arguments.out], arguments.force, [arguments.instances])
    check_csv_endings(arguments.out)
    effort, suite = effort_level("--effort", arguments.effort), flags.suite_of(arguments)
    problem, items = suite.problem, "flows" if suite.problem is FRAME else "transfers"
    with unfinished_work(arguments.out) as store:
        bounds = upper_bounds(suite, arguments.duplex, effort, workers=arguments.workers, store=store)
        if arguments.out:
            ending = effort, _VERSION, arguments.duplex, suite.name, suite.hash
            pairs = zip(suite.instances, bounds, strict=True)
            rows = ((i.name, bound, len(problem.items(i)), *ending) for i, bound in pairs)
            write_table(arguments.out, ("instance", "upper_bound", items, *_ENDING), rows)
            print(f"Wrote {arguments.out}")
    mean = statistics.mean(bounds)
    if problem is FRAME:
        most = f"completes more than {mean:.{2 * (len(bounds) > 1)}f} flows"
    else:
        most = f"has an on-time share above {_rounded_up(mean)}"
    over = f", as a mean over {problem.counted(len(bounds))}" * (len(bounds) > 1)
    print(f"In {arguments.duplex} duplex, no schedule {most}{over}.")
    if (headline := problem.measured(suite.instances).headline) != problem.headline:
        print(f"That is no bound on {headline.name}, by which policies are ranked here.")
