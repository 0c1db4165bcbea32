"""Undoes the routing of a dynamic circuit, before its measurements are deferred.

Deferral moves a qubit to a new wire when a gate follows its measurement or reset. The gates of a swap would then no
longer stand on the same two wires, and could not be seen as a swap. So swaps are taken out first.
"""

import heapq
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker.algebra.blocks import Block, Blocks, Obstacle, kron
from qpmc_bridge.checker.chain.operators import renamed
from qpmc_bridge.checker.chain.unrolling import Apply, Measure, Noise, Operation, Reset, wires_of
from qpmc_bridge.checker.thresholds import LOCAL_BLOCK, ROUGHLY_ALIKE
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Unitary, Wire
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.gates import Gate, Matrix, standard
from qpmc_bridge.errors import Place

_ONE = np.eye(2, dtype=complex)


def is_dynamic(operations: Sequence[Operation]) -> bool:
    """Whether a gate has a condition, or follows a measurement, a reset or noise."""
    used: set[int] = set()
    disturbed: set[int] = set()
    for operation in operations:
        qubits = wires_of(operation)[0]
        if not isinstance(operation, Apply):
            disturbed.update(used.intersection(qubits))
        elif operation.guard is not ex.TRUE or not disturbed.isdisjoint(qubits):
            return True
        else:
            used.update(qubits)
    return False


class Unrouted:
    """Qubit n ends as qubit `wire_of[n]` of the new `operations`, whose channel is within `error` of the old."""

    def __init__(self, operations: Sequence[Operation], width: int, free: Sequence[int]) -> None:
        self.error = 0.0
        self._width = width
        others: list[Operation] = []
        steps: list[Unitary | Obstacle] = []
        for operation in self._with_branches_fused(operations):
            if isinstance(operation, Apply) and operation.guard is ex.TRUE:
                steps.append(operation.unitary)
            else:
                steps.append(Obstacle(len(others), tuple(wires_of(operation)[0])))
                others.append(operation)
        blocks = self._blocks(steps)
        self.wire_of = blocks.wire_of
        unrouted: list[Operation] = [
            Apply(self._gate(block))
            if block.obstacle is None
            else _moved(others[block.obstacle], block.targets)
            for block in [*blocks.blocks, *blocks.last.values()]
        ]
        self.operations = _in_standard_order(list(filter(_does_something, unrouted)), free)

    def _blocks(self, steps: Sequence[Unitary | Obstacle], keeps_swaps: bool = False) -> Blocks:
        blocks = Blocks(steps, self._width, keeps_swaps)
        self.error += blocks.rounded + blocks.moved
        return blocks

    def _with_branches_fused(self, operations: Sequence[Operation]) -> Iterator[Operation]:
        def condition(operation: Operation) -> Expr:
            return operation.guard if isinstance(operation, Apply) else ex.TRUE

        for guard, group in itertools.groupby(operations, condition):
            run = list(group)
            yield from (
                run if guard is ex.TRUE else self._fused([each for each in run if isinstance(each, Apply)])
            )

    def _fused(self, branch: list[Apply]) -> list[Apply]:
        """A router swaps the qubits back before the branch ends. A phase of the whole branch has no meaning."""
        blocks = self._blocks([each.unitary for each in branch])
        if swaps := _swaps_back(blocks.wire_of, branch[-1].place):  # the branch's own, which must stay in it
            gates = [self._gate(block) for block in [*blocks.blocks, *blocks.last.values()]]
            blocks = self._blocks([*gates, *swaps], keeps_swaps=True)
        last = dict(blocks.last)
        for block in reversed(blocks.blocks):
            if len(block.wires) != 2:
                break
            later = [last.pop(wire).matrix if wire in last else _ONE for wire in block.wires]
            block.matrix = kron(*later) @ block.matrix
        return [Apply(self._gate(block), branch[0].guard) for block in [*blocks.blocks, *last.values()]]

    def _gate(self, block: Block) -> Unitary:
        """With a standard phase, and with no rounding where an entry is whole. Deferral looks for exact zeros."""
        matrix = block.matrix
        if not block.controls:
            matrix = _with_standard_phase(matrix)
            whole = matrix.round()
            snapped = np.where(np.abs(matrix - whole) < LOCAL_BLOCK, whole, matrix)
            self.error += float(np.linalg.norm(matrix - snapped))
            matrix = snapped
        return Unitary(Gate("", matrix), block.targets, block.controls, block.places[-1])


def _swaps_back(wire_of: Sequence[int], place: Place) -> list[Unitary]:
    """They take what is on wire `wire_of[n]` to wire n."""
    wires, swaps = list(wire_of), []
    for goal, wire in enumerate(wires):
        if wire != goal:
            wires[wires.index(goal, goal)] = wire
            swaps.append(Unitary(standard("swap"), (goal, wire), (), place))
    return swaps


def _does_something(operation: Operation) -> bool:
    """A swap leaves the identity on the qubits that it passed through."""
    return not (isinstance(operation, Apply) and np.array_equal(operation.unitary.gate.matrix, _ONE))


def _in_standard_order(operations: list[Operation], free: Sequence[int]) -> list[Operation]:
    """Deferral puts all gates under one condition in a row, so both programs must take them in the same order.

    Those come as late as they can, and by their qubits' positions among the inputs.
    """
    position = {qubit: at for at, qubit in enumerate(free)}
    followers: list[list[int]] = [[] for _ in operations]
    waits_for, last = [], dict[Wire, int]()
    for at, operation in enumerate(operations):
        qubits, results = wires_of(operation)
        earlier = {last[wire] for wire in (*qubits, *operation.guard.variables) if wire in last}
        for number in earlier:
            followers[number].append(at)
        waits_for.append(len(earlier))
        last |= dict.fromkeys((*qubits, *results), at)

    def turn(at: int) -> tuple[list[int], int]:
        qubits = wires_of(operations[at])[0] if operations[at].guard is not ex.TRUE else ()
        return sorted(position.get(qubit, len(free)) for qubit in qubits), at

    ready, ordered = sorted(turn(at) for at, count in enumerate(waits_for) if not count), []
    while ready:
        _, at = heapq.heappop(ready)
        ordered.append(operations[at])
        for follower in followers[at]:
            waits_for[follower] -= 1
            if not waits_for[follower]:
                heapq.heappush(ready, turn(follower))
    return ordered


def _with_standard_phase(matrix: Matrix) -> Matrix:
    sizes = np.abs(matrix).ravel()
    leading = matrix.ravel()[np.argmax(sizes > sizes.max() - ROUGHLY_ALIKE)]
    return np.asarray(matrix * abs(leading) / leading)


def _moved(operation: Operation, wires: Sequence[int]) -> Operation:
    wire_of = dict(zip(wires_of(operation)[0], wires, strict=True))
    match operation:
        case Apply():
            gate, targets, controls = renamed(Factor(*operation.unitary[:3]), wire_of)
            return operation._replace(unitary=Unitary(gate, targets, controls, operation.place))
        case Measure() | Reset():
            return operation._replace(qubit=wires[0])
        case Noise():
            ways = tuple(
                (tuple(tuple(renamed(factor, wire_of) for factor in operator) for operator in kraus), weight)
                for kraus, weight in operation.ways
            )
            return operation._replace(ways=ways)
