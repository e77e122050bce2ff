"""Train the network of learned-planner for your own scenario or sites.

  fdenv train-planner --sites campus.json --out campus-planner
  fdenv evaluate --instances campus.json --policy learned-planner:network=campus-planner

The quick planner labels drawn instances, and the network learns from them. With no scenario, it learns the
shipped network's mix of scenarios. After Ctrl-C, the same command continues from the finished labels.
"""

import argparse
from pathlib import Path

from fdenv.benchmark import Suite, compare, evaluate
from fdenv.benchmark.results import versions
from fdenv.core.errors import InputError
from fdenv.core.settings import number, seed_number, whole
from fdenv.frame.generator import draw
from fdenv.io.locks import hold
from fdenv.problems import FRAME, problem_of
from fdenv_agents.cli import flags
from fdenv_agents.cli.outputs import claim, unfinished_work
from fdenv_agents.frame.search.quick.lessons import RECIPE, Course, lessons_of
from fdenv_agents.frame.search.quick.policies import LearnedPlanner
from fdenv_agents.frame.search.quick.stored import CARD_FILE, WEIGHTS_FILE, write_network
from fdenv_agents.names import make_policy

_SETTINGS = {
    "count": (whole(1, 10**6), 4000, "instances to label"),
    "effort": (number(1, 1000), 20, "the quick planner's budget for a label"),
    "epochs": (whole(1, 1000), 10, "passes over the labels"),
    "seed": (seed_number, 0, "seed of the draws and of the training"),
}
_VALIDATION = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", required=True, help="folder for the network")
    parser.add_argument("--force", action="store_true", help="overwrite a network that is already there")
    for name, (_, default, what) in _SETTINGS.items():
        kind = float if name == "effort" else int
        parser.add_argument(
            f"--{name}", type=kind, default=default, metavar="N", help=f"{what} (default: {default})"
        )
    parser.add_argument("--duplex", choices=("full", "half"), help="the radios (default: full)")
    parser.add_argument("--fresh", action="store_true", help="start from random parameters, not the shipped")
    flags.add_workers(parser)
    flags.add_scenario(parser)


def run(arguments: argparse.Namespace) -> None:
    from fdenv_agents.frame.search.quick.teaching import teach

    if not arguments.out:
        raise InputError("--out needs the name of a folder")
    # The card stands for both, since no command overwrites an .npz file.
    claim([Path(arguments.out, CARD_FILE)], arguments.force, [arguments.sites])
    weights_file = Path(arguments.out, WEIGHTS_FILE)
    if weights_file.exists() and not Path(arguments.out, CARD_FILE).exists():
        raise InputError(f"{weights_file}: already exists; choose another folder")
    hold(weights_file, removable=not weights_file.exists())
    given = {name: check(f"--{name}", getattr(arguments, name)) for name, (check, *_) in _SETTINGS.items()}
    scenario, duplex = flags.scenario_of(arguments), arguments.duplex or "full"
    if problem_of(scenario) is not FRAME:
        raise InputError("the learned planner is for frames; for meshes, use fdenv train --agent mesh")
    named = arguments.scenario or arguments.sites or arguments.duplex
    is_own = named or flags.scenario_changes(arguments, FRAME)
    courses = [Course(scenario, duplex, 1.0)] if is_own else RECIPE
    with unfinished_work(Path(arguments.out).absolute()) as store:
        lessons = lessons_of(
            courses, given["count"], given["effort"], given["seed"], workers=arguments.workers, store=store
        )
        start = None if arguments.fresh else LearnedPlanner().weights
        weights = teach(lessons, given["epochs"], given["seed"], start)
        about: dict[str, object] = {"scenario": "the shipped mix"}
        if is_own:
            about = {"scenario": flags.described(scenario), "duplex": duplex}
        about |= given | {"fresh": arguments.fresh, "versions": versions()}
        write_network(arguments.out, weights, about)
    policies = {name: make_policy(name) for name in ("greedy", "quick-planner", "learned-planner")}
    policies["yours"] = LearnedPlanner(network=arguments.out)
    count = min(_VALIDATION, given["count"])
    suite = Suite("validation instances", draw(scenario, count, given["seed"], "validation"))
    print(compare(evaluate(policies, suite, env_options={"duplex": duplex}, workers=1), "learned-planner"))
    print(f"\nWrote {arguments.out}. Use it as --policy learned-planner:network={arguments.out}")
