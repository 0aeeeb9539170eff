"""A linear-quadratic position loop in the rotating frame, and its response to a governor's commands."""

import numpy as np
from scipy import linalg

_BANDWIDTH = 0.25  # rad per step
KNOTS = 5  # of the passing part of the command, which is linear between them and zero after the last
KNOT_STEPS = 7
SAMPLES = np.array([0, 1, 2, 4, 7, 10, 14, 17, 21, 24, 28, 31, 35, 39, 44, 52])
"""The steps ahead at which constraints are checked. By the last, the loop has settled."""


class ClosedLoop:
    """Time is in steps. The state x is position and velocity, and the input is thrust plus gravity and disturbances.

    The command j steps ahead is a lasting part plus a passing one. Together they are the decision z, of 3 (1 + KNOTS)
    numbers. `states` (S, 6, 6 + Z) and `inputs` (S, 3, 6 + Z) predict each sample from x and z.
    """

    def __init__(self, spin_per_step: np.ndarray) -> None:
        turn, eye, zero = np.cross(np.eye(3), spin_per_step), np.eye(3), np.zeros((3, 3))
        held = linalg.expm(np.block([[zero, eye, zero], [-turn @ turn, -2 * turn, eye], [zero, zero, zero]]))
        self.a, self.b = held[:6, :6], held[:6, 6:]
        # The weight on velocity makes the loop critically damped, so that it does not overshoot into the ground.
        cost = linalg.solve_discrete_are(self.a, self.b, np.diag([_BANDWIDTH**4] * 3 + [2 * _BANDWIDTH**2] * 3), eye)
        feedback = -np.linalg.solve(eye + self.b.T @ cost @ self.b, self.b.T @ cost @ self.a)
        # With this gain the position settles on the command.
        gain = np.linalg.inv(np.linalg.solve(np.eye(6) - self.a - self.b @ feedback, self.b)[:3])

        state, states, inputs = np.eye(6, 6 + 3 * (1 + KNOTS)), [], []
        for step in range(SAMPLES[-1] + 1):
            shares = np.concatenate([[0, 0, 1], np.maximum(1 - np.abs(step / KNOT_STEPS - np.arange(KNOTS)), 0)])
            states.append(state)
            inputs.append(feedback @ state + gain @ np.kron(shares, eye))
            state = self.a @ state + self.b @ inputs[-1]
        self.states, self.inputs = np.array(states)[SAMPLES], np.array(inputs)[SAMPLES]
