"""Schedulers for fdenv: baselines, search and learning."""

from fdenv_agents.names import make_policy
from fdenv_agents.search.bound import upper_bound
from fdenv_agents.specs import load_policies

__all__ = ["load_policies", "make_policy", "upper_bound"]
