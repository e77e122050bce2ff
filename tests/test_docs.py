"""Every snippet of the README and the docs runs, in order, and every link leads somewhere.

A block that would take minutes, or needs other software, is marked `console` and has only its flags checked.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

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


def test_every_command_is_shown():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES if page.name != "api.md")
    assert set(COMMANDS) - set(re.findall(r"(?:^|`)fdenv ([\w-]+)", text, re.M)) == set()
