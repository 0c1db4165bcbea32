"""Joins the gates that a compiler spreads one rotation over, so that it can be seen to commute again."""

from collections.abc import Iterable

import numpy as np

from qpmc_bridge.checker.chain.unrolling import Apply, Operation, wires_of
from qpmc_bridge.checker.thresholds import GATE_ROUNDING, SNAP
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Unitary
from qpmc_bridge.circuit.gates import Gate


class Fusion:
    """Each run of gates on one qubit becomes a gate, and so does each run on a pair of qubits.

    A run on a pair starts and ends with a two-qubit gate. So a diagonal gate stays diagonal, whatever is beside it.
    """

    def __init__(self, operations: Iterable[Operation]) -> None:
        self.error = 0.0
        self._runs: list[list[Unitary] | Operation] = []
        self._waiting: dict[int, list[Unitary]] = {}  # the last gates on each qubit alone
        self._open: dict[int, list[Unitary]] = {}  # the run on a pair that came before those
        for operation in operations:
            self._add(operation)
        self._runs += self._waiting.values()
        self.operations = [self._joined(run) if isinstance(run, list) else run for run in self._runs]

    def _add(self, operation: Operation) -> None:
        qubits, _ = wires_of(operation)
        gate = operation.unitary if isinstance(operation, Apply) and operation.guard is ex.TRUE else None
        if gate and len(qubits) == 1:
            self._waiting.setdefault(qubits[0], []).append(gate)
            return
        before = [self._waiting.pop(qubit) for qubit in qubits if qubit in self._waiting]
        runs = [self._open.pop(qubit, None) for qubit in qubits]
        if gate is None or len(qubits) != 2:
            self._runs += [*before, operation]
            return
        run = runs[0]
        if run is not None and run is runs[1]:
            run += [*(earlier for each in before for earlier in each), gate]
        else:
            run = [gate]
            self._runs += [*before, run]
        self._open |= dict.fromkeys(qubits, run)

    def _joined(self, run: list[Unitary]) -> Apply:
        if len(run) == 1:
            return Apply(run[0])
        qubits = run[0].qubits
        matrix = dense.product(run, qubits)
        rounding = np.abs(matrix) < SNAP
        self.error += 2 * (GATE_ROUNDING * len(run) + float(np.abs(matrix[rounding]).sum()))
        matrix[rounding] = 0
        return Apply(Unitary(Gate("", matrix), qubits, (), run[0].place))
