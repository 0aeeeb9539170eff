"""The built-in tasks, as presets. Importing this registers them.

A task of your own is a preset with other parts, such as `dataclasses.replace(LANDING, name=..., features=...)`.
"""

from dataclasses import dataclass, replace

from asteroid_landing.envs import components as parts
from asteroid_landing.envs.core.task import TaskConfig
from asteroid_landing.envs.options import task_class
from asteroid_landing.envs.registry import register_built_in
from asteroid_landing.envs.released import ReleasedMethods

# These features are off until the options `navigation` and `contact` turn them on.
_NAVIGATION = parts.OpticalNavigation(navigation="direct")
_CONTACT = parts.Settling(contact="first")

_UNWEIGHED = {"density_factor": (0.5, 1.5), "spin_factor": (0.67, 1.5), "lander_errors": True}
_RANDOMISED = {
    "density_factor": (0.5, 2.0),
    "spin_factor": (0.67, 1.5),
    "spin_tilt": 15.0,
    "solar_pressure": True,
    "sunlight_factor": (0.25, 4.0),
    "mass_factor": (0.9, 1.1),
    "weak_chance": 0.25,
    "thrust_scale_error": 0.03,
    "thrust_pointing_error": 1.0,
    "lander_errors": True,  # which take the place of the last three for a rigid lander
}

LANDING = TaskConfig(
    name="Landing-v0",
    description="Touch down softly on a given site of a known body.",
    goal=parts.Land(),
    bodies=parts.OneBody(),
    start=parts.Ball(),
    lander=parts.PointMass(),
    features=(_NAVIGATION, _CONTACT),
)

UNKNOWN_BODY = replace(
    LANDING,
    name="UnknownBody-v0",
    description="Land where the shape, site, density, spin, sunlight, mass and engine are sampled for each episode.",
    bodies=parts.ShapePool(),
).with_options(**_RANDOMISED)

HOVER = replace(
    UNKNOWN_BODY,
    name="Hover-v0",
    description="Hold a body-fixed point above the site, under the same uncertainty as UnknownBody-v0.",
    goal=parts.Hover(),
    start=parts.AroundTarget(),
    features=(_NAVIGATION,),
)

BINARY_LANDING = replace(
    LANDING,
    name="BinaryLanding-v0",
    description="Land on the moon of a pair like 1999 KW4, from a distant retrograde orbit.",
    bodies=parts.Binary(),
    start=parts.RetrogradeOrbit(),
    features=(_NAVIGATION,),
)

SURVEY = replace(
    LANDING,
    name="Survey-v0",
    description="Orbit a body whose field is not given, with noisy navigation, and then land on it.",
    start=parts.Orbit(),
).with_options(
    body="contact-binary",
    model="point-mass",
    density_factor=(0.5, 2.0),
    position_noise=None,
    velocity_noise=None,
    noise_range=None,
)

HAZARD_LANDING = replace(
    LANDING,
    name="HazardLanding-v0",
    description="Find safe ground among craters and boulders, and land on it.",
    goal=parts.LandSafely(),
    start=parts.AtFirstGate(),
    features=(parts.Hazards(), parts.HazardCamera(), _NAVIGATION, _CONTACT),
).with_options(
    observation="state",
    beams=1,
    field_of_view=60.0,
    ray_noise=3e-4,
    position_noise=0.1,
    position_bias=0.2,
    noise_range=250.0,
    velocity_noise=None,
    start_turn=0.0,
)

FORMATION = replace(
    LANDING,
    name="Formation-v0",
    description="Several landers on crossing paths, which see each other but do not talk.",
    start=parts.Ring(),
    features=(parts.Team(), _NAVIGATION, _CONTACT),
).with_options(position_noise=None, velocity_noise=None)

RIGID_LANDING = replace(
    LANDING,
    name="RigidLanding-v0",
    description="Touch down softly and upright on a given site, with a lander that must turn and pulse its thrusters.",
    lander=parts.RigidLander(),
).with_options(action="force")

SEEKER_LANDING = replace(
    RIGID_LANDING,
    name="SeekerLanding-v0",
    description="Land on a body of unknown density and spin, with two angles and a range as the only position.",
    features=(parts.Seeker(), _NAVIGATION, _CONTACT),
).with_options(**_UNWEIGHED)

LIDAR_HOVER = replace(
    RIGID_LANDING,
    name="LidarHover-v0",
    description="Hold a position and an attitude above a body of unknown density, from the changes in a lidar's image.",
    goal=parts.HoldPose(),
    start=parts.AtTarget(),
    features=(parts.Lidar(), _NAVIGATION),
).with_options(**_UNWEIGHED, observation="state", lidar=5, field_of_view=80.0, start_turn=0.0)

TOUCH_AND_GO = replace(
    LANDING,
    name="TouchAndGo-v0",
    description="Coast to the site with the engine off, touch it with a sampling arm, and back away.",
    goal=parts.Sample(),
    features=(parts.SamplingArm(), _NAVIGATION),
)

DEPLOYMENT = replace(
    LANDING,
    name="Deployment-v0",
    description="Release a lander with no engine, so that it bounces to rest near a given site. It may hop closer.",
    goal=parts.Rest(),
    start=parts.Drop(),
    lander=parts.UnpoweredLander(),
    features=(parts.Settling(), parts.Rocks(rocks=False), _NAVIGATION),
).with_options(action="release", observation="state")


def _for_learning(preset: TaskConfig) -> TaskConfig:
    """Return version 1 of a preset: the same episodes, with the observation and the reward that learners do best on."""
    reward = "potential" if preset.provides("landing_on_site") else "shaped"
    later = replace(preset, name=preset.name.replace("-v0", "-v1"), info="numeric")
    return later.with_options(observation="site", reward=reward, curriculum=0.7)


@dataclass(frozen=True, kw_only=True)
class Landing(task_class(LANDING), ReleasedMethods):  # type: ignore[misc]
    """Touch down softly on a given site of a known body. A subclass may change its defaults and add terms."""


_OTHERS = [UNKNOWN_BODY, HOVER, BINARY_LANDING, SURVEY, HAZARD_LANDING, FORMATION]
_OTHERS += [RIGID_LANDING, SEEKER_LANDING, LIDAR_HOVER, TOUCH_AND_GO, DEPLOYMENT]
_OTHERS += map(_for_learning, (LANDING, UNKNOWN_BODY, HOVER, FORMATION, RIGID_LANDING))
PRESETS = {preset.name: preset for preset in (LANDING, *_OTHERS)}
"""The built-in tasks as nested data, by name."""

register_built_in(Landing, *_OTHERS)
