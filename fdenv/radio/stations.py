"""Stations, and the losses between pairs of them."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from fdenv.core.errors import InputError, shown, unknown
from fdenv.core.settings import Checked, choice, index_by, number, optional, seed_number, setting, text
from fdenv.radio.parameters import power_dbm

MAX_LOSSES = 2_000_000
beta_level = number(0, 1e20)
decibels = number(0, 1000)
coordinate = number(-1e8, 1e8)
duplex_mode = choice("full", "half")


@dataclass(frozen=True)
class Station(Checked):
    """A site with one transmit and one receive beam. It needs either `beta` or `cancellation_db`."""

    id: str = setting(text, "name")
    x_m: float = setting(coordinate, "position east")
    y_m: float = setting(coordinate, "position north")
    beta: float | None = setting(optional(beta_level), "self-interference as a multiple of noise", None)
    cancellation_db: float | None = setting(optional(decibels), "self-interference below own power", None)
    tx_power_dbm: float | None = setting(optional(power_dbm), "power, if not the radio's", None)

    def __post_init__(self) -> None:
        super().__post_init__()
        given = (self.beta is not None) + (self.cancellation_db is not None)
        if given > 1 or (not given and self._may_hear_itself()):
            raise InputError("give the self-interference either as 'beta' or as 'cancellation_db'")

    def _may_hear_itself(self) -> bool:
        return True


@dataclass(frozen=True)
class Loss(Checked):
    """Extra loss between two stations, in both directions, on signal and interference alike."""

    a: str = setting(text, "one station")
    b: str = setting(text, "the other station")
    loss_db: float = setting(number(-100, 1000), "loss beyond the path loss; below 0 for a gain")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.a == self.b:
            raise InputError(f"a loss needs two different stations, not {shown(self.a)} twice")


@dataclass(frozen=True)
class Blockage(Checked):
    """Each pair of stations is blocked for the whole frame or not at all, by a hash of `seed`."""

    probability: float = setting(number(0, 1), "chance that a pair is blocked")
    loss_db: float = setting(decibels, "loss on a blocked pair")
    seed: int = setting(seed_number, "settles which pairs are blocked", 0)


def check_pairs(name: str, pairs: Iterable[tuple[str, str]], known: Collection[str]) -> None:
    for i, (a, b) in enumerate(pairs):
        if a not in known or b not in known:
            raise InputError(f"{name}[{i}]: {unknown('station', b if a in known else a, known)}")


def check_sites(places_m: Iterable[Iterable[float]], losses: Sequence[Loss], known: Collection[str]) -> None:
    # Positions that agree to a micrometre count as one: the path gain there has no meaning.
    index_by("stations", [tuple([round(metres, 6) for metres in place]) for place in places_m], "position")
    ends = [(loss.a, loss.b) if loss.a < loss.b else (loss.b, loss.a) for loss in losses]
    check_pairs("losses", ends, known)
    index_by("losses", ends, "pair of stations")
