"""Score policies on the same instances, and compare them.

  fdenv evaluate --suite paper-90-v1 --out baselines.csv
  fdenv evaluate --suite paper-90-v1 --policy my_file:my_rule --baselines --out results.csv

After Ctrl-C, the same command continues from the work that is finished.
"""

import argparse

from fdenv.benchmark import PolicyError, Results, compare, evaluate, write_results
from fdenv.benchmark.results import write_flows
from fdenv.benchmark.tables import as_text, detail_table, main_table
from fdenv.engine.options import EnvOptions
from fdenv.errors import unknown
from fdenv_agents.cli import flags
from fdenv_agents.cli.outputs import add_output, claim, unfinished_work
from fdenv_agents.names import PAPER_POLICIES
from fdenv_agents.specs import load_policies


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_suite(parser)
    flags.add_policies(parser, "a policy to score, once for each (default: the paper's five)")
    parser.add_argument("--baselines", action="store_true", help="add the paper's five schedulers")
    parser.add_argument("--reference", metavar="P", help="the policy to compare with (default: proposed-fd)")
    add_output(parser, "FILE", "CSV with a row for each policy, seed and instance", required=False)
    parser.add_argument("--per-flow", metavar="FILE", help="CSV with what each flow asked for and got")
    flags.add_workers(parser)
    flags.add_settings(parser, EnvOptions, "env options (a policy's own take precedence)")


def _write(arguments: argparse.Namespace, results: Results) -> None:
    for path, write in ((arguments.out, write_results), (arguments.per_flow, write_flows)):
        if path and results.rows:
            write(path, results)
            print(f"Wrote {path}")


def run(arguments: argparse.Namespace) -> None:
    claim([arguments.out, arguments.per_flow], arguments.force, [arguments.instances])
    suite, options = flags.suite_of(arguments), flags.settings_of(arguments, EnvOptions)
    baselines = PAPER_POLICIES if arguments.baselines or not arguments.policy else ()
    policies = load_policies([*arguments.policy, *baselines], suite)
    if arguments.reference not in (None, *policies):
        raise unknown("reference policy", arguments.reference, policies)
    with unfinished_work(arguments.out) as store:
        try:
            results = evaluate(
                policies,
                suite,
                env_options=options,
                flows=bool(arguments.per_flow),
                workers=arguments.workers,
                store=store,
                progress=True,
            )
        except PolicyError as error:
            _write(arguments, error.results)
            raise
        _write(arguments, results)
    comparison = compare(results, arguments.reference)
    print(as_text(main_table(comparison)), as_text(detail_table(comparison)), sep="\n\n")
