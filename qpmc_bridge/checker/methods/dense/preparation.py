"""The ensemble that a run starts from."""

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.checker.thresholds import MATRIX_NOISE, TYPED_STATE
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import BridgeError


def prepared(inputs: Inputs, account: Account | None = None) -> Ensemble:
    ensemble = Ensemble(account=account or Account())
    entangled = []
    for at, (qubit, chars) in enumerate(
        zip(inputs.fixed, map(set, zip(*inputs.ket, strict=True)), strict=True)
    ):
        if len(chars) > 1:
            entangled.append(at)
        elif chars == {"1"}:
            ensemble.columns[qubit] = 1
        elif chars != {"0"}:
            ensemble.idle[qubit] = labels.STATES[chars.pop()]
    ensemble.axes = [inputs.fixed[at] for at in entangled] + inputs.free + inputs.references
    limits.reserve(48 << len(ensemble.axes), f"running every state of {len(inputs.free)} qubits at once")
    pairs = np.diag(np.arange(1 << len(inputs.free)) < inputs.dimension)
    ensemble.state = np.multiply.outer(inputs.vector(entangled), pairs).reshape(1, -1)
    return ensemble


def from_density(qmc: QMC, rho: Matrix) -> tuple[Ensemble, float]:
    """A density matrix or a ket on all qubits, scaled to trace 1, and the trace that it had."""
    size = qmc.dimension or 1 << len(qmc.qubits)
    if rho.shape not in ((size, size), (size, 1)):
        shape = f"{rho.shape[0]} by {rho.shape[1]}"
        raise BridgeError(
            f"the state is {shape}, but this model needs {size} by {size}, as in |0>_{size} <0|_{size}"
        )
    used = np.flatnonzero(rho.any(axis=1) | (rho.any(axis=0) if rho.shape[1] > 1 else False))
    block = rho[np.ix_(used, used)] if rho.shape[1] == size else np.ones((1, 1))
    weights, vectors = np.linalg.eigh(block)
    if (
        not len(used)
        or weights[0] < -TYPED_STATE
        or not np.allclose(block, block.conj().T, rtol=0, atol=TYPED_STATE)
    ):
        raise BridgeError("the state is not a density matrix: it must be Hermitian, positive and not zero")
    kept = weights > MATRIX_NOISE * weights[-1]
    rows = np.zeros((kept.sum(), 1 << len(qmc.qubits)), complex)
    rows[:, used] = (vectors[:, kept] * np.sqrt(weights[kept])).T if rho.shape[1] == size else rho[used].T
    trace = float(np.vdot(rows, rows).real)
    account = Account(blurred=float(np.abs(weights[~kept]).sum() / weights.sum()))
    return Ensemble(rows / trace**0.5, qmc.by_significance(), account=account), trace
