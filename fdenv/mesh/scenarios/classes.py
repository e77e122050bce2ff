"""Classes of traffic: those that a scenario draws, and those that a mesh's results are grouped by."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fdenv.core.errors import InputError, shown
from fdenv.core.settings import Checked, choice, index_by, interval, number, optional, records, setting, text
from fdenv.mesh.parts import step_count, step_number, transfer_mbit, transfer_weight

ARRIVALS = ("poisson", "periodic", "on-off")
_MOST_CLASSES = 32
_RANGE = re.compile(r"(\d*\.?\d+(?:[eE]-?\d+)?)\s*(?:\.\.|-)\s*(\d*\.?\d+(?:[eE]-?\d+)?)")


@dataclass(frozen=True)
class TrafficClass(Checked):
    """One kind of transfer. Each pair of a source and a destination has an arrival process of its own.

    A periodic one starts at a random phase. An on-off one is Poisson while it is on, and stays on and off
    for exponential times. The load sets the rates, and so the period.
    """

    name: str = setting(text, "name in results")
    mbit: tuple[float, float] = setting(interval(transfer_mbit), "range of the sizes")
    deadline_steps: int | None = setting(optional(step_number), "steps from arrival to deadline", None)
    weight: float = setting(transfer_weight, "what completing one counts for", 1.0)
    load_share: float = setting(number(0, 1e9, above=True), "its bits, relative to the others' shares", 1.0)
    arrivals: str = setting(choice(*ARRIVALS), "poisson, periodic or on-off", "poisson")
    on_steps: int = setting(step_count, "with on-off, the mean length of a burst", 20)
    on_share: float = setting(number(0, 1, above=True), "with on-off, the share of time in bursts", 0.2)
    sigma_mbit: float = setting(
        number(0, 1e12), "σ of sizes that are normal about the range's middle; 0 for uniform", 0.0
    )
    jitter_steps: float = setting(
        number(0, 1e6), "with periodic, σ of a normal shift of each, cut at 2σ", 0.0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, arrivals in (("on_steps", "on-off"), ("on_share", "on-off"), ("jitter_steps", "periodic")):
            if self.arrivals != arrivals and getattr(self, name) != getattr(TrafficClass, name):
                raise InputError(f"{name} would have no effect, because arrivals is {self.arrivals}")
        if self.sigma_mbit and self.mbit[0] == self.mbit[1]:
            raise InputError("sigma_mbit would have no effect, because mbit is one size; give a range")


REFERENCE_CLASSES = (
    TrafficClass("urgent", (1, 7), deadline_steps=10, weight=2, load_share=0.2),
    TrafficClass("bulk", (4, 28), deadline_steps=30, weight=1, load_share=0.8),
)
FILES = (TrafficClass("file", (4, 4)),)
"""3GPP's FTP model 3: files of 0.5 MB that arrive as a Poisson process."""
XR_FRAMES = (
    TrafficClass("frame", (0.25, 0.75), 79, arrivals="periodic", sigma_mbit=0.0525, jitter_steps=16),
)
"""After TR 38.838, in steps of 125 µs: at 30 Mbps, 60 frames a second, each with 10 ms to arrive."""
FULL_BUFFER = (TrafficClass("full-buffer", (1, 1)),)


def _parsed(spec: str) -> dict[str, Any]:
    """The fields in text such as `voice:mbit=0.1..0.2,deadline_steps=2,arrivals=periodic`."""
    name, _, rest = spec.partition(":")
    fields: dict[str, Any] = {"name": name}
    for part in rest.split(","):
        key, equals, value = (word.strip() for word in part.partition("="))
        if not equals or key in fields:
            raise InputError(f"expected NAME:KEY=VALUE,… with each key once, not {shown(spec)}")
        try:
            if ends := _RANGE.fullmatch(value):
                fields[key] = float(ends[1]), float(ends[2])
            else:
                fields[key] = None if value.lower() in ("none", "null") else float(value)
        except ValueError:
            fields[key] = value
    return fields


def check_classes(name: str, given: Any) -> tuple[TrafficClass, ...]:
    """One class or a list of them, each as itself, as a mapping of its fields or as text."""
    listed = [given] if isinstance(given, str | Mapping | TrafficClass) else given
    if isinstance(listed, list | tuple):
        listed = [_parsed(item) if isinstance(item, str) else item for item in listed]
    classes = records(TrafficClass, _MOST_CLASSES)(name, listed)
    if not classes:
        raise InputError(f"{name} needs at least one class")
    index_by(name, [kind.name for kind in classes], "name")
    return classes
