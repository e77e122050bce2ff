"""For docs/explanation/iab.md: what full duplex buys a user, by hop count, cancellation and load.

fdenv train --scenario iab --duplex half --out runs/iab-half
python benchmarks/iab_study.py runs/iab-half [FIGURE]

Every setting plays the same sites and users. Each duplex plays the best of its `candidates`, among them an
agent that was trained for it: on the grid by the 5th percentile, and on the line by the delay at the fourth
hop. They are chosen on the meshes that are scored, which favours half duplex, since it has more.
"""

import functools
import sys
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from mesh_duplex import gain
from timing import show

from fdenv.benchmark.frozen import parameters_for
from fdenv.mesh import MESH_SCENARIOS, capacity, draw
from fdenv.mesh.batch import MeshBatch
from fdenv.mesh.scoring.users import station_means, user_mbps
from fdenv.render.style import BLUE, GREY, ORANGE, new_figure, save_figure
from fdenv_agents import load_policies, make_policy
from fdenv_agents.mesh.objectives import outcomes, waited_steps

MESHES = {"iab": 10, "iab-line": 20}
CANCELLATIONS_DB, LOADS_MBPS = (76, 85, 94, 102, 110), (20, 35, 50, 65, 80)
LINE_LOADS_MBPS, TARGETS_MS = (2, 10, 20, 30, 40, 50, 60, 70, 80, 100, 110, 120, 130), (3, 4, 4.5, 5, 10, 20)
FOURTH_HOP = 4
SCHEDULERS = {"full duplex": "full", "half duplex": "half", "tdd": "half"}
STYLES = dict(zip(SCHEDULERS, [(BLUE, "o-"), (ORANGE, "s--"), (GREY, "^:")], strict=True))


class Users(NamedTuple):
    """Each is (meshes, users)."""

    hops: np.ndarray
    mbps: np.ndarray
    delay_ms: np.ndarray  # an unfinished file counts until the end

    def percentile(self, percent: float) -> np.ndarray:
        return np.nanpercentile(self.mbps, percent, axis=1)

    def mean_at(self, hops: int, values: np.ndarray) -> np.ndarray:
        """(meshes,), with NaN for one that has no such user."""
        chosen = (self.hops == hops) & ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            return np.where(chosen, values, 0).sum(axis=1) / chosen.sum(axis=1)


def play(scenario: Any, count: int, policy: Any, **options: Any) -> Users:
    batch, rows = MeshBatch([scenario], policy.options(options), 1, "test", keep_schedules=False), []
    for _ in range(count):
        policy.run(batch)
        mesh, bits, steps = outcomes(batch)
        gateways, users = set(np.flatnonzero(mesh.gateway).tolist()), np.flatnonzero(mesh.stations["user"])
        hops = nx.multi_source_dijkstra_path_length(nx.Graph(mesh.links.tolist()), gateways)
        delay_ms = station_means(mesh, waited_steps(mesh, steps) * scenario.step_ms)
        rows.append([[hops[user] for user in users], user_mbps(mesh, bits, steps)[users], delay_ms[users]])
    return Users(*np.swapaxes(rows, 0, 1))


def tuned(name: str, **own: Any) -> Any:
    return make_policy(name, problem="mesh", **{**parameters_for("iab").get(name, {}), **own})


@functools.cache
def candidates(scheduler: str) -> list[Any]:
    if scheduler == "tdd":
        return [tuned("tdd", split=split) for split in (0.5, 0.58, 0.65, 0.72)]
    if scheduler == "full duplex":
        return [tuned("srpt"), tuned("learned-iab")]
    rules = map(tuned, ("srpt", "proportional-fair", "backpressure"))
    return [*rules, tuned("tdd", split=0.5), *load_policies([sys.argv[1]]).popitem()[1]]


@functools.cache
def best(base: str, scheduler: str, power: str = "auto", **settings: Any) -> Users:
    scenario, duplex = MESH_SCENARIOS[base].changed(settings), SCHEDULERS[scheduler]
    played = [play(scenario, MESHES[base], it, duplex=duplex, power=power) for it in candidates(scheduler)]
    if base == "iab":
        return max(played, key=lambda users: users.percentile(5).mean())
    return min(played, key=lambda users: np.nanmean(users.mean_at(FOURTH_HOP, users.delay_ms)))


def grid(scheduler: str, power: str = "auto", **settings: Any) -> Users:
    """Leaves out the settings that change nothing, so that `best` finds what it has played."""
    if scheduler != "full duplex" or settings.get("cancellation_db") == 94:
        settings.pop("cancellation_db", None)
    if settings.get("user_mbps") == MESH_SCENARIOS["iab"].user_mbps:
        del settings["user_mbps"]
    return best("iab", scheduler, power, **settings)


def compared(values: dict[str, np.ndarray], digits: int = 0) -> list[str]:
    """Each scheduler's mean, then the change from half to full duplex."""
    means = [f"{np.nanmean(own):,.{digits}f}" for own in values.values()]
    return [*means, gain(values["full duplex"], values["half duplex"])]


def by_hops(base: str) -> None:
    played, rows = {name: best(base, name, "auto") for name in SCHEDULERS}, []
    hops = played["tdd"].hops
    for count in np.unique(hops).astype(int):
        mbps = {name: users.mean_at(count, users.mbps) for name, users in played.items()}
        delay_ms = {name: users.mean_at(count, users.delay_ms) for name, users in played.items()}
        rows.append([str(count), f"{(hops == count).mean():.0%}", *compared(mbps), *compared(delay_ms, 1)])
    show(f"{base}: mean Mbps, then ms", ["hops", "users", *[*SCHEDULERS, "change"] * 2], rows)


def by_setting(name: str, values: tuple[float, ...]) -> None:
    rows = []
    for value in values:
        played = {scheduler: grid(scheduler, **{name: value}) for scheduler in SCHEDULERS}
        cells = [compared({key: users.percentile(p) for key, users in played.items()}) for p in (5, 50)]
        rows.append([str(value), *cells[0], *cells[1]])
    show("iab: Mbps at the 5th, then the 50th percentile", [name, *[*SCHEDULERS, "change"] * 2], rows)


def line_delays_ms(scheduler: str) -> list[float]:
    played = (best("iab-line", scheduler, "auto", user_mbps=load) for load in LINE_LOADS_MBPS)
    return [np.nanmean(users.mean_at(FOURTH_HOP, users.delay_ms)) for users in played]


def by_target() -> None:
    """The measure of a queueing analysis: the most load under a limit on the delay."""
    curves = [np.maximum.accumulate(line_delays_ms(name)) for name in SCHEDULERS]
    rows = []
    for target in TARGETS_MS:
        loads = [np.interp(np.log(target), np.log(own), LINE_LOADS_MBPS, 0, np.inf) for own in curves]
        rows.append([str(target), *(f"{load:.0f}" for load in loads)])
    show("iab-line: Mbps a user, at a mean delay at the fourth hop", ["ms", *SCHEDULERS], rows)
    rows = [[str(load), *(f"{own[i]:.1f}" for own in curves)] for i, load in enumerate(LINE_LOADS_MBPS)]
    show("iab-line: that delay in ms", ["Mbps a user", *SCHEDULERS], rows)


def capacities() -> None:
    meshes = draw(MESH_SCENARIOS["iab"], MESHES["iab"])
    found = {duplex: [capacity(mesh, duplex, 0.1) for mesh in meshes] for duplex in ("full", "half")}
    gbps = {duplex: np.array([it.capacity_gbps for it in own]) for duplex, own in found.items()}
    gap = max(it.upper_bound_gbps / it.capacity_gbps - 1 for own in found.values() for it in own)
    print(f"Half-duplex capacity: {gbps['half'].mean() / 0.19:.0f} Mbps a user, within {gap:.1%}.", end=" ")
    print(f"Full duplex: {gain(gbps['full'], gbps['half'])}.")


def plot(path: str) -> None:
    figure = new_figure(10, 3.1)
    cancellation, load, line = figure.subplots(1, 3)
    for name, (colour, style) in STYLES.items():
        look = {"color": colour, "markersize": 4, "label": name}
        for axes, key, values in (
            (cancellation, "cancellation_db", CANCELLATIONS_DB),
            (load, "user_mbps", LOADS_MBPS),
        ):
            axes.plot(values, [grid(name, **{key: v}).percentile(5).mean() for v in values], style, **look)
        line.plot(LINE_LOADS_MBPS, line_delays_ms(name), style, **look)
    plain = [grid("full duplex", "full", cancellation_db=db).percentile(5).mean() for db in CANCELLATIONS_DB]
    label = "full duplex, full power"
    cancellation.plot(CANCELLATIONS_DB, plain, "o-.", color=BLUE, markersize=4, fillstyle="none", label=label)
    print(
        "Full duplex at full power, 5th percentile:",
        dict(zip(CANCELLATIONS_DB, map(round, plain), strict=True)),
    )
    for axes, label in ((cancellation, "Cancellation (dB)"), (load, "Load (Mbps a user)")):
        axes.set(xlabel=label, ylabel="5th percentile of users (Mbps)", ylim=(0, 1900), title="Grid")
    line.set(xlabel="Load (Mbps a user)", ylabel="Delay at the fourth hop (ms)", ylim=(0, 30), title="Line")
    figure.legend(
        *cancellation.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    save_figure(figure, path)


if __name__ == "__main__":
    capacities()
    by_hops("iab")
    by_setting("cancellation_db", CANCELLATIONS_DB)
    by_setting("user_mbps", LOADS_MBPS)
    by_hops("iab-line")
    by_target()
    if sys.argv[2:]:
        plot(sys.argv[2])
