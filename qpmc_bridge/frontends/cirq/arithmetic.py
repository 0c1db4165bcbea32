"""An `ArithmeticGate` that is too wide for a matrix, as small permutation matrices under controls."""

from collections.abc import Iterator
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

from qpmc_bridge import limits
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.dag import Controls, Unitary
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import BridgeError, Place

Table = NDArray[np.intp]  # the image of each basis state, in which the first qubit is the most significant


def is_plain(gate: Any) -> bool:
    """Whether its `apply` says all that it does."""
    kind: Any = type(gate)
    return (
        isinstance(gate, cirq.ArithmeticGate)
        and kind._apply_unitary_ is cirq.ArithmeticGate._apply_unitary_
        and not hasattr(gate, "_unitary_")
    )


def decomposed(gate: cirq.ArithmeticGate, qubits: tuple[int, ...], place: Place) -> list[Unitary]:
    width = len(qubits)
    what = f"this arithmetic gate must be worked out for all 2^{width} values of its qubits"
    limits.require("operations", 1 << width, what, place)
    # Cirq moves each entry of a vector to its image, so a vector of indices comes back as the inverse table.
    indices = np.arange(1 << width, dtype=float).reshape([2] * width)
    arguments = cirq.ApplyUnitaryArgs(indices, np.full_like(indices, -1), range(width))
    sources = cirq.apply_unitary(gate, arguments).ravel()
    if sources.min() < 0:
        cause = "this arithmetic gate takes two values to the same one, so it is not unitary"
        raise BridgeError(f"{cause}; make its `apply` reversible", place)
    synthesis = _Synthesis(type(gate).__name__.strip("_"), place)
    return list(synthesis.run(np.argsort(sources), qubits, ()))


class _Synthesis:
    def __init__(self, name: str, place: Place) -> None:
        self._name, self._place = name, place
        self._gates: dict[bytes, Gate] = {}
        self._bytes = 0

    def run(self, table: Table, qubits: tuple[int, ...], controls: Controls) -> Iterator[Unitary]:
        changed = _changed_bits(table)
        if not changed:
            return
        if kept := changed ^ (len(table) - 1):
            yield from self._by_control(table, kept.bit_length() - 1, qubits, controls)
        elif len(qubits) <= limits.value("matrix_qubits"):
            yield Unitary(self._gate(table), qubits, controls, self._place)
        else:
            for factor in _round_the_last_qubit(table):
                yield from self.run(factor, qubits, controls)

    def _by_control(
        self, table: Table, bit: int, qubits: tuple[int, ...], controls: Controls
    ) -> Iterator[Unitary]:
        """A qubit that keeps its value is a control: do what 0 asks for in any case, and the difference where it is 1.

        In a sum or a modular power that difference is one fixed step, so each control costs one gate.
        """
        at = len(qubits) - 1 - bit
        rest = qubits[:at] + qubits[at + 1 :]
        without = (table >> (bit + 1) << bit) | (table & ((1 << bit) - 1))
        zero, one = (without.reshape(-1, 2, 1 << bit)[:, value].ravel() for value in (0, 1))
        if not _changed_bits(one):
            yield from self.run(zero, rest, (*controls, (qubits[at], 0)))
            return
        difference = np.empty_like(one)
        difference[zero] = one
        yield from self.run(zero, rest, controls)
        yield from self.run(difference, rest, (*controls, (qubits[at], 1)))

    def _gate(self, table: Table) -> Gate:
        if len(table) == 2:
            return gates.standard("x")
        if (key := table.tobytes()) not in self._gates:
            self._bytes += 16 * len(table) ** 2
            limits.reserve(self._bytes, "this arithmetic gate", self._place)
            matrix = np.zeros((len(table), len(table)), complex)
            matrix[table, np.arange(len(table))] = 1
            self._gates[key] = Gate(self._name, matrix)
        return self._gates[key]


def _changed_bits(table: Table) -> int:
    return int(np.bitwise_or.reduce(table ^ np.arange(len(table))))


def _round_the_last_qubit(table: Table) -> tuple[Table, Table, Table]:
    """Three factors, in the order of time. The outer two change only the last qubit, and the middle one keeps it.

    Each state gets a value for that qubit to have in between. Two states that differ only in that qubit need
    different values, and so do two whose images differ only there. These pairs form even cycles, so values can
    alternate along them, as in a Benes network.
    """
    images, sources = table.tolist(), np.argsort(table).tolist()
    between = [-1] * len(images)
    for state in range(0, len(images), 2):
        while between[state] < 0:
            between[state], between[state ^ 1] = 0, 1
            state = sources[images[state ^ 1] ^ 1]
    first = np.arange(len(table)) & ~1 | np.array(between)
    halfway = table & ~1 | np.array(between)
    middle, last = np.empty_like(table), np.empty_like(table)
    middle[first], last[halfway] = halfway, table
    return first, middle, last
