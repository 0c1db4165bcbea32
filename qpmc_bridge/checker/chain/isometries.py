"""Two programs as unitary circuits whose wires are paired at both ends."""

import copy
import weakref
from collections.abc import Sequence
from typing import NamedTuple

from qpmc_bridge.backend.qmc import QMC
from qpmc_bridge.checker.algebra.blocks import Blocks
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.deferral import Deferred
from qpmc_bridge.checker.chain.ends import Ends
from qpmc_bridge.checker.chain.light_cone import light_cone
from qpmc_bridge.checker.chain.unrolling import Operation, unrolled
from qpmc_bridge.checker.chain.unrouting import Unrouted, is_dynamic
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Unitary
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import Place


class Isometry(NamedTuple):
    """Wires that are not free start at 0, and those that are no output are traced out."""

    gates: list[Unitary]
    width: int
    free: list[int]
    fused: dict[tuple[tuple[Unitary, ...], int], Blocks] | None = None  # what its chain last came to

    def blocks(self) -> Blocks:
        """Several methods start from the same blocks, which take long to make. The caller must not change one."""
        key, known = (tuple(self.gates), self.width), {} if self.fused is None else self.fused
        if (found := known.get(key)) is None:
            known.clear()
            found = known[key] = Blocks(self.gates, self.width)
        own = copy.copy(found)
        own.blocks, own.last = list(found.blocks), dict(found.last)
        return own


_fused: weakref.WeakKeyDictionary[QMC, dict[tuple[tuple[Unitary, ...], int], Blocks]] = (
    weakref.WeakKeyDictionary()
)


class Output(NamedTuple):
    """A wire of each program that counts. If they are measured, only their values do."""

    wires: tuple[int, int]
    is_measured: bool
    name: str
    places: tuple[Place | None, Place | None] = None, None  # of the measurements that give a result


class Isometries(NamedTuple):
    """Whether each assertion fails is one more output. If both programs have assertions, that may tell apart runs
    which both just fail to end. Then the circuits' distance only bounds the programs', and `is_exact` is false."""

    sides: tuple[Isometry, Isometry]
    outputs: list[Output]
    is_exact: bool
    twins: Sequence[tuple[int, int]] = ()  # wires that start at 0, and are guessed to do the same in both


def isometries(a: ComparedProgram, b: ComparedProgram) -> Isometries:
    return _paired(a, b, Wires(a), Wires(b))


def unrouted_isometries(a: ComparedProgram, b: ComparedProgram) -> tuple[Isometries, float] | None:
    """For dynamic circuits, and else None. Also how far the two have been moved, in all."""
    lines = [unrolled(side.qmc).operations for side in (a, b)]
    if not any(map(is_dynamic, lines)):
        return None
    first, second = (
        Unrouted(line, len(side.qmc.qubits), side.inputs.free)
        for line, side in zip(lines, (a, b), strict=True)
    )
    a, b = (
        side._replace(outputs=[end._replace(qubit=own.wire_of[end.qubit]) for end in side.outputs])
        for side, own in ((a, first), (b, second))
    )
    one, other = Wires(a, first.operations), Wires(b, second.operations)
    pair = _paired(a, b, one, other)
    twins = [
        twin
        for x, y in zip(a.inputs.free, b.inputs.free, strict=True)
        for twin in zip(one.deferred.homes[x], other.deferred.homes[y], strict=False)
    ]
    return pair._replace(twins=twins), first.error + second.error


def _paired(a: ComparedProgram, b: ComparedProgram, first: "Wires", second: "Wires") -> Isometries:
    names = [name for name, _ in a.bits] + ["a failed assertion"] * max(len(first.checks), len(second.checks))
    for side in (first, second):
        side.record([*side.bits, *side.checks, *[ex.FALSE] * len(names)][: len(names)])
    outputs = [
        Output((x, y), True, name) for x, y, name in zip(first.records, second.records, names, strict=True)
    ]
    for at, (one_bit, other_bit) in enumerate(zip(first.bits, second.bits, strict=True)):
        places = first.deferred.places.get(one_bit), second.deferred.places.get(other_bit)
        outputs[at] = outputs[at]._replace(places=places)
    for one, other in zip(a.outputs, b.outputs, strict=True):
        x, y = first.deferred.wire_of[one.qubit], second.deferred.wire_of[other.qubit]
        are_measured = x in first.deferred.measured and y in second.deferred.measured
        if not are_measured or first.records.get(x) != second.records.get(y):
            outputs.append(Output((first.released(one.qubit), second.released(other.qubit)), False, one.name))
        elif x not in first.records:
            outputs.append(Output((x, y), True, one.name))
    return Isometries((first.isometry(), second.isometry()), outputs, not (first.checks and second.checks))


class Wires:
    """One program with its measurements deferred."""

    def __init__(self, side: ComparedProgram, line: list[Operation] | None = None) -> None:
        self._side = side
        self._place = Place(side.qmc.name)
        done, self.bits, _ = Ends.of(side.qmc, [bit for _, bit in side.bits])
        tests = done.args if done.op == "and" else (done,)
        self.checks = [ex.negate(test) for test in tests if test is not ex.TRUE]
        operations, _ = light_cone(
            side.inputs, [done, *self.bits], [output.qubit for output in side.outputs], line
        )
        self.deferred = Deferred(
            operations, len(side.qmc.qubits), side.inputs.free, always_moves=line is not None
        )
        self.records: dict[int, int] = {}  # the number of the bit that each wire holds

    def record(self, bits: list[Expr]) -> None:
        """Gives each a wire of its own."""
        for number, bit in enumerate(bits):
            wire = self.deferred.results[bit] if isinstance(bit, Variable) else None
            if wire is None or wire in self.records:
                wire = self.deferred.computed(bit, self._place)
            self.records[wire] = number

    def released(self, qubit: int) -> int:
        self.deferred.release(qubit, self._place)
        return self.deferred.wire_of[qubit]

    def isometry(self) -> Isometry:
        fused = _fused.setdefault(self._side.qmc, {})
        return Isometry(self.deferred.gates, self.deferred.width, self._side.inputs.free, fused)
