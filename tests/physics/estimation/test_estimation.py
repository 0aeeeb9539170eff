"""The estimators, on the benches of Pasquale (2019) and Silvestrini (2020). SciPy flies the orbits."""

import functools
from typing import NamedTuple

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from asteroid_landing.physics import (
    Body,
    Companion,
    EllipsoidGravity,
    HarmonicGravity,
    PointMassGravity,
    Vehicle,
    load_body,
)
from asteroid_landing.physics.bodies.binary import retrograde_orbit, retrograde_states
from asteroid_landing.physics.common.vectors import turned
from asteroid_landing.physics.dynamics.relative_motion import Planet, clohessy_wiltshire
from asteroid_landing.physics.dynamics.world import World
from asteroid_landing.physics.estimation import (
    Dynamics,
    Ekf,
    GravitySurvey,
    Hopfield,
    JointEkf,
    LeastSquares,
    RbfEkf,
    columns,
    white_noise,
)
from asteroid_landing.physics.estimation.regression import as_table, coefficient_names, felt_acceleration, over_step
from asteroid_landing.physics.estimation.survey import HARMONICS, MASS, SETTLED, SurveyedGravity, ellipsoid_of
from asteroid_landing.physics.simulator import Simulator
from helpers import G, ellipsoid, long_except, shape_file

H = 30.0
NAMES = [
    "C20",
    "C22",
    "C30",
    "C31",
    "S31",
    "C32",
    "S32",
    "C33",
    "S33",
    "C40",
    "C41",
    "S41",
    "C42",
    "S42",
    "C43",
    "S43",
    "C44",
    "S44",
]
BENNU = [-0.040804, 0.0018883, 0.0049144, 0.0011623, -3.2144e-4, -2.4379e-4, -1.9989e-4, 1.7464e-4, -2.7456e-5]
BENNU += [0.019919, -8.2558e-4, -6.1812e-4, -1.7304e-4, -2.3051e-5, -8.2511e-6, -2.8951e-5, 2.1742e-5, 4.5268e-5]
CASTALIA = [-0.08899, 0.03623, -0.01235, 0.008330, -1.879e-4, 9.33e-4, 1.797e-4, -5.785e-4, 3.878e-4]
CASTALIA += [0.01520, -3.58e-4, -2.238e-4, -1.559e-3, 1.001e-4, -6e-5, 3.206e-5, 1.364e-4, -3.714e-5]
TWO, FIVE = NAMES[:2], ["C20", "C22", "C30", "C31", "C40"]


def series(mu, radius, names, values):
    return HarmonicGravity(mu, radius, as_table(names, values), device="cpu")


def rate(hours):
    return 2 * np.pi / (hours * 3600)


BODIES = {
    "bennu": (series(5.2014, 286.7, NAMES, BENNU), 286.7, rate(4.2880)),
    "castalia": (series(33.371, 881.1, NAMES, CASTALIA), 881.1, rate(4.0950)),
    "castalia, degree 2": (series(33.371, 881.1, TWO, CASTALIA[:2]), 881.1, rate(4.0950)),
}


class Orbit(NamedTuple):
    field: object
    radius: float
    spin: float
    step: float
    period: float
    states: np.ndarray

    def ideal(self, names):
        """A and y from the true acceleration, each with a batch of one."""
        points = self.states[:, None, :3]
        y = self.field.acceleration(points) - PointMassGravity(self.field.mu).acceleration(points)
        return columns(points, names, self.field.mu, self.radius), y

    def from_states(self, names, states):
        slopes, timing = columns(states[..., :3], ["C00", *names], self.field.mu, self.radius), (self.spin, self.step)
        a = over_step(slopes[:-1], slopes[1:], *timing)
        return a[..., 1:], felt_acceleration(states[:-1], states[1:], *timing) - a[..., 0]

    def measured(self, position, velocity, draws):
        noise = np.tile(np.repeat([position, velocity], 3), (draws, 1))
        return self.states[:, None] + noise * np.random.default_rng(0).normal(size=(len(self.states), draws, 6)), noise

    def model(self, field):
        return Dynamics.rotating(field, np.array([0, 0, self.spin]), np.zeros(3), self.step)


def orbit_of(field, radius, spin, distance, inclination, orbits, step=H):
    """Flown in the inertial frame, from +x at the circular speed."""
    r, tilt = distance * radius, np.radians(inclination)
    period = 2 * np.pi * np.sqrt(r**3 / field.mu)
    start = [r, 0, 0, *np.sqrt(field.mu / r) * np.array([0, np.cos(tilt), np.sin(tilt)])]
    times = np.arange(0, orbits * period, step)

    def slope(time, state):
        return np.concatenate([state[3:], turned(field.acceleration(turned(state[:3], -spin * time)), spin * time)])

    flown = solve_ivp(slope, (0, times[-1]), start, "DOP853", times, rtol=1e-10, atol=1e-12).y.T
    position, velocity = turned(flown[:, :3], -spin * times), turned(flown[:, 3:], -spin * times)
    return Orbit(field, radius, spin, step, period, np.hstack([position, velocity - np.cross([0, 0, spin], position)]))


@functools.cache
def orbit(body, *geometry):
    return orbit_of(*BODIES[body], *geometry)


def history(estimator, a, y):
    """(T, N, K), after every tenth sample."""
    estimates = []
    for number, sample in enumerate(zip(a, y, strict=True)):
        estimator.update(*sample)
        if number % 10 == 0:
            estimates.append(estimator.estimate)
    return np.array(estimates)


def late_mean(estimates, share=0.5):
    return estimates[round(len(estimates) * (1 - share)) :].mean(axis=0)


def filtered(estimator, measured, noise):
    rows, thrust = np.arange(len(noise)), np.zeros((len(noise), 3))
    estimator.reset(rows, measured[0], noise)
    states = [estimator.state.copy()]
    for measurement in measured[1:]:
        estimator.update(rows, measurement, noise, thrust)
        states.append(estimator.state.copy())
    return np.array(states)


def rms(errors):
    return np.sqrt((errors**2).sum(axis=-1).mean(axis=0))


def test_the_columns_add_up_to_the_series_of_the_kernels():
    names, random = coefficient_names(5, lowest=0), np.random.default_rng(0)
    values, points = random.normal(size=len(names)), np.vstack([random.normal(0, 900, (20, 3)), [0, 0, 700]])
    expected = series(94.0, 500.0, names, values).acceleration(points)
    np.testing.assert_allclose(columns(points, names, 94.0, 500.0) @ values, expected, rtol=1e-9)


@pytest.mark.parametrize("name", ["C100", "c20", "C23", "J2"])
def test_a_name_that_is_no_coefficient_is_refused(name):
    with pytest.raises(ValueError, match=f"'{name}' names no coefficient"):
        columns(np.ones(3), ["C20", name], 94.0, 500.0)


@pytest.mark.parametrize(
    "make", [lambda: Hopfield(2, 2, H, beta=1e-7), lambda: LeastSquares(2, 2)], ids=["hopfield", "rls"]
)
def test_two_coefficients_are_found_from_true_accelerations_and_from_states(make):
    flown = orbit("castalia, degree 2", 3, 90, 10)
    (a, y), (from_states_a, from_states_y) = flown.ideal(TWO), flown.from_states(TWO, flown.states[:, None])
    ideal, from_states = history(make(), np.hstack([a[1:], from_states_a]), np.hstack([y[1:], from_states_y]))[-1]
    np.testing.assert_allclose(ideal, CASTALIA[:2], rtol=1e-4)
    np.testing.assert_allclose(from_states, CASTALIA[:2], rtol=5e-4)


@pytest.mark.parametrize(
    "make", [lambda: Hopfield(1, 2, H, beta=1e-7), lambda: LeastSquares(1, 2)], ids=["hopfield", "rls"]
)
@pytest.mark.long
def test_terms_that_are_left_out_hardly_move_the_mean(make):
    estimates = history(make(), *orbit("castalia", 3, 90, 10).ideal(TWO))
    np.testing.assert_allclose(late_mean(estimates)[0], CASTALIA[:2], rtol=0.03)


@pytest.mark.long
def test_the_published_bennu_coefficients():
    estimates = history(Hopfield(1, 5, H, beta=1e-6), *orbit("bennu", 1.7458, 90, 20).ideal(FIVE))
    c20, *_, c40 = late_mean(estimates, 0.1)[0]
    assert (c20, c40) == (pytest.approx(-0.0406, rel=0.03), pytest.approx(0.01949, rel=0.15))


def test_an_unstable_beta_is_refused():
    with pytest.raises(ValueError, match="beta = 1e-10 is unstable"):
        history(Hopfield(1, 2, H, beta=1e-10), *orbit("castalia", 3, 90, 10).ideal(TWO))


def test_the_automatic_gain_finds_all_18_coefficients():
    flown = orbit("bennu", 1.7458, 90, 20)
    estimates = history(Hopfield(1, 18, H, settling=flown.period / 2), *flown.ideal(NAMES))
    np.testing.assert_allclose(estimates[-1, 0], BENNU, atol=1e-4)


@pytest.mark.parametrize(("case", "c20"), [(("bennu", 10, 45, 2), BENNU[0]), (("castalia", 3, 90, 10), CASTALIA[0])])
def test_the_adaptive_gain_with_its_floor_does_not_saturate(case, c20):
    flown = orbit(*case)
    estimates = history(Hopfield(1, 1, H, beta="adaptive"), *flown.ideal(["C20"]))
    assert late_mean(estimates)[0, 0] == pytest.approx(c20, rel=0.05)
    assert np.abs(estimates).max() < 0.9


def test_four_terms_from_differences_of_the_inertial_velocity():
    names, values = ["C20", "C22", "C30", "C40"], [-0.0890, 0.0362, -0.0124, 0.0152]
    flown = orbit_of(series(94.0, 880.0, names, values), 880.0, rate(4.07), 2, 135, 10, step=60.0)
    states = np.hstack([flown.states[:, None], flown.measured(1, 1e-4, 1)[0]])
    exact, noisy = late_mean(
        history(Hopfield(2, 4, 60.0, settling=flown.period / 2), *flown.from_states(names, states))
    )
    np.testing.assert_allclose(exact, values, rtol=0.05)
    np.testing.assert_allclose(noisy[:2], values[:2], rtol=0.03)


def test_the_hopfield_network_finds_degree_2_around_the_castalia_mesh():
    shape_file("4769castalia.tab")
    body = load_body("castalia")
    own = HarmonicGravity.from_shape(body.shape, body.density, 2)
    flown = orbit_of(body.exact_gravity, own.radius, body.spin_rate, 2, 135, 6, step=60.0)
    estimates = history(Hopfield(1, 2, 60.0, settling=flown.period / 2), *flown.from_states(TWO, flown.states[:, None]))
    np.testing.assert_allclose(late_mean(estimates)[0], own.coefficients[2, ::2].real, rtol=0.1)


def test_an_ellipsoids_axes_follow_from_its_surveyed_field():
    flown = orbit_of(EllipsoidGravity([1000, 750, 500], 2700), 1000.0, rate(4), 3, 90, 10)
    values = late_mean(history(Hopfield(1, 5, H, settling=flown.period / 2), *flown.ideal(FIVE)))[0]
    np.testing.assert_allclose(
        ellipsoid_of(series(flown.field.mu, 1000.0, FIVE, values), 1000).semi_axes, [1000, 750, 500], rtol=0.01
    )


def test_a_surveyed_field_holds_down_to_the_surface_of_a_tilted_ellipsoid():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    truth, shape = EllipsoidGravity([1000, 750, 500], 2700, axes=axes), ellipsoid([1000, 750, 500], 6000)
    tilted = type(shape)(shape.vertices @ (axes * np.sign(np.linalg.det(axes))), shape.faces)
    field = SurveyedGravity(HarmonicGravity.from_shape(tilted, 2700, 4, radius=1000), 1000)
    for scale in (1, 3):
        points = scale * tilted.vertices[::50]
        np.testing.assert_allclose(field.acceleration(points), truth.acceleration(points), atol=5e-6 / scale**2)


@pytest.mark.parametrize("method", long_except(["rls", "hopfield"], "rls"))
def test_the_survey_goes_from_half_the_mass_to_the_harmonics(method):
    flown, row = orbit("castalia", 3, 90, 10), np.zeros(1, dtype=int)
    survey = GravitySurvey(
        1, mu=16.0, radius=881.1, spin_rate=flown.spin, step=5 * H, period=flown.period, names=FIVE, method=method
    )
    survey.reset(row, flown.states[:1], None)
    stages = []
    for state in flown.states[5::5]:
        survey.update(row, state[None], None, np.zeros((1, 3)))
        stages.append(survey.stage[0])
    assert list(dict.fromkeys(stages)) == [MASS, HARMONICS, SETTLED]
    assert survey.mu[0] == pytest.approx(33.371, rel=2e-3)
    np.testing.assert_allclose(survey.learned[0, 1:3], CASTALIA[:2], rtol=0.05)


@pytest.mark.long
def test_a_moons_field_is_found_from_a_retrograde_orbit():
    fields = series(157.04, 783.8, TWO, [-0.04, 0.002]), series(9.0105, 296.0, TWO, [-0.1, 0.03])
    shape = ellipsoid(100.0)
    primary = Companion(Body("alpha", shape, fields[0].mu / G / shape.volume, rate(2.7645)), 2548.0, 180.0)
    moon = Body("beta", shape, fields[1].mu / G / shape.volume, np.sqrt((157.04 + 9.0105) / 2548.0**3))
    world = World(
        body=moon, gravity=fields[1], vehicle=Vehicle(), step=10, companion=primary, companion_gravity=fields[0]
    )
    simulator, row, period = (
        Simulator(world, 1, "cpu"),
        np.zeros(1, dtype=int),
        retrograde_orbit(157.04, 9.0105, 2548, 700)[1],
    )
    simulator.place(*(states[0] for states in retrograde_states(moon, primary, 700)))
    known = functools.partial(primary.acceleration, moon, fields[0])
    survey = GravitySurvey(
        1, mu=9.0, radius=296.0, spin_rate=moon.spin_rate, step=10, period=period, names=TWO, known=known
    )
    for step in range(round(period / 10)):
        state = np.hstack([simulator.state.read("position"), simulator.state.read("velocity")])
        survey.update(row, state, None, np.zeros((1, 3))) if step else survey.reset(row, state, None)
        simulator.step(np.zeros(3))
    np.testing.assert_allclose(survey.learned[0, 1:], [-0.1, 0.03], rtol=1e-3)


@pytest.mark.long
def test_degree_2_halves_the_filters_velocity_error():
    flown = orbit("castalia", 2, 45, 5)
    measured, noise = flown.measured(10, 0.1, 3)
    fields = PointMassGravity(33.371), BODIES["castalia, degree 2"][0]
    crude, better = (
        (filtered(Ekf(flown.model(field), 3, 1e-8 * np.eye(6)), measured, noise) - flown.states[:, None])[
            len(measured) // 2 :
        ]
        for field in fields
    )
    assert rms(better[..., :3]).mean() < 3
    assert rms(better[..., 3:]).mean() <= 0.65 * rms(crude[..., 3:]).mean()


@pytest.mark.long
@pytest.mark.parametrize("coupling", ["chain", "joint"])
def test_coefficients_survive_coarse_measurements(coupling):
    flown = orbit("castalia", 2, 45, 5)
    draws = 60 if coupling == "chain" else 10  # the chain's C20 is right at its limit, and ten draws scatter by a fifth
    (measured, noise), model = flown.measured(10, 0.1, draws), flown.model(PointMassGravity(33.371))
    if coupling == "chain":
        states = filtered(Ekf(model, draws, 1e-6 * np.eye(6)), measured, noise)
        estimates = late_mean(history(Hopfield(draws, 2, H, beta=1e-6), *flown.from_states(TWO, states)))
    else:
        estimates = filtered(
            JointEkf(model, draws, white_noise(1e-11, H), TWO, mu=33.371, radius=881.1), measured, noise
        )[-1, :, 6:]
    c20, c22 = np.sqrt(((estimates / CASTALIA[:2] - 1) ** 2).mean(axis=0))
    assert c20 < 0.1 and c22 < 0.2


def relative_orbit():
    """One orbit of the thesis's two craft under J2, each second, in the target's turning frame; and the mean motion."""
    earth, target = Planet(), np.array([8143.1e3, 0.14, *np.radians([98.2, 79.2, 85.9, 0.7468e-4])])
    starts, n = [earth.state(target), earth.state(target * [1, 1, 1, 1, 1, 0])], np.sqrt(earth.mu / target[0] ** 3)

    def slope(_, x):
        return np.ravel([(craft[3:], earth.gravity(craft[:3])) for craft in x.reshape(2, 6)])

    times = np.arange(0, 2 * np.pi / n)
    flown = solve_ivp(slope, (0, times[-1]), np.ravel(starts), "DOP853", times, rtol=1e-12, atol=1e-9).y.T
    return np.array([earth.relative_state(*pair.reshape(2, 6)) for pair in flown]), n


def test_the_rbf_filter_beats_the_published_error_whatever_its_first_process_noise():
    states, n = relative_orbit()
    model = Dynamics(clohessy_wiltshire(n), 1.0)
    random, widths, noise = (
        np.random.default_rng(0),
        np.repeat([20, 0.01], 3),
        np.tile(np.repeat([0.01, 1e-4], 3), (3, 1)),
    )
    process = np.multiply.outer([1e-11, 1e-10, 1e-9], np.eye(6))
    estimator = RbfEkf(model, 3, process, widths * random.uniform(-1, 1, (60, 6)), widths)
    estimates = filtered(estimator, states[:, None] + noise * random.normal(size=(len(states), 1, 6)), noise)
    errors = rms((estimates - states[:, None])[300:, :, :3])
    assert errors.max() <= 0.0075 and errors.max() < 1.15 * errors.min()
