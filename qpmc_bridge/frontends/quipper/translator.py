"""From statements to the DAG. Subroutines are expanded where they are called."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.dag import Circuit, Controls, Measurement, Node, Termination, Unitary, Wire
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.circuit.gates import standard
from qpmc_bridge.circuit.transcript import Operation, Transcript
from qpmc_bridge.errors import BridgeError, Place, suggest
from qpmc_bridge.frontends import naming
from qpmc_bridge.frontends.quipper import names
from qpmc_bridge.frontends.quipper.program import CBIT, QBIT, Program, Routine, Statement
from qpmc_bridge.frontends.quipper.wires import Pool, Scope, type_of

_WIRES_PER_OPERATION = 16  # a wide call is more work than a narrow one, even when its body is empty


class _Guard(NamedTuple):
    """The controls in force: those on qubits, and those on bits as one condition."""

    controls: Controls = ()
    condition: Expr = ex.TRUE


_ALWAYS = _Guard()


def translate(program: Program, name: str, transcript: Transcript | None = None) -> Circuit:
    return _Translator(program, name, transcript).circuit()


class _Translator:
    def __init__(self, program: Program, name: str, transcript: Transcript | None) -> None:
        self._program = program
        self._builder = Builder(name, "big", transcript)
        self._pool = Pool(self._builder)
        self._sizes: dict[Routine, int | None] = {}  # None while its body is being measured

    def circuit(self) -> Circuit:
        main = self._program.main
        self._size(main)
        types, place = main.inputs
        qubits = self._builder.declare_qubits((f"q{wire}" for wire in types), len(types), place)
        scope = Scope(zip(types, qubits, strict=True))
        for wire in (wire for wire, kind in types.items() if kind == CBIT):
            self._measure(wire, self._pool.bit(), scope, place._replace(operation=f"input {wire}:Cbit"))
        outputs: list[Variable | Termination] = []
        for wire, holder in zip(main.outputs.types, self._run(main, scope, _ALWAYS), strict=True):
            if isinstance(holder, Variable):
                holder.name = f"c{wire}"  # only now is it known which bit ends as which result
            outputs.append(holder if isinstance(holder, Variable) else Termination(holder, f"q{wire}"))
        return self._builder.finish([outputs])

    def _size(self, routine: Routine) -> int:
        """About how many operations the routine expands to. Too many are refused before any is made."""
        self._sizes[routine] = None
        total = 0
        for statement in routine.body:
            total += 1 + len(statement.wires) // _WIRES_PER_OPERATION
            if statement.kind == "Subroutine":
                callee = self._callee(statement)
                with self._builder.nested(statement.place):
                    size = self._sizes[callee] if callee in self._sizes else self._size(callee)
                if size is None:
                    cause = f"subroutine '{statement.name}' calls itself, so its expansion never ends"
                    raise BridgeError(f"{cause}; remove the recursion", statement.place)
                total += size
            self._builder.expect(total, statement.place)
        self._sizes[routine] = total
        return total

    def _callee(self, call: Statement) -> Routine:
        known = self._program.subroutines
        if routine := known.get((call.name, call.shape)):
            return routine
        if shapes := [f'"{shape}"' for name, shape in known if name == call.name]:
            hint = f' with shape "{call.shape}"; it has {", ".join(shapes[:3])}'
        else:
            hint = suggest(call.name[:40], (name for name, _ in known)) or "; add it after the main circuit"
        raise BridgeError(f"subroutine '{call.name}' is not defined{hint}", call.place)

    def _run(self, routine: Routine, scope: Scope, outer: _Guard) -> list[Wire]:
        for statement in routine.body:
            guard = _guard(statement, scope, _ALWAYS if statement.nocontrol else outer)
            if statement.kind == "QGate":
                self._gate(statement, scope, guard)
            elif statement.kind == "Subroutine":
                self._call(statement, scope, guard)
            elif statement.kind in ("CNot", "CSwap"):
                self._classical(statement, scope, guard)
            elif guard == _ALWAYS:
                self._start_or_end(statement, scope)
            else:
                cause = f"{statement.kind} cannot be controlled, but its subroutine is called with controls"
                hint = "mark it 'with nocontrol', or the subroutine 'Controllable: classically'"
                raise BridgeError(f"{cause}; {hint}", statement.place)
        return scope.close(routine.outputs)

    def _gate(self, statement: Statement, scope: Scope, guard: _Guard) -> None:
        gate, place = statement.gate, statement.place
        assert gate
        gate = names.adjoint(gate) if statement.inverted else gate
        qubits = tuple([scope.qubit(wire, place) for wire in statement.wires])
        if gate.name == "x":  # multinot has any number of targets
            nodes = [Unitary(gate, (qubit,), guard.controls, place) for qubit in qubits]
        else:
            nodes = [Unitary(gate, () if gate.name == "gphase" else qubits, guard.controls, place)]
        if self._builder.transcript:
            self._builder.branch(guard.condition, self._as_operations(nodes, place), [], place)
        elif guard.condition is ex.TRUE:
            self._builder.extend(nodes)
        else:
            self._builder.branch(guard.condition, nodes, [], place)

    def _as_operations(self, gates: list[Unitary], place: Place) -> list[Node]:
        with self._builder.capture(place) as nodes:
            for node in gates:
                name = naming.of_table(node.gate.name.replace("_inv", "_dg"), [on for _, on in node.controls])
                with self._builder.operation(Operation(name, node.qubits, place)):
                    self._builder.add(node)
        return nodes

    def _classical(self, statement: Statement, scope: Scope, guard: _Guard) -> None:
        place = statement.place
        bits = [scope.bit(wire, place) for wire in statement.wires]
        if guard.controls:
            raise BridgeError(f"a qubit cannot control {statement.kind}; measure the control first", place)
        values = [ex.negate(bits[0])] if statement.kind == "CNot" else bits[::-1]
        updates = [(bit, ex.choose(guard.condition, new, bit)) for bit, new in zip(bits, values, strict=True)]
        self._builder.assign(updates, place)

    def _start_or_end(self, statement: Statement, scope: Scope) -> None:
        """The gates that start a wire, end it or change its type."""
        wire, place = statement.wires[0], statement.place
        value = ex.const(statement.value)
        match statement.kind:
            case "QInit":
                self._prepare(wire, value, scope, place)
            case "QPrep":
                bit = scope.bit(wire, place)
                self._pool.release(scope.end(wire, place, CBIT))
                self._prepare(wire, bit, scope, place)
            case "QMeas" | "QUnprep" if not self._builder.transcript:
                self._measure(wire, self._pool.bit(), scope, place)
            case "QMeas" | "QUnprep":
                with self._builder.operation(Operation("measure", (scope.qubit(wire, place),), place)):
                    self._measure(wire, self._pool.bit(), scope, place)
            case "QTerm":
                self._measure(wire, self._pool.probe, scope, place)
                self._terminate(wire, value, f"in state |{value}>", scope, place)
            case "CInit":
                self._initialise(wire, value, scope, place)
            case "CTerm":
                self._terminate(wire, value, str(value), scope, place)
            case "CGate":
                if wire in statement.wires[1:]:
                    raise BridgeError(f"wire {wire} is both result and input; use distinct wires", place)
                value = names.FUNCTIONS[statement.name][1](
                    *(scope.bit(w, place) for w in statement.wires[1:])
                )
                if statement.inverted:
                    self._terminate(wire, value, f"the '{statement.name}' of its inputs", scope, place)
                else:
                    self._initialise(wire, value, scope, place)
            case _:  # a discarded qubit is traced out by the reset that comes before its next use
                self._pool.release(scope.end(wire, place, QBIT if statement.kind == "QDiscard" else CBIT))

    def _prepare(self, wire: int, value: Expr, scope: Scope, place: Place) -> None:
        qubit = self._pool.qubit(scope.last_qubit.get(wire), place)
        scope.start(wire, qubit, place)
        self._builder.reset(qubit, place)
        self._builder.branch(value, [Unitary(standard("x"), (qubit,), (), place)], [], place)

    def _measure(self, wire: int, bit: Variable, scope: Scope, place: Place) -> None:
        self._builder.add(Measurement(scope.qubit(wire, place), bit, place))
        self._pool.release(scope.end(wire, place, QBIT))
        scope.start(wire, bit, place)

    def _initialise(self, wire: int, value: Expr, scope: Scope, place: Place) -> None:
        bit = self._pool.bit()
        scope.start(wire, bit, place)
        self._builder.assign([(bit, value)], place)

    def _terminate(self, wire: int, value: Expr, claim: str, scope: Scope, place: Place) -> None:
        bit = scope.end(wire, place, CBIT)
        self._builder.assertion(ex.equal(bit, value), f"wire {wire} is not {claim} when it ends", place)
        self._pool.release(bit)

    def _call(self, call: Statement, scope: Scope, guard: _Guard) -> None:
        routine, place = self._callee(call), call.place
        routine = routine.inverse if call.inverted else routine
        _check_call(call, routine, guard)
        types = routine.inputs.types.values()
        inputs = [scope.end(wire, place, kind) for wire, kind in zip(call.wires, types, strict=True)]
        if guard == _ALWAYS or routine.controllable == "yes":
            outputs = self._rounds(call, routine, inputs, guard)
        else:
            # Where the condition fails no wire moves, so the body must leave each where it found it.
            with self._builder.capture(place) as body:
                moved = self._rounds(call, routine, inputs, _ALWAYS)
                before = dict(zip(call.wires, inputs, strict=True))
                if {wire: type_of(holder) for wire, holder in before.items()} != dict(
                    zip(call.outputs, map(type_of, moved), strict=True)
                ):
                    cause = f"'{call.name}' changes which wires are alive, or their types"
                    raise BridgeError(f"{cause}, so it cannot be switched off; remove the controls", place)
                outputs = [before[wire] for wire in call.outputs]
                self._pool.move(moved, outputs, place)
            self._builder.branch(guard.condition, body, [], place)
        for wire, holder in zip(call.outputs, outputs, strict=True):
            scope.start(wire, holder, place)

    def _rounds(self, call: Statement, routine: Routine, inputs: list[Wire], guard: _Guard) -> list[Wire]:
        scope = Scope(zip(routine.inputs.types, inputs, strict=True))
        if call.value == 1:
            with self._builder.nested(call.place):
                return self._run(routine, scope, guard)
        with self._builder.capture(call.place) as body:
            self._pool.move(self._run(routine, scope, guard), inputs, call.place)
        self._builder.repeat(call.value, body, call.place)
        return inputs


def _guard(statement: Statement, scope: Scope, outer: _Guard) -> _Guard:
    """The statement's own controls added to those of the calls that it is in."""
    place = statement.place
    if statement.kind != "CGate" and (statement.controls or len(statement.wires) > 1):
        # The same control given twice has only one meaning, so it passes.
        used = [*statement.wires, *[control.wire for control in dict.fromkeys(statement.controls)]]
        if len(set(used)) < len(used):
            twice = Counter(used).most_common(1)[0][0]
            raise BridgeError(f"wire {twice} is used twice in one gate; use distinct wires", place)
    if not statement.controls:
        return outer
    controls, tests = list(outer.controls), []
    for wire, value, marked_classical in dict.fromkeys(statement.controls):
        holder = scope.holder(wire, place, CBIT if marked_classical else None)
        if isinstance(holder, Variable):
            tests.append(ex.equal(holder, value))
        else:
            controls.append((holder, value))
    return _Guard(tuple(controls), ex.all_of(outer.condition, *tests) if tests else outer.condition)


def _check_call(call: Statement, routine: Routine, guard: _Guard) -> None:
    inputs, outputs = routine.inputs.types, routine.outputs.types
    if (len(call.wires), len(call.outputs)) != (len(inputs), len(outputs)):
        cause = f"takes {len(inputs)} wires to {len(outputs)}, not {len(call.wires)} to {len(call.outputs)}"
        cause += "; match the call to the definition"
    elif guard != _ALWAYS and routine.controllable == "no":
        cause = "is marked 'Controllable: no'; call it without controls"
    elif guard.controls and routine.controllable == "classically":
        cause = "is marked 'Controllable: classically'; measure the qubits that control it first"
    elif call.value != 1 and list(inputs.values()) != list(outputs.values()):
        cause = "returns other types of wire than it takes, so it cannot be repeated; remove the (xN)"
    elif call.value != 1 and (_reorders(inputs, outputs) or _reorders(call.wires, call.outputs)):
        cause = "reorders its wires, and Quipper's own tools disagree on what repeating that means"
        cause += "; return the wires in order, or unbox the circuit in Quipper"
    else:
        return
    raise BridgeError(f"subroutine '{call.name}' {cause}", call.place)


def _reorders(before: Iterable[int], after: Iterable[int]) -> bool:
    position = {wire: at for at, wire in enumerate(before)}
    return any(position.get(wire, at) != at for at, wire in enumerate(after))
