"""What a step's operators do, told from their matrices and never from their names."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import Command, Factor, Operator
from qpmc_bridge.circuit import dense, gates
from qpmc_bridge.circuit.gates import Gate, Matrix

Kraus = tuple[Operator, ...]


SWAP = gates.standard("swap").matrix


def qubits_of(kraus: Iterable[Operator]) -> list[int]:
    return dense.support(factor for operator in kraus for factor in operator)


@functools.lru_cache(maxsize=2**12)
def is_diagonal(gate: Gate) -> bool:
    return bool(np.count_nonzero(gate.matrix) == np.count_nonzero(gate.matrix.diagonal()))


def reset_qubit(kraus: Kraus) -> int | None:
    """The qubit that these operators reset to 0, if that is what they do."""
    if len(kraus) == 2 and all(len(operator) == 1 for operator in kraus):
        (a, targets, controls), (b, *place) = kraus[0][0], kraus[1][0]
        if len(targets) == 1 and not controls and place == [targets, ()]:
            exact = np.array_equal(a.matrix, gates.RESET[0].matrix) and np.array_equal(
                b.matrix, gates.RESET[1].matrix
            )
            return targets[0] if exact else None
    return None


@functools.lru_cache(maxsize=2**12)
def is_exact(gate: Gate) -> bool:
    """Whether it only moves amplitudes and turns them by quarters, which rounds nothing."""
    return bool(np.array_equal(gate.matrix, gate.matrix.round()))


def inexact_gates(channels: Iterable[Kraus]) -> int:
    """How many gates one branch passes that round."""
    return sum(max(sum(not is_exact(f.gate) for f in operator) for operator in kraus) for kraus in channels)


def measured_qubit(command: Command) -> int | None:
    """The qubit, if the command's two transitions are the results 0 and 1 of measuring it."""
    if len(command.transitions) != 2:
        return None
    zero, one = command.transitions
    if (zero.weight, one.weight) != (1, 1) or not zero.kraus[0]:
        return None
    targets = zero.kraus[0][0].targets
    if (zero.kraus, one.kraus) != tuple(((((projector, targets, ()),),)) for projector in gates.PROJECTORS):
        return None
    return targets[0]


Ways = tuple[tuple[Kraus, float], ...]  # the Kraus operators of each way that a step can go, and their weight


class Matrices(NamedTuple):
    """Operators as dense matrices on `qubits`, the first of which is the most significant."""

    qubits: list[int]
    kraus: Matrix  # by operator, output and input
    ways: list[int]  # the number of the way that each operator belongs to


def matrices_of(ways: Ways) -> Matrices:
    qubits = qubits_of(operator for kraus, _ in ways for operator in kraus)
    limits.require("matrix_qubits", len(qubits), f"this noise acts on {len(qubits)} qubits at once")

    def matrix(operator: Operator) -> Matrix:
        is_whole = len(operator) == 1 and list(operator[0].targets) == qubits
        return operator[0].gate.matrix if is_whole else dense.product(operator, qubits)

    kraus = [weight**0.5 * matrix(operator) for each, weight in ways for operator in each]
    return Matrices(qubits, np.array(kraus), [way for way, (each, _) in enumerate(ways) for _ in each])


def renamed(factor: Factor, names: Mapping[int, int] | Sequence[int]) -> Factor:
    controls = tuple((names[qubit], value) for qubit, value in factor.controls)
    return Factor(factor.gate, tuple(names[qubit] for qubit in factor.targets), controls)
