"""Schedulers for fdenv: baselines, search and learning."""

from typing import TYPE_CHECKING, Any

from fdenv_agents.names import make_policy
from fdenv_agents.search.bound import upper_bound
from fdenv_agents.specs import load_policies

if TYPE_CHECKING:
    from fdenv_agents.learning.vec_env import SB3VecEnv

__all__ = ["SB3VecEnv", "load_policies", "make_policy", "upper_bound"]


def __getattr__(name: str) -> Any:
    if name == "SB3VecEnv":  # on request, since it loads torch
        from fdenv_agents.learning.vec_env import SB3VecEnv

        return SB3VecEnv
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
