"""The controlled form, the inverse and the powers of a run of unitaries."""

from collections.abc import Sequence

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.circuit import dense, gates
from qpmc_bridge.circuit.dag import Controls, Unitary
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import Place

_INVERSES = {"s": "sdg", "t": "tdg", "sx": "sxdg", "sdg": "s", "tdg": "t", "sxdg": "sx"}


def controlled(run: Sequence[Unitary], controls: Controls) -> list[Unitary]:
    return [node._replace(controls=controls + node.controls) for node in run]


def inverse(run: Sequence[Unitary]) -> list[Unitary]:
    return [node._replace(gate=adjoint(node.gate)) for node in reversed(run)]


def adjoint(gate: Gate) -> Gate:
    matrix = gate.matrix.conj().T.copy()
    if np.array_equal(matrix, gate.matrix):
        return gate
    return Gate(_INVERSES.get(gate.name, f"{gate.name}_inv"), matrix, gate.parameters)


def power(run: Sequence[Unitary], exponent: float, name: str, place: Place) -> list[Unitary]:
    """The principal power, whose eigenphases are taken in (-pi, pi], as one gate.

    For a small whole exponent, repeating the run is exact and needs no matrix.
    """
    with limits.importing:
        import scipy.linalg  # slow to import, and few programs come here

    if not run:
        return []
    shared = tuple(c for c in run[0].controls if all(c in node.controls for node in run))
    bare = [node._replace(controls=tuple(c for c in node.controls if c not in shared)) for node in run]
    qubits = dense.support(bare)
    limits.require("matrix_qubits", len(qubits), f"this power needs a matrix on {len(qubits)} qubits", place)
    diagonal, basis = scipy.linalg.schur(dense.product(bare, qubits), output="complex")
    phases = np.angle(np.diag(diagonal))
    phases[phases < -np.pi + 1e-12] += 2 * np.pi  # rounding must not move -1 across the branch cut
    with np.errstate(all="ignore"):
        matrix = (basis * np.exp(1j * phases * exponent)) @ basis.conj().T
    return [Unitary(gates.unitary(f"{name}_pow", matrix, place), tuple(qubits), shared, place)]
