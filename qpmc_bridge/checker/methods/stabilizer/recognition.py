"""Tells Clifford gates, Pauli gates and Pauli channels from their matrices, and says how close they are."""

import functools
from typing import NamedTuple

import numpy as np

from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.algebra.pauli import Pauli
from qpmc_bridge.checker.chain.operators import Kraus, qubits_of
from qpmc_bridge.checker.thresholds import SAME_MATRIX
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.gates import Gate

_WIDEST = 6  # qubits


class Clifford(NamedTuple):
    """Bit n of a mask is the gate's qubit n from the last."""

    images: list[tuple[int, Pauli]]  # G^+ g G for each generator g that changes, numbered as in a Frame
    as_pauli: Pauli | None
    error: float


@functools.lru_cache(maxsize=2**12)
def clifford(gate: Gate, polarities: tuple[int, ...]) -> Clifford | None:
    """A unitary that nearly commutes with every generator is within half the sum of those misses of a phase."""
    width = len(polarities) + len(gate.matrix).bit_length() - 1
    if width > _WIDEST:
        return None
    factor = Factor(gate, tuple(range(len(polarities), width)), tuple(enumerate(polarities)))
    matrix = dense.product([factor], range(width))
    images, error = [], 0.0
    for at, generator in enumerate(pauli.Frame(width).images):
        parts = pauli.coefficients(matrix.conj().T @ pauli.matrix_of(generator, len(matrix)) @ matrix)
        x, z = divmod(int(np.abs(parts).argmax()), len(matrix))
        is_negative = bool(parts[x, z].real < 0)
        parts[x, z] = 0
        error += float(np.abs(parts).sum()) / 2
        if error > SAME_MATRIX:
            return None
        image = pauli.times(pauli.hermitian(x, z), pauli.IDENTITY, 2 * is_negative)
        if image != generator:
            images.append((at, image))
    if any(image[:2] != pauli.Frame(width).images[at][:2] for at, image in images):
        return Clifford(images, None, error)
    # A Pauli gate has X where it negates Z, and Z where it negates X.
    x, z = (sum(1 << at // 2 for at, _ in images if at % 2 == kind) for kind in (1, 0))
    return Clifford(images, pauli.hermitian(x, z), error)


class PauliChannel(NamedTuple):
    qubits: list[int]  # bit n of a mask is on qubit n of these
    weights: dict[tuple[int, int, int], float]  # by the way, x and z
    error: float  # a probability


def pauli_channel(ways: tuple[tuple[Kraus, float], ...]) -> PauliChannel | None:
    """Each way is a mixture of Pauli gates exactly when its process matrix is diagonal, whatever its operators."""
    qubits = qubits_of(operator for kraus, _ in ways for operator in kraus)
    if len(qubits) > _WIDEST - 2:
        return None
    local = {qubit: at for at, qubit in enumerate(qubits)}
    renamed = tuple(
        (tuple(tuple(_renamed(factor, local) for factor in operator) for operator in kraus), weight)
        for kraus, weight in ways
    )
    found = _pauli_weights(renamed, len(qubits))
    return PauliChannel(qubits[::-1], *found) if found else None


def _renamed(factor: Factor, names: dict[int, int]) -> Factor:
    controls = tuple((names[qubit], value) for qubit, value in factor.controls)
    return Factor(factor.gate, tuple(names[qubit] for qubit in factor.targets), controls)


@functools.lru_cache(maxsize=2**10)
def _pauli_weights(
    ways: tuple[tuple[Kraus, float], ...], width: int
) -> tuple[dict[tuple[int, int, int], float], float] | None:
    weights, error = {}, 0.0
    for way, (kraus, weight) in enumerate(ways):
        parts = np.array(
            [pauli.coefficients(dense.product(operator, range(width))).ravel() for operator in kraus]
        )
        process = weight * parts.conj().T @ parts
        error += float(np.abs(process - np.diag(process.diagonal())).sum())
        for index in np.flatnonzero(process.diagonal()).tolist():
            weights[way, *divmod(index, 1 << width)] = float(process[index, index].real)
    error += abs(sum(weights.values()) - 1)
    return (weights, error) if error <= SAME_MATRIX else None
