"""The agents that come with the package. Each folder also holds the settings that trained it."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from fdenv_agents.learning.agent import Agent, read_agent

FOLDER = Path(__file__).with_name("trained")
SHIPPED = ("ppo-admit", "ppo-select")


@dataclass(eq=False)
class _Shipped(Agent):
    name: ClassVar[str]

    def __post_init__(self) -> None:
        agent = read_agent(FOLDER / self.name)
        Agent.__init__(self, agent.card, agent.weights)


class PpoAdmit(_Shipped):
    name = "ppo-admit"


class PpoSelect(_Shipped):
    name = "ppo-select"
