"""A line of operations as a network.

Each qubit has two indices, a ket and a bra, as in a density matrix. An operation is its Kraus operators on the kets and
their conjugates on the bras, with an index between them that numbers the operators. A qubit on which it is diagonal
keeps its indices. A measurement makes the two one index, which is then the result.
"""

import functools
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker.chain.operators import SWAP, matrices_of
from qpmc_bridge.checker.chain.unrolling import Apply, Measure, Operation, Reset, ways_of, wires_of
from qpmc_bridge.checker.methods.network.conditions import Conditions
from qpmc_bridge.checker.methods.network.tensors import Array, Network
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Unitary

_KET, _BRA = _SIDES = 0, 1

Control = tuple[int, int]  # an index, and the value on which it fires


class Circuit:
    """Every qubit that is not free starts at 0. `inputs` has the ket and the bra on which each free one starts."""

    def __init__(self, operations: Iterable[Operation], free: Sequence[int], work: Work) -> None:
        self.network = Network()
        self.conditions = Conditions(self.network, work)
        self.inputs = [[self.network.index() for _ in _SIDES] for _ in free]
        self._wires = {qubit: list(pair) for qubit, pair in zip(free, self.inputs, strict=True)}
        for operation in operations:
            work.place = operation.place
            self._add(operation)
        work.place = None

    def close(self, factors: Iterable[Factor] = ()) -> None:
        """Takes the trace with these factors, and with the identity on the other qubits."""
        for gate, targets, _ in factors:
            self._act(gate.matrix[None], targets, [], sides=[_KET])
        for pair in self._wires.values():
            self.network.identify(*pair)

    def _wire(self, qubit: int) -> list[int]:
        if qubit not in self._wires:
            self.network.fix(zero := self.network.index(), 0)
            self._wires[qubit] = [zero, zero]
        return self._wires[qubit]

    def _add(self, operation: Operation) -> None:
        guard = [] if operation.guard is ex.TRUE else [self.conditions.where(operation.guard)]
        if isinstance(operation, Apply):
            self._gate(operation.unitary, guard)
        elif isinstance(operation, Measure) and not guard:
            self.network.identify(*self._wire(operation.qubit))
            self.conditions.record(operation.result, self._wire(operation.qubit)[_KET])
        elif isinstance(operation, Reset) and not guard:
            self.network.identify(*self._wire(operation.qubit))
            del self._wires[operation.qubit]
        else:
            qubits, kraus, ways = matrices_of(ways_of(operation))
            number = self._act(kraus, qubits, guard)
            for at, result in enumerate(wires_of(operation)[1]):
                self.conditions.record(result, index := self.network.index())
                self.network.add(np.eye(2)[np.array(ways) >> at & 1], [number, index])

    def _gate(self, unitary: Unitary, guard: list[Control]) -> None:
        gate, targets, controls, _ = unitary
        if not guard and not controls and len(targets) == 2 and np.array_equal(gate.matrix, SWAP):
            a, b = targets
            self._wires[a], self._wires[b] = self._wire(b), self._wire(a)
            return
        for side in _SIDES:
            fires = guard + [(self._wire(qubit)[side], value) for qubit, value in controls]
            self._act(gate.matrix[None], targets, fires, [side])

    def _act(
        self, kraus: Array, qubits: Sequence[int], controls: list[Control], sides: Sequence[int] = _SIDES
    ) -> int:
        """Returns the index that numbers the operators. Where a control does not fire, that is 0."""
        while len(controls) > 2:
            controls = [self._both(*controls[:2]), *controls[2:]]
        array, is_moved = _tensor(kraus.tobytes(), kraus.shape, tuple([value for _, value in controls]))
        number = self.network.index()
        if len(kraus) == 1:
            self.network.fix(number, 0)
        for side in sides:
            before = [self._wire(qubit)[side] for qubit in qubits]
            after = []
            for qubit in itertools.compress(qubits, is_moved):
                self._wires[qubit][side] = self.network.index()
                after.append(self._wires[qubit][side])
            indices = [*(index for index, _ in controls), number, *after, *before]
            self.network.add(array.conj() if side == _BRA else array, indices)
        return number

    def _both(self, first: Control, second: Control) -> Control:
        holds = np.zeros((2, 2), int)
        holds[first[1], second[1]] = 1
        self.network.add(np.eye(2)[holds], [first[0], second[0], index := self.network.index()])
        return index, 1


@functools.lru_cache(maxsize=2**10)
def _tensor(entries: bytes, shape: tuple[int, ...], polarities: tuple[int, ...]) -> tuple[Array, list[bool]]:
    """By control, operator, output and input. A qubit on which it is diagonal has no output, and is not moved."""
    count, size, _ = shape
    table = np.zeros((*[2] * len(polarities), *shape), complex)
    table[..., 0, :, :] = np.eye(size)
    table[polarities] = np.frombuffer(entries, complex).reshape(shape)
    width = size.bit_length() - 1
    changed = int(np.bitwise_or.reduce(np.bitwise_xor(*np.nonzero(table)[-2:]), initial=0))
    is_moved = [bool(changed >> at & 1) for at in reversed(range(width))]
    leading, inputs = list(range(len(polarities) + 1)), [30 + at for at in range(width)]
    outputs = [10 + at if is_moved[at] else inputs[at] for at in range(width)]
    table = table.reshape(*[2] * len(polarities), count, *[2] * 2 * width)
    array = np.einsum(
        table, leading + outputs + inputs, leading + list(itertools.compress(outputs, is_moved)) + inputs
    )
    return (array if array.imag.any() else array.real).copy(), is_moved
