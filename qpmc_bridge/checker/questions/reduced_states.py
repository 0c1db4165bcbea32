"""The state of a few qubits at the end of a line, put together from the means of all their Pauli products."""

import itertools
from collections.abc import Sequence

import numpy as np

from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker import plan
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.observable import Term
from qpmc_bridge.checker.requests import Requests
from qpmc_bridge.checker.thresholds import UNIT
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.gates import TOLERANCE, Matrix


def density(inputs: Inputs, qubits: Sequence[int], requests: Requests) -> tuple[Matrix, float, str]:
    """The state of these qubits in the runs that get here, a bound on its error in trace norm, and the methods."""
    rho: Matrix = np.zeros((1 << len(qubits),) * 2, complex)
    error, used = 0.0, dict[str, None]()
    for letters in itertools.product(["id", "x", "y", "z"], repeat=len(qubits)):
        factors = [
            Factor(gates.standard(letter), (qubit,)) for letter, qubit in zip(letters, qubits, strict=True)
        ]
        term = Term(1, tuple(factor for factor in factors if factor.gate.name != "id"))
        found = requests.mean([term], inputs, TOLERANCE / 1000, plan.PART_OF_A_LINE)
        product = np.ones((1, 1), complex)
        for factor in factors:
            product = np.kron(product, factor.gate.matrix)
        rho += found.answer.interval.value * product / len(rho)
        error += found.answer.interval.error + UNIT
        used[found.method] = None
    reached = float(rho.trace().real)
    if reached <= 2 * error:
        return np.diag(np.full(len(rho), 1 / len(rho), complex)), 1.0, ", ".join(used)
    return np.asarray(rho / reached, complex), 4 * error / reached, ", ".join(used)


def rows_of(rho: Matrix, noise: float = 0) -> Matrix:
    """Vectors whose mixture it is, without those that are no heavier than the noise."""
    weights, vectors = np.linalg.eigh(rho)
    rows = (vectors * np.sqrt(weights.clip(0))).T[weights > noise]
    return np.asarray(rows / np.linalg.norm(rows))
