"""What can be named on the command line.

Importing the tasks and agents takes seconds, so their lines stand here. A test holds the names to the registries.
"""

import json
import sys
import tomllib
from importlib import metadata
from pathlib import Path

from asteroid_landing.physics.bodies.catalogue import CATALOGUE, SYNTHETIC

_PLUGIN_GROUP = "asteroid_landing.plugins"  # as in envs.core.plugins, which is slow to import

TASKS = {
    "Landing-v0": "Touch down softly on a given site of a known body.",
    "UnknownBody-v0": "Land where the shape, site, density, spin, sunlight, mass and engine are sampled for each "
    "episode.",
    "Hover-v0": "Hold a body-fixed point above the site, under the same uncertainty as UnknownBody-v0.",
    "BinaryLanding-v0": "Land on the moon of a pair like 1999 KW4, from a distant retrograde orbit.",
    "Survey-v0": "Orbit a body whose field is not given, with noisy navigation, and then land on it.",
    "HazardLanding-v0": "Find safe ground among craters and boulders, and land on it.",
    "Formation-v0": "Several landers on crossing paths, which see each other but do not talk.",
    "RigidLanding-v0": "Touch down softly and upright on a given site, with a lander that must turn and pulse its "
    "thrusters.",
    "SeekerLanding-v0": "Land on a body of unknown density and spin, with two angles and a range as the only position.",
    "LidarHover-v0": "Hold a position and an attitude above a body of unknown density, from the changes in a lidar's "
    "image.",
    "TouchAndGo-v0": "Coast to the site with the engine off, touch it with a sampling arm, and back away.",
    "Deployment-v0": "Release a lander with no engine, so that it bounces to rest near a given site. It may hop "
    "closer.",
}
TASKS |= {
    f"{name}-v1": f"The episodes of {name}-v0, with the observation and the reward that learners do best on."
    for name in ("Landing", "UnknownBody", "Hover", "Formation", "RigidLanding")
}
SCRIPTED = {
    "mssg": "Multiple sliding surface guidance (Furfaro, Cersosimo and Wibben, 2013).",
    "zem-zev": "Energy-optimal feedback on the zero-effort miss and velocity.",
    "convex": "Minimum-propellant descent by cone programming (Pinson, 2016), tracked and planned again "
    "when it drifts.",
    "polynomial": "A polynomial acceleration with three searched numbers (Lunghi, 2017), planned again at five ranges.",
    "governor": "An LQ loop, a disturbance observer and a command governor (Dunham, Petersen and Kolmanovsky, 2016).",
    "mpc": "Receding-horizon control (Silvestrini, 2020) on the briefed model, a point-mass prior, or that and a bias.",
    "hold": "Goes to the briefed point and stays there, with a velocity loop and a disturbance observer. For Hover-v0.",
    "survey-and-land": "Weighs the body, trims its orbit, learns the harmonics, moves over the site and lands. "
    "For Survey-v0.",
    "hazard-divert": "Looks at each gate, and diverts to the best safe site that it can reach.",
    "potential-field": "Descends a potential that its site lowers and its neighbours raise, cancelling a "
    "disturbance that it learns.",
    "ballistic": "Deploys a lander with no engine: it searches backwards from the site for the slowest arrival.",
}
TRAINED = {"pretrained": "One network for any body, site and vehicle, trained on synthetic bodies only."}
LEARNERS = {
    "ppo": "Proximal policy optimisation (Schulman and others, 2017), from Stable-Baselines3.",
    "fast-ppo": "PPO whose rollouts and updates stay in tensors on the simulator's device. It lands in seconds.",
    "recurrent-ppo": "PPO whose first hidden layer is an LSTM, from sb3-contrib.",
    "sac": "Soft actor-critic (Haarnoja and others, 2018), from Stable-Baselines3.",
    "double-dqn": "Double Q-learning (van Hasselt, Guez and Silver, 2016), on the 27 on-off actions.",
    "imitation": "Clone another agent, with DAgger (Ross, Gordon and Bagnell, 2011).",
    "dps": "Direct Policy Search (Teodonio, 2018), by CMA-ES, hill climbing or a particle swarm.",
    "apg": "Analytic policy gradients: least propellant, by differentiating flights through the simulator.",
    "linear": "The best linear feedback on the observation that CMA-ES finds. It is the floor of every results table.",
    "mbrl": "Model-based RL (Silvestrini, 2020): receding-horizon control on dynamics that are learned in flight.",
    "detector": "A hazard detector for `hazard-divert`, from camera frames and the true maps of HazardLanding-v0.",
    "site-ppo": "PPO that chooses sites on the hazard map of HazardLanding-v0, with a convolutional policy.",
}


def listing() -> str:
    """Return the tasks, bodies, scenarios, cases, agents and learners, each with a line about it."""
    if metadata.entry_points(group=_PLUGIN_GROUP):
        from asteroid_landing.envs.core.plugins import load_plugins

        load_plugins()
    groups = {
        "Tasks": _with_registered(TASKS, "envs.registry", "TASKS"),
        "Built-in bodies (NAME:SEED gives another of the kind)": {
            name: entry.credit for name, entry in SYNTHETIC.items()
        },
        "Ellipsoids": {"ellipsoid:A,B,C": "Synthetic, with these semi-axes in m."},
        "Real bodies": {name: entry.credit for name, entry in CATALOGUE.items()},
        "Scenarios": _scenarios(),
        "Cases of the benchmark (each also serves as a task)": _cases(),
        "Scripted agents": _with_registered(SCRIPTED, "agents.registry", "SCRIPTED"),
        "Trained agents": TRAINED,
        "Learners": _with_registered(LEARNERS, "agents.registry", "LEARNERS"),
    }
    width = max(len(name) for group in groups.values() for name in group)
    return "\n\n".join(
        "\n".join([title, *(f"  {name:{width}}  {text}".rstrip() for name, text in group.items())])
        for title, group in groups.items()
    )


def _with_registered(built_in: dict[str, str], module: str, table: str) -> dict[str, str]:
    """Add what a program has registered. If it has not imported the registry, it has registered nothing."""
    registered = getattr(sys.modules.get(f"asteroid_landing.{module}"), table, {})
    added = {name: _first_line(kind) for name, kind in registered.items() if name not in built_in}
    return built_in | added


def _first_line(registered: object) -> str:
    text = (registered.__doc__ or "").strip()
    is_generated = text.startswith(f"{getattr(registered, '__name__', '')}(")  # a dataclass's signature
    return "" if is_generated else text.partition("\n")[0]


def _cases() -> dict[str, str]:
    """Read the cases from their stored references, since importing the suite is slow."""
    files = sorted((Path(__file__).parents[1] / "scoring" / "references").glob("*.json"))
    return {file.stem: json.loads(file.read_bytes())["about"] for file in files}


def _scenarios() -> dict[str, str]:
    files = sorted((Path(__file__).parents[2] / "envs" / "scenarios").glob("*.toml"))
    return {file.stem: tomllib.loads(file.read_text(encoding="utf-8"))["description"] for file in files}
