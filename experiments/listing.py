"""What can be named on the command line."""

from asteroid_landing.agents.learning.pretrained import Pretrained
from asteroid_landing.agents.registry import LEARNERS, SCRIPTED
from asteroid_landing.envs.registry import TASKS
from asteroid_landing.envs.scenario import READY, description
from asteroid_landing.physics.catalogue import CATALOGUE, SYNTHETIC


def listing() -> str:
    """Tasks, bodies, scenarios, scripted agents and learners, each with a line about it."""
    groups: dict[str, dict[str, str | None]] = {
        "Tasks": {name: task.__doc__ for name, task in TASKS.items()},
        "Built-in bodies (NAME:SEED gives another of the kind)": {
            name: entry.credit for name, entry in SYNTHETIC.items()
        },
        "Ellipsoids": {"ellipsoid:A,B,C": "Synthetic, with these semi-axes in m."},
        "Real bodies": {name: entry.credit for name, entry in CATALOGUE.items()},
        "Scenarios": {name: description(path) for name, path in READY.items()},
        "Scripted agents": {name: agent.__doc__ for name, agent in SCRIPTED.items()},
        "Trained agents": {"pretrained": Pretrained.__doc__},
        "Learners": {name: learner.__doc__ for name, learner in LEARNERS.items()},
    }
    width = max(len(name) for group in groups.values() for name in group)
    return "\n\n".join(
        "\n".join([title, *(f"  {name:{width}}  {str(text).splitlines()[0]}" for name, text in group.items())])
        for title, group in groups.items()
    )
