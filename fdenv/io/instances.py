"""Instances as JSON, and sets of instances as JSON Lines."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fdenv.errors import InputError, at
from fdenv.io.documents import body_of, read_documents
from fdenv.io.files import StrPath, write_text
from fdenv.model.instance import Instance
from fdenv.model.settings import from_mapping, to_mapping

FORMAT = "fdenv-instance"
VERSION = 1


def read_instances(path: StrPath) -> list[Instance]:
    """Every instance in a file. One without a name is named after the file and its place there."""
    documents = list(read_documents(path))
    if not documents:
        raise InputError(f"{path}: the file holds no instance")
    instances, lines = [], dict[str, int]()
    for i, (line, document) in enumerate(documents):
        several = len(documents) > 1
        with at(f"{path}: line {line}" if several else path):
            name = f"{Path(path).stem}-{i}" if several else Path(path).stem
            instance = from_mapping(Instance, {"name": name} | body_of(document, FORMAT, VERSION))
            if instance.name in lines:
                raise InputError(f"the name {instance.name!r} is already used on line {lines[instance.name]}")
        lines[instance.name] = line
        instances.append(instance)
    return instances


def read_instance(path: StrPath) -> Instance:
    instances = read_instances(path)
    if len(instances) > 1:
        raise InputError(f"{path}: holds {len(instances)} instances, where one is needed")
    return instances[0]


def document_of(instance: Instance) -> dict[str, Any]:
    """An instance in JSON's types, without the keys that have their default."""
    return {"format": FORMAT, "version": VERSION, "name": instance.name} | to_mapping(
        instance, defaults=False
    )


def write_instance(path: StrPath, instance: Instance) -> None:
    """Write JSON with a line for each station and flow, to be read and edited."""

    def laid_out(value: Any) -> str:
        if isinstance(value, list) and value:
            return "[\n    " + ",\n    ".join(json.dumps(row, ensure_ascii=False) for row in value) + "\n  ]"
        return json.dumps(value, ensure_ascii=False)

    entries = (f'  "{key}": {laid_out(value)}' for key, value in document_of(instance).items())
    write_text(path, "{\n" + ",\n".join(entries) + "\n}\n")


def write_instances(path: StrPath, instances: Iterable[Instance]) -> None:
    """Write JSON Lines."""
    write_text(path, "".join(json.dumps(document_of(i), separators=(",", ":")) + "\n" for i in instances))
