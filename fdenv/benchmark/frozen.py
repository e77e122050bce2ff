"""The suites that ship with the package. A released suite never changes: a new one gets a new version."""

import dataclasses
import gzip
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fdenv.benchmark.suites import Suite
from fdenv.core.errors import InputError, at, unknown
from fdenv.io.files import read_bytes, replacing
from fdenv.io.instances import instance_of, lines_of
from fdenv.problems import PROBLEMS, problem_of
from fdenv.problems.problem import Problem

_FOLDER = Path(__file__).parent / "data"
_ROUNDED = "stations", "flows", "transfers"


class Frozen(NamedTuple):
    scenario: str  # its name
    instances: int
    seed: int
    hash: str
    about: str
    policy_parameters: Mapping[str, Mapping[str, Any]] = {}
    held_out: Mapping[str, Any] = {}
    """Settings that the suite was drawn with, and that its scenario lacks."""

    @property
    def problem(self) -> Problem:
        return problem_of(self.scenario)

    @property
    def settings(self) -> Any:
        """The scenario itself."""
        return self.problem.scenarios[self.scenario]


SUITES = {
    "paper-30-v1": Frozen("paper-30", 50, 1, "a38e15fcf3de0e8e", "the paper's setting, 30 flows"),
    "paper-60-v1": Frozen("paper-60", 50, 2, "24ec2af5efa7a8ff", "the paper's setting, 60 flows"),
    "paper-90-v1": Frozen("paper", 100, 3, "ef848aa44b1ce884", "the paper's setting, 90 flows"),
    "weak-cancellation-v1": Frozen(
        "weak-cancellation", 50, 4, "29b1ee9b771d9113", "90 flows, β of 2,000 to 4,000"
    ),
    "chain-v1": Frozen("chain", 50, 5, "f704b9bf9116c919", "90 flows, chain interference"),
    "tiny-v1": Frozen("tiny", 50, 6, "0c18f0e28db5db1f", "5 stations, 8 flows, 20 slots"),
    "large-v1": Frozen("large", 20, 7, "1c42f221865aabd8", "50 stations, 500 flows"),
    "street-v1": Frozen(
        "street",
        50,
        8,
        "0431124e1c8befaf",
        "802.11ad radios, rain and blockage, 12 stations, 90 flows",
        {  # tuned on validation instances by benchmarks/street.py
            "proposed-fd": {"sigma": 0.02},
            "proposed-hd": {"sigma": 0.02},
            "mqis": {"sigma": 0.02, "drop_hopeless": True},
            "fdp": {"sigma": 0.2, "drop_hopeless": True},
            "tdma": {"drop_hopeless": True},
        },
    ),
    # The rules' defaults are tuned for the first, and these parameters for the others, by mesh_tuning.py.
    "mesh-v1": Frozen(
        "mesh", 50, 9, "17e892fbda70c8c1", "20 stations, 2 gateways, 24 Gbps", {"tdd": {"exponent": 1.5}}
    ),
    "mesh-grid-v1": Frozen(
        "mesh-grid",
        30,
        10,
        "f28b17b694c7972d",
        "the same on a street grid",
        {
            "biased-backpressure": {"bias_mbit": 30},
            "proportional-fair": {"start_mbit": 10},
            "tdd": {"exponent": 2},
            "proposed-fd": {"sigma": 0.1},
            "proposed-hd": {"sigma": 100},
        },
    ),
    "mesh-100-v1": Frozen(
        "mesh-100",
        12,
        11,
        "1b656a7f558afca9",
        "100 stations, 10 gateways, 120 Gbps",
        {
            "biased-backpressure": {"detour_links": 2, "bias_mbit": 300},
            "least-laxity": {"exponent": 1},
            "proposed-fd": {"sigma": 1},
            "greedy": {"detour_links": 2},
        },
    ),
    "mesh-hidden-v1": Frozen(
        "mesh-hidden",
        40,
        12,
        "2ed1628d3ad51c5c",
        "fades of 40 dB, sensed on use, 2 steps late",
        {
            "biased-backpressure": {"detour_links": 0, "bias_mbit": 1000},
            "srpt": {"exponent": 0.5, "drop_hopeless": False, "offset_mbit": 0.01},
            "least-laxity": {"exponent": 1},
            "round-robin": {"exponent": 0.5},
            "proposed-fd": {"sigma": 0.1},
            "greedy": {
                "detour_links": 2,
                "density": 0.977,
                "slack": 0.378,
                "airtime": 0.116,
                "next_queue": 0.157,
                "relay_load": 0.264,
                "relay_loss": 0.99,
                "scheduled": 3.47,
                "detour_cost": 5.94,
                "most_extra": 0.499,
                "least_density": 0.00652,
            },
        },
    ),
    "mesh-hard-v1": Frozen(
        "mesh-hard",
        40,
        13,
        "313a55bbca800908",
        "arrays on panels, strong self-interference, overload",
        {
            "biased-backpressure": {"detour_links": 2},
            "deadline-first": {"exponent": 1.5, "weighted": True, "drop_hopeless": True},
            "round-robin": {"exponent": 0.5},
            "greedy": {
                "density": 0.832,
                "slack": 0.29,
                "airtime": 0.0892,
                "next_queue": 0.201,
                "relay_load": 0.321,
                "relay_loss": 0.455,
                "scheduled": 0.814,
                "detour_cost": 8.73,
                "most_extra": 1.63,
                "least_density": 0.00688,
            },
        },
    ),
    "mesh-mixed-v1": Frozen(
        "mesh-mixed",
        60,
        14,
        "dd00ec76a5f72d9d",
        "many kinds of mesh, some unseen in training",
        {
            "biased-backpressure": {"detour_links": 2},
            "deadline-first": {"weighted": True, "drop_hopeless": True},
            "srpt": {"exponent": 0.5},
            "round-robin": {"exponent": 0.5},
            "proposed-fd": {"sigma": 100},
            "greedy": {
                "density": 0.755,
                "slack": 0.288,
                "airtime": 0.188,
                "next_queue": 0.132,
                "relay_load": 0.171,
                "relay_loss": 0.571,
                "scheduled": 3.04,
                "detour_cost": 7.32,
                "most_extra": 1.62,
                "least_density": 0.0136,
            },
        },
        {"mixture": "test"},
    ),
    "iab-v1": Frozen(
        "iab",
        20,
        15,
        "091e77ccb7bb8bf7",
        "19 sites, 3 donors, 190 users with files",
        {
            "biased-backpressure": {"bias_mbit": 300},
            "deadline-first": {"exponent": 2},
            "proportional-fair": {"by_user": True, "exponent": 20},
            "srpt": {"exponent": 10},
            "round-robin": {"exponent": 6},
            "tdd": {"split": 0.65, "within": "proportional-fair", "exponent": 20},
            "proposed-fd": {"sigma": 100},
            "greedy": {
                "density": 2.45,
                "slack": 0.654,
                "airtime": 0.138,
                "next_queue": 0.0577,
                "relay_load": 0.217,
                "relay_loss": 0.88,
                "scheduled": 0.992,
                "detour_cost": 5.53,
                "most_extra": 2.32,
                "least_density": 0.00564,
            },
        },
    ),
    "iab-xr-v1": Frozen(
        "iab-xr",
        12,
        16,
        "1797fadcfba24258",
        "19 sites, 1 donor, 209 users with XR frames",
        {
            "deadline-first": {"exponent": 2, "drop_hopeless": True},
            "proportional-fair": {"by_user": True, "exponent": 0.5},
            "srpt": {"exponent": 0.5, "offset_mbit": 10},
            "round-robin": {"exponent": 0.5},
            "tdd": {"split": 0.8, "within": "deadline-first", "exponent": 3},
            "proposed-fd": {"sigma": 0.03},
            "proposed-hd": {"sigma": 0.01},
            "greedy": {
                "density": 1.36,
                "slack": 0.54,
                "airtime": 0.3,
                "next_queue": 0.221,
                "relay_load": 0.341,
                "relay_loss": 0.838,
                "scheduled": 1.19,
                "detour_cost": 7.56,
                "most_extra": 2.45,
                "least_density": 0.00852,
            },
        },
    ),
}


def load_suite(name: str) -> Suite:
    """A frozen suite, such as "paper-90-v1", checked against its hash."""
    if name not in SUITES:
        raise unknown("suite", name, SUITES)
    frozen, path = SUITES[name], _FOLDER / f"{name}.jsonl.gz"
    with at(path):
        lines = gzip.decompress(read_bytes(path))
        if (found := hashlib.sha256(lines).hexdigest()[:16]) != frozen.hash:
            raise InputError(f"its hash is {found}, not {frozen.hash}; install fdenv again")
        instances = [instance_of(json.loads(line)) for line in lines.splitlines()]
    options = frozen.problem.scenario_options.get(frozen.scenario, {})
    suite = Suite(name, instances, frozen.settings, frozen.policy_parameters, options)
    vars(suite)["hash"] = found  # writing every instance out again would take as long as reading it
    return suite


def as_suite(given: Any) -> Suite:
    """From a suite, its name, a list of instances or meshes, or one of them."""
    if isinstance(given, Suite | str):
        return load_suite(given) if isinstance(given, str) else given
    is_one = any(isinstance(given, problem.instance_type) for problem in PROBLEMS.values())
    return Suite("unnamed", [given] if is_one else given)


def parameters_for(scenario: str | None) -> Mapping[str, Mapping[str, Any]]:
    """The baselines' parameters for a named scenario: those of its first frozen suite."""
    return next((frozen.policy_parameters for frozen in SUITES.values() if frozen.scenario == scenario), {})


def _rounded(record: Any) -> Any:
    """To millimetres, Mbps and kbit, which makes the file a third of the size."""
    values = {key: round(value, 3) for key, value in vars(record).items() if isinstance(value, float)}
    return dataclasses.replace(record, **values)


def freeze(name: str) -> str:
    """Write the data of a new entry of `SUITES`, and return the hash to enter there."""
    frozen, instances = SUITES[name], []
    scenario = frozen.settings.changed(frozen.held_out)
    for k, drawn in enumerate(frozen.problem.draw(scenario, frozen.instances, frozen.seed, "suite")):
        lists = {key: [*map(_rounded, getattr(drawn, key))] for key in _ROUNDED if hasattr(drawn, key)}
        instances.append(dataclasses.replace(drawn, name=f"{name}-{k}", **lists))
    with replacing(_FOLDER / f"{name}.jsonl.gz") as scratch:
        scratch.write_bytes(gzip.compress(lines_of(instances).encode(), mtime=0))
    return Suite(name, instances).hash
