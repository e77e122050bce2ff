"""The feature set "hops-v1": what is known of one hop, in numbers free of the mesh's size.

Each is a quantity x, shown as ±log2(1 + |x|)/8 and kept within ±1, so that a product of powers is a sum.
docs/reference/envs/mesh.md defines them. In their released names, a density is a value per bit.
"""

from typing import Any, NamedTuple

import numpy as np

from fdenv.core.arrays import Observation, write
from fdenv.core.compiled import inlined, internal, unsigned
from fdenv.core.rates import rough_log2
from fdenv.mesh.features.outlook import LONG, bits_in, find_congestion, loss_age_steps, summarise
from fdenv.mesh.features.scratch import (
    Outlook,
    Summary,
    outlook_of,
)
from fdenv.mesh.simulator.records import NONE, Backlog, Route, Row
from fdenv.mesh.simulator.state import Known

_YES = 255.0  # shown as 1

# In four tuples, since the compiler unrolls only a short loop over one.


class Head(NamedTuple):
    present: float
    queue: float
    scheduled: float
    steps_left: float
    head_size: float
    head_share: float
    head_density: float
    head_slack: float
    head_hopeless: float
    recent_drops: float


class Worth(NamedTuple):
    density: float
    front_size: float
    first_density: float
    weight: float
    demand: float
    slack: float
    other_routes: float
    link_weight: float
    next_queue: float
    next_density: float


class PathAhead(NamedTuple):
    links_to_go: float
    detour: float
    rate: float
    relay_rate: float
    snr: float
    loss_age: float
    airtime: float
    extra_airtime: float
    congestion: float
    extra_congestion: float
    delay: float
    extra_delay: float


class Ends(NamedTuple):
    from_core: float
    to_core: float
    tx_use: float
    tx_receiving: float
    tx_demand: float
    tx_density: float
    rx_use: float
    rx_sending: float
    rx_waiting: float
    rx_inbound: float
    rx_rival: float
    rx_density: float


NAMES = (*Head._fields, *Worth._fields, *PathAhead._fields, *Ends._fields)
_WIDTH = len(NAMES)


@inlined
def _head(known: Known, backlog: Backlog, summary: Summary, per_bit: float) -> Head:
    return Head(
        present=_YES,
        queue=4.0 * backlog.bits * per_bit,
        scheduled=4.0 * summary.scheduled,
        steps_left=summary.steps_left,
        head_size=4.0 * summary.head_bits,
        head_share=15.0 * summary.head_share,
        head_density=16.0 * summary.head_value_per_bit,
        head_slack=summary.head_slack,
        head_hopeless=_YES * (summary.head_slack < 0),
        recent_drops=64.0 * known.traffic.tally.recent_drops,
    )


@inlined
def _worth(known: Known, outlook: Outlook, row: Row, route: Route, per_bit: float) -> Worth:
    summary = outlook.summaries[unsigned(row.backlog)]
    following = known.traffic.queues[unsigned(route.next_queue)].place
    return Worth(
        density=64.0 * summary.value_per_bit,
        front_size=4.0 * summary.front_size,
        first_density=16.0 * summary.first_value_per_bit,
        weight=8.0 * summary.weight,
        demand=32.0 * summary.demand,
        slack=summary.slack,
        other_routes=known.backlogs[unsigned(row.backlog)].routes - 1.0,
        link_weight=4.0 * max(0.0, outlook.links[unsigned(row.link)].weight - summary.weight),
        next_queue=4.0 * bits_in(known, route.next_queue) * per_bit,
        next_density=64.0
        * (following != NONE)
        * outlook.summaries[unsigned(max(following, 0))].value_per_bit,
    )


@inlined
def _path_ahead(known: Known, outlook: Outlook, route: Route, per_bit: float) -> PathAhead:
    here, there = outlook.paths[unsigned(route.queue)], outlook.paths[unsigned(route.next_queue)]
    link = outlook.links[unsigned(route.link)]
    airtime = min(LONG, 1.0 * link.airtime + there.airtime)
    congestion = min(LONG, 1.0 * link.congestion + there.congestion)
    delay = min(LONG, 1.0 * link.delay + there.delay)
    return PathAhead(
        links_to_go=1.0 * route.links_to_go,
        detour=_YES * (route.links_saved < 1),
        rate=8.0 * known.solo[unsigned(route.link)] * per_bit,
        relay_rate=8.0 * link.relay_rate,
        snr=0.01 * known.table.snr[unsigned(route.link)],
        loss_age=1.0 * loss_age_steps(known, route.link),
        airtime=airtime,
        extra_airtime=4.0 * max(0.0, airtime - here.airtime),
        congestion=4.0 * congestion,
        extra_congestion=8.0 * max(0.0, congestion - here.congestion),
        delay=4.0 * delay,
        extra_delay=4.0 * max(0.0, delay - here.delay),
    )


@inlined
def _ends(known: Known, outlook: Outlook, route: Route) -> Ends:
    link = known.links[unsigned(route.link)]
    tx, rx = unsigned(link.tx_node), unsigned(link.rx_node)
    return Ends(
        from_core=_YES * (link.tx_node == known.status.stations),
        to_core=_YES * (route.destination == known.status.stations),
        tx_use=2.0 * known.nodes[tx].sending,
        tx_receiving=2.0 * known.nodes[tx].receiving,
        tx_demand=16.0 * outlook.nodes[tx].demand,
        tx_density=16.0 * outlook.nodes[tx].value_per_bit,
        rx_use=2.0 * known.nodes[rx].receiving,
        rx_sending=2.0 * known.nodes[rx].sending,
        rx_waiting=2.0 * outlook.nodes[rx].bits,
        rx_inbound=16.0 * outlook.nodes[rx].inbound,
        rx_rival=16.0 * outlook.nodes[rx].inbound_value_per_bit,
        rx_density=16.0 * outlook.nodes[rx].value_per_bit,
    )


@inlined
def squash(values: Observation) -> None:
    one, eighth = np.float32(1), np.float32(1 / 8)
    for i in range(len(values)):
        size = min(one, eighth * rough_log2(one + abs(values[i])))
        values[i] = size if values[i] >= 0 else -size


@inlined
def write_row(known: Known, outlook: Outlook, row: Row, out: Observation, start: int) -> int:
    """Its quantities, not yet squashed. Returns where they end."""
    route, place, per_bit = (
        known.routes[unsigned(row.route)],
        unsigned(row.backlog),
        1 / known.status.unit_bits,
    )
    end = write(_head(known, known.backlogs[place], outlook.summaries[place], per_bit), out, start)
    end = write(_worth(known, outlook, row, route, per_bit), out, end)
    end = write(_path_ahead(known, outlook, route, per_bit), out, end)
    return write(_ends(known, outlook, route), out, end)


@inlined
def survey(known: Known, scratch: Any, env: int) -> None:
    summarise(known, outlook_of(scratch, env))
    find_congestion(known, outlook_of(scratch, env))


@internal
def describe(
    known: Known, scratch: Any, env: int, first: int, count: int, by_route: bool, out: Observation
) -> None:
    outlook = outlook_of(scratch, env)
    for k in range(count):
        row = known.rows[unsigned(first + k)]
        write_row(known, outlook, row, out, _WIDTH * (row.route if by_route else k))
    squash(out[: len(out) if by_route else _WIDTH * count])
