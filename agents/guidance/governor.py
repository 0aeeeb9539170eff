"""Constrained control by an extended command governor (Dunham, Petersen and Kolmanovsky, 2016)."""

from typing import NamedTuple

import numpy as np

from asteroid_landing.agents.base import Agent
from asteroid_landing.agents.guidance.closed_loop import KNOT_STEPS, KNOTS, SAMPLES, ClosedLoop
from asteroid_landing.agents.guidance.cones import ConeProgram
from asteroid_landing.agents.guidance.descent import FinalDescent
from asteroid_landing.agents.guidance.routes import distances_along, envelope, interpolate
from asteroid_landing.envs import Briefing, Navigation
from asteroid_landing.gpu.launch import map_on_threads
from asteroid_landing.physics.body import frame_acceleration
from asteroid_landing.physics.camera import unit
from asteroid_landing.physics.sites import local_axes
from asteroid_landing.physics.vehicle import limited

_THROTTLE = 0.9
_LATER_THRUST = np.interp(SAMPLES, [0, 10], [1.0, 0.7])  # what is kept back now can mend a poor prediction later
_BRAKING = 0.25  # as a share of the thrust
_PASSING_WEIGHT = 0.05
_SLACK_WEIGHT = 1e3
_CLOSING = 0.2  # within the pyramid, the speed on each axis is at most this share of the height per step
_SIZE = 3 * (1 + KNOTS)
_COMMANDS, _SLACK = np.arange(_SIZE), np.array([_SIZE])
_HORIZON = KNOTS * KNOT_STEPS
_FORGIVEN = np.maximum(1 - SAMPLES / _HORIZON, 0.1)  # a broken constraint must mend within the horizon


class _Phase(NamedTuple):
    wanted: np.ndarray  # the command, if nothing were in the way
    floor: np.ndarray  # (S, K): at each sample, `rows` (S, K, 6) times the state must be at least this
    rows: np.ndarray
    distance: float  # in which to stop


class Governor(Agent):
    """An LQ loop, a disturbance observer and a command governor (Dunham, Petersen and Kolmanovsky, 2016).

    It first goes round the body, outside an ellipsoid that holds it, and then descends within a pyramid over the site.
    Positions here are measured from the site, and time is in steps.
    """

    def begin(self, briefing: Briefing, rows: int) -> None:
        super().begin(briefing, rows)
        self.descent = FinalDescent(briefing, rows)
        self._loop = ClosedLoop(briefing.spin * briefing.step)
        self._envelope = envelope(briefing.surface)
        self._entry = self._envelope.exit_point(briefing.site, briefing.normal)
        self._axes = local_axes(briefing.normal)
        self._gate_height = float(np.linalg.norm(self.descent.gate - briefing.site))
        self._slope = self._widest_pyramid()
        self._routes = [np.zeros((0, 3))] * rows
        self._cruise = np.zeros(rows)
        self._descending, self._arrived = np.zeros((2, rows), dtype=bool)
        self._failures = np.zeros(rows, dtype=int)
        self.events = {"failed_solves": self._failures}

    def _widest_pyramid(self) -> float:
        """The tangent of its half-angle, such that no terrain reaches into it."""
        grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 15)] * 2, [1.0]), axis=-1)
        for slope in (1.0, 0.7, 0.5, 0.3):
            rays = grid * [1.2 * slope, 1.2 * slope, 1] @ self._axes
            if (self.briefing.surface.cast(self.descent.gate, rays)[1] < 0).all():
                return slope
        return 0.15

    def reset(self, mask: np.ndarray, navigation: Navigation) -> None:
        briefing = self.briefing
        self._descending[mask] = self._in_pyramid(navigation.position[mask] - briefing.site, 1.0)
        self._arrived[mask], self._failures[mask] = False, 0
        self.descent.reset(mask)
        # Near orbital speed, going round costs the least.
        orbital = np.sqrt(briefing.gravity.mu / np.linalg.norm(self._entry - briefing.pivot))
        stoppable = 0.5 * briefing.vehicle.max_thrust / briefing.vehicle.wet_mass * _HORIZON * briefing.step
        for row in np.flatnonzero(mask):
            start = navigation.position[row]
            self._routes[row] = self._envelope.arc(start, self._entry)
            way = [start, briefing.site] if self._descending[row] else [start, *self._routes[row], briefing.site]
            needed = 1.6 * distances_along(np.array(way))[-1] / briefing.time_limit
            self._cruise[row] = (
                min(max(needed, orbital * (0.45 if self._descending[row] else 0.8)), stoppable) * briefing.step
            )

    def _in_pyramid(self, offsets: np.ndarray, narrowing: float) -> np.ndarray:
        local = offsets @ self._axes.T
        return np.abs(local[:, :2]).max(axis=1) < narrowing * self._slope * local[:, 2]

    def act(self, observation: np.ndarray, navigation: Navigation) -> np.ndarray:
        briefing, step, loop = self.briefing, self.briefing.step, self._loop
        states = np.hstack([navigation.position - briefing.site, navigation.velocity * step])
        self._descending |= self._in_pyramid(states[:, :3], 0.7)
        self._arrived |= np.linalg.norm(states[:, :3], axis=1) < 2 * self._gate_height

        # The loop's model is linear. The briefed gravity and whatever the observer finds are the rest.
        rest = briefing.gravity.acceleration(navigation.position + states[:, 3:] / 2)
        rest = (rest + frame_acceleration(briefing.spin, briefing.site - briefing.pivot, np.zeros(3))) * step**2
        rest += self.descent.observer.estimate(navigation) * step**2
        strength = briefing.vehicle.max_thrust / navigation.mass * step**2
        actions = np.zeros_like(rest)

        rows = np.flatnonzero(navigation.flying & ~self._arrived).tolist()
        decisions = map_on_threads(
            lambda row: self._govern(row, states[row], rest[row], _THROTTLE * strength[row]), rows
        )
        for row, decision in zip(rows, decisions, strict=True):
            if decision is None:  # stop where it is
                self._failures[row] += 1
                decision = np.pad(states[row, :3], (0, _SIZE - 3))
            actions[row] = limited(
                (loop.inputs[0] @ np.concatenate([states[row], decision]) - rest[row]) / strength[row], 1.0
            )
        return self.descent.finish(actions, ~self._arrived, navigation, pulsed=False)

    def _govern(self, row: int, state: np.ndarray, rest: np.ndarray, thrust: float) -> np.ndarray | None:
        """The commands nearest to the wanted one that keep every constraint over the horizon."""
        cruise, loop = self._cruise[row], self._loop
        reach = _HORIZON * cruise
        # The variables are the commands less "stay here", in units of `scale`, and one slack.
        scale = min(reach, max(float(np.linalg.norm(state[:3])), self._gate_height))
        resting = np.concatenate([state, state[:3], np.zeros(_SIZE - 3)])
        program = ConeProgram(_SIZE + 1)

        def within(radius: np.ndarray, vectors: np.ndarray, shift: np.ndarray, size: float, soft: np.ndarray) -> None:
            constant = np.column_stack([radius, vectors @ resting + shift]) / size
            slopes = np.pad(vectors[..., 6:] * scale / size, ((0, 0), (1, 0), (0, 0)))
            program.in_cones(constant, (_COMMANDS, slopes), (_SLACK, soft[:, None, None] * np.eye(4, 1)))

        def above(floor: np.ndarray, rows: np.ndarray) -> None:
            """`rows` (S, K, 6) times the state at each sample after the first."""
            predicted = (rows @ loop.states)[1:]
            constant = (predicted @ resting - floor[1:]) / scale
            program.non_negative(constant, (_COMMANDS, predicted[..., 6:]), (_SLACK, 0.1 * _FORGIVEN[1:, None, None]))

        wanted, floor, rows, distance = (
            self._pyramid(state[:3]) if self._descending[row] else self._way_round(row, state[:3])
        )
        within(thrust * _LATER_THRUST, loop.inputs, -rest, thrust, 0.1 * (SAMPLES > 2))
        # Left alone, a governor hurries and then brakes at the limit. So the speed allowed falls gently towards
        # the end of the phase, and towards that value from a start that is faster.
        braking = _BRAKING * thrust
        allowed = np.clip(np.sqrt(2 * braking * distance) - braking * SAMPLES, _CLOSING * self._gate_height, None)
        allowed = np.maximum(np.minimum(allowed, cruise), np.linalg.norm(state[3:]) - 0.4 * thrust * SAMPLES)
        within(allowed[3::2], loop.states[3::2, 3:], np.zeros(3), cruise, _FORGIVEN[3::2])
        above(floor, rows)

        program.non_negative(np.zeros(1), (_SLACK, 1))
        program.quadratic[:] = [1.0] * 3 + [_PASSING_WEIGHT] * (_SIZE - 3) + [_SLACK_WEIGHT]
        program.linear[:3], program.linear[-1] = -limited(wanted - state[:3], reach) / scale, 10.0
        solution = program.solve()
        return None if solution is None else resting[6:] + scale * solution[:-1]

    def _pyramid(self, offset: np.ndarray) -> _Phase:
        """Its apex is a little below the site. Within it the largest coordinate is the height, so all is linear."""
        east, north, up = self._axes
        walls = [[*(self._slope * up + side), 0, 0, 0] for side in (east, -east, north, -north)]
        speeds = [[*(_CLOSING * up), *axis] for axis in (east, -east, north, -north, up)]
        rows = np.array(walls + speeds)
        floor = rows[:, :3] @ (-0.2 * self._gate_height * up)
        distance = max(float(np.linalg.norm(offset)) - self._gate_height, 0.0)
        return _Phase(
            self._gate_height * up, np.tile(floor, (len(SAMPLES), 1)), np.tile(rows, (len(SAMPLES), 1, 1)), distance
        )

    def _way_round(self, row: int, offset: np.ndarray) -> _Phase:
        """Half-spaces that touch the ellipsoid along the route, as far ahead as the lander can be at each sample."""
        around, route, site, cruise = self._envelope, self._routes[row], self.briefing.site, self._cruise[row]
        here, along = around.to_sphere(site + offset), distances_along(route)
        progress = along[np.argmax(around.to_sphere(route) @ here)]
        touching = unit(
            around.to_sphere(interpolate(progress + cruise * np.minimum(SAMPLES, _HORIZON * 0.7), along, route))
        )
        normals = touching @ around.matrix
        lengths = np.linalg.norm(normals, axis=1)
        # A lander that is inside the ellipsoid has until the horizon to gain a little on it.
        level = np.minimum(np.linalg.norm(here) + 0.3 * cruise * SAMPLES * lengths, 1.0)
        floor = (level - touching @ around.to_sphere(site)) / lengths
        rows = np.pad(normals / lengths[:, None], ((0, 0), (0, 3)))
        # It should reach the pyramid slowly enough to stop within its width.
        distance = along[-1] - progress + 0.3 * self._slope * np.linalg.norm(self._entry - site)
        return _Phase(
            interpolate(progress + cruise * _HORIZON, along, route) - site, floor[:, None], rows[:, None], distance
        )
