"""Stable-Baselines3's DQN, with envs in processes of their own.

python examples/sb3_dqn.py [STEPS]
"""

import sys

from stable_baselines3 import DQN
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

import fdenv
from fdenv.benchmark import compare, evaluate
from fdenv_agents import load_policies

if __name__ == "__main__":
    envs = make_vec_env("fdenv:FDBackhaul-v0", 2, 0, env_kwargs={"flows": 30}, vec_env_cls=SubprocVecEnv)
    model = DQN("MlpPolicy", envs, 1e-3, train_freq=8, target_update_interval=500, seed=0, device="cpu")
    model.learn(int(sys.argv[1]) if sys.argv[1:] else 20_000)
    envs.close()

    unseen = fdenv.draw(fdenv.Scenario(flows=30), 10)
    print(compare(evaluate(load_policies(["proposed-fd", "random"]) | {"dqn": model}, unseen)))
