"""The built-in policies by name."""

from pkgutil import resolve_name
from typing import Any

from fdenv.errors import at, unknown
from fdenv.model.settings import from_mapping

POLICIES = {
    "proposed-fd": "fdenv_agents.baselines.proposed:ProposedFD",
    "proposed-hd": "fdenv_agents.baselines.proposed:ProposedHD",
    "mqis": "fdenv_agents.baselines.mqis:MQIS",
    "fdp": "fdenv_agents.baselines.fdp:FDP",
    "tdma": "fdenv_agents.baselines.tdma:TDMA",
    "random": "fdenv_agents.baselines.chance:Random",
    "greedy": "fdenv_agents.search.greedy:Greedy",
    "anneal": "fdenv_agents.search.anneal:Anneal",
    "planner": "fdenv_agents.search.planner:Planner",
    "ppo-admit": "fdenv_agents.learning.shipped:PpoAdmit",
    "ppo-select": "fdenv_agents.learning.shipped:PpoSelect",
    "ppo-street": "fdenv_agents.learning.shipped:PpoStreet",
}
"""Each is a dataclass whose fields are its parameters. It is imported when first named."""

PAPER_POLICIES = ("proposed-fd", "proposed-hd", "mqis", "fdp", "tdma")


def make_policy(name: str, **parameters: Any) -> Any:
    """A built-in policy, such as `make_policy("proposed-fd", sigma=1e-2)`."""
    if name not in POLICIES:
        raise unknown("policy", name, POLICIES)
    with at(name):
        return from_mapping(resolve_name(POLICIES[name]), parameters)
