"""The command `fdenv`. Each command is a module with `add_arguments(parser)` and `run(arguments)`."""

import importlib
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import fdenv

COMMANDS = {
    "train": ("train", "train an agent, and compare it with the baselines"),
    "train-planner": ("train_planner", "train the learned planner for your own scenario or sites"),
    "evaluate": ("scoring.evaluate", "score policies on a set of instances, and compare them"),
    "schedule": ("scoring.schedule", "schedule one instance with a policy"),
    "check": ("scoring.check", "score a schedule, or name the first rule that it breaks"),
    "report": ("scoring.report", "turn results into a web page, Markdown, a LaTeX table or a figure"),
    "bound": ("scoring.bound", "prove a score that no schedule can exceed"),
    "capacity": (
        "networks.capacity",
        "find the most traffic that a mesh can carry, and the stations that limit it",
    ),
    "study": ("networks.study", "write a page on a mesh's bottleneck, upgrades, failures and deadlines"),
    "leaderboard": (
        "scoring.leaderboard",
        "show or recompute the built-in policies' scores on the frozen suites",
    ),
    "sweep": ("scoring.sweep", "score policies at each value of one parameter"),
    "reproduce": ("scoring.reproduce", "redraw the paper's figures, and judge its claims"),
    "import": ("networks.import_sites", "make an instance or a mesh from your own sites and traffic"),
    "raytrace": ("networks.raytrace", "make a mesh from rays traced through a city, or your own scene"),
    "links": ("networks.links", "list each link's loss, SNR, rate, margin and worst interferer"),
    "suites": ("scoring.suites", "list the frozen suites, or write one to a file"),
    "generate": ("networks.generate", "draw a set of instances from any scenario"),
    "compile": ("compile", "compile everything now, as for an image or a cluster"),
}
"""Each command's module in this package, and its line of help. Only the chosen one is imported."""

INTERRUPTED, PIPE_CLOSED = 130, 141


def _overview() -> str:
    lines = "\n".join(f"  {name:<13} {summary}" for name, (_, summary) in COMMANDS.items())
    return (
        "usage: fdenv COMMAND [options]\n\nScheduling of full-duplex millimetre-wave backhaul.\n\n"
        f"commands:\n{lines}\n\nfdenv COMMAND --help describes one; fdenv --version gives the version."
    )


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """An extension module that is interrupted while it loads prints a traceback, or carries on."""
    is_main, pressed = threading.current_thread() is threading.main_thread(), []
    if ours := is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda number, frame: pressed.append(number))
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:
            raise KeyboardInterrupt


def main(words: Sequence[str] | None = None) -> int:
    """Exit status 1 is a broken rule or a failed policy, 2 is bad input, and 130 is Ctrl-C."""
    name, *rest = (sys.argv[1:] if words is None else words) or ["--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # σ and β are not in every terminal's encoding
    try:
        if name in ("-h", "--help", "--version"):
            print(f"fdenv {fdenv.__version__}" if name == "--version" else _overview())
            return 0
        with _interrupt_deferred():
            from fdenv_agents.cli.running import run

            command = importlib.import_module(f"{__name__}.{COMMANDS[name][0]}") if name in COMMANDS else None
        return run(name, command, rest, COMMANDS)
    except KeyboardInterrupt as stop:
        print(f"\nfdenv: interrupted{f'; {stop}' if stop.args else ''}", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more at exit
        return PIPE_CLOSED
