"""The gates and subroutines that a program can call, and the check of names in code that may never run."""

from collections.abc import Iterable
from typing import NamedTuple

from qpmc_bridge.errors import suggest
from qpmc_bridge.frontends.qasm import dialects
from qpmc_bridge.frontends.qasm.classical.evaluator import Evaluator
from qpmc_bridge.frontends.qasm.classical.memory import Reference
from qpmc_bridge.frontends.qasm.classical.operators import ARITIES
from qpmc_bridge.frontends.qasm.classical.values import QUBIT
from qpmc_bridge.frontends.qasm.dialects import standard
from qpmc_bridge.frontends.qasm.dialects.tables import LibraryGate
from qpmc_bridge.frontends.qasm.gates.libraries import Libraries
from qpmc_bridge.frontends.qasm.parsing import hints, syntax
from qpmc_bridge.frontends.qasm.parsing.syntax import Body, Op, Statement, Term

_IN_GATES = ("apply", "idle", "for", "let", "const", "scope")
_FUNCTIONS_OF_2 = ("sin", "cos", "tan", "exp", "ln", "sqrt")
_DECLARING = ("declare", "const", "let")


class Definition(NamedTuple):
    """A user's gate or subroutine. `gates` are those it calls, as they stood where it was defined.

    `size` counts the statements of one call, without those under a condition or in a loop of unknown length.
    """

    parameters: int
    qubits: int
    statement: Statement
    gates: "Gates"
    size: int
    assigned: set[str]


Gates = dict[str, LibraryGate | Definition]


def completed(gate: LibraryGate | Definition, arguments: tuple[Term, ...]) -> tuple[Term, ...]:
    """A call's arguments, with the last one if the gate lets it be left out."""
    if isinstance(gate, LibraryGate) and gate.default is not None and len(arguments) == gate.parameters - 1:
        return (*arguments, gate.default)
    return arguments


class Definitions:
    def __init__(self, evaluator: Evaluator, libraries: Libraries) -> None:
        self.libraries = libraries
        self.evaluator, self.flow = evaluator, evaluator.flow
        self.gates: Gates = dict(libraries.built_in())
        self.subroutines: dict[str, Definition] = {}
        self._own = set(self.gates)  # the names that cannot be defined again
        self._used: Gates = {}
        self._defining: Statement | None = None

    def include(self, name: str) -> None:
        self.gates |= {
            gate: entry for gate, entry in dialects.INCLUDES[name].items() if gate not in self._own
        }

    def define(self, statement: Statement) -> None:
        name, is_gate = statement.name, statement.kind == "gate"
        labels = [*statement.terms[0], *statement.terms[1]] if is_gate else statement.terms[0]
        if name in self._own:
            raise self.flow.error(f"'{name}' is already defined; choose another name")
        if len(set(labels)) < len(labels):
            raise self.flow.error(f"two arguments of '{name}' have the same name; rename one")
        body = statement.bodies[0] if statement.bodies else ()
        self._used, self._defining = {}, statement
        with self.evaluator.scope({}, isolated=True):
            self._check(body, set(labels))
        self._defining = None
        counts = len(statement.terms[0]), len(statement.terms[1]) if is_gate else 0
        size = min(1 + sum(self._size(inner, is_gate) for inner in body), 2**64)
        defined = Definition(*counts, statement, self._used, size, syntax.assigned(body))
        self._own.add(name)
        if not is_gate:
            self.subroutines[name] = defined
        elif not statement.bodies and name == "delay" and counts == (1, 1):  # as Qiskit exports it
            self.gates[name] = standard.DELAY
        else:
            self.gates[name] = defined

    def _size(self, statement: Statement, in_gate: bool) -> int:
        calls = (self.subroutines.get(call.name) for call in syntax.operators(statement.terms, "call"))
        own = self.gates[statement.name].size if statement.kind == "apply" else 1
        if in_gate and statement.bodies:  # nothing leaves a gate's loop early, and it is always unrolled
            own += _least_rounds(statement) * sum(self._size(inner, True) for inner in statement.bodies[0])
        return own + sum(callee.size for callee in calls if callee)

    def gate(self, name: str) -> LibraryGate | Definition:
        if name in self.gates:
            return self.gates[name]
        if name in self.subroutines:
            raise self.flow.error(f"'{name}' is a subroutine; call it with all of its arguments in brackets")
        implicit = self.libraries.implicit(name, self.flow.place)
        if implicit is None:
            raise self.flow.error(f"gate '{name}' is not defined{self.libraries.advice(name, self.gates)}")
        self.gates[name] = implicit
        return implicit

    def require_counts(self, name: str, *counts: tuple[int, int, str]) -> None:
        for wanted, given, noun in counts:
            if wanted != given:
                nouns = noun if wanted == 1 else f"{noun}s"
                cause = f"'{name}' takes {wanted} {nouns}, but is given {given}"
                hint = hints.for_wrong_count(self.flow.place.operation)
                raise self.flow.error(f"{cause}; {hint}" if hint else cause)

    def require_function(self, call: Op) -> None:
        name, given = call.name, len(call.args)
        if name in self.subroutines:
            self.require_counts(name, (self.subroutines[name].parameters, given, "argument"))
        elif name in ARITIES:
            self.require_counts(name, (ARITIES[name], given, "argument"))
        elif name in self.gates:
            raise self.flow.error(f"'{name}' is a gate; write its qubits after the brackets")
        elif name != "sizeof":
            raise self.flow.error(f"function '{name}' is not defined{self._function_advice(name)}")

    def _function_advice(self, name: str) -> str:
        if self.libraries.is_defined_somewhere(name):
            return "; move its definition before its use"
        if name in hints.QISKIT_FUNCTIONS:
            return f"; {hints.QISKIT_FUNCTION}"
        if self.evaluator.version == 2:
            return (
                f"; OpenQASM 2 has only {', '.join(_FUNCTIONS_OF_2)}, "
                "and a call of Quantinuum's WebAssembly or random numbers has no model"
            )
        return suggest(name, [*self.subroutines, *ARITIES]) or "; define it with 'def' before its use"

    def check(self, statement: Statement) -> None:
        """Folding skips code that cannot run, but a misspelt name there is still an error."""
        self._used = {}
        self._check((statement,), set())

    def _check(self, body: Body, outer: set[str]) -> None:
        local, place = set(outer), self.flow.place
        for statement in body:
            self.flow.place = statement.place
            if self._defining and self._defining.kind == "gate" and statement.kind not in _IN_GATES:
                raise self.flow.error(
                    "a gate holds only gates and counted loops; use 'def' for anything else"
                )
            self._check_terms(statement.terms, local, statement.kind == "idle")
            if statement.kind == "apply":
                self._check_call(statement)
            for inner in statement.bodies:
                self._check(inner, local | {statement.name})
            if statement.kind in _DECLARING:
                local.add(statement.name)
        self.flow.place = place

    def _check_call(self, statement: Statement) -> None:
        self._refuse_recursion(statement.name)
        gate = self._used[statement.name] = self.gate(statement.name)
        arguments, operands, modifiers = statement.terms
        self.require_counts(statement.name, (gate.parameters, len(completed(gate, arguments)), "parameter"))
        any_controls = isinstance(gate, LibraryGate) and gate.any_controls
        if not modifiers and gate.qubits and not any_controls:
            self.require_counts(statement.name, (gate.qubits, len(operands), "qubit"))

    def _check_terms(self, terms: Iterable[Term], local: set[str], idle: bool) -> None:
        in_gate = self._defining is not None and self._defining.kind == "gate"
        for part in syntax.parts(terms):
            if isinstance(part, str):
                if part not in local and not (idle and part.startswith("$")):
                    found = self.evaluator.lookup(part)
                    if in_gate and isinstance(found, Reference) and found.type == QUBIT:
                        raise self.flow.error(f"a gate acts only on its own arguments; pass '{part}' as one")
            elif part.op == "call":
                self._refuse_recursion(part.name)
                self.require_function(part)
                if in_gate and part.name in self.subroutines:
                    raise self.flow.error(
                        f"a gate cannot call the subroutine '{part.name}'; use 'def' instead"
                    )
            elif (
                part.op == "index" and list(map(type, part.args)) == [str, int] and part.args[0] not in local
            ):
                self.evaluator.resolve(part)

    def _refuse_recursion(self, name: str) -> None:
        if self._defining and name == self._defining.name:
            raise self.flow.error(f"'{name}' calls itself, and recursion has no finite model; use a loop")


def _least_rounds(statement: Statement) -> int:
    """How often the body of a block or a `for` runs, or 0 if its text does not show that."""
    if statement.kind == "scope":
        return 1
    match statement.terms[1]:
        case Op("set", values):
            return len(values)
        case Op("range", (int(start), None, int(end))):
            return max(end - start + 1, 0)
    return 0
