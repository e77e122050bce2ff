"""Your own reward and observation, as ordinary wrappers.

python examples/custom_reward.py [STEPS]

Scores never depend on the reward. A model that saw another observation needs its wrapper when it is scored.
"""

import sys

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

import fdenv
from fdenv.benchmark import compare, evaluate
from fdenv_agents import load_policies


class PayForDemand(gym.Wrapper):
    """A completed flow earns its demand in Gbps, so large flows are worth their time."""

    def step(self, action):
        view = self.unwrapped.view
        unfinished = view.bits_left > 0
        observation, _, terminated, truncated, info = self.env.step(action)
        reward = view.instance.demand_gbps[unfinished & (view.bits_left == 0)].sum()
        return observation, float(reward), terminated, truncated, info


class SeeDemand(gym.ObservationWrapper):
    """Add the offered flow's demand, as a share of the largest."""

    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Box(-1, 1, (env.observation_space.shape[0] + 1,), np.float32)

    def observation(self, observation):
        view = self.unwrapped.view
        demands = view.instance.demand_gbps
        share = 0 if view.offered is None else demands[view.offered] / demands.max()
        return np.append(observation, np.float32(share))


steps = int(sys.argv[1]) if sys.argv[1:] else 50_000
env = SeeDemand(PayForDemand(gym.make("fdenv:FDBackhaul-v0", scenario="paper-30")))
model = PPO("MlpPolicy", env, gamma=1.0, seed=0, device="cpu").learn(steps)
model.wrap_env = SeeDemand

unseen = fdenv.draw(fdenv.Scenario(flows=30), 10)
print(compare(evaluate(load_policies(["proposed-fd"]) | {"by-demand": model}, unseen)))
