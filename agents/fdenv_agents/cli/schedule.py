"""Schedule one instance with a policy, and write the schedule as CSV.

fdenv schedule campus.json --policy proposed-fd --out schedule.csv --plot schedule.png
"""

import argparse

from fdenv import check, read_instance, write_schedule
from fdenv.benchmark import PolicyError, Results
from fdenv.benchmark.playing import checked_options, play
from fdenv.benchmark.tasks import explained
from fdenv.engine.options import EnvOptions
from fdenv.errors import at
from fdenv.render import plot_schedule
from fdenv.render.style import check_ending
from fdenv_agents.cli import flags
from fdenv_agents.cli.check import summary
from fdenv_agents.cli.outputs import add_output, check_csv_endings, claim
from fdenv_agents.specs import load_policies


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="a file with one instance")
    flags.add_policies(parser, "the policy (default: proposed-fd)", action="store", default="proposed-fd")
    add_output(parser, "FILE", "the schedule, as CSV", required=False)
    parser.add_argument("--plot", metavar="FILE", help="draw the schedule, as .png, .pdf or .svg")
    flags.add_settings(parser, EnvOptions, "env options (the policy's own take precedence)")


def run(arguments: argparse.Namespace) -> None:
    claim([arguments.out, arguments.plot], arguments.force, [arguments.instance])
    check_csv_endings(arguments.out)
    if arguments.plot:
        check_ending(arguments.plot)
    instance, options = read_instance(arguments.instance), flags.settings_of(arguments, EnvOptions)
    suite = flags.suite_around(instance.name, [instance])
    ((label, policy),) = load_policies([arguments.policy], suite).items()
    flags.refuse_idle_options(options, {label: policy})
    if isinstance(policy, list | tuple):
        if len(policy) > 1:
            print(f"{label} has {len(policy)} training seeds; using the first")
        policy = policy[0]
    with at(label):
        checked_options(policy, options)
    try:
        schedule = play(policy, [instance], options)[0].schedule
        score = check(instance, schedule)
    except Exception as error:
        message = f"{label} failed on instance {instance.name!r}: {explained(error)}"
        raise PolicyError(message, Results(suite.name, suite.hash, [])) from None
    print(summary(instance, schedule, score))
    if arguments.out:
        write_schedule(arguments.out, schedule, instance)
        print(f"Wrote {arguments.out}")
    if arguments.plot:
        plot_schedule(instance, schedule, arguments.plot, title=f"{instance.name}, {label}")
        print(f"Wrote {arguments.plot}")
