"""The best rule that we can write by hand: a product of powers, with a test for detours."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from fdenv.core.compiled import internal, unsigned
from fdenv.core.settings import Checked, number, setting
from fdenv.mesh.features.outlook import bits_in, steps_left, summarise
from fdenv.mesh.features.scratch import outlook_of
from fdenv.mesh.simulator.state import Known
from fdenv_agents.mesh.classical import routes
from fdenv_agents.mesh.policy import MeshRule

_power = number(-100, 100)
_factor = number(0, 1e6)


class Powers(NamedTuple):
    density: float
    slack: float
    airtime: float
    next_queue: float
    relay_load: float
    relay_loss: float
    scheduled: float
    detour_cost: float
    most_extra: float
    least_density: float


@internal
def weigh(known: Known, scratch: Any, env: int, powers: Powers) -> None:
    outlook = outlook_of(scratch, env)
    summarise(known, outlook)
    per_bit, place, own = 1.0 / known.status.unit_bits, -1, 0.0
    for i in range(known.status.rows):
        row = known.rows[i]
        route, queue = known.routes[unsigned(row.route)], outlook.summaries[unsigned(row.backlog)]
        link, best = outlook.links[unsigned(row.link)], outlook.paths[unsigned(route.queue)].airtime
        if row.backlog != place:
            place, gone = (
                row.backlog,
                min(1.0, queue.scheduled / (known.backlogs[row.backlog].bits * per_bit)),
            )
            own = powers.density * math.log(queue.value_per_bit + 1e-9) - powers.scheduled * gone
            own -= powers.slack * math.log(2.0 + queue.slack) + powers.airtime * math.log(best)
        extra = max(0.0, link.airtime + outlook.paths[unsigned(route.next_queue)].airtime - best)
        row.priority = 0.0
        can_wait = steps_left(known, known.backlogs[place]) == math.inf
        if (queue.value_per_bit > powers.least_density or can_wait) and extra <= powers.most_extra:
            rx = known.links[unsigned(row.link)].rx_node
            ahead = powers.next_queue * bits_in(known, route.next_queue) * per_bit
            rate_lost = max(0.0, 1.0 - link.relay_rate * link.airtime)
            ahead += powers.relay_loss * rate_lost * known.nodes[unsigned(rx)].sending
            if rx != route.destination:
                ahead += powers.relay_load * outlook.nodes[unsigned(rx)].demand
            row.priority = math.exp(own - powers.detour_cost * extra) / (1.0 + ahead)


@dataclass(frozen=True)
class Greedy(MeshRule, Checked):
    """Serve the most weight per bit first, of transfers that can still finish, and go round known fades."""

    detour_links: int | None = routes(1)
    density: float = setting(_power, "exponent of the value per bit: weight / undelivered bits", 1.07)
    slack: float = setting(_power, "exponent of 1 / (2 + the steps to spare)", 0.68)
    airtime: float = setting(_power, "exponent of 1 / the airtime to the destination", 0.16)
    next_queue: float = setting(_factor, "how much the receiver's queue holds a hop back", 0.19)
    relay_load: float = setting(_factor, "how much the demand on a relay holds it back", 0.25)
    relay_loss: float = setting(_factor, "how much the receiver's self-interference holds it back", 1.0)
    scheduled: float = setting(_factor, "how much service since the queue's report holds it back", 1.0)
    detour_cost: float = setting(_factor, "the priority is times exp(−this × the extra airtime)", 5.8)
    most_extra: float = setting(_factor, "no hop adds more airtime than this, in steps", 1.9)
    least_density: float = setting(_factor, "a queue with deadlines and less value per bit stays idle", 0.01)
    rule, scratch_parts = staticmethod(weigh), 1

    def parameters(self) -> Powers:
        return Powers(*(getattr(self, name) for name in Powers._fields))
