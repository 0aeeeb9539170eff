"""The settings of a hazard detector's training."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

from asteroid_landing.agents.learning.common.learner import Learner, setting
from asteroid_landing.agents.learning.common.settings import choice, require_camera
from asteroid_landing.agents.perception.detectors import NETWORKS
from asteroid_landing.envs.options import Task


@dataclass(frozen=True, kw_only=True)
class DetectorSettings(Learner):
    """A hazard detector for `hazard-divert`, from camera frames and the true maps of HazardLanding-v0."""

    name: ClassVar[str] = "detector"
    trainer: ClassVar[str] = "detector.train:train"
    unit: ClassVar[str] = "updates"
    default_task: ClassVar[str] = "HazardLanding-v0"

    network: str = choice(*NETWORKS)
    """The kind of network: cnn reads the image, and multilayer and cascade read the 13 features of Lunghi (2017)."""
    updates: int = setting(2000, 1)
    """The number of gradient steps."""
    batch_size: int = setting(4, 1)
    """The number of scenes in each gradient step."""
    scenes: int = setting(400, 1, 20_000)
    """The number of scenes to train on."""
    validation_scenes: int = setting(60, 1, 20_000)
    """The number of held-out scenes, which choose the weights to keep and the threshold."""
    learning_rate: float = setting(0.0)
    """Adam's highest learning rate. With 0 it is 0.002 for cnn, and 0.01 for the other networks."""
    last_resort: str = choice("hover", "land")
    """What the run's agent does if it sees no safe site: hover, or land where the hazard is least."""

    def fitted(self, task: Task, given: Collection[str]) -> Task:
        require_camera(self, task)
        return task
