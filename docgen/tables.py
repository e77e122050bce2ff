"""Markdown tables, and those of settings."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any


def table(titles: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(cells: Iterable[Any]) -> str:
        return "| " + " | ".join(" ".join(str(cell).split()).replace("|", r"\|") for cell in cells) + " |"

    return "\n".join(map(line, [titles, ["---"] * len(titles), *rows]))


def settings_in(kind: Any) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(kind) if "help" in field.metadata]


def spelled(value: Any) -> str:
    """As Python takes it. A dataclass gets only the values that differ from its defaults."""
    if dataclasses.is_dataclass(value):
        own = [field.name for field in settings_in(value) if getattr(value, field.name) != field.default]
        return f"{type(value).__name__}({', '.join(f'{n}={spelled(getattr(value, n))}' for n in own)})"
    if isinstance(value, tuple):
        return f"({', '.join(map(spelled, value))}{',' * (len(value) == 1)})"
    if isinstance(value, str):
        return f'"{value}"'
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return f"{value:_}" if type(value) is int and value >= 100_000 else repr(value)


def code(value: Any) -> str:
    return f"`{spelled(value)}`"


def keywords(values: dict[str, Any]) -> str:
    return ", ".join(f"`{name}={spelled(value)}`" for name, value in values.items())


def settings_table(settings: Any, title: str = "setting", skip: Sequence[str] = ()) -> str:
    """Each setting of a dataclass, or of one of its objects, with its value there."""
    fields = [field for field in settings_in(settings) if field.name not in skip]
    rows = [(f"`{f.name}`", code(getattr(settings, f.name)), f.metadata["help"]) for f in fields]
    return table((title, "default", "meaning"), rows)
