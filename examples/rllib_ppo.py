"""RLlib's PPO with two env runners.

python examples/rllib_ppo.py [ITERATIONS]
"""

import sys

from local_ray import local_ray

with local_ray(cpus=3):
    from ray.rllib.algorithms.ppo import PPOConfig

    config = (
        PPOConfig()
        .environment("fdenv:FDBackhaul-v0", env_config={"flows": 30})
        .env_runners(num_env_runners=2, num_envs_per_env_runner=8)
        .training(gamma=1.0, lambda_=0.95, lr=1e-3, num_epochs=3, minibatch_size=500)
        .rl_module(model_config={"fcnet_hiddens": [64, 64]})
        .debugging(seed=0)
    )
    algorithm = config.build_algo()
    for iteration in range(int(sys.argv[1]) if sys.argv[1:] else 8):
        mean = algorithm.train()["env_runners"]["episode_return_mean"]
        print(f"iteration {iteration}: mean return {mean:.1f}", flush=True)
    algorithm.stop()
