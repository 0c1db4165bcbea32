"""The walk over a circuit's instructions, and its branches and loops."""

from collections import ChainMap
from collections.abc import Mapping
from typing import Any

from qiskit.circuit import (
    CASE_DEFAULT,
    BoxOp,
    BreakLoopOp,
    CircuitInstruction,
    ContinueLoopOp,
    ControlFlowOp,
    ForLoopOp,
    IfElseOp,
    Parameter,
    QuantumCircuit,
    Store,
    SwitchCaseOp,
    WhileLoopOp,
)
from qiskit.circuit.classical import expr

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.dag import Node
from qpmc_bridge.circuit.expressions import Operand
from qpmc_bridge.errors import BridgeError, Place, listed
from qpmc_bridge.frontends.failures import guarded
from qpmc_bridge.frontends.qiskit import kinds, qpy, sizes
from qpmc_bridge.frontends.qiskit.bindings import angle
from qpmc_bridge.frontends.qiskit.classical import Evaluator, Variables
from qpmc_bridge.frontends.qiskit.operations import Operations
from qpmc_bridge.frontends.qiskit.scope import Scope
from qpmc_bridge.frontends.qiskit.wording import subject, without_counter


class Program(Operations):
    def __init__(self, builder: Builder, labels: list[str], from_file: bool) -> None:
        super().__init__(builder)
        self._labels = labels
        self._from_file = from_file
        self._variables = Variables(builder)
        self._sizes = sizes.Sizes(builder)

    def run(self, circuit: QuantumCircuit, scope: Scope, inputs: Mapping[expr.Var, float]) -> None:
        """Adds the outermost circuit."""
        for var, value in inputs.items():
            self._variables.declare(var, Place(self.builder.name), value)
        total = 0
        for index, instruction in enumerate(circuit.data):
            if instruction.is_standard_gate():
                total += 1
                continue
            place = Place(self.builder.name, index, 0, without_counter(instruction.name), "instruction")
            with guarded(place):
                total += self._sizes.instruction(instruction, place)
            self.builder.expect(total, place)
        self.builder.expect(total, Place(self.builder.name))
        self.body(circuit, scope)

    def body(self, circuit: QuantumCircuit, scope: Scope) -> None:
        start = scope.place or Place(self.builder.name, operation="global_phase")
        for var in circuit.iter_declared_vars():
            self._variables.declare(var, start)
        if phase := angle(circuit.global_phase, scope.angles, start):
            self.builder.standard("gphase", [phase], (), start)
        for index, instruction in enumerate(circuit.data):
            if not instruction.is_standard_gate():
                self._instruction(instruction, index, scope)
                continue
            # These fields are read without making a Python object of the gate.
            name, angles = instruction.name, instruction.params
            qubits = [scope.qubits[qubit] for qubit in instruction.qubits]
            for at, value in enumerate(angles):
                if type(value) is not float:
                    angles[at] = angle(value, scope.angles, self._place(index, scope, name, qubits))
            text = f"{name}({', '.join([f'{value:.6g}' for value in angles])})" if angles else name
            self.standard(name, angles, qubits, self._place(index, scope, text, qubits))

    def _place(self, index: int, scope: Scope, text: str, qubits: list[int], tail: str = "") -> Place:
        if scope.place and scope.in_definition:
            return scope.place
        if qubits:
            text = f"{text} {listed([self._labels[qubit] for qubit in qubits])}"
        return Place(
            self.builder.name, scope.place.line if scope.place else index, 0, text + tail, "instruction"
        )

    def _instruction(self, instruction: CircuitInstruction, index: int, scope: Scope) -> None:
        name = without_counter(instruction.name)
        with guarded(self._place(index, scope, name, [])):
            operation = instruction.operation
            if isinstance(operation, ControlFlowOp | Store | BreakLoopOp | ContinueLoopOp):
                place = self._place(index, scope, f"{name} {subject(operation, scope.clbits)}".strip(), [])
                self._statement(operation, instruction, scope, place)
            elif not kinds.is_idle(operation):
                qubits = [scope.qubits[qubit] for qubit in instruction.qubits]
                clbits = [scope.clbits[clbit] for clbit in instruction.clbits]
                tail = f" -> {listed([bit.name for bit in clbits])}" if clbits else ""
                place = self._place(index, scope, name, qubits, tail)
                self.builder.require_distinct(qubits, place)
                if self._from_file:
                    operation = qpy.as_saved(operation, instruction.label, place)
                self.operation(operation, qubits, clbits, scope, place)

    def _statement(self, operation: Any, instruction: CircuitInstruction, scope: Scope, place: Place) -> None:
        evaluator = Evaluator(self._variables, scope.clbits, place)
        qubits = [scope.qubits[qubit] for qubit in instruction.qubits]
        clbits = [scope.clbits[clbit] for clbit in instruction.clbits]
        blocks = [
            (body, scope.enter(body, qubits, clbits, place)) for body in getattr(operation, "blocks", ())
        ]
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
