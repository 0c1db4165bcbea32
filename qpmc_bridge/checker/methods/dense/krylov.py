"""Sums x + Tx + T^2 x + ... for the linear map T of one round of a loop, by solving (I - T) y = x.

The Arnoldi process finds the space that x moves in, which is usually tiny, and the equation is solved there.
The part of x that T keeps for ever never leaves the loop, so it is projected out first.
"""

import math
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
_LARGEST_WHOLE = 256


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
        residual = hessenberg[size, -1] = float(np.linalg.norm(image))
        if size >= next_look or residual < 1e-12:
            next_look = size + 1 + size // 4
            system = _System(hessenberg[:size], np.array(leaks), residual)
            if size == len(image) or residual * min(system.unsettled(), 1) <= 5 * _EPSILON:
                break
        basis[size] = image / residual
        progress.report("solving a loop", size / (size + 50))
    else:
        cause = f"this loop mixes over {_LARGEST_SPACE} independent states too slowly to be solved"
        raise LimitError(cause, place)

    error = system.error(of_states=mass is not None) * (max(length, 1) if mass is None else length)
    summed = None
    if mass is not None and error > 1e-13:
        summed = _by_conservation(one_round, basis[0], mass / length, tolerance / length)
    if summed is None:
        if not error <= tolerance:
            raise system.too_slow(error, place)
        summed = (system.total @ basis[:size]).astype(complex)
    return length * summed


def _by_conservation(one_round: Round, start: Matrix, mass: float, tolerance: float) -> Matrix | None:
    """The sum for a loop with one slow mode, which is weighed by the mass that must come out in the end.

    Rounding 1 - p blurs a small leak p, but the leak itself is accurate. A Krylov space cannot tell slow modes
    apart, so it takes the whole space to be sure that there is only one.
    """
    if len(start) > _LARGEST_WHOLE:
        return None
    basis = np.linalg.qr(start[:, None], mode="complete")[0].T
    basis[0] = start
    images, leaks = zip(*map(one_round, basis), strict=True)
    if len(images[-1]) > len(start):
        return None
    system = _System(basis.conj() @ np.array(images).T, np.array(leaks), 0)
    mode, gap = system.right[:, -1], system.singular[-2] if len(start) > 1 else 1.0
    if not _EPSILON * np.abs(leaks).max() < tolerance * gap * abs(system.leaks @ mode):
        return None
    missing = (mass - system.leaks @ system.total) / (system.leaks @ mode)
    return (system.total + missing * mode) @ basis  # type: ignore[no-any-return]


class _System:
    """(I - T) y = e1, up to what T keeps for ever. `residual` is how far T leads out of this space."""

    def __init__(self, matrix: Matrix, leaks: Matrix, residual: float) -> None:
        self.leaks, self._residual = leaks, residual
        difference = np.eye(len(matrix)) - matrix
        left, self.singular, right = np.linalg.svd(difference)
        rank = int((self.singular > _STUCK).sum())
        self.right = right.conj().T
        self._slowest = float(self.singular[rank - 1]) if rank else 1.0
        self._null = self.right[:, rank:]
        corner = np.zeros((len(matrix) - rank,) * 2)
        bordered = np.block([[difference, self._null], [left[:, rank:].conj().T, corner]])
        solution = np.linalg.solve(bordered, np.eye(len(bordered), 1)[:, 0])
        self.total, self._stuck = solution[: len(matrix)], solution[len(matrix) :]

    def unsettled(self) -> float:
        """How much the answer leans on the newest direction."""
        return float(
            abs(self.total[-1]) / max(np.linalg.norm(self.total), 1) + np.linalg.norm(self._null[-1])
        )

    def error(self, of_states: bool) -> float:
        """Rounding grows with the number of rounds. It is unbounded if what seems stuck does leak."""
        if of_states:
            noise = np.abs(self.leaks).max() * max(_STUCK, 50 * _EPSILON / self._slowest)
            creeping = np.linalg.norm(self.leaks @ self._null) > noise
        else:
            creeping = np.linalg.norm(self._stuck) > 1e-6
        unexplained = _EPSILON * np.linalg.norm(self.total) + self._residual * abs(self.total[-1])
        return math.inf if creeping else float(unexplained / (1 if of_states else self._slowest))

    def too_slow(self, error: float, place: Place) -> LimitError:
        rounds = "over 1e+13" if error == math.inf else f"about {1 / self._slowest:.0e}"
        advice = "" if error == math.inf else "; accept more rounding with --tolerance"
        return LimitError(
            f"this loop takes {rounds} rounds, too many to solve within the tolerance{advice}", place
        )
