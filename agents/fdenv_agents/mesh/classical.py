"""The classical rules, each a priority for a hop. The docs give their sources."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fdenv.core.compiled import inlined, internal, unsigned
from fdenv.core.errors import InputError
from fdenv.core.settings import Checked, choice, flag, number, seed_number, setting
from fdenv.core.streams import random_bits, stream_key, uniform
from fdenv.mesh.arrays import BITS_PER_MBIT, NO_DEADLINE
from fdenv.mesh.features.outlook import age_steps, bits_in, idle_steps, steps_left
from fdenv.mesh.features.scratch import Outlook, outlook_of
from fdenv.mesh.features.users import measure_users, user_of
from fdenv.mesh.options import detour
from fdenv.mesh.simulator.records import Backlog, Route, Row
from fdenv.mesh.simulator.state import Known
from fdenv_agents.mesh.policy import MeshRule

_QUEUE, _PRESSURE, _AGE, _DEADLINE, _FAIR, _CHANCE, _SIZE, _LAXITY, _TURN, _FAIR_BY_USER = range(10)
_NO_DEADLINE_STEPS = 1e6
_LEAST_STANDING = 1e-3


class _Parameters(NamedTuple):
    kind: int  # one function serves all, so that they are compiled once
    bits: float = 0.0
    key: np.uint64 = np.uint64(0)
    exponent: float = 1.0
    weighted: bool = False
    drop_hopeless: bool = False
    split: float = 0.0  # of a fixed pattern, if there is one


@inlined
def _of_first_transfer(known: Known, parameters: _Parameters, route: Route, backlog: Backlog) -> float:
    """By its size, its deadline or its laxity: the steps to spare if it went on alone at this link's rate."""
    head, left = (
        known.traffic.segments[unsigned(backlog.head)],
        min(steps_left(known, backlog), _NO_DEADLINE_STEPS),
    )
    bits = max(known.traffic.undelivered[unsigned(head.transfer)], head.bits)
    laxity = left - head.bits / known.solo[unsigned(route.link)] - route.links_to_go
    if parameters.drop_hopeless and head.deadline_step != NO_DEADLINE and not laxity >= 0:
        return 0.0
    weight = known.traffic.transfers[head.transfer].weight if parameters.weighted else 1.0
    if parameters.kind == _SIZE:
        return weight * BITS_PER_MBIT / (bits + parameters.bits)
    return weight / (left if parameters.kind == _DEADLINE else 1.0 + max(0.0, laxity))


@inlined
def _priority(known: Known, outlook: Outlook, parameters: _Parameters, row: Row) -> float:
    route, backlog = known.routes[unsigned(row.route)], known.backlogs[unsigned(row.backlog)]
    if parameters.kind == _QUEUE:
        return backlog.bits
    if parameters.kind == _PRESSURE:
        return backlog.bits - bits_in(known, route.next_queue) + parameters.bits * route.links_saved
    if parameters.kind == _AGE:
        return age_steps(known, backlog)
    if parameters.kind == _TURN:
        return idle_steps(known, route.queue)
    if parameters.kind == _FAIR:
        return 1.0 / (known.traffic.queues[route.queue].sent_bits + parameters.bits)
    if parameters.kind == _FAIR_BY_USER:
        user = outlook.users[user_of(known, known.traffic.segments[unsigned(backlog.head)].transfer)]
        return 1.0 / (user.throughput / outlook.status.mean_throughput + _LEAST_STANDING)
    if parameters.kind == _CHANCE:
        return uniform(random_bits(parameters.key, known.status.step), row.route)
    return _of_first_transfer(known, parameters, route, backlog)


@internal
def weigh(known: Known, scratch: Any, env: int, parameters: _Parameters) -> None:
    outlook, step, split = outlook_of(scratch, env), known.status.step, parameters.split
    if parameters.kind == _FAIR_BY_USER:
        measure_users(known, outlook)
    is_even_turn = int((step + 1) * split) > int(step * split)  # spread as evenly as can be
    for i in range(known.status.rows):
        row = known.rows[i]
        row.priority = 0.0
        if split == 0 or is_even_turn == (known.nodes[known.links[row.link].tx_node].distance % 2 == 0):
            priority = _priority(known, outlook, parameters, row)
            row.priority = priority if parameters.exponent == 1 else priority**parameters.exponent


def routes(default: int | None) -> int | None:
    return setting(detour, "use routes this many links longer than the shortest; none for all", default)


@dataclass(frozen=True)
class _Classical(MeshRule, Checked):
    detour_links: int | None = routes(0)
    rule, scratch_parts = staticmethod(weigh), 1
    _kind: ClassVar[int]

    def parameters(self) -> _Parameters:
        return _Parameters(self._kind)


class MaxWeight(_Classical):
    """A hop's priority is its queue, Q."""

    _kind = _QUEUE


@dataclass(frozen=True)
class Backpressure(_Classical):
    """A hop's priority is Q − Q′, where Q′ is the queue for the same destination at its receiver."""

    _kind = _PRESSURE


@dataclass(frozen=True)
class BiasedBackpressure(_Classical):
    """Backpressure with a bias towards the destination: Q − Q′ + bias × the links saved."""

    detour_links: int | None = routes(1)
    bias_mbit: float = setting(number(0, 1e9), "the bias for each link that a hop saves", 100.0)

    def parameters(self) -> _Parameters:
        return _Parameters(_PRESSURE, self.bias_mbit * BITS_PER_MBIT)


class OldestFirst(_Classical):
    """A hop's priority is the age of its queue's oldest bits."""

    _kind = _AGE


def _exponent(default: float) -> float:
    return setting(
        number(0, 20, above=True), "power of the priority; a high one makes the order strict", default
    )


def _hopeless(default: bool) -> bool:
    return setting(flag, "leave a queue idle while its first transfer cannot be on time", default)


def _weighted(default: bool) -> bool:
    return setting(flag, "multiply by the weight of the queue's first transfer", default)


@dataclass(frozen=True)
class DeadlineFirst(_Classical):
    """A hop's priority is 1 / the steps until its queue's first deadline."""

    exponent: float = _exponent(1.0)
    weighted: bool = _weighted(False)
    drop_hopeless: bool = _hopeless(False)
    _kind: ClassVar[int] = _DEADLINE

    def parameters(self) -> _Parameters:
        return _Parameters(self._kind, 0.0, np.uint64(0), self.exponent, self.weighted, self.drop_hopeless)


@dataclass(frozen=True)
class LeastLaxity(DeadlineFirst):
    """A hop's priority is weight / (1 + the steps that its queue's first transfer has to spare)."""

    exponent: float = _exponent(2.0)
    weighted: bool = _weighted(True)
    drop_hopeless: bool = _hopeless(True)
    _kind: ClassVar[int] = _LAXITY


@dataclass(frozen=True)
class ShortestRemaining(DeadlineFirst):
    """A hop's priority is weight / what is undelivered of its queue's first transfer: the cμ rule."""

    exponent: float = _exponent(1.0)
    weighted: bool = _weighted(True)
    drop_hopeless: bool = _hopeless(True)
    offset_mbit: float = setting(number(0, 1e9, above=True), "added to every transfer's size", 0.1)
    _kind: ClassVar[int] = _SIZE

    def parameters(self) -> _Parameters:
        return super().parameters()._replace(bits=self.offset_mbit * BITS_PER_MBIT)


@dataclass(frozen=True)
class RoundRobin(_Classical):
    """A hop's priority is the steps since its queue was served, so that queues take turns."""

    exponent: float = _exponent(1.0)

    def parameters(self) -> _Parameters:
        return _Parameters(_TURN, exponent=self.exponent)


@dataclass(frozen=True)
class ProportionalFair(_Classical):
    """A hop's priority is 1 / what its queue has sent so far, or 1 / its user's throughput so far."""

    start_mbit: float = setting(number(0, 1e9, above=True), "what every queue counts as sent at first", 100.0)
    by_user: bool = setting(flag, "go by the throughput of the user of the queue's first transfer", False)
    exponent: float = _exponent(1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.by_user and self.start_mbit != ProportionalFair.start_mbit:
            raise InputError("start_mbit would have no effect, because by_user goes by throughput")

    def parameters(self) -> _Parameters:
        kind = _FAIR_BY_USER if self.by_user else _FAIR
        return _Parameters(kind, self.start_mbit * BITS_PER_MBIT, exponent=self.exponent)


_WITHIN_A_TURN: dict[str, _Classical] = {
    "srpt": ShortestRemaining(),
    "proportional-fair": ProportionalFair(by_user=True),
    "round-robin": RoundRobin(),
    "oldest-first": OldestFirst(),
    "deadline-first": DeadlineFirst(drop_hopeless=True),
    "max-weight": MaxWeight(),
}


@dataclass(frozen=True)
class Tdd(_Classical):
    """Half duplex with a fixed pattern: stations at an even and at an odd depth in the tree send in turn.

    The depth is the number of links to the core, so 0 at a gateway. A station sends up and down in its turn.
    """

    split: float = setting(number(0.01, 0.99), "the share of the steps in which even depths send", 0.5)
    within: str = setting(
        choice(*_WITHIN_A_TURN), "the rule within a turn; proportional-fair is by user", "srpt"
    )
    exponent: float = _exponent(1.0)

    @property
    def env_options(self) -> Mapping[str, Any]:
        return {**super().env_options, "duplex": "half"}

    def parameters(self) -> _Parameters:
        return _WITHIN_A_TURN[self.within].parameters()._replace(exponent=self.exponent, split=self.split)


@dataclass(frozen=True)
class Random(_Classical):
    """A hop's priority is uniform from 0 to 1, so the network is kept busy: the floor for any scheduler."""

    seed: int = setting(seed_number, "seed of the priorities", 0)

    def parameters(self) -> _Parameters:
        return _Parameters(_CHANCE, key=stream_key(self.seed, "policy"))
