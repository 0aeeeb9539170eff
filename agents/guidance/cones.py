"""Cone programs, assembled straight into Clarabel's matrices."""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)

Term = tuple[np.ndarray, Any]
"""Variable numbers and their coefficients. Both broadcast to the shape of the rows, plus a last axis that is summed."""


def solver_settings() -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1  # the cores go to separate problems
    # Our problems are well scaled, and refining each linear solve would take a third of the time.
    settings.iterative_refinement_enable = False
    return settings


class ConeProgram:
    """Minimise linear . x + sum(quadratic x^2)/2, subject to constraints on sums of terms plus a constant."""

    def __init__(self, size: int) -> None:
        self.linear, self.quadratic = np.zeros(size), np.zeros(size)
        self._cones: list[Any] = []
        self._constants: list[np.ndarray] = []
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._rows = 0

    def zero(self, constant: np.ndarray, *terms: Term) -> None:
        self._add([clarabel.ZeroConeT(constant.size)], constant, terms)

    def non_negative(self, constant: np.ndarray, *terms: Term) -> None:
        self._add([clarabel.NonnegativeConeT(constant.size)], constant, terms)

    def in_cones(self, constant: np.ndarray, *terms: Term) -> None:
        """Rows (K, D): in each, the first entry is at least the length of the rest."""
        self._add([clarabel.SecondOrderConeT(constant.shape[1])] * len(constant), constant, terms)

    def _add(self, cones: list[Any], constant: np.ndarray, terms: tuple[Term, ...]) -> None:
        if not constant.size:
            return
        rows = self._rows + np.arange(constant.size).reshape(*constant.shape, 1)
        for columns, coefficients in terms:
            at_rows, at_columns, values = np.broadcast_arrays(rows, columns, coefficients)
            used = values != 0
            self._entries.append((at_rows[used], at_columns[used], values[used]))
        self._cones += cones
        self._constants.append(constant.ravel())
        self._rows += constant.size

    def solve(self) -> np.ndarray | None:
        """The minimiser, or None if the solver found none."""
        size = len(self.linear)
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csc_matrix((-values, (rows, columns)), shape=(self._rows, size))
        squared = np.flatnonzero(self.quadratic)
        curvature = sparse.csc_matrix((self.quadratic[squared], (squared, squared)), shape=(size, size))
        constants = np.concatenate(self._constants)
        if not (np.isfinite(values).all() and np.isfinite(constants).all()):
            return None
        solution = clarabel.DefaultSolver(
            curvature, self.linear, matrix, constants, self._cones, solver_settings()
        ).solve()
        return np.array(solution.x) if solution.status in _SOLVED else None
