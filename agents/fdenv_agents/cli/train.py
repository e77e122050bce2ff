"""Train an agent, keep the best on validation instances, and compare it with the baselines.

  fdenv train
  fdenv train --agent select --seeds 0 1 2 --out runs/select
  fdenv train --agent mesh --method ppo
  fdenv train --sites campus.json --start-from ppo-select --steps 1e6
  fdenv train --generator mine.py:traffic --wrappers mine.py:SeeWeight --metric mine.py:urgent
  fdenv train --settings runs/select/settings.toml
  fdenv train --resume runs/select

A run that is stopped, in any way, keeps its best agent so far, and --resume continues it.
"""

import argparse
import shlex
import signal
import textwrap

from fdenv_agents.cli import flags
from fdenv_agents.cli.setting_flags import typed_settings
from fdenv_agents.learning.settings import DEFAULTS, DEFAULTS_WITH_USERS, ENV_DEFAULTS, Training
from fdenv_agents.learning.training_run import finish_run, open_run


def _defaults_of(kind: str) -> str:
    defaults = DEFAULTS[kind] | ENV_DEFAULTS[kind.partition("-")[0]]
    values, with_users = (
        ", ".join(f"{name} {value}" for name, value in own.items())
        for own in (defaults, DEFAULTS_WITH_USERS.get(kind, {}))
    )
    words = f"With --agent {kind.replace('-', ' --method ')}, the defaults are {values}."
    return words + f" On a scenario with users: {with_users}." * bool(with_users)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="the run's folder (default: the next runs/run-N)")
    parser.add_argument("--resume", metavar="DIR", nargs="?", const="", help="continue this run, or --out's")
    parser.add_argument("--settings", metavar="FILE", help="a TOML file of settings; flags take precedence")
    parser.add_argument("--seed", dest="Training.seeds", metavar="S", help="the same as --seeds S")
    flags.add_workers(parser)
    flags.add_settings(parser, Training, "training")
    flags.add_options(parser, "")
    flags.add_scenario(parser)
    parser.epilog = "\n".join(textwrap.fill(_defaults_of(agent)) for agent in DEFAULTS)


def run(arguments: argparse.Namespace) -> None:
    given = typed_settings(arguments) | flags.settings_of(arguments, Training)
    given |= {"scenario": arguments.scenario, "sites": arguments.sites}
    command, resume = shlex.join(["fdenv", "train", *arguments.words]), arguments.resume is not None
    folder, settings = open_run(arguments.resume or arguments.out, arguments.settings, resume, given, command)
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that workers stop too
    try:
        finish_run(folder, settings, arguments.workers)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"continue with: fdenv train --resume {shlex.quote(str(folder))}") from None
    finally:
        signal.signal(signal.SIGTERM, on_terminate)
