"""Draw a set of instances or meshes from any scenario, or from your own function, and print its hash.

  fdenv generate --stations 20 --flows 200 --beamwidth-deg 15 --count 100 --out narrow.jsonl
  fdenv generate --scenario mesh --load-gbps 30 --count 20 --out busy.jsonl
  fdenv generate --scenario iab --count 1 --out iab.jsonl --plot iab.png
  fdenv generate --generator my_file.py:hotspots --out hotspots.jsonl

Training draws from streams of its own, so no agent has seen these instances.
"""

import argparse

from fdenv import write_instances
from fdenv.benchmark import Suite
from fdenv.benchmark.tasks import explained
from fdenv.core.errors import InputError, at
from fdenv.render import plot_network
from fdenv.render.style import check_ending
from fdenv_agents.cli import flags
from fdenv_agents.cli.outputs import add_output, claim
from fdenv_agents.modules import imported


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, "FILE", "the instances, as JSON Lines")
    parser.add_argument("--plot", metavar="FILE", help="draw the first one's network, as .png, .pdf or .svg")
    flags.add_draws(parser, "instances")
    what = "in place of a scenario, my_file.py:function from a NumPy Generator to an instance or a mesh"
    parser.add_argument("--generator", metavar="G", help=what)
    flags.add_scenario(parser)


def _generated(arguments: argparse.Namespace) -> Suite:
    for name, value in vars(arguments).items():
        if value is not None and ("." in name or name in ("scenario", "sites")):
            flag = name.rpartition(".")[2].replace("_", "-")
            raise InputError(f"--{flag} would have no effect, because --generator makes the whole instance")
    with at(arguments.generator):
        if ":" not in arguments.generator or not callable(function := imported(arguments.generator)):
            raise InputError("name a function and its file, as in my_file.py:my_generator")
        try:
            return Suite(arguments.generator, flags.drawn(arguments, function))
        except Exception as error:
            raise InputError(explained(error)) from None


def run(arguments: argparse.Namespace) -> None:
    claim([arguments.out, arguments.plot], arguments.force, [arguments.sites])
    if arguments.plot is not None:
        check_ending(arguments.plot)
    if arguments.generator is None:
        suite = flags.drawn_suite(arguments, flags.scenario_of(arguments))
    else:
        suite = _generated(arguments)
    write_instances(arguments.out, suite.instances)
    print(f"Wrote {arguments.out}: {suite.problem.counted(len(suite.instances))}, hash {suite.hash}")
    if arguments.plot is not None:
        plot_network(suite.instances[0], arguments.plot)
        print(f"Wrote {arguments.plot}")
    if suite.env_options:
        options = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in suite.env_options.items())
        print(f"A file holds no env options. To play it as {arguments.scenario}, give {options}")
