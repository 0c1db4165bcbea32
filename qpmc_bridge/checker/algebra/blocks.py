"""Fuses gates into blocks on two wires, and undoes routing by turning swaps into a renaming of wires.

A compiler rewrites the gates inside a block, but seldom the blocks themselves, so a circuit and its compiled form
come out nearly alike.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qpmc_bridge.checker.thresholds import ALIKE, GATE_ROUNDING, LOCAL_BLOCK, ROUGHLY_ALIKE
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.dag import Controls, Unitary
from qpmc_bridge.circuit.gates import Gate, Matrix, Symbolic
from qpmc_bridge.errors import Place

_ONE = np.eye(2, dtype=complex)
_SWAPPED = np.array([0, 2, 1, 3])
# For a block and for the swapped block: the order of entries that gives a row to each wire, and a column to the other.
_BY_WIRE = np.arange(16).reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
_BY_WIRE_BOTH_WAYS = np.array([_BY_WIRE, np.arange(16).reshape(4, 4)[_SWAPPED].ravel()[_BY_WIRE]])


class Obstacle(NamedTuple):
    """Something that is no gate, such as a measurement. No gate is moved past it, and it becomes a block alone."""

    number: int
    qubits: tuple[int, ...]


@dataclass(eq=False, slots=True)
class Block:
    """A matrix on one or two wires, or one wider gate as it was."""

    matrix: Matrix
    targets: tuple[int, ...]
    controls: Controls
    places: list[Place]  # of the gates in it
    is_settled: bool = True
    symbolic: Symbolic | None = None  # of a gate with a free parameter, which is never fused
    obstacle: int | None = None  # its number

    @property
    def is_a_pair(self) -> bool:
        """Whether more gates on its two wires can join it."""
        return len(self.wires) == 2 and not self.symbolic and self.obstacle is None

    @property
    def wires(self) -> tuple[int, ...]:
        return (*[wire for wire, _ in self.controls], *self.targets) if self.controls else self.targets


class Blocks:
    """The circuit is `blocks`, and then each wire's `last` gate. What was to end on wire n ends on `wire_of[n]`."""

    def __init__(self, gates: Sequence[Unitary | Obstacle], width: int, keeps_swaps: bool = False) -> None:
        self._keeps_swaps = keeps_swaps
        self.wire_of = list(range(width))
        self.rounded = GATE_ROUNDING * len(gates)
        self.moved = 0.0
        self._order: dict[Block, None] = {}
        self._stacks: dict[int, list[Block]] = defaultdict(list)  # the blocks on each wire
        self._pending: dict[int, tuple[Matrix, list[Place]]] = {}  # one-qubit gates that wait for a block
        self._holder = list(range(width))  # the inverse of `wire_of`
        self._matrices: dict[tuple[Gate, tuple[int, ...]], Matrix] = {}
        for gate in gates:
            if isinstance(gate, Obstacle):
                self._make_way(gate.qubits)
                self._push(
                    Block(
                        _ONE,
                        tuple(self.wire_of[qubit] for qubit in gate.qubits),
                        (),
                        [],
                        obstacle=gate.number,
                    )
                )
            else:
                self._add(gate)
        for block in reversed(list(self._order)):
            if not block.is_settled:
                self._settle(block)
        self.blocks = list(self._order)
        self.last = {
            wire: Block(matrix, (wire,), (), places) for wire, (matrix, places) in self._pending.items()
        }

    def within_cone(self, wires: Iterable[int]) -> list[Block]:
        """All that these wires depend on, their last gates included."""
        live = set(wires)
        kept = [self.last[wire] for wire in live if wire in self.last]
        for block in reversed(self.blocks):
            if not live.isdisjoint(block.wires):
                live.update(block.wires)
                kept.append(block)
        return kept[::-1]

    def _add(self, gate: Unitary) -> None:
        qubits = gate.qubits
        if len(qubits) == 1 and not gate.gate.symbolic:
            self._wait(self.wire_of[qubits[0]], self._matrix(gate), [gate.place])
        elif len(qubits) == 2 and not gate.gate.symbolic:
            self._add_pair(qubits, self._matrix(gate), gate.place)
        elif qubits:
            self._make_way(qubits)
            controls = tuple((self.wire_of[qubit], value) for qubit, value in gate.controls)
            targets = tuple(self.wire_of[qubit] for qubit in gate.targets)
            self._push(Block(gate.gate.matrix, targets, controls, [gate.place], symbolic=gate.gate.symbolic))

    def _make_way(self, qubits: tuple[int, ...]) -> None:
        """For a block that is fused with nothing."""
        while any(self._settle_top(self.wire_of[qubit]) for qubit in qubits):
            pass
        for wire in (self.wire_of[qubit] for qubit in qubits):
            if wire in self._pending:
                matrix, places = self._pending.pop(wire)
                self._push(Block(matrix, (wire,), (), places))

    def _matrix(self, gate: Unitary) -> Matrix:
        if not gate.controls:
            return gate.gate.matrix
        key = gate.gate, tuple(value for _, value in gate.controls)
        if key not in self._matrices:
            self._matrices[key] = dense.product([gate], gate.qubits)
        return self._matrices[key]

    def _wait(self, wire: int, matrix: Matrix, places: list[Place]) -> None:
        if wire in self._pending:
            earlier, before = self._pending[wire]
            before += places
            self._pending[wire] = matrix.dot(earlier), before
        else:
            self._pending[wire] = matrix, places

    def _add_pair(self, qubits: tuple[int, ...], matrix: Matrix, place: Place) -> None:
        while True:
            a, b = self.wire_of[qubits[0]], self.wire_of[qubits[1]]
            top = self._stacks[a][-1] if self._stacks[a] else None
            is_same = top is not None and top.is_a_pair and self._stacks[b][-1:] == [top]
            if is_same or not (self._settle_top(a) or self._settle_top(b)):
                break
        places = [place]
        if a in self._pending or b in self._pending:
            (first, before_a), (second, before_b) = (self._pending.pop(wire, (_ONE, [])) for wire in (a, b))
            matrix, places = matrix.dot(kron(first, second)), [*before_a, *before_b, place]
        if top and is_same:
            aligned = matrix if top.targets == (a, b) else matrix[_SWAPPED][:, _SWAPPED]
            top.matrix, top.is_settled = aligned.dot(top.matrix), False
            top.places += places
        else:
            self._push(Block(matrix, (a, b), (), places, is_settled=False))

    def _push(self, block: Block) -> None:
        self._order[block] = None
        for wire in block.wires:
            self._stacks[wire].append(block)

    def _settle_top(self, wire: int) -> bool:
        stack = self._stacks[wire]
        return bool(stack) and not stack[-1].is_settled and self._settle(stack[-1])

    def _settle(self, block: Block) -> bool:
        """Takes a swap out of a finished block, and dissolves it if it then entangles nothing. Says if it changed."""
        block.is_settled = True
        both_ways = block.matrix.ravel()[_BY_WIRE_BOTH_WAYS]
        overlaps = (both_ways @ both_ways.conj().swapaxes(1, 2)).view(float)
        as_it_is, swapped = (overlaps * overlaps).sum(axis=(1, 2)).tolist()  # 16 where it entangles nothing
        if self._keeps_swaps:
            swapped = 0
        is_swap: bool = swapped > as_it_is + ROUGHLY_ALIKE
        a, b = block.targets
        if is_swap:
            block.matrix = block.matrix[_SWAPPED]
            self._holder[a], self._holder[b] = self._holder[b], self._holder[a]
            self.wire_of[self._holder[a]], self.wire_of[self._holder[b]] = a, b
            waiting = {new: self._pending.pop(old) for old, new in ((a, b), (b, a)) if old in self._pending}
            self._pending.update(waiting)
        if max(as_it_is, swapped) < 16 - ALIKE:
            return is_swap
        first, second, error = nearest_product(block.matrix)
        if error > LOCAL_BLOCK:
            return is_swap
        self.moved += error
        del self._order[block]
        for wire, matrix in ((a, first), (b, second)):
            self._stacks[wire].pop()
            later = self._pending.pop(wire, None)
            self._pending[wire] = matrix, list(block.places[-_REMEMBERED:])
            if later:
                self._wait(wire, *later)
        return True


_REMEMBERED = 32  # places of a dissolved block, which would else double along a chain of swaps


def kron(first: Matrix, second: Matrix) -> Matrix:
    """Of two one-qubit matrices. It is many times quicker than numpy's."""
    return (first[:, None, :, None] * second[None, :, None, :]).reshape(4, 4)


def nearest_product(matrix: Matrix) -> tuple[Matrix, Matrix, float]:
    """Two one-qubit gates whose product is near a two-qubit unitary, and a bound on how near."""
    table = matrix.ravel()[_BY_WIRE]
    second = table[np.abs(table).sum(axis=1).argmax()]
    second = second * np.sqrt(2 / np.vdot(second, second).real)
    first = table.dot(second.conj()) / 2
    rest = table - first[:, None] * second
    return first.reshape(2, 2), second.reshape(2, 2), float(np.sqrt(np.vdot(rest, rest).real))
