"""Names in their scopes, and the meaning of expressions and types."""

import abc
import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, suggest, warn
from qpmc_bridge.frontends.qasm.classical import durations, registers
from qpmc_bridge.frontends.qasm.classical.indexing import Indexing
from qpmc_bridge.frontends.qasm.classical.memory import Memory, Reference
from qpmc_bridge.frontends.qasm.classical.operators import ARITHMETIC, Operators
from qpmc_bridge.frontends.qasm.classical.values import (
    ARRAY,
    BIT,
    BOOL,
    COMPLEX,
    DEFAULT_WIDTHS,
    DURATION,
    FLOAT,
    INTEGER,
    QUBIT,
    Type,
    Value,
)
from qpmc_bridge.frontends.qasm.parsing import hints, syntax
from qpmc_bridge.frontends.qasm.parsing.syntax import Op, Term
from qpmc_bridge.frontends.qasm.run_time.cases import RunTimeValue
from qpmc_bridge.frontends.qasm.run_time.flow import Flow

Scope = dict[str, Reference | Value]

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e}
_LITERALS = {bool: BOOL, int: INTEGER, float: FLOAT, complex: COMPLEX}


class Evaluator(abc.ABC):
    def __init__(self, flow: Flow, version: int, global_names: set[str]) -> None:
        self.flow, self.builder, self.version = flow, flow.builder, version
        self._global_names = global_names
        self.operators = Operators(flow)
        self.memory = Memory(self.operators, global_names)
        self.indexing = Indexing(self.memory, self.value, self.constant)
        # What gates and subroutines see of the global scope: constants and qubits.
        self.shared: Scope = {name: Value(FLOAT, value) for name, value in _CONSTANTS.items()}
        self.globals: Scope = {}
        self.scopes: list[Scope] = [self.shared, self.globals]
        self.warns_of_bit_order = False  # in Braket's programs, once
        self.calls_can_write = False  # only through a mutable array
        self._operands: dict[int, tuple[int, ...]] = {}  # the parser makes one list for each spelling

    @abc.abstractmethod
    def call(self, call: Op, into: Reference | None = None) -> Value: ...

    @contextlib.contextmanager
    def scope(self, names: Scope, isolated: bool = False) -> Iterator[None]:
        outer = self.scopes
        self.scopes = [self.shared, names] if isolated else [*outer, names]
        try:
            yield
        finally:
            self.scopes = outer

    def lookup(self, name: str) -> Reference | Value:
        for scope in reversed(self.scopes):
            if name in scope:
                found: Reference | Value = scope[name]
                return found
        raise self.undeclared(name)

    def undeclared(self, name: str) -> BridgeError:
        if name in self.globals:
            return self.flow.error(f"the global '{name}' is not visible here; pass it in, or make it const")
        if name.startswith("$"):
            return self.flow.error(f"the physical qubit {name} cannot be used here; pass it as an argument")
        if hint := hints.for_undeclared_name(self.flow.place.operation, name):
            return self.flow.error(f"'{name}' is not declared; {hint}")
        if name not in self._global_names:  # or it is declared further on, and is no slip
            hint = suggest(name, [known for scope in self.scopes for known in scope])
        return self.flow.error(f"'{name}' is not declared{hint or '; declare it before use'}")

    def value(self, term: Term) -> Value:
        if kind := _LITERALS.get(type(term)):
            return Value(kind, ex.const(term) if isinstance(term, int) else term)
        if isinstance(term, str) or term.op in ("index", "++"):
            found = self.resolve(term)
            value = found if isinstance(found, Value) else self.memory.load(found)
            if self.warns_of_bit_order and self._has_an_order(term, value):
                self._warn_of_bit_order()
            return value
        match term.op, term.args:
            case "call", _:
                return self.call(term)
            case "cast", (target, argument):
                return self._cast(target, self.value(argument))
            case "bitstring", (pattern, width):
                if self.warns_of_bit_order and width > 1:
                    self._warn_of_bit_order()
                return Value(Type("bits", width), ex.const(pattern))
            case "time", amount:
                return Value(
                    DURATION, durations.literal(amount[0], term.name) if amount else durations.UNKNOWN
                )
            case "elements", elements:
                return Value(ARRAY, tuple(self.values(elements)))
            case "measure", (operand,):
                qubits = self.qubits(operand)
                bits = self.memory.declare("measured", BIT, qubits.shape)
                self.memory.measure(qubits, bits)
                return self.memory.load(bits)
            case "&&" | "||", (left, right):
                return Value(BOOL, self._short_circuit(term.op, left, right))
            case op, (argument,):
                return self.operators.unary(op, self.value(argument))
        a, b = self.values(term.args)
        if self.version == 2 and term.op in ("/", "**"):
            a = self.operators.cast(a, FLOAT)
        return self.operators.binary(term.op, a, b)

    def _has_an_order(self, term: Term, value: Value) -> bool:
        """Whether it is several bits at once, or one bit of a number."""
        if value.type.kind == "bits" and value.type.width > 1:
            return True
        whole = self.lookup(name).type if (name := syntax.root(term)) else value.type
        return whole.kind in ("int", "uint") and value.type != whole

    def _warn_of_bit_order(self) -> None:
        cause = (
            "here bit 0 is the least significant, as specified, but Braket's simulator takes it for the most"
        )
        warn(f"{cause}, and may run other gates; test single bits of a register", self.flow.place)
        self.warns_of_bit_order = False

    def values(self, terms: Sequence[Term]) -> list[Value]:
        """From left to right, so a later call must not change an earlier value."""
        if self.calls_can_write and syntax.operators(tuple(terms[1:]), "call"):
            return [self.snapshot(self.value(term), "operand") for term in terms]
        return [self.value(term) for term in terms]

    def snapshot(self, value: Value, name: str) -> Value:
        return value._replace(data=self.memory.snapshot(value.data, name))

    def condition(self, term: Term) -> Expr:
        return self.operators.truth(self.value(term))

    def real(self, term: Term) -> Any:
        """A gate's parameter: a float, or a RunTimeValue."""
        quick = self.arithmetic(term)
        return quick if type(quick) is float else self.operators.real(self.value(term))

    def arithmetic(self, term: Term) -> float | None:
        """The usual angle, such as -3*pi/4, without the cost of types. None if it is anything else."""
        kind = type(term)
        if kind is float or (kind is int and term < 2**53):
            return term  # type: ignore[no-any-return]
        if kind is str:
            found = self.lookup(term)
            return (
                found.data
                if isinstance(found, Value) and type(found.data) is float and found.type == FLOAT
                else None
            )
        if kind is not Op or term.op not in ARITHMETIC or (x := self.arithmetic(term.args[0])) is None:
            return None
        if len(term.args) == 1:
            return -x
        y = self.arithmetic(term.args[1])
        return ARITHMETIC[term.op](x, y) if y and float in (type(x), type(y)) else None

    def constant(self, term: Term, what: str) -> int:
        whole = self.operators.integer(self.value(term))
        if whole.op != "const":
            raise self.flow.error(f"{what} is known only at run time; compute it from constants")
        return int(whole.low)

    def _short_circuit(self, op: str, left: Term, right: Term) -> Expr:
        first, second = self.condition(left), [ex.FALSE]
        if self.calls_can_write and syntax.operators(right, "call"):
            first = self.memory.snapshot(first, "operand")
        self.flow.branch(
            first if op == "&&" else ex.negate(first), lambda: second.append(self.condition(right))
        )
        return self.flow.ranges.settle((ex.all_of if op == "&&" else ex.any_of)(first, second[-1]))

    def _cast(self, target: Op, value: Value) -> Value:
        if target.op == "array":
            raise self.flow.error("a cast to an array is not supported; assign the elements one by one")
        # With no width given, bits that do not fit are more likely a slip than a wish to drop them.
        return self.operators.cast(value, self.scalar_type(target), explicit=target.args[0] is not None)

    def size(self, term: Term, least: int = 1) -> int:
        size = self.constant(term, "a size")
        if size < least:
            cause = f"a size must be at least {least}"
            raise self.flow.error(f"{cause}; {hints.EMPTY_REGISTER}" if size == 0 else cause)
        limits.require("bits", min(size, 2**64), "this size is too large", self.flow.place)
        return size

    def scalar_type(self, term: Op) -> Type:
        size = None if term.args[0] is None else self.size(term.args[0])
        if term.op in DEFAULT_WIDTHS:
            return Type(term.op, size or DEFAULT_WIDTHS[term.op])
        if size:
            return Type("bits", size)
        return DURATION if term.op == "stretch" else Type(term.op)

    def storage(self, term: Op) -> tuple[Type, tuple[int, ...]]:
        """The element type and the shape of a declaration."""
        if term.op == "array":
            element = self.scalar_type(term.args[0])
            if element.kind in ("bit", "bits"):
                raise self.flow.error("an array cannot hold bits; use bool or uint[n] for its elements")
            return element, tuple(self.size(size, 0) for size in term.args[1:])
        scalar = self.scalar_type(term)
        return (BIT, (scalar.width,)) if scalar.kind == "bits" else (scalar, ())

    def qubits(self, term: Term) -> Reference:
        found = self.resolve(term)
        if not isinstance(found, Reference) or found.type != QUBIT:
            raise self.flow.error(f"a qubit is needed here, but '{syntax.root(term) or 'this'}' is classical")
        return found

    def single_qubits(self, operands: tuple[Term, ...]) -> tuple[int, ...] | None:
        """The usual operands, such as `a, q[3]`, if they are distinct. None if they are anything else."""
        scope, qubits = self.scopes[-1], []
        if scope is self.globals and (known := self._operands.get(id(operands))):
            return known
        for term in operands:
            name, *index = (term,) if type(term) is str else term.args
            found = (scope.get(name) or self.lookup(name)) if type(name) is str else None
            if type(found) is not Reference or found.type is not QUBIT or type(found.items) is RunTimeValue:
                return None
            if len(index) != len(found.shape):
                return None
            if index and (type(index[0]) is not int or index[0] >= found.shape[0]):
                return None
            qubits.append(found.items[index[0] if index else 0])
        if len(set(qubits)) < len(qubits):
            return None
        if scope is self.globals:
            self._operands[id(operands)] = tuple(qubits)
        return tuple(qubits)

    def variable(self, name: str, value: Value, changes: bool) -> Reference | Value:
        """A loop's variable or a subroutine's argument. It needs storage only if something assigns to it."""
        if not changes or self.flow.call_site:
            return value
        if value.type.kind == "bits":
            ref = self.memory.declare(name, BIT, (value.type.width,))
        else:
            ref = self.memory.declare(name, value.type, ())
        self.memory.store(ref, value)
        return ref

    def put(self, ref: Reference, term: Term, store: Callable[[Reference, Value], None]) -> None:
        """Assigns. A measurement goes straight into its bits."""
        op = term.op if isinstance(term, Op) else ""
        if op == "measure" and ref.type == BIT:
            qubits = self.qubits(term.args[0])
            counts = math.prod(qubits.shape), math.prod(ref.shape)
            if counts[0] != counts[1]:
                raise self.flow.error(
                    "{} qubit(s) are measured into {} bit(s); make the sizes equal".format(*counts)
                )
            self.memory.measure(qubits, ref)
        elif op == "call":
            self.memory.store(ref, self.call(term, ref))
        elif self.version == 2:
            store(ref, registers.assigned_value(self.operators, self.value, term, ref.shape))
        else:
            store(ref, self.value(term))

    def target(self, term: Term) -> Reference:
        found = self.resolve(term)
        if not isinstance(found, Reference) or not found.writable or found.type == QUBIT:
            raise self.flow.error(f"'{syntax.root(term)}' cannot be assigned to; use a classical variable")
        return found

    def resolve(self, term: Term) -> Reference | Value:
        """What a term refers to, or else its value."""
        if isinstance(term, str):
            return self.lookup(term)
        if not isinstance(term, Op) or term.op not in ("index", "++"):
            return self.value(term)
        base = self.resolve(term.args[0])
        if term.op == "++":
            return self.memory.joined(
                self.indexing.register(base), self.indexing.register(self.resolve(term.args[1]))
            )
        at = term.args[1]
        if isinstance(base, Reference) and len(base.shape) == len(term.args) - 1 == 1 and type(at) is int:  # noqa: SIM102
            if at < base.shape[0] and not isinstance(base.items, RunTimeValue):  # the usual case, made quick
                return Reference(base.type, (), (base.items[at],), base.writable)
        return self.indexing.indexed(base, term)
