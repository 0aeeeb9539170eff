"""Gymnasium tasks. Importing this registers their ids, and loads neither torch nor a plotting library."""

from typing import TYPE_CHECKING, Any

from asteroid_landing.envs import suite  # noqa: F401 (it registers the benchmark's cases)
from asteroid_landing.envs.core.task import TaskConfig
from asteroid_landing.envs.core.transition import Transition
from asteroid_landing.envs.onboard.briefing import Briefing, Navigation
from asteroid_landing.envs.registry import register_task, resolve_task
from asteroid_landing.envs.tasks import PRESETS, Landing
from asteroid_landing.envs.wrappers import EstimatedObservation, VectorEstimatedObservation
from asteroid_landing.physics.common import checks
from asteroid_landing.physics.simulator import check_rows

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

    from asteroid_landing.envs.parallel import ParallelLanders

__all__ = [
    "PRESETS",
    "Briefing",
    "EstimatedObservation",
    "Landing",
    "Navigation",
    "TaskConfig",
    "Transition",
    "VectorEstimatedObservation",
    "make_parallel_env",
    "make_sb3_env",
    "register_task",
]


def make_sb3_env(
    task: str = "Landing-v0",
    num_envs: int = 1,
    *,
    seed: int | None = None,
    device: str = "auto",
    render_mode: str | None = None,
    info: str | None = None,
    **options: Any,
) -> "VecEnv":
    """Return a Stable-Baselines3 `VecEnv` of `num_envs` environments in one simulator, with `gym.make`'s options.

    Args:
        seed: environment i gets this plus i. Comparisons score seed 1 by default, so train from 2 or more.
    """
    check_rows(num_envs)
    from asteroid_landing.envs.sb3 import AsteroidVecEnv

    env = AsteroidVecEnv(resolve_task(task, **options), num_envs, device, render_mode, info)
    if seed is not None:
        env.seed(seed)
    return env


def make_parallel_env(
    task: str = "Formation-v0",
    *,
    device: str = "auto",
    render_mode: str | None = None,
    info: str | None = None,
    **options: Any,
) -> "ParallelLanders":
    """Return a PettingZoo parallel environment, with an agent for each lander. It needs the extra `formation`."""
    checks.installed("pettingzoo", "formation")
    from asteroid_landing.envs.parallel import ParallelLanders

    return ParallelLanders(resolve_task(task, **options), device, render_mode, info)
