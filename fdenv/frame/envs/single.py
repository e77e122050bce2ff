"""What the frame envs share, and the single env."""

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numba
import numpy as np

from fdenv.core.compiled import fixed_entry_point
from fdenv.core.errors import InputError, shown
from fdenv.envs.base import BatchEnv, Flags, Observations, Scores, SingleEnv
from fdenv.envs.registration import ADMIT_ID
from fdenv.frame.engine.batch import FrameBatch
from fdenv.frame.engine.options import EnvOptions
from fdenv.frame.engine.stepping import Report, new_report
from fdenv.frame.envs.graph import FrameGraph
from fdenv.frame.envs.kinds import KINDS
from fdenv.frame.envs.view import FrameView
from fdenv.frame.envs.views import FrameViews
from fdenv.frame.instance import Instance
from fdenv.frame.scenario import Scenario
from fdenv.io.env_arguments import one_instance, split_arguments

_MACHINE_CODE = "_stepper", "_reset", "_step"


def _with_plain_numbers(step: Any) -> Any:
    return lambda *arguments: [np.asarray(value).item() for value in step(*arguments)]


class FrameEnv(BatchEnv):
    """The frame's side of a single or a vector env."""

    env_id: ClassVar[str] = ADMIT_ID
    _single: ClassVar[Any]  # the class of the single env
    _fixed = (*BatchEnv._fixed, *_MACHINE_CODE)
    _batch: FrameBatch

    def _new_batch(self, arguments: Mapping[str, Any], envs: int, stream: str, keep_schedules: bool) -> Any:
        origins, options = split_arguments(arguments, Instance, Scenario, EnvOptions)
        return KINDS[self.env_id].batch(origins, options, envs, stream, keep_schedules)

    def _set_up(self, batch: Any, render_mode: str | None) -> None:
        kind, features = KINDS[self.env_id], batch.options.features
        self.feature_names = kind.features(features).names
        self._actions, self._shape = kind.decisions.actions, (batch.envs, len(self.feature_names))
        super()._set_up(batch, render_mode)
        self._link()

    def _link(self) -> None:
        """Find the machine code, which does not pickle."""
        self._stepper = KINDS[self.env_id].stepper(self._batch.options.features)
        arguments = np.ones(1, np.bool_), True, new_report(np.empty((1, 1), np.float32))
        self._reset = fixed_entry_point(self._stepper.reset_envs, self._batch.arrays, *arguments)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _MACHINE_CODE}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._link()

    def _spaces(self) -> tuple[gym.Space[Any], gym.Space[Any]]:
        return KINDS[self.env_id].spaces(self._batch.options.features)

    def _view_of(self, batch: Any, env: int | None) -> Any:
        if env is None:
            return FrameViews(self._view_of(batch, env) for env in range(batch.envs))
        return FrameView(batch, env, self._single)

    def _graph(self, settings: Mapping[str, Any]) -> Any:
        for name in sorted(settings.keys() - {"nodes"}):
            raise InputError(f"{name} is for the graph of a mesh; that of a frame takes only nodes")
        return FrameGraph(**settings)

    def _instance(self, given: Any) -> Instance:
        return one_instance(given, Instance)

    def _scores(self, report: Report) -> Scores:
        return {"completed": report.completed, "throughput_gbps": report.throughput_gbps}

    def _start(
        self, chosen: Flags, guests: Mapping[int, Any], out: Observations | None
    ) -> tuple[Any, Scores]:
        self._batch.line_up(chosen, guests)
        report = new_report(np.empty(self._shape, np.float32) if out is None else out)
        self._reset(self._batch.arrays, chosen, out is None, report)
        return report.observation, self._scores(report)

    def _picture(self, viewer: Any, env: int) -> Any:
        view = FrameView(self._batch, env)
        return viewer.render(view.instance, view.schedule(), view.slot, view.on_air, view.offered)


class BackhaulEnv(FrameEnv, SingleEnv):
    """FDBackhaul-v0: schedule one frame, by admitting or skipping one offered flow at a time.

    An episode is one frame. A *round* settles which flows are on air, and opens in slot 0 and after each
    completion. It offers each waiting flow whose two beams are free, by rising ξ (the slots that a flow needs
    alone). Time then jumps to the next round that has something to decide.

    Action:
        `Discrete(2)`: 1 admits the offered flow and 0 skips it. Both are always legal. With `preemptive`,
        each round starts with empty air, and offers the running flows again.

    Observation:
        A float32 vector from −1 to 1, named by `feature_names`: the frame so far, and what admitting the flow
        would do. It has 23 entries for any size of network (more with other `features`), and is zero
        once the frame is over. `view` gives the state itself.

    Reward:
        The weight of the flows that completed in the step (1 each by default), plus `throughput_weight`
        times the change in projected throughput. That is the bits so far and those that the present rates
        would deliver by the frame's end, over the frame's length, in Gbps. So an admission is paid at once,
        and an episode's rewards sum to the completed weight + `throughput_weight` × the throughput.

    End:
        `terminated` after the frame's last slot, or when a round leaves nothing on air. Never `truncated`.
        A frame with nothing to decide ends on any action, with reward 0.

    Info:
        - `completed`: the flows completed so far.
        - `throughput_gbps`: the bits delivered so far, over the length of the whole frame.

    Versions:
        - `v0`: since fdenv 0.1.0. The feature set `lookahead-v1` came with 0.3.0.

    Args:
        scenario: a name, a `Scenario` or a list of them, to draw frames from; by default the paper's. Any
            setting of a scenario, radio or frame may be given too, as in `flows=200`.
        instance: a file, an `Instance` or a list of them, to play in turn instead.
        generator: a function from a NumPy `Generator` to an `Instance`, to draw frames from instead.
        sites: a file or an `Instance` with your own network, to play with varied demands instead.
        duplex: "full" or "half".
        preemptive: allow pre-emption, which takes a flow off the air before it completes.
        max_hold_slots: also open a round after this many slots.
        sigma: offer only flows that have no contention with those on air, at this threshold σ.
        throughput_weight: the reward for 1 Gbps.
        features: the name of the feature set.
        stream: "train", "validation" or "test": which of a seed's random frames to play.
        render_mode: "rgb_array", "human" or "ansi".

    Reset options:
        `index` goes to that instance of the stream, and `instance` plays the given one once.
    """

    view: FrameView
    """The state of the frame, for rules and wrappers."""

    def _link(self) -> None:
        super()._link()
        row = np.empty(self._shape, np.float32)
        self._step = fixed_entry_point(self._stepper.step_only_env, self._batch.arrays, 0, row)
        if numba.config.DISABLE_JIT:  # compiled code returns Python's own numbers, and plain code NumPy's
            self._step = _with_plain_numbers(self._step)

    def _checked(self, action: Any) -> int:
        self._need_start("step")
        try:
            (value,) = np.ravel(action).tolist()
        except ValueError:
            value = None
        if value not in range(self._actions):
            raise InputError(
                f"action must be a whole number from 0 to {self._actions - 1}, not {shown(action)}"
            )
        return int(value)

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        """Make one decision. Returns the observation, the reward, `terminated`, `truncated` and `info`."""
        if not (type(action) in (int, np.int64) and 0 <= action < self._actions and self._started):
            action = self._checked(action)
        row = np.empty(self._shape, np.float32)
        reward, over, completed, throughput_gbps = self._step(self._batch.arrays, action, row)
        if self.render_mode == "human":
            self.render()
        return row[0], reward, over, False, {"completed": completed, "throughput_gbps": throughput_gbps}


FrameEnv._single = BackhaulEnv
