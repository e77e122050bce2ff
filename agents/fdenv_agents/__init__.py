"""Schedulers for fdenv: baselines, search and learning."""

from fdenv_agents.names import make_policy

__all__ = ["make_policy"]
