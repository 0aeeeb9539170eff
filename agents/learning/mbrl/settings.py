"""The settings of model-based RL."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

from asteroid_landing.agents.guidance.mpc.agent import PLANNERS
from asteroid_landing.agents.learning.common.learner import Learner, setting
from asteroid_landing.agents.learning.common.settings import choice
from asteroid_landing.agents.learning.mbrl.dynamics_network import NETWORKS
from asteroid_landing.agents.prediction.tracks import PREDICTORS
from asteroid_landing.envs.options import Task


@dataclass(frozen=True, kw_only=True)
class MBRLSettings(Learner):
    """Model-based RL (Silvestrini, 2020): receding-horizon control on dynamics that are learned in flight."""

    name: ClassVar[str] = "mbrl"
    trainer: ClassVar[str] = "mbrl.train:train"
    unit: ClassVar[str] = "episodes"
    flies_teams: ClassVar[bool] = True

    episodes: int = setting(10, 1)
    """The number of training episodes, which run one after the other."""
    keep: bool = True
    """Keep the model across episodes. Otherwise every episode, also in a comparison, learns it afresh."""
    residual: bool = True
    """Learn only what the prior misses. Otherwise the network is the whole model, pre-trained on the prior."""
    prior_mass: float = setting(1.0, positive=True, quantity="fraction")
    """The mass of the point-mass prior, as a multiple of the briefed one."""
    network: str = choice(*NETWORKS)
    """The kind of network: without memory, with its own last values, or with its last inputs."""
    units: int = setting(10, 1, 48)
    """The width of the network's hidden layer."""
    interval: int = setting(5, 1)
    """The number of steps between updates of the model."""
    planner: str = choice(*PLANNERS)
    """The planner: a quadratic program, or model predictive path integral sampling."""
    horizon: int = setting(20, 1, 200)
    """The length of the plan, in steps."""
    bandwidth: float = setting(0.3, positive=True)
    """The bandwidth with which the reference is tracked, in rad per guidance period."""
    predictor: str = choice(*PREDICTORS)
    """The method that predicts the paths of the other landers."""

    def fitted(self, task: Task, given: Collection[str]) -> Task:
        task = super().fitted(task, given)
        if task.hides_state:
            raise ValueError(f"{self.name} plans from the state, which {task.name} hides with these options; try ppo")
        return task
