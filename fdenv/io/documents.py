"""JSON documents that say which format and version they are."""

import json
import re
from collections.abc import Iterator
from typing import Any

from fdenv.errors import InputError, at, shown
from fdenv.io.files import StrPath, read_text
from fdenv.model.settings import whole

_SPACE = re.compile(r"\s*")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values = dict(pairs)
    if len(values) < len(pairs):
        keys = [key for key, _ in pairs]
        raise InputError(f"the key {shown(next(k for k in keys if keys.count(k) > 1))} is given twice")
    return values


def read_documents(path: StrPath) -> Iterator[tuple[int, Any]]:
    """Each top-level value of a JSON or JSON Lines file, with the line on which it starts."""
    text, decoder = read_text(path), json.JSONDecoder(object_pairs_hook=_without_repeats)
    line, start, end = 1, 0, 0
    while (following := _SPACE.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        line, start = line + text.count("\n", start, following), following
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            cut_off = not text.rstrip().endswith("}") and "\n" not in text[error.pos :].rstrip()
            cause = "the file ends early; is it cut off?" if cut_off else f"not valid JSON: {error.msg}"
            raise InputError(f"{path}: line {error.lineno}, column {error.colno}: {cause}") from None
        except RecursionError:
            raise InputError(f"{path}: line {line}: nested too deeply") from None
        except ValueError as error:
            raise InputError(f"{path}: line {line}: {error}") from None
        yield line, value


def check_version(version: Any, newest: int) -> None:
    if whole(1, 10**9)("version", version) > newest:
        raise InputError(
            f"format version {version:g} is newer than this fdenv reads ({newest}); upgrade fdenv"
        )


def body_of(document: Any, format_name: str, newest: int) -> dict[str, Any]:
    """A document's other keys, once its `format` and `version` have been checked."""
    if not isinstance(document, dict) or document.get("format") != format_name:
        found = (
            f", not {shown(document['format'])}"
            if isinstance(document, dict) and "format" in document
            else ""
        )
        raise InputError(f'expected a JSON object with "format": "{format_name}"{found}')
    if "version" not in document:
        raise InputError("the key 'version' is missing")
    check_version(document["version"], newest)
    return {key: value for key, value in document.items() if key not in ("format", "version")}


def read_document(path: StrPath, format_name: str, newest: int) -> dict[str, Any]:
    """The body of a file that holds one document."""
    documents = [document for _, document in read_documents(path)]
    with at(path):
        if len(documents) != 1:
            raise InputError(f"expected one JSON object, found {len(documents)}")
        return body_of(documents[0], format_name, newest)
