"""While Numba compiles our code: tell the user, and pause the garbage collector, which would find little.

Importing this module starts it. Notices are warnings of the logger `fdenv.compile`, so they go to stderr
unless the program has set up logging.
"""

import gc
import logging
import multiprocessing
import os
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

from numba.core import event

from fdenv.core.compiling.cache import with_closure

LOGGER = logging.getLogger("fdenv.compile")
MOMENT_S = 0.5
SUBJECTS = {
    "fdenv_agents.mesh.": "the mesh's policies",
    "fdenv_agents.frame.search.": "the frame's planners",
    "fdenv_agents.": "the frame's policies",
    "fdenv.mesh.view": "the mesh's view",
    "fdenv.mesh.bounds.": "the mesh's bounds",
    "fdenv.mesh.scoring.": "the mesh's checker",
    "fdenv.mesh.": "the mesh's simulator",
    "fdenv.frame.envs.": "the frame's views",
    "fdenv.frame.": "the frame's simulator",
    "fdenv.core.selection.": "the search for sets of links",
    "fdenv.": "shared routines",
}
"""By the start of a module's name. The first that fits holds."""


def _subject_of(function: Any) -> str | None:
    if not (function.__module__ or "").startswith(tuple(SUBJECTS)):
        return None
    modules = [each.__module__ for each in with_closure(function)]
    return next(words for start, words in SUBJECTS.items() if any(m.startswith(start) for m in modules))


def _was_said_by_a_relative(subject: str, folder: str) -> bool:
    """A process and its workers agree through an empty file on which of them speaks."""
    parent = multiprocessing.parent_process()
    try:
        Path(folder, f"{subject}.{parent.pid if parent else os.getpid()}.said").touch(exist_ok=False)
    except OSError:
        return parent is not None
    return False


def _say(subject: str, folder: str | None) -> None:
    if folder is None:
        if multiprocessing.parent_process() is None:
            LOGGER.warning(
                "fdenv: compiling %s. Every run must, until NUMBA_CACHE_DIR names a folder to keep it in.",
                subject,
            )
    elif not _was_said_by_a_relative(subject, folder):
        LOGGER.warning(
            "fdenv: compiling %s. Each part compiles once; `fdenv compile` does it all ahead.", subject
        )


class _Listener(event.Listener):
    """Numba compiles one function at a time, and its callees inside it. It reports none that it loads."""

    def __init__(self) -> None:
        self._depth, self._start_s, self._collected = 0, 0.0, False
        self._subject: str | None = None
        self._folder: str | None = None
        self._spent_s: dict[str, float] = defaultdict(float)
        self._said: set[str] = set()

    def on_start(self, started: event.Event) -> None:
        self._depth += 1
        if self._depth == 1:
            dispatcher = started.data["dispatcher"]
            self._subject, self._folder = _subject_of(dispatcher.py_func), dispatcher.stats.cache_path
            self._start_s, self._collected = time.monotonic(), gc.isenabled()
            if self._subject:
                gc.disable()
        subject, running_s = self._subject, time.monotonic() - self._start_s
        if subject and subject not in self._said and self._spent_s[subject] + running_s >= MOMENT_S:
            self._said.add(subject)
            _say(subject, self._folder)

    def on_end(self, ended: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0 and self._subject:
            self._spent_s[self._subject] += time.monotonic() - self._start_s
            if self._collected:
                gc.enable()


event.register("numba:compile", _Listener())
