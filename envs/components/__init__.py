"""The parts that a task is made of: goals, bodies, starts, landers and features, and the bases of a user's own."""

from asteroid_landing.envs.components.custom import Force, Sensor, Truth
from asteroid_landing.envs.components.hazard_camera.config import AtFirstGate, HazardCamera
from asteroid_landing.envs.components.lidar import Lidar
from asteroid_landing.envs.components.optical_navigation import OpticalNavigation
from asteroid_landing.envs.components.rigid_lander.config import PointMass, RigidLander
from asteroid_landing.envs.components.sampling_arm.config import SamplingArm
from asteroid_landing.envs.components.seeker import Seeker
from asteroid_landing.envs.components.settling.config import Settling
from asteroid_landing.envs.components.team.config import Ring, Team
from asteroid_landing.envs.components.terrain import Hazards, Rocks
from asteroid_landing.envs.components.unpowered_lander.config import Drop, UnpoweredLander
from asteroid_landing.envs.mdp.bodies import Binary, OneBody, ShapePool
from asteroid_landing.envs.mdp.goals.hover import HoldPose, Hover
from asteroid_landing.envs.mdp.goals.land import Land
from asteroid_landing.envs.mdp.goals.land_safely import LandSafely
from asteroid_landing.envs.mdp.goals.rest import Rest
from asteroid_landing.envs.mdp.goals.sample import Sample
from asteroid_landing.envs.mdp.starts import AroundTarget, AtTarget, Ball, Orbit, RetrogradeOrbit
from asteroid_landing.physics.common.options import option

__all__ = [
    "AroundTarget",
    "AtFirstGate",
    "AtTarget",
    "Ball",
    "Binary",
    "Drop",
    "Force",
    "HazardCamera",
    "Hazards",
    "HoldPose",
    "Hover",
    "Land",
    "LandSafely",
    "Lidar",
    "OneBody",
    "OpticalNavigation",
    "Orbit",
    "PointMass",
    "Rest",
    "RetrogradeOrbit",
    "RigidLander",
    "Ring",
    "Rocks",
    "Sample",
    "SamplingArm",
    "Seeker",
    "Sensor",
    "Settling",
    "ShapePool",
    "Team",
    "Truth",
    "UnpoweredLander",
    "option",
]
