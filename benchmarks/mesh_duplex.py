"""For docs/explanation/full-duplex.md: what full duplex and good scheduling each buy, by number of hops.

python benchmarks/mesh_duplex.py [FIGURE]
"""

import dataclasses
import itertools
import sys
from typing import Any

import numpy as np

from fdenv.benchmark.reporting.statistics import relative_gain
from fdenv.mesh import Mesh, MeshScenario, Transfer, capacity, draw
from fdenv.mesh.batch import MeshBatch
from fdenv.mesh.scenarios.classes import REFERENCE_CLASSES
from fdenv.render.style import new_figure, policy_style, save_figure
from fdenv_agents import make_policy

HOPS = (1, 2, 3, 4, 8)
NETWORKS = {
    **{f"line of {hops}": MeshScenario(layout="line", stations=hops + 1) for hops in HOPS},
    "line of 4, straight": MeshScenario(layout="line", stations=5, bend_deg=0),
    "`mesh`": MeshScenario(),
}
COUNT, STEPS = 12, 3000
DUPLEXES, RULES = ("half", "full"), ("max-weight", "srpt", "greedy")
POLICIES = {name: make_policy(name, problem="mesh") for name in RULES}
PATIENT = [dataclasses.replace(kind, deadline_steps=None) for kind in REFERENCE_CLASSES]
LIGHT_LOAD, HEAVY_LOAD = 0.7, 1.0  # as shares of each mesh's capacity in half duplex

Table = dict[tuple[str, str, str], np.ndarray]
"""A value for each mesh, by quantity, duplex and rule."""


def with_even_traffic(mesh: Mesh) -> Mesh:
    """The scenario's proportions exactly: the same for every station, and 35% of it to the core."""
    ids = [station.id for station in mesh.stations if not station.gateway]
    down, up = (
        [Transfer(f"{i} down", None, i, 0, 65) for i in ids],
        [Transfer(f"{i} up", i, None, 0, 35) for i in ids],
    )
    return dataclasses.replace(mesh, transfers=down + up)


def played(
    scenario: MeshScenario, seed: int, rule: str, duplex: str, power: str = "full"
) -> dict[str, float]:
    """The scores of one run, with the share of the bits that was delivered."""
    options = POLICIES[rule].options({"duplex": duplex, "power": power})
    batch = MeshBatch([scenario], options, 1, "test", keep_schedules=False)
    batch.seed(seed)
    POLICIES[rule].run(batch)
    offered_gbps = batch.loaded[0].arrays.transfers["bits"].sum() / (scenario.steps * scenario.step_ms * 1e6)
    scores = {name: float(values[0]) for name, values in batch.scores().items()}
    return scores | {"delivered_share": scores["throughput_gbps"] / offered_gbps}


def carried_gbps(calm: MeshScenario, seed: int, rule: str, duplex: str, most_gbps: float) -> float:
    """The most that the rule delivers while that is 99% of what arrives, by bisection on steady traffic."""
    steady = {
        "classes": "steady:mbit=4,arrivals=periodic",
        "mesh_steps": max(STEPS, 60_000 // (calm.station_count + 3)),
    }
    low, high = 0.4 * most_gbps, 1.04 * most_gbps
    for _ in range(6):
        scenario = calm.changed(steady | {"load_gbps": (low + high) / 2, "quiet_steps": 0})
        keeps_up = played(scenario, seed, rule, duplex)["delivered_share"] >= 0.99
        low, high = (scenario.load_gbps, high) if keeps_up else (low, scenario.load_gbps)
    return 0.99 * low


def measure(mesh: Mesh, seed: int) -> dict[tuple[str, str, str], float]:
    faded = MeshScenario(sites=mesh, mesh_steps=STEPS)
    calm = faded.changed({"fade_share": 0, "classes": PATIENT})
    row = {
        ("carried", d, "capacity"): capacity(with_even_traffic(mesh), d, 0.1).capacity_gbps for d in DUPLEXES
    }
    half_gbps = row["carried", "half", "capacity"]
    light, heavy = (
        s.changed({"load_gbps": x * half_gbps}) for s, x in ((calm, LIGHT_LOAD), (faded, HEAVY_LOAD))
    )
    for duplex, rule in itertools.product(DUPLEXES, RULES):
        row["carried", duplex, rule] = carried_gbps(
            calm, seed, rule, duplex, row["carried", duplex, "capacity"]
        )
        row["delay", duplex, rule] = played(light, seed, rule, duplex)["mean_delay_ms"]
        row["on_time", duplex, rule] = played(heavy, seed, rule, duplex)["on_time"]
    return row


def table_of(scenario: MeshScenario) -> Table:
    meshes = draw(scenario.changed({"load_gbps": 0}), COUNT)
    rows = [measure(mesh, seed) for seed, mesh in enumerate(meshes)]
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def gain(new: np.ndarray, old: np.ndarray) -> str:
    """The ratio of the means less one, and half its 95% interval."""
    mean, low, high = 100 * np.array(relative_gain(new[None], old[None]))
    return f"{mean:+.0f}% ± {(high - low) / 2:.0f}".replace("-", "−")


def print_tables(tables: dict[str, Table]) -> None:
    print(f"| network | half duplex | full duplex | gain | {' | '.join(RULES)} |")
    for name, table in tables.items():
        half, full = (table["carried", duplex, "capacity"] for duplex in DUPLEXES)
        shares = (
            ", ".join(
                f"{table['carried', d, rule].sum() / table['carried', d, 'capacity'].sum():.0%}"
                for d in DUPLEXES
            )
            for rule in RULES
        )
        print(
            f"| {name} | {half.mean():.2f} | {full.mean():.2f} | {gain(full, half)} | {' | '.join(shares)} |"
        )
    for quantity, digits in (("delay", 1), ("on_time", 2)):
        print(f"\n| {quantity} | {' | '.join(RULES)} | gain of full duplex | gain of greedy |")
        for name, table in tables.items():
            cells = [
                ", ".join(f"{table[quantity, d, rule].mean():.{digits}f}" for d in DUPLEXES) for rule in RULES
            ]
            others = table[quantity, "full", "max-weight"], table[quantity, "half", "greedy"]
            cells += [gain(other, table[quantity, "half", "max-weight"]) for other in others]
            print(f"| {name} | {' | '.join(cells)} |")


def plot(lines: list[Table], path: str) -> None:
    figure = new_figure(10, 3.5)
    labels = {"carried": "Load carried (Gbps)", "delay": "Mean delay (ms)", "on_time": "On-time share"}
    for axes, (quantity, label) in zip(figure.subplots(1, 3), labels.items(), strict=True):
        for rule, duplex in itertools.product(("capacity", *RULES), DUPLEXES[::-1]):
            if (quantity, duplex, rule) in lines[0]:
                name = "bound" if rule == "capacity" else rule
                style: Any = policy_style(name + ":duplex=half" * (duplex == "half"))
                means = [table[quantity, duplex, rule].mean() for table in lines]
                axes.plot(HOPS, means, label=f"{rule}, {duplex} duplex", **style)
        axes.set(xlabel="Hops in the line", ylabel=label, xticks=HOPS)
        axes.set_ylim(bottom=None if quantity == "on_time" else 0)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    save_figure(figure, path)


if __name__ == "__main__":
    measured = {name: table_of(scenario) for name, scenario in NETWORKS.items()}
    print_tables(measured)
    if sys.argv[1:]:
        plot(list(measured.values())[: len(HOPS)], sys.argv[1])
