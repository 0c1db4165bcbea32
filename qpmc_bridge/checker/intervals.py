"""Numbers that are known to lie in an interval, and expressions over them."""

import math
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from qpmc_bridge.checker.thresholds import UNIT
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import BridgeError


class Interval(NamedTuple):
    """The true value lies between `low` and `high`. `value` is the one that was computed."""

    low: float
    value: float
    high: float

    @classmethod
    def around(cls, value: float, error: float = 0) -> "Interval":
        return cls(value - error, value, value + error)

    @property
    def error(self) -> float:
        return max(self.value - self.low, self.high - self.value)

    def plus(self, other: "Interval") -> "Interval":
        return Interval(self.low + other.low, self.value + other.value, self.high + other.high)

    def times(self, factor: float) -> "Interval":
        low, high = sorted((self.low * factor, self.high * factor))
        return Interval(low, self.value * factor, high)

    def shifted(self, offset: float) -> "Interval":
        return self.plus(Interval.around(offset))

    def complement(self) -> "Interval":
        """The probability of the opposite event. Subtracting from 1 rounds."""
        return self.times(-1).plus(Interval.around(1, 2 * UNIT)).within(0, 1)

    def within(self, low: float, high: float) -> "Interval":
        """Narrowed by what is known in any case, such as that a probability lies between 0 and 1."""
        return Interval(*(float(min(max(end, low), high)) for end in self))

    def narrowed_by(self, other: "Interval", tolerance: float) -> "Interval":
        """For a distance. Its value is the upper bound if that is within the tolerance, and else the most found."""
        low, high = max(self.low, other.low), min(self.high, other.high)
        value = high if high <= tolerance else max(self.value, other.value)
        return Interval(min(low, high), min(max(value, low), high), high)

    def __str__(self) -> str:
        width = self.high - self.low
        size = max(abs(self.low), abs(self.high))
        digits = 3 + max(0, math.ceil(math.log10(size / width))) if 0 < width < math.inf else 10
        return f"[{self.low:.{min(digits, 17)}g}, {self.high:.{min(digits, 17)}g}]"


UNKNOWN = Interval(0, 0, 1)  # of a probability, a distance or a truth value
ONE = Interval(1, 1, 1)


def product(a: Interval, b: Interval) -> Interval:
    return _by_corners("*", [a, b])


def ratio(a: Interval, b: Interval) -> Interval:
    return _by_corners("/", [a, b])


def evaluate(expression: Expr, values: Mapping[Variable, Interval]) -> Interval:
    """A truth value comes out as exactly 0, exactly 1, or the interval between them."""
    known: dict[Expr, Interval] = {}
    for part in ex.subexpressions(expression):
        if isinstance(part, Variable):
            known[part] = values[part]
        elif part.op == "const":
            known[part] = Interval.around(part.low)
        else:
            try:
                known[part] = _applied(part.op, [known[arg] for arg in part.args])
            except OverflowError:
                raise BridgeError(_TOO_LARGE) from None
    result = known[expression]
    if math.inf > abs(result.value) > sys.float_info.max:
        raise BridgeError(_TOO_LARGE)
    if math.isnan(result.value):
        raise BridgeError("an expression has no value: it divides by zero or leaves a function's domain")
    return result


_TOO_LARGE = "outside its paths a formula computes with doubles, and an integer here is too large for one"
_UNDEFINED = Interval(math.nan, math.nan, math.nan)

# Each of these is monotonic in every argument, where it is defined, so its extremes lie at the corners.
_MONOTONIC: dict[str, Callable[..., Any]] = {
    "+": lambda a, b: a + b,
    "*": lambda a, b: a * b,
    "div": lambda a, b: a // b,
    "<": lambda a, b: int(a < b),
    "not": lambda a: 1 - a,
    "and": min,
    "or": max,
    **ex.REAL_FUNCTIONS,
}
_ROUNDS = ("+", "*", "/", "pow", "sqrt", "log")


def _applied(op: str, args: list[Interval]) -> Interval:
    """An undefined argument spreads, unless a condition keeps it from counting."""
    if op == "if":
        return _chosen(*args)
    if op == "member":
        return _member(args[0], int(args[1].value))
    decisive = {"and": Interval.around(0), "or": Interval.around(1)}.get(op)
    if decisive in args:
        return decisive
    if any(math.isnan(arg.value) for arg in args):
        return _UNDEFINED
    if op == "bits":
        return _applied("+", [bit.times(1 << at) for at, bit in enumerate(args)])
    if op == "=":
        a, b = args
        overlap = a.low <= b.high and b.low <= a.high
        return Interval(int(overlap and not a.error and not b.error), int(a.value == b.value), int(overlap))
    if op == "mod":
        quotient = _applied("div", args)
        return args[0].plus(_applied("*", [quotient, args[1]]).times(-1))
    if len(args) > 2:
        result = args[0]
        for arg in args[1:]:
            result = _applied(op, [result, arg])
        return result
    return _by_corners(op, args)


def _member(number: Interval, mask: int) -> Interval:
    if math.isnan(number.value):
        return _UNDEFINED
    low, value, high = (min(max(end, -1), mask.bit_length()) for end in number)  # no member lies further out
    possible = Variable("", math.floor(low), math.ceil(high)) if low < high else ex.const(int(low))
    known = ex.member(possible, ex.const(mask))
    return Interval(known.low, ex.member(ex.const(round(value)), ex.const(mask)).low, known.high)


def _chosen(test: Interval, then: Interval, otherwise: Interval) -> Interval:
    if math.isnan(test.value):
        return _UNDEFINED
    likely, other = (then, otherwise) if test.value else (otherwise, then)
    if test.low == test.high or math.isnan(likely.value):
        return likely
    if math.isnan(other.value):
        return Interval(-math.inf, likely.value, math.inf)
    return Interval(min(then.low, otherwise.low), likely.value, max(then.high, otherwise.high))


def _by_corners(op: str, args: list[Interval]) -> Interval:
    def at(*point: float) -> float:
        try:
            return _MONOTONIC[op](*point)  # type: ignore[no-any-return]
        except (ArithmeticError, ValueError):
            return math.nan

    value = at(*(arg.value for arg in args))
    if not any(arg.error for arg in args):
        return Interval.around(value)
    if math.isnan(value):
        return _UNDEFINED
    # A pole or a turn lies where a divisor or a base is 0, or the base of a logarithm is 1.
    points = [[arg.low, arg.high, *(x for x in (0, 1) if arg.low < x < arg.high)] for arg in args]
    corners = (
        [at(x) for x in points[0]] if len(args) == 1 else [at(x, y) for x in points[0] for y in points[1]]
    )
    if any(math.isnan(corner) for corner in corners):
        return UNKNOWN._replace(value=value) if op == "<" else Interval(-math.inf, value, math.inf)
    low, high = min(corners), max(corners)
    slack = 2 * UNIT if op in _ROUNDS else 0
    return (
        Interval(low - abs(low) * slack, value, high + abs(high) * slack)
        if slack
        else Interval(low, value, high)
    )
