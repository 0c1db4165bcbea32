"""Values of the type `angle` that depend on free parameters. Each is held in radians, from 0 up to 2 pi.

Such a value wraps, so it is its real number less an unknown count of whole turns. A narrow one is rounded too,
which makes it an unknown of its own.
"""

import math

from qpmc_bridge.circuit import angles
from qpmc_bridge.circuit.angles import Angle, Real, not_symbolic
from qpmc_bridge.frontends.qasm.classical.values import REALS, Type, Value

_FINE = 53  # bits, from which an angle rounds no more than a float does


def is_involved(*values: Value) -> bool:
    """Whether an operation on these concerns both the type `angle` and a free parameter."""
    return any(type(each.data) is Angle for each in values) and any(
        each.type.kind == "angle" for each in values
    )


def cast(value: Value, target: Type, turn: float) -> Real:
    """To an angle, from an angle or from a float whose type holds 2 pi as `turn`."""
    if target.kind != "angle":
        raise not_symbolic(f"a value of type {target}")
    radians: Real = value.data
    if value.type.kind == "angle":
        if target.width < min(value.type.width, _FINE):
            raise not_symbolic("a cast to a narrower angle")
        return radians
    radians *= math.tau / turn
    return (
        _wrapped(radians, target)
        if target.width >= _FINE
        else angles.applied(f"angle{target.width}", radians)
    )


def negated(value: Value) -> Value:
    return Value(value.type, _wrapped(-value.data, value.type))


def binary(op: str, a: Value, b: Value, x: Real, y: Real) -> tuple[Type, Real] | None:
    """The type and the radians of the result, from the operands as real numbers. None where the result is a float."""
    result = max((side.type for side in (a, b) if side.type.kind == "angle"), key=lambda side: side.width)
    other = b if a.type.kind == "angle" else a
    if op not in ("+", "-", "*", "/", "**") or not all(isinstance(side, float | Angle) for side in (x, y)):
        raise not_symbolic(f"'{op}' on these angles")
    if other.type.kind == "angle":
        if op == "/":
            raise not_symbolic("the ratio of two angles")
        return (result, _wrapped(x + y if op == "+" else x - y, result)) if op in ("+", "-") else None
    if other.type.kind in REALS or not (op == "*" or (op == "/" and other is b)):
        return None
    if op == "*":
        return result, _wrapped(x * y, result)
    if result.width < _FINE or y <= 0:
        raise not_symbolic("this division of an angle, which rounds,")
    return result, x / y


def _wrapped(radians: Real, kind: Type) -> Real:
    if not isinstance(radians, Angle):
        return radians
    return radians - math.tau * angles.applied(f"{angles.TURNS}{kind.width}", radians)
