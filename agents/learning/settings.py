"""The learners' settings, with tuned defaults. Importing this does not load torch."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from asteroid_landing.agents.learning.policy import Policy
from asteroid_landing.envs.task import Rules
from asteroid_landing.physics import checks


class Monitor(Protocol):
    """Where a learner reports. It gives every learner the same curves and the same run folder."""

    def episodes(self, steps: int, episodes: Sequence[Mapping[str, Any]]) -> None:
        """After `steps` environment steps: the final infos, with `return` and `length`, since the last call."""

    def scalars(self, steps: int, values: Mapping[str, float]) -> None:
        """The learner's own curves."""

    def checkpoint(self, steps: int, policy: Policy) -> None:
        """The policy so far. Cheap enough for every update."""


@dataclass(frozen=True, kw_only=True)
class Learner(ABC):
    name: ClassVar[str]

    steps: int = 1_000_000

    @abstractmethod
    def train(self, rules: Rules, *, seed: int, device: str, monitor: Monitor) -> Policy:
        """Returns the final policy, which is also the last checkpoint that `monitor` gets."""


def training_seed(seed: int) -> int:
    """The first row's environment seed. Evaluation seeds are under 2^32, so it never meets their episodes."""
    return (seed + 1) << 32


@dataclass(frozen=True, kw_only=True)
class PPOSettings(Learner):
    """Proximal policy optimisation (Schulman and others, 2017), from Stable-Baselines3."""

    name: ClassVar[str] = "ppo"

    steps: int = 3_000_000
    """Environment steps in all, rounded up to whole rollouts."""
    num_envs: int = 256
    """Landers flown at once."""
    rollout: int = 64
    """Steps of each lander between updates."""
    batch_size: int = 2048
    """Transitions per gradient step."""
    epochs: int = 5
    """Passes over each rollout."""
    learning_rate: float = 1e-3
    """Adam's, at the start. It falls linearly to zero."""
    gamma: float = 0.96
    """The discount per step."""
    gae_lambda: float = 0.9
    """Of generalised advantage estimation."""
    clip_range: float = 0.2
    """How far an update may move the probability ratio."""
    log_std: float = -1.5
    """Of the action noise at the start."""
    hidden: tuple[int, ...] = (64, 64)
    """The widths of the hidden layers, of the policy and of the value network."""

    def __post_init__(self) -> None:
        for name in ("steps", "num_envs", "epochs"):
            checks.whole(name, getattr(self, name))
        for name in ("rollout", "batch_size"):
            checks.whole(name, getattr(self, name), low=2)
        for name in ("learning_rate", "clip_range"):
            checks.positive(name, getattr(self, name))
        for width in self.hidden:
            checks.whole("each of hidden", width)
        if not (0 <= self.gamma <= 1 and 0 <= self.gae_lambda <= 1):
            raise ValueError(f"gamma and gae_lambda must be from 0 to 1, not {self.gamma} and {self.gae_lambda}")
        if not -20 <= self.log_std <= 5:
            raise ValueError(f"log_std must be from -20 to 5, not {self.log_std}")

    def train(self, rules: Rules, *, seed: int, device: str, monitor: Monitor) -> Policy:
        from asteroid_landing.agents.learning.ppo import train_ppo

        return train_ppo(self, rules, seed=seed, device=device, monitor=monitor)
