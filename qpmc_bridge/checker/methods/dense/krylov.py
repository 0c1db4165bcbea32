"""Proposes x + Tx + T^2 x + ... for the linear map T of one round of a loop, by solving (I - T) y = x.

The Arnoldi process finds the space that x moves in, which is usually tiny, and the equation is solved there. The
part of x that T seems to keep for ever is set aside. Nothing here is trusted: the caller checks the residual.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.thresholds import NEARLY_ZERO, STUCK, UNIT
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import Place

_MOST_VECTORS = 2000
_PRODUCTS_PER_STEP = 150


class Krylov:
    """`total` and `stuck` are coordinates in the rows of `basis`: x = (I - T) total + stuck.

    `apply` is called once for each row, in order, and may return a longer vector than it was given. Each call
    takes `cost` steps of the `budget`. If that runs out, the proposal is poor and `is_complete` is false.
    """

    def __init__(
        self,
        apply: Callable[[Matrix], Matrix],
        start: Matrix,
        place: Place,
        accuracy: float = 8 * UNIT,
        budget: float = math.inf,
        cost: float = 0,
    ) -> None:
        length = float(np.linalg.norm(start))
        basis = np.zeros((8, len(start)), complex)
        basis[0] = start / length
        hessenberg = np.zeros((8, 8), complex)
        next_look = 1
        for size in itertools.count(1):
            image = apply(basis[size - 1])
            if size == len(basis) or len(image) > basis.shape[1]:
                rows = max(len(basis), size + size // 2)
                limits.reserve(32 * rows * len(image), "solving this loop", place)
                basis = np.pad(basis, ((0, rows - len(basis)), (0, len(image) - basis.shape[1])))
                hessenberg = np.pad(hessenberg, (0, rows - len(hessenberg)))
            for _ in range(2):  # twice keeps the basis orthogonal to rounding
                overlaps = (basis[:size] @ image.conj()).conj()
                image = image - overlaps @ basis[:size]
                hessenberg[:size, size - 1] += overlaps
            residual = hessenberg[size, size - 1] = float(np.linalg.norm(image))
            work = size * (cost + size * len(image) / _PRODUCTS_PER_STEP)
            is_last = size in (len(image), _MOST_VECTORS) or work > budget
            if size >= next_look or residual < NEARLY_ZERO or is_last:
                next_look = size + 1 + size // 3
                self._prepare(hessenberg[:size, :size])
                total, stuck = self.solve(np.eye(size, 1, dtype=complex)[:, 0])
                # How much the answer leans on the newest direction.
                leaning = abs(total[-1]) / max(np.linalg.norm(total), 1) + np.linalg.norm(self._null[-1])
                self.is_complete = size == len(image) or residual * min(leaning, 1) <= accuracy
                if is_last or self.is_complete:
                    break
            basis[size] = image / residual
            progress.report(size / (size + 50))
        self.basis = basis[:size]
        self.total, self.stuck = length * total, length * stuck

    def solve(self, coordinates: Matrix) -> tuple[Matrix, Matrix]:
        """The sum and the stuck part for any vector of this space."""
        solution = np.linalg.solve(self._bordered, np.pad(coordinates, (0, self._null.shape[1])))
        return solution[: len(coordinates)], self._null @ solution[len(coordinates) :]

    def _prepare(self, matrix: Matrix) -> None:
        difference = np.eye(len(matrix)) - matrix
        left, singular, right = np.linalg.svd(difference)
        rank = int((singular > STUCK).sum())
        self._null = right[rank:].conj().T
        corner = np.zeros((len(matrix) - rank,) * 2)
        self._bordered = np.block([[difference, self._null], [left[:, rank:].conj().T, corner]])


def too_slow(rounds: float) -> str:
    """For the average number of rounds, which is infinite where it is not known."""
    if rounds < math.inf:
        return f"this loop takes about {rounds:.0e} rounds, too many to solve within the tolerance"
    return "some state leaves this loop so rarely, if ever, that its rounds are too many to solve within the tolerance"
