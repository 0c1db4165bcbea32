"""Three ways to describe a circuit without the names of its qubits, each blind to one kind of rewriting.

In a sketch, node n is wire n at the start, and node ~n is wire n at the end.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.algebra.blocks import Block, Blocks
from qpmc_bridge.checker.algebra.pauli import Frame, Pauli
from qpmc_bridge.checker.chain.isometries import Isometry
from qpmc_bridge.checker.methods.rotations.product import Left, Product
from qpmc_bridge.checker.renaming.matching import Item, Sketch
from qpmc_bridge.checker.thresholds import ROUGHLY_ALIKE
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import dense, gates
from qpmc_bridge.circuit.dag import Unitary
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import LimitError

_FIRST_BLOCKS = 12  # of each wire. Later ones have drifted too far if anything was rewritten.
_FIRST_ROTATIONS = 30  # for each wire
_WIDEST_BLOCK = 8  # qubits
_MOST_SIMULATED = 16  # qubits
_TOO_LONG = "the search for a renaming takes too long"

# Two states that no usual gate treats specially.
_USUAL_STATE = gates.standard("u", 1.1, 0.7, 0).matrix[:, 0]
_MARKED_STATE = gates.standard("u", 2.3, 2.1, 0).matrix[:, 0]
_ZERO = np.array([1, 0], complex)
_X = gates.standard("x")
_TOFFOLI = "h c, x bc, tdg c, x ac, t c, x bc, tdg c, x ac, t b, t c, h c, x ab, t a, tdg b, x ab"


class Wiring(NamedTuple):
    """A circuit, the wires on which its remaining qubits end, and the number of the result that a wire holds."""

    isometry: Isometry
    ends: list[int]
    records: dict[int, int]
    measured: set[int]

    def sketch(self, items: Sequence[Item]) -> Sketch:
        results = [Item(("result", number), [(~wire, "")]) for wire, number in self.records.items()]
        return Sketch([self.isometry.free, [~wire for wire in self.ends]], [*items, *results])

    @property
    def observed(self) -> list[int]:
        return list(dict.fromkeys([*self.ends, *self.records]))

    def start(self, wire: int) -> Matrix:
        return _USUAL_STATE if wire in self.isometry.free else _ZERO


def by_blocks(wiring: Wiring, work: Work) -> Sketch:
    """Blind to routing and to a change of basis gates.

    Each qubit is followed as a pure state of its own, and a block is known by how much it would entangle them. That
    does not change when a one-qubit gate moves from one block to the next.
    """
    blocks = _blocks(wiring, work)
    states = [wiring.start(wire) for wire in range(wiring.isometry.width)]
    seen: Counter[int] = Counter()
    items = []
    for block in [*blocks.blocks, *blocks.last.values()]:
        work.spend(100, _TOO_LONG)
        lengths = _pass_through(block, states)
        if len(block.wires) > 1 and min(seen[wire] for wire in block.wires) < _FIRST_BLOCKS:
            items.append(Item("block", list(zip(block.wires, lengths, strict=True))))
        seen.update(block.wires)
    meetings = Counter(
        pair
        for block in blocks.blocks
        for pair in itertools.combinations(sorted(block.wires[:_WIDEST_BLOCK]), 2)
    )
    items += [Item("meet", [(x, ""), (y, "")]) for x, y in meetings]
    for end in wiring.observed:
        wire = blocks.wire_of[end]
        state = _described(np.outer(states[wire], states[wire].conj()), end in wiring.measured)
        items += [Item(label, [(wire, "start"), (~end, "end")]) for label in ("wire", state)]
    return wiring.sketch(items)


def _blocks(wiring: Wiring, work: Work) -> Blocks:
    work.spend(10 * len(wiring.isometry.gates), _TOO_LONG)
    return Blocks(
        [part for gate in wiring.isometry.gates for part in _as_compiled(gate)], wiring.isometry.width
    )


def _as_compiled(gate: Unitary) -> list[Unitary]:
    """A Toffoli gate as the six CNOTs that nearly every compiler makes of it, so that both have the same blocks."""
    if [value for _, value in gate.controls] != [1, 1] or not np.array_equal(gate.gate.matrix, _X.matrix):
        return [gate]
    wire = dict(zip("abc", gate.qubits, strict=True))
    return [
        Unitary(gates.standard(name), (wire[on[-1]],), tuple((wire[each], 1) for each in on[:-1]), gate.place)
        for name, on in map(str.split, _TOFFOLI.split(", "))
    ]


def _pass_through(block: Block, states: list[Matrix]) -> list[float]:
    """Moves each state to the nearest one after the block. Returns how pure each would truly be."""
    wires = block.wires
    if len(wires) > _WIDEST_BLOCK:
        return [1] * len(wires)
    tensor = functools.reduce(np.multiply.outer, [states[wire] for wire in wires]).copy()
    _act(tensor, block, wires)
    weights, vectors = np.linalg.eigh([_reduced(tensor, axis) for axis in range(len(wires))])
    for wire, own in zip(wires, vectors, strict=True):
        states[wire] = own[:, 1]
    return list(weights[:, 1].round(4).tolist())


def _act(tensor: Matrix, block: Block, wires: Sequence[int]) -> None:
    controls = [(wires.index(wire), value) for wire, value in block.controls]
    dense.act(tensor, block.matrix, [wires.index(wire) for wire in block.targets], controls)


def _reduced(tensor: Matrix, axis: int) -> Matrix:
    table = np.moveaxis(tensor, axis, 0).reshape(2, -1)
    return table @ table.conj().T


def _described(state: Matrix, is_measured: bool, digits: int = 3) -> Hashable:
    """A compiler may change the phases before a measurement."""
    parts = [state[0, 0].real] if is_measured else [state[0, 0].real, state[0, 1].real, state[0, 1].imag]
    return tuple(round(float(part), digits) + 0.0 for part in parts)


def by_rotations(wiring: Wiring, work: Work) -> Sketch:
    """Blind to how the Clifford gates are arranged. A rotation is known by its angle and its axis at the start."""
    width = wiring.isometry.width
    product = Product(width, 0, work)
    product.run(wiring.isometry.gates, {wire: wire for wire in range(width)}, 0, backwards=False)
    frame = Frame(width)
    rotations = list(_standardised(list(product.rotations.values()), frame, work))
    items = [
        Item(round(angle, 3), [(wire, _letter(axis, wire)) for wire in pauli.ones(axis.support)])
        for axis, angle in rotations[: _FIRST_ROTATIONS * width]
    ]
    for end in wiring.observed:
        kinds = [product.frame.z_images] + ([] if end in wiring.measured else [product.frame.x_images])
        for kind, images in enumerate(kinds):
            image = frame.pulled_back(images[end], range(width))
            members = [(wire, _letter(image, wire)) for wire in pauli.ones(image.support)]
            items.append(Item(("end", kind, pauli.is_negative(image)), [(~end, "end"), *members]))
    return wiring.sketch(items)


def _standardised(rotations: list[Left], frame: Frame, work: Work) -> Iterator[tuple[Pauli, float]]:
    """An eighth of a turn back is one forwards and a Clifford gate, which goes into the frame."""
    wires = range(len(frame.x_images))
    for left in rotations:
        work.spend(len(wires), _TOO_LONG)
        axis = frame.pulled_back(left.axis, wires)
        axis, angle = axis.plain, -left.angle if pauli.is_negative(axis) else left.angle
        if angle < ROUGHLY_ALIKE - math.pi / 4:
            frame.turn(axis, -1)
            angle += math.pi / 2
        yield axis, angle


def _letter(operator: Pauli, wire: int) -> str:
    return "IXZY"[(operator.xs >> wire & 1) + 2 * (operator.zs >> wire & 1)]


def by_both(wiring: Wiring, work: Work) -> Sketch:
    """Where a compiler has spoilt some of the blocks and some of the rotations."""
    kinds, items = by_blocks(wiring, work)
    return Sketch(kinds, [*items, *by_rotations(wiring, work).items])


def by_simulation(wiring: Wiring, work: Work) -> Sketch:
    """Blind to all rewriting, but only for few qubits. All inputs start alike but one, and each output is looked at."""
    blocks = _blocks(wiring, work)
    every = [*blocks.blocks, *blocks.last.values()]
    active = sorted({wire for block in every for wire in block.wires})
    if len(active) > _MOST_SIMULATED:
        raise LimitError("there are too many qubits to simulate")
    marked = [wire for wire in active if wire in wiring.isometry.free]
    work.spend(len(marked) * len(every) * (15 + 2 ** len(active) / 100), _TOO_LONG)
    axis_of = {end: active.index(wire) for end in wiring.observed if (wire := blocks.wire_of[end]) in active}
    items = [
        Item("idle", [(blocks.wire_of[end], "start"), (~end, "end")])
        for end in wiring.observed
        if end not in axis_of
    ]
    for mark in marked:
        starts = [_MARKED_STATE if wire == mark else wiring.start(wire) for wire in active]
        tensor = functools.reduce(np.multiply.outer, starts).copy()
        for block in every:
            _act(tensor, block, active)
        for end, axis in axis_of.items():
            state = _reduced(tensor, axis)
            descriptions = [_described(state, end in wiring.measured, digits) for digits in (3, 6)]
            items += [Item(label, [(mark, "start"), (~end, "end")]) for label in descriptions]
    return wiring.sketch(items)
