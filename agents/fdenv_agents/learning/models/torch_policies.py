"""The networks of `networks` as SB3 policies, for training. Their layers have the same names."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from gymnasium.spaces import Box, Dict, Space
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, CombinedExtractor
from torch import Tensor, nn

from fdenv.core.errors import InputError, shown
from fdenv.frame.engine.records import CANDIDATES
from fdenv.frame.features.moves import CANDIDATE_SIZE, FRAME_SIZE, MOVE_NAMES
from fdenv_agents.learning.models.hop_policy import HopPolicy
from fdenv_agents.learning.models.mesh_policy import MeshPolicy
from fdenv_agents.learning.models.networks import INPUT_SCALE, INPUT_SHIFT, Weights


def _layer(inputs: int, outputs: int, gain: float = 2**0.5) -> nn.Linear:
    layer = nn.Linear(inputs, outputs)
    nn.init.orthogonal_(layer.weight, gain)
    nn.init.zeros_(layer.bias)
    return layer


def _critic(inputs: int, width: int) -> nn.Module:
    return nn.Sequential(
        _layer(inputs, width), nn.ReLU(), _layer(width, width), nn.ReLU(), _layer(width, 1, 0.1)
    )


class _ActorCritic(nn.Module):
    """Takes the place of SB3's `MlpExtractor`, and gives the logits and the value themselves."""

    latent_dim_pi = latent_dim_vf = 1

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]


class AdmitNetwork(_ActorCritic):
    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.first, self.second = _layer(features, width), _layer(width, width)
        self.score = _layer(width, 1, 0.01)
        nn.init.constant_(self.score.bias, -2.0)  # good schedules admit about one offer in ten
        self.critic = _critic(features, width)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        inputs = observations * INPUT_SCALE + INPUT_SHIFT
        admit = self.score(self.second(self.first(inputs).relu_()).relu_())
        return nn.functional.pad(admit, (1, 0)), self.critic(inputs)


class SelectNetwork(_ActorCritic):
    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.frame, self.first = _layer(FRAME_SIZE, width, 1), _layer(CANDIDATE_SIZE, width, 1)
        self.context, self.second = _layer(width, width, 1), _layer(width, width, 1)
        self.score, self.commit = _layer(width, 1, 0.01), _layer(width, 1, 0.01)
        self.critic = _critic(FRAME_SIZE + 2 * CANDIDATE_SIZE, 64)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        inputs, count = observations * INPUT_SCALE + INPUT_SHIFT, len(observations)
        frame, table = inputs[:, :FRAME_SIZE], inputs[:, FRAME_SIZE:].reshape(count, CANDIDATES, -1)
        listed = observations[:, FRAME_SIZE::CANDIDATE_SIZE]
        weights = (listed / listed.sum(1, keepdim=True).clamp(min=1)).unsqueeze(1)
        hidden = (self.first(table) + self.frame(frame).unsqueeze(1)).relu_()
        context = self.context((weights @ hidden).squeeze(1))
        scores = self.score((self.second(hidden) + context.unsqueeze(1)).relu_()).squeeze(2)
        value = self.critic(torch.cat([frame, table[:, 0], (weights @ table).squeeze(1)], 1))
        return torch.cat([scores, self.commit(context.relu())], 1), value


def _width(policy: Any) -> int:
    return int(policy.net_arch[0])


def _install(policy: Any, network: nn.Module, lr_schedule: Any) -> None:
    policy.mlp_extractor, policy.action_net, policy.value_net = network, nn.Identity(), nn.Identity()
    policy.optimizer = torch.optim.Adam(policy.parameters(), lr_schedule(1), eps=1e-5, fused=True)


class AdmitPolicy(ActorCriticPolicy):
    """`net_arch=[width]`."""

    def _build(self, lr_schedule: Any) -> None:
        _install(self, AdmitNetwork(self.features_dim, _width(self)), lr_schedule)


class SelectPolicy(MaskableActorCriticPolicy):
    """Scores all candidates with shared parameters and a pooled context. `net_arch=[width]`."""

    def _build(self, lr_schedule: Any) -> None:
        _install(self, SelectNetwork(self.features_dim, _width(self)), lr_schedule)


def policy_for(
    network: str, width: int, extractor: Any, observations: Space[Any], ppo_alone: bool = False
) -> tuple[Any, dict[str, Any]]:
    """The policy's class and keywords, for a user's features extractor and their wrappers' observations."""
    if extractor and not (isinstance(extractor, type) and issubclass(extractor, BaseFeaturesExtractor)):
        raise InputError(f"network must be a subclass of SB3's BaseFeaturesExtractor, not {shown(extractor)}")
    if network == "mesh-v1":
        if not isinstance(observations, Box) or len(observations.shape) != 2:
            raise InputError(
                "wrappers must leave a row for each hop, with its mask first, in the observation"
            )
        return HopPolicy if ppo_alone else MeshPolicy, {"net_arch": [width], "hop_extractor": extractor}
    extractor = extractor or (CombinedExtractor if isinstance(observations, Dict) else None)
    keywords = {"net_arch": [width]} | ({"features_extractor_class": extractor} if extractor else {})
    if network == "admit-v1":
        return AdmitPolicy, keywords
    if extractor or observations.shape != (len(MOVE_NAMES),):  # the candidates are no longer where they were
        return MaskableActorCriticPolicy, keywords | {"net_arch": [width, width]}
    return SelectPolicy, keywords


def stored_name(name: str) -> str:
    """Of a policy's parameter. The built-in networks' are those that the compiled ones read."""
    return name.removeprefix("mlp_extractor.")


def weights_of(policy: nn.Module, exported: bool = False) -> Weights:
    if exported and isinstance(policy, HopPolicy):
        return policy.mlp_extractor.exported()
    return {stored_name(name): values.cpu().numpy().copy() for name, values in policy.state_dict().items()}


def set_weights(policy: nn.Module, weights: Weights, exported: bool = False) -> None:
    """`exported` ones are an agent's, which a `HopPolicy` holds in another form."""
    names = {stored_name(name): name for name in policy.state_dict()}
    try:
        if exported and isinstance(policy, HopPolicy):
            return policy.mlp_extractor.start_from(weights)
        policy.load_state_dict({names.get(name, name): torch.tensor(w) for name, w in weights.items()})
    except RuntimeError as error:
        raise InputError(f"the parameters do not fit the network: {' '.join(str(error).split())}") from None


def device_named(name: str) -> torch.device:
    """SB3 would fall back to the CPU in silence."""
    try:
        torch.ones(1, device=name).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(f"device: torch cannot use {name!r}: {str(error).splitlines()[0]}") from None
    return torch.device(name)


@contextmanager
def one_thread() -> Iterator[None]:
    """Small networks are fastest so, and their results then do not depend on the cores."""
    threads, validating = torch.get_num_threads(), torch.distributions.Distribution._validate_args
    torch.set_num_threads(1)
    torch.distributions.Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        torch.distributions.Distribution.set_default_validate_args(validating)
