"""Train with Stable-Baselines3 as on any Gymnasium env, then score the model like any policy.

python examples/plain_sb3.py [STEPS]
fdenv evaluate --suite paper-30-v1 --policy plain_ppo.zip --baselines

This shows the way in, not a strong agent: for that, see fdenv train.
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

import fdenv
from fdenv.benchmark import compare, evaluate
from fdenv_agents import load_policies

steps = int(sys.argv[1]) if sys.argv[1:] else 50_000
env = gym.make("fdenv:FDBackhaul-v0", scenario="paper-30")
model = PPO("MlpPolicy", env, gamma=1.0, seed=0, device="cpu").learn(steps)
model.save("plain_ppo.zip")

unseen = fdenv.draw(fdenv.Scenario(flows=30), 10)
print(compare(evaluate(load_policies(["proposed-fd", "random"]) | {"ppo": model}, unseen)))
