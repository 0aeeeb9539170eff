"""Every option of every task changes what is flown, draws a warning that names what it needs, or is refused."""

import copy
import hashlib
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest

from asteroid_landing.envs import PRESETS
from asteroid_landing.envs.components import Force
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.component import Output
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments import compare
from asteroid_landing.physics import Body, Companion, Lump, Region, Vehicle
from asteroid_landing.physics.common.options import declared_options
from helpers import ID, box, long_except

pytestmark = [pytest.mark.usefixtures("small_pool"), pytest.mark.filterwarnings("ignore")]


class Push(Force):
    def force(self, truth, state):
        return truth.offset * 1e-9


# A value for each option that is no switch, and no number that a tenth more of would do.
OTHER = {
    "features": [Push()],
    "body": "top",
    "unit": "km",
    "table_longitude": "west",
    "diameter": 900.0,
    "density": 2500.0,
    "gm": 9e4,
    "spin_period": 4e4,
    "lumps": (Lump((0, 0, 0), 1e10),),
    "regions": (Region(box(50.0), 5000.0),),
    "companion": Companion(Body("moon", box(900.0), 3000.0, 0.0), 6e4),
    "shapes": "test",
    "site": (0.0, 0.0, 2e4),
    "latitude": 80.0,
    "longitude": 10.0,
    "start": (0.0, 3e4, 0.0),
    "start_velocity": ((0, 0, 0), (0.01, 0, 0)),
    "vehicle": Vehicle(max_thrust=0.2),
    "wet_mass": 3.3,
    "dry_mass": 2.2,
    "isp": 111.0,
    "weak_chance": 1.0,
    "curriculum": 1.0,
    "fault_chance": 0.0,
    "max_thrust": 0.3,
    "gravity": "ellipsoid",
    "model": "ellipsoid",
    "integrator": "bogacki-shampine",
    "reward": "sparse",
    "reward_weights": {"miss": 3.0, "throttle": 3.0},
    "reward_terms": {"mine": lambda step: step.time},
    "endings": {"mine": lambda step: step.time > 0},
    "observation_terms": {"mine": lambda navigation: navigation.time},
    "lander": "engine-and-wheels",
    "autopilot": "fault-tolerant",
    "modulator": "pwpf",
    "control_period": 0.05,
    "fault": "stuck",
    "fault_thruster": 1,
    "navigation": "inertial",
    "photometry": "lambert",
    "view": "hazard",
    "images": "realistic",
    "lander_shape": "ball",
    "orbit_distance": 600.0,
    "fall_time": 500.0,
    "start_turn": 20.0,
    "sun_direction": (0.1, 0.9, 0.3),
    "map_resolution": 1.0,
    "delay": 1,
    "lidar": 3,
}
BRIEF = {
    "HazardLanding-v0": {"pixels": 8},
    "Deployment-v0": {"time_limit": 300.0, "start_height": 100.0, "release_position_error": 1.0},
}
WITH = {"latitude": {"longitude": 10.0}, "longitude": {"latitude": 80.0}}
NOT_AN_OPTION = {"sun_is_given"}


def another_value(name, task, filled):
    value = getattr(filled, name)
    if name in ("observation", "action", "contact"):
        choices = {"observation": ("guided", "state"), "action": task.actions, "contact": ("first", "settle")}[name]
        return next((choice for choice in choices if choice != value), "on-off")
    if name == "min_thrust":
        return 0.99 * filled.vehicle.max_thrust
    if name == "reward_weights":
        return dict.fromkeys(task.weights(), 3.0)
    if name in OTHER or isinstance(value, bool):
        return OTHER.get(name, not value)
    if isinstance(value, int):
        return value + 1
    return tuple(0.9 * end for end in value) if isinstance(value, tuple) else 0.9 * value if value else 0.01


def digest(task):
    """Return a hash of some steps, of what agents are told, and of the limits that the terminations are given."""
    resolved = task.resolve()
    batch = Batch(
        resolved,
        resolved.landers * (2 if resolved.provides("terrain") or resolved.provides("rendering") else 32),
        "cpu",
    )
    batch.set_progress(0.1)
    batch.reset(range(batch.num_envs))
    space = batch.spaces()[1]
    space.seed(0)
    seen = [batch.observe(), batch.outputs(Output.PARAMETER)]
    for _ in range(1 if task.action in ("site", "release") else 3):
        seen += [batch.step(np.array([space.sample() for _ in range(batch.num_envs)])), batch.observe(), batch.state()]
    for briefing in batch.briefings():
        seen += [briefing.gravity.acceleration(briefing.site), briefing.touch_and_go, briefing.gates, briefing.spin]
        seen.append(getattr(briefing, "fall_time", None))
    # Limits and the ground act only at the end of a flight, which the tests of each of them reach.
    seen.append(resolved.world.contact)
    _, data, *_ = batch._programs.term_arguments
    for name, layout in resolved.config.terms.data:
        part = getattr(data, name)
        seen += [float(getattr(part, key)) for key, field in layout.vars.items() if key in LIMITS.get(name, ())]
    return hashlib.sha256(pickle.dumps([*seen, batch.results(), batch.outputs(Output.TELEMETRY)])).hexdigest()


LIMITS = {
    "rigid_lander": ("max_tilt", "max_rate", "max_slide"),
    "arm": ("max_slide", "arm_length", "arm_force"),
    "hover": ("needed",),
}


# These start in the shadow of the default Sun, where sunlight pushes nothing.
LIT = {"HazardLanding-v0", "Formation-v0"}


def idle_in_silence(name, **context):
    """Return the options that are accepted with no warning, and change nothing."""
    options = {"gravity": "point-mass"} | BRIEF.get(name, {}) | context
    base = make_task(name, **options)
    filled = base.resolve().task
    idle = []
    before = {}
    for option in declared_options(type(base)).keys() - NOT_AN_OPTION:
        beside = options | WITH.get(option, {}) | ({option: OTHER[option] / 2} if option in WITH else {})
        if needs_light := option == "solar_pressure" and name in LIT:
            beside["sun_direction"] = tuple(base.resolve().briefing.normal)
        value = another_value(option, base, filled)
        try:
            changed = make_task(name, **beside | {option: value})
            if option in dict(changed.idle_options()) or value == getattr(base, option):
                continue
            after = digest(changed)
        except ValueError:
            continue
        key = option if option in WITH or needs_light else ""
        before[key] = before.get(key) or digest(make_task(name, **beside))
        if after == before[key]:
            idle.append(option)
    return sorted(idle)


@pytest.mark.parametrize("task", long_except([name for name in PRESETS if name.endswith("-v0")], "Landing-v0"))
def test_no_option_of_a_task_is_idle_in_silence(task):
    assert not " ".join(idle_in_silence(task))


@pytest.mark.long
@pytest.mark.parametrize(
    ("task", "context"),
    [
        ("Landing-v0", {"navigation": "landmarks", "solar_pressure": True, "picture_every": 1, "beams": 2}),
        ("Hover-v0", {"lander": "cold-gas", "fault": "weak"}),
        ("RigidLanding-v0", {"lander": "engine-and-wheels", "contact": "settle"}),
    ],
)
def test_nor_with_other_features_on(task, context):
    assert not " ".join(idle_in_silence(task, **context))


@pytest.mark.parametrize(
    ("task", "options", "need"),
    [
        ("Landing-v0", {"map_error": 3}, "navigation='landmarks' or 'projected'"),
        ("Landing-v0", {"reflectance": 0.5}, "solar_pressure"),
        ("Landing-v0", {"ray_noise": 0.1}, "beams or lidar"),
        ("Landing-v0", {"weak_factor": 0.5}, "weak_chance"),
        ("RigidLanding-v0", {"modulator": "pwpf", "lander": "engine-and-wheels"}, "on/off thrusters"),
        ("RigidLanding-v0", {"max_slide": 0.01, "contact": "settle"}, "judged at its first contact"),
        ("LidarHover-v0", {"position_noise": 1.0}, "tells the lander its position"),
    ],
)
def test_an_environment_warns_of_an_idle_option(task, options, need):
    with pytest.warns(UserWarning, match=f"{next(iter(options))} has no effect without .*{need}"):
        gym.make(f"AsteroidLanding/{task}", **options)


def test_a_comparison_warns_only_if_no_agent_uses_the_option(tmp_path):
    options = {"map_error": 3, "time_limit": 20, "episodes": 1, "progress": False}
    with pytest.warns(UserWarning, match="map_error has no effect"):
        compare(["zem-zev"], out=tmp_path / "plain", **options)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*no effect")
        compare(["zem-zev", "zem-zev+projected"], out=tmp_path / "camera", **options)


def test_a_refusal_gives_a_near_match_and_no_list():
    with pytest.raises(ValueError, match=r"unknown option 'max_mis' \(did you mean 'max_miss'\?\)") as refusal:
        gym.make(ID, max_mis=1)
    assert "start_radius" not in str(refusal.value)


def test_a_number_of_the_vehicle_changes_the_scaled_default_or_the_given_one():
    default = make_task("Landing", body="top", gravity="point-mass").resolve().world.vehicle
    changed = make_task("Landing", body="top", gravity="point-mass", isp="1 min").resolve().world.vehicle
    assert (changed.isp, changed.max_thrust) == (60, default.max_thrust) and default.max_thrust != Vehicle().max_thrust
    given = make_task("Landing", vehicle=Vehicle(isp=70), max_thrust="200 mN").resolve().world.vehicle
    assert given == Vehicle(isp=70, max_thrust=0.2)


def test_copies_of_an_environment_that_was_never_seeded_differ():

    env = gym.make(ID)
    assert len({copy.deepcopy(env).reset()[1]["position"].tobytes() for _ in range(3)}) == 3
