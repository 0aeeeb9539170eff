"""What every kind of environment offers beside its library's own interface."""

from typing import Any

from asteroid_landing.envs.core.batch import Batch


class TrainingMethods:
    """The methods that the single, vector, Stable-Baselines3 and PettingZoo environments share."""

    _batch: Batch

    def set_progress(self, progress: float | None) -> None:
        """Move the task's schedules to this share of the training, from 0 to 1. None turns them off again."""
        self._batch.set_progress(progress)

    def to_action_axes(self, commands: Any) -> Any:
        """Return a scripted agent's thrust commands (N, 3), which are in the asteroid's axes, as actions."""
        return self._batch.to_action_axes(commands)
