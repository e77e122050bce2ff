"""The snippets of the README and the docs run, in order, their links hold, and the manual is short.

A block that would take minutes, or needs other software, is marked `console` and has only its flags checked.
"""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from benchmarks import notebook
from fdenv.benchmark import compare, read_results
from fdenv_agents.cli import COMMANDS, main

ROOT = Path(__file__).parents[1]
DOCS = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", *DOCS]
MESH_TUTORIAL, IAB_TUTORIAL = (ROOT / "docs" / "tutorials" / name for name in ("mesh.md", "iab.md"))
SLOW_PAGES = "train-an-agent.md", "report-results.md", "mesh-bounds.md", "study-a-network.md"
MOST_WORDS = 22_000


def each(pages, long=()):
    cases = [pytest.param(page, marks=[pytest.mark.long] * (page.name in long)) for page in pages]
    return pytest.mark.parametrize("page", cases, ids=lambda page: page.relative_to(ROOT).as_posix())


def written_by_hand(pages):
    texts = [page.read_text(encoding="utf-8") for page in pages]
    return "\n".join(text for text in texts if not re.match(r"<!--[^>]*generated", text, re.I))


def blocks_of(page):
    fence = r'^```(\w+)(?: title="?([^\s"]+)"?)?\n(.*?)^```'
    return re.findall(fence, page.read_text(encoding="utf-8"), re.S | re.M)


def commands_in(text):
    return [shlex.split(line, comments=True)[1:] for line in text.splitlines() if line.startswith("fdenv ")]


def follow(page, run, capsys):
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


@each(
    [page for page in PAGES if blocks_of(page) and page not in (notebook.PAGE, MESH_TUTORIAL, IAB_TUTORIAL)],
    SLOW_PAGES,
)
def test_snippets_run(page, run, capsys):
    shutil.copy("one.json", "campus.json")
    follow(page, run, capsys)


def test_the_notebook_is_its_page():
    expected = notebook.notebook_of(notebook.PAGE.read_text("utf-8"))
    assert json.loads(notebook.NOTEBOOK.read_text("utf-8")) == expected, "run: python benchmarks/notebook.py"


@pytest.mark.long
def test_the_notebook_trains_an_agent_that_beats_the_papers_scheduler(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "snippet"}
    for cell in json.loads(notebook.NOTEBOOK.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(line for line in cell["source"] if not line.startswith("%")), names)
    assert names["comparison"].standings["agent"].completed.difference.low > 4
    assert all(Path("runs", name).exists() for name in ("frame.html", "schedule.png", "run-1/curve.png"))


@pytest.mark.long
def test_the_mesh_tutorial_trains_an_agent_that_beats_its_rule(run, capsys):
    follow(MESH_TUTORIAL, run, capsys)
    standings = compare(read_results("rules.csv", "ppo.csv"), "my_rules:smallest").standings
    assert (
        standings["my_rules:longest"].on_time.difference.high < 0 < standings["agent"].on_time.difference.low
    )


@pytest.mark.long
def test_the_iab_tutorial_ends_in_the_results_that_it_names(run, capsys):
    follow(IAB_TUTORIAL, run, capsys)
    standings = compare(read_results("iab.csv"), "proportional-fair").standings
    p5 = {name: standing.p5_user_mbps.value.mean for name, standing in standings.items()}
    assert p5["learned-iab"] / p5["proportional-fair"] == pytest.approx(1.12, abs=0.01)
    assert p5["tdd"] / p5["proportional-fair"] == pytest.approx(0.25, abs=0.02)
    assert all(Path(name).exists() for name in ("network.png", "cdfs.png", "tables.tex", "study/duplex.png"))


def anchors_of(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@each(PAGES)
def test_links_lead_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def test_every_command_is_shown():
    assert set(COMMANDS) - set(re.findall(r"(?:^|`)fdenv ([\w-]+)", written_by_hand(PAGES), re.M)) == set()


def test_the_manual_stays_short():
    assert len(written_by_hand(DOCS).split()) <= MOST_WORDS
