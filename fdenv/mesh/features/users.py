"""What each user is known to have had so far. In a mesh without users, every station counts as one.

As in the results, a user's throughput is the mean of its transfers' sizes over their delays. A transfer that
waits counts as if it went on at once at the mean rate of the links, and a dropped one counts as 0.
"""

from fdenv.core.compiled import inlined, internal, unsigned
from fdenv.mesh.features.scratch import Outlook
from fdenv.mesh.simulator.state import Known

_STEPS_AHEAD = 16.0  # the most that a transfer is credited with, since a full buffer never ends
_FIRST_THROUGHPUT = 0.25  # of a user without transfers


@inlined
def user_of(known: Known, transfer: int) -> int:
    """The node that a transfer counts for: its source if that is a user, or if it goes to the core."""
    ends = known.traffic.transfers[unsigned(transfer)]
    is_uplink = ends.destination == known.status.stations or known.nodes[ends.source].is_user
    return unsigned(ends.source if is_uplink else ends.destination)


@inlined
def age_of(known: Known, transfer: int) -> int:
    """The steps that have passed since it arrived."""
    return known.status.step - known.traffic.transfers[unsigned(transfer)].arrival_step


@inlined
def best_throughput(known: Known, transfer: int) -> float:
    """Of a transfer that waits."""
    per_bit, undelivered = 1.0 / known.status.unit_bits, known.traffic.undelivered[unsigned(transfer)]
    delivered = (known.traffic.transfers[unsigned(transfer)].bits - undelivered) * per_bit
    ahead = min(undelivered * per_bit, _STEPS_AHEAD)
    return (delivered + ahead) / (age_of(known, transfer) + max(ahead, 1.0))


@inlined
def _count_outcomes(known: Known, outlook: Outlook) -> None:
    traffic, status = known.traffic, outlook.status
    for node in range(len(known.nodes) if status.outcomes_counted == 0 else 0):
        user = outlook.users[node]
        user.ended, user.dropped, user.ended_throughput = 0, 0, 0.0
    for i in range(status.outcomes_counted, traffic.tally.ended):
        outcome = traffic.outcomes[i]
        user = outlook.users[user_of(known, outcome.transfer)]
        user.ended += 1
        if outcome.delay_steps:
            size = traffic.transfers[outcome.transfer].bits / known.status.unit_bits
            user.ended_throughput += size / outcome.delay_steps
        else:
            user.dropped += 1
    status.outcomes_counted = traffic.tally.ended


@internal
def measure_users(known: Known, outlook: Outlook) -> None:
    traffic, status, users = known.traffic, outlook.status, outlook.users
    _count_outcomes(known, outlook)
    for node in range(len(known.nodes)):
        users[node].waiting, users[node].throughput = 0, users[node].ended_throughput
    while status.first_waiting < traffic.tally.arrived and traffic.undelivered[status.first_waiting] == 0:
        status.first_waiting += 1
    for transfer in range(status.first_waiting, traffic.tally.arrived):
        if traffic.undelivered[transfer] > 0:
            user = users[user_of(known, transfer)]
            user.waiting += 1
            user.throughput += best_throughput(known, transfer)
    total, served = 0.0, 0
    for node in range(len(known.nodes)):
        count = users[node].ended + users[node].waiting
        users[node].throughput = users[node].throughput / count if count else _FIRST_THROUGHPUT
        total, served = total + (count > 0) * users[node].throughput, served + (count > 0)
    status.mean_throughput = total / served if total > 0 else _FIRST_THROUGHPUT
