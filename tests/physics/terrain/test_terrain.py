"""Terrain, its ray caster and contact, and the true hazard."""

import dataclasses

import numpy as np
import pytest
import trimesh

from asteroid_landing.envs.registry import make_task
from asteroid_landing.physics import load_body
from asteroid_landing.physics.bodies.sites import effective_gravity, site_at
from asteroid_landing.physics.sensors.options import Sensors
from asteroid_landing.physics.simulator import Simulator
from asteroid_landing.physics.terrain import relief
from asteroid_landing.physics.terrain.hazard import fit_planes, reduced
from asteroid_landing.physics.terrain.patches import Scene, shadows, triangles
from asteroid_landing.physics.terrain.scenes import draw_scene
from asteroid_landing.physics.terrain.zone import POINTS, SPACING, Zone, grid

UP = np.array([0, 0, 1.0])
EAST, NORTH = np.moveaxis(grid(POINTS, SPACING), -1, 0)


@pytest.fixture(scope="module")
def world():
    return make_task("HazardLanding-v0").resolve().world


@pytest.fixture(scope="module")
def scene(world):
    return draw_scene(world.zone, relief.Terrain(boulders=0.01), np.random.default_rng(3), unsafe=True)


def laid(world, scene, rows=1, device="cpu"):
    simulator = Simulator(world, rows, device)
    for row in range(rows):
        simulator.patches.lay(row, scene)
    return simulator


def photograph(simulator, eye, pixels, field_of_view=60):
    site, surface = simulator.world.zone.site, simulator.world.body.surface
    eyes = site.position + np.array([eye]) @ site.axes
    image, ranges = simulator.patches.photograph(
        surface, np.arange(1), eyes, pixels=pixels, field_of_view=field_of_view
    )
    return image[0], ranges[0]


def ground_height(heights, points):
    """Of the patch's triangles, worked out from their corners."""
    vertices, faces = triangles(heights)
    columns, lines = np.floor((POINTS - 1) / 2 + points[:, :2] * [1, -1] / SPACING).astype(int).T
    corners = vertices[faces.reshape(POINTS - 1, POINTS - 1, 2, 3)[lines, columns]]
    weights = np.linalg.solve((corners * [1, 1, 0] + UP).mT, (points * [1, 1, 0] + UP)[:, None, :, None])[..., 0]
    return (weights * corners[..., 2]).sum(axis=-1)[np.arange(len(points)), weights.min(axis=-1).argmax(axis=1)]


def test_a_plane_has_its_slope_against_the_given_up_and_no_roughness():
    heights = (np.tan(np.radians(10)) * (0.6 * EAST + 0.8 * NORTH)).astype(np.float32)
    slope, roughness = fit_planes(heights, UP)
    assert np.abs(slope - 10).max() < 0.1 and roughness.max() < 1e-3
    leaning = np.array([-0.6 * np.sin(np.radians(4)), -0.8 * np.sin(np.radians(4)), np.cos(np.radians(4))])
    assert np.abs(fit_planes(heights, leaning)[0] - 6).max() < 0.1


def test_a_boulder_of_one_metre_is_half_a_metre_rough():
    heights = np.sqrt(np.maximum(0.25 - (EAST - EAST[90, 90]) ** 2 - (NORTH - NORTH[90, 90]) ** 2, 0))
    assert fit_planes(heights, UP)[1][90, 90] == pytest.approx(0.5, rel=0.1)


def test_the_fit_is_numpys_least_squares(scene):
    slope, roughness = fit_planes(scene.heights, UP)
    for point in np.random.default_rng(0).integers(5, POINTS - 5, (10, 2)):
        disc = np.hypot(EAST - EAST[*point], NORTH - NORTH[*point]) <= 1.5
        design = np.column_stack([EAST[disc], NORTH[disc], np.ones(disc.sum())])
        plane = np.linalg.lstsq(design, scene.heights[disc])[0]
        assert slope[*point] == pytest.approx(np.degrees(np.arctan(np.hypot(*plane[:2]))), abs=0.02)
        assert roughness[*point] == pytest.approx(np.ptp(scene.heights[disc] - design @ plane), abs=1e-4)


@pytest.mark.parametrize("elevation", [15, 45])
def test_a_post_casts_a_shadow_of_the_right_length(world, device, elevation):
    heights = np.zeros((POINTS, POINTS), dtype=np.float32)
    heights[140:148, 143:145] = 4.0
    sun = np.array([-np.cos(np.radians(elevation)), 0, np.sin(np.radians(elevation))])
    tip = EAST[0, 144] + 4 / np.tan(np.radians(elevation))
    assert EAST[144][shadows(world.zone, heights, sun)[144]].max() == pytest.approx(tip, abs=SPACING)
    image, _ = photograph(laid(world, Scene(heights, sun, 0 * heights), device=device), [0, 0, 100], 256)
    pixel = 200 * np.tan(np.radians(30)) / 256
    assert (np.flatnonzero(image[128] == 0).max() + 1 - 128) * pixel == pytest.approx(tip, abs=pixel)
    assert image[10, 10] == round(255 * sun[2])


def test_the_features_are_as_many_as_their_power_laws_say_and_the_base_as_steep():
    terrain, random, area = relief.Terrain(), np.random.default_rng(0), 50 * (POINTS * SPACING) ** 2
    for draw, density, power, sizes in [
        (terrain.draw_craters, 0.02, 2, (4, 10, 40)),
        (terrain.draw_boulders, 0.003, 2.9, (1, 2, 10)),
    ]:
        diameters = np.concatenate([draw(random)[:, 2] for _ in range(50)])
        for size in sizes:
            expected = density * area * (size**-power - sizes[-1] ** -power)
            assert abs(np.sum(diameters > size) - expected) <= 3 * np.sqrt(expected)
    base = relief.Terrain(craters=0, boulders=0).draw(random)
    gradient = np.hypot(np.diff(base, axis=0)[:, 1:], np.diff(base, axis=1)[1:]) / SPACING
    assert np.degrees(np.arctan(np.sqrt(np.mean(gradient**2)))) == pytest.approx(5, abs=0.05)


def test_the_pyramid_keeps_cells_on_their_blocks_centres():
    np.testing.assert_allclose(
        reduced(EAST + 2 * NORTH)[2:-2, 2:-2], (grid(POINTS // 4, 4 * SPACING) @ [1, 2])[2:-2, 2:-2], atol=1e-9
    )


def test_ranges_are_trimeshs_also_at_a_grazing_angle(world, scene, device):
    vertices, faces = triangles(scene.heights)
    near = trimesh.Trimesh(vertices, faces[(np.abs(vertices[faces[:, 0], :2]) < 22).all(axis=1)], process=False)
    eye, rays = np.array([1.3, -0.7, 4.0]), Sensors(lidar=9, field_of_view=140).rays()
    points, hit, _ = near.ray.intersects_location(np.tile(eye, (81, 1)), rays, multiple_hits=False)
    assert len(hit) > 70
    ranges = photograph(laid(world, scene, device=device), eye, 9, 140)[1].ravel()
    np.testing.assert_allclose(ranges[hit], np.linalg.norm(points - eye, axis=1), atol=2e-3)


def test_beyond_the_patch_a_ray_meets_the_mesh(world, scene):
    site, rays = world.zone.site, Sensors(lidar=16, field_of_view=60).rays()
    expected = world.body.surface.cast(site.position + 400 * site.normal, rays @ site.axes)[0]
    ranges = photograph(laid(world, scene), [0, 0, 400], 16)[1].ravel()
    beyond = np.abs(rays[:, :2] * expected[:, None]).max(axis=1) > 70
    assert np.abs(ranges - expected)[beyond].max() < 0.01 and 0.3 < np.abs(ranges - expected).max() < 20


def test_landers_stop_on_boulders_and_in_craters_below_the_mesh(world, scene, device):
    random, site = np.random.default_rng(0), world.zone.site
    simulator = laid(world, scene, 200, device)
    starts = np.column_stack([random.uniform(-40, 40, (200, 2)), np.full(200, 12)])
    simulator.place(site.position + starts @ site.axes, random.uniform([-0.2, -0.2, -1], 0.2, (200, 3)) @ site.axes)
    for _ in range(16):
        simulator.step(np.zeros(3))
    ends = world.zone.local(simulator.state.read("position"))
    ends = ends[np.abs(ends[:, :2]).max(axis=1) < 63]
    assert len(ends) > 190 and ends[:, 2].min() < -0.5 and np.ptp(ends[:, 2]) > 2
    np.testing.assert_allclose(ends[:, 2], ground_height(scene.heights, ends), atol=1e-6)


def test_on_a_curved_and_spinning_body_the_zone_follows_the_mesh_and_effective_gravity():
    body = load_body("top")
    zone = Zone.around(body, site_at(body, 35, 10))
    points = zone.site.position + np.dstack([EAST, NORTH, zone.base])[::41, ::41].reshape(-1, 3) @ zone.site.axes
    assert np.abs(body.surface.clearance(points)[0]).max() < 1e-3 and np.ptp(zone.base) > 1
    down = effective_gravity(body, points + zone.site.normal) @ zone.site.axes.T
    np.testing.assert_allclose(
        zone.up[::41, ::41].reshape(-1, 3), -down / np.linalg.norm(down, axis=1)[:, None], atol=5e-3
    )
    small = dataclasses.replace(body, shape=type(body.shape)(body.shape.vertices / 10, body.shape.faces))
    with pytest.raises(ValueError, match="no open ground 130 m across"):
        Zone.around(small, site_at(small, 35, 10))
