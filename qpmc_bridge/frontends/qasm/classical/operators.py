"""The operators and built-in functions on values."""

import cmath
import math
import operator
from collections.abc import Callable
from typing import Any

from qpmc_bridge import limits
from qpmc_bridge.circuit import angles, integers
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.angles import Angle, not_symbolic
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.frontends.qasm.classical import durations, free_angles, wrapping
from qpmc_bridge.frontends.qasm.classical.casts import Casts, full_turn, rounded
from qpmc_bridge.frontends.qasm.classical.values import (
    BOOL,
    COMPLEX,
    DURATION,
    FLOAT,
    INTEGER,
    REALS,
    Type,
    Value,
)
from qpmc_bridge.frontends.qasm.run_time import cases
from qpmc_bridge.frontends.qasm.run_time.cases import RunTimeValue

ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_RELATIONS = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le,
    ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
_REAL_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sin": math.sin, "cos": math.cos, "tan": math.tan, "exp": math.exp, "sqrt": math.sqrt,
    "arcsin": math.asin, "arccos": math.acos, "arctan": math.atan, "log": math.log,
    "asin": math.asin, "acos": math.acos, "atan": math.atan, "ln": math.log,
    "floor": lambda x: float(math.floor(x)), "ceiling": lambda x: float(math.ceil(x)),
}  # fmt: skip
# The names that other formats have for them too.
_USUAL_NAMES = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "ln": "log", "ceiling": "ceil"}
_COMPLEX_FUNCTIONS = {"exp": cmath.exp, "sqrt": cmath.sqrt}
_AS_OPERATORS = {"mod": "%", "pow": "**"}
ARITIES = dict.fromkeys([*_REAL_FUNCTIONS, "real", "imag", "popcount"], 1)
ARITIES |= dict.fromkeys([*_AS_OPERATORS, "rotl", "rotr"], 2)

_PROMOTED = 32  # as in C, narrower integers take part in arithmetic as an int
_PATTERNS = ("bits", "uint", "angle")
_WIDEST = 64  # the largest run-time exponent or shift, unless the ranges bound it


class Operators(Casts):
    def unary(self, op: str, value: Value) -> Value:
        return _with_qiskit_width(self._unary(op, value), op, value)

    def _unary(self, op: str, value: Value) -> Value:
        kind = value.type.kind
        if op == "!" or (op == "~" and kind in ("bit", "bool")):
            return Value(BOOL, ex.negate(self.truth(value)))
        if op == "-" and kind in REALS:
            return Value(value.type, -value.data)
        if op == "-" and free_angles.is_involved(value):
            return free_angles.negated(value)
        whole = self._pattern(value)
        if op == "~":
            mask = (1 << value.type.width) - 1 if kind in _PATTERNS else -1
            return Value(value.type, ex.subtract(mask, whole))
        result = value.type if kind == "angle" else _common(value.type, INTEGER)
        return self._wrapped(result, ex.multiply(-1, whole), value.warning)

    def binary(self, op: str, a: Value, b: Value) -> Value:
        if op in ("<<", ">>"):
            wrapping.warn(self.flow, b)
            if op == ">>":
                wrapping.warn(self.flow, a)
        elif (op in _RELATIONS or op == "/") and a.type.kind not in REALS and b.type.kind not in REALS:
            wrapping.warn(self.flow, a, beside=b)
            wrapping.warn(self.flow, b, beside=a)
        return _with_qiskit_width(self._binary(op, a, b), op, a, b)

    def _binary(self, op: str, a: Value, b: Value) -> Value:
        kinds = {a.type.kind, b.type.kind}
        if op == "^" and "float" in kinds:
            raise self.flow.error("'^' is exclusive or in OpenQASM 3; write ** for a power")
        if "angle" in kinds and "duration" not in kinds and free_angles.is_involved(a, b):
            return self._free_angular(op, a, b)
        if op in ("<<", ">>"):
            return self._shift(op, a, self.integer(b))
        if "duration" in kinds:
            return self._timing(op, a, b)
        if "angle" in kinds and (result := self._angular(op, a, b)):
            return result
        if op in ("&", "|", "^"):
            return self._bitwise(op, a, b)
        if kinds & {"float", "complex", "angle"}:
            return self._inexact(op, self.number(a), self.number(b), _float_type(a.type, b.type))
        if op == "**":
            return self._power(a, b)
        common = _common(_sized(a), _sized(b))
        x, y = (self._wrapped(common, self.integer(side)).data for side in (a, b))
        if op in _RELATIONS:
            if "bits" in kinds:  # a register is never equal to a number that it cannot hold
                x, y = a.data, b.data
            return Value(BOOL, ex.compare(op, x, y))
        warning = a.warning or b.warning
        if op in ("/", "%"):
            self.flow.require(ex.truth(y), "division by zero")
            rest = integers.remainder(x, y)
            if op == "/" and rest is not ex.FALSE:
                warning = _dropped_remainder(x, y)
            return self._wrapped(common, integers.quotient(x, y) if op == "/" else rest, warning)
        whole = {"+": ex.add, "-": ex.subtract, "*": ex.multiply}[op](x, y)  # type: ignore[operator]
        return self._wrapped(common, whole, warning)

    def _wrapped(self, result: Type, whole: Expr, warning: str = "") -> Value:
        """Signed overflow is undefined in C, so a signed result stays exact until it is stored."""
        if result.kind == "int":
            self._require_width(_size(whole))
            return Value(result, whole, warning)
        if result.kind == "uint" and whole.low < 0 and whole.high <= 0:
            warning = "a negative result wraps round to a huge one, as its type is uint; use int instead"
        return Value(result, integers.wrap(whole, result.width, False), warning)

    def _require_width(self, bits: int) -> None:
        limits.require("bits", bits, "an integer here has too many bits", self.flow.place)

    def _bitwise(self, op: str, a: Value, b: Value) -> Value:
        x, y = self.integer(a), self.integer(b)
        for side in (x, y):
            self.flow.pay_for_bits(side, _size(side))
        whole = integers.bitwise(op, x, y)
        sized = [side.type for side in (a, b) if side.type != INTEGER]
        if sized and all(side.kind in ("bit", "bool") for side in sized) and ex.is_truth_value(whole):
            return Value(BOOL, whole)
        if sized and all(side.kind in _PATTERNS for side in sized):
            widest = max(sized, key=lambda side: side.width)
            if len(sized) == 2 or whole.high >> widest.width == 0:
                return Value(widest, integers.wrap(whole, widest.width, False))
        return self._wrapped(_common(_sized(a), _sized(b)), whole)

    def _shift(self, op: str, value: Value, amount: Expr) -> Value:
        keeps_width = value.type.kind in _PATTERNS
        whole = value.data if keeps_width else self.integer(value)
        result = value.type if keeps_width else _common(value.type, INTEGER)
        self.flow.require(ex.compare(">=", amount, 0), "a shift by a negative amount")
        if op == ">>":
            return Value(result, integers.shift_right(whole, amount))
        most = result.width if keeps_width else self._largest(amount, "shift")
        self._require_width(most)
        return self._wrapped(result, integers.shift_left(whole, amount, most))

    def _largest(self, exponent: Expr, what: str) -> int:
        low, high = self.flow.ranges.bounds(exponent)
        if low < high and high > 4 * _WIDEST:
            self.flow.require(ex.less(exponent, _WIDEST), f"a run-time {what} of {_WIDEST} or more overflows")
            return _WIDEST - 1
        return high

    def _power(self, a: Value, b: Value) -> Value:
        base, exponent = self.integer(a), self.integer(b)
        low, high = self.flow.ranges.bounds(exponent)
        if low < 0 and high <= 0:
            return self._inexact("**", self.number(a), self.number(b), FLOAT)
        self.flow.require(
            ex.compare(">=", exponent, 0), "an integer to a negative power; make the base a float"
        )
        most, result, power = self._largest(exponent, "exponent"), _common(a.type, INTEGER), ex.TRUE
        if result.kind == "int":
            self._require_width(max(_size(base) - 1, 0) * most)
        self._require_width(most.bit_length() ** 2)
        for at in range(most.bit_length()):
            base = self._wrapped(result, ex.multiply(base, base)).data if at else base
            power = self._wrapped(
                result, ex.multiply(power, ex.choose(integers.bit(exponent, at), base, 1))
            ).data
        return Value(result, power, a.warning or b.warning)

    def _inexact(self, op: str, x: Any, y: Any, result: Type) -> Value:
        if op in _RELATIONS:
            x, y = (cases.combine(_compared, rounded(side, result)) for side in (x, y))
        else:
            x, y = _in_precision(x, result), _in_precision(y, result)
        if op in ARITHMETIC:
            return Value(result, _in_precision(cases.defined(ARITHMETIC[op], x, y), result))
        if op == "**":
            power = cases.combine(operator.pow if result == COMPLEX else angles.power, x, y)
            return Value(result, rounded(power, result))
        if result == COMPLEX and op not in ("==", "!="):
            raise self.flow.error(f"'{op}' does not apply to complex numbers; take real() or imag() first")
        if op == "%":
            return Value(result, cases.combine(angles.lifted("fmod", math.fmod), x, y))
        return Value(BOOL, self.tabulate(cases.combine(_RELATIONS[op], x, y)))

    def _free_angular(self, op: str, a: Value, b: Value) -> Value:
        x, y = self.number(a), self.number(b)
        if (found := free_angles.binary(op, a, b, x, y)) is None:
            return self._inexact(op, x, y, _float_type(a.type, b.type))
        result, radians = found
        return (
            Value(result, radians) if isinstance(radians, Angle) else self.cast(Value(FLOAT, radians), result)
        )

    def _angular(self, op: str, a: Value, b: Value) -> Value | None:
        """None where the angle counts as a real number."""
        widest = max((side.type for side in (a, b) if side.type.kind == "angle"), key=lambda side: side.width)
        other = b if a.type.kind == "angle" else a
        if other.type.kind == "angle" or op in ("==", "!="):
            x, y = (Value(Type("uint", widest.width), self.cast(side, widest).data) for side in (a, b))
            if op in ("*", "**", "%"):
                return None
            result = self.binary(op, x, y)
            if op in _RELATIONS:
                return result
            if op == "/":
                return self._wrapped(x.type, result.data, result.warning)._replace(is_angle_ratio=True)
            return self._wrapped(widest, result.data)
        if op in _RELATIONS and not isinstance(bound := self.real(other), RunTimeValue):
            steps = cases.defined(operator.truediv, bound, math.ldexp(full_turn(other.type), -widest.width))
            doubled = cases.defined(math.floor, steps) + math.ceil(steps)  # odd if it lies between two steps
            left, right = (doubled if side is other else ex.multiply(2, side.data) for side in (a, b))
            return Value(BOOL, ex.compare(op, left, right))
        if other.type.kind not in REALS and (op in ("*", "&", "|", "^") or (op == "/" and other is b)):
            x, y = (side if side is other else Value(INTEGER, side.data) for side in (a, b))
            exact = self.binary(op, *(Value(INTEGER, self.integer(side)) for side in (x, y)))
            return self._wrapped(widest, exact.data)
        return None

    def _timing(self, op: str, a: Value, b: Value) -> Value:
        both = a.type == b.type
        x, y = (side.data if side.type == DURATION else self.real(side) for side in (a, b))
        scales = not both and (op == "*" or (op == "/" and a.type == DURATION))
        if scales or (both and op in ("+", "-")):
            return Value(DURATION, durations.calculate(ARITHMETIC[op], x, y))
        if not both or (op != "/" and op not in _RELATIONS):
            raise self.flow.error(f"'{op}' does not apply to {a.type} and {b.type}")
        if not durations.is_known(x) or not durations.is_known(y):
            cause = (
                "this duration is known only on the hardware or at run time; use constants in ns, us, ms or s"
            )
            raise self.flow.error(cause)
        if op == "/":
            return Value(FLOAT, cases.defined(float, durations.calculate(operator.truediv, x, y)))
        return Value(BOOL, ex.const(durations.calculate(_RELATIONS[op], x, y)))

    def function(self, name: str, value: Value, other: Value | None = None) -> Value:
        """One of `ARITIES`."""
        if other:
            op = _AS_OPERATORS.get(name)
            return self.binary(op, value, other) if op else self._rotate(name, value, other)
        if name == "popcount":
            return Value(Type("uint", _PROMOTED), ex.add(*self.bits(value)))
        if name in ("real", "imag"):
            return Value(FLOAT, cases.combine(lambda z: getattr(complex(z), name), self.number(value)))
        if value.type.kind == "complex" and name in _COMPLEX_FUNCTIONS:
            return Value(COMPLEX, cases.combine(_COMPLEX_FUNCTIONS[name], value.data))
        function = angles.lifted(_USUAL_NAMES.get(name, name), _REAL_FUNCTIONS[name])
        return Value(FLOAT, cases.combine(function, self.real(value)))

    def _pattern(self, value: Value) -> Expr:
        if free_angles.is_involved(value):
            raise not_symbolic("the bits of an angle")
        whole: Expr = value.data if value.type.kind == "angle" else self.integer(value)
        return whole

    def bits(self, value: Value) -> list[Expr]:
        whole = self._pattern(value)
        self.flow.pay_for_bits(whole, _size(whole))
        return [integers.bit(whole, at) for at in range(value.type.width or _PROMOTED)]

    def _rotate(self, name: str, value: Value, distance: Value) -> Value:
        if value.type.kind not in _PATTERNS:
            raise self.flow.error(f"{name} needs a bit[n], uint[n] or angle[n], not {value.type}")
        bits = self.bits(value)
        left = ex.modulo(ex.multiply(1 if name == "rotl" else -1, self.integer(distance)), len(bits))
        for test, step in self.flow.digits(left):
            bits = [ex.choose(test, bits[at - step], bit) for at, bit in enumerate(bits)]
        return Value(value.type, ex.from_bits(bits))


def _with_qiskit_width(result: Value, op: str, *operands: Value) -> Value:
    if result.type.kind != "int":  # the other kinds wrap as Qiskit's do
        return result
    return result._replace(qiskit_width=wrapping.result_width(op, *operands))


def _compared(number: Any) -> Any:
    if isinstance(number, Angle):
        raise not_symbolic("a comparison")
    return number


def _dropped_remainder(x: Expr, y: Expr) -> str:
    shown = "'/'"
    if not x.variables and not y.variables and max(abs(x.low), abs(y.low)) < 2**64:
        shown = f"{x.low} / {y.low}"
    return f"{shown} divides two integers and drops the remainder; make one a float, as in 1.0 / 2"


def _size(whole: Expr) -> int:
    return int(max(abs(whole.low), abs(whole.high))).bit_length()


def _float_type(a: Type, b: Type) -> Type:
    """As in C, the wider float, and an integer counts as the float beside it."""
    kinds = {a.kind, b.kind}
    if "complex" in kinds:
        return COMPLEX
    if "angle" in kinds:
        return FLOAT
    return max((side for side in (a, b) if side.kind == "float"), key=lambda side: side.width)


def _in_precision(real: Any, result: Type) -> Any:
    """A weighted sum of run-time integers stays one, in double precision, or it would need a case for each value."""
    return real if isinstance(real, RunTimeValue) and real.affine else rounded(real, result)


def _sized(value: Value) -> Type:
    """As in C, a literal that an int cannot hold has a wider type."""
    if value.type == INTEGER and _size(value.data) >= _PROMOTED:
        return Type("int", max(_size(value.data) + 1, 2 * _PROMOTED))
    return value.type


def _common(a: Type, b: Type) -> Type:
    """C's usual arithmetic conversions."""
    if a == b == INTEGER:
        return INTEGER
    width = max(a.width, b.width, _PROMOTED)
    unsigned = any(side.width == width and side.kind in ("uint", "bits") for side in (a, b))
    return Type("uint" if unsigned else "int", width)
