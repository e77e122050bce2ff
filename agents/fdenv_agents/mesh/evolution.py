"""Training the mesh network without gradients: a start from `greedy`, and evolution strategies.

Both are functions of plain arrays, so a checkpoint holds all their state. A *task* is what to draw meshes
from, with the options to play them under.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fdenv.core.arrays import Floats
from fdenv.core.errors import InputError
from fdenv.core.threads import over_envs
from fdenv.mesh.batch import MeshBatch
from fdenv.mesh.options import MeshOptions
from fdenv.mesh.view import MeshView
from fdenv_agents.mesh.agent import MeshAgent
from fdenv_agents.mesh.greedy import Greedy
from fdenv_agents.mesh.network import Weights, shapes
from fdenv_agents.mesh.objectives import noise_of, objective

Task = tuple[Any, MeshOptions]
Moments = Mapping[str, NDArray[Any]]

_SAMPLE_STEPS, _SAMPLE_EVERY = 12_000, 4
_TYPICAL_SCORE = 4.0
_LEAST_SPREAD = 0.012  # of the features in any direction, as whitening takes it
_MOMENTUM = 0.9


def _samples(tasks: Sequence[Task], seed: int, budget: int = _SAMPLE_STEPS) -> tuple[Floats, Floats]:
    """The features of hops that `greedy` meets, and its weights for them."""
    features, weights, steps, index = [], [], 0, 0
    while steps < budget:
        origin, options = tasks[index % len(tasks)]
        batch = MeshBatch([origin], options, 1, keep_schedules=False)
        batch.seed(seed)
        batch.status["next_index"], index = index, index + 1
        batch.start(0)
        greedy = Greedy(options.detour_links).bind(MeshView(batch))
        for step in range(min(int(batch.status["steps"][0]), 400)):
            action = greedy.priorities()
            rows = batch.observe()[0]  # at every step, since some features remember the last
            if step % _SAMPLE_EVERY == 0:
                features.append(rows[rows[:, 0] > 0])
                weights.append(action[0, rows[:, 0] > 0])
            batch.step(action)
            steps += 1
    if np.count_nonzero(np.concatenate(weights) > 0) < 2:
        raise InputError(
            "these meshes have next to no traffic that could be on time, so there is nothing to learn"
        )
    return np.concatenate(features, dtype=np.float64), np.concatenate(weights)


def _whitening(features: Floats) -> Floats:
    """(features + 1,)²: turns weights and a bias for uncorrelated inputs of variance 1 into the features'."""
    variances, axes = np.linalg.eigh(np.cov(features.T))
    scale = axes / np.sqrt(variances.clip(min=0) + _LEAST_SPREAD**2) @ axes.T
    is_constant = np.ptp(features, axis=0) == 0  # its parameter would drift unchecked, and matter elsewhere
    scale[is_constant] = scale[:, is_constant] = 0
    return np.block([[scale, -(scale @ features.mean(axis=0))[:, None]], [np.zeros(len(scale)), 1.0]])


def _random_weights(width: int, whitening: Floats, unit: Floats) -> dict[str, Floats]:
    """From standard normal numbers to weights that move each unit by about 1."""
    weights, start = dict[str, Floats](), 0
    for name, shape in shapes(len(whitening) - 1, width).items():
        if name.endswith(".weight"):
            outputs, inputs = shape
            table = unit[start : start + outputs * (inputs + 1)].reshape(outputs, inputs + 1)
            table = table / np.sqrt(inputs + 1)
            table, start = (
                table @ whitening if name[:-7] in ("direct", "first") else table,
                start + table.size,
            )
            weights |= {name: table[:, :-1], name.replace("weight", "bias"): table[:, -1]}
    return weights


def _count(width: int, whitening: Floats) -> int:
    return sum(int(np.prod(shape)) for shape in shapes(len(whitening) - 1, width).values())


def _moved(weights: Weights, change: Mapping[str, Floats], by: float) -> Weights:
    return {name: (weights[name] + by * values).astype(np.float32) for name, values in change.items()}


def imitate(tasks: Sequence[Task], width: int, seed: int, steps: int = _SAMPLE_STEPS) -> Weights:
    """A network whose direct layer is the least-squares fit to `greedy`, and whose hidden layers are mute."""
    features, taught = _samples(tasks, seed, steps)
    scores = np.log(taught, out=np.zeros_like(taught), where=taught > 0)
    scores = np.where(taught > 0, scores - scores[taught > 0].mean() + _TYPICAL_SCORE, -1.0)
    whitening, random = _whitening(features), np.random.default_rng(seed)
    inputs = np.column_stack([features, np.ones(len(features))]) @ whitening.T
    fit = np.linalg.solve(inputs.T @ inputs + 1e-3 * len(inputs) * np.eye(len(whitening)), inputs.T @ scores)
    weights = _random_weights(width, whitening, 1.4 * random.standard_normal(_count(width, whitening)))
    weights["direct.weight"], weights["direct.bias"] = np.split((fit @ whitening)[None], [-1], axis=1)
    weights["score.weight"] *= 0.3
    wanted = shapes(features.shape[1], width)
    return {name: weights[name].reshape(shape).astype(np.float32) for name, shape in wanted.items()}


def evolve(
    weights: Weights,
    moments: Moments,
    tasks: Sequence[Task],
    seed: int,
    generation: int,
    *,
    pairs: int,
    noise: float,
    rate: float,
    threads: int = 1,
) -> tuple[Weights, Moments, int]:
    """One generation. Returns the new weights and moments, and the env steps that it played.

    Each of `pairs` perturbations is played with both signs on one fresh mesh, and the difference in the
    `objective` weighs it in a step with momentum. `moments` is empty at first. `threads` changes no result.
    """
    width = len(weights["first.bias"])
    whitening = moments["whitening"] if moments else _whitening(_samples(tasks, seed)[0])
    units = np.random.default_rng([seed, generation]).standard_normal((pairs, _count(width, whitening)))
    gains, steps = np.zeros(pairs), np.zeros(pairs, np.int64)

    def play(first: int, stop: int) -> None:
        batches: dict[int, MeshBatch] = {}
        for pair in range(first, stop):
            index = generation * pairs + pair
            origin, options = task = tasks[index % len(tasks)]
            if id(task) not in batches:
                batches[id(task)] = MeshBatch([origin], options, 1, keep_schedules=False)
                batches[id(task)].seed(seed)
            batch, change = batches[id(task)], _random_weights(width, whitening, units[pair])
            batch.status["next_index"] = index
            scores = np.zeros(2)
            for side, sign in enumerate((1, -1)):
                batch.start(0, batch.loaded[0] if side else None)
                MeshAgent(_moved(weights, change, sign * noise), options).finish(batch, 0)
                scores[side] = objective(batch)
            gains[pair] = (scores[0] - scores[1]) / noise_of(batch, scores.mean())
            steps[pair] = 2 * batch.status["steps"][0]

    over_envs(play, pairs, min(threads, pairs))
    spread = np.sqrt(gains @ gains / pairs) + 1e-12
    gradient = (gains / spread).clip(-2, 2) @ units / np.sqrt(pairs)
    momentum = _MOMENTUM * moments.get("momentum", np.zeros(1)) + (1 - _MOMENTUM) * gradient
    moved = _moved(weights, _random_weights(width, whitening, momentum), rate)
    return moved, {"whitening": whitening, "momentum": momentum}, int(steps.sum())
