"""Takes density matrices through many small channels in the basis of Pauli products.

There a Hermitian matrix and a channel are both real. That is half the memory and a quarter of the multiplications,
which soon pays for changing the basis and back.
"""

import functools
from collections.abc import Sequence
from typing import cast

import numpy as np

from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.chain.operators import Kraus, qubits_of, renamed
from qpmc_bridge.checker.methods.dense.tensor import Tensor, doubled
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.gates import Gate, Matrix

_WIDEST = 2  # qubits of a channel
_SMALLEST = 2**14  # entries, below which the change of basis is not worth its calls
_PAULIS = np.array([pauli.matrix_of(each, 2).ravel() for each in (pauli.IDENTITY, pauli.X, pauli.Y, pauli.Z)])
_INTO, _OUT_OF = _PAULIS.conj(), _PAULIS.T / 2  # their entries are exact


def is_worth_it(channels: Sequence[Kraus], tensor: Tensor) -> bool:
    if tensor.array.size < _SMALLEST:
        return False
    widths = [len(qubits_of(kraus)) for kraus in channels]
    return max(widths) <= _WIDEST and widths.count(2) > len(tensor.labels)


def apply(channels: Sequence[Kraus], tensor: Tensor) -> Tensor:
    """A qubit's axes q and ~q are then the two bits of the number of its Pauli operator."""
    qubits = [label for label in tensor.labels if label >= 0]
    tensor.apply([Factor(Gate("", _INTO), (qubit, ~qubit)) for qubit in qubits])
    tensor = tensor.as_type(float)
    tensor.apply([_transfer(kraus) for kraus in channels if qubits_of(kraus)])
    tensor = tensor.as_type(complex)
    tensor.apply([Factor(Gate("", _OUT_OF), (qubit, ~qubit)) for qubit in qubits])
    return tensor


def _transfer(kraus: Kraus) -> Factor:
    qubits = qubits_of(kraus)
    local = {qubit: at for at, qubit in enumerate(qubits)}
    gate = _transfer_matrix(
        tuple(tuple(renamed(factor, local) for factor in operator) for operator in kraus), len(qubits)
    )
    return Factor(gate, tuple(label for qubit in qubits for label in (qubit, ~qubit)))


@functools.lru_cache(maxsize=2**10)
def _transfer_matrix(kraus: Kraus, width: int) -> Gate:
    pairs = [(qubit, ~qubit) for qubit in range(width)]
    into, out_of = ([Factor(Gate("", matrix), pair) for pair in pairs] for matrix in (_INTO, _OUT_OF))
    matrix = dense.product([*out_of, *doubled(kraus), *into], [label for pair in pairs for label in pair])
    return Gate("", cast(Matrix, matrix.real.copy()))
