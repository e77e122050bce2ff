"""What the features and the rules work out from the known state. A batch holds only what its features need.

`Outlook` serves "hops-v1", "users-v1" and the rules, and "hops-v2" adds `Booking`. Each has a `status`, which
is zeroed when an episode starts. Sizes are in `unit_bits`.
"""

from typing import Annotated, Any, NamedTuple

from fdenv.core.compiled import pasted
from fdenv.core.records import Float32, Int32, Table

HORIZONS = 32
"""The deadlines that a beam tells apart: a step each, or more if some bits have longer."""


class OutlookStatus:
    channel_version: int  # for which the shortest paths were found
    outcomes_counted: int  # in `users`
    first_waiting: int  # no earlier transfer is still on its way
    mean_throughput: float  # of the users


class NodeLoad:
    """Of what is known to wait at a node. Sums are for each beam."""

    bits: float
    demand: float  # Σ bits / steps left
    inbound: float  # the demand that is offered to it
    value_per_bit: float  # the highest of its queues
    inbound_value_per_bit: float  # the highest that is offered to it


class LinkLoad:
    airtime: Float32  # unit_bits over its known rate
    relay_rate: Float32  # while its receiver sends too, over unit_bits
    congestion: Float32  # airtime × the demand on its beams
    delay: Float32  # airtime × the wait that the use of its beams suggests
    weight: Float32  # of the queues that it could serve


class Path:
    """From a queue to its destination. Each sum is over the links of the path that makes it least."""

    airtime: Float32
    slowest: Float32  # the most airtime of one link on that path
    congestion: Float32
    delay: Float32


class Summary:
    """Of a backlog."""

    scheduled: float  # bits that hops were to take from it since it was reported
    steps_left: float  # of the head
    head_bits: float  # undelivered, wherever they are
    head_share: float  # of those that wait here
    head_value_per_bit: float
    head_slack: float
    demand: float
    value_per_bit: float  # the most of any front part of the queue
    front_size: float  # of that part
    first_value_per_bit: float  # of the front `unit_bits`
    slack: float  # the least of a transfer that can still finish
    weight: float  # Σ weight × the share of the undelivered bits that waits here, of those


class UserService:
    """What a station has had of the transfers from and for it. Throughputs are in `unit_bits` a step."""

    ended: Int32
    dropped: Int32
    waiting: Int32
    ended_throughput: float  # summed over the transfers
    throughput: float  # the mean over those that have ended or wait


class Outlook(NamedTuple):
    status: Annotated[OutlookStatus, OutlookStatus]
    nodes: Annotated[Table[NodeLoad], NodeLoad, "nodes"]
    links: Annotated[Table[LinkLoad], LinkLoad, "links"]
    paths: Annotated[Table[Path], Path, "pairs"]
    summaries: Annotated[Table[Summary], Summary, "segments"]
    users: Annotated[Table[UserService], UserService, "nodes"]


class BookingStatus:
    tested_until: int  # 1 + the last step for which the schedulability test was made
    horizons_per_step: float  # in that test


class LinkCost:
    was_on: Int32  # in the last step; 0 if not
    rate_lost: Float32  # its rate alone over its rate on air, less 1, lately
    interference_caused: Float32  # the rate that it has lately cost the other links on air, over unit_bits
    slowed_airtime: Float32
    cost: Float32
    urgency: Float32  # of the admitted reservations that start on it


class Beam:
    share: Float32  # 1 / the panel's beams
    busy: Float32  # the share of steps in which it was lately on air
    work: Float32  # Σ airtime of the reservations on it
    load: Float32  # Σ airtime / (steps left + 1)
    pressure: Float32  # the mean of `busy` and `load`, lately
    urgency: Float32  # as a link's
    spare: Annotated[Any, ("f4", (HORIZONS,))]  # the steps left free before this and each later horizon


class CostToGo:
    """From a queue to its destination."""

    cost: Float32
    cheapest_route: Int32
    inflow: Float32  # the bits that hops were to bring since the report
    inflow_value_per_bit: Float32


class QueueResult:
    """Of the schedulability test, for a backlog."""

    first_row: Int32
    is_tested: bool
    laxity: Float32
    refused: Float32
    steps_behind: Float32
    value_per_work: Float32
    likely_value_per_bit: Float32
    urgency: Float32
    admitted_urgency: Float32
    turn_slack: Float32
    turn_urgency: Float32


class RowResult:
    routed: Float32
    admitted: Float32
    margin: Float32
    load_ahead: Float32


class Reservation:
    backlog: Int32
    transfer: Int32
    route: Int32  # the first of its path
    by_priority: Int32  # the reservation that has this place
    priority: Float32
    bits: Float32
    queued: Float32  # with the bits ahead of it
    steps_left: Float32
    slack: Float32
    turn_slack: Float32  # if it waited for all reservations of higher priority
    cost: Float32  # its queue's cost to go


class Estimate:
    """Of a transfer, over its reservations."""

    weight: Float32
    work: Float32  # Σ bits × cost
    margin: Float32  # the least
    turn_slack: Float32  # likewise


class Booking(NamedTuple):
    status: Annotated[BookingStatus, BookingStatus]
    links: Annotated[Table[LinkCost], LinkCost, "links"]
    beams: Annotated[Table[Table[Beam]], Beam, "panels", "sides"]  # sending, then receiving
    to_go: Annotated[Table[CostToGo], CostToGo, "pairs"]
    queues: Annotated[Table[QueueResult], QueueResult, "segments"]
    rows: Annotated[Table[RowResult], RowResult, "routes"]
    reservations: Annotated[Table[Reservation], Reservation, "segments"]
    estimates: Annotated[Table[Estimate], Estimate, "transfers"]


@pasted
def outlook_of(scratch: Any, env: int) -> Outlook:
    status, nodes, links, paths, summaries, users = scratch[0]
    return Outlook(status[env], nodes[env], links[env], paths[env], summaries[env], users[env])


@pasted
def booking_of(scratch: Any, env: int) -> Booking:
    status, links, beams, to_go, queues, rows, reservations, estimates = scratch[1]
    return Booking(
        status[env],
        links[env],
        beams[env],
        to_go[env],
        queues[env],
        rows[env],
        reservations[env],
        estimates[env],
    )
