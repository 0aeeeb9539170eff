"""The cases of the benchmark. Each is an existing task with fixed options, and has a Gymnasium id of its own.

Scores of one version compare with each other only. Any change to a case's episodes needs a new `VERSION`, with new
references. All bodies are synthetic, so nothing is downloaded.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from asteroid_landing.envs.options import Task
from asteroid_landing.envs.registry import make_task, register_case
from asteroid_landing.envs.tasks import PRESETS
from asteroid_landing.physics import Vehicle

VERSION = 1
TIERS = ("easy", "medium", "hard")
BUDGETS = ("short", "long")
TEST_SEED = 3_141_592_653
"""The seed of the scored episodes. Our learners train on seeds above 2^32, and nothing may be tuned on this one."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """One case of the suite."""

    title: str
    tier: str
    about: str
    task: str
    options: Mapping[str, Any]
    episodes: int = 64
    """The number of test episodes, from episode 0 of `TEST_SEED`."""
    steps: tuple[int, int] = (3_000_000, 15_000_000)
    """The environment steps that a learner gets, for each of `BUDGETS`."""
    for_training: Mapping[str, Any] = field(default_factory=dict)
    """The options that `score` changes while it trains a learner, where the case itself is too slow to train on."""
    privileged: str
    """The agent that shows that the case can be flown."""
    privileges: Mapping[str, Any] = field(default_factory=dict)
    """The options that this agent alone gets. They change what it knows, and leave the episodes as they are."""
    reference: str = "optimum"
    """What an episode is scored against: the planner's "optimum", or what the "privileged" agent achieved."""
    measure: str = "fuel"
    """What is scored: "fuel", or "miss" where nothing is burned."""

    @property
    def name(self) -> str:
        return f"{self.title}-v{VERSION}"

    @property
    def for_learning(self) -> dict[str, Any]:
        """The options by which version 1 of its task differs, if there is one. `score` trains learners with them."""
        later = PRESETS.get(self.task.replace("-v0", "-v1"))
        return {name: later.options[name] for name in ("observation", "reward", "curriculum")} if later else {}

    def test_task(self, *, privileged: bool = False) -> Task:
        """Return the task as it is scored, on its test bodies."""
        return make_task(self.name, **(self.privileges if privileged else {})).for_testing()


_STATE = {"observation": "state"}  # which has no reference velocity
_FRUGAL = _STATE | {"reward": "propellant"}
_INFORMED = {"informed": True}
_KNOWN_FAULTS = {"autopilot": "informed"}
_THRUSTERS = {"action": "actuators", "autopilot": "fault-tolerant"}  # which flies the commands of a guidance law
_EXACT_SENSORS = {"position_noise": 0.0, "velocity_noise": 0.0, "delay": 0}
_NOISE_AND_DELAY = {"position_noise": 0.3, "velocity_noise": 0.01, "noise_range": 1000.0, "delay": 3}
# A retrograde circular orbit of 20 km, on the side of the body that faces away from the site.
_BEHIND = {
    "start": (0.0, 20_000.0, 0.0),
    "start_radius": 500.0,
    "start_velocity": ((11.17, -0.2, -0.2), (11.57, 0.2, 0.2)),
    "time_limit": 12_000.0,
}
_UNWEIGHED = {
    "model": "point-mass",
    "density_factor": (0.5, 2.0),
    "thrust_scale_error": 0.03,
    "thrust_pointing_error": 1.0,
    "weak_chance": 0.25,
}
_BOULDERS = Case(
    title="Boulders",
    tier="hard",
    about="Ground so rocky that a blind divert seldom lands, seen by a camera alone.",
    task="HazardLanding-v0",
    options={"view": "image", "boulders": 0.04, "craters": 0.15, "unsafe_share": 1.0},
    episodes=48,
    steps=(30_000, 150_000),
    privileged="hazard-divert:detector=true",
    privileges={"view": "image+hazard"},
    reference="privileged",
)

_CASES = (
    Case(
        title="KnownBody",
        tier="easy",
        about="A descent from 3 km, with the state and the gravity known exactly.",
        task="Landing-v0",
        options=_FRUGAL,
        privileged="convex",
    ),
    Case(
        title="NewBody",
        tier="easy",
        about="An unseen shape, with density, spin, sunlight, mass and engine drawn for each episode.",
        task="UnknownBody-v0",
        options=_FRUGAL,
        privileged="pretrained",
        privileges=_INFORMED,
    ),
    Case(
        title="HoldPoint",
        tier="easy",
        about="Reach a point above such a body, and hold it for 100 steps.",
        task="Hover-v0",
        options=_STATE,
        privileged="hold",
        privileges=_INFORMED,
        reference="privileged",
    ),
    Case(
        title="ColdGas",
        tier="easy",
        about="KnownBody, with a rigid lander whose autopilot flies a force with twelve imperfect thrusters.",
        task="RigidLanding-v0",
        options=_FRUGAL | {"lander_errors": True},
        episodes=32,
        steps=(1_000_000, 10_000_000),
        privileged="pretrained",
        privileges=_KNOWN_FAULTS,
    ),
    Case(
        title="NoiseAndDelay",
        tier="medium",
        about="KnownBody, with measurements that are three steps old, and off by 0.3 m and 1 cm/s at the site.",
        task="Landing-v0",
        options=_FRUGAL | _NOISE_AND_DELAY,
        privileged="pretrained",
        privileges=_EXACT_SENSORS,
    ),
    Case(
        title="SmallTank",
        tier="medium",
        about="NewBody, with a tank of 4 g, which the costliest optima nearly fill.",
        task="UnknownBody-v0",
        options=_FRUGAL | {"vehicle": Vehicle(dry_mass=2.996, max_thrust=0.00443)},
        privileged="pretrained",
        privileges=_INFORMED,
    ),
    Case(
        title="FarSide",
        tier="medium",
        about="A start from orbit behind a known body.",
        task="Landing-v0",
        options=_FRUGAL | _BEHIND,
        episodes=24,
        privileged="convex",
    ),
    Case(
        title="EightLanders",
        tier="medium",
        about="Eight landers on crossing paths, all of which must land.",
        task="Formation-v0",
        options=_STATE | {"landers": 8},
        episodes=24,
        privileged="potential-field",
        privileges={"position_noise": 0.0, "velocity_noise": 0.0},
    ),
    Case(
        title="SampleByCamera",
        tier="medium",
        about="A touch-and-go, with the position from pictures of landmarks alone.",
        task="TouchAndGo-v0",
        options=_STATE | {"navigation": "landmarks"},
        episodes=24,
        for_training={"navigation": "direct"},
        privileged="convex",
        privileges={"navigation": "direct"},
        reference="privileged",
    ),
    Case(
        title="DeadThruster",
        tier="medium",
        about="A rigid lander with one hidden dead thruster, and an action for each thruster.",
        task="RigidLanding-v0",
        options=_FRUGAL | _THRUSTERS | {"fault": "dead"},
        episodes=32,
        steps=(5_000_000, 50_000_000),
        privileged="zem-zev",
        privileges=_KNOWN_FAULTS,
    ),
    Case(
        title="DropAndHop",
        tier="medium",
        about="Release a lander with no engine, and hop three times at most, to rest near the site.",
        task="Deployment-v0",
        options={"hops": 3},
        steps=(10_000, 100_000),
        privileged="ballistic",
        reference="privileged",
        measure="miss",
    ),
    Case(
        title="UnknownFarSide",
        tier="hard",
        about="FarSide, with the mass known to a factor of two, a point-mass model, and a tank of 120 g.",
        task="Landing-v0",
        options=_FRUGAL | _BEHIND | _UNWEIGHED | {"vehicle": Vehicle(dry_mass=2.88)},
        episodes=24,
        privileged="convex:margin=0.35,estimate=always",
        privileges=_INFORMED,
    ),
    Case(
        title="UnknownAndLate",
        tier="hard",
        about="NoiseAndDelay, with the mass known to a factor of two, a point-mass model and a noisy engine.",
        task="Landing-v0",
        options=_FRUGAL | _NOISE_AND_DELAY | _UNWEIGHED | {"thrust_noise": 0.05},
        privileged="pretrained",
        privileges=_INFORMED | _EXACT_SENSORS,
    ),
    _BOULDERS,
    replace(
        _BOULDERS,
        title="BouldersFromAfar",
        about="Boulders, with realistic pictures, the last of them from 350 m up, where a pixel is 1.6 m wide.",
        options={**_BOULDERS.options, "images": "realistic", "gates": (500.0, 350.0)},
    ),
    Case(
        title="SeekerOnly",
        tier="hard",
        about="Land on an unknown body by a noisy seeker alone, with a weak thruster, and an action for each thruster.",
        task="SeekerLanding-v0",
        options=_FRUGAL | _THRUSTERS | {"seeker_noise": 0.02, "range_noise": 0.001, "fault": "weak"},
        episodes=32,
        steps=(5_000_000, 50_000_000),
        privileged="zem-zev",
        privileges=_INFORMED | _KNOWN_FAULTS,
    ),
    Case(
        title="LidarOnly",
        tier="hard",
        about="Hover over an unknown body by the changes in a lidar's image alone.",
        task="LidarHover-v0",
        options={},
        episodes=32,
        steps=(500_000, 5_000_000),
        privileged="hold",
        privileges=_INFORMED,
        reference="privileged",
    ),
    Case(
        title="LidarAndThrusters",
        tier="hard",
        about="LidarOnly, with a weak thruster, and an action for each thruster.",
        task="LidarHover-v0",
        options=_THRUSTERS | {"fault": "weak"},
        episodes=32,
        steps=(5_000_000, 50_000_000),
        privileged="hold",
        privileges=_INFORMED | _KNOWN_FAULTS,
        reference="privileged",
    ),
)

CASES = {case.name: case for case in _CASES}
"""The cases by name, from the easiest tier to the hardest."""

for _case in _CASES:
    register_case(_case.name, _case.task, _case.options)
