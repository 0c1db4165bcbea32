"""A rotation of one qubit about a fixed axis, by an angle that depends on the input.

Fourier arithmetic, and some constructions of a gate with many controls, give a qubit a different state for almost
every input. But those states lie on one circle, and the angle is a plain sum.
"""

import cmath

import numpy as np

from qpmc_bridge.checker.algebra.functions import Phase
from qpmc_bridge.checker.algebra.logic import Function
from qpmc_bridge.checker.thresholds import SAME_MATRIX
from qpmc_bridge.circuit.dense import eigenbasis
from qpmc_bridge.circuit.gates import Matrix


class Spin:
    """The operator basis diag(1, exp(i angle)) basis^+."""

    def __init__(self, angle: Phase) -> None:
        self.angle = angle
        self.basis = np.eye(2, dtype=complex)
        self.is_stuck = False  # whether the angle was found to have many values, and has not changed since
        self._reach = 0.0  # a bound on how far the operator is from the identity

    def add(self, where: Function, rotation: Matrix) -> tuple[float, float] | None:
        """Adds a rotation for these inputs. Returns its global phase and the error, or None if its axis is another."""
        basis, error = self.basis, 0.0
        size = float(abs(rotation[0, 0] - rotation[1, 1]) + 2 * abs(rotation[0, 1]))
        if size > 4 * self._reach:  # a larger rotation tells its axis more accurately
            own = eigenbasis(rotation)
            overlaps = np.abs(self.basis.conj().T @ own)
            basis = own if overlaps[0, 0] > overlaps[0, 1] else own[:, ::-1]
            error = self._reach * float(overlaps.min())
        (first, off), (_, second) = (basis.conj().T @ rotation @ basis).tolist()
        if error + abs(off) > SAME_MATRIX:
            return None
        self.basis, self.is_stuck = basis, False
        self._reach = min(self._reach + abs(second - first), 2)
        self.angle.add(where, cmath.phase(second / first))
        return cmath.phase(first), error + abs(off)

    def matrix(self, angle: float) -> Matrix:
        return self.basis * [1, cmath.exp(1j * angle)] @ self.basis.conj().T  # type: ignore[no-any-return]
