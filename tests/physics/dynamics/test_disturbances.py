import gymnasium as gym
import numpy as np
import pytest
from scipy import special
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from asteroid_landing.gpu.dynamics.state import FLYING, TOUCHED_COMPANION
from asteroid_landing.physics import (
    Body,
    Companion,
    EllipsoidGravity,
    PointMassGravity,
    Shape,
    Vehicle,
    retrograde_orbit,
)
from asteroid_landing.physics.dynamics.disturbances import Disturbances
from asteroid_landing.physics.dynamics.world import World
from asteroid_landing.physics.simulator import Simulator
from helpers import ID, G, box, ellipsoid

AU = 1.495978707e11
ALPHA_MU, BETA_MU, SEPARATION = G * 2.353e12, G * 0.135e12, 2548.0  # 1999 KW4
RATE = np.sqrt((ALPHA_MU + BETA_MU) / SEPARATION**3)


def fly(world, position, velocity, steps, command=(0, 0, 0), device="cpu"):
    """The simulator's state after each step."""
    sim = Simulator(world, len(np.atleast_2d(position)), device)
    sim.place(position, velocity)
    states = [sim.state.snapshot()]
    for _ in range(steps):
        sim.step(command)
        states.append(sim.state.snapshot())
    return {name: np.array([state[name] for state in states]) for name in states[0]}


def world(
    body, step, gravity=None, substeps=1, integrator="rk4", companion=None, companion_gravity=None, **disturbances
):
    return World(
        body=body,
        gravity=gravity or body.exact_gravity,
        vehicle=Vehicle(),
        step=step,
        substeps=substeps,
        integrator=integrator,
        companion=companion,
        companion_gravity=companion_gravity,
        disturbances=Disturbances(**disturbances),
    )


def ball(mu, radius, spin_rate, name="ball"):
    shape = box(radius / 3**0.5)
    return Body(name, shape, mu / (G * shape.volume), spin_rate)


def test_tumbling_follows_jacobis_elliptic_functions(device):
    body = Body("brick", box([300, 200, 100]), 1e-20, 1e-3)
    flown = fly(world(body, 200.0, substeps=20, wobble=30), [0, 0, 2000], [0, 0, 0], 100, device=device)
    a, b, c = np.diag(body.inertia)
    wx, _, wz = 1e-3 * np.array([np.sin(np.pi / 6), 0, np.cos(np.pi / 6)])
    rate = wz * np.sqrt((c - b) * (c - a) / (a * b))
    sn, cn, dn, _ = special.ellipj(rate * flown["time"][:, 0], (b - a) * a * wx**2 / ((c - b) * c * wz**2))
    expected = np.column_stack([wx * cn, wx * np.sqrt(a * (c - a) / (b * (c - b))) * sn, wz * dn])
    assert cn.min() < -0.99
    np.testing.assert_allclose(flown["body_spin"][:, 0], expected, rtol=0, atol=1e-12)


def test_everything_at_once_agrees_with_scipy_in_the_inertial_frame(device):
    """Tumbling about axes that are not principal, a spinning moon, sunlight, the tide and thrust."""
    tilt = Rotation.from_rotvec([0.2, 0.3, 0.1])
    body = Body("egg", Shape(box([300, 200, 150]).vertices @ tilt.as_matrix().T, box().faces), 2000, 4e-4)
    moon = Companion(Body("moon", box([100, 60, 50], centre=[4000, 0, 0]), 2500, 7e-4), separation=1500, longitude=100)
    sun = np.array([0.6, 0.0, 0.8])
    options = {"wobble": 10, "wobble_azimuth": 40, "solar_pressure": True, "solar_tide": True}
    setting = world(
        body,
        100.0,
        substeps=10,
        companion=moon,
        sun_direction=tuple(sun),
        sun_distance=0.05,
        mass_to_area=500,
        **options,
    )
    start, thrust = np.array([300.0, 800, 700]), np.array([1e-4, 0, 2e-4])
    flown = fly(setting, start, [0.02, 0, 0], 30, thrust / 0.1, device)

    def slope(t, y):
        r, v, spin, axes, mass = y[:3], y[3:6], y[6:9], y[9:18].reshape(3, 3), y[18]
        angle = np.radians(100) + np.sqrt((body.mu + moon.body.mu) / 1500**3) * t
        centre, turn = 1500 * np.array([np.cos(angle), np.sin(angle), 0]), Rotation.from_rotvec([0, 0, 7e-4 * t])
        a = axes @ (body.exact_gravity.acceleration(r @ axes) + thrust / mass)
        a += turn.apply(moon.body.exact_gravity.acceleration(turn.inv().apply(r - centre) + moon.body.pivot))
        a -= turn.apply(moon.body.exact_gravity.acceleration(turn.inv().apply(-centre) + moon.body.pivot))
        s = 0.05 * AU * sun
        a += 1.32712440018e20 * ((s - r) / np.linalg.norm(s - r) ** 3 - s / np.linalg.norm(s) ** 3)
        a -= 1.1 * 1.016e17 / (500 * mass / 3) * (s - r) / np.linalg.norm(s - r) ** 3
        euler = np.linalg.solve(body.inertia, -np.cross(spin, body.inertia @ spin))
        return [*v, *a, *euler, *np.cross(axes, spin).ravel(), -np.linalg.norm(thrust) / 490.3325]

    spin = 4e-4 * Rotation.from_euler("yz", [10, 40], degrees=True).apply([0, 0, 1])
    y = [*start, *(np.cross(spin, start) + np.array([0.02, 0, 0])), *spin, *np.eye(3).ravel(), 3.0]
    y = solve_ivp(slope, (0, 3000), y, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    assert flown["time"][-1, 0] == 3000
    np.testing.assert_allclose(flown["position"][-1, 0], y[:3] @ y[9:18].reshape(3, 3), rtol=0, atol=1e-4)


def test_sunlight_pushes_except_in_a_shadow(device):
    body, moon = Body("box", box(100.0), 1e-20, 0), Companion(Body("moon", box(50.0), 1e-20, 0), 1000, longitude=90)
    starts = [[500, 0, 0], [-500, 0, 0], [-500, 0, 101], [-500, 1000, 0]]
    flown = fly(world(body, 100.0, companion=moon, solar_pressure=True), starts, [0, 0, 0], 1, device=device)
    np.testing.assert_allclose(
        flown["velocity"][-1, :, 0] / 100, np.array([1, 0, 1, 0]) * -2.5e-7, rtol=2e-3, atol=1e-20
    )


def test_thrust_errors_have_their_spread_and_belong_to_the_episode(device):
    def thrusts(**errors):
        envs = gym.make_vec(ID, 4000, device=device, **errors)
        envs.reset(seed=0)
        return [
            (envs.step(np.tile([0.5, 0, 0], (4000, 1))), envs.simulator.state.read("thrust") / 0.05)[1]
            for _ in range(2)
        ]

    first, second = thrusts(thrust_scale_error=0.05, thrust_pointing_error=1.0)
    np.testing.assert_array_equal(first, second)
    np.testing.assert_allclose(first.std(axis=0), [0.05, np.radians(1), np.radians(1)], rtol=0.05)
    np.testing.assert_allclose(first.mean(axis=0), [1, 0, 0], atol=0.003)
    first, second = thrusts(thrust_noise=0.02)
    np.testing.assert_allclose((first - second).std(axis=0), 0.02 * 2**0.5, rtol=0.05)
    np.testing.assert_array_equal(thrusts(thrust_noise=0.02)[1], second)


@pytest.mark.parametrize("integrator", ["bogacki-shampine", "rk4", "fehlberg"])
def test_a_day_in_low_earth_orbit_keeps_its_energy_and_momentum(integrator):
    earth = EllipsoidGravity([6371e3] * 3, 5510)
    body = Body("earth", ellipsoid(6371e3), 5510, 0)
    flown = fly(world(body, 3600.0, earth, 120, integrator), [6621e3, 0, 0], [0, 7800, 0], 24)
    r, v = flown["position"][:, 0], flown["velocity"][:, 0]
    for conserved in ((v**2).sum(axis=1) / 2 - earth.potential(r), np.cross(r, v)[:, 2]):
        np.testing.assert_allclose(conserved, conserved[0], rtol=1e-3)


@pytest.mark.parametrize(("distance", "speed", "period"), [(450, 0.198555, 16738), (700, 0.214277, 29350)])
def test_retrograde_orbits_about_the_moon_of_kw4_close_and_keep_the_jacobi_constant(distance, speed, period, device):
    found = retrograde_orbit(ALPHA_MU, BETA_MU, SEPARATION, distance)
    assert found == pytest.approx((speed, period), rel=1e-4)

    # The moon keeps one side to its primary, so its frame is the co-rotating one.
    primary = Companion(ball(ALPHA_MU, 700, 6.3e-4), SEPARATION, longitude=180)
    setting = world(
        ball(BETA_MU, 250, RATE), found[1], PointMassGravity(BETA_MU), 2000, "rk4", primary, PointMassGravity(ALPHA_MU)
    )
    flown = fly(setting, [-distance, 0, 0], [0, found[0], 0], 10, device=device)
    r, v = flown["position"][:, 0], flown["velocity"][:, 0]
    np.testing.assert_allclose(r, [[-distance, 0, 0]] * 11, rtol=0, atol=1e-3)
    from_primary, from_centre = (
        r + np.array([SEPARATION * share, 0, 0]) for share in (1, ALPHA_MU / (ALPHA_MU + BETA_MU))
    )
    potential = ALPHA_MU / np.linalg.norm(from_primary, axis=1) + BETA_MU / np.linalg.norm(r, axis=1)
    jacobi = RATE**2 * (from_centre[:, :2] ** 2).sum(axis=1) + 2 * potential - (v**2).sum(axis=1)
    np.testing.assert_allclose(jacobi, jacobi[0], rtol=1e-8)


def test_the_companion_is_solid_and_turns():
    moon = Companion(Body("plank", box([200, 10, 10]), 1e-20, np.pi / 200), 1000)
    setting = world(Body("box", box(100.0), 1e-20, 0), 10.0, companion=moon)
    # After 100 s the plank has turned a quarter, from under the first lander to under the second.
    flown = fly(setting, [[1150, 0, 110], [1000, 150, 110]], [0, 0, -1], 12)
    assert flown["status"][-1].tolist() == [FLYING, TOUCHED_COMPANION]
    np.testing.assert_allclose(flown["position"][-1, 1], [1000, 150, 10], atol=1e-3)
    with pytest.raises(ValueError, match="inside the body plank"):
        fly(setting, [1150, 0, 0], [0, 0, 0], 1)
    with pytest.raises(ValueError, match="could collide"):
        world(setting.body, 10.0, companion=Companion(moon.body, 300))
