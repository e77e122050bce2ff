"""A training run's folder: settings.toml and run.json, and a folder seed-N for each training seed."""

import itertools
import os
import platform
import uuid
from importlib import metadata
from pathlib import Path
from typing import Any

import fdenv
from fdenv.core.errors import InputError
from fdenv.io.documents import read_document, write_document
from fdenv.io.files import StrPath, write_text
from fdenv.io.locks import LOCK_ENDING, hold
from fdenv_agents.learning.models.shipped import FOLDER, SHIPPED
from fdenv_agents.learning.models.stored import CARD_FILE, read_agent
from fdenv_agents.learning.own_code import OwnCode

SETTINGS_FILE, RUN_FILE = "settings.toml", "run.json"
FORMAT, VERSION = "fdenv-run", 1
_PACKAGES = ("gymnasium", "numpy", "numba", "torch", "stable-baselines3", "sb3-contrib")


class Owner:
    """The latest command to work on a run. What an earlier one left running stops before it next writes."""

    def __init__(self, run: Path) -> None:
        self.process, self._file, self._token = os.getpid(), run / ".owner", uuid.uuid4().hex
        write_text(self._file, self._token)

    def confirm(self) -> None:
        if not self._file.is_file() or self._file.read_text(encoding="utf-8") != self._token:
            raise InputError(f"{self._file.parent}: another command has taken this run over")


def seed_folder(run: StrPath, seed: int) -> Path:
    return Path(run, f"seed-{seed}")


def _made(folder: Path) -> bool:
    """False if it was there already."""
    try:
        folder.mkdir(parents=True)
    except FileExistsError:
        return False
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from None
    return True


def claim_folder(out: StrPath | None) -> Path:
    """Make and lock the folder of a new run: `out`, which must hold nothing, or else the next runs/run-N."""
    numbered = (Path(f"runs/run-{number}") for number in itertools.count(1))
    folder = next(filter(_made, numbered)) if out is None else Path(out)
    if _made(folder) or folder.is_dir():
        hold(folder / SETTINGS_FILE)
        if all(name.endswith(LOCK_ENDING) for name in os.listdir(folder)):
            return folder
    advice = ", or continue that run with --resume" if (folder / SETTINGS_FILE).exists() else ""
    raise InputError(f"{folder}: already exists; choose another folder{advice}")


def describe_run(folder: Path, command: str) -> None:
    versions = {"python": platform.python_version(), "fdenv": fdenv.__version__}
    versions |= {name: metadata.version(name) for name in _PACKAGES}
    write_document(folder / RUN_FILE, FORMAT, VERSION, {"command": command, "versions": versions})


def command_of(folder: Path) -> str:
    return str(read_document(folder / RUN_FILE, FORMAT, VERSION).get("command", ""))


def load_agents(source: StrPath, code: OwnCode | bool = False) -> list[Any]:
    """The agent of each seed of a run, the one in an agent's folder, or a shipped one by its name."""
    folder = FOLDER / source if source in SHIPPED else Path(source)
    cards = [*folder.glob(CARD_FILE)] or [*folder.glob(f"seed-*/{CARD_FILE}")]
    if not cards:
        found = "holds no trained agent" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{source}: {found}")
    return sorted((read_agent(card.parent, code) for card in cards), key=lambda agent: agent.seed)
