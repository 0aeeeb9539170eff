"""Time gravity and stepping, beside ESA's polyhedral-gravity and Gymnasium's pendulum."""

import functools
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from asteroid_landing.agents.guidance import ZemZev
from asteroid_landing.envs import Navigation
from asteroid_landing.experiments.benchmarks.first_build import first_build
from asteroid_landing.experiments.benchmarks.measuring import (
    SEED,
    Measurement,
    has_yardstick,
    median_seconds,
    points_above,
    replay,
    worst_error,
)
from asteroid_landing.gpu.gravity.face_sums import FLOPS_PER_FACE
from asteroid_landing.gpu.runtime.device import resolve_device
from asteroid_landing.gpu.runtime.launch import thread_count
from asteroid_landing.gpu.runtime.peak_flops import busy_work
from asteroid_landing.physics import Body, FastGravity, HarmonicGravity, PolyhedronGravity

_ID = "AsteroidLanding/Landing-v0"
_ROWS = 4096
_VECTOR_STEPS = 250
_SINGLE_STEPS = 5000
_ROUNDS = 5
_FACE_SUMS = 4_000_000  # points times faces for the slowest library
_EROS_MEAN_RADIUS = 8448.0  # m


def measure_speed(options: dict[str, Any], loaded: Body, device: str) -> list[Measurement]:
    """Time both on one body. `options` are those of the environments, and `loaded` is the body that they give."""
    shape = loaded.shape
    size = shape.mean_radius / _EROS_MEAN_RADIUS
    points = points_above(shape, 400_000, 1 * size, 3000 * size)
    build = first_build(shape)
    exact = PolyhedronGravity(shape, loaded.density, device=device)
    fast = FastGravity(shape, loaded.density, device=device)
    few = points[: max(8, _FACE_SUMS // len(shape.faces))]
    some = points[: max(64, 15 * _FACE_SUMS // len(shape.faces))]

    counts = {"esa": len(few), "exact": len(some), "all": len(some), "fast": len(points), "harmonics": 1}
    work: dict[str, Callable[[], object]] = {
        "exact": lambda: exact.acceleration(some),
        "all": lambda: (exact.acceleration(some), exact.gradient(some)),  # the first call also works out U
        "fast": lambda: fast.acceleration(points),
        "harmonics": lambda: HarmonicGravity.from_shape(shape, loaded.density, 10),
    }
    work["peak"], counts["peak"] = busy_work(resolve_device(device))
    if esa := _esa_library(loaded):
        work["esa"] = lambda: esa(few, parallel=thread_count() > 1)
    for name, guided in (("random", False), ("landing", True)):
        work[name] = _vector_replay(options, device, guided)
        counts[name] = _ROWS * _VECTOR_STEPS
    for name, env in (("single", gym.make(_ID, **options, device="cpu")), ("pendulum", gym.make("Pendulum-v1"))):
        work[name] = _single_replay(env)
        counts[name] = _SINGLE_STEPS
    rate = {name: counts[name] / seconds for name, seconds in median_seconds(work, _ROUNDS).items()}

    def against_esa(name: str, key: str, unit: str = "points/s", calls: int = 1) -> Measurement:
        ratio = rate[key] * calls / rate["esa"] if esa else None
        return Measurement(name, rate[key], unit, ratio, "ESA's" if calls == 1 else f"ESA's, at {calls} calls a step")

    flops = rate["exact"] * len(shape.faces) * FLOPS_PER_FACE
    error = worst_error(fast.acceleration(some), exact.acceleration(some))
    return [
        *([Measurement("ESA's polyhedral-gravity: U, a and T", rate["esa"], "points/s")] if esa else []),
        against_esa("Exact gravity: U and a", "exact"),
        Measurement("Float64 peak, of multiply-adds alone", rate["peak"] / 1e9, "GFLOP/s"),
        Measurement("Exact gravity: arithmetic", flops / 1e9, "GFLOP/s", flops / rate["peak"], "that peak"),
        against_esa("Exact gravity: U, a and T", "all"),
        against_esa("Fast gravity: U and a", "fast"),
        Measurement("Fast gravity: worst error in a", 1e6 * error, "parts per million"),
        Measurement("Fast gravity: first build", build.seconds, "s"),
        Measurement("Fast gravity: peak memory of the build", build.peak_megabytes, "MB"),
        Measurement("Fast gravity: cache file", build.disk_megabytes, "MB"),
        Measurement("Harmonics of the mesh to degree 10", 1 / rate["harmonics"], "s"),
        against_esa(f"{_ROWS:,} environments, random actions", "random", "steps/s", calls=4),
        against_esa(f"{_ROWS:,} environments, landing", "landing", "steps/s", calls=4),
        Measurement("Pendulum-v1", rate["pendulum"], "steps/s"),
        Measurement("One environment", rate["single"], "steps/s", rate["single"] / rate["pendulum"], "Pendulum-v1"),
    ]


def _esa_library(body: Body) -> Any:
    if not has_yardstick("ESA's library", "polyhedral-gravity (it is under the GPL)", "polyhedral_gravity"):
        return None
    import polyhedral_gravity as esa

    mesh = (body.shape.vertices, body.shape.faces)
    return esa.GravityEvaluable(esa.Polyhedron(mesh, body.density, integrity_check=esa.PolyhedronIntegrity.DISABLE))


def _vector_replay(options: dict[str, Any], device: str, guided: bool) -> Callable[[], None]:
    """Return a function that replays stored actions, so that only the environment is timed.

    `guided` actions bring the landers near the ground, where a step costs more.
    """
    envs: Any = gym.make_vec(_ID, _ROWS, **options, device=device)
    actions = np.random.default_rng(0).uniform(-1, 1, (_VECTOR_STEPS, _ROWS, 3)).astype(np.float32)
    if guided:
        agent = ZemZev(flight_time=0.3 * envs.briefing.time_limit)
        agent.begin(envs.briefing, _ROWS)
        observations, info = envs.reset(seed=SEED)
        for step in range(_VECTOR_STEPS):
            navigation = Navigation.from_info(info)
            agent.reset(navigation.time == 0, navigation)
            actions[step] = agent.act(observations, navigation)
            observations, *_, info = envs.step(actions[step])

    return functools.partial(replay, envs, actions)


def _single_replay(env: gym.Env[Any, Any]) -> Callable[[], None]:
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(_SINGLE_STEPS)]

    def fly() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return fly
