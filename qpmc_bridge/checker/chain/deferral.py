"""A straight line of operations as unitary gates on more wires, with all measurements at the end.

A measured wire keeps its result, so its qubit moves to a copy before anything could change it. A reset takes a new
wire, a guard becomes controls, and noise becomes a gate with new wires for its environment. With the results measured
and the spare wires traced out, this is exactly the same channel.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker.chain.light_cone import completed
from qpmc_bridge.checker.chain.operators import is_diagonal, qubits_of
from qpmc_bridge.checker.chain.unrolling import Apply, Measure, Noise, Operation, Reset
from qpmc_bridge.circuit import dense, gates
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Controls, Unitary
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import LimitError, Place

_X, _SWAP = gates.standard("x"), gates.standard("swap")
_MOST_CASES = 256  # of one guard

Case = dict[Variable, int]


class Deferred:
    """Wire n starts as qubit n, and every further wire at 0.

    With `always_moves`, a qubit leaves a measured wire before any gate, even one that would not change the result,
    and a reset takes a new wire after any gate, even one that the qubit only controls. That costs wires, but does not
    depend on how the gate is written.
    """

    def __init__(
        self, operations: Iterable[Operation], qubits: int, free: Iterable[int], always_moves: bool = False
    ) -> None:
        self._always_moves = always_moves
        self.gates: list[Unitary] = []
        self.width = qubits
        self.wire_of = list(range(qubits))  # where each qubit is now
        self.results: dict[Variable, int] = {}
        self.places: dict[Expr, Place] = {}  # where each result is measured
        self.measured: set[int] = set()  # the wires that hold a result
        self.homes: list[list[int]] = [
            [] for _ in range(qubits)
        ]  # the new wires that each qubit has moved to
        self._used = set(free)  # the others are still 0
        self._dilations: dict[object, Gate] = {}
        for operation in operations:
            match operation:
                case Apply():
                    self._add(operation.unitary, operation.guard)
                case Measure():
                    self._measure(operation)
                case Reset():
                    self._reset(operation)
                case Noise():
                    self._noise(operation)

    def release(self, qubit: int, place: Place) -> None:
        """Moves the qubit off a wire that holds a result."""
        if (old := self.wire_of[qubit]) in self.measured:
            self._move(qubit)
            self._append(Unitary(_X, (self.wire_of[qubit],), ((old, 1),), place))

    def computed(self, bit: Expr, place: Place) -> int:
        """A new measured wire that holds this function of the results."""
        wire = self._new_wire()
        self._under(bit, Unitary(_X, (wire,), (), place))
        self.measured.add(wire)
        return wire

    def _move(self, qubit: int) -> None:
        self.wire_of[qubit] = self._new_wire()
        self.homes[qubit].append(self.wire_of[qubit])

    def _new_wire(self) -> int:
        self.width += 1
        return self.width - 1

    def _append(self, unitary: Unitary) -> None:
        self.gates.append(unitary)
        self._used.update(unitary.qubits if self._always_moves else unitary.targets)

    def _add(self, unitary: Unitary, guard: Expr, spare: tuple[int, ...] = ()) -> None:
        """The gate is on qubits, and before them on the `spare` wires."""
        if not self.measured and self.width == len(self.wire_of) and guard is ex.TRUE:
            self._append(unitary)
            return
        gate, targets, controls, place = unitary
        tested = {self.results[variable] for variable in guard.variables}
        for qubit in unitary.qubits:
            may_change = self._always_moves or (qubit in targets and not is_diagonal(gate))
            if may_change or self.wire_of[qubit] in tested:
                self.release(qubit, place)
        wires = (*spare, *(self.wire_of[qubit] for qubit in targets))
        self._under(
            guard, Unitary(gate, wires, tuple((self.wire_of[q], value) for q, value in controls), place)
        )

    def _under(self, guard: Expr, unitary: Unitary) -> None:
        matrix = unitary.gate.matrix
        parity = _as_parity(guard) if guard.op not in ("const", "variable") else None
        if parity and np.array_equal(matrix @ matrix, np.eye(len(matrix))):  # twice is not at all
            variables, offset = parity
            cases: Iterable[Case] = [{variable: 1} for variable in variables] + ([{}] if offset else [])
        else:
            cases = _cases(guard, unitary.place)
        for case in cases:
            if (controls := self._controls(case)) is not None:
                self._append(unitary._replace(controls=controls + unitary.controls))

    def _controls(self, case: Case) -> Controls | None:
        """None if two results of one wire would have to differ."""
        wanted = {(self.results[variable], value) for variable, value in case.items()}
        return tuple(sorted(wanted)) if len(dict(wanted)) == len(wanted) else None

    def _measure(self, measure: Measure) -> None:
        wire = self.wire_of[measure.qubit]
        if measure.guard is not ex.TRUE and wire not in self.measured:
            wire = self._new_wire()
            self._add(Unitary(_X, (), ((measure.qubit, 1),), measure.place), measure.guard, (wire,))
        self.results[measure.result] = wire
        self.places[measure.result] = measure.place
        self.measured.add(wire)

    def _reset(self, reset: Reset) -> None:
        wire = self.wire_of[reset.qubit]
        if wire not in self._used:
            return
        if reset.guard is ex.TRUE:
            self._move(reset.qubit)
        else:
            self._add(Unitary(_SWAP, (reset.qubit,), (), reset.place), reset.guard, (self._new_wire(),))

    def _noise(self, noise: Noise) -> None:
        qubits = qubits_of(operator for kraus, _ in noise.ways for operator in kraus)
        hidden = (max(len(kraus) for kraus, _ in noise.ways) - 1).bit_length()
        width = len(qubits) + hidden + len(noise.results)
        limits.require(
            "matrix_qubits", width, f"with its environment, this noise has {width} qubits", noise.place
        )
        wires = tuple(self._new_wire() for _ in range(len(noise.results) + hidden))
        if noise.ways not in self._dilations:
            self._dilations[noise.ways] = _dilation(noise, qubits, hidden)
        self._add(Unitary(self._dilations[noise.ways], tuple(qubits), (), noise.place), noise.guard, wires)
        self.results.update(zip(reversed(noise.results), wires, strict=False))
        self.measured.update(wires[: len(noise.results)])


def _dilation(noise: Noise, qubits: Sequence[int], hidden: int) -> Gate:
    """On the number of the way, the number of the operator, and the qubits."""
    size = 1 << len(qubits)
    isometry = np.zeros((1 << len(noise.results), 1 << hidden, size, size), complex)
    for way, (kraus, weight) in enumerate(noise.ways):
        for at, operator in enumerate(kraus):
            isometry[way, at] = weight**0.5 * dense.product(operator, qubits)
    return Gate("", completed(isometry.reshape(-1, size)))


def _as_parity(condition: Expr) -> tuple[list[Variable], int] | None:
    """The variables and the constant that add up to it, modulo 2."""
    odd: list[Variable] = []
    offset, uses = 0, Counter([condition])
    for part in reversed(ex.subexpressions(condition)):  # each once, when all of its uses are counted
        if uses[part] % 2 == 0:
            continue
        if isinstance(part, Variable):
            odd.append(part)
        elif part.op == "const":
            offset += part.low
        elif part.op in ("not", "=") and all(map(ex.is_truth_value, part.args)):
            offset += 1
            uses.update(part.args)
        elif part.op == "+" and part.is_integer:
            uses.update(part.args)
        elif part.op == "mod" and part.args[1].constant == 2 and part.args[0].is_integer:
            uses[part.args[0]] += 1
        else:
            return None
    return odd, offset % 2


def _cases(guard: Expr, place: Place) -> list[Case]:
    """Disjoint cases that together make up the guard."""
    tests = guard.args if guard.op == "and" else (guard,)
    literals = [(test.args[0], 0) if test.op == "not" else (test, 1) for test in tests]
    if all(isinstance(variable, Variable) for variable, _ in literals):
        return [{variable: value for variable, value in literals if isinstance(variable, Variable)}]
    found = []
    for count, (case, holds) in enumerate(_decided(guard, {})):
        if count > _MOST_CASES:
            raise LimitError("this condition reads too many results to be turned into controls", place)
        if holds:
            found.append(case)
    return found


def _decided(guard: Expr, case: Case) -> Iterator[tuple[Case, bool]]:
    variable = next((part for part in ex.subexpressions(guard) if isinstance(part, Variable)), None)
    if variable is None:
        if guard.op != "const":
            raise LimitError("a condition may have no value")
        yield case, bool(guard.low)
        return
    for value in (0, 1):
        yield from _decided(ex.substitute(guard, {variable: value}), case | {variable: value})
