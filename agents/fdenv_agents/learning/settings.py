"""Everything that settles a training run."""

from dataclasses import dataclass
from typing import Any

from fdenv.core.errors import InputError, shown
from fdenv.core.settings import Checked, choice, flag, number, optional, seed_number, setting, text, whole
from fdenv.mesh.options import covering
from fdenv.problems import MESH, problem_of
from fdenv.problems.problem import Problem
from fdenv_agents.learning.models.card import ENV_IDS, check_width, layer_width, texts
from fdenv_agents.learning.own_code import OwnCode

MAX_ROLLOUT = 10_000_000
NETWORK_OF = {"admit": "admit-v1", "select": "select-v1", "mesh": "mesh-v1"}


def _seeds(name: str, value: Any) -> tuple[int, ...]:
    seeds = tuple(seed_number(name, seed) for seed in (value if isinstance(value, list | tuple) else [value]))
    if not seeds or len(set(seeds)) < len(seeds):
        raise InputError(f"{name} must be one or more different numbers, not {shown(value)}")
    return seeds


def kind_of_training(agent: str, method: str | None) -> str:
    """The key to `DEFAULTS`. An agent for frames always learns by PPO alone."""
    return f"{agent}-{method}" if agent == "mesh" and method else agent


@dataclass(frozen=True)
class Training(Checked):
    """The agent, the budgets, the algorithms' settings, and the names of a user's own code."""

    agent: str = setting(choice(*NETWORK_OF), "admit or select for frames, or mesh", "admit")
    method: str | None = setting(
        optional(choice("ppo")), "ppo: on a mesh, PPO alone, with no imitation or evolution strategies", None
    )
    steps: int = setting(whole(0, 10**12), "env steps of PPO, rounded up to whole rollouts", 8_000_000)
    seeds: tuple[int, ...] = setting(_seeds, "train one agent for each of these seeds", (0,))
    start_from: str | None = setting(optional(text), "fine-tune a shipped agent, or a run's", None)
    width: int = setting(layer_width, "units in a hidden layer; on a mesh, 0 for none", 64)
    envs: int = setting(whole(1, 65_536), "episodes played side by side", 256)
    n_steps: int = setting(whole(2, 100_000), "steps of each env in a rollout", 64)
    batch_size: int = setting(whole(2, MAX_ROLLOUT), "steps in a minibatch", 512)
    epochs: int = setting(whole(1, 1000), "passes over a rollout", 2)
    learning_rate: float = setting(number(0, 1, above=True), "PPO's learning rate; it falls to 0", 2e-3)
    entropy: float = setting(number(0, 10), "factor on the entropy bonus at first; it falls to 0", 0.003)
    gamma: float = setting(number(0, 1), "discount γ", 1.0)
    gae_lambda: float = setting(number(0, 1), "GAE's λ", 0.7)
    lambda_per: str = setting(choice("round", "step"), "admit: apply λ once a round, or each step", "round")
    doubt: float = setting(
        number(0, 0.5), "admit: thin out the steps whose rarer action is less likely than this", 0.05
    )
    clip_range: float = setting(number(0, 10, above=True), "PPO's clip range", 0.2)
    step_cost: float = setting(number(0, 100), "taken from each reward, to favour fewer decisions", 0.0)
    validations: int = setting(whole(1, 10_000), "times that the agent is scored, and kept if best", 25)
    validation_instances: int = setting(whole(1, 100_000), "instances on which it is scored each time", 500)
    test_instances: int = setting(whole(1, 100_000), "unseen instances for the closing table", 200)
    tensorboard: bool = setting(flag, "also write TensorBoard logs", False)
    device: str = setting(text, "torch's device for PPO, such as cuda", "cpu")

    imitation_steps: int = setting(whole(0, 10**7), "mesh: steps of greedy to imitate before PPO", 12_000)
    exploration: float = setting(number(1e-3, 10), "mesh: PPO's standard deviation of a log priority", 0.5)
    generations: int = setting(whole(0, 10**9), "mesh: generations of evolution strategies after PPO", 300)
    pairs: int = setting(whole(1, 100_000), "mesh: mirrored perturbations in a generation", 32)
    perturbation: float = setting(
        number(0, 10, above=True), "mesh: standard deviation of a perturbation", 0.55
    )
    evolution_rate: float = setting(number(0, 10, above=True), "mesh: a generation's step; falls to 0", 0.25)

    envs_per_mesh: int = setting(
        whole(1, 1024), "mesh, ppo: envs that play one mesh, as each other's baseline", 4
    )

    instances: str | None = setting(optional(text), "train on this file; some of it is held out", None)
    generator: str | None = setting(optional(text), "file.py:f makes an instance from a NumPy rng", None)
    wrappers: tuple[str, ...] = setting(texts, "file.py:W wraps the vector env; innermost first", ())
    network: str | None = setting(optional(text), "file.py:N is an SB3 features extractor", None)
    metric: str | None = setting(
        optional(text), "chooses the best agent: a metric's name, or file.py:f(instance, score)", None
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_width(NETWORK_OF[self.agent], self.width)
        if self.rollout > MAX_ROLLOUT:
            raise InputError(f"envs × n_steps is {self.rollout:,}, above the limit of {MAX_ROLLOUT:,}")
        if self.rollout % self.batch_size == 1:
            raise InputError("batch_size leaves a last minibatch of one step, which PPO cannot use")
        if not self.steps and not self.evolves:
            raise InputError("steps must be at least 1, since this agent learns only by PPO")
        if self.ppo_alone and self.envs % self.envs_per_mesh:
            raise InputError(f"envs must be a multiple of envs_per_mesh, which is {self.envs_per_mesh}")

    @property
    def ppo_alone(self) -> bool:
        """Whether it is a mesh's agent that learns with `HopPolicy`."""
        return self.agent == "mesh" and not self.evolves

    @property
    def evolves(self) -> bool:
        """Whether it starts from an imitation, and ends with evolution strategies."""
        return kind_of_training(self.agent, self.method) == "mesh"

    @property
    def rollout(self) -> int:
        return self.envs * self.n_steps

    @property
    def rollouts(self) -> int:
        return -(-self.steps // self.rollout)

    @property
    def iterations(self) -> int:
        """PPO's rollouts, and then the generations."""
        return self.rollouts + self.generations * self.evolves

    @property
    def idle(self) -> tuple[str, ...]:
        """The settings that mean nothing to this agent."""
        evolution = "imitation_steps", "generations", "pairs", "perturbation", "evolution_rate"
        offers = () if self.agent == "admit" else ("lambda_per", "doubt")
        if self.agent != "mesh":
            return *evolution, *offers, "exploration", "envs_per_mesh"
        return "entropy", "step_cost", *offers, *(("envs_per_mesh",) if self.evolves else evolution)


DEFAULTS: dict[str, dict[str, Any]] = {
    "admit": {},
    "select": {"steps": 2_000_000, "width": 32, "batch_size": 1024, "gae_lambda": 0.95, "step_cost": 0.004},
    "mesh": {
        "steps": 100_000,
        "width": 0,
        "envs": 16,
        "n_steps": 100,
        "batch_size": 200,
        "learning_rate": 3e-3,
        "gamma": 0.95,
        "gae_lambda": 0.9,
        "validation_instances": 100,
        "test_instances": 50,
    },
    "mesh-ppo": {
        "steps": 800_000,
        "width": 32,
        "envs": 64,
        "n_steps": 32,
        "batch_size": 256,
        "epochs": 1,
        "learning_rate": 3e-3,
        "gamma": 0.96,
        "gae_lambda": 0.7,
        "exploration": 1.0,
        "validations": 10,
        "validation_instances": 50,
        "test_instances": 50,
    },
}
"""Where an agent's differ from those of `Training`."""
_FEW_MESHES = {"validations": 6, "validation_instances": 8, "test_instances": 10}
DEFAULTS_WITH_USERS: dict[str, dict[str, Any]] = {
    "mesh": {
        "steps": 0,
        "imitation_steps": 4000,
        "generations": 60,
        "pairs": 16,
        "evolution_rate": 0.6,
        **_FEW_MESHES,
    },
    "mesh-ppo": {"envs": 16, **_FEW_MESHES},
}
"""Where those differ again for a scenario with users, whose episodes are twenty times as long.

No reward of a step adds up to a percentile of the users, so the evolution strategies do without PPO.
"""
ENV_DEFAULTS: dict[str, dict[str, Any]] = {
    "admit": {"throughput_weight": 0.02, "features": "lookahead-v1"},
    "select": {"preemptive": True, "throughput_weight": 0.02},
    "mesh": {"throughput_weight": 0, "features": "hops-v2"},
}
FINE_TUNING_RATE = 5e-4


@dataclass(frozen=True)
class Settings:
    training: Training
    origins: tuple[Any, ...]
    """Scenarios, which training takes in turn, or a generator function, or the instances of a file."""
    options: tuple[Any, ...]
    """The env options of each origin. The closing table is for the first."""
    code: OwnCode

    @property
    def env(self) -> Any:
        return self.options[0]

    @property
    def ppo_env(self) -> Any:
        """The options of the one vector env in which PPO plays every scenario, or None if there is none."""
        if self.training.ppo_alone:
            return covering(self.options)
        return self.env if len(set(self.options)) == 1 else None

    @property
    def problem(self) -> Problem:
        return problem_of(self.env)

    @property
    def env_id(self) -> str:
        return ENV_IDS[NETWORK_OF[self.training.agent]]

    @property
    def scenario(self) -> Any:
        """The first, if training is on scenarios."""
        return None if self.training.instances or self.training.generator else self.origins[0]

    def rules(self, options: Any) -> dict[str, Any]:
        """The options that bind the baselines too. Where the agent sets the power, they have "auto"."""
        if self.problem is not MESH:
            return {"duplex": options.duplex}
        rules = {name: getattr(options, name) for name in MESH.rules}
        return rules | {"power": "auto"} if options.power == "agent" else rules
