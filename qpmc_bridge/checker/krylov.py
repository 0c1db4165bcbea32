"""Sums x + Tx + T^2 x + ... for the linear map T of one round of a loop, by solving (I - T) y = x.

The Arnoldi process finds the space that x moves in, which is usually tiny, and the equation is solved there.
The part of x that T keeps for ever never leaves the loop, so it is projected out first.
"""

from collections.abc import Callable

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker import progress
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import LimitError, Place

Round = Callable[[Matrix], tuple[Matrix, complex]]  # Tx, which may be longer than x, and the mass that left

_EPSILON = 2e-16
_STUCK = 1e-13  # a singular value of I - T below this is 0
_LARGEST_SPACE = 2000


def total(
    one_round: Round, start: Matrix, tolerance: float, place: Place, mass: float | None = None
) -> Matrix:
    """With `mass`, the vectors are states and `start` has that trace. Without, they are effects."""
    length = float(np.linalg.norm(start))
    if not length:
        return start
    basis = np.zeros((8, len(start)), complex)
    basis[0] = start / length
    hessenberg = np.zeros((1, 0), complex)
    leaks = []
    next_look = 1
    for size in range(1, _LARGEST_SPACE):
        image, leak = one_round(basis[size - 1])
        leaks.append(leak)
        if size == len(basis) or len(image) > basis.shape[1]:
            rows = size + max(size // 2, 4)
            limits.reserve(32 * rows * len(image), "solving this loop", place)
            basis = np.pad(basis[:size], ((0, rows - size), (0, len(image) - basis.shape[1])))
        hessenberg = np.pad(hessenberg, (0, 1))
        for _ in range(2):  # twice keeps the basis orthogonal to rounding
            overlaps = (basis[:size] @ image.conj()).conj()
            image = image - overlaps @ basis[:size]
            hessenberg[:size, -1] += overlaps
        residual = hessenberg[size, -1] = np.linalg.norm(image)
        closed = residual < 1e-14
        if closed or size >= next_look:
            next_look = size + 1 + size // 4
            system = _System(np.eye(size, dtype=complex) - hessenberg[:size])
            if closed or residual * system.unsettled() <= 5 * _EPSILON:
                budget = tolerance / max(length, 1) if mass is None else tolerance / length
                kept = system.checked(np.array(leaks), None if mass is None else mass / length, budget, place)
                return length * kept @ basis[:size]
        basis[size] = image / residual
        progress.report("solving a loop", size / (size + 50))
    raise LimitError(
        f"this loop mixes over {_LARGEST_SPACE} independent states too slowly to be solved", place
    )


class _System:
    """A y = e1, up to the null space of A."""

    def __init__(self, matrix: Matrix) -> None:
        left, self.singular, right = np.linalg.svd(matrix)
        self.rank = int((self.singular > _STUCK).sum())
        self.right = right.conj().T
        self.null = self.right[:, self.rank :]
        count = self.null.shape[1]
        bordered = np.block([[matrix, self.null], [left[:, self.rank :].conj().T, np.zeros((count, count))]])
        solution = np.linalg.solve(bordered, np.eye(len(bordered), 1)[:, 0])
        self.total, self.stuck = solution[: len(matrix)], solution[len(matrix) :]

    def unsettled(self) -> float:
        """How much the answer leans on the newest direction."""
        return float(abs(self.total[-1]) / max(np.linalg.norm(self.total), 1) + np.linalg.norm(self.null[-1]))

    def checked(self, leaks: Matrix, mass: float | None, budget: float, place: Place) -> Matrix:
        """The sum, unless rounding could spoil it.

        A loop that leaves with probability p a round loses a factor 1/p in accuracy, as 1 - p is rounded. The
        leak itself is accurate, so a lone slow mode can be weighed by the mass that must come out instead.
        """
        slowest = self.singular[self.rank - 1] if self.rank else 1.0
        error = _EPSILON * np.linalg.norm(self.total) / (slowest if mass is None else 1)
        if mass is None:
            creeping = np.linalg.norm(self.stuck) > 1e-6
        else:
            creeping = np.linalg.norm(leaks @ self.null) > np.abs(leaks).max() * max(
                _STUCK, 50 * _EPSILON / slowest
            )
        if mass is not None and (creeping or (error > 1e-13 and not self.null.size)):
            others = self.singular[-2] if len(leaks) > 1 else 1.0
            mode = self.right[:, -1]
            if _EPSILON * np.abs(leaks).max() < budget * others * abs(leaks @ mode):
                return self.total + mode * (mass - leaks @ self.total) / (leaks @ mode)  # type: ignore[no-any-return]
        if creeping or error > budget:
            rounds = "over 1e+13" if creeping else f"about {1 / slowest:.0e}"
            advice = "" if creeping else "; accept more rounding with --tolerance"
            raise LimitError(
                f"this loop takes {rounds} rounds, too many to solve within the tolerance{advice}", place
            )
        return self.total
