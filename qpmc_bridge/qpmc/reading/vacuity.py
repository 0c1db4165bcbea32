"""Finds comparisons that have one value whatever their variables hold, and guesses what was meant."""

import itertools
import math
import re

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading.ambiguities import quote
from qpmc_bridge.qpmc.reading.syntax import Node

_MOST_TRIALS = 256  # beyond this many values, only the ranges of the two sides are compared
_MOST_STEPS = 10_000  # likewise, for the values times the size of the comparison
_LONGEST_RANGE = 64  # bits of a range that a message spells out


def sole_value(test: Expr) -> bool | None:
    """The one value that the test has, or None if it has both or that is not known."""
    if test.op == "const":
        return bool(test.low)
    variables = test.variables
    if len(variables) >= _MOST_TRIALS.bit_length() or not all(v.is_integer for v in variables):
        return None
    trials = math.prod(v.high - v.low + 1 for v in variables)
    if trials > _MOST_TRIALS or _is_larger(test, _MOST_STEPS // trials):
        return None
    seen = set()
    for values in itertools.product(*(range(v.low, v.high + 1) for v in variables)):
        seen.add(ex.substitute(test, dict(zip(variables, values, strict=True))).constant)
        if None in seen or len(seen) > 1:
            return None
    return bool(seen.pop())


def _is_larger(root: Expr, most: int) -> bool:
    """Whether it has more operands than this. It looks no further, since every comparison of a file is tried."""
    seen, pending = {root}, [root]
    while pending:
        args = pending.pop().args
        most -= len(args)
        if most < 0:
            return True
        pending += set(args) - seen
        seen.update(args)
    return False


def as_binary(node: Node) -> int | None:
    """What a decimal literal of zeros and ones would be with 0b before it, if that differs."""
    if node.kind == "number" and re.fullmatch("0*1[01]+", node.text):
        return int(node.text, 2)
    return None


def mend(source: Source, sides: list[tuple[Node, Expr]]) -> str:
    """The end of the warning: the range of the side that varies, and the likely slip."""
    varying = [(node, value) for node, value in sides if value.variables]
    if len(varying) != 1:
        return "; check its names and numbers"
    [(node, value)] = varying
    reason = ""
    if value.is_integer and max(value.high, -value.low).bit_length() <= _LONGEST_RANGE:
        reason = f", as {quote(source, node)} lies between {value.low} and {value.high}"
    for other, _ in sides:
        number = as_binary(other)
        if number is not None and value.low <= number <= value.high:
            return f"{reason}; did you mean 0b{other.text}?"
    return f"{reason}; check the number and the relation"
