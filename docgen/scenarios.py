"""What the scenarios' pages take from the code: settings, env options and frozen suites."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docgen.tables import code, keywords, settings_in, table
from fdenv.benchmark.frozen import SUITES
from fdenv.problems import FRAME, problem_of
from fdenv.radio.changes import SECTIONS

ABOUT = tomllib.loads(Path(__file__).with_name("scenarios.toml").read_text(encoding="utf-8"))


def _changes(settings: Any, base: Any) -> Iterator[tuple[str, str, str]]:
    for field in settings_in(settings):
        value, usual = getattr(settings, field.name), getattr(base, field.name)
        if field.name in SECTIONS:
            yield from _changes(value, usual)
        elif value != usual or (field.name.startswith("user_") and settings.users and value is not None):
            yield f"`{field.name}`", code(value), field.metadata["help"]


class NamedScenario:
    def __init__(self, name: str) -> None:
        if name not in ABOUT:
            raise LookupError(f"docgen/scenarios.toml must say what {name} is")
        self.name, self.problem = name, problem_of(name)
        self.settings, self.options = (
            self.problem.scenarios[name],
            self.problem.scenario_options.get(name, {}),
        )
        self.summary, _, self.details = ABOUT[name].strip().partition("\n\n")
        self.suites = {suite: frozen for suite, frozen in SUITES.items() if frozen.scenario == name}
        self.on_frames = self.problem is FRAME

    def changes(self) -> str:
        """The settings that differ from the defaults, and those of any users. Nothing if there are none."""
        rows = list(_changes(self.settings, self.problem.scenario_type()))
        return table(("setting", "value", "meaning"), rows) if rows else ""

    def tuned(self, suite: str) -> str:
        rows = [(f"`{name}`", keywords(it)) for name, it in self.suites[suite].policy_parameters.items()]
        return table(("policy", "parameters"), rows)


def overview(problem: Any) -> str:
    def row(scenario: NamedScenario) -> tuple[str, ...]:
        suites = ", ".join(f"`{name}` ({frozen.instances})" for name, frozen in scenario.suites.items())
        return f"[`{scenario.name}`]({scenario.name}.md)", scenario.summary, suites

    titles = "scenario", "what it is", f"frozen suite ({problem.plural})"
    return table(titles, map(row, map(NamedScenario, problem.scenarios)))
