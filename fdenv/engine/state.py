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
"""As a place in `air`. That is its last entry, whose worth is always 0."""
CANDIDATES = 6
"""How many flows the select env lists."""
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
    listed_beside="i8",  # flows on air when the list was made
)
PROGRESS = record_type(
    bits_left="f8",  # 0 once complete
    run="i8",  # the flow's latest entry in `runs`
    price="f8",  # the select env's worth of one of its bits
    left_in_slot="i8",  # the select env's last round in which it was taken off the air
)
QUEUED = record_type(flow="i8", tx="u4", rx="u4")
ON_AIR = record_type(
    flow="i8",
    noise="f8",  # 1 + interference
    rate="f8",  # bits per slot
    trial_noise="f8",  # the same, if flow `status.tried` were admitted
    trial_rate="f8",
    worth="f8",  # in the select env
)
BEAMS = record_type(
    sending="i8",  # the place in `air` of the flow that keeps this station from sending, or NOBODY
    receiving="i8",
    send_pull="f8",  # Σ `pull` over the unfinished flows that need this station's transmit beam
    receive_pull="f8",
    send_load="f8",  # in the select env: the slots that the flows that fit need of it, alone
    receive_load="f8",
)
CANDIDATE = record_type(flow="i8", gain="f8")
COUPLING = record_type(other="i4", heard="f4", caused="f4")  # of a flow with `other`, which is on air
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
    heard: Records  # (rows, table size) float64
    beams: Records  # (rows, stations) BEAMS
    candidates: Records  # (rows, CANDIDATES) CANDIDATE
    couplings: Records  # (rows, flows·stations) COUPLING; columns only for the select env on small networks
    runs: Records  # (rows, most runs) RUN; no columns where schedules are not kept


class FrameState(NamedTuple):
    """One row of a batch."""

    net: Network
    rules: Record
    status: Record
    progress: Records  # by flow
    queue: Records  # unfinished flows by rising ξ, those on air too, without dead links
    air: Records  # in order of admission; the entry after the last holds the flow being tried
    heard: Records  # interference among flows on air, by the two transmitters; empty on large networks
    beams: Records  # by station
    candidates: Records  # best first
    couplings: Records  # by flow, then by the transmitter of the flow on air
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
        batch.heard[row, : template.paths],
        batch.beams[row],
        batch.candidates[row],
        batch.couplings[row, : template.flows * template.stations if template.paths else 0],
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
    tabulated = source.templates["flows"] * source.templates["stations"] * (source.templates["paths"] > 0)
    layout = [
        (stations, STATION),
        (flows, LINK),
        (paths, PATH),
        (flows, PROGRESS),
        (flows, QUEUED),
        (stations + 1, ON_AIR),
        (paths, np.dtype(np.float64)),
        (stations, BEAMS),
        (CANDIDATES, CANDIDATE),
        (int(tabulated.max()) if selects else 0, COUPLING),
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
