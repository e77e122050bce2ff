"""A proven upper bound on completed flows. docs/explanation/frame-planners.md gives the argument.

The LP solver and the local search only suggest prices. Every claim rests on a certificate: a Lagrangian
bound worked out here from those prices, with a ceiling from exact pricing.
"""

import contextlib
import math

import numpy as np

from fdenv.core.arrays import Floats
from fdenv.core.selection.exact import best_set, new_tree
from fdenv.core.selection.local import new_selection
from fdenv.core.selection.table import rates_of
from fdenv.frame.instance import Instance, expect_instance
from fdenv.frame.physics import network_of
from fdenv.radio.stations import duplex_mode
from fdenv_agents.frame.search.beams import Branch, beam_rows, root_of
from fdenv_agents.frame.search.budget import EXACT_RATE, Budget, effort_level
from fdenv_agents.frame.search.master import Master, Solution
from fdenv_agents.frame.search.queues import MOST_LINKS, Queues, queues_of, table_of

DEFAULT_EFFORT = 2.0
_TOLERANCE = 1e-6  # added before rounding down; the sums' own errors are far smaller


def upper_bound(instance: Instance, duplex: str = "full", effort: float = DEFAULT_EFFORT) -> int:
    """A number of flows that no schedule exceeds. More `effort`, about a second a unit, may lower it."""
    expect_instance(instance, "call fdenv_agents.upper_bound(mesh)")
    duplex, budget = duplex_mode("duplex", duplex), Budget(effort_level("effort", effort), None)
    net = network_of(instance)
    queues = queues_of(net, duplex)
    root = root_of(queues)
    if not root.may.any():
        return 0
    proof = _Proof(queues, root)
    if len(queues.beams) > MOST_LINKS or not effort:
        return proof.bound(root)
    master = Master(table_of(net, queues, duplex), queues, budget, seed=0)
    with contextlib.closing(master):
        proof.certify(master, master.relax(root, 100, until_left=0.75))
        bound = proof.bound(root)
        while proof.refutes(master, root, bound):
            bound -= 1
    return min(bound, proof.bound(root))


def _beam_certificate(queues: Queues, root: Branch) -> tuple[float, Floats]:
    """The bound that the beams alone give, as if there were no interference."""
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    beams = beam_rows(queues)
    flows, places = beams.rows.shape
    cells = beams.rows.ravel(), np.repeat(np.arange(flows), places)
    table = csr_array((beams.weights.ravel(), cells), shape=(len(beams.limits), flows))
    result = linprog(-np.ones(flows), table, beams.limits, bounds=np.column_stack([root.must, root.may]))
    price = np.maximum(0.0, -result.ineqlin.marginals) if result.success else np.zeros(len(beams.limits))
    return float(price @ beams.limits), 1 - price @ table


class _Proof:
    """Certificates. Each says, of any schedule: completed ≤ constant + Σ profit over the completed flows."""

    def __init__(self, queues: Queues, root: Branch) -> None:
        constant, profit = _beam_certificate(queues, root)
        self._queues, self._constants, self._profits = queues, np.array([constant]), profit[None]

    def _values(self, branch: Branch) -> Floats:
        gains = np.maximum(self._profits, 0.0) @ (branch.may & ~branch.must)
        return self._constants + self._profits @ branch.must + gains + _TOLERANCE

    def bound(self, branch: Branch) -> int:
        return min(int(branch.may.sum()), math.floor(self._values(branch).min()))

    def certify(self, master: Master, solution: Solution) -> bool:
        """Add the certificate at the solution's prices. Says whether the master gained a column."""
        most_work = int(max(0.0, master.budget.left) / EXACT_RATE)
        least = solution.frame_price * (1 + 1e-7)
        table, selection, rates = master.table, new_selection(solution.price), np.zeros(len(solution.price))
        size, _, ceiling = best_set(table, selection, new_tree(table), 0, least, most_work)
        master.budget.spend(selection.work[0] * EXACT_RATE)
        self._constants = np.append(self._constants, ceiling + solution.beam_value)
        self._profits = np.vstack([self._profits, solution.profit])
        if size:
            rates_of(table, selection.members, size, rates)
            master.add_columns(rates[None])
        return size > 0

    def refutes(self, master: Master, root: Branch, target: int) -> bool:
        """Whether it is proven, within the budget, that no schedule completes `target` flows or more."""
        waiting = [root]
        while waiting:
            if master.budget.share_left <= 0:
                return False
            branch = waiting.pop()
            if branch.is_empty or self.bound(branch) < target:
                continue
            branch = branch.narrowed(self._profits, self._values(branch) - target)
            if branch.is_empty:
                continue
            solution = master.relax(branch, 3)
            flows = solution.undecided()
            if solution.value < target - _TOLERANCE:
                if not self.certify(master, solution) and self.bound(branch) >= target:
                    return False
                waiting.append(branch)
            elif len(flows):
                flow = solution.flow_to_split_on(self._queues, flows)
                waiting += [branch.with_flows(flow), branch.without_flows(flow)]
            else:
                return False  # these flows fit, if slots may be shared in fractions
        return True
