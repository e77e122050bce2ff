"""Each command's text and flags, from its parser."""

import argparse
import importlib
import re
import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from docgen.tables import table
from fdenv_agents.cli import COMMANDS

_ELSEWHERE = {
    "Training": "[the training settings](training-settings.md)",
    "EnvOptions": "[the frame's env options](envs/frame-admit.md#arguments)",
    "MeshOptions": "[the mesh's env options](envs/mesh.md#arguments)",
    "Scenario": "[the frame's scenario settings](scenarios/frame.md#settings)",
    "MeshScenario": "[the mesh's scenario settings](scenarios/mesh.md#settings)",
    "Radio": "[the radio's settings](scenarios/frame.md#radio)",
    "Frame": "[the frame's timing](scenarios/frame.md#timing)",
}
"""Flags that are made from these dataclasses have their table on another page."""


class Command(NamedTuple):
    name: str
    summary: str
    text: str
    flags: str
    shared: list[str]


def _as_markdown(words: str) -> str:
    """Flags become code, and what Markdown would take for a tag stays text."""
    return re.sub(r"(?<![\w-])--[a-z][\w-]*", r"`\g<0>`", words.replace("<", "&lt;"))


def _text(docstring: str) -> str:
    def part(paragraph: str) -> str:
        is_example = paragraph.lstrip().startswith("fdenv ")
        lines = re.sub(r"\\\n *", "", textwrap.dedent(paragraph))
        return f"```console\n{lines}\n```" if is_example else _as_markdown(paragraph)

    return "\n\n".join(map(part, docstring.strip().split("\n\n")))


def _row(action: argparse.Action) -> tuple[str, str]:
    choices = "|".join(action.choices or ())
    value = "" if action.nargs == 0 else str(action.metavar or choices or action.dest.upper())
    value = {"+": f"{value} …", "*": f"[{value} …]", "?": f"[{value}]"}.get(str(action.nargs), value)
    flag = "".join(action.option_strings[:1])
    if isinstance(action, argparse.BooleanOptionalAction):
        flag = flag.replace("--", "--[no-]", 1)
    return f"`{f'{flag} {value}'.strip()}`".replace("|", "` or `"), _as_markdown((action.help or "") % {})


def commands() -> Iterator[Command]:
    for name, (module, summary) in COMMANDS.items():
        command = importlib.import_module(f"fdenv_agents.cli.{module}")
        command.add_arguments(parser := argparse.ArgumentParser(add_help=False))
        rows, shared = [], []
        for group in parser._action_groups:
            kinds = {action.dest.partition(".")[0] for action in group._group_actions}
            if len(kinds) == 1 and kinds <= _ELSEWHERE.keys() and not _is_selection(group):
                shared.append(_ELSEWHERE[kinds.pop()])
            else:
                rows += map(_row, group._group_actions)
        yield Command(name, summary, _text(command.__doc__ or ""), table(("flag", "meaning"), rows), shared)


def _is_selection(group: argparse._ArgumentGroup) -> bool:
    """The importer takes only a few of a scenario's settings, so those are listed."""
    return "Scenario." in group._group_actions[0].dest and not str(group.title).startswith("scenario")
