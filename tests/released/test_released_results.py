"""Results and a leaderboard of meshes as they were first written. Never regenerate them."""

from pathlib import Path

import pytest

from fdenv.benchmark import compare, load_leaderboard, read_results
from fdenv.benchmark.reporting.figures import delay_curve
from fdenv.benchmark.reporting.ladder import ladder_table
from fdenv.benchmark.reporting.users import Breakdown, Group

FOLDER = Path(__file__).with_name("results-v1")


def test_results_keep_their_classes_delays_and_the_direction_of_a_users_metric():
    results = read_results(FOLDER / "meshes.csv")
    standing = compare(results).standings["deadline-first"]
    assert (standing.on_time.value.mean, standing.on_time_bulk) == (pytest.approx(35 / 36), 0.9375)
    assert (standing.missed.difference.mean, standing.missed.wins) == (-1.5, 2)
    assert delay_curve(results, "deadline-first")[1][-1] == pytest.approx(26 / 27)


def test_a_leaderboard_of_meshes_opens():
    board = load_leaderboard("mesh-100-v1", FOLDER)
    assert (board.best_known[:2], board.entries[0].means["on_time_bulk"]) == ((0.69057, 0.67054), 0.6729)


def test_a_leaderboard_of_version_1_says_that_it_lacks_the_options():
    assert ladder_table(load_leaderboard("mesh-100-v1", FOLDER)).notes == ["Env options are not recorded."]


def test_a_leaderboard_of_version_2_keeps_its_ceiling_options_and_seeds():
    board = load_leaderboard("mesh-grid-v1", FOLDER.with_name("leaderboard-v2"))
    (coin,) = board.entries
    assert (board.upper_bound[:2], board.bound_effort) == ((1.0, 1.0), 0)
    assert (coin.options, coin.further_specs) == ("detour_links=0", ("random:seed=2,label=coin",))


USERS = FOLDER.with_name("results-users-v1")


def test_results_keep_what_each_user_got():
    users = Breakdown(compare(read_results(USERS / "per-user.csv")))
    assert users.pooled("prompt", Group("downlink", hops=1)).mbps.tolist() == [1000, 125] * 2
    assert users.pooled("prompt", Group("uplink")).delay_ms.tolist() == [4, 4]


def test_results_without_deadlines_keep_their_headline_and_merge_with_new_ones(run):
    old = USERS / "no-deadlines.csv"
    assert read_results(old).headline.name == "on_time"
    assert "hop-cdfs would be empty" in run(f"report {old} --panel hop-cdfs --out r.png", 2)
    Path("prompt.csv").write_text(
        "instance,step,tx,rx,destination\n"
        + "".join(f"{mesh},{step},s0,s1,s1\n" for mesh in ("one", "two") for step in (0, 1))
    )
    run(f"evaluate --instances {old.with_suffix('.jsonl')} --schedules prompt.csv --workers 1 --out new.csv")
    printed = " ".join(run(f"report {old} new.csv --out r.png").split())
    assert "User throughput (Mbps) at 5% has no value in 2 of 4 rows" in printed
    assert "lack each user's figures for slow; evaluate again" in printed
    assert "'slow' lack each user's figures" in run(f"report new.csv {old} --per-user users.csv", 2)
