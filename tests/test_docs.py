"""Every snippet of the README and the docs runs, in order, and every link leads somewhere.

A block that would take minutes, or needs other software, is marked `console` and has only its flags checked.
"""

import re
import shlex
import shutil
from collections import Counter
from pathlib import Path

import pytest

import fdenv
from benchmarks import api_page
from fdenv.frame.envs.kinds import KINDS
from fdenv_agents.cli import COMMANDS, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks_of(page):
    return re.findall(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def commands_in(text):
    return [shlex.split(line, comments=True)[1:] for line in text.splitlines() if line.startswith("fdenv ")]


@pages
def test_snippets_run(page, run, capsys):
    shutil.copy("one.json", "campus.json")
    names = {"__name__": "snippet"}
    for language, file, text in blocks_of(page):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        for words in commands_in(text):
            if language == "sh":
                run(shlex.join(words))
            else:
                with pytest.raises(SystemExit):
                    main([words[0], "--help"])
                known = re.findall(r"--[\w-]+", capsys.readouterr().out)
                assert {word for word in words if word.startswith("--")} <= set(known)


def anchors_of(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pages
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)


def rows_in(text):
    """The second cell of each table row whose first cell is one name."""
    return re.findall(r"^\| `(\w+)` \|([^|\n]*)\|", text, re.M)


def undescribed(names, text):
    """The names that do not have exactly one row, with three words or more, in the tables of features."""
    rows = rows_in("".join(re.findall(r"^\| feature \|.*\n(?:\|.*\n)+", text, re.M)))
    counts = Counter(name for name, meaning in rows if len(meaning.split()) >= 3)
    return {name for name in (name.partition("[")[0] for name in names) if counts[name] != 1}


def test_every_feature_has_its_own_described_row():
    names = [name for kind in KINDS.values() for known in kind.feature_sets.values() for name in known.names]
    text = (ROOT / "docs" / "how-to/use-the-envs.md").read_text(encoding="utf-8")
    assert undescribed([*names, *fdenv.GraphObservation.node_feature_names], text) == set()


def test_a_mention_a_shared_row_or_an_empty_one_describes_no_feature():
    rows = [
        "`a` | the first one",
        "`b`, `c` | two at once",
        "`d` | ",
        "`e` | said once here",
        "`e` | and said again",
    ]
    table = "".join(f"| {row} |\n" for row in ["feature | meaning", *rows])
    assert undescribed("abcdefg", f"`f` is mentioned.\n\n{table}\n| `g` | in another table |\n") == set(
        "bcdefg"
    )


def test_every_command_is_shown():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES if page.name != "api.md")
    assert set(COMMANDS) - set(re.findall(r"(?:^|`)fdenv ([\w-]+)", text, re.M)) == set()


@pytest.mark.parametrize("module", list(api_page.public_modules()), ids=lambda module: module.__name__)
def test_every_public_name_has_a_docstring_and_an_entry(module):
    things = {name: getattr(module, name) for name in module.__all__}
    bare = [
        name for name, it in things.items() if callable(it) and len(api_page.own_docstring(it).split()) < 3
    ]
    assert bare == []
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    section = page.partition(f"\n## {module.__name__}\n")[2].partition("\n## ")[0]
    assert set(re.findall(r"^### (.*)", section, re.M)) == set(things), "run: python benchmarks/api_page.py"
