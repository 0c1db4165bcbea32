"""Any gate as a sequence of rotations exp(-i angle P / 2) about Pauli operators, up to a global phase."""

import cmath
import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.algebra.pauli import Pauli
from qpmc_bridge.checker.thresholds import GATE_ROUNDING, SNAP
from qpmc_bridge.circuit.dense import eigenbasis
from qpmc_bridge.circuit.gates import Gate, Matrix, Symbolic
from qpmc_bridge.errors import LimitError

_WIDEST_MATRIX = 4  # qubits
_WIDEST_GATE = 8  # with its controls, each of which doubles the rotations

Rotation = tuple[Pauli, float]  # bit n of the axis is the gate's qubit n from the last


class Decomposition(NamedTuple):
    rotations: list[Rotation]  # the first acts first
    error: float


@functools.lru_cache(maxsize=2**12)
def decomposed(gate: Gate, polarities: tuple[int, ...]) -> Decomposition:
    matrix = gate.matrix
    targets = len(matrix).bit_length() - 1
    if targets > _WIDEST_MATRIX or targets + len(polarities) > _WIDEST_GATE:
        raise LimitError("this gate is too wide to take apart")
    if targets == 1 and not polarities:
        return Decomposition(_euler(matrix), 4 * GATE_ROUNDING + 2 * SNAP * (0 < abs(matrix).min() < SNAP))
    values, basis = _diagonalised(matrix)
    angles = np.angle(values)
    rotations = _controlled(pauli.coefficients((basis * angles) @ basis.conj().T), polarities, targets)
    if not _commute(rotations) and polarities:
        into = _rotations(basis)
        diagonal = _controlled(pauli.coefficients(np.diag(angles).astype(complex)), polarities, targets)
        rotations = [*inverse(into), *diagonal, *into]
    elif not _commute(rotations):
        rotations = _rotations(matrix)
    return Decomposition(rotations, _error(rotations, matrix, polarities))


def per_unit(symbolic: Symbolic, polarities: tuple[int, ...]) -> list[Rotation]:
    """The rotations of a symbolic gate where its angle is 1. They commute, so they grow with the angle."""
    targets = len(symbolic.generator).bit_length() - 1
    if targets + len(polarities) > _WIDEST_GATE:
        raise LimitError("this gate is too wide to take apart")
    return _controlled(pauli.coefficients(-symbolic.generator / 2), polarities, targets)


def inverse(rotations: list[Rotation]) -> list[Rotation]:
    return [(axis, -angle) for axis, angle in reversed(rotations)]


def _euler(matrix: Matrix) -> list[Rotation]:
    (a, b), (c, d) = matrix.tolist()
    if abs(c) < SNAP:
        return [(pauli.Z, cmath.phase(d / a))]
    if abs(a) < SNAP:
        return [(pauli.X, math.pi), (pauli.Z, cmath.phase(c / b))]
    tilt = 2 * math.atan2(abs(c), abs(a))
    before = cmath.phase(d / c) if abs(a) > abs(c) else cmath.phase(-b / a)
    return [(pauli.Z, before), (pauli.Y, tilt), (pauli.Z, cmath.phase(c / a))]


def _diagonalised(matrix: Matrix) -> tuple[Matrix, Matrix]:
    if len(matrix) == 2:
        basis = eigenbasis(matrix)
    else:
        with limits.importing:
            import scipy.linalg  # slow to import, and few circuits come here

        basis = scipy.linalg.schur(matrix, output="complex")[1]
    values = (basis.conj().T @ matrix @ basis).diagonal()
    return np.where(np.abs(values + 1) < SNAP, -1, values), basis  # one side of the branch cut


def _controlled(generator: Matrix, polarities: tuple[int, ...], targets: int) -> list[Rotation]:
    """exp(i projector x generator). The projector is the mean of products of Z over all subsets of the controls."""
    negated = sum(value << at for at, value in enumerate(reversed(polarities)))
    count = 1 << len(polarities)
    return [
        (pauli.hermitian(x, z | subset << targets), -2 * float(generator[x, z].real) / count * sign)
        for x, z in np.argwhere(np.abs(generator) > SNAP).tolist()
        for subset in range(count)
        for sign in [(-1) ** (subset & negated).bit_count()]
        if x or z or subset
    ]


def _commute(rotations: list[Rotation]) -> bool:
    return not any(pauli.anticommute(a, b) for (a, _), (b, _) in itertools.combinations(rotations, 2))


def _rotations(matrix: Matrix) -> list[Rotation]:
    """The quantum Shannon decomposition, which splits off the most significant qubit."""
    if len(matrix) <= 2:
        return _euler(matrix) if len(matrix) == 2 else []
    with limits.importing:
        import scipy.linalg

    half = len(matrix) // 2
    parts: Any = scipy.linalg.cossin(matrix, half, half, separate=True)
    (u0, u1), angles, (v0, v1) = parts
    return [*_either(v0, v1), *_multiplexed(half, half, 2 * angles), *_either(u0, u1)]


def _either(first: Matrix, second: Matrix) -> list[Rotation]:
    """The first where the top qubit is 0, and else the second."""
    values, basis = _diagonalised(first @ second.conj().T)
    roots = np.sqrt(values.astype(complex))
    before = roots[:, None] * (basis.conj().T @ second)
    return [*_rotations(before), *_multiplexed(0, len(first), -2 * np.angle(roots)), *_rotations(basis)]


def _multiplexed(x: int, z: int, angles: Matrix) -> list[Rotation]:
    """A rotation of the top qubit, by an angle for each value of the others."""
    weights = (pauli.walsh(len(angles)) @ angles).real / len(angles)
    return [(pauli.hermitian(x, z | subset), weight) for subset, weight in enumerate(weights.tolist())]


def _error(rotations: list[Rotation], matrix: Matrix, polarities: tuple[int, ...]) -> float:
    """Measured, by multiplying them out."""
    size = len(matrix) << len(polarities)
    wanted, product = np.eye(size, dtype=complex), np.eye(size, dtype=complex)
    start = len(matrix) * sum(value << at for at, value in enumerate(reversed(polarities)))
    wanted[start : start + len(matrix), start : start + len(matrix)] = matrix
    index = np.arange(size)
    for (x, z, k), angle in rotations:
        turned = (1j**k * pauli.walsh(size)[z][:, None] * product)[index ^ x]
        product = math.cos(angle / 2) * product - 1j * math.sin(angle / 2) * turned
    gap = product * np.exp(1j * np.angle(np.vdot(product, wanted))) - wanted
    return float(np.linalg.norm(gap, 2)) + GATE_ROUNDING
