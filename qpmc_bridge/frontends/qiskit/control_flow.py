"""The walk over a circuit's instructions, and its branches and loops."""

from collections import ChainMap
from collections.abc import Mapping
from typing import Any, NamedTuple

from qiskit.circuit import (
    CASE_DEFAULT,
    BoxOp,
    BreakLoopOp,
    CircuitInstruction,
    ContinueLoopOp,
    ControlFlowOp,
    Delay,
    ForLoopOp,
    IfElseOp,
    Parameter,
    QuantumCircuit,
    Qubit,
    Store,
    SwitchCaseOp,
    WhileLoopOp,
)
from qiskit.circuit.classical import expr

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers
from qpmc_bridge.circuit.angles import Angle
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.dag import Measurement, Node, Unitary
from qpmc_bridge.circuit.expressions import Operand, Variable
from qpmc_bridge.circuit.transcript import Operation
from qpmc_bridge.errors import BridgeError, Place, listed
from qpmc_bridge.frontends.failures import guarded
from qpmc_bridge.frontends.qiskit import claims, kinds, qpy, sizes
from qpmc_bridge.frontends.qiskit.bindings import angle, known
from qpmc_bridge.frontends.qiskit.classical import Evaluator, Variables
from qpmc_bridge.frontends.qiskit.operations import Operations
from qpmc_bridge.frontends.qiskit.scope import Scope
from qpmc_bridge.frontends.qiskit.wording import subject, without_counter


class _Operands(NamedTuple):
    wires: tuple[int, ...]
    text: str  # as it follows the operation's name in a place


class Program(Operations):
    def __init__(self, builder: Builder, labels: list[str], from_file: bool) -> None:
        super().__init__(builder)
        self._labels = labels
        self._from_file = from_file
        self._variables = Variables(builder)
        self._sizes = sizes.Sizes(builder)
        self._claims = claims.Labels()

    def run(self, circuit: QuantumCircuit, scope: Scope, inputs: Mapping[expr.Var, float]) -> None:
        """Adds the outermost circuit."""
        for var, value in inputs.items():
            self._variables.declare(var, Place(self.builder.name), value)
        instructions = circuit.data[:]  # a slice is far quicker than one at a time
        total = 0
        for index, instruction in enumerate(instructions):
            if instruction.is_standard_gate() or kinds.is_measure_or_reset(instruction):
                total += 1
                continue
            place = Place(self.builder.name, index, 0, without_counter(instruction.name), "instruction")
            with guarded(place):
                total += self._sizes.instruction(instruction, place)
            self.builder.expect(total, place)
        self.builder.expect(total, Place(self.builder.name))
        self._walk(circuit, instructions, scope)

    def body(self, circuit: QuantumCircuit, scope: Scope) -> None:
        self._walk(circuit, circuit.data[:], scope)

    def _walk(self, circuit: QuantumCircuit, instructions: list[CircuitInstruction], scope: Scope) -> None:
        start = scope.place or Place(self.builder.name, operation="global_phase")
        for var in circuit.iter_declared_vars():
            self._variables.declare(var, start)
        if isinstance(phase := angle(circuit.global_phase, scope.angles, start), Angle) or phase:
            self.builder.standard("gphase", [phase], (), start)
        self._instructions(instructions, scope)

    def _written(self, instruction: CircuitInstruction, scope: Scope, place: Place) -> Operation:
        original, duration = instruction.operation, None
        if isinstance(original, Delay) and not isinstance(original.duration, expr.Expr):
            duration = known(original.duration, scope.angles, "a duration", place), original.unit
        qubits = tuple([scope.qubits[qubit] for qubit in instruction.qubits])
        return Operation(
            instruction.name, qubits, place, duration, original, label=getattr(original, "label", None)
        )

    def _instructions(self, instructions: list[CircuitInstruction], scope: Scope) -> None:
        seen: dict[tuple[Qubit, ...], _Operands] = {}  # a large circuit uses the same qubits again and again
        for index, instruction in enumerate(instructions, scope.first):
            is_gate = instruction.is_standard_gate()
            if not (is_gate or kinds.is_measure_or_reset(instruction)):
                self._instruction(instruction, index, scope)
                continue
            if (operands := seen.get(qubits := instruction.qubits)) is None:
                operands = seen[qubits] = self._operands(instruction, index, scope)
            if is_gate and self.builder.transcript and instruction.is_parameterized():
                self._noted_gate(instruction, operands, index, scope)
                continue
            if is_gate:
                place = self._standard_gate(instruction, operands, index, scope)
            elif instruction.name == "reset":
                place = self._place(index, scope, f"reset{operands.text}")
                self.builder.reset(operands.wires[0], place)
            else:
                bit = scope.clbits[instruction.clbits[0]]
                place = self._place(index, scope, f"measure{operands.text} -> {bit.name}")
                self.builder.add(Measurement(operands.wires[0], bit, place))
            if self.builder.transcript:
                self.builder.last_was(
                    Operation(instruction.name, operands.wires, place, label=instruction.label)
                )

    def _noted_gate(
        self, instruction: CircuitInstruction, operands: _Operands, index: int, scope: Scope
    ) -> None:
        """With free parameters, one gate can be several nodes."""
        with self.builder.capture(Place(self.builder.name)) as nodes:
            place = self._standard_gate(instruction, operands, index, scope)
        with self.builder.operation(
            Operation(instruction.name, operands.wires, place, label=instruction.label)
        ):
            self.builder.repeat(1, nodes, place)

    def _operands(self, instruction: CircuitInstruction, index: int, scope: Scope) -> _Operands:
        wires = tuple([scope.qubits[qubit] for qubit in instruction.qubits])
        text = f" {listed([self._labels[wire] for wire in wires])}" if wires else ""
        if len(wires) > 1:
            self.builder.require_distinct(
                wires, self._place(index, scope, without_counter(instruction.name) + text)
            )
        return _Operands(wires, text)

    def _standard_gate(
        self, instruction: CircuitInstruction, operands: _Operands, index: int, scope: Scope
    ) -> Place:
        """Adds one node, unless an angle is free. These fields are read without making a Python object of the gate."""
        name, angles = instruction.name, instruction.params
        wires, text = operands
        if not angles:
            place = self._place(index, scope, name + text)
            if fixed := kinds.FIXED.get(name):
                gate, count = fixed
                controls = tuple([(wire, 1) for wire in wires[:count]]) if count else ()
                self.builder.add(Unitary(gate, wires[count:], controls, place))
                return place
        else:
            for at, value in enumerate(angles):
                if type(value) is not float:
                    angles[at] = angle(value, scope.angles, self._place(index, scope, name + text))
            place = self._place(
                index, scope, f"{name}({', '.join([f'{value:.6g}' for value in angles])}){text}"
            )
        self.standard(name, angles, wires, place)
        return place

    def _place(self, index: int, scope: Scope, text: str) -> Place:
        if (outer := scope.place) is None:
            return Place(self.builder.name, index, 0, text, "instruction")
        operation, part = (outer.operation, text) if scope.in_definition else (text, "")
        return Place(outer.source, outer.line, 0, operation, "instruction", "", (*outer.inside, index), part)

    def _instruction(self, instruction: CircuitInstruction, index: int, scope: Scope) -> None:
        name = without_counter(instruction.name)
        with guarded(self._place(index, scope, name)):
            operation = instruction.operation
            if isinstance(operation, ControlFlowOp | Store | BreakLoopOp | ContinueLoopOp):
                place = self._place(index, scope, f"{name} {subject(operation, scope.clbits)}".strip())
                self._statement(operation, instruction, scope, place)
            elif not kinds.is_idle(operation):
                wires, text = self._operands(instruction, index, scope)
                qubits, clbits = list(wires), [scope.clbits[clbit] for clbit in instruction.clbits]
                tail = f" -> {listed([bit.name for bit in clbits])}" if clbits else ""
                place = self._place(index, scope, name + text + tail)
                if self._from_file:
                    self._saved(instruction, qubits, clbits, scope, place)
                elif self.builder.transcript:
                    with self.builder.operation(self._written(instruction, scope, place)):
                        self.operation(operation, qubits, clbits, scope, place)
                else:
                    self.operation(operation, qubits, clbits, scope, place)
            else:
                self._idle(instruction, scope, self._place(index, scope, name))

    def _idle(self, instruction: CircuitInstruction, scope: Scope, place: Place) -> None:
        qubits = tuple([scope.qubits[qubit] for qubit in instruction.qubits]) if instruction.label else ()
        if label := self._claims.of(instruction.operation, qubits):
            self.builder.claim(label, qubits, place)
        elif self.builder.transcript and not self._claims.is_unfinished(qubits):
            self.builder.idle(self._written(instruction, scope, place))

    def _saved(
        self,
        instruction: CircuitInstruction,
        qubits: list[int],
        clbits: list[Variable],
        scope: Scope,
        place: Place,
    ) -> None:
        """On a custom gate, QPY restores Qiskit 1's `c_if` as an attribute that Qiskit 2 no longer reads."""
        restored = qpy.as_saved(instruction.operation, instruction.label, place)
        written = self._written(instruction, scope, place) if self.builder.transcript else None
        if (condition := getattr(instruction.operation, "condition", None)) is None:
            with self.builder.operation(written):
                self.operation(restored, qubits, clbits, scope, place)
            return
        test = Evaluator(self._variables, scope.clbits, place).value(condition)
        with self.builder.capture(place) as nodes, self.builder.operation(written):
            self.operation(restored, qubits, clbits, scope, place)
        self.builder.branch(test, nodes, [], place)

    def _statement(self, operation: Any, instruction: CircuitInstruction, scope: Scope, place: Place) -> None:
        evaluator = Evaluator(self._variables, scope.clbits, place)
        qubits = [scope.qubits[qubit] for qubit in instruction.qubits]
        clbits = [scope.clbits[clbit] for clbit in instruction.clbits]
        blocks, first = [], 0
        for body in getattr(operation, "blocks", ()):
            blocks.append((body, scope.enter(body, qubits, clbits, place, first)))
            first += len(body)
        match operation:
            case Store():
                evaluator.store(operation.lvalue, operation.rvalue)
            case BreakLoopOp() | ContinueLoopOp():
                if scope.loop is None:
                    raise BridgeError(f"'{operation.name}' is not in a loop; remove it", place)
                self.builder.jump(scope.loop[isinstance(operation, ContinueLoopOp)], place)
            case BoxOp():
                with self.builder.nested(place):
                    self.body(*blocks[0])
            case IfElseOp():
                condition = evaluator.value(operation.condition)
                then, *otherwise = [self._block(*block, place) for block in blocks]
                self.builder.branch(condition, then, otherwise[0] if otherwise else [], place)
            case SwitchCaseOp():
                target, cases, default = evaluator.value(operation.target), [], []
                for (values, _), block in zip(operation.cases_specifier(), blocks, strict=True):
                    nodes = self._block(*block, place)
                    if CASE_DEFAULT in values:
                        default = nodes
                    else:
                        cases.append((ex.any_of(*(ex.equal(target, int(v)) for v in values)), nodes))
                self.select(cases, default, place)
            case WhileLoopOp() | ForLoopOp():
                leave = self.builder.label()
                with self.builder.capture(place) as nodes:
                    if isinstance(operation, ForLoopOp):
                        self._for(operation, *blocks[0], leave, place)
                    else:
                        condition = evaluator.value(operation.condition)
                        with self.builder.capture(place) as body:
                            self._round(*blocks[0], leave, place, loops=True)
                            evaluator.value(operation.condition)  # its assertions hold before every test
                        self.builder.loop(condition, body, place)
                self.builder.block(leave, nodes, place)
            case _:
                raise BridgeError(f"'{operation.name}' is an unknown kind of control flow; rewrite it", place)

    def _block(self, body: QuantumCircuit, scope: Scope, place: Place, loops: bool = False) -> list[Node]:
        with self.builder.capture(place) as nodes, self._variables.block(loops):
            self.body(body, scope)
        return nodes

    def _round(self, body: QuantumCircuit, scope: Scope, leave: int, place: Place, loops: bool) -> None:
        skip = self.builder.label()
        self.builder.block(skip, self._block(body, scope._replace(loop=(leave, skip)), place, loops), place)

    def _for(self, loop: ForLoopOp, body: QuantumCircuit, scope: Scope, leave: int, place: Place) -> None:
        values, index, _ = loop.params
        count = sizes.rounds(loop)
        limits.require("rounds", count, f"the loop has {count:,} rounds", place)

        def set_index(value: Operand) -> None:
            if isinstance(index, expr.Var):
                self._variables.declare(index, place)
                wrapped = integers.wrap(value, index.type.width, False)
                self.builder.assign([(self._variables.integers[index], wrapped)], place)

        if self._sizes.unrolls(loop, place):
            angles = ChainMap({}, scope.angles)  # a copy would cost a step for each parameter
            for value in values:
                if isinstance(index, Parameter):
                    angles[index] = value
                set_index(value)
                self._round(body, scope._replace(angles=angles), leave, place, loops=False)
            return
        done = self.builder.counter(count)
        with self.builder.capture(place) as nodes:
            if index is not None:
                set_index(ex.add(values.start, ex.multiply(values.step, done)))
            self._round(body, scope, leave, place, loops=True)
        self.builder.repeat(count, nodes, place, done)
