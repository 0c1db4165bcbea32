"""The controlled form, the inverse and the powers of a run of unitaries."""

from collections.abc import Sequence

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.circuit import dense, gates, symbolic
from qpmc_bridge.circuit.angles import Angle, Real, not_symbolic
from qpmc_bridge.circuit.dag import Controls, Unitary
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import Place, located

_INVERSES = {"s": "sdg", "t": "tdg", "sx": "sxdg", "sdg": "s", "tdg": "t", "sxdg": "sx"}


def controlled(run: Sequence[Unitary], controls: Controls) -> list[Unitary]:
    return [node._replace(controls=controls + node.controls) for node in run]


def inverse(run: Sequence[Unitary]) -> list[Unitary]:
    return [node._replace(gate=adjoint(node.gate)) for node in reversed(run)]


def adjoint(gate: Gate) -> Gate:
    if gate.symbolic:
        return _repeated(gate, -1)
    matrix = gate.matrix.conj().T.copy()
    if np.array_equal(matrix, gate.matrix):
        return gate
    return Gate(_INVERSES.get(gate.name, f"{gate.name}_inv"), matrix, gate.parameters)


def is_symbolic(run: Sequence[Unitary]) -> bool:
    return any(node.gate.symbolic for node in run)


def _repeated(gate: Gate, count: int) -> Gate:
    assert gate.symbolic
    terms = {name: weight * count for name, weight in gate.symbolic.terms.items()}
    return Gate(gate.name, gate.matrix, (), gate.symbolic._replace(terms=terms))


def power(run: Sequence[Unitary], exponent: Real, name: str, place: Place) -> list[Unitary]:
    """The principal power, whose eigenphases are taken in (-pi, pi], as one gate unless the exponent is free.

    For a small whole exponent, repeating the run is exact and needs no matrix.
    """
    with limits.importing:
        import scipy.linalg  # slow to import, and few programs come here

    if not run:
        return []
    if is_symbolic(run):  # which eigenphases pass the branch cut depends on the parameters
        raise not_symbolic("a gate under a fractional or free power", place)
    shared = tuple(c for c in run[0].controls if all(c in node.controls for node in run))
    bare = [node._replace(controls=tuple(c for c in node.controls if c not in shared)) for node in run]
    qubits = dense.support(bare)
    limits.require("matrix_qubits", len(qubits), f"this power needs a matrix on {len(qubits)} qubits", place)
    diagonal, basis = scipy.linalg.schur(dense.product(bare, qubits), output="complex")
    phases = np.angle(np.diag(diagonal))
    phases[phases < -np.pi + 1e-12] += 2 * np.pi  # rounding must not move -1 across the branch cut
    if isinstance(exponent, Angle):
        with located(place):
            factors = symbolic.evolution(f"{name}_pow", (basis * (-2 * phases)) @ basis.conj().T, exponent)
        return [Unitary(gate, tuple(qubits), shared, place) for gate in factors]
    with np.errstate(all="ignore"):
        matrix = (basis * np.exp(1j * phases * exponent)) @ basis.conj().T
    return [Unitary(gates.unitary(f"{name}_pow", matrix, place), tuple(qubits), shared, place)]
