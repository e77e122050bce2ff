"""A Griffe extension that lists a class's fields and properties in one table, with their help as meaning."""

import ast
import re
from collections.abc import Iterator
from typing import Any

import griffe

_SHAPES = {"_by_flow": "(envs, flows): ", "_by_env": "(envs,): ", "_column": ""}
"""Functions that make a property of a view from its meaning, and what they put before that."""


def _call(member: griffe.Attribute) -> tuple[str, list[Any]]:
    value = member.value
    return (str(value.function), list(value.arguments)) if isinstance(value, griffe.ExprCall) else ("", [])


def _is_record(kind: Any) -> bool:
    return "dataclass" in kind.labels or "NamedTuple" in map(str, kind.bases)


def _words(argument: Any) -> str:
    """Help that is computed, as by an f-string, is shown as its source."""
    return str(ast.literal_eval(argument)) if isinstance(argument, str) else f"`{argument}`"


def _written_out(default: Any, module: griffe.Module) -> str:
    """A constant gives way to its value, and a private class to its argument. A private name is left out."""
    constant = module.members.get(str(default))
    text = str(getattr(constant, "value", None) or default)
    return re.sub(r"^_\w+(?:\((.*)\))?$", r"\1", text)


def _row(member: griffe.Attribute) -> griffe.DocstringAttribute:
    maker, arguments = _call(member)
    words = member.docstring.value if member.docstring else ""
    default = member.value if _is_record(member.parent) and not maker else None
    if maker == "setting":
        words, default = _words(arguments[1]), arguments[2] if arguments[2:] else None
    elif maker in _SHAPES:
        words = _SHAPES[maker] + _words(arguments[-1])
    if default is not None and (default := _written_out(default, member.module)):
        words += f"{'.' * bool(words and words[-1] != '.')} Default: `{default}`."
    return griffe.DocstringAttribute(member.name, description=words.strip(), annotation=member.annotation)


def _classes(module: Any) -> Iterator[griffe.Class]:
    for member in module.members.values():
        if not member.is_alias and member.is_class:
            yield member
        elif not member.is_alias and member.is_module:
            yield from _classes(member)


def _drop_defaults_of_args(docstring: Any) -> None:
    """Most of our `Args` are keywords that no signature names, which would be shown as required."""
    for i, section in enumerate(docstring.parsed):
        if isinstance(section, griffe.DocstringSectionParameters):
            docstring.parsed[i] = griffe.DocstringSectionOtherParameters(section.value, "Arguments:")


class MembersAsTable(griffe.Extension):
    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        if func.docstring:
            _drop_defaults_of_args(func.docstring)

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        classes = list(_classes(pkg))
        for kind in classes:
            if kind.docstring:
                _drop_defaults_of_args(kind.docstring)
                self._add_table(kind)
        for kind in classes:
            for name, member in list(kind.members.items()):
                # A dataclass's made-up signature would show each field's `setting(...)` as its default.
                if member.is_attribute or (name == "__init__" and "dataclass" in kind.labels):
                    kind.del_member(name)

    def _add_table(self, kind: Any) -> None:
        found = {name: it for base in reversed([kind, *kind.mro()]) for name, it in base.members.items()}
        public = [it for name, it in found.items() if name[0] != "_" and not it.is_alias and it.is_attribute]
        shown = [
            it
            for it in public
            if it.docstring or _call(it)[0] in _SHAPES or (_is_record(kind) and "property" not in it.labels)
        ]
        if shown:
            kind.docstring.parsed.append(griffe.DocstringSectionAttributes([*map(_row, shown)]))
