"""The paper's contention graph."""

from typing import TYPE_CHECKING

import numpy as np

from fdenv.errors import InputError
from fdenv.model.instance import Instance
from fdenv.model.links import LinkBudget
from fdenv.model.schedule import duplex_mode
from fdenv.model.settings import number

if TYPE_CHECKING:
    import networkx as nx

PAPER_SIGMA = 1e-3
MAX_EDGES = 5_000_000

threshold = number(0, 1e30, above=True)


def contention_graph(instance: Instance, sigma: float = PAPER_SIGMA, duplex: str = "full") -> "nx.Graph":
    """A node for each flow's id, and an edge between flows that may not be on air together.

    Nodes have `tx`, `rx`, `demand_gbps` and `xi`. An edge's `reason` is the first that applies of
    "same transmitter", "same receiver", "half duplex", "self-interference" and "interference". Edges
    with one of the last two also have `relative_interference`, the larger of the two directions.
    """
    import networkx as nx  # a fifth of a second that stepping an env does not need

    sigma, half = threshold("sigma", sigma), duplex_mode("duplex", duplex) == "half"
    budget, tx, rx, flows = LinkBudget(instance), instance.tx, instance.rx, instance.flows
    graph = nx.Graph(name=instance.name, sigma=sigma, duplex=duplex)
    for flow, xi in zip(flows, budget.xi.tolist(), strict=True):
        graph.add_node(flow.id, tx=flow.tx, rx=flow.rx, demand_gbps=flow.demand_gbps, xi=xi)
    edges = 0
    for f in range(len(flows)):
        one, later = np.array([f]), np.arange(f + 1, len(flows))
        caused, suffered = budget.relative_interference(one, later), budget.relative_interference(later, one)
        worst = np.maximum(caused, suffered)
        feeds, fed = tx[f] == rx[later], rx[f] == tx[later]
        reasons = {
            "same transmitter": tx[f] == tx[later],
            "same receiver": rx[f] == rx[later],
            "half duplex": half & (feeds | fed),
            "self-interference": (worst > sigma) & np.where(caused >= suffered, feeds, fed),
            "interference": worst > sigma,
        }
        reason = np.select(list(reasons.values()), list(reasons), "")
        edges += int(np.count_nonzero(reason))
        if edges > MAX_EDGES:
            raise InputError(
                f"{instance.name}: the contention graph exceeds the limit of {MAX_EDGES:,} edges"
            )
        for i in np.flatnonzero(reason):
            level = {"relative_interference": float(worst[i])} if reason[i].endswith("interference") else {}
            graph.add_edge(flows[f].id, flows[later[i]].id, reason=str(reason[i]), **level)
    return graph
