# Settings for RL Zoo:
# python -m rl_zoo3.train --algo ppo --env FDBackhaul-v0 --gym-packages fdenv --conf-file examples/rl_zoo.yml
FDBackhaul-v0:
  policy: MlpPolicy
  env_kwargs:
    flows: 30
  n_envs: 16
  n_timesteps: 50000
  n_steps: 256
  batch_size: 512
  n_epochs: 3
  gamma: 1.0
  learning_rate: lin_0.002
