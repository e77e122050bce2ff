"""The records that hold a mesh in play. `state` lays them out in arrays.

A *node* is where bits wait: a station that is no gateway, or the core, which has the number after the last
station's. The queue at a node for a destination has the number node × nodes + destination. Directed links 2k
and 2k + 1 are the two ways over the mesh's link k. Rates are bits a step.
"""

from typing import Annotated

from fdenv.core.records import Int16, Int32

NONE = -1
"""As the number of a segment, link, route, row or queue."""
ALL_ROUTES = 2**30
"""As `detour_links`."""


class Status:
    # Which meshes this env plays: index, index + stride, … of the stream.
    stream: Annotated[int, "u8"]
    index: int
    next_index: int
    stride: int
    # The options.
    auto_power: bool
    on_use: bool
    fixed_rows: bool
    backup_routes: bool
    keeps_schedule: bool
    lag_steps: int
    detour_links: int
    throughput_weight: float
    # The mesh.
    shared_power: bool
    power_varies: bool  # by that, or by the option
    has_buffers: bool
    stations: int
    panels: int
    links: int  # directed
    routes: int
    transfers: int
    events: int
    steps: int
    frame_steps: int
    total_weight: float
    step_ms: float
    gbps_per_bit: float  # the throughput that one delivered bit makes
    unit_bits: float  # the mean rate of the live links, without fades or interference
    # The episode so far.
    step: int
    decisions: int
    rows: int  # entries in use, of `rows`
    hops: int  # … of this step's `hops`
    members: int  # … of `members`, if they hold this step's links and their known interference
    logged: int  # … of `log`
    left_out: int  # rows that did not fit in an observation, summed over the steps
    over: bool
    awaits_reset: bool  # a vector env has reported the end
    # The reported tally before the last step.
    arrived_before: int
    ended_before: int


class Node:
    per_beam: float  # 1 / its beams
    first_link: int  # out of it
    is_user: bool
    # How much of its beams' capacity the scheduler has lately meant to use.
    sending: float
    receiving: float
    # Scratch for `routes`.
    by_distance: int  # the node that has this place in a breadth-first search
    distance: int  # once the routes are found, the links to the core
    extra_hops: int  # the fewest, beyond a shortest path's, with which traffic gets here
    extra_hops_uplink: int  # … traffic that did not start in the core


class Link:
    tx: Int32  # stations
    rx: Int32
    tx_node: Int32
    rx_node: Int32
    next_link: Int32  # out of the same node
    first_row: Int32  # that of the highest priority
    sensed_at: int  # the last step in which it is known to have been on air
    budget: float  # what it can still carry in this step
    self_interference: float  # at its receiver, while that sends too


class Route:
    link: Int32
    destination: Int32  # a node
    queue: Int32
    next_queue: Int32
    next_route: Int32  # from the same queue
    links_to_go: Int16  # from the receiver
    links_saved: Int16  # 1 on a shortest route, 0 sideways, −1 away from the destination
    may_cycle: bool  # whether an earlier route leads to its queue
    cycle_start: Int32  # on the last of a run that has such routes, the first; else NONE


class Routing:
    """Of one queue."""

    first_route: Int32
    has_source: bool
    is_read: bool  # scratch for `routes`


class Event:
    step: Int32
    fades: Int32  # +1 begins one, −1 ends one
    a: int
    b: int
    loss_db: float


class Pair:
    """Of stations."""

    loss_db: float
    applied_db: float  # what the channel's table holds
    fades: Int32
    first_clear: Int32  # where `clear` has its entries of that table, once it has faded


class Tally:
    step: int
    arrived: int  # transfers
    ended: int  # … that were completed or dropped, as listed in `outcomes`
    events: int  # passed
    active: int  # entries in use, of `active`
    clear: int  # … of `clear`
    segments: int  # in use
    fresh_segment: int  # the first that was never used
    free_segment: int
    channel_version: int  # rises with each change to the table
    offered_bits: float
    offered_weight: float
    delivered_bits: float
    dropped_bits: float
    dropped_weight: float
    completed: int
    completed_weight: float
    delay_steps: int  # summed over the completed
    recent_drops: float  # the share of weight that was lately dropped
    earlier_drops: float  # `dropped_weight` when that was last updated


class Outcome:
    transfer: Int32
    delay_steps: Int32  # 0 if it was dropped


class Queue:
    head: Int32
    tail: Int32
    place: Int32  # in `active`
    served_until: Int32  # 1 + the last step in which bits left it
    bits: float
    sent_bits: float


class Buffer:
    """Of a node, in bits."""

    size: float
    room: float  # that is left in this step


class Segment:
    """The bits of one transfer that wait in one queue."""

    transfer: Int32
    deadline_step: Int32
    next: Int32
    queue: Int32  # NONE while it is in none
    bits: float


class Backlog:
    """What a known queue holds, without the segments whose deadline has passed since."""

    head: Int32
    node: Int32
    bits: float
    routes: int
    unclaimed: float  # by the links chosen so far


class Row:
    route: Int32
    link: Int32
    backlog: Int32
    next_row: Int32  # of the same link, by falling priority
    priority: float
    backoff_db: float  # that the agent asks for
    room: float  # known to be left for its bits at the receiver


class Candidate:
    link: Annotated[int, "u4"]
    tx: Annotated[int, "u2"]
    rx: Annotated[int, "u2"]
    value: float


class Hop:
    link: Int32
    destination: Int32  # a node
    backoff_db: float
    power: float  # its link's share of the station's whole
    expected: float  # the bits that the scheduler meant it to move
    capacity: float  # the bits that its link could carry
    in_flight: int  # the segments that it has taken


class Logged:
    step: Int32
    link: Int32
    destination: Int32
    backoff_db: float
