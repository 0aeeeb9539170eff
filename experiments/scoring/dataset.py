"""Record an agent's episodes as a Minari dataset, for offline reinforcement learning and imitation."""

import dataclasses
import json
import os
import re
import warnings
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from asteroid_landing.agents import Agent
from asteroid_landing.agents.adapters import FunctionPolicy
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.registry import CASE_NAMESPACE, NAMESPACE, case_name, make_task
from asteroid_landing.envs.suite import CASES, TEST_SEED
from asteroid_landing.experiments.common.outputs import new_output, whole_folder
from asteroid_landing.experiments.common.progress import progress_bar
from asteroid_landing.experiments.common.records import versions
from asteroid_landing.experiments.evaluation.evaluate import MAX_EPISODES, MAX_SEED, evaluate
from asteroid_landing.experiments.evaluation.loading import (
    AgentSource,
    agent_from,
    at_own_step,
    fixes_step,
    labelled_sources,
    warn_of_options_that_none_uses,
)
from asteroid_landing.experiments.scoring.episode_file import add_episodes
from asteroid_landing.experiments.scoring.recording import record_episodes
from asteroid_landing.experiments.scoring.references import stored_reference
from asteroid_landing.gpu.runtime.device import resolve_device
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.common.files import write_text, writing

_AT_ONCE = 256  # episodes
_WITH_PICTURES = 4
_REFERENCE_EPISODES = 100  # the most that are flown for a reference score


def record_dataset(
    agent: AgentSource,
    task: str = "Landing-v0",
    *,
    episodes: int = 1000,
    seed: int = 2,
    name: str | None = None,
    expert: AgentSource | None = None,
    out: str | os.PathLike[str] | None = None,
    allow_code: bool = False,
    device: str = "auto",
    progress: bool = True,
    **options: Any,
) -> Path:
    """Record episodes 0 to `episodes` - 1 of `seed` on the training bodies, and return the dataset's folder.

    Its path within the folder of datasets is the id for `minari.load_dataset`. This needs the extra `dataset`.

    Args:
        agent: anything that `compare` takes.
        task: the name of a task, or of a case of the benchmark.
        name: the dataset's id, such as "descents-v0" or "asteroid/eros/expert-v0". By default it is made of the
            task's and the agent's names.
        expert: the agent whose mean return is the highest reference score. By default it is the privileged agent of an
            unchanged case, and otherwise `agent` itself. The lowest reference score is that of random actions.
        out: the folder of datasets. By default it is Minari's own, which MINARI_DATASETS_PATH sets.
        options: of the task, as for `gym.make`.
    """
    for package in ("minari", "h5py"):
        checks.installed(package, "dataset")
    from minari import __version__
    from minari.data_collector import EpisodeBuffer
    from minari.dataset.minari_storage import MinariStorage
    from minari.namespace import NAMESPACE_METADATA_FILENAME

    (label,) = labelled_sources([agent])
    recorded = agent_from(agent, allow_code=allow_code)
    best = None if expert is None else agent_from(expert, allow_code=allow_code)
    episodes = checks.whole("episodes", episodes, high=MAX_EPISODES)
    if checks.whole("seed", seed, low=0, high=MAX_SEED) == TEST_SEED:
        raise ValueError(f"the seed {TEST_SEED} is reserved for the benchmark's test episodes")
    resolve_device(device)
    if options.get("scenario") is None:
        options.pop("scenario", None)  # the command passes None for no file, which must not count as a change
    spec = _spec(task, options)
    name = name or f"{spec.name}-{_id_part(label)}-v0"
    folder = _folder(out, name)
    chosen = make_task(task, **options)
    warn_of_options_that_none_uses(chosen, [recorded])
    usual = chosen.resolve()
    resolved = at_own_step(recorded, chosen, usual, is_fixed=fixes_step(task, options), label=label)
    if resolved is not usual:
        options |= {"step": resolved.briefing.step, "action": resolved.task.action}
        spec = _spec(task, options)
    if resolved.landers > 1:
        raise ValueError(f"a Minari dataset holds one agent, and {resolved.task.name} has several landers")
    observation_space, action_space = (env := gym.make(spec)).observation_space, env.action_space

    with new_output(folder, flag="--name"), whole_folder(folder) as scratch:
        with writing(folder):
            storage = MinariStorage.new(scratch / "data", observation_space, action_space, spec, jpeg_encoding=False)
        returns = []
        with progress_bar(total=episodes, desc=label, unit="episode", disable=not progress) as bar:
            for shard in _shards(recorded, resolved, episodes):
                flown = record_episodes(recorded, resolved, shard, seed, device)
                with writing(folder):
                    add_episodes(storage, [EpisodeBuffer(**fields) for fields in flown])
                returns += [fields["rewards"].sum() for fields in flown]
                bar.update(len(shard))

        count = min(episodes, _REFERENCE_EPISODES)
        lowest = _mean_return(_random_policy(action_space, seed), resolved, count, seed, device)
        if best is not None:
            highest = _mean_return(best, resolved, count, seed, device)
        elif (case := case_name(task)) and not options:
            highest = stored_reference(CASES[case]).privileged_return
        else:
            highest = float(np.mean(returns))
        if highest <= lowest:
            warnings.warn("the expert's return is no higher than that of random actions; give --expert", stacklevel=2)
        about = {
            "dataset_id": name,
            "algorithm_name": label,
            "description": f"{label} on {resolved.title}: episodes 0 to {episodes - 1} of seed {seed}.",
            "minari_version": __version__,
            "requirements": [f"asteroid-landing>={versions()['asteroid-landing']}"],
            "ref_min_score": lowest,
            "ref_max_score": highest,
            "num_episodes_average_score": count,
        }
        with writing(folder):
            storage.update_metadata(about)
    for namespace in folder.parents[: name.count("/")]:
        if not (namespace / NAMESPACE_METADATA_FILENAME).exists():  # by which Minari lists a namespace
            write_text(namespace / NAMESPACE_METADATA_FILENAME, "{}")
    return folder


def _shards(agent: Agent, resolved: ResolvedTask, episodes: int) -> list[range]:
    """Return the episodes in batches that are small enough for all their steps to be in memory at once."""
    size = min(agent.episodes_at_once, _WITH_PICTURES if resolved.task.provides("pictures") else _AT_ONCE)
    return [range(episodes)[first : first + size] for first in range(0, episodes, size)]


def _spec(task: str, options: dict[str, Any]) -> EnvSpec:
    """Return what `recover_environment` makes the environment from. It is stored as JSON."""
    if not isinstance(task, str):
        raise ValueError("a dataset stores how to make its environment, so give the task by its name")
    case = case_name(task)
    spec = gym.spec(f"{CASE_NAMESPACE}/{case}" if case else f"{NAMESPACE}/{make_task(task).name}")
    stored = {}
    for name, value in options.items():
        is_file = name in ("scenario", "body", "gravity", "model") and isinstance(value, str | os.PathLike)
        stored[name] = str(Path(value).absolute()) if is_file and Path(value).is_file() else value
        try:
            json.dumps(stored[name])
        except TypeError:
            raise ValueError(
                f"a dataset stores its task's options as JSON, which cannot hold this {name}; "
                "put it in a scenario file, or in a registered task"
            ) from None
    return dataclasses.replace(spec, kwargs=spec.kwargs | stored)


def _id_part(label: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", label).strip("-")[-60:] or "agent"


def _folder(out: str | os.PathLike[str] | None, name: str) -> Path:
    from minari.storage import get_dataset_path

    if not re.fullmatch(r"(\w[\w-]+/)*[A-Za-z0-9][\w-]*-v\d+", name):
        raise ValueError(
            "a dataset's name has letters, digits, '-' and '_', and ends in a version like -v0; namespaces of two "
            f"characters or more may come first, as in asteroid/eros/expert-v0: {name!r}"
        )
    return Path(out).expanduser() / name if out else get_dataset_path(name)


def _random_policy(space: gym.Space[Any], seed: int) -> Agent:
    space.seed(seed)

    def act(observations: Any) -> np.ndarray:
        rows = observations["state"] if isinstance(observations, dict) else observations
        return np.array([space.sample() for _ in rows])

    return FunctionPolicy(act)


def _mean_return(agent: Agent, resolved: ResolvedTask, episodes: int, seed: int, device: str) -> float:
    return float(evaluate(agent, resolved, range(episodes), seed=seed, device=device).total_reward.mean())
