"""Train a small graph network on flows and their pairwise interference.

python examples/graph_network.py [STEPS]
"""

import sys

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

import fdenv
from fdenv.benchmark import compare, evaluate
from fdenv_agents import load_policies


class MessagePassing(BaseFeaturesExtractor):
    """One round of messages along three kinds of edge. It reads only the graph."""

    def __init__(self, space, width=32):
        super().__init__(space, features_dim=2 * width)
        self.embed = nn.Sequential(nn.Linear(space["nodes"].shape[1], width), nn.ReLU())
        self.update = nn.Sequential(nn.Linear(4 * width, width), nn.Tanh())

    def forward(self, graph):
        present = graph["nodes"][..., :1]
        hidden = self.embed(graph["nodes"]) * present
        edges = graph["interference"], graph["interference"].mT, graph["conflicts"] / 4
        hidden = self.update(torch.cat([hidden, *(edge @ hidden for edge in edges)], -1)) * present
        return torch.cat([hidden[:, 0], hidden.mean(1)], -1)  # the offered flow, and the whole graph


def as_graph(env):
    return fdenv.GraphObservation(env, nodes=8)


steps = int(sys.argv[1]) if sys.argv[1:] else 100_000
torch.set_num_threads(1)
env = as_graph(gym.make("fdenv:FDBackhaul-v0", scenario="paper-30"))
network = {"features_extractor_class": MessagePassing}
model = PPO("MultiInputPolicy", env, 1e-3, batch_size=256, gamma=1.0, policy_kwargs=network, seed=0)
model.learn(steps)
model.wrap_env = as_graph

unseen = fdenv.draw(fdenv.Scenario(flows=30), 10)
print(compare(evaluate(load_policies(["proposed-fd", "random"]) | {"gnn": model}, unseen)))
