"""Shapes, bodies, gravity and the simulator, in SI units."""

from asteroid_landing.physics.body import Body
from asteroid_landing.physics.catalogue import load_body
from asteroid_landing.physics.gravity.base import GravityField
from asteroid_landing.physics.gravity.fast import FastGravity
from asteroid_landing.physics.gravity.polyhedron import PolyhedronGravity
from asteroid_landing.physics.shapes.load import load_shape
from asteroid_landing.physics.shapes.shape import Shape
from asteroid_landing.physics.vehicle import Vehicle

__all__ = ["Body", "FastGravity", "GravityField", "PolyhedronGravity", "Shape", "Vehicle", "load_body", "load_shape"]
