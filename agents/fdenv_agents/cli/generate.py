"""Draw a set of instances from any scenario, and print its hash.

fdenv generate --stations 20 --flows 200 --beamwidth-deg 15 --count 100 --out narrow.jsonl

Training draws from streams of its own, so no agent has seen these instances.
"""

import argparse

from fdenv import write_instances
from fdenv_agents.cli import flags
from fdenv_agents.cli.outputs import add_output, claim


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "FILE", "the instances, as JSON Lines")
    flags.add_draws(parser, "instances")
    flags.add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    claim([arguments.out], arguments.force, [arguments.sites])
    suite = flags.drawn_suite(arguments, flags.scenario_of(arguments))
    write_instances(arguments.out, suite.instances)
    print(f"Wrote {arguments.out}: {len(suite.instances)} instances, hash {suite.hash}")
