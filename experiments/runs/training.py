"""Train a learner into a run folder, or go on with one."""

import contextlib
import dataclasses
import logging
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

from asteroid_landing.agents import Agent, load_agent
from asteroid_landing.agents.learning.common.learner import Checkpoint, Job, Learner, Monitor
from asteroid_landing.agents.learning.common.policy import Policy
from asteroid_landing.agents.learning.common.settings import NetworkSettings
from asteroid_landing.agents.learning.imitation.settings import ImitationSettings
from asteroid_landing.agents.learning.pretrained.agent import Pretrained
from asteroid_landing.agents.registry import learner_type
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.options import Task, warn_of_idle_options
from asteroid_landing.envs.registry import make_task, task_type
from asteroid_landing.envs.wrapped_batch import Wrapper
from asteroid_landing.envs.wrapper_stack import WrapperStack
from asteroid_landing.experiments.common.outputs import output_folder
from asteroid_landing.experiments.common.records import describe, plain, versions
from asteroid_landing.experiments.evaluation.loading import fixes_step
from asteroid_landing.experiments.runs import resuming
from asteroid_landing.experiments.runs.divergence import naming_divergence
from asteroid_landing.experiments.runs.learner_memory import require_room_to_train
from asteroid_landing.experiments.runs.run_folder import RunFolder
from asteroid_landing.experiments.runs.wrapping import WrappedRunMonitor, checked_wrappers, require_fitting_start
from asteroid_landing.gpu.runtime.device import resolve_device
from asteroid_landing.physics.common import checks

Source = str | os.PathLike[str]

_CLONING = ImitationSettings(teacher="pretrained")

_log = logging.getLogger(__name__)


def train(
    learner: str | Learner = "ppo",
    task: str | Task | None = None,
    *,
    seed: int = 0,
    init: Source | None = None,
    wrappers: Sequence[Wrapper] = (),
    out: Source | None = None,
    device: str = "auto",
    progress: bool = True,
    **options: Any,
) -> Path:
    """Train a learner, and return the run folder, which `load_agent`, `compare` and `resume` take.

    Args:
        learner: a name, or settings such as `PPOSettings(steps=1_000_000)`.
        task: by default Landing-v0, or HazardLanding-v0 for a learner that needs a camera.
        init: a run folder, or "pretrained", to start from. Its hidden layers and its observation are taken over.
        wrappers: Gymnasium vector wrappers, or functions that apply one. The first is innermost.
        out: a new or empty folder. By default a free name under runs/.
        device: where the simulator runs.
        options: of the task, as for `gym.make`.
    """
    settings = learner if isinstance(learner, Learner) else learner_type(learner)()
    seed = checks.whole("seed", seed, low=0, high=2**31 - 1)
    with output_folder(out, f"runs/{settings.name}") as path:
        resolve_device(device)
        training = Training.of(settings, task, seed, init, options, wrappers=wrappers)
        training.run(RunFolder(path), device, progress=progress)
    return path


@dataclasses.dataclass(frozen=True, eq=False)
class Training:
    """All that a run needs, loaded and checked. It can be sent to another machine."""

    config: dict[str, Any]
    settings: Learner
    resolved: ResolvedTask
    initial: Policy | None
    wrappers: WrapperStack | None = None
    step_limit: int | None = None
    """The run ends at its first checkpoint with this many environment steps, whatever the learner's own budget."""

    @classmethod
    def of(
        cls,
        settings: Learner,
        task: str | Task | None,
        seed: int,
        init: Source | None,
        options: dict[str, Any],
        resolve: Callable[[Task], ResolvedTask] = lambda task: task.resolve(),
        wrappers: Sequence[Wrapper] = (),
    ) -> Self:
        """Check the arguments of `train`, and load the task and the initial network."""
        given = [*options] if init is None else [*options, "init"]
        asked = make_task(task or settings.default_task, **options)
        chosen = settings.fitted(asked, given)
        # The learner may have changed options of its own accord, which need no warning.
        warn_of_idle_options(chosen, asked)
        resolved = resolve(chosen)
        initial = None
        if init is not None:
            if not isinstance(settings, NetworkSettings) or resolved.task.provides("pictures"):
                raise ValueError(f"{settings.name} has no policy network that {init} fits, so it cannot start from it")
            initial = _initial_network(init, resolved, options.get("observation"))
            settings = dataclasses.replace(settings, hidden=initial.hidden)
            resolved = resolved.observing(initial.observation)
            if initial.step not in (None, resolved.briefing.step) and not fixes_step(task or "", options):
                warnings.warn(
                    f"{init} was trained with a control period of {initial.step:g} s, and goes on at "
                    f"{resolved.briefing.step:g} s; --step {initial.step:g} keeps its own",
                    stacklevel=2,
                )
        settings = settings.for_task(resolved, fine_tuning=initial is not None)
        stack = checked_wrappers(wrappers, settings, resolved)
        if initial is not None:
            require_fitting_start(initial, stack, resolved)
        config: dict[str, Any] = {
            "seed": seed,
            "init": init,
            "learner": {"name": settings.name, **vars(settings)},
            "files": resuming.files_of(chosen, options.get("scenario")),
        }
        if stack:
            config["wrappers"] = stack.names
        return cls(plain(config | describe(resolved)), settings, resolved, initial, stack)

    def run(
        self,
        folder: RunFolder,
        device: str,
        *,
        progress: bool,
        resumed: Checkpoint | None = None,
        seconds: float | None = None,
    ) -> None:
        """Train into `folder`. A run that goes on has its checkpoint, and the `seconds` that it took to get there."""
        require_room_to_train(self.settings, self.resolved)
        # This loads torch, which bad input need not wait for.
        from asteroid_landing.experiments.runs.monitor import RunMonitor, StepLimitError

        resolved = self.resolved
        # The job gets "auto" as it is, so that each batch chooses a device by its size.
        config = self.config | {"device": resolve_device(device).alias, "versions": versions()}
        monitor = RunMonitor(folder, config, self.settings, resolved, seconds=seconds, progress=progress)
        monitor.step_limit = self.step_limit
        job = Job(
            rules=resolved,
            seed=self.config["seed"],
            device=device,
            monitor=WrappedRunMonitor(monitor, self.wrappers) if self.wrappers else monitor,
            initial=self.initial,
            resumed=resumed,
            wrappers=self.wrappers,
        )
        with naming_divergence(self.settings, folder), contextlib.closing(monitor), contextlib.suppress(StepLimitError):
            self.settings.train(job)


def resume(
    run: Source, *, wrappers: Sequence[Wrapper] = (), device: str = "auto", progress: bool = True, **options: Any
) -> Path:
    """Go on from the last checkpoint of a run that was stopped, and return its folder.

    Args:
        wrappers: those that the run was trained with.
        options: a larger budget (such as `steps=`) extends the run. Options that a file cannot hold, such as a reward
            function or terms, must be given again. All else must stay as it was.
    """
    folder = RunFolder(Path(run).expanduser())
    resolve_device(device)
    config = folder.read_config()
    for key, find in (("learner", learner_type), ("task", task_type)):
        if isinstance(options.get(key), str):
            options[key] = find(options[key]).name  # as the config spells it
    settings, resolved = resuming.rebuild(config, options, folder.path)
    stack = checked_wrappers(wrappers, settings, resolved)
    resuming.require_same_wrappers(config, stack, folder.path)
    with output_folder(folder.path, "", goes_on=lambda _: True):
        resumed, seconds = folder.load()
        if resumed and resumed.done >= settings.budget:
            folder.save(resumed, seconds)
            _log.info("%s is finished; a larger --%s extends it", folder.path, settings.unit)
            return folder.path
        config["learner"][settings.unit] = settings.budget
        folder.write_config(config)
        initial = _initial_network(config["init"], resolved, None) if config.get("init") and not resumed else None
        training = Training(config, settings, resolved, initial, stack)
        training.run(folder, device, progress=progress, resumed=resumed, seconds=seconds)
    return folder.path


class _LastPolicy(Monitor):
    def checkpoint(self, checkpoint: Checkpoint) -> None:
        self.policy = checkpoint.policy


def _clone_of_pretrained(resolved: ResolvedTask) -> Agent:
    """Return a plain network that imitates `pretrained` on this task, since that has inputs of its own."""
    _log.info("Cloning pretrained into a network for the observation of %s", resolved.title)
    resolved = dataclasses.replace(resolved, task=resolved.task.replace(action="continuous"), landers=1)
    monitor = _LastPolicy()
    _CLONING.train(Job(rules=resolved, seed=0, device="cpu", monitor=monitor))
    return monitor.policy


def _initial_network(init: Source, resolved: ResolvedTask, observation: str | None) -> Policy:
    agent = load_agent(init)
    if isinstance(agent, Pretrained):
        if observation == "guided":
            raise ValueError(f"a clone of {init} is trained with observation='state' or 'site', not {observation!r}")
        agent = _clone_of_pretrained(resolved.observing("state") if resolved.task.observation == "guided" else resolved)
    if not isinstance(agent, Policy) or agent.feedback is not None or agent.output == "on-off":
        raise ValueError(
            f"{init} is not a plain network with continuous actions, so no learner can start from it; "
            f"clone it first, with `asteroid-landing train imitation --teacher {init}`"
        )
    if observation not in (None, agent.observation, agent.observation.partition(":")[0]):
        raise ValueError(f"{init} was trained with observation={agent.observation!r}, not {observation!r}")
    return agent
