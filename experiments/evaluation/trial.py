"""Fly one step, to find out at once whether an agent can fly a task."""

import contextlib

from asteroid_landing.agents import Agent
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.experiments.evaluation.evaluate import MAX_SEED, evaluate


class _HasActedError(Exception):
    """Ends a trial once the agent's first action has been flown."""


def fly_one_step(agent: Agent, resolved: ResolvedTask, seed: int, device: str) -> None:
    """Fly the first step of episode 0 of `seed`, and raise whatever error that gives."""
    reports = 0

    def stop_after_one_step(ended: int) -> None:
        nonlocal reports
        reports += 1
        if reports > 1:  # the first report is of the start
            raise _HasActedError

    with contextlib.suppress(_HasActedError):
        evaluate(agent, resolved, range(1), seed=seed, device=device, on_ended=stop_after_one_step)


def refusal(agent: Agent, resolved: ResolvedTask, device: str) -> str:
    """Fly one step of an episode that is not scored. Return the error that it raises, or an empty text."""
    try:
        fly_one_step(agent, resolved, MAX_SEED, device)
    except (MemoryError, OSError, ImportError):
        raise  # a fault of this machine says nothing of the agent
    except Exception as error:
        return str(error) if isinstance(error, ValueError) and str(error) else f"{type(error).__name__}: {error}"
    return ""
