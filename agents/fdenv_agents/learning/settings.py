"""Everything that settles a training run, and its TOML file."""

import dataclasses
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from fdenv.engine.options import EnvOptions
from fdenv.envs.kinds import kind_of
from fdenv.errors import InputError, at, shown, unknown
from fdenv.io.documents import body_of
from fdenv.io.files import StrPath, write_text
from fdenv.io.instances import write_instance
from fdenv.io.scenarios import make_scenario
from fdenv.io.toml import read_toml
from fdenv.model.radio import Frame, Radio
from fdenv.model.scenario import Scenario
from fdenv.model.settings import (
    Checked,
    choice,
    flag,
    from_mapping,
    number,
    optional,
    seed_number,
    setting,
    text,
    to_mapping,
    whole,
)
from fdenv_agents.learning.agent import layer_width, write_agent
from fdenv_agents.learning.networks import NETWORKS
from fdenv_agents.learning.runs import SETTINGS_FILE, load_agents
from fdenv_agents.learning.shipped import SHIPPED

FORMAT, VERSION = "fdenv-training", 1
MAX_ROLLOUT = 10_000_000
_NETWORK_OF = {"admit": "admit-v1", "select": "select-v1"}
_START_FOLDER = "start"


def _seeds(name: str, value: Any) -> tuple[int, ...]:
    seeds = tuple(seed_number(name, seed) for seed in (value if isinstance(value, list | tuple) else [value]))
    if not seeds or len(set(seeds)) < len(seeds):
        raise InputError(f"{name} must be one or more different numbers, not {shown(value)}")
    return seeds


@dataclass(frozen=True)
class Training(Checked):
    """The agent, the budget and PPO's settings."""

    agent: str = setting(choice(*_NETWORK_OF), "admit (PPO) or select (MaskablePPO)", "admit")
    steps: int = setting(whole(1, 10**12), "env steps for each seed, rounded up to whole rollouts", 5_000_000)
    seeds: tuple[int, ...] = setting(_seeds, "train one agent for each of these seeds", (0,))
    start_from: str | None = setting(optional(text), "fine-tune a shipped agent, or a run's", None)
    width: int = setting(layer_width, "units in a hidden layer", 64)
    envs: int = setting(whole(1, 65_536), "frames played side by side", 256)
    n_steps: int = setting(whole(2, 100_000), "steps of each env in a rollout", 256)
    batch_size: int = setting(whole(2, MAX_ROLLOUT), "steps in a minibatch", 2048)
    epochs: int = setting(whole(1, 1000), "passes over a rollout", 2)
    learning_rate: float = setting(number(0, 1, above=True), "at the start; it falls to 0", 2e-3)
    entropy: float = setting(number(0, 10), "weight of the entropy bonus at the start; it falls to 0", 0.003)
    gamma: float = setting(number(0, 1), "discount γ", 1.0)
    gae_lambda: float = setting(number(0, 1), "GAE's λ", 0.95)
    clip_range: float = setting(number(0, 10, above=True), "PPO's clip range", 0.2)
    step_cost: float = setting(number(0, 100), "taken from each reward, to favour fewer decisions", 0.0)
    validations: int = setting(whole(1, 10_000), "times that the agent is scored, and kept if best", 25)
    validation_instances: int = setting(whole(1, 100_000), "instances on which it is scored then", 500)
    test_instances: int = setting(whole(1, 100_000), "unseen instances for the closing table", 200)
    tensorboard: bool = setting(flag, "also write TensorBoard logs", False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rollout > MAX_ROLLOUT:
            raise InputError(f"envs × n_steps is {self.rollout:,}, above the limit of {MAX_ROLLOUT:,}")
        if self.rollout % self.batch_size == 1:
            raise InputError("batch_size leaves a last minibatch of one step, which PPO cannot use")

    @property
    def network(self) -> str:
        return _NETWORK_OF[self.agent]

    @property
    def rollout(self) -> int:
        return self.envs * self.n_steps

    @property
    def iterations(self) -> int:
        return -(-self.steps // self.rollout)


SELECT_DEFAULTS = {
    "steps": 2_000_000,
    "width": 32,
    "n_steps": 64,
    "batch_size": 1024,
    "step_cost": 0.004,
}
SELECT_ENV_DEFAULTS = {"preemptive": True, "throughput_weight": 0.02}
FINE_TUNING_RATE = 5e-4


@dataclass(frozen=True)
class Settings:
    training: Training
    env: EnvOptions
    scenarios: tuple[Scenario, ...]
    """Training takes its instances from these in turn. The closing table is for the first."""

    @property
    def env_id(self) -> str:
        return NETWORKS[self.training.network].env_id


class Given(NamedTuple):
    """What a user set, in a file or with flags."""

    training: Mapping[str, Any]
    env: Mapping[str, Any]
    scenarios: tuple[Scenario, ...]


def _checked(kind: Any, values: Any) -> dict[str, Any]:
    """A table's values, each checked alone."""
    fields = kind.__dataclass_fields__
    if not isinstance(values, dict):
        raise InputError(f"expected a table of keys and values, not {shown(values)}")
    for key in values:
        if key not in fields:
            raise unknown("key", key, fields)
    return {key: fields[key].metadata["check"](key, value) for key, value in values.items()}


def _scenarios(table: Any, folder: Path) -> list[Scenario]:
    """One table's scenario, as many times as its weight."""
    if not isinstance(table, dict):
        raise InputError(f"expected a table of keys and values, not {shown(table)}")
    sites = {"sites": folder / text("sites", table["sites"])} if "sites" in table else {}
    changes = {key: value for key, value in table.items() if key not in ("base", "weight")}
    return [make_scenario(table.get("base"), changes | sites)] * whole(1, 100)(
        "weight", table.get("weight", 1)
    )


def read_given(path: StrPath) -> Given:
    """Paths in the file start from its folder."""
    document, folder = read_toml(path), Path(path).parent
    with at(path):
        tables = body_of({"format": FORMAT, "version": VERSION} | document, FORMAT, VERSION)
        for key in tables:
            if key in Training.__dataclass_fields__:
                raise InputError(f"{key} belongs under a line that says [training]")
            if key not in ("training", "env", "scenario"):
                raise unknown("table", key, ("training", "env", "scenario"))
        with at("[training]"):
            training = _checked(Training, tables.get("training", {}))
        with at("[env]"):
            env = _checked(EnvOptions, tables.get("env", {}))
        listed = tables.get("scenario", [])
        scenarios = []
        for i, table in enumerate(listed if isinstance(listed, list) else [listed]):
            with at(f"[[scenario]] {i + 1}" if isinstance(listed, list) else "[scenario]"):
                scenarios += _scenarios(table, folder)
    if training.get("start_from") not in (None, *SHIPPED):
        training["start_from"] = str(folder / training["start_from"])
    return Given(training, env, tuple(scenarios))


def settle(given: Given) -> Settings:
    """Fill in the defaults, which depend on the agent and on what it starts from."""
    training, env = dict(given.training), dict(given.env)
    if training.get("start_from"):
        card = load_agents(training["start_from"])[0].card
        agent = next(name for name, network in _NETWORK_OF.items() if network == card.network)
        inherited = {"agent": agent, "width": card.width, "features": card.env_options.features}
        for name, own in inherited.items():
            if (wanted := (env if name == "features" else training).setdefault(name, own)) != own:
                raise InputError(f"start_from: {training['start_from']} has {name}={own!r}, not {wanted!r}")
        training.setdefault("learning_rate", FINE_TUNING_RATE)
        env = to_mapping(card.env_options) | env
    if training.get("agent") == "select":
        training, env = SELECT_DEFAULTS | training, SELECT_ENV_DEFAULTS | env
    plan = from_mapping(Training, training)
    env["features"] = kind_of(NETWORKS[plan.network].env_id).features_name(env.get("features"))
    return Settings(plan, from_mapping(EnvOptions, env), given.scenarios or (Scenario(),))


def write_settings(folder: Path, settings: Settings) -> None:
    """With copies of the sites and of the agent to start from, so that the folder alone repeats the run."""
    training = to_mapping(settings.training)
    if training["start_from"]:  # shipped ones too: a later release may ship better weights
        write_agent(folder / _START_FOLDER, load_agents(training["start_from"])[0])
        training["start_from"] = _START_FOLDER
    tables: list[dict[str, Any]] = []
    for i, (scenario, repeats) in enumerate(itertools.groupby(settings.scenarios)):
        tables.append({"weight": len(list(repeats))} | to_mapping(scenario, defaults=False))
        if scenario.sites:
            tables[-1]["sites"] = f"sites-{i}.json"
            bare = dataclasses.replace(scenario.sites, radio=Radio(), frame=Frame(), blockage=None)
            write_instance(folder / tables[-1]["sites"], bare)
    sections = {"training": training, "env": to_mapping(settings.env)}
    document = {name: {k: v for k, v in values.items() if v is not None} for name, values in sections.items()}
    header = {"format": FORMAT, "version": VERSION}
    write_text(folder / SETTINGS_FILE, tomli_w.dumps({**header, **document, "scenario": tables}))
