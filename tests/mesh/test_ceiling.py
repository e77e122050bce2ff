import copy
import csv
import dataclasses
import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fdenv
from fdenv.mesh import CORE, Fade, Link, Mesh, MeshStation, Transfer, check
from fdenv.mesh.bounds.ceiling.capacities import bits_a_step
from fdenv.mesh.bounds.ceiling.cuts import cut_for, station_of
from fdenv.mesh.gains import Gains
from fdenv.mesh.scoring.channel import Channel
from fdenv.mesh.scoring.replay import Queues
from fdenv.mesh.scoring.rules import Air
from fdenv_agents import make_policy, upper_bound
from tests.mesh.small_meshes import RELAY, line, star
from tests.mesh.test_agreement import RADIOS, random_hops, random_mesh, with_real_radios

BRIEF = 0.03


def stream(source, destination, steps, slack):
    """1 Mbit in each step."""
    return [Transfer(f"{source}{destination}{t}", source, destination, t, 1, t + slack) for t in range(steps)]


def with_beta(mesh, beta):
    return dataclasses.replace(mesh, stations=[dataclasses.replace(s, beta=beta) for s in mesh.stations])


def test_the_worked_example_is_exact():
    assert upper_bound(RELAY, effort=BRIEF) == 2 / 3  # the relay has one beam, and too few steps for both
    assert upper_bound(dataclasses.replace(RELAY, transfers=[])) == 0


def test_a_fade_closes_a_link():
    mesh = line(1, stream(None, "s1", 10, 0), steps=10, fades=[Fade("s0", "s1", 2, 4, 200)])
    assert upper_bound(mesh, effort=0) == 0.7


def test_a_link_takes_its_beam_for_a_whole_step():
    crumbs = [Transfer(f"t{i}", None, f"s{i}", 0, 0.01, 1) for i in range(1, 6)]
    assert upper_bound(star(5, crumbs, steps=2), effort=BRIEF) == 2 / 5
    assert upper_bound(star(5, crumbs, beams=2, steps=2), effort=BRIEF) == 4 / 5


def test_self_interference_makes_a_relay_half_duplex():
    mesh = line(2, stream(None, "s2", 40, 3), steps=43)
    assert upper_bound(mesh, effort=BRIEF) == 1
    assert 0.5 <= upper_bound(mesh, "half", 0.1) < 0.6
    assert 0.5 <= upper_bound(with_beta(mesh, 1e12), effort=0.3) < 0.6


@pytest.mark.parametrize("meshes", [12, pytest.param(150, marks=pytest.mark.long)])
@pytest.mark.parametrize("duplex", ["full", "half"])
def test_no_checked_schedule_exceeds_it(duplex, meshes):
    rng, gaps = np.random.default_rng(meshes), []
    rules = [make_policy(name, problem="mesh", duplex=duplex, power="auto") for name in ("srpt", "greedy")]
    for _ in range(meshes):
        mesh = with_real_radios(rng, random_mesh(rng))
        best = max(check(mesh, rule.plan(mesh)).on_time for rule in rules)
        gaps.append(upper_bound(mesh, duplex, BRIEF) - best)
    assert -1e-12 < min(gaps) < 1e-3
    assert np.median(gaps) < 0.2


def test_no_step_breaks_a_cut():
    rng, highest = np.random.default_rng(1), []
    for _ in range(25):
        mesh = with_real_radios(rng, random_mesh(rng))
        arrays, channel = mesh.arrays, Channel(mesh)
        station = int(np.bincount(mesh.tx).argmax())
        out, clear = np.flatnonzero(mesh.tx == station), bits_a_step(arrays, channel.gains.snr)
        links, is_half = np.concatenate([out, out ^ 1]), arrays.stations["half_duplex"][station]
        cut, _ = cut_for(station_of(arrays, Gains(arrays), out, is_half), 1.0 * (clear[links] > 0))
        for _ in range(60 * (cut is not None)):
            hops, _ = random_hops(rng, mesh, "full")
            on_air = np.intersect1d([channel.link[tx, rx] for tx, rx, _ in hops], links).astype(np.int64)
            rates, backoff_db = np.zeros(len(clear)), rng.choice([0, 0, 3, 10, 25], len(on_air))
            rates[on_air] = bits_a_step(arrays, channel.sinr(Air(0 * on_air, on_air, 1.0 * backoff_db)))
            highest.append(cut @ (rates / clear.clip(min=1))[links])
    assert 0.99 < max(highest) <= 1


def tiny_mesh(rng):
    stations = [
        MeshStation(f"s{i}", *rng.uniform(0, 150, 2), beta=rng.choice([0, 100, 1e5]), gateway=i == 0)
        for i in range(3)
    ]
    links = [Link("s0", "s1"), Link(rng.choice(["s0", "s1"]), "s2")]
    mesh = Mesh(stations, links, fades=[Fade("s0", "s1", 1, 1, rng.choice([0, 15]))], steps=3)
    mesh = dataclasses.replace(mesh, radio=RADIOS[rng.integers(3)], shared_power=rng.random() < 0.3)
    step_mbit = bits_a_step(mesh.arrays, Gains(mesh.arrays).snr).max() / 1e6
    transfers = [
        Transfer(f"t{t}", *rng.permutation([None, "s1", "s2"])[:2], rng.integers(2), mbit, None)
        for t, mbit in enumerate(step_mbit * rng.uniform(0.1, 1.6, 5))
    ]
    return dataclasses.replace(mesh, transfers=transfers)


def every_step(mesh, duplex, step):
    """(hops, each link's bits): every set of links, at two powers, and every order of the destinations."""
    channel, found = Channel(mesh), set()
    for backoffs_db in itertools.product([None, 0.0, 10.0], repeat=len(mesh.tx)):
        links = np.flatnonzero([db is not None for db in backoffs_db])
        tx, rx = set(mesh.tx[links]), set(mesh.rx[links])
        if len(tx) == len(rx) == len(links) and not (duplex == "half" and tx & rx):
            air = Air(0 * links + step, links, np.array([backoffs_db[link] for link in links]))
            bits = tuple(bits_a_step(mesh.arrays, channel.sinr(air) * (1 - 1e-7)))
            ends = [{CORE, 1, 2} - {mesh.tx[link] or CORE} for link in links]
            for orders in itertools.product(*map(itertools.permutations, ends)):
                hops = enumerate(zip(mesh.tx[links], mesh.rx[links], orders, strict=True))
                found.add((tuple((tx, rx, end, i) for i, (tx, rx, order) in hops for end in order), bits))
    return found


def optimum(mesh, duplex):
    states, weight = [Queues(mesh)], mesh.arrays.transfers["weight"]
    for step in range(mesh.steps):
        reached = {}
        for before, (hops, bits) in itertools.product(states, every_step(mesh, duplex, step)):
            after, rows = copy.copy(before), np.array([(step, *hop) for hop in hops], int).reshape(-1, 5)
            after._state = before._state._make(array.copy() for array in before._state)
            after.serve(rows[:, :4], rows[:, 4], bits, step)
            held = after._state.pool[["rank", "place", "bits"]].tolist()
            reached[(*sorted(part for part in held if part[2]), *(after.completion_step >= 0))] = after
        states = list(reached.values())
    return max(weight[state.completion_step >= 0].sum() for state in states) / weight.sum()


@pytest.mark.parametrize(
    ("duplex", "meshes"), [("half", 12), pytest.param("full", 30, marks=pytest.mark.long)]
)
def test_it_is_never_below_the_optimum_of_a_tiny_mesh(duplex, meshes):
    rng = np.random.default_rng(2)
    drawn = [tiny_mesh(rng) for _ in range(meshes)]
    gaps = [upper_bound(mesh, duplex, BRIEF) - optimum(mesh, duplex) for mesh in drawn]
    assert min(gaps) == 0


@pytest.mark.long
def test_it_is_as_low_as_the_reference(shared):
    rows = csv.DictReader((shared / "reference/meshes-bounds.csv").read_text().splitlines())
    for mesh, row in zip(fdenv.read_instances(shared / "reference/meshes.jsonl"), rows, strict=True):
        if float(row["upper_bound"]) < 1:
            assert upper_bound(mesh) <= float(row["upper_bound"]) + 0.002


def test_bad_input_is_refused():
    with pytest.raises(fdenv.InputError, match="duplex"):
        upper_bound(RELAY, "both")
    with pytest.raises(fdenv.InputError, match="effort"):
        upper_bound(RELAY, effort=-1)
    with pytest.raises(fdenv.InputError, match="links × steps"):
        upper_bound(line(6, stream(None, "s1", 1, 0), steps=10**6))


def test_the_command_writes_shares(run):
    fdenv.write_instance("relay.json", dataclasses.replace(RELAY, name="relay"))
    printed = run(f"bound --instances relay.json --effort {BRIEF} --workers 1 --out b.csv")
    assert "no schedule has an on-time share above 0.6667." in printed
    (row,) = csv.DictReader(Path("b.csv").read_text().splitlines())
    assert (row["instance"], float(row["upper_bound"]), row["transfers"]) == ("relay", 2 / 3, "2")


def test_it_loads_no_torch():
    script = "import sys, fdenv, fdenv_agents as a; a.upper_bound(fdenv.draw('mesh', 1)[0], effort=0)"
    subprocess.run([sys.executable, "-c", f"{script}; assert 'torch' not in sys.modules"], check=True)
