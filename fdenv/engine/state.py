"""The state of a batch of frames. Its size is linear in stations and flows."""

from typing import NamedTuple

import numpy as np

from fdenv.compiled import inlined, pasted
from fdenv.engine.options import EnvOptions
from fdenv.errors import InputError
from fdenv.model.network import LINK, PATH, STATION, Network, Record, Records, record_type
from fdenv.model.source import Source

NO_FLOW = -1
NOBODY = -1
"""As a place in `air`."""
CANDIDATES = 6
"""How many flows the select env lists."""
SHORTLISTED = 256
"""The most that it weighs: the unfinished flows with the least ξ. The limit keeps time and memory linear."""
SEQUEL_SEATS = 32
"""Moves that push off a later flow in `air` than this get no sequel, for the same reason."""
MAX_BATCH_BYTES = 8 * 10**9

RULES = record_type(
    half_duplex="?",
    preemptive="?",
    max_hold_slots="i8",
    sigma="f8",  # infinite where the option is off
    throughput_weight="f8",
)
STATUS = record_type(
    # Which instances this row plays: index, index + stride, … of the stream.
    stream="u8",
    index="i8",
    next_index="i8",
    stride="i8",
    template="i8",
    blockage_seed="u8",
    # The frame so far.
    slot="i8",
    completed="i8",
    bits="f8",
    sum_rate="f8",  # bits per slot, of the flows on air
    on_air="i8",  # entries in use, of `air`
    queued="i8",  # … of `queue`
    logged="i8",  # … of `runs`
    listed="i8",  # … of `candidates`
    decisions="i8",
    typical_xi="f8",  # of the flow that has 1.5 flows for each station ahead of it in `queue`, or the last
    over="?",
    awaits_reset="?",  # a vector env has reported the end
    # The round.
    round_decisions="i8",
    cursor="i8",  # place in `queue` of the next flow to consider
    offered="i8",
    tried="i8",  # the flow that the trial fields of `air` describe
    trial_sum_rate="f8",
    # The select env's outlook.
    flows_that_fit="f8",
    marginal_xi="f8",
    unit_worth="f8",
)
PROGRESS = record_type(
    bits_left="f8",  # 0 once complete
    run="i8",  # the flow's latest entry in `runs`
    price="f8",  # the select env's worth of one of its bits
    column="i8",  # in the select env's shortlist
)
QUEUED = record_type(flow="i4", tx="u2", rx="u2")
ON_AIR = record_type(
    flow="i8",
    # Copies of the flow's link and progress, so that a step reads one record for each flow on air.
    tx="i8",
    rx="i8",
    aim="f8",
    snr="f8",
    need_bits="f8",
    xi="f8",
    bits_left="f8",
    noise="f8",  # 1 + interference
    churn="f8",  # bounds the rounding error of `noise`, in units of 2⁻⁵³
    rate="f8",  # bits per slot
    trial_noise="f8",  # the same, if flow `status.tried` were admitted
    trial_rate="f8",
)
BEAMS = record_type(
    sending="i8",  # the place in `air` of the flow that keeps this station from sending, or NOBODY
    receiving="i8",
    send_pull="f8",  # Σ `pull` over the unfinished flows that need this station's transmit beam
    receive_pull="f8",
    send_load="f8",  # in the select env: the slots that the flows that fit need of it, alone
    receive_load="f8",
)
CANDIDATE = record_type(flow="i8", rank="f8", sequel="i8", sequel_gain="f8")
_NUMBERS, _VALUES = ("u4", (SHORTLISTED,)), ("f4", (SHORTLISTED,))
SHORTLIST = record_type(
    size="i8",
    # A column for each flow.
    flow=("i8", (SHORTLISTED,)),
    tx=_NUMBERS,
    rx=_NUMBERS,
    snr=_VALUES,
    price=_VALUES,
    least_rate=_VALUES,  # below which it is late
    left=_NUMBERS,  # 1 if it was taken off the air in this round
    # The flow's move.
    joins=_VALUES,  # 0 for a flow on air, whose move is to leave
    tx_seat=_NUMBERS,  # who holds its beams
    rx_seat=_NUMBERS,
    noise=_VALUES,
    rate=_VALUES,
    worth=_VALUES,
    gain=_VALUES,  # in the worth of the whole air
    # By two seats.
    sequel=("u4", (SEQUEL_SEATS**2,)),
    sequel_gain=("f4", (SEQUEL_SEATS**2,)),
    # Scratch.
    relief=("f4", (SHORTLISTED + 1,)),  # by seat; that of nobody stays 0
    pair=("f4", (2,)),
)
COUPLINGS = record_type(
    flow="i8",  # on air now, or earlier
    heard=_VALUES,  # its interference at each flow of the shortlist
    caused=_VALUES,  # and theirs at it
    rate=_VALUES,  # its rate after each one's move
)
RUN = record_type(flow="i4", first_slot="i4", last_slot="i4")


class Batch(NamedTuple):
    """Every array but `source` and `rules` has a row for each frame, sized for the largest instance."""

    source: Source
    rules: Records  # (1,) RULES
    status: Records  # (rows,) STATUS
    stations: Records  # (rows, stations) STATION
    links: Records  # (rows, flows) LINK
    paths: Records  # (rows, table size) PATH
    progress: Records  # (rows, flows) PROGRESS
    queue: Records  # (rows, flows) QUEUED
    air: Records  # (rows, stations + 1) ON_AIR
    beams: Records  # (rows, stations) BEAMS
    candidates: Records  # (rows, CANDIDATES) CANDIDATE
    shortlist: Records  # (rows, 1) SHORTLIST; no columns but in the select env
    couplings: Records  # (rows, stations) COUPLINGS; likewise
    runs: Records  # (rows, most runs) RUN; no columns where schedules are not kept


class FrameState(NamedTuple):
    """One row of a batch."""

    net: Network
    rules: Record
    status: Record
    progress: Records  # by flow
    queue: Records  # unfinished flows by rising ξ, those on air too, without dead links
    air: Records  # in order of admission; the entry after the last holds the flow being tried
    beams: Records  # by station
    candidates: Records  # best first
    shortlist: Records
    couplings: Records  # by the transmitter of the flow on air
    runs: Records


@pasted
def frame_of(batch: Batch, row: int) -> FrameState:
    status, source = batch.status[row], batch.source
    template = source.templates[status.template]
    net = Network(
        source.constants[status.template],
        batch.stations[row, : template.stations],
        batch.links[row, : template.flows],
        source.losses[template.first_loss : template.first_loss + template.losses],
        # By the instance's own size, so that its rounding does not depend on the rest of the batch.
        batch.paths[row, : template.paths],
        status.blockage_seed,
    )
    return FrameState(
        net,
        batch.rules[0],
        status,
        batch.progress[row],
        batch.queue[row],
        batch.air[row],
        batch.beams[row],
        batch.candidates[row],
        batch.shortlist[row],
        batch.couplings[row],
        batch.runs[row],
    )


@inlined
def slots_left(frame: FrameState) -> int:
    return frame.net.constants.slots - frame.status.slot


@inlined
def throughput_gbps(frame: FrameState) -> float:
    """Of the bits delivered so far."""
    return frame.status.bits / frame.net.constants.bits_per_gbps


@inlined
def earned(frame: FrameState) -> float:
    """Completed flows + weight × projected throughput. A step's reward is the change in this."""
    projected_bits = frame.status.bits + frame.status.sum_rate * slots_left(frame)
    projected_gbps = projected_bits / frame.net.constants.bits_per_gbps
    return frame.status.completed + frame.rules.throughput_weight * projected_gbps


def new_batch(source: Source, options: EnvOptions, rows: int, keep_schedules: bool, selects: bool) -> Batch:
    stations, flows, paths = (int(source.templates[count].max()) for count in ("stations", "flows", "paths"))
    slots = int(source.constants["slots"].max())
    hold_slots = options.max_hold_slots or slots
    most_rounds = min(slots, 1 + flows + slots // hold_slots)
    most_runs = most_rounds * min(stations, flows) if options.preemptive else flows
    layout = [
        (stations, STATION),
        (flows, LINK),
        (paths, PATH),
        (flows, PROGRESS),
        (flows, QUEUED),
        (stations + 1, ON_AIR),
        (stations, BEAMS),
        (CANDIDATES, CANDIDATE),
        (int(selects), SHORTLIST),
        (stations * selects, COUPLINGS),
        (most_runs if keep_schedules else 0, RUN),
    ]
    size = rows * sum(columns * kind.itemsize for columns, kind in layout)
    if size > MAX_BATCH_BYTES:
        raise InputError(
            f"{rows:,} frames of {stations:,} stations and {flows:,} flows need {size / 1e9:.0f} GB with "
            f"these options, above the limit of {MAX_BATCH_BYTES / 1e9:.0f} GB"
        )
    sigma = options.sigma or np.inf
    rules = (options.duplex == "half", options.preemptive, hold_slots, sigma, options.throughput_weight)
    arrays = (np.zeros((rows, columns), kind) for columns, kind in layout)
    return Batch(source, np.array([rules], RULES), np.zeros(rows, STATUS), *arrays)
