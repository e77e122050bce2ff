import multiprocessing
import os
import random
import threading

import numpy as np
import pytest

import fdenv
from fdenv.benchmark import PolicyError, Suite, compare, evaluate, load_suite, write_report
from fdenv.benchmark.frozen import SUITES
from fdenv.benchmark.workers import map_tasks
from fdenv_agents import load_policies, make_policy
from tests.suites import every_suite

PROPOSED = make_policy("proposed-fd")


@pytest.fixture(scope="module")
def instances():
    return fdenv.draw(fdenv.Scenario(stations=6, flows=25), 12)


def scores(results, policy):
    return [(row.completed, row.throughput_gbps) for row in results.rows if row.policy == policy]


def algorithm_1(view):
    fits = view.xi[view.offered] <= view.instance.frame.slots
    return fits and not view.contends() and view.rates_with().sum() > view.rates_gbps.sum()


class Stepped:
    def bind(self, view):
        self.view = view

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return np.array(int(algorithm_1(self.view))), None


class Planner:
    def plan(self, instance, duplex="full"):
        return PROPOSED.plan(instance, duplex)


def test_every_kind_of_policy_gets_the_checkers_score(instances):
    policies = {"compiled": PROPOSED, "function": algorithm_1, "predict": Stepped(), "planner": Planner()}
    results = evaluate(policies | {"bare": lambda instance: PROPOSED.plan(instance)}, instances, workers=1)
    checked = [fdenv.check(instance, PROPOSED.plan(instance)) for instance in instances]
    for name in (*policies, "bare"):
        assert scores(results, name) == [(score.completed, score.throughput_gbps) for score in checked]
    decisions = {name: [r.decisions for r in results.rows if r.policy == name] for name in policies}
    assert decisions["compiled"] == decisions["function"] != decisions["planner"] == [None] * 12


def test_options_are_recorded_and_a_policys_own_come_first(instances):
    policies = {"own": PROPOSED, "given": algorithm_1}
    with pytest.warns(UserWarning, match="gives way") as caught:
        results = evaluate(policies, instances[:1], env_options={"duplex": "half", "preemptive": True})
    assert [str(warning.message) for warning in caught] == [
        "preemptive=true gives way to a policy's own: own with preemptive=false"
    ]
    assert [(r.duplex, r.options, r.parameters) for r in results.rows] == [
        ("half", "", "sigma=0.001"),
        ("half", "preemptive=true", ""),
    ]


def test_a_planner_that_ignores_half_duplex_is_held_to_it(instances):
    with pytest.raises(PolicyError, match=r"breaks a rule in slot \d+: .* half duplex"):
        evaluate({"p": lambda instance: PROPOSED.plan(instance)}, instances, env_options={"duplex": "half"})


def test_fairness_waste_and_flows_of_a_frame_solved_by_hand():
    stations = [fdenv.Station("a", 0, 0, 2), fdenv.Station("b", 50, 0, 2)]
    flows = [
        fdenv.Flow("small", "a", "b", 0.5),
        fdenv.Flow("big", "a", "b", 20),
        fdenv.Flow("none", "a", "b", 1),
    ]
    radio, frame = fdenv.Radio(mcs=[[0, 10_000]]), fdenv.Frame(10, 100, 0)  # a slot delivers 1 Gbps
    schedule = fdenv.Schedule([("small", 0, 0), ("big", 1, 9)])
    results = evaluate(
        {"p": lambda instance: schedule}, [fdenv.Instance(stations, flows, radio, frame)], flows=True
    )
    assert results.rows[0][3:7] == pytest.approx((1, 10, 1.45**2 / (3 * (1 + 0.45**2)), 9))
    assert [row[3:] for row in results.flows] == [
        ("small", 0.5, 1, 0),
        ("big", 20, 9, None),
        ("none", 1, 0, None),
    ]


def test_results_do_not_depend_on_the_number_of_workers(instances):
    class Forgetful:
        def __init__(self):
            self.rng = np.random.default_rng(3)

        def predict(self, observation):
            return self.rng.random() + random.random() + np.random.rand() < 1.5  # noqa: NPY002

    policies, before = {"chance": Forgetful(), "proposed": PROPOSED}, random.getstate()
    alone, shared = (evaluate(policies, instances, workers=n) for n in (1, 2))
    assert [row[:8] for row in alone.rows] == [row[:8] for row in shared.rows]
    assert random.getstate() == before


def test_a_policy_that_cannot_be_sent_to_a_worker_runs_here(instances):
    policy = Planner()
    policy.lock = threading.Lock()
    assert len(evaluate({"locked": policy}, instances, workers=2).rows) == 12


def test_a_policy_that_raises_is_named_with_its_instance_and_the_rest_is_kept(instances):
    def brittle(view):
        return 1 / (view.instance.name != "test-0-3") > 0

    with pytest.raises(PolicyError, match="brittle failed on instance 'test-0-3': ZeroDivision") as caught:
        evaluate({"brittle": brittle, "proposed-fd": PROPOSED}, instances, workers=1)
    assert __file__ in str(caught.value)
    assert len(caught.value.results.rows) == 23
    assert "brittle is left out" in str(compare(caught.value.results))


def test_a_baseline_without_its_suites_parameters_is_warned_of(recwarn):
    street = load_suite("street-v1")
    evaluate(load_policies(["proposed-fd", "fdp:sigma=1"], street), street, workers=1)
    assert not recwarn
    with pytest.warns(UserWarning, match="proposed-fd does not have .* for street-v1 .sigma=0.02."):
        evaluate(load_policies(["proposed-fd"]), "street-v1", workers=1)


def test_a_wrong_kind_of_argument_names_the_call_that_gives_the_right_one():
    (instance,) = fdenv.draw("tiny", 1)
    results = evaluate({"p": PROPOSED}, instance)
    for call, advice in (
        (lambda: compare("results.csv"), "read_results"),
        (lambda: write_report("table.tex", results), "compare"),
        (lambda: fdenv.check(instance, [("f0", 0, 10)]), "fdenv.Schedule"),
    ):
        with pytest.raises(fdenv.InputError, match=advice):
            call()


def test_an_interrupted_job_continues(tmp_path):
    done = []

    def square(n):
        if n == 2 and "stopped" not in done:
            done.append("stopped")
            raise KeyboardInterrupt
        done.append(n)
        return n * n

    tasks = {str(n): n for n in range(4)}
    with pytest.raises(KeyboardInterrupt):
        map_tasks(square, tasks, workers=1, store=tmp_path)
    assert map_tasks(square, tasks, workers=1, store=tmp_path) == {"0": 0, "1": 1, "2": 4, "3": 9}
    assert done == [0, 1, "stopped", 2, 3]


@pytest.mark.long
def test_a_lost_worker_costs_only_its_task(tmp_path):
    def fragile(n):
        if n == 2 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return n

    assert map_tasks(fragile, {str(n): n for n in range(4)}, workers=2) == {str(n): n for n in range(4)}
    assert not multiprocessing.active_children()
    assert (tmp_path / "died").exists()


def test_kept_work_serves_only_the_same_policy_options_and_instances(instances, tmp_path):
    def run(policy=PROPOSED, suite=instances, **options):
        return evaluate({"p": policy}, suite, env_options=options, store=tmp_path).rows

    first = run()
    assert run() == first  # with the very same times
    others = run(make_policy("proposed-fd", sigma=1e-6)), run(duplex="half"), run(suite=instances[::-1])
    assert all([row.completed for row in rows] != [row.completed for row in first] for rows in others)


def test_seeds_are_averaged_before_wins_are_counted(instances):
    def nothing(instance):
        return fdenv.Schedule([])

    policies = {"mixed": [PROPOSED, nothing], "same": PROPOSED, "proposed-fd": PROPOSED}
    standings = compare(evaluate(policies, instances, workers=1)).standings
    assert standings["mixed"].seeds == 2
    assert standings["mixed"].completed[2:] == (pytest.approx(-0.5), 0, 0, 12)
    assert standings["same"].completed[1:] == ((0, 0, 0), 0, 0, 12, 0)


def test_frames_with_nothing_to_decide():
    empty = fdenv.draw(fdenv.Scenario(flows=0), 2)
    results = evaluate({"function": algorithm_1, "compiled": PROPOSED}, empty)
    assert {row[3:8] for row in results.rows} == {(0, 0, 0, 0, 0)}
    assert "nan" not in str(compare(results))


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ({"p": Planner}, "is a class"),
        ({"p": lambda x: 1}, "named view or instance"),
        ([PROPOSED], "map names"),
    ],
)
def test_what_is_no_policy_is_refused(instances, policies, message):
    with pytest.raises(fdenv.InputError, match=message):
        evaluate(policies, instances)


def test_instances_need_names_of_their_own(instances):
    with pytest.raises(fdenv.InputError, match="two instances are named"):
        Suite("twice", instances[:1] * 2)


@every_suite
def test_a_frozen_suite_is_of_its_scenario_and_apart_from_training(name):
    suite, frozen = load_suite(name), SUITES[name]
    assert (len(suite.instances), suite.hash) == (frozen.instances, frozen.hash)
    if suite.problem.name == "frame":  # a file that `fdenv suites` writes is known by the same hash
        assert Suite(name, suite.instances).hash == frozen.hash
    first = suite.instances[0]

    def places(instance):
        return [metres for station in instance.stations for metres in (station.x_m, station.y_m)]

    for stream in ("suite", "train", "validation", "test"):
        (drawn,) = fdenv.draw(suite.scenario.changed(frozen.held_out), 1, frozen.seed, stream)
        if stream == "suite" or not frozen.held_out:  # which is a mixture of radios
            assert (drawn.radio, drawn.frame) == (first.radio, first.frame)
        assert (places(drawn) == pytest.approx(places(first), abs=1e-3)) == (stream == "suite")


def test_a_changed_suite_is_refused(monkeypatch):
    monkeypatch.setitem(SUITES, "tiny-v1", SUITES["tiny-v1"]._replace(hash="0" * 16))
    with pytest.raises(fdenv.InputError, match="its hash is"):
        load_suite("tiny-v1")


@pytest.mark.parametrize(
    ("scenario", "wanted"), [("tiny", "fdenv.Schedule"), ("mesh", "fdenv.mesh.MeshSchedule")]
)
def test_a_planner_is_told_the_public_name_of_what_it_must_return(scenario, wanted):
    with pytest.raises(PolicyError, match=f"must return an {wanted},"):
        evaluate({"none": lambda instance: None}, fdenv.draw(scenario, 1), workers=1)
