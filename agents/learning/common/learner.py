"""The interface of a learner: what it is given, and where it reports. Importing this does not load torch."""

import dataclasses
import math
import pkgutil
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from asteroid_landing.agents.learning.common.policy import Policy, direct_action
from asteroid_landing.agents.policy_file import Trained
from asteroid_landing.agents.rollout import EpisodeResults
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.options import Task
from asteroid_landing.envs.registry import make_task
from asteroid_landing.envs.wrapper_stack import WrapperStack
from asteroid_landing.physics.common import checks

_WIDEST_LAYER = 65_536
_KINDS = {"force": "continuous"}  # a rigid lander's autopilot takes the thrust commands of a point mass
DIRECT_ACTIONS = ("wrench", "actuators", "release")
"""The actions that are no thrust commands. Each is a box, whose width depends on the task and its lander."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The state from which a run can resume. The learner must not change its arrays afterwards."""

    steps: int
    """The number of environment steps so far."""
    done: int
    """The part of the learner's budget that is used, in its own unit."""
    policy: Trained
    """The present policy, without exploration."""
    state: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Whatever else the learner needs to go on from here."""


class Monitor:
    """Receives a learner's reports. This one keeps nothing; that of a run gives every learner the same curves."""

    def episodes(self, steps: int, results: EpisodeResults) -> None:
        """Report the training episodes that have ended since the last call."""

    def scalars(self, steps: int, values: Mapping[str, float]) -> None:
        """Add a point to each of the learner's own curves."""

    def image(self, steps: int, tag: str, picture: np.ndarray) -> None:
        """Report a picture, as bytes (height, width, 3)."""

    def checkpoint(self, checkpoint: Checkpoint) -> None:
        """Report the present policy. Call this before any other report, and then after every update."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """All that a learner is given for one run."""

    rules: ResolvedTask
    """The task, with its body and sites loaded."""
    seed: int
    device: str
    """The device of the simulator."""
    monitor: Monitor
    initial: Policy | None = None
    """A network to start from, with the learner's hidden layers and the task's observation."""
    resumed: Checkpoint | None = None
    """The checkpoint to go on from, if the run is resumed."""
    wrappers: WrapperStack | None = None
    """The user's wrappers, which `batch` applies."""

    def __post_init__(self) -> None:
        if self.initial and self.initial.action != direct_action(task := self.rules.task):
            outputs = f"the actions of action={self.initial.action!r}" if self.initial.action else "thrust commands"
            raise ValueError(f"the initial network gives {outputs}, so it does not fit action={task.action!r}")

    @property
    def steps(self) -> int:
        """The number of environment steps before the run resumed, or 0 in a new run."""
        return self.resumed.steps if self.resumed else 0

    @property
    def done(self) -> int:
        """The part of the budget that was used before the run resumed, or 0 in a new run."""
        return self.resumed.done if self.resumed else 0

    @property
    def episode_seed(self) -> int:
        """The seed of the training episodes. Evaluation seeds are under 2^32, so they never meet these."""
        return (self.seed + 1) << 32

    def progress(self, share: float) -> float:
        """Return where the task's schedules stand after this share of the run. Fine-tuning begins at their end."""
        return 1.0 if self.initial else min(share, 1.0)

    def random(self, *keys: int) -> np.random.Generator:
        """Return a generator for the seed and these keys, so that a resumed run draws what an unbroken one would."""
        return np.random.default_rng([self.seed, *keys])

    def batch(self, rows: int, *, tensors: bool = False) -> Batch:
        """Make this many parallel environments of the task, for `run_episodes`. See `Batch` for `tensors`."""
        if self.wrappers and tensors:
            raise ValueError("wrappers work on NumPy arrays, so a learner that takes them cannot ask for tensors")
        if self.wrappers:
            return self.wrappers.batch(self.rules, rows, self.device)
        return Batch(self.rules, rows, self.device, tensors=tensors)


class _OpenInt(int):
    """A default that nobody gave, so that the task may call for another. So are the next three."""


class _OpenFloat(float): ...


class OpenWidths(tuple[int, ...]): ...


class _OpenSwitch(int):  # bool has no subclasses
    def __repr__(self) -> str:
        return repr(bool(self))


OFF_UNLESS_NEEDED: Any = _OpenSwitch(False)
_OPEN: dict[type, type] = {bool: _OpenSwitch, int: _OpenInt, float: _OpenFloat, tuple: OpenWidths}


def is_open(value: Any) -> bool:
    """Say whether a setting was left to its default."""
    return type(value) in _OPEN.values()


def setting(
    default: Any, low: float = 0, high: float | None = None, *, positive: bool = False, quantity: str | None = None
) -> Any:
    """Declare a numeric setting with its range. It must be a whole number if its default is one.

    With a `quantity`, such as "length" or "fraction", its flag takes a unit.
    """
    default = _OPEN[type(default)](default) if type(default) in _OPEN else default
    return field(default=default, metadata={"range": (low, high, positive), "quantity": quantity})


@dataclass(frozen=True, kw_only=True)
class Learner:
    """A learning algorithm. Its fields are its settings, which become command-line flags.

    A subclass gives a `name`, has a setting that `unit` names, and overrides `train`.
    """

    name: ClassVar[str]
    trainer: ClassVar[str]
    """A built-in learner names its function of (settings, job) here, as "module:name", so that torch loads late."""
    unit: ClassVar[str] = "steps"
    """The name of the setting that says how long it trains, which is its budget."""
    actions: ClassVar[tuple[str, ...]] = ("continuous",)
    """The action modes that it can learn. The first is its default."""
    default_task: ClassVar[str] = "Landing-v0"
    flies_teams: ClassVar[bool] = False
    """Whether it can train on a task in which several landers share an episode."""
    sets_progress: ClassVar[bool] = False
    """Whether it drives the task's schedules, with `Batch.set_progress`."""
    takes_wrappers: ClassVar[bool] = False
    """Whether it can train behind wrappers. It must then get its environments and their spaces from `Job.batch`."""

    def __post_init__(self) -> None:
        for option in dataclasses.fields(self):
            _check_setting(option, getattr(self, option.name))
        if hasattr(self, self.unit):
            checks.whole(self.unit, getattr(self, self.unit), 1, None)

    def fitted(self, task: Task, given: Collection[str]) -> Task:
        """Return the task as this learner needs it, or raise a ValueError that says why it cannot train on it.

        Args:
            given: the names of the options that the user set, and "init" if the run starts from another network.
        """
        if task.provides("pictures"):
            raise ValueError(f"{self.name} has no network for pictures; site-ppo and detector train on {task.name}")
        if task.config.landers > 1 and not self.flies_teams:
            raise ValueError(f"{self.name} learns from lone landers, so it cannot train on {task.name}; try ppo")
        if "curriculum" in given and task.curriculum and not self.sets_progress:
            warnings.warn(f"curriculum has no effect on {self.name}, which trains on whole episodes", stacklevel=2)
        if len(self.actions) == 1 and "action" not in given and self.actions[0] in task.actions:
            task = make_task(task, action=self.actions[0])
        learnable = [action for action in task.actions if _KINDS.get(action, action) in self.actions]
        if not learnable:
            raise ValueError(f"{self.name} needs action={self.actions[0]!r}, which {task.name} lacks")
        if task.action not in learnable:
            raise ValueError(f"{self.name} needs action={learnable[0]!r}, not {task.action!r}")
        return task

    def task_defaults(self, resolved: ResolvedTask, *, fine_tuning: bool) -> dict[str, Any]:
        """Return the defaults that this task calls for, in place of those of the class."""
        return {}

    def for_task(self, resolved: ResolvedTask, *, fine_tuning: bool = False) -> Self:
        """Return the settings with `task_defaults` for those that were not given."""
        defaults = self.task_defaults(resolved, fine_tuning=fine_tuning)
        plain = {marked: kind for kind, marked in _OPEN.items()}
        left_open = {name: value for name, value in vars(self).items() if is_open(value)}
        chosen = {name: plain[type(value)](defaults.get(name, value)) for name, value in left_open.items()}
        return dataclasses.replace(self, **chosen)

    @property
    def budget(self) -> int:
        return int(getattr(self, self.unit))

    def train(self, job: Job) -> None:
        """Train until the budget is used. The last checkpoint that `job.monitor` gets is the result."""
        settings = self.for_task(job.rules, fine_tuning=job.initial is not None)
        pkgutil.resolve_name(f"asteroid_landing.agents.learning.{self.trainer}")(settings, job)


def _check_setting(option: dataclasses.Field[Any], value: Any) -> None:
    """Check a value against its field's choices or range. A tuple of whole numbers is taken for layer widths."""
    name = option.name
    default = option.default
    if isinstance(default, tuple) and default and all(isinstance(width, int) and width > 0 for width in default):
        if not isinstance(value, tuple | list) or not value:
            raise ValueError(f"{name} must be one or more whole numbers, not {value!r}")
        for width in value:
            checks.whole(f"each of {name}", width, high=_WIDEST_LAYER)
    if isinstance(default, bool | _OpenSwitch) and isinstance(value, str):  # even "false" would count as true
        raise ValueError(f"{name} must be true or false, not the text {value!r}")
    if "choices" in option.metadata:
        checks.one_of(name, value, option.metadata["choices"])
    if "range" in option.metadata:
        low, high, positive = option.metadata["range"]
        if isinstance(default, int):
            checks.whole(name, value, low, high)
        elif positive or (low == 0 and high is None):
            checks.positive(name, value, or_zero=not positive)
        if not isinstance(default, int):
            checks.finite(name, value, low, math.inf if high is None else high)
