"""The generated pages are up to date, and leave nothing out."""

import re

import pytest

from docgen import api, docstrings, envs, scenarios
from docgen.pages import FOLDER, pages, stored_pages
from docgen.tables import spelled, table
from fdenv import Radio
from fdenv.envs.registration import ADMIT_ID, ENV_CLASSES, MESH_ID
from fdenv.mesh import TrafficClass
from fdenv.problems import SCENARIO_NAMES


@pytest.fixture(scope="module")
def fresh():
    return pages()


def test_the_generated_pages_are_up_to_date(fresh):
    stored = stored_pages()
    stale = [path.name for path in fresh | stored if fresh.get(path) != stored.get(path)]
    assert stale == [], "run: make pages"


@pytest.mark.parametrize("module", list(api.public_modules()), ids=lambda module: module.__name__)
def test_every_public_name_has_a_docstring_and_an_entry(module, fresh):
    things = {name: getattr(module, name) for name in module.__all__}
    callables = {name: it for name, it in things.items() if callable(it)}
    assert [name for name, it in callables.items() if len(docstrings.own_docstring(it).split()) < 3] == []
    section = fresh[FOLDER / "api.md"].partition(f"\n## {module.__name__}\n")[2].partition("\n## ")[0]
    assert re.findall(r"^### (?:[\w.]+\.)?(\w+)$", section, re.M) == list(things)
    assert section.count("<!-- ::: ") == len(callables)


def test_the_env_classes_have_entries(fresh):
    assert "\n### MeshEnv\n\n<!-- ::: fdenv.mesh.envs.MeshEnv -->\n" in fresh[FOLDER / "api.md"]
    assert "\n### step_hops\n" in fresh[FOLDER / "envs" / "mesh.md"]


@pytest.mark.parametrize("env_id", ENV_CLASSES)
def test_an_envs_page_has_every_section_and_feature(env_id, fresh):
    (page,) = [text for text in fresh.values() if f"\n# {env_id}\n" in text]
    titles = {"Action", "Observation", "Reward", "End", "Info", "Arguments", "Versions"}
    assert titles <= set(re.findall(r"^## (.*)", page, re.M))
    rows = re.findall(r"^\| (\d+) \| `(\w+)` \| (?:\S+ ){2,}", page, re.M)
    for names in envs.Env(env_id).feature_sets.values():
        bare = [name.partition("[")[0] for name in names]
        assert {(str(bare.index(name)), name) for name in bare} <= set(rows)


def test_what_is_not_described_stops_the_generator(monkeypatch):
    monkeypatch.delitem(envs.MEANINGS["frame"], "air_pace")
    with pytest.raises(LookupError, match=r"features.toml: \[frame\] must say what air_pace means"):
        envs.Env(ADMIT_ID).features("basic-v1")
    env = envs.Env(MESH_ID)
    monkeypatch.setattr(env.single, "__doc__", env.single.__doc__.replace(" sensing: ", " other: "))
    with pytest.raises(LookupError, match="the Args of MeshEnv lack sensing"):
        env.arguments()


def test_every_scenario_is_described_and_no_other():
    assert set(scenarios.ABOUT) == set(SCENARIO_NAMES)


@pytest.mark.parametrize(
    "value",
    [1e-3, 2_000_000, (0,), "full", Radio(rain_mm_per_h=2.5), TrafficClass("a", (1, 7), 10)],
)
def test_a_value_is_shown_as_python_takes_it(value):
    assert eval(spelled(value)) == value


def test_a_cell_cannot_break_its_table():
    assert table(["a"], [["|x|\n  y"]]).splitlines()[2] == r"| \|x\| y |"
