"""A policy for Stable-Baselines3 that learns on meshes of any size."""

from collections.abc import Generator
from typing import Any, cast

import numpy as np
import torch
from gymnasium.spaces import Box
from numpy.typing import NDArray
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import RolloutBufferSamples
from torch import Tensor

from fdenv.core.errors import InputError
from fdenv.mesh.features.sets import FEATURE_SETS
from fdenv_agents.learning.models.hop_network import HopNetwork, Hops
from fdenv_agents.mesh.network import actions_of

_WIDTH = 32


def _hops_in(observations: Tensor) -> tuple[Hops, tuple[Tensor, ...]]:
    """And where they stand."""
    places = observations[..., 0].nonzero(as_tuple=True)
    return Hops(observations[places], places[0], len(observations)), places


class HopPolicy(ActorCriticPolicy):
    """For `PPO(HopPolicy, env)` on FDMesh-v0: one small network scores each hop that has bits waiting.

    A hop's priority is exp(score + Gaussian noise) − 1, as a share of the step's highest. With
    `power="agent"`, a second output gives its backoff. The trained model plays on a mesh of any size.

    Args:
        net_arch: `[width]` of the first of two hidden layers; 32 by default.
        exploration: the standard deviation of the noise. It stays fixed, and the scores' scale may grow.
        hop_extractor: the class of a features extractor of your own, which reads one row.
    """

    takes_any_rows = True

    def __init__(
        self, *arguments: Any, exploration: float = 1.0, hop_extractor: Any = None, **named: Any
    ) -> None:
        self._extractor, self._exploration = hop_extractor, exploration
        if unused := sorted(named.keys() - {"net_arch", "use_sde"}) or ["use_sde"] * bool(
            named.get("use_sde")
        ):
            raise InputError(f"HopPolicy takes net_arch, exploration and hop_extractor, but not {unused[0]}")
        super().__init__(*arguments, **{"net_arch": [_WIDTH], **named})

    def _build(self, lr_schedule: Any) -> None:
        rows, actions = self.observation_space.shape or (), self.action_space.shape or ()
        if not isinstance(self.action_space, Box) or len(rows) != 2 or actions[:1] != rows[:1]:
            raise InputError("HopPolicy needs a row for each hop, with its mask first, as FDMesh-v0 gives")
        if not isinstance(self.net_arch, list) or len(self.net_arch) != 1:
            raise InputError(f"net_arch must be [width], such as [{_WIDTH}], not {self.net_arch}")
        self._outputs = len(actions)
        self.mlp_extractor: Any = HopNetwork(rows[1], self.net_arch[0], self._outputs, self._extractor)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        spaces = {"observation_space": self.observation_space, "action_space": self.action_space}
        own = {"net_arch": self.net_arch, "exploration": self._exploration, "hop_extractor": self._extractor}
        return spaces | own | {"lr_schedule": self._dummy_schedule}

    @property
    def env_options(self) -> dict[str, Any]:
        """The env options that its spaces show."""
        columns = cast(Any, self.observation_space.shape)[1]
        names = [name for name, known in FEATURE_SETS.items() if len(known.names) == columns]
        return ({"features": names[0]} if names else {}) | ({"power": "agent"} if self._outputs == 2 else {})

    @property
    def squash_output(self) -> bool:
        """So PPO stores the noisy scores, and gives the env what `unscale_action` makes of them."""
        return True

    def unscale_action(self, scaled_action: NDArray[Any]) -> NDArray[Any]:
        return actions_of(scaled_action.reshape(*scaled_action.shape[:2], -1))

    def _log_prob(self, hops: Hops, scores: Tensor, drawn: Tensor) -> Tensor:
        """Less a constant, which PPO's ratio cancels.

        All draws below 0 are one action, so they count by their total chance, which lowers the gradient's
        variance (Fujita and Maeda, arXiv:1802.07564). The backoff of an idle hop does not count.
        """
        noise, below = (drawn - scores) / self._exploration, -scores / self._exploration
        each = torch.where(drawn > 0, -0.5 * noise * noise, torch.special.log_ndtr(below))
        return hops.sums(each[:, 0] + (drawn[:, 0] > 0) * each[:, 1:].sum(1))

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        hops, places = _hops_in(obs)
        (scores, values), actions = self.mlp_extractor(hops), obs.new_zeros(*obs.shape[:2], self._outputs)
        actions[places] = drawn = scores + (
            0 if deterministic else self._exploration * torch.randn_like(scores)
        )
        return actions.squeeze(2), values, self._log_prob(hops, scores, drawn)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """As in Stable-Baselines3, but the entropy is given as 0."""
        if not isinstance(obs, Hops):
            obs, places = _hops_in(obs)
            actions = actions.reshape(obs.observations, -1, self._outputs)[places]
        self.mlp_extractor.whiten(obs.features)
        scores, values = self.mlp_extractor(obs)
        return values, self._log_prob(obs, scores, actions), values.new_zeros(len(values))

    def predict_values(self, obs: Any) -> Tensor:
        return self(obs, deterministic=True)[1]

    @torch.no_grad()
    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[NDArray[Any], Any]:
        """As in Stable-Baselines3, for any number of rows."""
        rows, columns = np.asarray(observation, np.float32), cast(Any, self.observation_space.shape)[1]
        if rows.ndim not in (2, 3) or rows.shape[-1] != columns:
            raise InputError(f"this policy reads rows of {columns} features, not the shape {rows.shape}")
        scores = self(torch.as_tensor(rows.reshape(-1, *rows.shape[-2:]), device=self.device), deterministic)[
            0
        ]
        actions = self.unscale_action(scores.cpu().numpy())
        return (actions if rows.ndim == 3 else actions[0]), state


class HopBuffer(RolloutBuffer):
    """A rollout buffer for `HopPolicy` that keeps only the rows with a hop, which are about a third.

    Each `group` of neighbouring envs must play the same meshes. An advantage is then taken relative to its
    group's mean in that step, which removes the luck of the arrivals (Mao and others, arXiv:1807.02264).
    Groups whose advantages vary most, as on large or overloaded meshes, are scaled down.
    """

    def __init__(self, *arguments: Any, group: int = 1, **named: Any) -> None:
        self._group = group
        super().__init__(*arguments, **named)

    def reset(self) -> None:
        self.obs_shape, self.action_dim = (0,), 0
        self._steps: list[tuple[NDArray[Any], NDArray[Any], NDArray[Any]]] = []
        super().reset()

    def add(self, obs: Any, action: Any, *others: Any, **named: Any) -> None:
        present, nothing = obs[..., 0] != 0, np.zeros((self.n_envs, 0))
        self._steps.append((obs[present], action.reshape(*present.shape, -1)[present], present.sum(1)))
        super().add(nothing, nothing, *others, **named)

    def compute_returns_and_advantage(self, last_values: Tensor, dones: NDArray[Any]) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        if self._group > 1:
            groups = self.advantages.reshape(self.buffer_size, -1, self._group)
            groups -= groups.mean(2, keepdims=True)
            variances = groups.var((0, 2), keepdims=True)
            groups /= np.sqrt(variances + np.median(variances) + 1e-12)

    def get(self, batch_size: int | None = None) -> Generator[Any, None, None]:
        features, actions, counts = map(np.concatenate, zip(*self._steps, strict=True))
        starts, order = counts.cumsum() - counts, np.random.permutation(len(counts))  # noqa: NPY002 (SB3 seeds it)
        for first in range(0, len(order), size := batch_size or len(order)):
            chosen = order[first : first + size]
            owner = np.repeat(np.arange(len(chosen)), counts[chosen])
            rows = np.arange(len(owner)) + (starts[chosen] - counts[chosen].cumsum() + counts[chosen])[owner]
            table, own, taken = (
                self.to_torch(it, False) for it in (features.take(rows, 0), owner, actions[rows])
            )
            others = self.values, self.log_probs, self.advantages, self.returns
            hops: Any = Hops(table, own, len(chosen))
            yield RolloutBufferSamples(hops, taken, *(self.to_torch(it.ravel()[chosen]) for it in others))
