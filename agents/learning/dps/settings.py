"""The settings of Direct Policy Search."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

from asteroid_landing.agents.learning.common.learner import setting
from asteroid_landing.agents.learning.common.settings import NetworkSettings, choice
from asteroid_landing.agents.learning.imitation.settings import load_teacher
from asteroid_landing.envs.options import Task

_SEARCH_DEFAULTS = {"cma": (64, 0.01, 16), "hill": (1, 0.02, 64), "swarm": (16, 0.005, 32)}
"""Each method's population, spread, and episodes for each candidate."""


@dataclass(frozen=True, kw_only=True)
class DPSSettings(NetworkSettings):
    """Direct Policy Search (Teodonio, 2018), by CMA-ES, hill climbing or a particle swarm."""

    name: ClassVar[str] = "dps"
    trainer: ClassVar[str] = "dps.train:train"
    unit: ClassVar[str] = "epochs"

    hidden: tuple[int, ...] = (64,)
    """The widths of the policy's hidden layers."""
    method: str = choice(*_SEARCH_DEFAULTS)
    """The search method: CMA-ES, hill climbing or a particle swarm."""
    epochs: int = setting(200, 1)
    """The number of generations, or of trials in hill climbing."""
    population: int = setting(0)
    """The number of candidates in each epoch. With 0 it is the method's default."""
    flights: int = setting(0)
    """The number of episodes that score each candidate. With 0 it is the method's default."""
    spread: float = setting(0.0)
    """The size of the first changes to the weights, relative for hill climbing. With 0 it is the method's default."""
    teacher: str = "mssg"
    """The agent that the warm start clones, unless --init is given."""
    warm_rounds: int = setting(8, 1)
    """The number of imitation rounds in the warm start."""
    warm_updates: int = setting(2500, 1)
    """The number of gradient steps in each round of the warm start."""
    miss_weight: float = setting(1.0)
    """The cost of a miss that is just allowed."""
    speed_weight: float = setting(1.0)
    """The cost of a touchdown speed that is just allowed."""
    fuel_weight: float = setting(30.0)
    """The cost of a whole tank."""
    failure_weight: float = setting(5.0)
    """The further cost of not landing."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method == "cma" and 0 < self.population < 4:
            raise ValueError(f"CMA-ES needs a population of at least 4, not {self.population}")

    def fitted(self, task: Task, given: Collection[str]) -> Task:
        task = super().fitted(task, given)
        if "init" not in given:
            load_teacher(self.teacher, task)
        return task

    def size_and_spread(self) -> tuple[int, float]:
        """Return the population and the spread, with the method's defaults in place of zeros."""
        size, spread, _ = _SEARCH_DEFAULTS[self.method]
        return self.population or size, self.spread or spread

    def flights_per_candidate(self) -> int:
        return self.flights or _SEARCH_DEFAULTS[self.method][2]
