"""Qiskit's classical expressions, variables and stores."""

import contextlib
import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends.qiskit.wording import SYMBOLS

Cases = dict[float, Expr]  # a Float: each value that it can have, and the condition under which it has it

_ON_FLOATS: dict[str, Callable[[float, float], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: a / b if b else math.nan,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Variables:
    """Every Var of a circuit. Blocks share the very Var objects that they capture."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self.integers: dict[expr.Var, Variable] = {}
        self.floats: dict[expr.Var, Cases] = {}
        self.depth = 0  # of the current block
        self.looping = False  # inside a loop that is not written out
        self.declared_at: dict[expr.Var, int] = {}

    def declare(self, var: expr.Var, place: Place, value: float = 0) -> None:
        self.declared_at[var] = self.depth
        if var.type.kind is types.Float:
            self.floats[var] = {float(value): ex.TRUE}
        elif var.type.kind is not types.Duration and var not in self.integers:
            high = (1 << _width(var, place)) - 1
            if value != int(value) or not 0 <= value <= high:
                raise BridgeError(f"'{var.name}' is a {var.type}, which cannot hold {value}", place)
            self.integers[var] = self.builder.variable(var.name, 0, high, int(value))

    @contextlib.contextmanager
    def block(self, loops: bool) -> Iterator[None]:
        outer = self.depth, self.looping
        self.depth, self.looping = self.depth + 1, self.looping or loops
        yield
        self.depth, self.looping = outer


class Evaluator:
    """Reads expressions at one place, and adds an Assertion for whatever could go wrong in them."""

    def __init__(self, variables: Variables, clbits: Mapping[Clbit, Variable], place: Place) -> None:
        self._variables = variables
        self._builder = variables.builder
        self._clbits = clbits
        self._place = place
        self._reached = ex.TRUE  # false where && or || skips the part being read

    def value(self, node: Any) -> Expr:
        """A Bool or Uint expression, a bit, a register, or one of those paired with its wanted value."""
        with self._builder.nested(self._place):
            match node:
                case tuple():
                    return ex.equal(self.value(node[0]), int(node[1]))
                case Clbit() | ClassicalRegister():
                    return ex.from_bits(self._bits(node))
                case _ if node.type.kind is types.Duration:
                    raise BridgeError("the model has no time; use durations for delays only", self._place)
                case expr.Value():
                    return integers.wrap(int(node.value), _width(node, self._place), False)
                case expr.Var():
                    return self._variables.integers[node] if node.standalone else self.value(node.var)
                case expr.Cast():
                    return self._cast(node)
                case expr.Index():
                    whole = self.value(node.target)
                    return integers.bit(integers.shift_right(whole, self._index(node)), 0)
                case expr.Unary() if node.type.kind is types.Bool:
                    return ex.negate(self.value(node.operand))
                case expr.Unary():
                    whole = self.value(node.operand)
                    return integers.bitwise("^", whole, (1 << _width(node, self._place)) - 1)
                case expr.Binary() if node.left.type.kind is types.Float:
                    return self._combine(node).get(True, ex.FALSE)
            # A chain such as the parity of many bits is long, but is not what a user calls nested.
            chain = []
            while isinstance(node, expr.Binary) and (left := node.left).type.kind is not types.Float:
                chain.append(node)
                node = left
            return functools.reduce(self._binary, reversed(chain), self.value(node))

    def store(self, target: expr.Expr, source: expr.Expr) -> None:
        if target.type.kind is types.Float:
            self._store_float(target, self._float(source))
            return
        if target.type.kind is types.Duration:  # only a delay can use it
            return
        value = self.value(source)
        whole = target.target if isinstance(target, expr.Index) else target
        if whole is target and whole.standalone:
            self._builder.assign([(self._variables.integers[whole], value)], self._place)
            return
        if whole is target:
            updates = [(bit, integers.bit(value, at)) for at, bit in enumerate(self._bits(whole.var))]
        elif whole.standalone:
            variable, index = self._variables.integers[whole], self._index(target)
            digits = range(_width(whole, self._place))
            new = (ex.choose(ex.equal(index, at), value, integers.bit(variable, at)) for at in digits)
            updates = [(variable, ex.from_bits(new))]
        else:
            index, bits = self._index(target), self._bits(whole.var)
            updates = [(bit, ex.choose(ex.equal(index, at), value, bit)) for at, bit in enumerate(bits)]
        self._builder.assign(updates, self._place)

    def _bits(self, resource: Clbit | ClassicalRegister) -> list[Variable]:
        bits = [resource] if isinstance(resource, Clbit) else list(resource)
        if not all(bit in self._clbits for bit in bits):
            cause = "this uses a bit that its circuit or block does not have; add the bit to it"
            raise BridgeError(cause, self._place)
        return [self._clbits[bit] for bit in bits]

    def _require(self, condition: Expr, cause: str) -> None:
        self._builder.assertion(ex.any_of(ex.negate(self._reached), condition), cause, self._place)

    def _index(self, node: expr.Index) -> Expr:
        index = self.value(node.index)
        self._require(ex.less(index, _width(node.target, self._place)), "the index is out of range")
        return index

    def _cast(self, node: expr.Cast) -> Expr:
        to_bool = node.type.kind is types.Bool
        if node.operand.type.kind is types.Float:
            cases = self._float(node.operand).items()
            value = ex.add(*(ex.multiply(bool(x) if to_bool else int(x), when) for x, when in cases))
        else:
            value = self.value(node.operand)
        return ex.truth(value) if to_bool else integers.wrap(value, _width(node, self._place), False)

    def _binary(self, left: Expr, node: expr.Binary) -> Expr:
        symbol, reached = SYMBOLS[node.op.name], self._reached
        if symbol in ("&&", "||"):
            self._reached = ex.all_of(reached, left if symbol == "&&" else ex.negate(left))
        right, self._reached = self.value(node.right), reached
        width = _width(node, self._place)
        match symbol:
            case "&&" | "||":
                return (ex.all_of if symbol == "&&" else ex.any_of)(left, right)
            case "&" | "|" | "^":
                return integers.bitwise(symbol, left, right)
            case ">>":
                return integers.shift_right(left, right)
            case "<<":
                return integers.wrap(integers.shift_left(left, right, width), width, False)
            case "/":
                self._require(ex.truth(right), "division by zero")
                return ex.divide(left, right)
            case "+" | "-" | "*":
                exact = ex.add if symbol == "+" else ex.subtract if symbol == "-" else ex.multiply
                return integers.wrap(exact(left, right), width, False)
        return ex.compare(symbol, left, right)

    def _float(self, node: expr.Expr) -> Cases:
        with self._builder.nested(self._place):
            match node:
                case _ if node.type.kind is not types.Float:
                    whole = self.value(node)
                    self._allow(whole.high - whole.low + 1)
                    values = range(whole.low, whole.high + 1)
                    return self._merged((float(n), ex.equal(whole, n)) for n in values)
                case expr.Value():
                    return self._merged([(node.value, ex.TRUE)])
                case expr.Var():
                    return self._variables.floats[node]
                case expr.Cast():
                    return self._float(node.operand)
                case expr.Unary():
                    return {-x: when for x, when in self._float(node.operand).items()}
            return self._combine(node)

    def _combine(self, node: expr.Binary) -> Cases:
        function = _ON_FLOATS[SYMBOLS[node.op.name]]
        left, right = self._float(node.left), self._float(node.right)
        self._allow(len(left) * len(right))
        pairs = itertools.product(left.items(), right.items())
        return self._merged((function(x, y), ex.all_of(a, b)) for (x, a), (y, b) in pairs)

    def _merged(self, cases: Iterable[tuple[float, Expr]]) -> Cases:
        grouped: dict[float, list[Expr]] = {}
        faults: list[Expr] = []
        for value, when in cases:
            if when is not ex.FALSE:
                (grouped.setdefault(value, []) if math.isfinite(value) else faults).append(when)
        self._require(ex.negate(ex.any_of(*faults)), "a Float is divided by zero, or is not finite")
        return {value: ex.any_of(*conditions) for value, conditions in grouped.items()}

    def _allow(self, count: int) -> None:
        limits.require("cases", count, "a Float here can have too many values", self._place)

    def _store_float(self, var: expr.Var, cases: Cases) -> None:
        """A new variable records which value was stored, or 0 if this store has not run."""
        variables = self._variables
        certain = variables.declared_at[var] == variables.depth
        if variables.looping and not certain:
            cause = f"the Float '{var.name}' changes in a loop, so its values have no bound; use a Uint"
            raise BridgeError(cause, self._place)
        if certain and len(cases) == 1:
            variables.floats[var] = dict.fromkeys(cases, ex.TRUE)
            return
        choice = self._builder.variable(f"{var.name}_case", 0, len(cases))
        number = ex.add(*(ex.multiply(n, when) for n, when in enumerate(cases.values(), 1)))
        self._builder.assign([(choice, ex.modulo(number, len(cases) + 1))], self._place)
        new = [(x, ex.equal(choice, n)) for n, x in enumerate(cases, 1)]
        old = [(x, ex.all_of(ex.equal(choice, 0), when)) for x, when in variables.floats[var].items()]
        variables.floats[var] = self._merged(new if certain else new + old)


def _width(node: expr.Expr, place: Place) -> int:
    width = int(node.type.width) if node.type.kind is types.Uint else 1
    limits.require("bits", width, f"this integer has {width:,} bits", place)
    return width
