"""Classical expressions over bounded variables.

Values are unbounded integers, and truth values are 0 and 1. Every expression knows the interval that its
value lies in. The constructors fold constants, and equal expressions are one object, so `is` compares them.
Overflow is not built in: `integers.wrap` states it.
"""

import contextlib
import math
import operator
import re
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from weakref import WeakValueDictionary

CONDITIONS = frozenset({"not", "and", "or", "=", "<", "member"})

_LONGEST_MERGED_SUM = (
    256  # terms. A longer sum stays whole inside another, or f = f + f would double each time.
)
_LONGEST_SHOWN_PART = (
    10_000  # characters. A part that is used twice is shown twice, so text could double too.
)


class Expr:
    """An operator `op` applied to `args`. Only a hand-written QPMC model has values that are not integers."""

    __slots__ = ("__weakref__", "args", "high", "low", "op", "variables")

    def __init__(self, op: str, args: tuple["Expr", ...], low: Any, high: Any) -> None:
        self.op = op
        self.args = args
        self.low = low
        self.high = high
        self.variables: frozenset[Variable] = frozenset().union(*(arg.variables for arg in args))

    @property
    def constant(self) -> Any:
        """The value, or None if it depends on a variable."""
        return self.low if self.op == "const" else None

    @property
    def is_integer(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)

    def __repr__(self) -> str:
        texts: dict[Expr, str] = {}
        for part in subexpressions(self):
            text = repr(part) if isinstance(part, Variable) else part._spelt([texts[a] for a in part.args])
            texts[part] = text if part is self or len(text) <= _LONGEST_SHOWN_PART else f"{text[:100]}..."
        return texts[self]

    def _spelt(self, args: list[str]) -> str:
        if self.op == "const":  # Python refuses to print some thousands of decimal digits
            return hex(self.low) if self.is_integer and self.low.bit_length() > 2048 else str(self.low)
        if self.op == "not":
            return f"not {args[0]}"
        if self.op == "member":
            return f"({args[0]} in {tuple(members(self.args[1].low))})"
        if self.op in ("+", "*", "=", "<", "and", "or", "div", "mod", "/"):
            return "(" + f" {self.op} ".join(args) + ")"
        return f"{self.op}({', '.join(args)})"


class Variable(Expr):
    """A classical wire, named as in the source: `c[0]`, `tries`."""

    __slots__ = ("initial", "name")

    def __init__(self, name: str, low: int = 0, high: int = 1, initial: int = 0) -> None:
        super().__init__("variable", (), low, high)
        self.name = name
        self.initial = initial
        self.variables = frozenset({self})

    def __repr__(self) -> str:
        return self.name


Operand = Expr | int
Updates = tuple[tuple[Variable, Expr], ...]  # made all at once, so (a, b), (b, a) is a swap

_interned: WeakValueDictionary[object, Expr] = WeakValueDictionary()
_interning = threading.Lock()  # or two threads could each make their own copy of one expression


def _intern(key: object, new: Expr) -> Expr:
    with _interning:
        return _interned.setdefault(key, new)


def make(op: str, args: tuple[Expr, ...], low: Any, high: Any) -> Expr:
    """The one expression with this operator and these arguments, whose value the caller has bounded."""
    if low == high:
        return const(low)
    return _interned.get((op, args)) or _intern((op, args), Expr(op, args, low, high))


def const(value: float) -> Expr:
    number = float(value) if isinstance(value, float) else int(value)
    key = (type(number), number)
    return _interned.get(key) or _intern(key, Expr("const", (), number, number))


FALSE, TRUE = const(0), const(1)


def lift(value: Operand) -> Expr:
    return value if isinstance(value, Expr) else const(value)


def add(*operands: Operand) -> Expr:
    flat: list[Expr] = []
    for term in map(lift, operands):
        flat += term.args if term.op == "+" and len(term.args) <= _LONGEST_MERGED_SUM else (term,)
    offset = sum(term.low for term in flat if term.op == "const")
    terms = [term for term in flat if term.op != "const"]
    if offset or not terms:
        terms.append(const(offset))
    if len(terms) == 1:
        return terms[0]
    return make("+", tuple(terms), sum(t.low for t in terms), sum(t.high for t in terms))


def subtract(left: Operand, right: Operand) -> Expr:
    return add(left, multiply(-1, right))


def multiply(left: Operand, right: Operand) -> Expr:
    a, b = sorted((lift(left), lift(right)), key=lambda factor: factor.op != "const")
    if a is TRUE:
        return b
    if a.op == "const" and b.op == "*" and b.args[0].op == "const":
        return multiply(a.low * b.args[0].low, b.args[1])
    if not (a.is_integer and b.is_integer):
        return const(a.low * b.low) if b.op == "const" else make("*", (a, b), -math.inf, math.inf)
    corners = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
    return make("*", (a, b), min(corners), max(corners))


def divide(left: Operand, right: Operand) -> Expr:
    """Division rounded down. A divisor below 1 counts as 1: rule it out first with an Assertion."""
    a, b = lift(left), _positive(right)
    if b is TRUE:
        return a
    if a.op == "bits" and (shift := exponent_of(b)) is not None:
        return from_bits(a.args[shift:])
    corners = [_floor(x, y) for x in (a.low, a.high) for y in (b.low, b.high)]
    return make("div", (a, b), min(corners), max(corners))


def modulo(left: Operand, right: Operand) -> Expr:
    """The remainder of `divide`, which is never negative."""
    a, b = lift(left), _positive(right)
    if a.low >= 0 and a.high < b.low:
        return a
    if b.op == "const" and (turns := _floor(a.low, b.low)) == _floor(a.high, b.low):
        return add(a, -turns * b.low)
    if a.op == "bits" and (width := exponent_of(b)) is not None:
        return from_bits(a.args[:width])
    if a.op == "mod" and b.op == a.args[1].op == "const" and a.args[1].low % b.low == 0:
        return modulo(a.args[0], b)
    return make("mod", (a, b), 0, b.high - 1 if a.low < 0 else min(a.high, b.high - 1))


def _floor(x: int, y: int) -> int:
    """Python divides by a long power of two in quadratic time."""
    return x // y if y & (y - 1) else x >> (y.bit_length() - 1)


def _positive(value: Operand) -> Expr:
    divisor = lift(value)
    if divisor.low >= 1:
        return divisor
    return make("max", (divisor, TRUE), 1, max(divisor.high, 1))


def exponent_of(value: Expr) -> int | None:
    """n, if the value is the constant 2^n."""
    number = value.constant
    return number.bit_length() - 1 if isinstance(number, int) and number > 0 == number & number - 1 else None


def from_bits(bits: Iterable[Operand]) -> Expr:
    """The unsigned integer with these bits, the least significant first."""
    digits = [lift(bit) for bit in bits]
    while digits and digits[-1] is FALSE:
        digits.pop()
    if len(digits) < 2:
        return digits[0] if digits else FALSE
    low, high = (int("".join(str(end(d)) for d in reversed(digits)), 2) for end in _ENDS)
    return make("bits", tuple(digits), low, high)


_ENDS = (operator.attrgetter("low"), operator.attrgetter("high"))


def equal(left: Operand, right: Operand) -> Expr:
    a, b = sorted((lift(left), lift(right)), key=lambda side: side.op == "const")
    if a is b or a.low == a.high == b.low == b.high:
        return TRUE
    if a.high < b.low or b.high < a.low:
        return FALSE
    if isinstance(b.constant, int):
        if a.op == "bits":  # bit by bit, so that a register of any width can be compared
            return all_of(*(equal(bit, b.low >> at & 1) for at, bit in enumerate(a.args)))
        if is_truth_value(a):
            return a if b.low else negate(a)
    return make("=", (a, b), 0, 1)


def less(left: Operand, right: Operand) -> Expr:
    a, b = lift(left), lift(right)
    return FALSE if a is b else make("<", (a, b), int(a.high < b.low), int(a.low < b.high))


def compare(relation: str, left: Operand, right: Operand) -> Expr:
    """One of == != < <= > >=."""
    if relation in ("==", "!="):
        test = equal(left, right)
    else:
        test = less(left, right) if relation in ("<", ">=") else less(right, left)
    return negate(test) if relation in ("!=", "<=", ">=") else test


def member(value: Expr, mask: Expr) -> Expr:
    """Whether the integer is in a set, which is given as a constant with a bit for each member from 0 up."""
    low, high = max(value.low, 0), min(value.high, mask.low.bit_length())
    reached = mask.low >> low & (2 << high - low) - 1 if low <= high else 0
    return make("member", (value, mask), int(reached.bit_count() > value.high - value.low), int(reached > 0))


def members(mask: int) -> list[int]:
    return [one.start() for one in re.finditer("1", f"{mask:b}"[::-1])]


def is_truth_value(value: Expr) -> bool:
    return value.is_integer and value.low >= 0 and value.high <= 1


def truth(value: Operand) -> Expr:
    """1 where the value is not zero."""
    number = lift(value)
    return number if is_truth_value(number) else negate(equal(number, 0))


def negate(value: Operand) -> Expr:
    test = truth(value)
    return test.args[0] if test.op == "not" else make("not", (test,), 1 - test.high, 1 - test.low)


def all_of(*tests: Operand) -> Expr:
    return _junction("and", tests, TRUE, FALSE)


def any_of(*tests: Operand) -> Expr:
    return _junction("or", tests, FALSE, TRUE)


def _junction(op: str, tests: Iterable[Operand], neutral: Expr, decisive: Expr) -> Expr:
    parts = dict.fromkeys(p for test in map(truth, tests) for p in (test.args if test.op == op else (test,)))
    parts.pop(neutral, None)
    if decisive in parts or any(part.op == "not" and part.args[0] in parts for part in parts):
        return decisive
    return make(op, tuple(parts), 0, 1) if len(parts) > 1 else next(iter(parts), neutral)


def choose(condition: Operand, then: Operand, otherwise: Operand) -> Expr:
    test, a, b = truth(condition), lift(then), lift(otherwise)
    if test.op == "const" or a is b:
        return a if test.low else b
    if {a, b} == {TRUE, FALSE}:
        return test if a is TRUE else negate(test)
    low, high = min(a.low, b.low), max(a.high, b.high)
    if not (a.is_integer and b.is_integer):
        low, high = -math.inf, math.inf
    return make("if", (test, a, b), low, high)


REAL_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "/": operator.truediv,
    "pow": math.pow,
    "sqrt": math.sqrt,
    "log": math.log,
    "floor": math.floor,
    "ceil": math.ceil,
    "min": min,
    "max": max,
}


def function(name: str, *args: Expr) -> Expr:
    """One of `REAL_FUNCTIONS`. Outside its domain it stays as it is, since a guard may keep it from counting."""
    if all(arg.op == "const" for arg in args):
        with contextlib.suppress(ArithmeticError, ValueError):
            return const(REAL_FUNCTIONS[name](*(arg.low for arg in args)))
    if name in ("min", "max") and all(arg.is_integer for arg in args):
        return make(name, args, *(REAL_FUNCTIONS[name](map(end, args)) for end in _ENDS))
    if name in ("floor", "ceil"):
        return args[0] if args[0].is_integer else make(name, args, -(2**62), 2**62)
    return make(name, args, -math.inf, math.inf)


_CONSTRUCTORS: dict[str, Callable[..., Expr]] = {
    "+": add,
    "*": multiply,
    "div": divide,
    "mod": modulo,
    "bits": lambda *bits: from_bits(bits),
    "=": equal,
    "<": less,
    "member": member,
    "not": negate,
    "and": all_of,
    "or": any_of,
    "if": choose,
}


def rebuild(op: str, args: Iterable[Expr]) -> Expr:
    return _CONSTRUCTORS[op](*args) if op in _CONSTRUCTORS else function(op, *args)


def subexpressions(*roots: Expr) -> list[Expr]:
    """Each distinct part once, arguments before what uses them."""
    done: dict[Expr, None] = {}
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        part, ready = stack.pop()
        if ready:
            done[part] = None
        elif part not in done:
            stack.append((part, True))
            stack.extend((arg, False) for arg in reversed(part.args))
    return list(done)


def inexact_parts(root: Expr) -> list[Expr]:
    """What is no integer, and what computes with such a number."""
    return [part for part in subexpressions(root) if not all(arg.is_integer for arg in (part, *part.args))]


def substitute(expression: Expr, values: Mapping[Variable, Operand]) -> Expr:
    """The expression with these variables replaced, folded again."""
    if not any(variable in values for variable in expression.variables):
        return expression
    new: dict[Expr, Expr] = {}
    for part in subexpressions(expression):
        if isinstance(part, Variable):
            new[part] = lift(values.get(part, part))
        else:
            args = tuple(new[arg] for arg in part.args)
            new[part] = part if args == part.args else rebuild(part.op, args)
    return new[expression]


def coarsened(expression: Expr, is_whole: Callable[[Expr], bool], stand_in: Callable[[Expr], Expr]) -> Expr:
    """With a stand-in for each largest part that is to be taken whole."""
    parts, needed = subexpressions(expression), {expression}
    for part in reversed(parts):
        if part in needed and not is_whole(part):
            needed.update(part.args)
    new: dict[Expr, Expr] = {}
    for part in (part for part in parts if part in needed):
        if part.op != "const" and is_whole(part):
            new[part] = stand_in(part)
        else:
            new[part] = rebuild(part.op, [new[arg] for arg in part.args]) if part.args else part
    return new[expression]
