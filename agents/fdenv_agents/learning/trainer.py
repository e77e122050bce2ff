"""Training one seed. Whenever it stops, its folder holds the best agent so far and can resume."""

import dataclasses
import os
import socket
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from stable_baselines3.common.logger import Logger, configure
from tqdm import tqdm

from fdenv.core.errors import InputError
from fdenv.io.files import replacing
from fdenv_agents.learning.checkpoints import CHECKPOINT_FILE, read_checkpoint, write_checkpoint
from fdenv_agents.learning.curves import Point, write_curve
from fdenv_agents.learning.instance_sets import identity
from fdenv_agents.learning.learner import Learner
from fdenv_agents.learning.models.card import Card
from fdenv_agents.learning.models.networks import Weights
from fdenv_agents.learning.models.stored import agent_of, read_agent, write_agent
from fdenv_agents.learning.models.torch_policies import one_thread
from fdenv_agents.learning.runs import SETTINGS_FILE, Owner, seed_folder
from fdenv_agents.learning.settings import NETWORK_OF, Settings
from fdenv_agents.learning.validation import Scores, Validation

_CHECKPOINT_EVERY_S = 5.0
_LOG_EVERY_S = 20.0


class SeedJob(NamedTuple):
    settings: Settings
    validation: Validation
    run: Path
    command: str
    greedy: Scores
    """On the validation instances."""
    owner: Owner
    threads: int
    seed: int


def _agent(validation: Validation, seed: int, weights: Weights, training: Mapping[str, Any] = {}) -> Any:
    settings, plan = validation.settings, validation.settings.training
    code = plan.wrappers, plan.network
    latest = None if any(code) else validation.latest_steps
    card = Card(NETWORK_OF[plan.agent], plan.width, settings.env, seed, training, *code, latest)
    try:
        return agent_of(card, weights, settings.code)
    except InputError as error:
        raise InputError(f"training diverged ({error}); try a lower learning_rate") from None


class _Trainer:
    def __init__(self, job: SeedJob) -> None:
        self.job, self.plan, self.folder = job, job.settings.training, seed_folder(job.run, job.seed)
        self.identity, self.curve = identity(job.settings), list[Point]()
        self.started_cpu_s = time.process_time()
        self.learner = Learner(job.settings, job.seed, job.validation.mean_weight, job.threads)
        logs = str(self.folder / "tensorboard")
        self.logger = configure(logs, ["tensorboard"]) if self.plan.tensorboard else Logger(None, [])
        self.learner.model.set_logger(self.logger)
        if (self.folder / CHECKPOINT_FILE).exists():
            self._resume()
        else:
            self.learner.start()
            self._validate()

    def _resume(self) -> None:
        progress, groups = read_checkpoint(self.folder, self.identity)
        self.curve = [Point(**self.job.validation.stored_point(row)) for row in progress["curve"]]
        iteration = progress["iteration"]
        self.learner.restore(groups, iteration, progress.get("steps", iteration * self.plan.rollout))
        self.started_cpu_s -= progress["cpu_s"]

    def save_checkpoint(self) -> None:
        self.job.owner.confirm()
        progress = {
            "iteration": self.learner.iteration,
            "steps": self.learner.steps,
            "curve": [[*vars(point).values()] for point in self.curve],
            "cpu_s": time.process_time() - self.started_cpu_s,
            "training": self.identity,
        }
        write_checkpoint(self.folder, progress, self.learner.state())

    def _validate(self) -> None:
        validation = self.job.validation
        parts = validation, self.job.seed, self.learner.weights
        scores = validation.scores(_agent(*parts))
        cpu_s = round(time.process_time() - self.started_cpu_s, 1)
        point = Point(steps=self.learner.steps, **scores, cpu_s=cpu_s)
        self.job.owner.confirm()
        if all(validation.rank(scores) > validation.rank(vars(earlier)) for earlier in self.curve):
            kept_at = {name: value for name, value in vars(point).items() if value == value}  # JSON lacks NaN
            training = {"command": self.job.command, "budget_steps": self.plan.steps, "kept_at": kept_at}
            write_agent(self.folder, _agent(*parts, training))
            with replacing(self.folder / "model.zip") as scratch:
                self.learner.model.save(scratch, exclude=["_last_obs"])  # megabytes, and `load` drops them
        self.curve.append(point)
        write_curve(self.folder, self.curve)
        for name, value in scores.items():
            self.logger.record(f"validation/{name}", value)

    def iterate(self) -> bool:
        """Returns whether the agent was validated: evenly, and at the end of each stage."""
        plan, learner = self.plan, self.learner
        learner.iterate()
        hands_over = learner.iteration == plan.rollouts < plan.iterations
        due = hands_over or learner.iteration * plan.validations % plan.iterations < plan.validations
        if due:
            self._validate()
        if hands_over:  # from the best agent, since PPO may have ended below it
            learner.weights = read_agent(self.folder).weights
        self.logger.dump(learner.steps)
        return due

    def standing(self) -> str:
        metric, best = self.job.validation.headline, max(map(vars, self.curve), key=self.job.validation.rank)
        ours, greedy = (metric.text(scores[metric.name]) for scores in (best, self.job.greedy))
        return f"{tqdm.format_sizeof(self.learner.steps)} steps, best {metric.name} {ours}, greedy {greedy}"


def _train(trainer: _Trainer) -> None:
    job, plan, learner = trainer.job, trainer.plan, trainer.learner
    saved_at = logged_at = time.monotonic()
    works_for_parent = os.getppid() == job.owner.process
    with tqdm(
        desc=f"Seed {job.seed}",
        total=plan.iterations,
        initial=learner.iteration,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}{postfix}",
        position=plan.seeds.index(job.seed) + (len(plan.seeds) > 1),
        leave=len(plan.seeds) == 1,
        disable=None,
    ) as bar:
        while learner.iteration < plan.iterations:
            if works_for_parent and os.getppid() != job.owner.process:
                os._exit(1)  # it was killed, and nobody waits for the result
            if trainer.iterate() or time.monotonic() > saved_at + _CHECKPOINT_EVERY_S:
                trainer.save_checkpoint()
                saved_at = time.monotonic()
            bar.set_postfix_str(trainer.standing(), refresh=False)
            bar.update()
            if bar.disable and time.monotonic() > logged_at + _LOG_EVERY_S:  # not a terminal
                done = learner.iteration / plan.iterations
                print(f"Seed {job.seed}: {done:.0%}, {trainer.standing()}", flush=True)
                logged_at = time.monotonic()


def rehearse(settings: Settings) -> None:
    """Put a user's own parts together, and score the untrained agent on one instance."""
    plan = dataclasses.replace(
        settings.training, envs=2, envs_per_mesh=1, n_steps=2, batch_size=2, validation_instances=1
    )
    small = dataclasses.replace(settings, training=plan)
    with one_thread():
        learner = Learner(small, 0, 1.0)
        if plan.start_from:
            learner.start()
        validation = Validation(small)
        validation.scores(_agent(validation, 0, learner.weights))


def train_seed(job: SeedJob) -> None:
    """Start, or continue from the checkpoint. The parameters come out the same either way."""
    if not (job.run / SETTINGS_FILE).exists():
        raise InputError(f"{socket.gethostname()} cannot see {job.run}; put --out on a shared file system")
    with one_thread():
        trainer = _Trainer(job)
        _train(trainer)
        trainer.logger.close()
