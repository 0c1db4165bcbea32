"""Runs the statements of a program at compile time, and leaves in the DAG what only a real run can do."""

import functools
from collections.abc import Callable, Sequence

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.angles import Angle, NotSymbolicError
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.dag import Circuit
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.circuit.transcript import Operation, Transcript
from qpmc_bridge.frontends import parameters
from qpmc_bridge.frontends.parameters import Parameters
from qpmc_bridge.frontends.qasm import claiming, idling
from qpmc_bridge.frontends.qasm.classical import durations, inputs, wrapping
from qpmc_bridge.frontends.qasm.classical.evaluator import Evaluator, Scope
from qpmc_bridge.frontends.qasm.classical.memory import Reference
from qpmc_bridge.frontends.qasm.classical.values import ARRAY, BIT, DURATION, QUBIT, REALS, Value
from qpmc_bridge.frontends.qasm.control_flow.conditionals import Conditionals
from qpmc_bridge.frontends.qasm.control_flow.loops import Loops
from qpmc_bridge.frontends.qasm.control_flow.subroutines import Subroutines
from qpmc_bridge.frontends.qasm.gates import channels
from qpmc_bridge.frontends.qasm.gates.calls import GateCalls
from qpmc_bridge.frontends.qasm.gates.definitions import Definition, Definitions
from qpmc_bridge.frontends.qasm.gates.libraries import Libraries
from qpmc_bridge.frontends.qasm.parsing import syntax
from qpmc_bridge.frontends.qasm.parsing.program import Program
from qpmc_bridge.frontends.qasm.parsing.syntax import Body, Op, Statement
from qpmc_bridge.frontends.qasm.run_time.cases import RunTimeValue, UndefinedError
from qpmc_bridge.frontends.qasm.run_time.dead_variables import without_dead_variables
from qpmc_bridge.frontends.qasm.run_time.flow import Flow, UnreachableError

_DECLARATIONS = ("qubits", "declare", "const", "input", "let", "gate", "def", "include")


class Interpreter(Evaluator):
    def __init__(self, name: str, program: Program, given: Parameters, transcript: Transcript | None) -> None:
        self.program, self.given = program, given
        others = tuple(statement for statement in program.statements if statement.kind != "apply")
        super().__init__(Flow(Builder(name, "little", transcript)), program.version, {s.name for s in others})
        self.warns_of_bit_order = program.is_braket
        self.definitions = Definitions(self, Libraries(program))
        self.gate_calls = GateCalls(self, self.definitions, self._expand)
        self.subroutines = Subroutines(self, self.definitions, self._expand)
        self.conditionals = Conditionals(self, self.gate_calls, self._scoped)
        self.loops = Loops(self, self._scoped)
        self.assigned = syntax.assigned(others)
        self.calls_can_write = any(syntax.operators(s.terms, "mutable") for s in others if s.kind == "def")
        self.results: list[list[Variable]] = []
        self._loose_bits: list[Variable] = []
        declared = [statement.name for statement in others if statement.kind == "input"]
        parameters.require_known(given, declared, self.flow.place)
        self._handlers: dict[str, Callable[[Statement], object]] = {
            "apply": self.gate_calls.apply,
            "assign": self._assign,
            "channel": functools.partial(channels.apply, self),
            "claim": functools.partial(claiming.apply, self, self.definitions.subroutines),
            "const": self._const,
            "declare": self._declare,
            "def": self.definitions.define,
            "do": self._do,
            "for": self.loops.for_loop,
            "gate": self.definitions.define,
            "idle": functools.partial(idling.apply, self),
            "if": self.conditionals.if_else,
            "include": lambda statement: self.definitions.include(statement.name),
            "input": self._declare,
            "jump": lambda statement: self.flow.jump(statement.name),
            "let": self._let,
            "pragma": lambda _: self.flow.warn("this pragma is ignored; remove it if it asks for noise"),
            "qubits": self._qubits,
            "reset": self._reset,
            "return": self.subroutines.leave,
            "scope": lambda statement: self._scoped(statement.bodies[0]),
            "switch": self.conditionals.switch,
            "while": self.loops.while_loop,
        }

    def circuit(self) -> Circuit:
        if self.program.has_physical_qubits:
            self._declare_physical_qubits()
        self.flow.block("end", self._main)
        self.definitions.libraries.warn_of_assumptions()
        whole = self.builder.finish([*self.results, self.builder.alive()])
        return without_dead_variables(whole, self.memory.private)

    def _declare_physical_qubits(self) -> None:
        active = [s for s in syntax.walk(self.program.statements) if s.kind not in ("idle", "claim")]
        terms = (
            *{s.terms[1] for s in active if s.kind == "apply"},
            *(s.terms for s in active if s.kind != "apply"),
        )
        names = {name for name in syntax.names(terms) if name.startswith("$")}
        qubits: dict[str, Reference] = {}
        digits = {name: name.lstrip("$0") or "0" for name in names}  # too many, perhaps, for int()
        for name in sorted(names, key=lambda name: (len(digits[name]), digits[name])):
            plain = "$" + digits[name]
            if plain not in qubits:
                qubits[plain] = Reference(QUBIT, (), self.builder.declare_qubits([plain], 1, self.flow.place))
            self.shared[name] = self.shared[plain] = qubits[plain]

    def _main(self) -> None:
        flow = self.flow
        for statement in self.program.statements:
            if statement.kind == "if" and flow.alive and self.conditionals.feed_forward(statement):
                continue  # it has looked up every name, so it needs no check
            declares = statement.kind in _DECLARATIONS
            if not declares and (statement.bodies or not flow.alive):
                self.definitions.check(statement)
            if flow.alive:
                self._execute(statement)
            elif declares:  # no run comes here, but the results and the qubits are still the program's
                flow.alive = True
                flow.capture(functools.partial(self._execute, statement))
                flow.alive = False

    def _run(self, body: Body) -> None:
        place = self.flow.place
        for statement in body:
            if not self.flow.alive:
                break
            self._execute(statement)
        self.flow.place = place

    def _execute(self, statement: Statement) -> None:
        flow = self.flow
        flow.place = statement.place
        flow.steps += 1
        if flow.steps > flow.deadline:
            flow.expect(0)
        if statement.kind == "apply" and (gate := self.gate_calls.simple(statement)):
            self.builder.add(gate)
            return
        try:
            try:
                if statement.kind in _DECLARATIONS:  # what these hold lasts as long as their scope
                    self._handlers[statement.kind](statement)
                else:
                    with self.memory.lifetime():
                        self._handlers[statement.kind](statement)
            except UndefinedError as error:
                flow.fail(str(error))
            except NotSymbolicError as error:
                raise NotSymbolicError(error.cause, error.place or flow.place) from None
        except UnreachableError:
            if statement.kind in ("const", "let", "declare") and self._is_global:
                self.globals.setdefault(statement.name, Value(BIT, ex.FALSE))

    def _scoped(self, body: Body, name: str = "", value: Value | None = None) -> None:
        if not body:  # as most `else` arms are
            return
        with self.scope({}), self.memory.lifetime():
            if value:
                self.bind(name, self.variable(name, value, name in self.assigned))
            self._run(body)

    def _expand(self, callee: Definition, scope: Scope) -> None:
        outer, self.definitions.gates = self.definitions.gates, callee.gates
        try:
            with self.builder.nested(self.flow.place), self.scope(scope, isolated=True):
                self._run(callee.statement.bodies[0])
        finally:
            self.definitions.gates = outer

    def call(self, call: Op, into: Reference | None = None) -> Value:
        return self.subroutines.call(call, into)

    @property
    def _is_global(self) -> bool:
        return self.scopes[-1] is self.globals

    def _require_new(self, name: str) -> None:
        if name in self.scopes[-1] or (name in ("pi", "π") and self._is_global):
            raise self.flow.error(f"'{name}' is already declared; choose another name")

    def bind(self, name: str, meaning: Reference | Value, shared: bool = False) -> None:
        self._require_new(name)
        self.scopes[-1][name] = meaning
        if shared and self._is_global:
            self.shared[name] = meaning

    def _qubits(self, statement: Statement) -> None:
        name, (size,) = statement.name, statement.terms
        count = 1 if size is None else min(self.constant(size, "a size"), 10**30)
        if count < 0:
            raise self.flow.error("a size cannot be negative")
        labels = [name] if size is None else (f"{name}[{at}]" for at in range(count))
        qubits = self.builder.declare_qubits(labels, count, statement.place)
        self.bind(name, Reference(QUBIT, () if size is None else (count,), qubits), shared=True)

    def _const(self, statement: Statement) -> None:
        if statement.terms[0].op == "array":
            self._const_array(statement)
            return
        value = self.operators.cast(self.value(statement.terms[1]), self.scalar_type(statement.terms[0]))
        self._require_constant(statement.name, value)
        self.bind(statement.name, value, shared=True)

    def _const_array(self, statement: Statement) -> None:
        name, (kind, start) = statement.name, statement.terms
        if start is None:
            raise self.flow.error(f"the constant '{name}' has no value; give it one, as in = {{1, 2}}")
        value = self.value(start)
        self._require_constant(name, value)
        ref = self.memory.declare(name, *self.storage(kind))
        self.memory.store(ref, value)
        self.bind(name, ref._replace(writable=False), shared=True)

    def _require_constant(self, name: str, value: Value) -> None:
        if value.type == ARRAY:
            for element in value.data:
                self._require_constant(name, element)
        elif isinstance(value.data, RunTimeValue) or (isinstance(value.data, Expr) and value.data.variables):
            raise self.flow.error(f"'{name}' is known only at run time; remove 'const'")

    def _declare(self, statement: Statement) -> None:
        name, (kind, start) = statement.name, statement.terms
        self._require_new(name)
        element, shape = self.storage(kind)
        given = None
        if statement.kind == "input":
            given = inputs.value(name, self.given, element, shape, self.flow.place)
        if kind.op == "stretch" and start is None:
            given = Value(DURATION, durations.UNKNOWN)
        is_fixed = not shape and name not in self.assigned and (given or start is not None)
        if is_fixed and element.kind in REALS:
            value = self.operators.cast(given or self.value(start), element)
            self.bind(name, self.snapshot(value, name), shared=statement.kind == "input")
            return
        if is_fixed and element.kind == "angle" and isinstance(self.given, parameters.Symbols):
            given = self.operators.cast(given or self.value(start), element)
            if isinstance(given.data, Angle):  # no variable can hold it
                self.bind(name, given)
                return
        ref = self.memory.declare(name, element, shape, self._is_global)
        if self._is_global and element == BIT:
            self._add_result(ref)
        try:
            if given:
                (self.memory.initialise if self._is_global else self.memory.store)(ref, given)
            elif start is None:
                self.memory.clear(ref)
            else:
                with self.memory.lifetime():
                    self.put(ref, start, self.memory.initialise if self._is_global else self.memory.store)
        finally:
            self.bind(name, ref)

    def _add_result(self, ref: Reference) -> None:
        if ref.shape or not self.results or self.results[-1] is not self._loose_bits:
            self.results.append([])
            if not ref.shape:
                self._loose_bits = self.results[-1]
        self.results[-1] += ref.items

    def _let(self, statement: Statement) -> None:
        found = self.resolve(statement.terms[0])
        if isinstance(found, Value):
            self.bind(statement.name, self.snapshot(found, statement.name))
            return
        if (
            not isinstance(found.items, RunTimeValue)
            and len(set(found.items)) < len(found.items)
            and found.writable
        ):
            raise self.flow.error(f"'{statement.name}' would name one element twice; use distinct ones")
        items = self.memory.snapshot(found.items, statement.name)
        self.bind(
            statement.name,
            found._replace(items=items),
            found.type == QUBIT and not isinstance(items, RunTimeValue),
        )

    def _assign(self, statement: Statement) -> None:
        target, source = statement.terms
        ref = self.target(target)
        if self.calls_can_write:
            ref = ref._replace(items=self.memory.snapshot(ref.items, "index"))
        if not statement.name:
            is_switched = isinstance(target, str) and target.startswith(wrapping.SWITCH_VARIABLE)
            self.put(ref, source, self._store_switch_subject if is_switched else self.memory.store)
            return
        old = self.memory.load(ref)
        old = self.snapshot(old, "operand") if self.calls_can_write else old
        self.memory.store(ref, self.operators.binary(statement.name, old, self.value(source)))

    def _store_switch_subject(self, ref: Reference, value: Value) -> None:
        wrapping.warn(self.flow, value)
        self.memory.store(ref, value)

    def _do(self, statement: Statement) -> None:
        (term,) = statement.terms
        if isinstance(term, Op) and term.op == "measure":
            self.memory.measure(self.qubits(term.args[0]), None)
        else:
            self.value(term)

    def _reset(self, statement: Statement) -> None:
        def each(qubits: Sequence[int]) -> None:
            for qubit in qubits:
                if self.builder.transcript:
                    with self.builder.operation(Operation("reset", (qubit,), statement.place)):
                        self.builder.reset(qubit, statement.place)
                else:
                    self.builder.reset(qubit, statement.place)

        self.flow.select(self.qubits(statement.terms[0]).items, each)
