"""The parts of a docstring in Google's style."""

import inspect
import re
import textwrap
from typing import Any


def own_docstring(thing: Any) -> str:
    """Neither an inherited one nor the signature that a dataclass makes up."""
    words = inspect.cleandoc(thing.__doc__ or "")
    return "" if words.startswith(f"{getattr(thing, '__name__', '')}(") else words


def summary(thing: Any) -> str:
    return " ".join(own_docstring(thing).partition("\n\n")[0].split())


def sections(thing: Any) -> dict[str, str]:
    """By title. What comes before the first is "About"."""
    about, *rest = re.split(r"^([A-Z][a-z ]+):\n(?=    )", own_docstring(thing), flags=re.M)
    bodies = [textwrap.dedent(body).strip() for body in rest[1::2]]
    return {"About": about.strip()} | dict(zip(rest[::2], bodies, strict=True))


def arguments(thing: Any) -> dict[str, str]:
    return dict(re.findall(r"^(\w+): (.*(?:\n +.*)*)", sections(thing)["Args"], re.M))
