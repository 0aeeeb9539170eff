"""Refuse a training run that would not fit in memory, before it starts. Every estimate here is a lower bound."""

import itertools
from collections.abc import Sequence

from asteroid_landing.agents.learning.common.learner import Learner
from asteroid_landing.agents.learning.common.settings import NetworkSettings, OffPolicySettings
from asteroid_landing.agents.learning.fast_ppo.settings import FastPPOSettings
from asteroid_landing.agents.learning.imitation.settings import ImitationSettings
from asteroid_landing.agents.learning.ppo.settings import PPOSettings
from asteroid_landing.agents.learning.sac.settings import SACSettings
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.gpu.runtime.device import resolve_device
from asteroid_landing.gpu.runtime.memory import require_memory

_BYTES_PER_NUMBER = 4
_COPIES_OF_A_WEIGHT = 4  # itself, its gradient, and the optimiser's two moments
_REST_OF_A_STEP = 4  # at the least an action, a reward and two flags or values


def require_room_to_train(settings: Learner, resolved: ResolvedTask) -> None:
    """Raise a ValueError that names the most costly setting, if the learner needs more memory than is free."""
    numbers = _numbers_held(settings, len(resolved.observation_names))
    if numbers:
        largest = max(numbers, key=numbers.__getitem__)
        what = f"the arrays of {settings.name}, chiefly {largest},"
        require_memory(what, _BYTES_PER_NUMBER * sum(numbers.values()), resolve_device("cpu"))


def _numbers_held(settings: Learner, observed: int) -> dict[str, int]:
    """Count the numbers in each large part of a learner, by its description. An observation has `observed`."""
    if not isinstance(settings, NetworkSettings):
        return {}
    numbers = {f"the weights of hidden {settings.hidden}": _weight_numbers(observed, settings.hidden)}
    if isinstance(settings, SACSettings):
        numbers[f"the weights of critic {settings.critic}"] = 2 * _weight_numbers(observed, settings.critic)
    if isinstance(settings, PPOSettings | FastPPOSettings):
        steps = settings.rollout * settings.num_envs
        numbers[f"the {steps:,} steps of rollout times num_envs"] = steps * (observed + _REST_OF_A_STEP)
    if isinstance(settings, OffPolicySettings):
        steps = settings.buffer_size
        numbers[f"the {steps:,} steps of buffer_size"] = steps * (2 * observed + _REST_OF_A_STEP)
    if isinstance(settings, OffPolicySettings | ImitationSettings):  # PPO's batch is no larger than its rollout
        samples = settings.batch_size
        numbers[f"the {samples:,} samples of batch_size"] = samples * (observed + sum(settings.hidden))
    return numbers


def _weight_numbers(inputs: int, hidden: Sequence[int]) -> int:
    weights = sum(before * after for before, after in itertools.pairwise([inputs, *hidden]))
    return _COPIES_OF_A_WEIGHT * weights
