"""The public names: those in an `__all__`, and the classes behind the env ids."""

import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any, NamedTuple

from docgen.docstrings import summary
from fdenv.envs.registration import ENV_CLASSES

ROOT = Path(__file__).parents[1]


class Entry(NamedTuple):
    name: str
    summary: str
    path: str
    """What mkdocstrings is to render, or nothing for a value."""
    source: str


def public_modules() -> Iterator[ModuleType]:
    for root, package in ((ROOT, "fdenv"), (ROOT / "agents", "fdenv_agents")):
        for file in sorted((root / package).rglob("__init__.py"), key=lambda file: file.parent):
            if "__all__" in file.read_text(encoding="utf-8"):
                yield importlib.import_module(".".join(file.parent.relative_to(root).parts))


def _entry(name: str, thing: Any) -> Entry:
    if not callable(thing):
        keys = isinstance(thing, dict) and ", ".join(f"`{key}`" for key in thing)
        return Entry(name, f"A dict with the keys {keys}." if keys else f"The constant `{thing!r}`.", "", "")
    file = Path(inspect.getfile(inspect.unwrap(thing))).relative_to(ROOT)
    return Entry(name, summary(thing), f"{thing.__module__}.{thing.__name__}", file.as_posix())


def module_entries() -> Iterator[tuple[ModuleType, list[Entry]]]:
    """A name that an earlier module has too gets its module as a prefix, so that each anchor is unique."""
    seen: set[str] = set()
    for module in public_modules():
        titles = {
            name: f"{module.__name__}.{name}" if name.lower() in seen else name for name in module.__all__
        }
        seen |= {name.lower() for name in titles}
        yield module, [_entry(title, getattr(module, name)) for name, title in titles.items()]


def env_entries() -> list[Entry]:
    kinds = [resolve_name(name) for names in ENV_CLASSES.values() for name in names]
    return [_entry(kind.__name__, kind) for kind in kinds]
