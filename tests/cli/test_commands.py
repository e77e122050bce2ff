import csv
import hashlib
import runpy
import sys
from pathlib import Path

import pytest

import fdenv
from fdenv.benchmark.frozen import SUITES
from fdenv_agents import make_policy
from fdenv_agents.cli import COMMANDS, main
from fdenv_agents.tuning import SIGMAS

EXAMPLES = Path(__file__).parents[2] / "examples"


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.mark.parametrize("command", COMMANDS)
def test_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: fdenv {command}" in capsys.readouterr().out


def test_schedule_then_check(run):
    made = run("schedule one.json --policy proposed-hd --out s.csv --plot s.png")
    assert made.startswith(run("check one.json s.csv"))
    assert "duplex: half" in made
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")
    Path("late.csv").write_text("flow,first_slot,last_slot\nf0,1999,2000\n")
    assert "slot 2000: flow 'f0' is on air outside" in run("check one.json late.csv", 1)


def test_own_policies_with_parameters_to_a_table(run):
    specs = (
        "mine:shortest",
        "mine.py:shortest:most=0,label=idle",
        "mine:Always:action=0",
        "proposed-fd:sigma=1e-2",
    )
    run(f"evaluate --instances set.jsonl --out r.csv --per-flow f.csv --policy {' --policy '.join(specs)}")
    rows = rows_of("r.csv")
    assert list(rows[0])[:5] == ["policy", "seed", "instance", "completed", "throughput_gbps"]
    assert [row["completed"] != "0" for row in rows[::4]] == [True, False, False, True]
    assert [row["parameters"] for row in rows[4::8]] == ["most=0", "sigma=0.01"]
    assert sum(row["completion_slot"] != "" for row in rows_of("f.csv")) == sum(
        int(r["completed"]) for r in rows
    )
    assert "-100.0%" in run("report r.csv --out t.tex --out f.pdf")
    assert "idle & $0.00$" in Path("t.tex").read_text()


def test_a_runs_folder_is_one_policy_with_its_seeds(run, monkeypatch):
    agents = [make_policy("random", seed=seed) for seed in (4, 7)]
    monkeypatch.setattr("fdenv_agents.learning.runs.load_agents", lambda folder, code: agents)
    Path("trained").mkdir()
    printed = run("evaluate --instances one.json --policy trained --policy trained:seed=7 --out r.csv")
    assert "trained (2 seeds)" in printed
    assert [row["seed"] for row in rows_of("r.csv")] == ["4", "7", "7"]
    assert "choose from 4, 7" in run("evaluate --instances one.json --policy trained:seed=5", 2)


def test_schedules_made_elsewhere_score_as_the_policy_that_made_them(run):
    run("suites tiny-v1 --out tiny.jsonl")
    instances = fdenv.read_instances("tiny.jsonl")
    fdenv.write_schedules("matlab.csv", [make_policy("proposed-fd").plan(i) for i in instances], instances)
    run("evaluate --suite tiny-v1 --schedules matlab.csv --out a.csv")
    run("evaluate --instances tiny.jsonl --policy proposed-fd --out b.csv")
    run("report a.csv b.csv --out r.md")
    assert "| matlab | 0/50/0 | 0/50/0 |" in Path("r.md").read_text()


def test_generate_prints_the_hash_of_its_file(run):
    printed = run(
        "generate --scenario tiny --beta 5 6 --chain-interference --slots 30 --count 3 --out g.jsonl"
    )
    assert hashlib.sha256(Path("g.jsonl").read_bytes()).hexdigest()[:16] in printed
    instance = fdenv.read_instances("g.jsonl")[2]
    assert (len(instance.flows), instance.frame.slots, instance.radio.chain_interference) == (8, 30, True)
    assert all(5 <= station.beta <= 6 for station in instance.stations)


def test_sigma_auto_is_the_best_on_the_validation_instances(run):
    run("generate --flows 40 --count 3 --seed 1 --out v.jsonl")
    run("evaluate --instances set.jsonl --validation v.jsonl --policy proposed-fd:sigma=auto --out r.csv")

    def completed(sigma):
        policy = make_policy("proposed-fd", sigma=sigma)
        return sum(fdenv.check(i, policy.plan(i)).completed for i in fdenv.read_instances("v.jsonl"))

    chosen = float(rows_of("r.csv")[0]["parameters"].removeprefix("sigma="))
    assert completed(chosen) == max(map(completed, SIGMAS)) > completed(SIGMAS[0])


@pytest.mark.parametrize(
    ("vary", "xs", "changes"),
    [
        ("flows=2,20", ["2", "20"], [True, True]),
        ("radio.bandwidth_mhz=100,1000", ["100", "1000"], [True, True]),
        ("sigma=1e-7,1e-3", ["1e-07", "0.001"], [True, False]),
        ("most=1,3", ["1", "3"], [False, True]),
        ("duplex=half,full", ["half", "full"], [True, True]),
    ],
)
def test_sweep(run, monkeypatch, vary, xs, changes):
    monkeypatch.setattr("fdenv_agents.cli.scoring.sweep.save_figure", lambda figure, path: None)
    policies = "--policy proposed-fd --policy mine:shortest"
    run(f"sweep --vary {vary} {policies} --stations 4 --flows 20 --count 3 --out s")
    rows = rows_of("s/sweep.csv")
    assert [row["x"] for row in rows[::2]] == xs
    assert [rows[p]["throughput_gbps"] != rows[p + 2]["throughput_gbps"] for p in (0, 1)] == changes


def test_baselines_keep_a_suites_parameters_in_its_file_and_its_scenario(run):
    run("suites street-v1 --out street.jsonl")
    run("evaluate --instances street.jsonl --policy proposed-fd --out r.csv")
    run("sweep --scenario street --vary flows=5 --policy proposed-fd --count 2 --out s")
    tuned = f"sigma={SUITES['street-v1'].policy_parameters['proposed-fd']['sigma']}"
    assert rows_of("r.csv")[0]["parameters"] == rows_of("s/sweep.csv")[0]["parameters"] == tuned


@pytest.mark.long
def test_reproduce(run):
    printed = run("reproduce --count 3 --workers 1 --policy proposed-fd:sigma=1,label=mine --out paper")
    for name, xs in (("flows", range(10, 91, 10)), ("cancellation", range(6)), ("threshold", range(-6, 2))):
        rows = rows_of(f"paper/{name}.csv")
        assert [int(row["x"]) for row in rows if row["policy"] == "mine"] == list(xs)
        assert len(rows) == 6 * len(xs)
    means = {(row["x"], row["policy"]): row["throughput_gbps"] for row in rows}
    assert means["-6", "mine"] == means["0", "proposed-fd"] != means["-6", "proposed-fd"]
    assert all(row["claim"] in printed for row in rows_of("paper/claims.csv"))
    assert len(list(Path("paper").iterdir())) == 10


def test_a_failing_policy_leaves_the_other_results_and_replaces_no_earlier_ones(run):
    line = "evaluate --instances set.jsonl --policy mine:broken --policy proposed-fd --out r.csv"
    for message in (run(line, 1), run(line, 1)):
        assert "mine:broken failed on 4 instances, first instance 'test-0-0': KeyError" in message
        assert 'mine.py", line 6' in message
    assert len(rows_of("r.csv")) == 4
    Path("r.csv").write_text("earlier")
    assert "already exists" in run(line, 2)
    run(f"{line} --force", 1)
    assert Path("r.csv").read_text() == "earlier"


@pytest.mark.parametrize("namesake", ["rule_file", "rule_part"])
def test_two_files_of_one_name_are_never_taken_for_one(run, monkeypatch, namesake):
    for name in ("rule_file", "rule_part", "other_rule"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    second = "rule_file" if namesake == "rule_file" else "other_rule"
    for folder, name, answer in (("a", "rule_file", True), ("b", second, False)):
        Path(folder).mkdir()
        Path(folder, "rule_part.py").write_text(f"ANSWER = {answer}")
        Path(folder, f"{name}.py").write_text("import rule_part\ndef rule(view): return rule_part.ANSWER")
    message = run(
        f"evaluate --instances set.jsonl --policy a/rule_file.py:rule --policy b/{second}.py:rule", 2
    )
    assert f"{namesake}.py has the name of a module that is loaded already" in message


def test_a_table_of_scores_says_who_had_other_rules(run):
    run("evaluate --instances set.jsonl --policy greedy --policy tdma --duplex half --out r.csv")
    run("report r.csv --out t.tex")
    assert "In half duplex: greedy, tdma. May pre-empt: greedy." in Path("t.tex").read_text()


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("schedule one.json --out s.png", "written as CSV"),
        ("evaluate --instances set.jsonl --out r.xlsx", "written as CSV"),
        ("schedule sites.xlsx", "fdenv import sites.xlsx"),
        ("schedule one.json --policy ppo-admit --duplex half", "ppo-admit: "),
        ("evaluate --instances set.jsonl --policy greedy --no-preemptive", "--no-preemptive would have no"),
        ("generate --scenario street --efficiency 0.2 --out s.jsonl", "mcs gives the rates"),
        ("generate --scenario street --noise-dbm-per-mhz -134 --out s.jsonl", "noise_figure_db is set"),
    ],
)
def test_an_easy_slip_is_refused_with_advice(run, line, advice):
    assert advice in run(line, 2)


def test_ctrl_c_keeps_finished_work(run):
    assert "continues" in run("evaluate --instances set.jsonl --policy mine:impatient --out r.csv", 130)
    assert len(list(Path(".r.csv.unfinished").iterdir())) == 2
    assert not Path("r.csv").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evalute", "did you mean 'evaluate'"),
        ("evaluate", "--suite --instances is required"),
        ("evaluate --suite paper-90", "did you mean 'paper-90-v1'"),
        ("evaluate --suite mine.jsonl", "as --instances mine.jsonl"),
        ("evaluate --suite tiny-v1 --polcy x", "did you mean '--policy'"),
        ("evaluate --suite tiny-v1 --policy proposed_fd", "did you mean 'proposed-fd'"),
        ("evaluate --suite tiny-v1 --policy fdp:sigm=1", "did you mean 'sigma'"),
        ("evaluate --suite tiny-v1 --policy fdp:sigma=nan", "sigma must be finite"),
        ("evaluate --suite tiny-v1 --policy mine:shortst", "did you mean 'shortest'"),
        ("evaluate --suite tiny-v1 --policy mine:shortest:mots=1", "did you mean 'most'"),
        ("evaluate --suite tiny-v1 --policy yours:rule", "no module 'yours'"),
        ("evaluate --suite tiny-v1 --policy mine.py", "mine.py:my_policy"),
        ("evaluate --suite tiny-v1 --policy none.zip", "none.zip: there is no such file"),
        ("evaluate --suite tiny-v1 --policy fdp --policy tdma:label=fdp", "two policies"),
        ("evaluate --suite tiny-v1 --sigma 0.1", "write --policy NAME:sigma=0.1"),
        ("evaluate --suite tiny-v1 --workers 0", "workers must be"),
        ("evaluate --suite tiny-v1 --out one.json", "already exists"),
        ("evaluate --suite tiny-v1 --out one.json/r.csv", "cannot be written"),
        ("evaluate --instances set.jsonl --out set.jsonl --force", "also an input"),
        ("evaluate --instances set.jsonl --policy fdp:sigma=auto", "--validation"),
        ("evaluate --instances set.jsonl --validation one.json", "also among the instances"),
        ("schedule set.jsonl", "holds 4 instances"),
        ("schedule one.json --plot s.gif", "must end in"),
        ("generate --flows -1 --out g.jsonl", "--flows: flows must be from 0"),
        ("generate --flows 100000 --count 100000 --out g.jsonl", "exceed the limit"),
        ("sweep --vary flow=1,2 --out s", "did you mean 'flows'"),
        ("sweep --vary flows --out s", "expected KEY=V1"),
        ("sweep --vary sigma=1,2 --policy tdma --out s", "no policy here"),
        ("report one.json --out r.doc", "must end in"),
    ],
)
def test_bad_input_gets_one_line(run, line, message):
    (printed,) = run(line, 2).splitlines()
    assert message in printed


@pytest.mark.parametrize(
    ("example", "policy"),
    [
        ("heuristic", "finish-soon"),
        ("plain_sb3", "ppo"),
        ("custom_reward", "by-demand"),
        ("graph_network", "gnn"),
        ("rollout", "rollout"),
    ],
)
@pytest.mark.long
def test_examples(run, monkeypatch, capsys, example, policy):
    monkeypatch.setattr(sys, "argv", [example, "1"])
    runpy.run_path(str(EXAMPLES / f"{example}.py"), run_name="__main__")
    (row,) = [line for line in capsys.readouterr().out.splitlines() if line.startswith(policy)]
    if example == "plain_sb3":  # its zip scores as the model did
        run("generate --flows 30 --count 10 --out unseen.jsonl")
        again = run("evaluate --instances unseen.jsonl --policy plain_ppo.zip:label=ppo --policy proposed-fd")
        assert row.split() in [line.split() for line in again.splitlines()]
