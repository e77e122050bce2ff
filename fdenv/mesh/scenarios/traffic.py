"""Random arrivals and fades. Each source of traffic and each link has a key of its own."""

import math

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Record, Records, record_type
from fdenv.core.compiled import as_int, compiled, inlined
from fdenv.core.streams import random_bits, uniform
from fdenv.mesh.arrays import BITS_PER_MBIT, NO_DEADLINE, TRANSFER

SOURCE = record_type(
    name="i8",  # what its key is made from, so that it draws the same whatever other sources there are
    source="i4",
    destination="i4",
    traffic_class="i4",
    deadline_steps="i4",  # or NO_DEADLINE
    weight="f8",
    low_mbit="f8",
    high_mbit="f8",
    sigma_mbit="f8",  # 0 for uniform sizes
    per_step="f8",  # mean arrivals
    periodic="?",
    jitter_steps="f8",
    on_steps="f8",
    on_share="f8",  # 1 unless the source is on-off
)
ARRIVAL = record_type(time="f8", source="i8", bits="f8")  # the time in steps, and a place among the sources
_GAP, _SIZE, _SPELL = range(3)
_MOST_JITTER = 2.0  # in standard deviations
_ENDLESS_MBIT = 1e9


@inlined
def _exponential(key: np.uint64, counter: int) -> float:
    return -math.log(1.0 - uniform(key, counter))


@inlined
def _cut_normal(key: np.uint64, counter: int, most: float) -> float:
    """A standard normal number within ±`most`, by rejection from a uniform one."""
    own, trial = random_bits(key, counter), as_int(0)
    while True:
        value = min(most, 8.0) * (2.0 * uniform(own, trial) - 1.0)
        if uniform(own, trial + 1) < math.exp(-value * value / 2.0):
            return value
        trial += 2


@inlined
def _spell(key: np.uint64, number: int, after: float, mean: float, share: float) -> tuple[float, float]:
    """The start and end of on-time `number` of a stationary two-state process, whose last ended `after`."""
    if share >= 1.0:
        return 0.0, math.inf
    if number > 0 or uniform(key, as_int(0)) >= share:
        after += mean * (1.0 - share) / share * _exponential(key, 2 * number + 1)
    return after, after + mean * _exponential(key, 2 * number + 2)


@inlined
def _bits(source: Record, key: np.uint64, counter: int) -> float:
    """Sizes that vary are whole kbit, or whole bits below 1 Mbit, so that files hold them in few digits."""
    low, high, share = source.low_mbit, source.high_mbit, uniform(key, counter)
    if source.sigma_mbit > 0:
        half_range = (high - low) / 2.0 / source.sigma_mbit
        share = 0.5 + 0.5 * _cut_normal(key, counter, half_range) / half_range
    grains = 1e3 if low >= 1.0 else 1e6
    return min(max(np.rint((low + share * (high - low)) * grains) / grains, low), high) * BITS_PER_MBIT


@compiled
def draw_arrivals(key: np.uint64, sources: Records, steps: int, arrivals: Records) -> int:
    """Write the arrivals of `steps` steps, source by source. Returns their number, or −1 if room ran out."""
    count = 0
    for s in range(len(sources)):
        source, own = sources[s], random_bits(key, sources[s].name)
        gap_key, size_key, spell_key = (
            random_bits(own, as_int(_GAP)),
            random_bits(own, as_int(_SIZE)),
            random_bits(own, as_int(_SPELL)),
        )
        gap = source.on_share / source.per_step
        spell, k = 0, 0
        time, end = _spell(spell_key, as_int(spell), 0.0, source.on_steps, source.on_share)
        while time < steps:
            if source.periodic:
                time = gap * (k + uniform(gap_key, as_int(0)))
            else:
                time += gap * _exponential(gap_key, as_int(k))
            while end <= time and end < steps:  # the clock of arrivals stands still between bursts
                spell += 1
                start, next_end = _spell(spell_key, spell, end, source.on_steps, source.on_share)
                time, end = time + start - end, next_end
            if time < steps:
                if count == len(arrivals):
                    return -1
                arrival = arrivals[count]
                arrival.time, arrival.source, arrival.bits = time, s, _bits(source, size_key, as_int(k))
                if source.jitter_steps > 0:
                    late = source.jitter_steps * _cut_normal(gap_key, as_int(k + 1), _MOST_JITTER)
                    arrival.time = min(max(time + late, 0.0), steps - 0.5)
                count, k = count + 1, k + 1
    return count


@compiled
def write_transfers(
    sources: Records, arrivals: Records, order: NDArray[np.int64], transfers: Records
) -> None:
    for t in range(len(order)):
        arrival, transfer = arrivals[order[t]], transfers[t]
        source, step = sources[arrival.source], int(arrival.time)
        transfer.source, transfer.destination = source.source, source.destination
        transfer.arrival_step, transfer.bits, transfer.weight = step, arrival.bits, source.weight
        transfer.deadline_step = min(step + source.deadline_steps, NO_DEADLINE)


def endless_transfers(sources: Records) -> Records:
    """Full buffers: from step 0, each source has one transfer that is too large to finish."""
    transfers = np.zeros(len(sources), TRANSFER)
    transfers["source"], transfers["destination"] = sources["source"], sources["destination"]
    transfers["deadline_step"], transfers["weight"] = NO_DEADLINE, 1.0
    transfers["bits"] = _ENDLESS_MBIT * BITS_PER_MBIT
    return transfers


@compiled
def draw_fades(
    key: np.uint64, links: NDArray[np.int64], steps: int, mean: float, share: float, fades: Records
) -> int:
    """Write the fades, link by link and without their loss. Returns their number, or −1 if room ran out."""
    count = 0
    for link in range(len(links) if share > 0.0 else 0):
        a, b = links[link, 0], links[link, 1]
        own, spell, end = random_bits(key, min(a, b) << 32 | max(a, b)), as_int(0), 0.0
        while end < steps:
            start, end = _spell(own, spell, end, mean, share)
            first, last = math.ceil(min(start, steps)), math.ceil(min(end, steps)) - 1
            spell += 1
            if first <= last:
                if count == len(fades):
                    return -1
                fade = fades[count]
                fade.a, fade.b, fade.first_step, fade.last_step = a, b, first, last
                count += 1
    return count
