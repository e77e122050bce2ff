"""The feature set "users-v1": "hops-v1", and how the user of the queue's first transfer has fared."""

from typing import Any, NamedTuple

from fdenv.core.arrays import Observation, write
from fdenv.core.compiled import inlined, internal, unsigned
from fdenv.mesh.features.hops_v1 import NAMES as SHARED_NAMES
from fdenv.mesh.features.hops_v1 import squash, write_row
from fdenv.mesh.features.hops_v1 import survey as survey_shared
from fdenv.mesh.features.outlook import LONG
from fdenv.mesh.features.scratch import Outlook, outlook_of
from fdenv.mesh.features.users import age_of, best_throughput, measure_users, user_of
from fdenv.mesh.simulator.records import NONE, Row
from fdenv.mesh.simulator.state import Known

_YES = 255.0  # shown as 1
_SEGMENTS_SEEN = 4


class User(NamedTuple):
    from_user: float
    head_age: float
    head_throughput: float
    user_links: float
    user_throughput: float
    user_standing: float
    least_standing: float
    user_ended: float
    user_waiting: float
    user_dropped: float
    user_dropped_share: float


NAMES = (*SHARED_NAMES, *User._fields)
_WIDTH = len(NAMES)


@inlined
def _least_throughput(known: Known, outlook: Outlook, number: int) -> float:
    """Of the users with bits near the front of the queue whose head is this segment."""
    least = LONG
    for _ in range(_SEGMENTS_SEEN):
        segment = known.traffic.segments[unsigned(number)]
        least, number = min(least, outlook.users[user_of(known, segment.transfer)].throughput), segment.next
        if number == NONE:
            break
    return least


@inlined
def _user(known: Known, outlook: Outlook, row: Row) -> User:
    head = known.backlogs[unsigned(row.backlog)].head
    transfer = known.traffic.segments[unsigned(head)].transfer
    node, per_mean = user_of(known, transfer), 1.0 / outlook.status.mean_throughput
    user = outlook.users[node]
    return User(
        from_user=_YES * known.nodes[unsigned(known.links[unsigned(row.link)].tx_node)].is_user,
        head_age=age_of(known, transfer) / 8.0,
        head_throughput=255.0 * best_throughput(known, transfer),
        user_links=min(1.0 * known.nodes[node].distance, LONG),
        user_throughput=255.0 * user.throughput,
        user_standing=32.0 * user.throughput * per_mean,
        least_standing=32.0 * _least_throughput(known, outlook, head) * per_mean,
        user_ended=1.0 * user.ended,
        user_waiting=1.0 * user.waiting,
        user_dropped=1.0 * user.dropped,
        user_dropped_share=255.0 * user.dropped / (user.ended + 1.0),
    )


@inlined
def survey(known: Known, scratch: Any, env: int) -> None:
    survey_shared(known, scratch, env)
    measure_users(known, outlook_of(scratch, env))


@internal
def describe(
    known: Known, scratch: Any, env: int, first: int, count: int, by_route: bool, out: Observation
) -> None:
    outlook = outlook_of(scratch, env)
    for k in range(count):
        row = known.rows[unsigned(first + k)]
        end = write_row(known, outlook, row, out, _WIDTH * (row.route if by_route else k))
        write(_user(known, outlook, row), out, end)
    squash(out[: len(out) if by_route else _WIDTH * count])
