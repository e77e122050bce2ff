"""The cache of compiled code never serves what an older source made."""

import ast
import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

import fdenv
import fdenv_agents
from fdenv.core.compiling.cache import _digest

CALLER = """
from fdenv.core.compiled import compiled
from fdenv_trial.formula import factor

@compiled
def scaled(x):
    return factor() * x
"""
FORMULA = """
from fdenv.core.compiled import inlined
from fdenv_trial.numbers import BASE

@inlined
def factor():
    return BASE + 1
"""
# `fresh` forgets fdenv's cache module and the trial package, as a new process would.
SCRIPT = """
import importlib, os, sys, time
from pathlib import Path

def fresh():
    time.sleep(0.05)
    forgotten = "fdenv_trial", "fdenv.core.compiled", "fdenv.core.compiling.cache"
    for name in [name for name in sys.modules if name.startswith(forgotten)]:
        del sys.modules[name]
    importlib.import_module("fdenv.core.compiled")

def edit(name, old, new):
    path = Path("fdenv_trial", name)
    path.write_text(path.read_text().replace(old, new))
    return path

def show(case):
    scaled = importlib.import_module("fdenv_trial.caller").scaled
    print(case, scaled(1), "loaded" if scaled.stats.cache_hits else "compiled")

fresh(); show("first")
fresh(); show("unchanged")
edit("formula.py", "+ 1", "+ 2"); fresh(); show("callee")
edit("numbers.py", "10", "20"); fresh(); show("constant")

fresh(); import fdenv_trial.numbers
os.utime(edit("numbers.py", "20", "30"), (time.time() + 3600,) * 2); show("edited_after_import")
fresh(); show("next_process")

edit("numbers.py", "30", "40")
for name in ("numbers", "formula", "caller"):
    importlib.reload(sys.modules["fdenv_trial." + name])
show("reloaded")
edit("numbers.py", "40", "30"); fresh(); show("edited_back")
"""


def test_an_edit_anywhere_and_at_any_time_is_noticed(tmp_path):
    (tmp_path / "fdenv_trial").mkdir()
    for name, source in {
        "__init__": "",
        "caller": CALLER,
        "formula": FORMULA,
        "numbers": "BASE = 10",
    }.items():
        (tmp_path / "fdenv_trial" / f"{name}.py").write_text(source)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = subprocess.check_output(
        [sys.executable, "-Bc", SCRIPT], cwd=tmp_path, env=environment, text=True
    )
    assert printed.splitlines() == [
        "first 11 compiled",
        "unchanged 11 loaded",
        "callee 12 compiled",
        "constant 22 compiled",
        "edited_after_import 22 compiled",
        "next_process 32 compiled",
        "reloaded 42 compiled",
        "edited_back 32 loaded",
    ]


@pytest.mark.parametrize("package", [fdenv, fdenv_agents])
def test_compiled_modules_import_only_in_the_form_that_the_cache_follows(package):
    """`from fdenv.frame import physics` would hide a change to physics.py."""
    root = Path(package.__file__).parent
    folders = {p.__name__: Path(p.__file__).parent.parent for p in (fdenv, fdenv_agents)}
    for path in (
        path for path in root.rglob("*.py") if "from fdenv.core.compiled import" in path.read_text()
    ):
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.Import):
                assert not any(alias.name.startswith("fdenv") for alias in node.names), path
            elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("fdenv")):
                assert "." in (node.module or ""), path
                folder = folders[node.module.split(".")[0]].joinpath(*node.module.split("."))
                assert not any((folder / f"{alias.name}.py").exists() for alias in node.names), path


@pytest.mark.parametrize("module", ["fdenv_agents.mesh.classical", "fdenv_agents.frame.search.planner"])
def test_the_cache_can_follow_the_imports_of_policies(module):
    """With a circle among them it cannot, and every run compiles."""
    assert _digest(importlib.import_module(module).__name__)
