"""The pieces for a landing whose judge is a Warp kernel of the user's own.

Release 0.1.0 showed them in an example, so they stay, as do the fields of the structs that it names. The
option `endings` does the same without Warp.
"""

from typing import Any, ClassVar

import warp as wp
from warp import float64

from asteroid_landing.envs.core import fusion
from asteroid_landing.envs.core.episodes import OUTCOMES, Episodes
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.core.terms import Constants
from asteroid_landing.envs.mdp.rewards import LANDING_REWARDS
from asteroid_landing.envs.mdp.terminations import LANDING_TERMINATIONS
from asteroid_landing.gpu.dynamics.state import Parameters, State

wp.set_module_options({"enable_backward": False})

__all__ = ["Constants", "LandingRules", "landing_outcome", "settle"]


class LandingRules(ResolvedTask):
    """A subclass sets `judge` to its kernel, and a task names that subclass as its `rules_type`."""

    judge: ClassVar[Any] = None

    def own_terms_kernel(self) -> Any:
        if self.judge is not None and self.task.reward == "propellant":
            raise ValueError(f"{self.task.name} has a kernel of its own for rewards, so it lacks reward='propellant'")
        return self.judge


_NoData = fusion.data_struct(())
_endings = tuple((OUTCOMES.index(ending.name), ending.function) for ending in LANDING_TERMINATIONS)
_outcome = fusion.outcome_function(_endings, _NoData)
_settle = fusion.apply_outcome_function(tuple(reward.function for reward in LANDING_REWARDS), _NoData)


@wp.func
def landing_outcome(task: Constants, state: State, episodes: Episodes, env: int) -> int:
    """Return the outcome that Landing-v0 would give."""
    return _outcome(task, fusion.read_step(state, episodes, env), _NoData())


@wp.func
def settle(task: Constants, parameters: Parameters, state: State, episodes: Episodes, env: int, outcome: int) -> None:
    """End the episode if it has an outcome, and give the step's reward."""
    step = fusion.read_step(state, episodes, env)
    _settle(task, _NoData(), parameters, state, episodes, step, outcome, float64(1.0))
