"""Shrinks the qubits that a loop does not touch, so that solving it does not cost 4^n in their number."""

import numpy as np

from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble
from qpmc_bridge.checker.thresholds import SINGULAR_NOISE, UNIT
from qpmc_bridge.circuit.gates import Matrix

_STAND_IN = 2**40  # qubit numbers from here on are free, and count as live


class Spectators:
    """Replaces the untouched axes of aligned ensembles by as few as span their states (a Schmidt basis)."""

    def __init__(self, parts: list[Ensemble], touched: set[int]) -> None:
        self._qubits = [qubit for qubit in parts[0].axes if qubit not in touched]
        self._stand_ins: list[int] = []
        self._basis: Matrix | None = None
        if len(self._qubits) < 3:
            return
        tables = []
        for part in parts:
            part.factor()
            tables.append(_last(part, self._qubits))
        _, weights, basis = np.linalg.svd(np.concatenate(tables), full_matrices=False)
        rank = int((weights > SINGULAR_NOISE * weights[0]).sum())
        parts[0].account.moved += float(np.linalg.norm(weights[rank:]))
        parts[0].account.rounded += 4 * UNIT * min(weights[0], 1)
        self._stand_ins = [_STAND_IN + at for at in range((rank - 1).bit_length())]
        self._basis = np.pad(basis[:rank], ((0, (1 << len(self._stand_ins)) - rank), (0, 0)))
        for part in parts:
            _replace(part, self._qubits, self._stand_ins, self._basis.conj().T)

    @staticmethod
    def is_reference(qubit: int, qmc: QMC) -> bool:
        return len(qmc.qubits) <= qubit < _STAND_IN

    def restore(self, part: Ensemble) -> Ensemble:
        """For an ensemble of vectors."""
        if self._basis is not None:
            part.reserve(len(part), len(part.axes) + len(self._qubits) - len(self._stand_ins))
            _replace(part, self._stand_ins, self._qubits, self._basis)
        return part


def _last(part: Ensemble, qubits: list[int]) -> Matrix:
    part.arrange([*(qubit for qubit in part.axes if qubit not in qubits), *qubits])
    return part.state.reshape(-1, 1 << len(qubits))


def _replace(part: Ensemble, old: list[int], new: list[int], matrix: Matrix) -> None:
    part.state = (_last(part, old) @ matrix).reshape(len(part), -1)
    part.axes = part.axes[: len(part.axes) - len(old)] + new
