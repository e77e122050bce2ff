"""The network "mesh-v1" as an SB3 policy, for PPO. Its layers have the names of the compiled one's."""

import warnings
from typing import Any, cast

import torch
from gymnasium.spaces import Box
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn

from fdenv_agents.mesh.network import MOST_SCORE

_LEAST_SCORE = -6.0  # with its noise, a lower one would be lost in a float32 priority
_FIRST_SCORE = 2.0  # so that an agent from scratch keeps the network busy
_CRITIC_WIDTH, _TYPICAL_HOPS = 32, 50


class MeshNetwork(nn.Module):
    """The critic sums over the hops, as the weight that is about to be dropped does."""

    def __init__(self, features: int, width: int, extractor: Any) -> None:
        super().__init__()
        self.extractor = extractor(Box(-1.0, 1.0, (features,))) if extractor else nn.Identity()
        inputs = getattr(self.extractor, "features_dim", features)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Initializing zero-element tensors")  # at a width of 0
            self.direct, self.first = nn.Linear(inputs, 1), nn.Linear(inputs, width)
            self.second, self.score = nn.Linear(width, width // 2), nn.Linear(width // 2, 1)
        nn.init.constant_(self.direct.bias, _FIRST_SCORE)
        self.critic_hop = nn.Linear(features, _CRITIC_WIDTH)
        self.critic = nn.Sequential(
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH), nn.ReLU(), nn.Linear(_CRITIC_WIDTH, 1)
        )

    def scores(self, hops: Tensor) -> Tensor:
        """(hops,): the log of 1 + each one's priority."""
        inputs = self.extractor(hops)
        scores = self.direct(inputs) + self.score(self.second(self.first(inputs).relu_()).relu_())
        return scores.squeeze(1).clamp(_LEAST_SCORE, MOST_SCORE)

    def values(self, hops: Tensor, envs: Tensor, count: int) -> Tensor:
        pooled = hops.new_zeros(count, _CRITIC_WIDTH).index_add(
            0, envs, self.critic_hop(4 * hops - 1).relu_()
        )
        return self.critic(pooled / _TYPICAL_HOPS)


class MeshPolicy(ActorCriticPolicy):
    """A hop's priority is exp(score + noise) − 1. Only rows with waiting bits are worked out, and count.

    `net_arch` is [width], and `hop_extractor` a features extractor that reads one row.
    """

    def __init__(
        self, *arguments: Any, hop_extractor: Any = None, exploration: float = 1.0, **named: Any
    ) -> None:
        self._extractor, self._exploration = hop_extractor, exploration
        super().__init__(*arguments, **named)

    def _build(self, lr_schedule: Any) -> None:
        features, (width,) = (self.observation_space.shape or ())[-1], cast(list[int], self.net_arch)
        self.mlp_extractor: Any = MeshNetwork(features, width, self._extractor)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def _log_prob(self, weights: Tensor, scores: Tensor, envs: Tensor, count: int) -> Tensor:
        """Less a constant, which PPO's ratio cancels."""
        noise = (weights.log1p() - scores) / self._exploration
        return scores.new_zeros(count).index_add(0, envs, -0.5 * noise * noise)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        present = obs[..., 0].nonzero(as_tuple=True)
        hops, envs, actions = obs[present], present[0], obs.new_zeros(obs.shape[:2])
        scores = self.mlp_extractor.scores(hops)
        noise = 0 if deterministic else self._exploration * torch.randn_like(scores)
        actions[present] = weights = (scores + noise).clamp(2 * _LEAST_SCORE, 2 * MOST_SCORE).expm1()
        values = self.mlp_extractor.values(hops, envs, len(obs))
        return actions, values, self._log_prob(weights, scores, envs, len(obs))

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The entropy is fixed, and given as 0."""
        present = obs[..., 0].nonzero(as_tuple=True)
        hops, envs = obs[present], present[0]
        log_prob = self._log_prob(actions[present], self.mlp_extractor.scores(hops), envs, len(obs))
        return self.mlp_extractor.values(hops, envs, len(obs)), log_prob, torch.zeros(len(obs))

    def predict_values(self, obs: Any) -> Tensor:
        return self(obs, deterministic=True)[1]

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self(observation, deterministic)[0]
