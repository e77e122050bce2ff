"""The actor and the critic of `HopPolicy`. Each is one small network that all hops share.

The actor has the layers of the compiled network "mesh-v1". The critic sums over the hops, as the weight that
is about to be dropped does, so both fit a mesh of any size.
"""

import warnings
from typing import Any, NamedTuple

import torch
from gymnasium.spaces import Box
from torch import Tensor, nn

from fdenv_agents.mesh.network import Weights

_FIRST_SCORE = 2.0  # so that an agent from scratch keeps the network busy
_CRITIC_WIDTH, _TYPICAL_HOPS = 32, 30
_LEAST_SPREAD = 0.03  # of the features in any direction, as whitening takes it
_STATISTICS = "mean", "whitening", "is_whitened"


class Hops(NamedTuple):
    """The rows of some observations that hold a hop, as one table."""

    features: Tensor  # (hops, features)
    owner: Tensor  # (hops,): the number of each one's observation
    observations: int

    def sums(self, values: Tensor) -> Tensor:
        """From (hops, …) to (observations, …)."""
        return values.new_zeros(self.observations, *values.shape[1:]).index_add(0, self.owner, values)


def _apply(layer: nn.Linear, columns: Tensor) -> Tensor:
    return torch.addmm(layer.bias[:, None], layer.weight, columns)


class HopNetwork(nn.Module):
    """The layers that read features learn on whitened ones, since most features are narrow and correlated.

    The whitening is multiplied into those layers' parameters, which costs less than whitening every row.
    """

    mean: Tensor
    whitening: Tensor
    is_whitened: Tensor

    def __init__(self, features: int, width: int, outputs: int, extractor: Any) -> None:
        super().__init__()
        self.extractor = extractor(Box(-1.0, 1.0, (features,))) if extractor else None
        inputs = getattr(self.extractor, "features_dim", features)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Initializing zero-element tensors")  # at a width of 0
            self.direct, self.first = nn.Linear(inputs, outputs), nn.Linear(inputs, width)
            self.second, self.score = nn.Linear(width, width // 2), nn.Linear(width // 2, outputs)
        self.value_first = nn.Linear(features, _CRITIC_WIDTH)
        self.value_second = nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH // 2)
        self.value = nn.Linear(_CRITIC_WIDTH // 2, 1)
        for layer in (self.direct, self.score, self.value):  # so no output depends on the whitening at first
            nn.init.zeros_(layer.weight)
            nn.init.zeros_(layer.bias)
        nn.init.constant_(self.direct.bias[:1], _FIRST_SCORE)
        self._readers = ("value_first",) if extractor else ("direct", "first", "value_first")
        self._trained: list[str] = []
        self._forget_statistics()

    def _forget_statistics(self) -> None:
        features = self.value_first.in_features
        values = torch.zeros(features), torch.eye(features), torch.tensor(False)
        for name, value in zip(_STATISTICS, values, strict=True):
            self.register_buffer(name, value.to(self.value.weight.device))

    def _on_features(self, name: str) -> tuple[Tensor, Tensor]:
        """A reading layer's weight and bias, for features as they are."""
        layer = getattr(self, name)
        weight = layer.weight @ self.whitening
        return weight, layer.bias - weight @ self.mean

    @torch.no_grad()
    def whiten(self, features: Tensor) -> None:
        """Take the statistics from this sample, once. No output changes."""
        if self.is_whitened or len(features) < 2:
            return
        variances, axes = torch.linalg.eigh(features.double().T.cov())
        spreads = (variances.clamp(min=0) + _LEAST_SPREAD**2).sqrt()
        self.mean[:], self.whitening[:] = features.mean(0), axes / spreads @ axes.T
        self.is_whitened.fill_(True)
        for layer in (getattr(self, name) for name in self._trained):
            layer.bias += layer.weight @ self.mean
            layer.weight[:] = layer.weight.double() @ (axes * spreads @ axes.T)

    def forward(self, hops: Hops) -> tuple[Tensor, Tensor]:
        """The scores (hops, outputs), for the priority and any backoff, and the values (observations, 1).

        Hops are columns here, so that one product serves all the layers that read features.
        """
        weights, biases = zip(*map(self._on_features, self._readers), strict=True)
        read = torch.addmm(torch.cat(biases)[:, None], torch.cat(weights), hops.features.T)
        *actor, critic = read.split([*map(len, biases)])
        if self.extractor:
            inputs = self.extractor(hops.features)
            actor = [self.direct(inputs).T, self.first(inputs).T]
        scores = actor[0] + _apply(self.score, _apply(self.second, actor[1].relu()).relu_())
        values = self.value.weight @ _apply(self.value_second, critic.relu()).relu_()
        return scores.T, hops.sums(values[0])[:, None] / _TYPICAL_HOPS + self.value.bias

    @torch.no_grad()
    def exported(self) -> Weights:
        """The parameters for features as they are, which the compiled network reads."""
        arrays = {name: values for name, values in self.state_dict().items() if name not in _STATISTICS}
        for name in self._readers:
            arrays[f"{name}.weight"], arrays[f"{name}.bias"] = self._on_features(name)
        return {name: values.cpu().numpy().copy() for name, values in arrays.items()}

    @staticmethod
    def has_exported(weights: Weights) -> bool:
        """Whether an agent's come from this network. Its card does not say, so only its critic tells."""
        return "value_first.weight" in weights

    def start_from(self, weights: Weights) -> None:
        """The inverse of `exported`. Layers that are missing or of width 0 stay as they are."""
        weights = {name: values for name, values in weights.items() if values.size}
        self._forget_statistics()
        own = self.state_dict()
        self.load_state_dict(own | {name: torch.tensor(weights[name]) for name in own if name in weights})
        self._trained = [name for name in self._readers if f"{name}.weight" in weights]
