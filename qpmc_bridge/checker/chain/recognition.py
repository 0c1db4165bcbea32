"""Tells Clifford gates, Pauli gates and Pauli channels from their matrices, and says how close they are."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpmc_bridge.backend.qmc import QMC, Factor
from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.algebra.pauli import Pauli
from qpmc_bridge.checker.chain.operators import Kraus, qubits_of, renamed
from qpmc_bridge.checker.results.faults import Fault
from qpmc_bridge.checker.thresholds import ROUNDED_GATE, SAME_MATRIX, UNIT
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import Place

_WIDEST = 6  # qubits


class Clifford(NamedTuple):
    """Bit n of a mask is the gate's qubit n from the last."""

    x_images: dict[int, Pauli]  # G^+ X G, for each qubit whose X it changes
    z_images: dict[int, Pauli]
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
    x_images: dict[int, Pauli] = {}
    z_images: dict[int, Pauli] = {}
    error, is_pauli = 0.0, True
    for at in range(width):
        for generator, images in ((Pauli(1 << at, 0), x_images), (Pauli(0, 1 << at), z_images)):
            parts = pauli.coefficients(matrix.conj().T @ pauli.matrix_of(generator, len(matrix)) @ matrix)
            xs, zs = divmod(int(np.abs(parts).argmax()), len(matrix))
            image = pauli.times(pauli.hermitian(xs, zs), pauli.IDENTITY, 2 * bool(parts[xs, zs].real < 0))
            parts[xs, zs] = 0
            error += float(np.abs(parts).sum()) / 2
            if error > SAME_MATRIX:
                return None
            if image != generator:
                images[at] = image
                is_pauli &= image.plain == generator
    # A Pauli gate has X where it negates Z, and Z where it negates X.
    as_pauli = pauli.hermitian(sum(1 << at for at in z_images), sum(1 << at for at in x_images))
    return Clifford(x_images, z_images, as_pauli if is_pauli else None, error)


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
    on_its_own = tuple(
        (tuple(tuple(renamed(factor, local) for factor in operator) for operator in kraus), weight)
        for kraus, weight in ways
    )
    found = _pauli_weights(on_its_own, len(qubits))
    return PauliChannel(qubits[::-1], *found) if found else None


@functools.lru_cache(maxsize=2**10)
def _pauli_weights(
    ways: tuple[tuple[Kraus, float], ...], width: int
) -> tuple[dict[tuple[int, int, int], float], float] | None:
    weights, error = {}, 0.0
    for way, (kraus, weight) in enumerate(ways):
        parts = np.array(
            [pauli.coefficients(dense.product(operator, range(width))).ravel() for operator in kraus]
        )
        sizes = np.abs(parts)
        parts[sizes < ROUNDED_GATE * sizes.max(axis=1, keepdims=True)] = 0
        process = weight * parts.conj().T @ parts
        # Rounding is relative to the weights, so that a rare error keeps its digits.
        roots = np.sqrt(process.diagonal().real)
        mixing = np.abs(process - np.diag(process.diagonal()))
        error += float(mixing.sum(where=mixing > ROUNDED_GATE * np.outer(roots, roots)))
        for index in np.flatnonzero(process.diagonal()).tolist():
            weights[way, *divmod(index, 1 << width)] = float(process[index, index].real)
    error += max(abs(sum(weights.values()) - 1) - 4 * UNIT * len(weights), 0)
    return (weights, error) if error <= SAME_MATRIX else None


def fault(qmc: QMC, place: Place, qubits: Sequence[int], error: Pauli, earlier: int) -> Fault:
    """Bit n of the error is on `qubits[n]`."""
    struck = sorted(pauli.ones(error.support), key=qubits.__getitem__)
    letters = "".join("IXZY"[(error.xs >> at & 1) + 2 * (error.zs >> at & 1)] for at in struck)
    return Fault(place, letters, tuple(qmc.qubits[qubits[at]].name for at in struck), earlier)
