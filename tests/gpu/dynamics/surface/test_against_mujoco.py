"""Sliding, rolling and tipping beside MuJoCo, whose contacts are springs that are solved in another way."""

import numpy as np
import pytest
from ground import BALL, GRAVITY, MASS, RADIUS, attitudes, block, fly, on_plane
from scipy.spatial.transform import Rotation

mujoco = pytest.importorskip("mujoco", reason="`make test-long` installs MuJoCo")
pytestmark = pytest.mark.long


def in_mujoco(geometry, height, velocity, seconds, *, mu, slope=0.0):
    """Return the position, the velocity and the attitude after so many seconds."""
    gravity = GRAVITY * np.array([slope, 0, -1]) / np.hypot(slope, 1)
    model = mujoco.MjModel.from_xml_string(f"""
        <mujoco>
          <option timestep="0.02" gravity="{" ".join(map(str, gravity))}" cone="elliptic" tolerance="1e-30"/>
          <default><geom friction="{mu} 0 0" solref="0.5 1" solimp="0.99 0.99 0.001"/></default>
          <worldbody>
            <geom type="plane" size="0 0 1"/>
            <body pos="0 0 {height}"><freejoint/><geom {geometry} mass="{MASS}"/></body>
          </worldbody>
        </mujoco>""")
    data = mujoco.MjData(model)
    data.qvel[:3] = velocity
    mujoco.mj_step(model, data, round(seconds / 0.02))
    return data.qpos[:3], data.qvel[:3], Rotation.from_quat(data.qpos[3:], scalar_first=True)


@pytest.mark.parametrize("slope", [0.0, 0.3])
def test_a_ball_slides_and_then_rolls(slope):
    position, velocity, _ = in_mujoco(
        f'type="sphere" size="{RADIUS}"', RADIUS, (0.004, 0.002, 0), 200, mu=0.4, slope=slope
    )
    sim = fly(on_plane(BALL, (0, 0, RADIUS), (0.004, 0.002, 0), mu=0.4, slope=slope, step=0.2), 200)
    np.testing.assert_allclose(sim.state.read("velocity")[0], velocity, rtol=1e-3, atol=1e-5)
    np.testing.assert_allclose(sim.state.read("position")[0], position, rtol=0.01)


@pytest.mark.parametrize("slope", [0.0, 0.6])
def test_a_box_slides(slope):
    position, *_ = in_mujoco('type="box" size="0.2 0.15 0.05"', 0.05, (0.004, 0, 0), 200, mu=0.4, slope=slope)
    sim = fly(on_plane(block(0.4, 0.3, 0.1), (0, 0, 0.05), (0.004, 0, 0), mu=0.4, slope=slope, step=0.2), 200)
    np.testing.assert_allclose(sim.state.read("position")[0], position, rtol=0.02, atol=1e-3)


@pytest.mark.parametrize(("slope", "least"), [(0.45, 0.0), (0.7, 0.4)])
def test_a_tall_box_stands_or_tips(slope, least):
    position, _, attitude = in_mujoco('type="box" size="0.1 0.15 0.2"', 0.2, (0, 0, 0), 110, mu=1.2, slope=slope)
    sim = fly(on_plane(block(0.2, 0.3, 0.4), (0, 0, 0.2), mu=1.2, slope=slope, step=0.2), 110)
    assert attitude.magnitude() >= least
    np.testing.assert_allclose(attitudes(sim).as_rotvec()[0], attitude.as_rotvec(), rtol=0.04, atol=1e-3)
    np.testing.assert_allclose(sim.state.read("position")[0], position, atol=0.005)
