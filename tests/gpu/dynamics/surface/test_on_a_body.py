"""Landers that bounce on a spinning body, and on rocky terrain."""

import pickle

import numpy as np
import pytest
from ground import (
    BALL,
    MASCOT,
    MASS,
    attitudes,
    closed_below,
    fly,
    fly_to_rest,
    gaps,
    jacobi,
    place,
    simulator,
    sphere_centres,
)
from scipy.spatial.transform import Rotation

from asteroid_landing.gpu.dynamics.state import FLYING, STOPPED
from asteroid_landing.gpu.dynamics.surface.state import RESTING, SETTLING
from asteroid_landing.physics import Body, EllipsoidGravity, gravity_model, load_body
from asteroid_landing.physics.bodies.sites import site_at
from asteroid_landing.physics.bodies.surface import Surface
from asteroid_landing.physics.dynamics.disturbances import Disturbances
from asteroid_landing.physics.terrain.patches import triangles
from asteroid_landing.physics.terrain.relief import Terrain
from asteroid_landing.physics.terrain.scenes import draw_ground
from asteroid_landing.physics.terrain.zone import Zone
from asteroid_landing.physics.vehicles.contact import unguided_lander
from helpers import ellipsoid, long_except, real_or_skip

COEFFICIENTS = {"e": (0.1, 0.8), "mu": (0.3, 1.0), "mu_r": (0.01, 0.1)}
LEGGED = unguided_lander("legged", (1, 1, 0.8), MASS, is_fragile=False)
BRICK = unguided_lander("box", (0.4, 0.3, 0.2), MASS)
AXES = (500.0, 450.0, 400.0)
EGG = Body("egg", ellipsoid(AXES, faces=1000), 1200.0, 2e-4)
EGG_GRAVITY = EllipsoidGravity(AXES, 1200.0)


def drop(sim, heights, speed, seed=0):
    """Start each lander over a random face, with a random attitude, velocity and spin."""
    random = np.random.default_rng(seed)
    shape = sim.world.body.shape
    count = 2 * sim.num_envs + 10
    faces = random.choice(len(shape.faces), count, p=shape.areas / shape.areas.sum())
    points = np.einsum("nk,nki->ni", random.dirichlet([1, 1, 1], count), shape.corners[faces])
    points += shape.normals[faces] * random.uniform(*heights, (count, 1))
    points = points[sim.world.body.surface.clearance(points)[0] > 0.9 * heights[0]][: sim.num_envs]
    velocities = random.normal(0, speed, points.shape)
    place(sim, points, velocities, Rotation.random(sim.num_envs, rng=random), random.normal(0, 0.05, points.shape))
    return sim


@pytest.fixture(scope="module")
def itokawa():
    real_or_skip("itokawa")
    return load_body("itokawa")


def test_the_jacobi_integral_holds_in_flight_and_never_rises_at_an_impact(itokawa):
    sim = drop(simulator(itokawa, itokawa.exact_gravity, BRICK, 4, **COEFFICIENTS, step=5.0), (3, 6), 0.01)
    flights = impacts = 0
    for _ in range(200):
        before = jacobi(sim), sim.settling.read("impacts"), sim.settling.read("is_sustained")
        gain = (jacobi(fly(sim, 5.0)) - before[0]) / np.abs(before[0])
        in_the_air = ~(before[2] | sim.settling.read("is_sustained"))
        struck = sim.settling.read("impacts") > before[1]
        assert (np.abs(gain[in_the_air & ~struck]) < 1e-8).all()
        assert (gain[struck] < 0).all()
        flights += np.sum(in_the_air & ~struck)
        impacts += np.sum(struck)
    assert flights > 300
    assert impacts > 20


@pytest.mark.parametrize("name", long_except(["ball", "mascot", "brick"], "mascot"))
def test_with_no_losses_it_holds_through_100_bounces(itokawa, name):
    lander = {"ball": BALL, "mascot": MASCOT, "brick": BRICK}[name]
    sim = drop(simulator(itokawa, itokawa.exact_gravity, lander, e=1.0, mu=0.0, step=25.0), (1, 2), 0.002, seed=2)
    start = jacobi(sim)
    while sim.settling.read("bounces")[0] < 100:
        fly(sim, 100)
    assert jacobi(sim) == pytest.approx(start, rel=1e-6)


def check_drops(sim, limit):
    """Fly until every lander rests or has left, and an hour more. Return the fraction that rest."""
    body = sim.world.body
    radii = np.array([sphere.radius for sphere in sim.world.contact.spheres])
    is_gone = np.zeros(sim.num_envs, dtype=bool)
    lowest = jacobi(sim)
    depth = np.abs(lowest)
    while (moving := np.isin(sim.state.read("status"), (FLYING, SETTLING))).any():
        assert sim.state.read("time").max() < limit, "a lander never comes to rest"
        energy = jacobi(fly(sim, 20 * sim.world.step))
        assert (energy < lowest + 2e-5 * depth).all()  # the error of the fast field
        lowest = np.minimum(lowest, energy)
        assert (gaps(sim, moving) > -radii / 4).all()
        is_gone |= np.linalg.norm(sim.state.read("position"), axis=1) > 3 * body.shape.radius
        sim.state.write("status", STOPPED, is_gone | (sim.state.read("status") == RESTING))
    assert not body.contains(sim.state.read("position")).any()
    assert np.abs(gaps(sim, ~is_gone).min(axis=1)).max() < (1.1e-4 if len(radii) == 1 else 2e-5)

    sim.state.write("status", RESTING, ~is_gone)
    places = sphere_centres(sim)
    rested = sim.settling.read("rest_time")
    fly(sim, 3600 + sim.world.step)
    np.testing.assert_array_equal(sim.settling.read("rest_time"), rested)
    assert (sim.state.read("status")[~is_gone] == RESTING).all()
    np.testing.assert_allclose(sphere_centres(sim), places, rtol=0, atol=2e-5)
    return np.mean(~is_gone)


@pytest.mark.parametrize("lander", [BALL, MASCOT, LEGGED], ids=["ball", "box", "legged"])
def test_random_drops_come_to_rest_on_the_ground(lander, device):
    sim = simulator(EGG, EGG_GRAVITY, lander, 30, **COEFFICIENTS, step=30.0, device=device)
    assert check_drops(drop(sim, (5, 30), 0.02), 3e5) == 1


@pytest.mark.long
@pytest.mark.parametrize(("name", "step"), [("itokawa", 30.0), ("ryugu", 30.0), ("67p", 60.0)])
def test_10000_random_drops_on_a_real_mesh(name, step):
    real_or_skip(name)
    body = load_body(name)
    for seed, (lander, rows) in enumerate([(BALL, 1000), (MASCOT, 6000), (BRICK, 1000), (LEGGED, 2000)]):
        sim = simulator(body, gravity_model(body, "fast"), lander, rows, **COEFFICIENTS, step=step)
        assert check_drops(drop(sim, (5, 30), 0.02, seed), 1e6) > 0.99


def test_on_a_tumbling_body_a_resting_lander_turns_with_the_ground():
    tumbling = Disturbances(tumbling=True, wobble=30.0)
    sim = drop(simulator(EGG, EGG_GRAVITY, MASCOT, 4, e=0.2, disturbances=tumbling), (1, 2), 0.0)
    assert (fly_to_rest(sim, 5000).state.read("status") == RESTING).all()
    places = sphere_centres(sim)
    spin = sim.state.read("body_spin")
    fly(sim, 5000)
    np.testing.assert_allclose(sphere_centres(sim), places, rtol=0, atol=2e-5)
    assert np.linalg.norm(sim.state.read("body_spin") - spin, axis=1).min() > 1e-5
    np.testing.assert_allclose(attitudes(sim).apply(sim.rigid.read("rate")), sim.state.read("body_spin"), atol=1e-15)


def test_a_lander_at_rest_is_thrown_off_when_the_spin_outweighs_gravity():
    site = site_at(EGG, 0, 0)
    sim = simulator(EGG, EGG_GRAVITY, BALL, e=0.1, mu_r=0.5)
    place(sim, site.position + 0.2 * site.normal, np.zeros(3))
    assert fly_to_rest(sim, 1000).state.read("status")[0] == RESTING
    sim.set_body(spin=(0, 0, 8e-4))
    assert gaps(fly(sim, 500))[0, 0] > 5
    assert sim.state.read("status")[0] == SETTLING


def test_a_copy_made_while_it_slides_continues_identically():
    sim = fly(drop(simulator(EGG, EGG_GRAVITY, MASCOT, 20, **COEFFICIENTS), (1, 2), 0.02), 500)
    assert sim.settling.read("is_sustained").any()
    copy = pickle.loads(pickle.dumps(sim))
    np.testing.assert_array_equal(sphere_centres(fly(copy, 1000)), sphere_centres(fly(sim, 1000)))


@pytest.fixture(scope="module")
def boulder_field():
    zone = Zone.around(EGG, site_at(EGG, 20, 30))
    scene = draw_ground(zone, Terrain(boulders=0.3), np.random.default_rng(0))
    return zone, scene, Surface(closed_below(*triangles(scene.heights)))


@pytest.mark.long
@pytest.mark.parametrize("shape", ["ball", "box", "legged"])
def test_among_boulders_no_sphere_enters_the_terrain_or_the_mesh_beyond_it(boulder_field, shape):
    zone, scene, terrain = boulder_field
    site = zone.site
    lander = unguided_lander(shape, (0.3, 0.3, 0.2), MASS, among_rocks=True, is_fragile=False)
    sim = simulator(EGG, EGG_GRAVITY, lander, 16, **COEFFICIENTS, zone=zone)
    for row in range(sim.num_envs):
        sim.patches.lay(row, scene)
    random = np.random.default_rng(1)
    starts = np.column_stack(
        [np.linspace(-20, 70, sim.num_envs), random.uniform(-20, 20, sim.num_envs), np.full(sim.num_envs, 8)]
    )
    place(
        sim, site.position + starts @ site.axes, (0.02, 0, 0) @ site.axes, rate=random.normal(0, 0.1, (sim.num_envs, 3))
    )

    radii = [sphere.radius for sphere in lander[1]]
    while (sim.state.read("status") != RESTING).any():
        assert sim.state.read("time").max() < 50_000
        centres = zone.local(sphere_centres(fly(sim, 200)))
        on_terrain = terrain.clearance(centres.reshape(-1, 3))[0].reshape(sim.num_envs, -1) - radii
        is_over_terrain = np.abs(centres[..., :2]).max(axis=-1) < 64.3
        clear = np.where(is_over_terrain, on_terrain, gaps(sim))
        assert clear.min() > -2e-3
    assert np.abs(clear.min(axis=1)).max() < 1.1e-4
    assert 0 < is_over_terrain[:, 0].sum() < sim.num_envs
    assert np.abs(gaps(sim).min(axis=1)).max() > 0.3  # so the terrain, and not the mesh, holds some
