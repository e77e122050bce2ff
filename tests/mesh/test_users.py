"""What users get, on meshes whose links carry 1 Mbit in a step of 1 ms."""

import csv
import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest

import fdenv
from fdenv.benchmark import Suite, compare, evaluate, load_leaderboard, read_results, write_results
from fdenv.benchmark.frozen import SUITES
from fdenv.benchmark.reporting.details import gap_tables
from fdenv.benchmark.reporting.figures import plot_comparison
from fdenv.benchmark.reporting.ladder import ladder_table
from fdenv.benchmark.reporting.tables import as_text
from fdenv.benchmark.reporting.user_figures import user_cdf
from fdenv.benchmark.reporting.users import Breakdown, Group, user_tables
from fdenv.mesh import Link, Mesh, MeshSchedule, MeshStation, Transfer, check
from fdenv.mesh.scoring.users import satisfied_users, user_mbps, user_scores
from fdenv.problems import MESH
from fdenv_agents import ranking
from fdenv_agents.learning.settling import settle
from fdenv_agents.learning.validation import Validation
from tests.mesh.small_meshes import ONE_GBPS, RELAY


def cell(transfers, steps=10, name="cell"):
    """The donor serves the users a and b, and through the relay, c."""
    stations = [
        MeshStation("donor", 0, 0, beta=0, gateway=True, beams=3),
        MeshStation("relay", 90, 0, beta=0),
        *(MeshStation(i, x, y, user=True) for i, x, y in (("a", 0, 50), ("b", 0, -50), ("c", 90, 50))),
    ]
    links = [Link("donor", other) for other in ("relay", "a", "b")] + [Link("relay", "c")]
    return Mesh(stations, links, transfers, steps=steps, name=name, **ONE_GBPS)


FILES = [
    Transfer("a-down", None, "a", 0, 2),  # in 2 ms: 1000 Mbps
    Transfer("a-up", "a", None, 0, 1),  # in 4 ms: 250 Mbps
    Transfer("b-down", None, "b", 2, 4),  # 1 Mbit in the 8 ms that are left: 125 Mbps
    Transfer("c-down", None, "c", 0, 1),  # in 2 ms: 500 Mbps
    Transfer("backup", "relay", None, 0, 1),  # no user's
]
PROMPT = [
    *((step, "donor", "a", "a") for step in (0, 1)),
    (0, "donor", "relay", "c"),
    (1, "relay", "c", "c"),
    (3, "a", "donor", None),
    (5, "donor", "b", "b"),
]


def prompt(mesh):
    return MeshSchedule(PROMPT)


def slow(mesh):
    """Everything a step later: a gets 667 and 200 Mbps, b 125, and c 333."""
    return MeshSchedule([(step + 1, *hop) for step, *hop in PROMPT])


def with_deadline(step):
    return [dataclasses.replace(transfer, deadline_step=step) for transfer in FILES]


def scored(transfers, **how):
    meshes = [cell(transfers, name=name) for name in ("one", "two")]
    return evaluate({"slow": slow, "prompt": prompt}, meshes, workers=1, **how)


def test_user_throughput_from_the_arrays_alone():
    outcome = cell(FILES).arrays, np.array([2e6, 1e6, 1e6, 1e6, 0]), np.array([1, 3, -1, 1, -1])
    assert user_mbps(*outcome) == pytest.approx([math.nan, math.nan, 625, 125, 500], nan_ok=True)
    assert user_scores(*outcome) == pytest.approx((162.5, 500, 612.5, math.nan), nan_ok=True)
    score = check(cell(FILES), MeshSchedule(PROMPT))
    assert (score.p5_user_mbps, score.p95_user_mbps) == pytest.approx((162.5, 612.5))


@pytest.mark.parametrize(
    ("frames", "lost", "satisfied"), [(100, 1, 1), (99, 1, 0), (700, 7, 1), (700, 8, 0), (1, 0, 1)]
)
def test_a_user_is_satisfied_from_exactly_99_percent(frames, lost, satisfied):
    mesh = cell([Transfer(str(i), None, "a", 0, 1, 5, weight=1 + i) for i in range(frames)])
    assert satisfied_users(mesh.arrays, np.where(np.arange(frames) < lost, -1, 5)) == satisfied


def test_only_users_and_transfers_that_fall_due_are_judged():
    def satisfied(transfers):
        return check(cell(transfers), MeshSchedule(PROMPT)).satisfied_users

    assert satisfied(with_deadline(9)) == pytest.approx(2 / 3)
    assert satisfied(with_deadline(2)) == pytest.approx(1 / 3)  # a's upload is late
    assert math.isnan(satisfied(with_deadline(10)))
    assert satisfied([*with_deadline(9)[:2], *with_deadline(10)[2:]]) == 1
    assert math.isnan(check(RELAY, MeshSchedule([])).satisfied_users)


@pytest.mark.parametrize(
    ("meshes", "headline"),
    [
        ([cell(FILES), cell([])], "p5_user_mbps"),
        ([dataclasses.replace(RELAY, transfers=[Transfer("t", None, "s1", 0, 1)])], "p5_user_mbps"),
        ([cell(with_deadline(9)), cell([*FILES[:4], Transfer("t", "c", None, 0, 1, 3)])], "satisfied_users"),
        ([cell(with_deadline(9)), cell(FILES)], "on_time"),
        ([cell(with_deadline(9)), RELAY], "on_time"),
        ([cell(with_deadline(10))], "on_time"),
        ([cell([])], "on_time"),
    ],
)
def test_the_headline_follows_from_the_meshes(meshes, headline):
    assert MESH.measured(meshes).headline.name == headline


def test_throughput_heads_results_without_deadlines_and_their_file(tmp_path):
    write_results(tmp_path / "r.csv", scored(FILES))
    comparison = compare(read_results(tmp_path / "r.csv"), "slow")
    standing, table = comparison.standings["prompt"], str(comparison)
    assert comparison.results.headline.name == "p5_user_mbps"
    assert standing.p50_user_mbps.difference.mean == pytest.approx(500 - 1000 / 3)
    assert (standing.on_time.value.mean, standing.unfinished_share) == (0.6, 0.4)
    assert "162.5 +16.7 [+16.7, +16.7] +11.4% 500.0 612.5 0.400" in " ".join(table.split())
    assert "On-time" not in table
    with pytest.raises(fdenv.InputError, match="a bound is on on_time, but the headline is p5_user_mbps"):
        compare(comparison.results, bounds={"one": 1, "two": 1})


def test_satisfied_users_head_results_with_deadlines_and_a_gap_names_its_metric():
    comparison = compare(scored(with_deadline(3)), "slow", bounds={"one": 0.8, "two": 0.8})
    standing, table = comparison.standings["prompt"], " ".join(str(comparison).split())
    assert standing.satisfied_users.difference.mean == pytest.approx(1 / 3)
    assert standing.on_time.difference.mean == pytest.approx(0.2)
    assert "Satisfied users On-time share: gap to" in table
    assert "0.667 +0.333 [+0.333, +0.333] +100.0% 25.0% 0.600" in table


def test_check_and_bound_name_the_headline(run):
    fdenv.write_instance("cell.json", cell(FILES))
    fdenv.write_schedule("s.csv", MeshSchedule(PROMPT), cell(FILES))
    assert run("check cell.json s.csv").startswith("p5_user_mbps: 162.500000\n")
    assert "no bound on p5_user_mbps" in run("bound --instances cell.json --effort 0 --workers 1")


def test_a_leaderboard_of_user_throughput_has_no_ceiling_and_no_planner(run, monkeypatch):
    suite = Suite("mesh-v1", [cell(FILES, name=name) for name in ("one", "two")])
    monkeypatch.setitem(SUITES, "mesh-v1", SUITES["mesh-v1"]._replace(hash=suite.hash))
    monkeypatch.setattr("fdenv.benchmark.leaderboard.FOLDER", Path("boards"))
    monkeypatch.setattr(ranking, "load_suite", lambda name: suite)
    monkeypatch.setitem(ranking.BUILT_IN, MESH, {"planner": ""})
    monkeypatch.setitem(ranking._FURTHER, MESH, (f"{__name__}:prompt",))
    run("leaderboard --update --suite mesh-v1 --workers 1 --out board.csv")
    board = load_leaderboard("mesh-v1")
    assert ladder_table(board).rows[0][1:7] == ("162.5", "", "0.0%", "500.0", "612.5", "2.67")
    (row,) = csv.DictReader(Path("board.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (row["p5_user_mbps"], row["upper_bound"]) == ("162.5", "")
    assert "mesh-v1 is ranked by p5_user_mbps" in run(
        "leaderboard --update --suite mesh-v1 --policy bound", 2
    )
    assert gap_tables(compare(scored(FILES)))[0].columns[1].cells == ["10.3%", "0.0%"]


@pytest.mark.parametrize(
    ("transfers", "headline"), [(FILES, "p5_user_mbps"), (with_deadline(9), "satisfied_users")]
)
def test_training_is_validated_by_the_headline_and_reads_an_earlier_curve(tmp_path, transfers, headline):
    fdenv.write_instances(tmp_path / "cells.jsonl", [cell(transfers, name=name) for name in "xyz"])
    given = {"agent": "mesh", "instances": str(tmp_path / "cells.jsonl")}
    validation = Validation(settle(given, None))
    assert validation.headline.name == headline
    assert ("on_time" in [metric.name for metric in validation.shown]) == (headline == "satisfied_users")
    point = validation.stored_point([100, 0.5, 2.0, 3.0, 9.0])
    assert (point["on_time"], point["cpu_s"], math.isnan(point[headline])) == (0.5, 9.0, True)
    chosen = Validation(settle(given | {"metric": "p50_user_mbps"}, None))
    assert chosen.stored_point([100, 0.5, 2.0, 3.0, 7.0, 9.0])["p50_user_mbps"] == 7.0


def rows_of(results, title):
    return [" ".join(row).split() for row in user_tables(Breakdown(compare(results, "slow")))[title].rows]


def test_users_are_reported_by_direction_and_hop_count_from_the_file(tmp_path):
    write_results(tmp_path / "r.csv", scored(FILES))
    results = read_results(tmp_path / "r.csv")
    assert [" ".join(row[2:]) for row in rows_of(results, "Uplink")] == [
        "200.0 200.0 200.0 5.00 0.000",
        "250.0 [+50.0, +50.0] 250.0 [+50.0, +50.0] 250.0 [+50.0, +50.0] 4.00 [-1.00, -1.00] 0.000",
    ]
    plain = [[cell for cell in row if cell[0].isdigit()] for row in rows_of(results, "Downlink by hop count")]
    assert plain[1::2] == [
        ["1", "168.8", "562.5", "956.2", "2.00", "0.500"],
        ["2", "500.0", "500.0", "500.0", "2.00", "0.000"],
    ]
    users = Breakdown(compare(results))
    mbps, shares = user_cdf(users, "prompt", Group("downlink"), "mbps")
    assert (mbps[1::2].tolist(), shares[1::2]) == ([125, 500, 1000], pytest.approx([1 / 3, 2 / 3, 1]))
    assert user_cdf(users, "prompt", Group("downlink"), "delay_ms")[1][-1] == pytest.approx(2 / 3)


def test_satisfied_users_are_reported_in_each_direction():
    results = scored(with_deadline(3))
    assert [row[2] for row in rows_of(results, "Uplink")] == ["0.000", "1.000"]
    assert [row[2] for row in rows_of(results, "Downlink")] == ["0.667", "0.667"]


def test_one_report_has_the_tables_the_cdfs_and_each_user(run):
    results = scored(FILES)
    for name in ("slow", "prompt"):
        rows = [row for row in results.rows if row.policy == name]
        write_results(f"{name}.csv", dataclasses.replace(results, rows=rows))
    printed = run("report slow.csv prompt.csv slow.csv --out r.tex --per-user users.csv")
    assert "Uplink: percentiles" in printed
    assert "tab:downlink-by-hop-count-unnamed" in Path("r.tex").read_text()
    assert "\nprompt,0,two,b,1,downlink,1,0,0,0,125,,1,unnamed," in Path("users.csv").read_text()
    figure = plot_comparison(compare(results), ["user-delay", "hop-throughput", "hop-cdfs"])
    titles = [*["Downlink", "Uplink"] * 2, "Downlink, hop 1", "Uplink, hop 1", "Downlink, hop 2"]
    assert [axes.get_title() for axes in figure.axes] == titles
    assert figure.axes[2].containers[1][0].get_ydata().tolist() == [562.5, 500]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('""version"":1', '""version"":2', "line 2: per_user: format version 2 is newer"),
        ('""hops"":[1,1,2]', '""hops"":[1,1]', "line 2: per_user: is not as fdenv wrote it"),
        ('""transfers"":[1,1,1]', '""transfers"":[1,null,1]', "line 2: per_user: is not as fdenv wrote it"),
        ("]}}", "", "line 2: per_user: is not as fdenv wrote it"),
    ],
)
def test_damaged_figures_of_users_are_refused(tmp_path, old, new, message):
    write_results(path := tmp_path / "r.csv", scored(FILES))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(fdenv.InputError, match=message):
        read_results(path)


def test_the_cell_of_thousands_of_users_is_read_back(tmp_path):
    results = scored(FILES)
    rows = [row._replace(per_user=row.per_user.replace('"a"', f'"{"a" * 300_000}"')) for row in results.rows]
    write_results(tmp_path / "r.csv", dataclasses.replace(results, rows=rows))
    assert read_results(tmp_path / "r.csv").rows[-1].per_user == rows[-1].per_user


def test_endless_transfers_get_no_empty_delays_and_other_percentiles_settle_a_tie():
    endless = [Transfer(user, None, user, 0, 1e9) for user in "abc"]
    rules = {"srpt": lambda mesh: MeshSchedule([]), "tdd": lambda mesh: MeshSchedule(PROMPT[:2])}
    comparison = compare(evaluate(rules, [cell(endless)], workers=1), "best-rule")
    assert comparison.reference == "tdd"
    assert "elay" not in as_text(user_tables(Breakdown(comparison))["Downlink"])
    labels = " ".join(axes.get_xlabel() + axes.get_ylabel() for axes in plot_comparison(comparison).axes)
    assert ("User throughput" in labels, "elay" in labels) == (True, False)


def test_work_that_is_resumed_keeps_each_user(tmp_path):
    first, again = (scored(FILES, store=tmp_path) for _ in range(2))
    assert [(row.cpu_s, row.per_user) for row in again.rows] == [
        (row.cpu_s, row.per_user) for row in first.rows
    ]
    assert '"mbps":[1000,125,500]' in again.rows[-1].per_user
