"""Episodes on a user's own sites."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import fdenv


@pytest.fixture
def campus(tmp_path):
    (tmp_path / "sites.csv").write_text("name,x,y,cancellation_db\nA,0,0,90\nB,40,30,\nC,90,0,70\nD,400,0,\n")
    (tmp_path / "flows.csv").write_text("id,from,to,Gbps\nup,A,B,1\non,B,C,2\nback,C,A,0.5\n")
    (tmp_path / "losses.csv").write_text("from,to,loss_db\nA,C,9\n")
    files = {name: tmp_path / f"{name}.csv" for name in ("flows", "losses")}
    return fdenv.import_sites(tmp_path / "sites.csv", scenario="street", report=None, **files)


def episodes(count, **arguments):
    """Each episode's instance, once the checker has confirmed the env's score on it."""
    env = gym.make("fdenv:FDBackhaul-v0", **arguments)
    view, played = env.unwrapped.view, []
    for k in range(count):
        env.reset(seed=None if k else 3)
        done = False
        while not done:
            _, _, done, _, info = env.step(1)
        score = fdenv.check(view.instance, view.schedule())
        assert (score.completed, score.throughput_gbps) == pytest.approx(
            (info["completed"], info["throughput_gbps"])
        )
        played.append(view.instance)
    return played


def test_the_network_stays_while_demands_and_blockage_vary(campus, tmp_path):
    fdenv.write_instance(tmp_path / "campus.json", campus)
    played = episodes(60, sites=tmp_path / "campus.json")
    for instance in played:
        assert (instance.stations, instance.radio, instance.losses) == (
            campus.stations,
            campus.radio,
            campus.losses,
        )
        assert [(f.id, f.tx, f.rx) for f in instance.flows] == [(f.id, f.tx, f.rx) for f in campus.flows]
    shares = np.array([instance.demand_gbps for instance in played]) / campus.demand_gbps
    assert 0.5 <= shares.min() < 0.55
    assert 1.45 < shares.max() <= 1.5
    assert len({instance.blockage.seed for instance in played}) == len(played)
    assert played[:5] == episodes(5, sites=campus)


def test_with_no_spread_the_demands_are_the_users(campus):
    assert episodes(2, sites=campus, demand_spread=0)[1].flows == campus.flows


def test_sites_without_flows_get_fresh_traffic_within_range(campus):
    one, other = episodes(2, sites=dataclasses.replace(campus, flows=[]), flows=20, max_link_m=100)
    assert (len(one.flows), one.stations) == (20, campus.stations)
    assert one.tx.tolist() != other.tx.tolist()
    assert {flow.tx for flow in one.flows} == {"A", "B", "C"}


def test_a_setting_that_the_sites_overrule_is_refused(campus):
    with pytest.raises(fdenv.InputError, match="stations would have no effect"):
        gym.make("fdenv:FDBackhaul-v0", sites=campus, stations=5)
