"""Splitting the choice of flows. On each link, the flows that complete can be taken to be the shortest."""

import numpy as np

from fdenv.model.links import Floats, Numbers
from fdenv_agents.search.beams import Branch
from fdenv_agents.search.links import Queues
from fdenv_agents.search.master import Solution

_WHOLE = 1e-6


def undecided(solution: Solution) -> Numbers:
    """The flows that are served in part, from the least served to the most."""
    served = solution.served
    flows = np.flatnonzero((served > _WHOLE) & (served < 1 - _WHOLE))
    return flows[np.argsort(served[flows], kind="stable")]


def with_flows(queues: Queues, branch: Branch, flows: Numbers) -> Branch:
    must = branch.must.copy()
    for f in flows:
        must[queues.start[queues.link[f]] : f + 1] = True
    return Branch(must, branch.may)


def without_flows(queues: Queues, branch: Branch, flows: Numbers) -> Branch:
    may = branch.may.copy()
    for f in flows:
        may[f : queues.start[queues.link[f] + 1]] = False
    return Branch(branch.must, may)


def is_empty(branch: Branch) -> bool:
    return bool((branch.must & ~branch.may).any())


def narrowed(queues: Queues, branch: Branch, profit: Floats, slack: Floats) -> Branch:
    """Settle each flow whose other choice would cost more than the slack, in any row of `profit`."""
    free, slack = branch.may & ~branch.must, slack[:, None]
    branch = without_flows(queues, branch, np.flatnonzero(free & (profit < -slack).any(axis=0)))
    return with_flows(queues, branch, np.flatnonzero(free & (profit > slack).any(axis=0)))


def flow_to_split_on(queues: Queues, solution: Solution, flows: Numbers) -> Numbers:
    """Of `flows`, the one that is furthest from a decision, counted in the time that is at stake."""
    served = solution.served[flows]
    stake = (1 - solution.profit[flows]) * queues.xi[flows]
    return flows[[np.argmax(np.minimum(1.5 * served, 1 - served) * stake)]]
