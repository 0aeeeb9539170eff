"""Give each trained policy the wrappers that it needs, out of those that the user gave."""

import warnings
from collections.abc import Mapping, Sequence

from asteroid_landing.agents import Agent
from asteroid_landing.agents.policy_file import Trained, missing_wrappers, needed_wrappers
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.wrapped_batch import Wrapper
from asteroid_landing.envs.wrapper_stack import WrapperStack


def with_wrappers(agents: Mapping[str, Agent], wrappers: Sequence[Wrapper], resolved: ResolvedTask) -> dict[str, Agent]:
    """Return the agents by label, each behind the wrappers of its training. Other agents fly the plain task."""
    ready = dict(agents)
    stack = None
    for label, agent in agents.items():
        if not isinstance(agent, Trained) or not agent.wrapper_names:
            continue
        if not wrappers:
            raise ValueError(missing_wrappers(label, agent))
        stack = WrapperStack.of(wrappers, resolved.observing(agent.observation))
        own = stack.making(agent.wrapper_names)
        if own is None:
            raise ValueError(f"{missing_wrappers(label, agent)}. Those given are {', '.join(stack.names)}")
        ready[label] = agent.behind(agent.wrapper_names, own)
    if wrappers:
        stack = stack or WrapperStack.of(wrappers, resolved)
        used = {name for agent in agents.values() for name in needed_wrappers(agent)}
        if unused := ", ".join(name for name in stack.needed if name not in used):
            message = f"none of the agents comes from a run behind {unused}, so it has no effect"
            if not used:
                raise ValueError(f"{message}; wrappers are applied only to the policies that `train` made with them")
            warnings.warn(message, stacklevel=3)  # an older run does not name one that changed only rewards
    return ready
