"""The commands that take meshes as they take instances."""

import csv
import dataclasses
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fdenv
from fdenv.benchmark import RayCluster, Suite, compare, evaluate, read_results, write_results
from fdenv.benchmark.reporting.figures import delay_curve
from fdenv.mesh import MeshScenario, MeshSchedule
from fdenv.problems import MESH
from fdenv_agents import load_policies, make_policy
from fdenv_agents.learning.models.stored import TrainedMeshAgent
from fdenv_agents.mesh import CLASSICAL
from fdenv_agents.names import with_options
from tests.mesh.small_meshes import RELAY

SMALL = "--scenario mesh-line --stations 4 --mesh-steps 40 --load-gbps 5"
MESHES = fdenv.draw(MeshScenario(layout="line", stations=4, mesh_steps=40, load_gbps=5), 3)
RULES = """
import fdenv.mesh

def longest(view):
    return view.queue_mbit

def idle(mesh):
    return fdenv.mesh.MeshSchedule([])
"""


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.fixture
def run(run):
    Path("mine.py").write_text(RULES)
    fdenv.write_instances("meshes.jsonl", MESHES)
    fdenv.write_instance("mesh.json", MESHES[0])
    return run


def test_generate_draws_what_the_library_draws(run):
    assert "3 meshes" in run(f"generate {SMALL} --count 3 --out g.jsonl")
    assert fdenv.read_instances("g.jsonl") == MESHES


def test_a_rule_of_ones_own_stands_beside_the_classical_ones_with_the_checkers_scores(run):
    line = "evaluate --instances meshes.jsonl --workers 1 --policy mine:longest:detour_links=0 --baselines"
    printed = run(f"{line} --out r.csv --per-transfer t.csv")
    results = read_results("r.csv")
    assert list(compare(results).standings) == ["mine:longest:detour_links=0", *CLASSICAL]
    scores = [fdenv.check(mesh, make_policy("max-weight").plan(mesh)) for mesh in MESHES]
    expected = [(s.on_time, s.class_on_time["urgent"], s.worst_station_on_time) for s in scores]
    assert [(r.on_time, r.on_time_urgent, r.worst_station_on_time) for r in results.rows[:6]] == expected * 2
    titles = next(line for line in printed.splitlines() if line.startswith("Policy"))
    assert all(title in titles for title in ("urgent", "bulk", "station"))
    assert "clairvoyant" not in printed

    transfers = [row for row in rows_of("t.csv") if row["policy"] == "max-weight"]
    delays = np.array([float(row["delay_ms"] or "inf") for row in transfers])
    assert len(transfers) == sum(len(mesh.transfers) for mesh in MESHES)
    ends, shares = delay_curve(results, "max-weight")
    assert shares == pytest.approx(
        [np.mean(delays < end + MESHES[0].step_ms / 2) for end in ends[:9]] + shares[9:]
    )
    assert shares[-1] == pytest.approx(np.isfinite(delays).mean())
    run("report r.csv --out r.tex --out all.svg")
    run("report r.csv --panel delays --column --out delays.svg")
    assert "worst station" in Path("r.tex").read_text().partition(r"\end{table*}")[0]
    assert ["On-time share" in Path(name).read_text() for name in ("all.svg", "delays.svg")] == [True, False]
    assert "Delay (ms)" in Path("delays.svg").read_text()


def test_planners_and_schedules_made_elsewhere_are_marked_clairvoyant(run):
    fdenv.write_schedules("solver.csv", [make_policy("max-weight").plan(mesh) for mesh in MESHES], MESHES)
    run(
        "evaluate --instances meshes.jsonl --schedules solver.csv --policy mine:idle "
        "--policy max-weight --out r.csv"
    )
    run("report r.csv --out r.md")
    text = Path("r.md").read_text()
    assert "| solver (clairvoyant) | 0/3/0 | 0/3/0 | 0/3/0 |" in text
    assert "| mine:idle (clairvoyant) | 0.000 |" in text
    assert "Mean delay (ms) has no value in 3 of 9 rows" in text
    assert "max-weight (clairvoyant)" not in text


def test_schedule_then_check(run):
    made = run("schedule mesh.json --policy max-weight:duplex=half --out s.csv")
    assert made.startswith(run("check mesh.json s.csv"))
    assert "duplex: half" in made
    assert f"on_time: {fdenv.check(MESHES[0], fdenv.read_schedule('s.csv', MESHES[0])).on_time:.6f}" in made


def test_a_sweep_of_the_load(run):
    policies = "--policy max-weight --policy max-weight:duplex=half --workers 1 --panel on_time --details"
    printed = run(f"sweep {SMALL} --vary load_gbps=1,12 --count 3 {policies} --out s")
    light, _, heavy, half = rows_of("s/sweep.csv")
    assert float(light["on_time"]) > float(heavy["on_time"]) > float(half["on_time"])
    assert all(heavy[name] for name in ("on_time_urgent", "on_time_bulk", "wasted_gbps", "radio"))
    assert "On-time share of worst station" in printed
    assert [row["metric"] for row in rows_of("s/duplex.csv")] == ["on_time"] * 2


def test_a_suites_options_hold_for_every_policy():
    def peeking(view):
        return view.queue_mbit

    suite = Suite("stale", MESHES, env_options={"lag_steps": 2})
    policies = load_policies(["max-weight"], suite) | {"own": peeking}
    stale, fresh = (
        evaluate(policies, suite, env_options=given, workers=1) for given in ({}, {"lag_steps": 0})
    )
    assert all("lag_steps=2" in row.options for row in stale.rows)
    assert [row.on_time for row in fresh.rows] == [
        row.on_time for row in evaluate(policies, MESHES, workers=1).rows
    ]
    assert [row.on_time for row in fresh.rows] != [row.on_time for row in stale.rows]
    peeking.env_options = {"lag_steps": 0}
    with pytest.raises(fdenv.InputError, match="own: sets lag_steps for itself"):
        evaluate(policies, suite)


def test_a_cluster_and_kept_work_change_no_score(tmp_path, monkeypatch):
    """The tasks go through the bytes that a cluster is sent, to a stand-in for Ray in this process."""
    done = []
    ray = SimpleNamespace(
        is_initialized=lambda: True,
        remote=lambda **how: (
            lambda call: SimpleNamespace(remote=lambda *a: done.append(call(*a)) or len(done))
        ),
        wait=lambda running: (running[:1], running[1:]),
        get=lambda number: done[number - 1],
    )
    monkeypatch.setitem(sys.modules, "ray", ray)
    monkeypatch.setattr("fdenv.benchmark.cluster.find_spec", bool)
    policies = load_policies(["max-weight", "random:duplex=half"], MESHES)
    how = {"metrics": {"waiting": lambda mesh, score: score.waiting_gbps}}
    alone = evaluate(policies, MESHES, workers=1, **how)
    sent = evaluate(policies, MESHES, workers=RayCluster(), store=tmp_path, **how)
    assert [row._replace(cpu_s=0) for row in alone.rows] == [row._replace(cpu_s=0) for row in sent.rows]
    assert evaluate(policies, MESHES, workers=RayCluster(), store=tmp_path, **how) == sent
    assert len(done) == 2


def test_any_class_names_survive_the_file(tmp_path):
    names = ["a b", "A-b", "=1", "声"]
    transfers = [
        dataclasses.replace(t, traffic_class=names[i % 4]) for i, t in enumerate(MESHES[0].transfers)
    ]
    meshes = [dataclasses.replace(MESHES[0], transfers=transfers), MESHES[1]]
    results = evaluate({"idle": lambda mesh: MeshSchedule([])}, meshes, workers=1)
    write_results(tmp_path / "r.csv", results)
    again = read_results(tmp_path / "r.csv")
    assert again.metrics == results.metrics
    assert {metric.title for metric in again.beside_headline} >= {*names, "urgent"}
    assert str(compare(again)) == str(compare(results))


def test_a_name_that_both_problems_have_follows_what_it_is_given():
    assert make_policy("greedy", problem="mesh") == load_policies(["greedy"], MESHES)["greedy"]
    assert load_policies(["greedy", "backpressure"])["greedy"].env_id == "FDMesh-v0"
    with pytest.raises(fdenv.InputError, match="make_policy problem='mesh'"):
        evaluate({"greedy": make_policy("greedy")}, MESHES)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evaluate --instances mesh.json --policy mqis", "mqis schedules a frame"),
        ("evaluate --instances one.json --policy max-weight", "max-weight schedules a mesh"),
        ("evaluate --instances mesh.json --preemptive", "--preemptive does not apply to a mesh"),
        ("evaluate --instances one.json --lag-steps 2", "--lag-steps does not apply to a frame"),
        ("evaluate --instances mesh.json --policy mine:idle --lag-steps 2", "would have no effect"),
        ("generate --load-gbps 3 --out g.jsonl", "give a mesh's --scenario"),
        ("generate --scenario mesh --flows 3 --out g.jsonl", "--flows does not apply to a mesh"),
        ("generate --scenario msh --out g.jsonl", "did you mean 'mesh'"),
        ("sweep --vary load_gbps=1,2 --out s", "load_gbps is for a mesh"),
        (f"sweep {SMALL} --vary load_gbps=1 --count 1 --panel ontime --out s", "did you mean 'on_time'"),
    ],
)
def test_what_belongs_to_the_other_problem_is_refused(run, line, message):
    assert message in run(line, 2)


def test_a_sweep_of_the_cancellation_on_ones_own_mesh(run, monkeypatch):
    monkeypatch.setattr("fdenv_agents.cli.scoring.sweep.save_figure", lambda figure, path: None)
    policies = "--policy max-weight --policy max-weight:duplex=half --workers 1"
    run(f"sweep --sites mesh.json --load-gbps 9 --vary cancellation_db=0,120 --count 3 {policies} --out s")
    none, much = (float(row["gain"]) for row in rows_of("s/duplex.csv") if row["metric"] == "throughput_gbps")
    assert none < 0.05 < much


def test_check_writes_each_links_sinr_and_rate(run, reference):
    mesh = fdenv.read_instances(reference / "radio-cases.jsonl")[7]
    fdenv.write_instance("backoff.json", mesh)
    run(f"check backoff.json {reference / 'radio-cases-schedules.csv'} --links links.csv")
    wanted = [row for row in rows_of(reference / "radio-cases-sinr.csv") if row["instance"] == "backoff"]
    found, wanted = (
        {(row["step"], row["tx"], row["rx"]): float(row["sinr_db"]) for row in rows}
        for rows in (rows_of("links.csv"), wanted)
    )
    assert Path("links.csv").read_text().startswith("step,tx,rx,sinr_db,rate_gbps")
    assert found == pytest.approx(wanted, abs=1e-5)
    assert len(found) > 10


@pytest.mark.parametrize(
    ("row", "status", "message"),
    [
        ("0,s0,s1,s2,-3", 2, "line 2: backoff_db must be from 0"),
        ("1,s1,s2,s1,", 1, "step 1: station 's1' sends to 's2', a user, which relays nothing"),
    ],
)
def test_a_negative_backoff_and_a_relay_through_a_user_are_named(run, row, status, message):
    stations = [*RELAY.stations[:2], fdenv.mesh.MeshStation("s2", 180, 0, user=True)]
    fdenv.write_instance("user.json", dataclasses.replace(RELAY, stations=stations))
    Path("bad.csv").write_text(f"step,tx,rx,destination,backoff_db\n{row}\n")
    assert message in run("check user.json bad.csv", status)


def test_the_radios_are_flags_and_axes_of_a_sweep(run):
    radios = "--height-m 4 9 --panels 3 --self-interference-spread-db 8.4 --buffer-mbit 50 --shared-power"
    policies = "--policy greedy --policy greedy:power=auto --workers 1"
    run(f"sweep {SMALL} {radios} --vary antenna=1x1,8x8 --count 2 {policies} --out s")
    small, _, large, _ = rows_of("s/sweep.csv")
    assert float(small["on_time"]) < float(large["on_time"])


def test_an_agent_of_half_duplex_never_plays_in_full_unannounced(recwarn):
    shipped = make_policy("learned-mesh")
    options = dataclasses.replace(shipped.card.env_options, duplex="half")
    agent = TrainedMeshAgent(dataclasses.replace(shipped.card, env_options=options), shipped.weights)
    with pytest.warns(UserWarning, match="mine was trained in half duplex, but plays in full"):
        evaluate({"mine": agent}, MESHES, workers=1)
    evaluate({"shipped": shipped, "told": with_options(agent, {"duplex": "full"}, MESH)}, MESHES, workers=1)
    evaluate({"mine": agent}, MESHES, env_options={"duplex": "half"}, workers=1)
    assert not [warning for warning in recwarn if "was trained" in str(warning.message)]
