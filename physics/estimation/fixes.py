"""Position from a picture: correlation, triangulation and the limb of an ellipsoid; and a filter that takes those."""

import numpy as np

from asteroid_landing.physics.dynamics.one_step import Dynamics
from asteroid_landing.physics.estimation.filters import Ekf

GATE = 16.27
"""The value that chi-square with three degrees of freedom exceeds once in a thousand."""


def correlate(windows: np.ndarray, templates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find templates (K, T, T) in windows (K, S, S) by normalised cross-correlation, and a parabola at the peak.

    Returns how far (K, 2) each lies to the right of its window's middle and below it, in pixels, and the scores (K,)
    from -1 to 1. A peak on the edge of the search, or a blank template, scores zero.
    """
    from scipy import signal  # which takes most of a second, and only camera navigation needs

    windows = windows - windows.mean(axis=(1, 2), keepdims=True, dtype=float)
    templates = templates - templates.mean(axis=(1, 2), keepdims=True, dtype=float)
    side = templates.shape[1]
    products = signal.fftconvolve(windows, templates[:, ::-1, ::-1], "valid", axes=(1, 2))
    spread = _box_sums(windows**2, side) - _box_sums(windows, side) ** 2 / side**2
    size = np.sqrt(np.maximum(spread, 0) * (templates**2).sum(axis=(1, 2), keepdims=True))
    scores = np.where(size > 1e-6 * size.max(axis=(1, 2), keepdims=True), products / np.maximum(size, 1e-300), 0.0)

    count, places, _ = scores.shape
    peak = np.column_stack(np.divmod(scores.reshape(count, -1).argmax(axis=1), places))
    inner = np.clip(peak, 1, places - 2)
    lines, columns = (inner[:, :, None] + np.arange(-1, 2)).transpose(1, 0, 2)
    around = scores[np.arange(count)[:, None, None], lines[:, :, None], columns[:, None]]
    shift = inner[:, ::-1] + _summit(around) - (places - 1) / 2
    return shift, np.where((peak == inner).all(axis=1), around[:, 1, 1], 0.0)


def _box_sums(values: np.ndarray, side: int) -> np.ndarray:
    """Return the sum over each square of `side` pixels that fits into the windows (K, S, S)."""
    totals = np.pad(values, ((0, 0), (1, 0), (1, 0))).cumsum(axis=1).cumsum(axis=2)
    return totals[:, side:, side:] - totals[:, :-side, side:] - totals[:, side:, :-side] + totals[:, :-side, :-side]


def _summit(around: np.ndarray) -> np.ndarray:
    """Return the top (K, 2) of the paraboloid through 3 x 3 scores (K, 3, 3), right of their middle and below it."""
    slope = np.column_stack([around[:, 1, 2] - around[:, 1, 0], around[:, 2, 1] - around[:, 0, 1]]) / 2
    across = 2 * around[:, 1, 1] - around[:, 1, 2] - around[:, 1, 0]
    down = 2 * around[:, 1, 1] - around[:, 2, 1] - around[:, 0, 1]
    twist = (around[:, 2, 2] + around[:, 0, 0] - around[:, 0, 2] - around[:, 2, 0]) / 4
    determinant = np.maximum(across * down - twist**2, 1e-12)
    top = np.column_stack([down * slope[:, 0] + twist * slope[:, 1], twist * slope[:, 0] + across * slope[:, 1]])
    return np.clip(top / determinant[:, None], -1, 1)


def triangulate(sight_lines: np.ndarray, points: np.ndarray, deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the positions (R, 3) from which `points` (R, L, 3) lie along unit `sight_lines`, and their covariances.

    Args:
        deviations: how far (R, L) each line may pass from its point, m. An infinite one is left out. Two must remain.
    """
    across = np.eye(3) - sight_lines[..., None] * sight_lines[..., None, :]
    weights = across / deviations[..., None, None] ** 2
    covariance = np.linalg.inv(weights.sum(axis=1))
    origin = points[:, 0]  # which keeps the digits where the points are far closer together than to the centre
    return origin + np.matvec(covariance, np.matvec(weights, points - origin[:, None]).sum(axis=1)), covariance


def limb_position(sight_lines: np.ndarray, semi_axes: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the position (3,) from which unit `sight_lines` (L, 3) graze an ellipsoid, and its covariance (3, 3).

    This is the method of Christian and Robinson, in the ellipsoid's own axes. `noise` is the standard deviation of a
    sight line, rad. The result is NaN if the lines fit no position.
    """
    scaled = sight_lines / semi_axes
    lengths = np.linalg.norm(scaled, axis=1, keepdims=True)
    on_sphere = scaled / lengths
    y, *_ = np.linalg.lstsq(on_sphere, np.ones(len(on_sphere)))
    if y @ y <= 1:
        return np.full(3, np.nan), np.full((3, 3), np.nan)
    root = np.sqrt(y @ y - 1)
    by_sight_line = (y - on_sphere * (on_sphere @ y)[:, None]) / (lengths * semi_axes)
    variances = noise**2 * np.vecdot(by_sight_line, by_sight_line)
    by_y = -semi_axes[:, None] * (np.eye(3) - np.outer(y, y) / root**2) / root
    spread = by_y @ np.linalg.pinv(on_sphere)
    return -semi_axes * y / root, (spread * variances) @ spread.T


class FixEkf(Ekf):
    """An extended Kalman filter that runs on an accelerometer, and takes a fix of its position now and then.

    Three more states hold the acceleration that its model lacks, as a first-order Gauss-Markov process.

    Args:
        model_error: the standard deviation of that acceleration on each axis, m/s^2.
        memory: its correlation time, s.
    """

    def __init__(self, model: Dynamics, rows: int, model_error: float, memory: float) -> None:
        super().__init__(model, rows, np.zeros((6, 6)), unknowns=3)
        self._model_variance = model_error**2 * np.eye(3)
        self._kept = np.exp(-model.period / memory)

    def reset(self, rows: np.ndarray, measured: np.ndarray, noise: np.ndarray) -> None:
        super().reset(rows, measured, noise)
        self.covariance[rows, 6:, 6:] = self._model_variance

    def disturbance(self, rows: np.ndarray, states: np.ndarray) -> np.ndarray:
        return self.state[rows, 6:]

    def advance(self, rows: np.ndarray, thrust: np.ndarray) -> None:
        """Go on by one step under this thrust acceleration (R, 3), with no measurement."""
        motion = self.state[rows, :6]
        transition = np.tile(self._kept * np.eye(9), (len(rows), 1, 1))
        transition[:, :6, :6] = self.model.jacobians(rows, motion[:, None], thrust[:, None])[0][:, 0]
        transition[:, :6, 6:] = self.model.b
        covariance = transition @ self.covariance[rows] @ transition.mT
        covariance[:, :6, :6] += self.process[rows]
        covariance[:, 6:, 6:] += (1 - self._kept**2) * self._model_variance
        self.covariance[rows] = covariance
        self.state[rows, :6] = self.predict(rows, motion, thrust)
        self.state[rows, 6:] *= self._kept

    def take_fix(self, rows: np.ndarray, position: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Correct by positions (R, 3) with the covariances `noise` (R, 3, 3). Return which (R,) passed the gate."""
        surprise = position - self.state[rows, :3]
        covariance = self.covariance[rows]
        inverse = np.linalg.inv(covariance[:, :3, :3] + noise)
        passed = np.vecdot(surprise, np.matvec(inverse, surprise)) <= GATE
        gain = covariance[:, :, :3] @ inverse * passed[:, None, None]
        kept = np.eye(9) - gain @ np.eye(3, 9)
        self.state[rows] += np.matvec(gain, surprise)
        self.covariance[rows] = kept @ covariance @ kept.mT + gain @ noise @ gain.mT
        return passed
