import re
from importlib import metadata
from pathlib import Path

import fdenv
from fdenv.benchmark.results import versions
from fdenv_agents.cli import main

ROOT = Path(__file__).parents[1]


def test_the_changelog_and_the_citation_name_this_version():
    headings = re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(encoding="utf-8"), re.M)
    assert next(heading for heading in headings if heading != "Unreleased") == fdenv.__version__
    assert f"\nversion: {fdenv.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_version_is_that_of_the_code_even_if_the_install_is_older(monkeypatch, capsys):
    monkeypatch.setattr(metadata, "version", lambda name: "0.0.1")
    main(["--version"])
    assert capsys.readouterr().out == f"fdenv {fdenv.__version__}\n"
    assert versions.__wrapped__().startswith(f"fdenv={fdenv.__version__} numpy=0.0.1 ")
