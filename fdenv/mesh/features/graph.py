"""The known state of a mesh as typed nodes and edges, which docs/reference/envs/mesh.md defines."""

import math
from typing import Any, NamedTuple

from fdenv.core.arrays import Floats, Numbers, Observation, Records, write
from fdenv.core.compiled import as_int, compiled, inlined, internal, unsigned
from fdenv.mesh.arrays import BITS_PER_MBIT, NO_DEADLINE
from fdenv.mesh.features.interferers import Interferers, update
from fdenv.mesh.features.outlook import idle_steps, loss_age_steps
from fdenv.mesh.simulator.queues import queue_number
from fdenv.mesh.simulator.records import NONE, Segment
from fdenv.mesh.simulator.state import KNOWN, Arrays, Known, known_of, past_hops
from fdenv.mesh.stepping import place_of

NODE_FEATURES = {
    "padding": (),
    "hop": ("links_to_go", "links_saved"),
    "station": ("x_m", "y_m", "z_m", "gateway", "user", "half_duplex", "has_buffer", "room_mbit"),
    "core": ("lag_steps", "shared_power"),
    "panel": ("beams",),
    "link": ("was_on", "backoff_db", "link_mbit", "snr_db", "loss_db", "loss_age_steps", "others_db"),
    "queue": ("scheduled_mbit", "queue_mbit", "idle_steps"),
    "transfer": (
        "place",
        "waiting_mbit",
        "undelivered_mbit",
        "weight",
        "has_deadline",
        "steps_left",
        "age_steps",
    ),
}
EDGE_TYPES = (
    "padding",
    "wired",
    "panel_of",
    "tx",
    "rx",
    "tx_panel",
    "rx_panel",
    "waits_at",
    "destination",
    "over",
    "takes_from",
    "adds_to",
    "waits_in",
    "interferes",
)
_HOP, _STATION, _CORE, _PANEL, _LINK, _QUEUE, _TRANSFER = range(1, len(NODE_FEATURES))
_WIRED, _PANEL_OF, _TX, _RX, _TX_PANEL, _RX_PANEL, _WAITS_AT, _DESTINATION = range(1, 9)
_OVER, _TAKES_FROM, _ADDS_TO, _WAITS_IN, _INTERFERES = range(9, len(EDGE_TYPES))
_WAS_ON, _BACKOFF_DB = map(NODE_FEATURES["link"].index, ("was_on", "backoff_db"))
_SCHEDULED_MBIT = NODE_FEATURES["queue"].index("scheduled_mbit")
_LEAST_SNR = 1e-10


class Graph(NamedTuple):
    """Of one env, or with the env as a first axis. The last node is always padding."""

    x: Observation  # (nodes, most features)
    node_type: Numbers  # (nodes,)
    edge_index: Numbers  # (2, edges) sources and targets
    edge_type: Numbers  # (edges,)
    edge_attr: Observation  # (edges, 1)


class Sites(NamedTuple):
    """What the simulator does not keep, with the env as the first axis."""

    places_m: Floats  # (stations, 3)
    gateway: Any  # (stations,)
    station_of: Numbers  # (panels,)


class _Firsts(NamedTuple):
    """The first node of each type. Hops come before them all, and the core after the stations."""

    station: int
    panel: int
    link: int
    queue: int
    transfer: int


@inlined
def _fits(graph: Graph, node: int) -> bool:
    return node < len(graph.x) - 1


@inlined
def _node(graph: Graph, node: int, kind: int, features: Any) -> None:
    if _fits(graph, node):
        graph.node_type[unsigned(node)] = kind
        write(features, graph.x[unsigned(node)], as_int(0))


@inlined
def _edge(graph: Graph, count: int, kind: int, source: int, target: int) -> int:
    """Write edge number `count`, as padding if it lacks a node. Returns the next number."""
    if count < len(graph.edge_type):
        place, last = unsigned(count), len(graph.x) - 1
        fits = max(source, target) < last
        graph.edge_index[0, place], graph.edge_index[1, place] = (source, target) if fits else (last, last)
        graph.edge_type[place] = kind * fits
    return count + 1


@internal
def _add_stations(known: Known, sites: Sites, env: int, first: _Firsts, graph: Graph) -> int:
    """With their panels and the core. Returns the number of edges so far, as the others here do."""
    status, table, edges = known.status, known.table, as_int(0)
    core, places_m, station_of = first.station + status.stations, sites.places_m[env], sites.station_of[env]
    _node(graph, core, as_int(_CORE), (1.0 * status.lag_steps, 1.0 * status.shared_power))
    for panel in range(status.panels):
        station, node = station_of[panel], first.station + station_of[panel]
        _node(graph, first.panel + panel, as_int(_PANEL), (1.0 * table.beams[panel],))
        edges = _edge(graph, edges, as_int(_PANEL_OF), first.panel + panel, node)
        if panel > 0 and station == station_of[panel - 1]:
            continue
        own, buffer = known.nodes[station], known.traffic.buffers[station]
        is_gateway = sites.gateway[env, station]
        has_buffer = buffer.size < math.inf
        features = (
            places_m[station, 0],
            places_m[station, 1],
            places_m[station, 2],
            1.0 * is_gateway,
            1.0 * own.is_user,
            1.0 * (table.half_duplex[panel] >= 0),
            1.0 * has_buffer,
            buffer.room / BITS_PER_MBIT if has_buffer else 0.0,
        )
        _node(graph, node, as_int(_STATION), features)
        if is_gateway:
            edges = _edge(graph, edges, as_int(_WIRED), node, core)
    return edges


@internal
def _add_links(
    known: Known, pairs: Records, others_db: Floats, first: _Firsts, graph: Graph, edges: int
) -> int:
    for number in range(len(known.links)):
        link, node = known.links[number], first.link + number
        features = (
            0.0,  # these two come from `_add_own_hops`
            0.0,
            known.solo[number] / BITS_PER_MBIT,
            10.0 * math.log10(max(known.table.snr[number], _LEAST_SNR)),
            pairs[min(link.tx, link.rx) * known.status.stations + max(link.tx, link.rx)].applied_db,
            1.0 * loss_age_steps(known, number),
            others_db[number],
        )
        _node(graph, node, as_int(_LINK), features)
        edges = _edge(graph, edges, as_int(_TX), node, first.station + link.tx)
        edges = _edge(graph, edges, as_int(_RX), node, first.station + link.rx)
        edges = _edge(graph, edges, as_int(_TX_PANEL), node, first.panel + known.table.tx[number])
        edges = _edge(graph, edges, as_int(_RX_PANEL), node, first.panel + known.table.rx[number])
    return edges


@inlined
def _queue_node(known: Known, queue: int, first: _Firsts) -> int:
    """NONE if no bits are known to wait there."""
    place = known.traffic.queues[unsigned(queue)].place
    return NONE if place == NONE or known.backlogs[place].head == NONE else first.queue + place


@internal
def _add_queues_and_hops(known: Known, first: _Firsts, graph: Graph, edges: int) -> int:
    for place in range(known.traffic.tally.active):
        backlog, queue, node = known.backlogs[place], as_int(known.traffic.active[place]), first.queue + place
        if backlog.head != NONE:
            features = 0.0, backlog.bits / BITS_PER_MBIT, 1.0 * idle_steps(known, queue)
            _node(graph, node, as_int(_QUEUE), features)
            destination = queue % (known.status.stations + 1)
            edges = _edge(graph, edges, as_int(_WAITS_AT), node, first.station + backlog.node)
            edges = _edge(graph, edges, as_int(_DESTINATION), node, first.station + destination)
    for row in range(min(known.status.rows, first.station)):
        route, node = known.routes[known.rows[row].route], place_of(known, row)
        _node(graph, node, as_int(_HOP), (1.0 * route.links_to_go, 1.0 * route.links_saved))
        edges = _edge(graph, edges, as_int(_OVER), node, first.link + route.link)
        edges = _edge(graph, edges, as_int(_TAKES_FROM), node, first.queue + known.rows[row].backlog)
        next_queue = _queue_node(known, route.next_queue, first)
        if next_queue != NONE:
            edges = _edge(graph, edges, as_int(_ADDS_TO), node, next_queue)
    return edges


@internal
def _add_own_hops(known: Known, first: _Firsts, graph: Graph) -> None:
    """What the scheduler remembers: the last step's links, and its hops since the last report."""
    now, reported = known.status.step, known.traffic.tally.step
    for step in range(max(0, min(reported, now - 1)), now):
        hops = past_hops(known, step)
        for i in range(len(hops)):
            hop, link = hops[i], first.link + hops[i].link
            if step == now - 1 and _fits(graph, link):
                graph.x[link, _WAS_ON], graph.x[link, _BACKOFF_DB] = 1.0, hop.backoff_db
            queue = queue_number(known.status, known.links[hop.link].tx_node, hop.destination)
            node = _queue_node(known, queue, first)
            if step >= reported and node != NONE and _fits(graph, node):
                graph.x[node, _SCHEDULED_MBIT] += hop.expected / BITS_PER_MBIT


@inlined
def _transfer_features(known: Known, segment: Segment, place: int) -> tuple[float, ...]:
    transfer, step = known.traffic.transfers[segment.transfer], known.status.step
    has_deadline = segment.deadline_step != NO_DEADLINE
    return (
        1.0 * place,
        segment.bits / BITS_PER_MBIT,
        max(known.traffic.undelivered[segment.transfer], segment.bits) / BITS_PER_MBIT,
        transfer.weight,
        1.0 * has_deadline,
        has_deadline * (segment.deadline_step - step + 1.0),
        step - transfer.arrival_step + 1.0,
    )


@internal
def _add_transfers(known: Known, most: int, first: _Firsts, graph: Graph, edges: int) -> tuple[int, int]:
    """Returns the number of nodes too."""
    node = first.transfer
    for queue in range(known.traffic.tally.active):
        number, place = known.backlogs[queue].head, as_int(0)
        while number != NONE and place < most:
            segment = known.traffic.segments[number]
            _node(graph, node, as_int(_TRANSFER), _transfer_features(known, segment, place))
            edges = _edge(graph, edges, as_int(_WAITS_IN), node, first.queue + queue)
            number, node, place = segment.next, node + 1, place + 1
    return node, edges


@internal
def _add_interference(lists: Interferers, first: _Firsts, graph: Graph, edges: int) -> int:
    for victim in range(first.queue - first.link):
        for place in range(lists.links.shape[1]):
            link = lists.links[victim, place]
            if link == NONE:
                break
            if edges < len(graph.edge_attr) and _fits(graph, first.link + max(link, victim)):
                graph.edge_attr[edges, 0] = lists.inr_db[victim, place]
            edges = _edge(graph, edges, as_int(_INTERFERES), first.link + link, first.link + victim)
    return edges


@compiled
def describe(
    arrays: Arrays, sites: Sites, kept: Interferers, first_env: int, rows: int, transfers: int, out: Graph
) -> tuple[int, int]:
    """Into zeros, but for `edge_index`. Returns the most nodes and edges that a graph needs."""
    most_nodes, most_edges = 0, 0
    for i in range(len(out.x)):
        env = first_env + i
        known, pairs = known_of(arrays, env), arrays.pairs[env, KNOWN]
        graph = Graph(out.x[i], out.node_type[i], out.edge_index[i], out.edge_type[i], out.edge_attr[i])
        lists = Interferers(
            kept.links[env], kept.inr_db[env], kept.others_db[env], kept.losses_db[env], kept.is_stale[env]
        )
        update(known, pairs, lists)
        panel = rows + known.status.stations + 1
        link = panel + known.status.panels
        queue = link + known.status.links
        first = _Firsts(rows, panel, link, queue, queue + known.traffic.tally.active)
        edges = _add_stations(known, sites, env, first, graph)
        edges = _add_links(known, pairs, lists.others_db, first, graph, edges)
        edges = _add_queues_and_hops(known, first, graph, edges)
        _add_own_hops(known, first, graph)
        nodes, edges = _add_transfers(known, transfers, first, graph, edges)
        edges = _add_interference(lists, first, graph, edges)
        for place in range(edges, len(graph.edge_type)):
            graph.edge_index[0, place] = graph.edge_index[1, place] = len(graph.x) - 1
        most_nodes, most_edges = max(most_nodes, nodes + 1), max(most_edges, edges)
    return most_nodes, most_edges
