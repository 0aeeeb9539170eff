"""Time the rigid lander, beside the point mass and beside Basilisk."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asteroid_landing.agents.guidance import ZemZev
from asteroid_landing.agents.rollout import run_episodes
from asteroid_landing.envs.core.batch import Batch
from asteroid_landing.envs.core.task import ResolvedTask
from asteroid_landing.envs.registry import make_task
from asteroid_landing.experiments.benchmarks.measuring import SEED, Measurement, has_yardstick, median_seconds
from asteroid_landing.gpu.runtime.launch import thread_count

_ROWS = 2048
_ROUNDS = 3
_BASILISK_SECONDS = 50.0


def measure_rigid(options: dict[str, Any], device: str) -> list[Measurement]:
    """Replay whole landings of ZEM/ZEV, so that only the environments are timed. `options` are the tasks'."""
    resolved = make_task("RigidLanding-v0", **options).resolve()
    assert resolved.world.rigid is not None
    periods = resolved.world.rigid.periods(resolved.world.step)
    work = {}
    counts = {}
    work["point"], counts["point"] = _landings(make_task("Landing-v0", **options).resolve(), device)
    work["rigid"], counts["rigid"] = _landings(resolved, device)
    if has_yardstick("Basilisk", "bsk", "Basilisk"):
        work["basilisk"] = _basilisk_flight(resolved, resolved.world.step / periods)
        counts["basilisk"] = _BASILISK_SECONDS
    rate = {name: counts[name] / seconds for name, seconds in median_seconds(work, _ROUNDS).items()}

    cost = rate["point"] / rate["rigid"]
    rows = [
        Measurement(f"{_ROWS:,} point masses, landing", rate["point"], "steps/s"),
        Measurement(
            f"{_ROWS:,} rigid landers, {periods} control periods a step", rate["rigid"], "steps/s", cost, "the cost"
        ),
    ]
    if "basilisk" in rate:
        flown = rate["rigid"] * resolved.world.step / (thread_count() if device == "cpu" else 1)
        rows.append(Measurement("Basilisk, on one thread", rate["basilisk"], "simulated s/s"))
        rows.append(
            Measurement("Rigid landers, for each thread", flown, "simulated s/s", flown / rate["basilisk"], "Basilisk")
        )
    return rows


def _landings(resolved: ResolvedTask, device: str) -> tuple[Callable[[], None], float]:
    """Return a function that flies the same landings again, and the number of steps in them."""
    batch = Batch(resolved, _ROWS, device)
    commands: list[np.ndarray | None] = []
    episodes = np.arange(_ROWS)
    results = run_episodes(ZemZev(), batch, SEED, episodes, lambda _, navigation: commands.append(navigation.command))

    def replay() -> None:
        batch.reset([SEED] * _ROWS, {"episode": episodes})
        for command in commands[1:]:
            batch.step(command)

    return replay, results.steps


def _basilisk_flight(resolved: ResolvedTask, period: float) -> Callable[[], None]:
    """Return a function that coasts the lander over the same mesh. It has no flight software to pay for."""
    from Basilisk.simulation import GravityGradientEffector, gravityEffector, polyhedralGravityModel, spacecraft
    from Basilisk.utilities import SimulationBaseClass, macros

    assert resolved.world.rigid is not None
    body = resolved.world.body
    field = polyhedralGravityModel.PolyhedralGravityModel()
    field.xyzVertex = body.shape.vertices.tolist()
    field.orderFacet = (body.shape.faces + 1).tolist()
    asteroid = gravityEffector.GravBodyData()
    asteroid.planetName = "asteroid"
    asteroid.mu = body.mu
    asteroid.isCentralBody = True
    asteroid.gravityModel = field

    lander = spacecraft.Spacecraft()
    lander.hub.mHub = resolved.world.vehicle.wet_mass
    lander.hub.IHubPntBc_B = [list(row) for row in resolved.world.rigid.lander.dry_inertia]
    lander.hub.r_CN_NInit = resolved.places[0].start.centre.tolist()
    lander.gravField.gravBodies = spacecraft.GravBodyVector([asteroid])
    gradient = GravityGradientEffector.GravityGradientEffector()
    gradient.addPlanetName(asteroid.planetName)
    lander.addDynamicEffector(gradient)

    simulation = SimulationBaseClass.SimBaseClass()
    simulation.CreateNewProcess("dynamics").addTask(simulation.CreateNewTask("flight", macros.sec2nano(period)))
    simulation.AddModelToTask("flight", lander)
    simulation.InitializeSimulation()
    simulation.parts = (field, asteroid, gradient)  # its C++ side does not keep them alive

    def fly() -> None:
        simulation.ConfigureStopTime(simulation.TotalSim.CurrentNanos + macros.sec2nano(_BASILISK_SECONDS))
        simulation.ExecuteSimulation()

    return fly
