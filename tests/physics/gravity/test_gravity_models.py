import pickle
import re

import numpy as np
import pytest
from scipy import special
from scipy.spatial.transform import Rotation

from asteroid_landing.experiments.published.castalia import castalia_bessel
from asteroid_landing.physics import (
    Body,
    EllipsoidGravity,
    HarmonicGravity,
    Lump,
    MasconGravity,
    PointMassGravity,
    PolyhedronGravity,
    Region,
    Shape,
    gravity_error,
    gravity_model,
    load_body,
    load_shape,
)
from asteroid_landing.physics.bodies.gravity_models import MODELS
from asteroid_landing.physics.shapes.synthetic import sphere_mesh
from helpers import G, box, box_gravity, ellipsoid, relative_error, shape_file

AXES = np.array([1000.0, 750.0, 500.0])
DIRECTIONS = sphere_mesh(2000)[0]


def ellipsoid_coefficients(degree):
    a, b, c = (AXES / AXES[0]) ** 2
    c20, c22 = (2 * c - a - b) / 10, (a - b) / 20
    coefficients = np.zeros((5, 5))
    coefficients[0, 0], coefficients[2, [0, 2]] = 1, (c20, c22)
    coefficients[4, [0, 2, 4]] = 15 / 7 * (c20**2 + 2 * c22**2), 5 / 7 * c20 * c22, 5 / 28 * c22**2
    return coefficients[: degree + 1, : degree + 1]


@pytest.mark.parametrize("name", [*MODELS, "harmonics:9"])
def test_every_model_keeps_the_one_interface(name):
    shape = ellipsoid(AXES, 100)
    body = Body("egg", Shape(shape.vertices + np.array([300, 0, -200]), shape.faces), 2000, 1e-4)
    field = pickle.loads(pickle.dumps(gravity_model(body, name)))
    assert field.mu == pytest.approx(body.mu)
    points = body.pivot + np.array([[100, 200, 700], [1400, -300, 200], [0, 0, 5000]])
    steps = np.eye(3) * 0.01
    for derivative, function in ((field.acceleration, field.potential), (field.gradient, field.acceleration)):
        numeric = (function(points[:, None] + steps) - function(points[:, None] - steps)) / 0.02
        assert relative_error(derivative(points), numeric).max() < (2e-3 if name == "fast" else 1e-6)
    far = body.pivot + DIRECTIONS * 20_000
    assert relative_error(field.acceleration(far), body.exact_gravity.acceleration(far)).max() < 1e-3


def test_a_fine_sphere_is_a_point_mass():
    sphere = PolyhedronGravity(Shape(*sphere_mesh(20_480)), 1000)
    points = DIRECTIONS[::20] * 1.04
    expected = -sphere.mu * points / 1.04**3
    assert relative_error(PointMassGravity(sphere.mu).acceleration(points), expected).max() < 1e-14
    assert relative_error(sphere.acceleration(points), expected).max() < 5e-4


def test_the_ellipsoid_against_scipys_carlson_integrals_inside_and_out(device):
    turn, centre = Rotation.from_rotvec([0.3, 0.2, -1]).as_matrix(), np.array([5.0, 6, 7])
    field = EllipsoidGravity(AXES, 2700, centre=centre, axes=turn, device=device)
    for kappa, depth in ((0, 0.5), (0, 1), (3e5, 1), (1e12, 1)):
        a, b, c = AXES**2 + kappa
        points = depth * DIRECTIONS * np.sqrt([a, b, c])
        expected = -field.mu * points * special.elliprd([b, a, a], [c, c, b], [a, b, c])
        assert relative_error(field.acceleration(points @ turn + centre), expected @ turn).max() < 1e-12


@pytest.mark.parametrize(("a", "published"), [(1000, -3.79210e-4), (750, -3.62653e-4), (500, -3.31614e-4)])
def test_the_ellipsoid_at_its_pole(a, published):
    assert EllipsoidGravity([a, 500, 250], 3000).acceleration([0, 0, 250])[2] == pytest.approx(published, rel=1e-4)


def test_harmonics_against_scipys_legendre_functions(device):
    random = np.random.default_rng(0)
    coefficients = np.tril(random.normal(size=(41, 41)) + 1j * random.normal(size=(41, 41)))
    field = HarmonicGravity(5.0, 100.0, coefficients, normalised=True, device=device)
    points = np.concatenate([DIRECTIONS[::50], [[0, 0, 1]]]) * 105
    colatitude, longitude = np.arccos(points[:, 2] / 105), np.arctan2(points[:, 1], points[:, 0])
    expected = np.zeros(len(points))
    for n, m in zip(*np.tril_indices(41), strict=True):
        harmonic = special.sph_harm_y(n, m, colatitude, longitude) * (-1) ** m * np.sqrt((8 if m else 4) * np.pi)
        expected += 5 / 105 * (100 / 105) ** n * (coefficients[n, m].conjugate() * harmonic).real
    np.testing.assert_allclose(field.potential(points), expected, rtol=0, atol=1e-12)
    np.testing.assert_allclose(field.normalised_coefficients, coefficients)


@pytest.mark.parametrize(("degree", "published"), [(0, 0.056), (2, 0.0051), (4, 0.00057)])
def test_the_error_of_a_short_series_at_two_radii(degree, published):
    exact = EllipsoidGravity(AXES, 2700)
    series = HarmonicGravity(exact.mu, 1000, ellipsoid_coefficients(degree))
    errors = relative_error(series.acceleration(2000 * DIRECTIONS), exact.acceleration(2000 * DIRECTIONS))
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(published, rel=0.2)


def test_an_ellipsoids_mesh_has_its_coefficients():
    field = HarmonicGravity.from_shape(ellipsoid(AXES, 5000), 2700, 4, radius=1000)
    np.testing.assert_allclose(field.coefficients, ellipsoid_coefficients(4), rtol=0.01, atol=1e-5)


def test_eros_agrees_with_the_field_that_near_measured(eros):
    measured = HarmonicGravity.from_table(shape_file("gravity/n15acoeff.tab"))
    assert (measured.degree, measured.radius, measured.mu) == (15, 16_000, pytest.approx(446275.472))
    uniform = HarmonicGravity.from_shape(eros.shape, 2670, 10, radius=16_000)
    ours, theirs = (
        [c[2, 0].real, c[2, 2].real, c[2, 2].imag]
        for c in (uniform.normalised_coefficients, measured.normalised_coefficients)
    )
    np.testing.assert_allclose(theirs, [-0.05246, 0.08240, -0.02811], atol=1e-5)
    np.testing.assert_allclose(ours, theirs, rtol=0.02)
    points = DIRECTIONS * 50_000
    assert relative_error(uniform.acceleration(points), eros.exact_gravity.acceleration(points)).max() < 1e-5


def test_the_two_traps_of_goddards_table():
    path = shape_file("gravity/n393coeff.tab")
    with (
        pytest.warns(UserWarning, match="-119.356 cannot be"),
        pytest.raises(ValueError, match="radius of 1600 m implies"),
    ):
        HarmonicGravity.from_table(path)
    with pytest.warns(UserWarning, match="taken as 0"):
        goddard = HarmonicGravity.from_table(path, radius=16_000)
    jpl = HarmonicGravity.from_table(shape_file("gravity/n15acoeff.tab"))
    assert relative_error(goddard.acceleration(DIRECTIONS * 35_000), jpl.acceleration(DIRECTIONS * 35_000)).max() < 0.01


def test_a_table_needs_its_constants_from_a_header_a_label_or_the_caller(tmp_path):
    table = tmp_path / "field.tab"
    table.write_text("n, m, C, S\r\n2, 0, -5.0D-02, 0\r\n2, 2, 0.08, -0.03\r\n", encoding="utf-16")
    with pytest.raises(ValueError, match="states mu or radius or normalised"):
        HarmonicGravity.from_table(table)
    given = HarmonicGravity.from_table(table, mu=4e5, radius=16e3, normalised=True)
    (tmp_path / "field.LBL").write_text("Coefficients Normalized: Yes\nReference Radius: 16.0km\nGM: 4E-04 km^3/s^2")
    (tmp_path / "shadr.tab").write_text(
        "16.0, 4.0E-04, 0, 2, 2, 1, 0, 0\n2, 0, -0.05, 0, 0, 0\n2, 2, 0.08, -0.03, 0, 0\n"
    )
    assert given.coefficients[2, 0] == pytest.approx(-0.05 * 5**0.5)
    for path in (table, tmp_path / "shadr.tab"):
        field = gravity_model(load_body("eros-like", gm=4e5), path)
        np.testing.assert_allclose(field.acceleration([1e4, 2e4, 3e4]), given.acceleration([1e4, 2e4, 3e4]))


def test_castalias_published_bessel_field(device):
    field = castalia_bessel()
    field.device = device
    expected = np.array([[2.76292, 0.46454, -3.23091], [3.61541, 5.11752, -35.78788]]) * 1e-5
    assert relative_error(field.acceleration([[-1066.1, -157.5, 1060.6], [-345, -67, 370]]), expected).max() < 1e-4


def test_a_bessel_fit_holds_at_the_surface_where_harmonics_fail():
    body = Body("egg", ellipsoid([879, 450, 400], 1000), 2100, 0)
    errors = gravity_error(body, "bessel")
    assert np.median(errors) < 0.08 and errors.max() < 0.24
    assert gravity_error(body, "harmonics").max() > 1
    assert gravity_error(body, "ellipsoid").max() < 0.02
    assert not gravity_error(body, "exact").any()


def test_mascons_keep_the_mass_and_its_centre_and_are_poor_at_the_surface():
    body = load_body("contact-binary")
    field = MasconGravity.from_shape(body.shape, body.density)
    np.testing.assert_allclose(field.mus @ field.positions / body.mu, body.shape.centroid, atol=1e-9)
    assert gravity_error(body, field, height=10_000).max() < 1e-3 < 0.05 < gravity_error(body, field).max()


@pytest.mark.parametrize(("name", "tolerance"), [("exact", 1e-11), ("fast", 1e-4)])
def test_density_variation_against_closed_forms(name, tolerance):
    offset, lump = np.array([1.0, 0, 0]), Lump((-2, 1, 0), 5000)
    body = Body("box", box([3, 2, 1]), 1000, 0, regions=(Region(box(0.5, offset), 4000),), lumps=(lump,))
    points = np.array([[4.0, 1, 0], [0, 0, 1], [1.1, 0, 0.2]])
    way = lump.position - points
    expected = box_gravity(points, [3, 2, 1], 1000)[1] + box_gravity(points - offset, 0.5, 3000)[1]
    expected += G * 5000 * way / np.linalg.norm(way, axis=1, keepdims=True) ** 3
    assert relative_error(gravity_model(body, name).acceleration(points), expected).max() < tolerance
    assert body.mass == pytest.approx(56_000)
    np.testing.assert_allclose(body.pivot, [-7 / 56, 5 / 56, 0], atol=1e-14)
    # MacCullagh's formula ties the inertia to the field of degree 2.
    series, inertia = gravity_model(body, "harmonics:8"), body.inertia
    c20 = ((inertia[0, 0] + inertia[1, 1]) / 2 - inertia[2, 2]) / series.radius**2
    np.testing.assert_allclose(series.coefficients[1:3, 0], [0, c20], atol=1e-14)
    assert relative_error(series.acceleration(points + 20), body.exact_gravity.acceleration(points + 20)).max() < 1e-8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lumps": (Lump((5, 0, 0), 1),)}, "lump lies outside"),
        ({"lumps": (Lump((0, 0, 0), -1e9),)}, "mass of box"),
        ({"regions": (Region(box(0.5, 0.9), 0),)}, "reaches outside"),
        ({"regions": (Region(box(0.3), 0), Region(box(0.3, 0.25), 5))}, "overlap"),
    ],
)
def test_impossible_density_variations_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Body("box", box(), 1000, 0, **options)


def test_lumps_and_regions_follow_a_shape_that_is_scaled_and_aligned():
    centre = np.array([50.0, 0, 0])
    parts = {"lumps": (Lump((50, 200, 0), 1e10),), "regions": (Region(box(40.0, centre - (0, 100, 0)), 0),)}
    body = Body("box", box([200, 300, 100], centre), 1000, 0, **parts)
    changed = load_body(body, diameter=4 * body.shape.mean_radius, align=True)  # which turns y to x or -x
    assert changed.mass == pytest.approx(8 * body.mass)
    np.testing.assert_allclose(np.abs(changed.centre_of_mass), [2 * body.centre_of_mass[1], 0, 0], atol=1e-9)
    np.testing.assert_allclose(np.linalg.eigvalsh(changed.inertia), 4 * np.linalg.eigvalsh(body.inertia))


def test_gpolyhedrons_values_on_two_vertices_and_elsewhere():
    text = shape_file("gravity/Results_Eros_Cases.txt").read_text(encoding="latin-1")
    number = r"\s*=\s*([-+.\deE]+)"
    points = np.array([re.findall(rf"\b{axis}{number}", text) for axis in "XYZ"], dtype=float).T
    values = np.array([re.findall(rf"\b{name}{number}", text) for name in ("V", "Vx", "Vy", "Vz")], dtype=float).T
    field = PolyhedronGravity(load_shape(shape_file("eros001708.tab"), unit="km"), 2670 * 6.67259e-11 / G)
    assert len(points) == 15
    assert relative_error(field.potential(points), values[:, 0]).max() < 1e-6
    assert relative_error(np.abs(field.acceleration(points)), values[:, 1:]).max() < 1e-6
