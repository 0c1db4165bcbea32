"""What front ends make a Circuit with. It checks what all formats must obey, and counts against limits."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates, symbolic
from qpmc_bridge.circuit.angles import Angle, Real
from qpmc_bridge.circuit.claims import Label
from qpmc_bridge.circuit.dag import (
    END,
    Assertion,
    Assignment,
    Block,
    Branch,
    Channel,
    Circuit,
    Claim,
    Controls,
    Dag,
    Jump,
    Loop,
    Measurement,
    Node,
    Order,
    Qubit,
    Termination,
    Unitary,
    fresh_name,
)
from qpmc_bridge.circuit.expressions import Expr, Operand, Variable
from qpmc_bridge.circuit.transcript import Operation, Transcript
from qpmc_bridge.errors import BridgeError, Place, located


class Builder:
    def __init__(self, name: str, order: Order, transcript: Transcript | None = None) -> None:
        self.name = name
        self.transcript = transcript  # None also within an operation, whose parts the source did not write
        self.order = order
        self.qubits: list[Qubit] = []
        self.variables: list[Variable] = []
        self.registers: dict[str, Expr] = {}
        self._nodes: list[Node] = []
        self._names: set[str] = set()
        self._labels = itertools.count(END + 1)
        self._jumped_to: set[int] = set()
        self._room = limits.value("operations")
        self._depth = 0

    def declare_qubits(
        self, names: Iterable[str], count: int, place: Place, is_input: bool = True, is_identity: bool = False
    ) -> range:
        """`count` comes apart from the names so that an absurd register is refused before it is named."""
        start = len(self.qubits)
        limits.require("qubits", start + count, f"the program has {start + count:,} qubits", place)
        self.qubits += [Qubit(name, is_input, is_identity) for name in names]
        return range(start, len(self.qubits))

    def variable(self, name: str, low: int = 0, high: int = 1, initial: int | None = None) -> Variable:
        """A new variable, a bit by default. A name that is taken gets a number, so declare results first.

        It starts at the value of its range that is nearest to 0, unless `initial` names another in that range.
        """
        if initial is None:
            initial = min(max(0, low), high)
        if not low <= initial <= high:
            raise ValueError(f"'{name}' cannot start at {initial}, outside its range {low}..{high}")
        self.variables.append(Variable(fresh_name(name, self._names), low, high, initial))
        return self.variables[-1]

    def register(self, name: str, width: int, place: Place) -> list[Variable]:
        """The bits `name[0]`, ..., and `name` for their value, in which bit 0 is worth 1."""
        limits.require("bits", width, f"'{name}' has {width:,} bits", place)
        name = fresh_name(name, self._names)
        bits = [self.variable(f"{name}[{at}]") for at in range(width)]
        self.registers[name] = ex.from_bits(bits)
        return bits

    def add(self, node: Node) -> None:
        self._room -= 1
        if self._room < 0:
            self.expect(0, node.place)
        self._nodes.append(node)

    def extend(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            self.add(node)

    def expect(self, count: int, place: Place) -> None:
        """Refuses at once if `count` more nodes will not fit: ask before expanding a macro or a loop."""
        if count > self._room:
            raise limits.exceeded("operations", "the program expands to too many operations", place)

    @contextlib.contextmanager
    def operation(self, operation: Operation | None) -> Iterator[None]:
        """What is added meanwhile is this one operation of the source or, with None, belongs to none.

        It matters only to a transcript, so code that must be quick asks first whether there is one.
        """
        transcript, self.transcript = self.transcript, None
        nodes, start = self._nodes, len(self._nodes)
        try:
            yield
        finally:  # an operation may end in a failed assertion, which OpenQASM's reader raises
            self.transcript = transcript
            if transcript and operation:
                label = self.label()
                transcript.operations[label] = operation
                nodes[start:] = [Block(label, Dag(tuple(nodes[start:])), operation.place)]

    def last_was(self, operation: Operation) -> None:
        """A quicker `operation`, for one that is just the node added last."""
        assert self.transcript
        label = self.label()
        self.transcript.operations[label] = operation
        self._nodes[-1] = Block(label, Dag((self._nodes[-1],)), operation.place)

    def idle(self, operation: Operation) -> None:
        """An operation that has no nodes, such as a barrier."""
        self._room -= 1
        self.expect(0, operation.place)
        with self.operation(operation):
            pass

    def measure(self, qubit: int, bit: Variable | None, place: Place, flip: bool = False) -> None:
        """A measurement that the source wrote."""
        if self.transcript:
            with self.operation(Operation("measure", (qubit,), place)):
                self.add(Measurement(qubit, bit, place, flip))
        else:
            self.add(Measurement(qubit, bit, place, flip))

    def standard(
        self,
        name: str,
        parameters: Sequence[Real],
        qubits: Sequence[int],
        place: Place,
        controls: Controls = (),
    ) -> None:
        """A gate of `gates.TABLE` or `gates.CONTROLLED`. The caller has checked both counts."""
        numbers: Sequence[Any] = parameters
        is_symbolic = Angle in map(type, parameters)
        if parameters and not is_symbolic and not all(map(math.isfinite, numbers)):
            raise BridgeError(f"the angles of '{name}' must be finite numbers", place)
        if name in gates.CONTROLLED:
            name, count = gates.CONTROLLED[name]
            controls = (*controls, *[(qubit, 1) for qubit in qubits[:count]])
            qubits = qubits[count:]
        if not is_symbolic:
            self.unitary(gates.standard(name, *numbers), qubits, place, controls)
            return
        with located(place):
            self.product(symbolic.standard(name, parameters), qubits, place, controls)

    def product(
        self, factors: Iterable[gates.Gate], targets: Sequence[int], place: Place, controls: Controls = ()
    ) -> None:
        """Gates on the same targets, or phases, in the order in which they act."""
        for gate in factors:
            self.unitary(gate, targets if len(gate.matrix) > 1 else (), place, controls)

    def unitary(
        self, gate: gates.Gate, targets: Sequence[int], place: Place, controls: Controls = ()
    ) -> None:
        node = Unitary(gate, tuple(targets), controls, place)
        if controls or len(targets) > 1:
            self.require_distinct(node.qubits, place)
        self.add(node)

    def require_distinct(self, qubits: Sequence[int], place: Place) -> None:
        if len(set(qubits)) < len(qubits):
            twice = next(qubit for at, qubit in enumerate(qubits) if qubit in qubits[:at])
            name = self.qubits[twice].name
            raise BridgeError(f"qubit {name} is used twice in one operation; use distinct qubits", place)

    def reset(self, qubit: int, place: Place) -> None:
        self.add(Channel(gates.RESET, (qubit,), place))

    def assign(self, updates: Iterable[tuple[Variable, Operand]], place: Place) -> None:
        """Makes all updates at once, so each value reads the old variables."""
        if changes := tuple(
            (variable, ex.lift(value)) for variable, value in updates if variable is not value
        ):
            self.add(Assignment(changes, place))

    def assertion(self, condition: Operand, cause: str, place: Place) -> None:
        if (test := ex.truth(condition)) is not ex.TRUE:
            self.add(Assertion(test, cause, place))

    def claim(self, label: Label, qubits: Sequence[int], place: Place) -> None:
        """The qubits are in the source's order. Those beyond the label's counts only hold the claim in its place."""
        claimed = tuple(qubits[: label.claimed])
        partners = tuple(qubits[label.claimed : label.claimed + label.partners])
        by_significance = claimed[::-1] if self.order == "little" else claimed
        if len(claimed) + len(partners) < label.claimed + label.partners:
            by_significance = ()  # a compiler has split it, which matters only if claims are checked
        self.add(Claim(label.statement, by_significance, partners, self.order, label.origin, place))

    @contextlib.contextmanager
    def nested(self, place: Place) -> Iterator[None]:
        """One more level of calls or blocks."""
        self._depth += 1
        try:
            limits.require("nesting", self._depth, f"this is nested {self._depth} deep", place)
            yield
        finally:
            self._depth -= 1

    @contextlib.contextmanager
    def capture(self, place: Place) -> Iterator[list[Node]]:
        """Collects what is added meanwhile in a list, instead of in the circuit."""
        outer, self._nodes = self._nodes, []
        try:
            with self.nested(place):
                yield self._nodes
        finally:
            self._nodes = outer

    def branch(
        self, condition: Operand, then: Sequence[Node], otherwise: Sequence[Node], place: Place
    ) -> None:
        test = ex.truth(condition)
        if test.op == "const":
            self._nodes += then if test.low else otherwise
        elif then or otherwise:
            self.add(Branch(test, Dag(tuple(then)), Dag(tuple(otherwise)), place))

    def loop(self, condition: Operand, body: Sequence[Node], place: Place) -> None:
        self.add(Loop(ex.truth(condition), Dag(tuple(body)), place))

    def repeat(self, count: int, body: Sequence[Node], place: Place, counter: Variable | None = None) -> None:
        """A counted loop, whose size does not depend on the count. Give a `counter` if the body reads it."""
        limits.require("rounds", count, f"the loop has {count:,} rounds", place)
        if count == 1 and counter is None:
            self._nodes += body
        elif count and body:
            counter = counter or self.counter(count)
            self.assign([(counter, 0)], place)  # an outer loop may come here again
            self.loop(
                ex.less(counter, count), [*body, Assignment(((counter, ex.add(counter, 1)),), place)], place
            )

    def counter(self, count: int) -> Variable:
        return self.variable("loop round", 0, count)  # no program can declare a name with a space

    def label(self) -> int:
        return next(self._labels)

    def jump(self, label: int, place: Place) -> None:
        """Leaves the block with this label. `dag.END` ends the program."""
        self._jumped_to.add(label)
        self.add(Jump(label, place))

    def block(self, label: int, body: Sequence[Node], place: Place) -> None:
        """Adds the body, as a Block if anything jumps out of it."""
        if label in self._jumped_to:
            self.add(Block(label, Dag(tuple(body)), place))
        else:
            self._nodes += body

    def alive(self) -> tuple[Termination, ...]:
        """The usual last group of the outputs: every input qubit, under its own name."""
        return tuple(Termination(at, qubit.name) for at, qubit in enumerate(self.qubits) if qubit.is_input)

    def finish(self, outputs: Iterable[Sequence[Variable | Termination]]) -> Circuit:
        body, self._nodes = self._nodes, []
        self.block(END, body, Place(self.name))
        return Circuit(
            tuple(self._nodes),
            self.name,
            self.order,
            tuple(self.qubits),
            tuple(self.variables),
            self.registers,
            tuple(tuple(group) for group in outputs if group),
        )
