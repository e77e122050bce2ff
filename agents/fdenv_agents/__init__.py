"""Schedulers for fdenv: baselines, search and learning."""

from fdenv_agents.names import make_policy
from fdenv_agents.specs import load_policies

__all__ = ["load_policies", "make_policy"]
