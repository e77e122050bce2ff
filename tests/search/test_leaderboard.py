import csv
import dataclasses
import json
import runpy
from pathlib import Path

import pytest

import fdenv
from fdenv.benchmark import Suite, compare, evaluate, load_leaderboard, load_suite, write_report
from fdenv.benchmark.frozen import SUITES
from fdenv.benchmark.leaderboard import Entry, leaderboard_path, write_leaderboard
from fdenv.benchmark.reporting.details import gap_tables
from fdenv.benchmark.reporting.ladder import ladder_table, plot_ladder
from fdenv.problems import FRAME, MESH
from fdenv_agents import load_policies, upper_bound
from fdenv_agents.names import BUILT_IN
from tests.suites import every_suite

SEARCHES = ("anneal", "quick-planner", "learned-planner", "planner")  # a last digit can send these elsewhere


def replay(name, specs, count):
    """Play the first instances of a suite again, and compare with what its leaderboard stores."""
    board, suite = load_leaderboard(name), load_suite(name)
    first = dataclasses.replace(suite, instances=suite.instances[:count])
    entries = {entry.spec: entry for entry in board.entries}
    for spec in specs:
        rows = evaluate(load_policies([spec], suite), first, workers=1).rows[:count]
        assert tuple(row.completed for row in rows) == entries[spec].completed[0][:count], spec
        scores = [getattr(row, board.headline.name) for row in rows]
        assert scores == pytest.approx(entries[spec].scores[0][:count], abs=1e-5), spec


@every_suite
def test_stored_scores_are_those_of_the_rules_today(name):
    board, suite = load_leaderboard(name), load_suite(name)
    assert board.instances == tuple(instance.name for instance in suite.instances)
    aims_elsewhere = {"planner"} if name.startswith("iab") else set()
    assert {entry.spec for entry in board.entries} >= set(BUILT_IN[suite.problem]) - aims_elsewhere
    specs = [spec for spec in BUILT_IN[suite.problem] if spec not in SEARCHES]
    if "power" in suite.env_options:  # each rule compiles again for that; the long test replays them all
        specs = ["greedy", "srpt"]
    replay(name, specs, 5 if suite.problem is FRAME else 1)


@pytest.mark.long
@pytest.mark.parametrize("name", [name for name in SUITES if SUITES[name].problem is MESH])
def test_every_score_behind_the_ranking_on_meshes_is_that_of_today(name):
    """The shipped agent's lead over each rule is worked out from these. IAB's would take a quarter hour."""
    replay(name, [spec for spec in BUILT_IN[MESH] if spec not in SEARCHES], 1 if "iab" in name else None)


def test_a_bound_that_is_far_off_comes_with_a_caution():
    board = load_leaderboard("tiny-v1")
    loose = dataclasses.replace(board, upper_bound=[4 * bound for bound in board.upper_bound])
    assert ["may be loose" in ladder_table(b).caption for b in (board, loose)] == [False, True]
    assert ["off the scale" in plot_ladder(b).get_axes()[0].get_title("left") for b in (board, loose)] == [
        False,
        True,
    ]


def test_every_format_of_a_leaderboard_has_the_ceiling_the_best_rule_and_the_options(run):
    def entry(label, spec, share, **more):
        return Entry(label, spec, False, 1, 5e-4, [[1] * 12], [[share] * 12], **more)

    entries = [
        entry("max-weight", "max-weight", 0.4, options="detour_links=0"),
        entry("tuned", "srpt:label=tuned", 0.5, options=""),
        entry("planner", "planner", 0.6, options="", clairvoyant=True),
    ]
    board = load_leaderboard("mesh-100-v1")
    write_leaderboard(dataclasses.replace(board, entries=entries, upper_bound=[0.8] * 12), "mine")
    for ending in ("md", "tex", "csv", "svg"):
        printed = run(f"leaderboard --folder mine --suite mesh-100-v1 --out o.{ending}")
    for text in (printed, Path("o.md").read_text("utf-8"), Path("o.tex").read_text("utf-8")):
        text = " ".join(text.replace("\\", "").split())
        for words in ("ceiling 0.800", "over tuned", "+20.0%", "37.5%", "planner (clairvoyant)"):
            assert words in text
        assert "With detour_links=0: max-weight." in text
    assert r"500 $\mu$s" in Path("o.tex").read_text("utf-8")
    assert all(words in Path("o.svg").read_text("utf-8") for words in ("ceiling, 0.800", "different options"))
    *_, last = csv.DictReader(Path("o.csv").read_text("utf-8-sig").splitlines())
    assert (float(last["on_time_gain"]), float(last["gap_to_bound"])) == pytest.approx((-0.2, 0.5))
    assert (last["reference"], last["options"]) == ("tuned", "detour_links=0")


def test_random_stands_with_its_tuned_routes_and_with_the_default_envs():
    options = {entry.policy: entry.options for entry in load_leaderboard("mesh-v1").entries}
    assert (options["random"], options["random:detour_links=1"]) == ("detour_links=0", "")
    replay("mesh-v1", ["random:detour_links=1"], 1)


def test_a_new_leaderboard_grows_a_row_at_a_time(run, monkeypatch, tmp_path):
    monkeypatch.setattr("fdenv.benchmark.leaderboard.FOLDER", tmp_path)
    update = "leaderboard --update --suite tiny-v1 --workers 1"
    assert "make it with fdenv leaderboard --update" in run("leaderboard --suite tiny-v1", 2)
    assert "give a policy too" in run(f"{update} --policy bound", 2)
    coins = "--policy random:probability=0.2,label=coin --policy random:probability=0.9,label=coin"
    run(f"{update} {coins} --policy mine:broken", 1)
    (coin,) = load_leaderboard("tiny-v1").entries
    assert coin.scores[0] != coin.scores[1]
    printed = run("evaluate --suite tiny-v1 --policy tdma --workers 1 --details")
    assert ["best known" in printed, "bound" in printed] == [True, False]

    others = [*BUILT_IN[FRAME], "greedy:preemptive=false", "anneal:preemptive=false", "bound"]
    run(f"{update} " + " ".join(f"--skip {label}" for label in others if label != "tdma"))
    board = load_leaderboard("tiny-v1")
    assert ([entry.policy for entry in board.entries], board.upper_bound) == (["coin", "tdma"], ())
    assert board.entries[0].scores == coin.scores
    run(f"{update} --policy bound:effort=0")
    bounded = load_leaderboard("tiny-v1")
    assert (bounded.entries, bounded.bound_effort, len(bounded.upper_bound)) == (board.entries, 0, 50)


def test_the_page_leaves_out_what_is_not_stored_yet(monkeypatch, tmp_path):
    page = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "leaderboard_page.py"))
    main, grid = (load_leaderboard(name) for name in ("mesh-v1", "mesh-grid-v1"))
    write_leaderboard(dataclasses.replace(main, upper_bound=[1.0] * 50), tmp_path)
    write_leaderboard(dataclasses.replace(grid, upper_bound=(), entries=grid.entries[:1]), tmp_path)
    write_leaderboard(load_leaderboard("paper-90-v1"), tmp_path)
    monkeypatch.setattr("fdenv.benchmark.leaderboard.FOLDER", tmp_path)
    text = page["tables"]()
    assert "| Policy | mesh-v1 | mesh-grid-v1 |\n| --- | ---: | ---: |\n| ceiling | 1.000 |  |" in text
    assert "mesh-100-v1" not in text


def test_a_leaderboard_of_meshes_shows_who_pays_for_the_headline(run):
    Path("mine.py").write_text("import fdenv.mesh\ndef idle(mesh):\n    return fdenv.mesh.MeshSchedule([])")
    update = "leaderboard --update --folder mine --suite mesh-grid-v1 --workers 1 --policy"
    printed = run(f"{update} mine:idle --details --out ladder.svg")
    assert all(words in printed for words in ("mine:idle (clairvoyant)", "urgent", "worst station", "Wasted"))
    assert load_leaderboard("mesh-grid-v1", "mine").entries[:-1] == load_leaderboard("mesh-grid-v1").entries


def test_a_ceiling_joins_the_stored_rows_and_reaches_reports(run, monkeypatch, tmp_path):
    suite = load_suite("mesh-v1")
    short = dataclasses.replace(suite, instances=[MESH.shortened(mesh) for mesh in suite.instances[:2]])
    vars(short)["hash"] = suite.hash
    monkeypatch.setattr("fdenv_agents.ranking.load_suite", lambda name: short)
    monkeypatch.setattr("fdenv.benchmark.leaderboard.FOLDER", tmp_path)
    update = "leaderboard --update --suite mesh-v1 --workers 1 --policy"
    assert "best known" in run(f"{update} srpt")
    entries = load_leaderboard("mesh-v1").entries
    assert "(at effort 0.1)" in run(f"{update} bound:effort=0.1")
    board = load_leaderboard("mesh-v1")
    assert board.entries == entries
    for mesh, stored in zip(short.instances, board.upper_bound, strict=True):
        assert 0 <= stored - upper_bound(mesh, effort=0.1) <= 1e-5
    printed = " ".join(str(compare(evaluate(load_policies(["max-weight"]), short, workers=1))).split())
    assert f"The ceiling is {sum(board.upper_bound) / 2:.3f}" in printed


def test_reports_give_the_gaps_on_the_instances_that_they_cover(tmp_path):
    suite, board = load_suite("tiny-v1"), load_leaderboard("tiny-v1")
    results = evaluate(load_policies(["tdma"]), suite, workers=1)
    comparison = compare(dataclasses.replace(results, rows=results.rows[3:9]))
    completed = sum(row.completed for row in results.rows[3:9])
    gaps = [f"{1 - completed / sum(marks[3:9]):.1%}" for marks in (board.best_known, board.upper_bound)]
    assert gap_tables(comparison)[0].rows == [("tdma", *gaps)]
    for ending in ("md", "html", "tex"):
        write_report(tmp_path / f"report.{ending}", comparison)
        assert gaps[1][:-1] in (tmp_path / f"report.{ending}").read_text().partition("best known")[2]
    namesake = Suite("tiny-v1", suite.instances[:3])
    assert not gap_tables(compare(evaluate(load_policies(["tdma"]), namesake, workers=1)))


def test_evaluate_prints_the_gaps(run):
    printed = " ".join(run("evaluate --suite tiny-v1 --policy tdma --workers 1").split())
    assert all(words in printed for words in ("Gap to", "bound is 6.04", "best rule, greedy, scores 5.46"))


def test_bound_writes_a_row_for_each_instance(run):
    instances = fdenv.draw(fdenv.Scenario(stations=5, flows=20), 3)
    fdenv.write_instances("set.jsonl", instances)
    command = "bound --instances set.jsonl --duplex half --workers 1 --out bounds.csv"
    run(command)
    rows = list(csv.reader(Path("bounds.csv").read_text(encoding="utf-8-sig").splitlines()))
    expected = [[instance.name, str(upper_bound(instance, "half"))] for instance in instances]
    assert [row[:2] for row in rows] == [["instance", "upper_bound"], *expected]
    assert "already exists" in run(command, 2)


def test_an_update_changes_only_the_entry_that_it_names(run):
    shipped = load_leaderboard("tiny-v1")
    update = "leaderboard --update --folder mine --suite tiny-v1 --workers 1 --policy"
    for probability in (0.9, 0):
        run(f"{update} random:probability={probability},label=coin")
    *kept, coin = load_leaderboard("tiny-v1", "mine").entries
    assert (tuple(kept), coin.policy, coin.mean) == (shipped.entries, "coin", 0)
    run(f"{update} bound")
    assert load_leaderboard("tiny-v1", "mine").upper_bound == shipped.upper_bound
    assert "coin" in run("leaderboard --folder mine")
    run("leaderboard --folder mine --suite tiny-v1 --out ladder.svg")
    assert "850 µs" in Path("ladder.svg").read_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("bound --suite tiny-v1 --effort nan", "--effort must be finite"),
        ("leaderboard --suite tiny", "did you mean 'tiny-v1'"),
        ("leaderboard --policy greedy", "needs --update"),
        ("leaderboard --skip planner", "needs --update"),
        ("leaderboard --update --folder mine --suite tiny-v1 --skip planer", "did you mean 'planner'"),
        (
            "leaderboard --update --folder mine --suite tiny-v1 --policy bound:efort=1",
            "did you mean 'effort'",
        ),
        ("leaderboard --suite tiny-v1 --out ladder.doc", "must end in"),
        ("leaderboard --out ladder.png", "name it with --suite"),
        ("leaderboard --folder nowhere", "holds no leaderboard"),
        ("leaderboard --update --folder mine --suite tiny-v1 --policy gredy", "did you mean 'greedy'"),
    ],
)
def test_bad_commands_are_refused(run, line, cause):
    assert cause in run(line, 2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"upper_bound": [0] * 50}, "exceeds the bound of 0 on 'tiny-v1-0'"),
        ({"upper_bound": [9]}, "1 values for 50 instances"),
        ({"suite_hash": "00"}, "with hash '00'"),
        ({"entries": [{"policy": "x"}]}, r"entries\[0\]: the key 'spec' is missing"),
        ({"version": 3}, "version"),
    ],
)
def test_a_damaged_leaderboard_is_refused(tmp_path, change, cause):
    document = json.loads(leaderboard_path("tiny-v1").read_text())
    (tmp_path / "tiny-v1.json").write_text(json.dumps(document | change))
    with pytest.raises(fdenv.InputError, match=rf"tiny-v1\.json: .*{cause}"):
        load_leaderboard("tiny-v1", tmp_path)
