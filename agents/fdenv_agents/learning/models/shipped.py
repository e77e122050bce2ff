"""The agents that come with the package. Each folder also holds the settings that trained it."""

from dataclasses import dataclass
from pathlib import Path

from fdenv.core.settings import setting
from fdenv.mesh.options import detour
from fdenv_agents.learning.models.agent import Agent
from fdenv_agents.learning.models.stored import TrainedMeshAgent, read_agent

FOLDER = Path(__file__).with_name("trained")
SHIPPED = ("ppo-admit", "ppo-admit-v2", "ppo-select", "ppo-street", "learned-mesh", "ppo-mesh", "learned-iab")


@dataclass(eq=False)
class _Shipped(Agent):
    name = ""  # no annotation, which would make it a parameter

    def __post_init__(self) -> None:
        agent = read_agent(FOLDER / self.name)
        Agent.__init__(self, agent.card, agent.weights)


class PpoAdmit(_Shipped):
    """PPO on admit or skip, with `outlook-v1`, trained on a mix of scenarios."""

    name = "ppo-admit"


class PpoAdmitV2(_Shipped):
    """PPO on admit or skip, with `lookahead-v1`: what `fdenv train` makes, on the paper's setting."""

    name = "ppo-admit-v2"


class PpoSelect(_Shipped):
    """PPO among the select env's candidates, with pre-emption, trained on a mix of scenarios."""

    name = "ppo-select"


class PpoStreet(_Shipped):
    """PPO among the select env's candidates, with pre-emption, trained on the scenario `street`."""

    name = "ppo-street"


@dataclass(eq=False)
class LearnedMesh(TrainedMeshAgent):
    """One linear layer that scores every hop, trained by evolution strategies on several scenarios."""

    detour_links: int | None = setting(detour, "offer it routes this many links longer than the shortest", 1)
    name = "learned-mesh"

    def __post_init__(self) -> None:
        routes, agent = detour("detour_links", self.detour_links), read_agent(FOLDER / self.name)
        super().__init__(agent.card, agent.weights)
        self.detour_links = routes


class PpoMesh(LearnedMesh):
    """A small network that scores every hop: an imitation of several specialists, and then PPO."""

    name = "ppo-mesh"


class LearnedIab(LearnedMesh):
    """One linear layer on `users-v1`, trained by evolution strategies for the users of `iab`."""

    name = "learned-iab"
