import itertools
import pickle

import numpy as np
import pytest
import warp as wp

from asteroid_landing.experiments.benchmarks.measuring import points_above
from asteroid_landing.gpu.gravity.face_sums import layers_to_gravity, portable_gradient, portable_layers
from asteroid_landing.gpu.gravity.field import Part
from asteroid_landing.gpu.runtime.device import resolve_device
from asteroid_landing.physics import FastGravity, PolyhedronGravity, Shape, load_body, load_shape
from helpers import G, box, box_gravity, ellipsoid, obj_text, relative_error, shape_file

REFERENCES = [
    ("eros001708.tab", 2670),
    ("eros007790.tab", 2670),
    ("eros010152.tab", 2670),
    ("4769castalia.tab", 2100),
    ("25143itokawa.tab", 1900),
    ("itokawa_low.obj", 1900),
    ("itokawa_v2718_f5430.obj", 1900),
    ("67P.obj", 533),
    ("bennu_g_12570mm_alt_obj_0000n00000_v014.obj", 1190),
]


@pytest.mark.parametrize(("name", "density"), REFERENCES)
def test_reference_values_from_esas_library(name, density, device):
    field = PolyhedronGravity(load_shape(shape_file(name), unit="km"), density, device=device)
    table = np.genfromtxt(shape_file(f"reference/{name.rsplit('.', 1)[0]}.csv"), delimiter=",", skip_header=3)
    points = table[:, 1:4]
    assert relative_error(field.potential(points), table[:, 6]).max() < 1e-8
    assert relative_error(field.acceleration(points), table[:, 7:10]).max() < 1e-8
    assert relative_error(field.gradient(points).reshape(-1, 9)[:, [0, 4, 8, 1, 2, 5]], table[:, 10:16]).max() < 1e-6
    np.testing.assert_array_equal(field.inside(points), table[:, 4])


def test_the_built_in_body_against_esas_library(device):
    esa = pytest.importorskip("polyhedral_gravity")
    shape = load_body("eros-like").shape
    points = points_above(shape, 40, 1, 30_000)
    mesh = esa.Polyhedron((shape.vertices, shape.faces), 2670, integrity_check=esa.PolyhedronIntegrity.DISABLE)
    potential, acceleration, _ = map(np.array, zip(*esa.evaluate(mesh, points), strict=True))
    field = PolyhedronGravity(shape, 2670, device=device)
    assert relative_error(field.potential(points), potential).max() < 1e-9
    assert relative_error(field.acceleration(points), acceleration).max() < 1e-9


@pytest.mark.parametrize("density", [1, 42])
def test_esas_table_for_the_cube(density):
    table = np.loadtxt(shape_file(f"cube/analytic_cube_solution_density{density}.txt"), skiprows=1)
    field = PolyhedronGravity(box(), density)
    np.testing.assert_allclose(field.potential(table[:, :3]), table[:, 3], rtol=1e-10)
    np.testing.assert_allclose(field.acceleration(table[:, :3]), table[:, 4:], rtol=0, atol=1e-11 * G * density)


@pytest.mark.parametrize(("model", "tolerance"), [(PolyhedronGravity, 1e-11), (FastGravity, 1e-4)])
def test_a_box_on_its_faces_edges_corners_and_their_extensions(model, tolerance, device):
    half_sides = np.array([3.0, 2.0, 1.0])
    points = np.array(list(itertools.product([-2, -1, -0.5, 0, 1, 1.5], repeat=3))) * half_sides
    potential, acceleration = box_gravity(points, half_sides, 1000)
    field = model(box(half_sides), 1000, device=device)
    np.testing.assert_allclose(field.potential(points), potential, rtol=tolerance)
    np.testing.assert_allclose(field.acceleration(points), acceleration, rtol=0, atol=tolerance * acceleration.max())
    assert np.isfinite(field.gradient(points)).all()


@pytest.mark.parametrize("model", [PolyhedronGravity, FastGravity])
def test_gravity_is_continuous_where_its_terms_are_singular(model):
    shape = load_body("eros-like").shape
    a, b, c = shape.corners[::60].transpose(1, 0, 2)
    points = np.concatenate([a, (a + b) / 2, (a + b + c) / 3, 2 * b - a, 2 * b + c - 2 * a])
    field = model(shape, 2670)
    nudged = points + np.random.default_rng(0).normal(size=points.shape) * 1e-6
    assert relative_error(field.acceleration(points), field.acceleration(nudged)).max() < 1e-7
    assert relative_error(field.potential(points), field.potential(nudged)).max() < 1e-9


def test_each_derivative_belongs_to_the_one_before():
    field = PolyhedronGravity(box([3, 2, 1], centre=[1, 0, 2]), 1000)
    points = np.array([[0.5, 0.3, 2.2], [5, 1, 0], [20, -20, 10], [90, 50, -70]])  # the last is in the series
    steps = np.eye(3) * 1e-3
    for derivative, function in ((field.acceleration, field.potential), (field.gradient, field.acceleration)):
        numeric = (function(points[:, None] + steps) - function(points[:, None] - steps)) / 2e-3
        assert relative_error(derivative(points), numeric).max() < 1e-6
    assert np.trace(field.gradient(points[0])) == pytest.approx(-4 * np.pi * G * 1000)


def test_far_away_the_series_takes_over_without_a_seam():
    shape = load_body("eros-like").shape
    field = PolyhedronGravity(shape, 2670)
    directions = ellipsoid(1.0, 60).vertices * shape.radius
    within, beyond = (field.acceleration(shape.centre + directions * r) for r in (10 - 1e-11, 10 + 1e-11))
    assert 0 < relative_error(within, beyond).max() < 1e-10
    far = directions * 1e7
    point_mass = -field.mu * far / np.linalg.norm(far, axis=1, keepdims=True) ** 3
    assert relative_error(field.acceleration(far), point_mass).max() < 1e-12


@wp.kernel(enable_backward=False)
def portable_gravity(
    first: int,
    field: wp.array[Part],
    points: wp.array[wp.vec3d],
    gravity_out: wp.array[wp.vec4d],
    gradient_out: wp.array[wp.mat33d],
) -> None:
    """Plain Warp, a face at a time, with the C library's log and atan2: what the other kernels are checked against."""
    row = first + wp.tid()
    part = field[0]
    p = points[row] - part.centre
    count = part.order.shape[0]
    gravity_out[row] = layers_to_gravity(portable_layers(part.packets, part.order, 0, count, p), p) * part.strength
    gradient_out[row] = portable_gradient(part.packets, part.order, 0, count, p) * part.strength


@pytest.mark.parametrize("kernel", ["thread", "block"])
def test_the_fast_kernels_agree_with_the_portable_one(kernel, device, monkeypatch):
    monkeypatch.setattr(wp.config, "enable_cpu_blocks", True)  # a CPU then runs a block's threads as fibres
    shape = ellipsoid([900, 500, 400], faces=302)  # leaves a packet partly filled
    points = np.concatenate([points_above(shape, 20, 0.01, 5000), shape.vertices[:4] * 0.7])
    field = PolyhedronGravity(shape, 2000, device=device)
    target = resolve_device(device)
    gravity, gradient = (wp.zeros(len(points), dtype=dtype, device=target) for dtype in (wp.vec4d, wp.mat33d))
    arguments = [0, field.on_device(target), wp.array(points, dtype=wp.vec3d, device=target), gravity, gradient]
    wp.launch(portable_gravity, len(points), arguments, device=target, block_dim=1 if target.is_cpu else 256)

    monkeypatch.setattr(field, "_suits_blocks", lambda points: kernel == "block")
    assert relative_error(field.acceleration(points), gravity.numpy()[:, :3]).max() < 1e-12
    assert relative_error(field.potential(points), gravity.numpy()[:, 3]).max() < 1e-12
    assert relative_error(field.gradient(points), gradient.numpy()).max() < 1e-9


def test_threads_change_nothing(monkeypatch):
    body = load_body("eros-like")
    points = points_above(body.shape, 333, 1, 3000)
    results = []
    for threads in ("1", "5"):
        monkeypatch.setenv("ASTEROID_LANDING_THREADS", threads)
        results.append(body.exact_gravity.acceleration(points))
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize(("model", "tolerance"), [(PolyhedronGravity, 1e-8), (FastGravity, 1e-4)])
def test_neither_unit_nor_origin_changes_the_field(tmp_path, model, tolerance):
    shape = ellipsoid([900, 500, 400], faces=60)
    points = points_above(shape, 100, 0.1, 50_000)
    truth = PolyhedronGravity(shape, 2000).acceleration(points)
    (tmp_path / "km.obj").write_text(obj_text(shape.vertices / 1000, shape.faces))
    in_km = model(load_shape(tmp_path / "km.obj", unit="km"), 2000)
    assert relative_error(in_km.acceleration(points), truth).max() < tolerance
    away = np.array([3e8, -1e8, 2e8])
    moved = model(Shape(shape.vertices + away, shape.faces), 2000)
    assert relative_error(moved.acceleration(points + away), truth).max() < tolerance


def test_shapes_of_points_and_pickling():
    field = PolyhedronGravity(box(), 1000)
    assert field.acceleration([2, 0, 0]).shape == (3,)
    assert field.gradient(np.zeros((0, 3))).shape == (0, 3, 3)
    assert pickle.loads(pickle.dumps(field)).potential([[2, 0, 0]]) == field.potential([[2, 0, 0]])
    for points, message in (([[1, 2]], "shape"), ([[np.nan, 0, 0]], "NaN")):
        with pytest.raises(ValueError, match=message):
            field.acceleration(points)
