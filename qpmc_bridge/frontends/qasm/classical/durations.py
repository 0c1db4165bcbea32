"""Arithmetic on durations. They are exact fractions of a second, so that 3us / 100ns is 30 and not just below."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from qpmc_bridge.frontends.qasm.run_time import cases
from qpmc_bridge.frontends.qasm.run_time.cases import RunTimeValue, UndefinedError

UNKNOWN = math.nan  # a duration that only the hardware or a real run knows
_UNITS = {"ns": Fraction(1, 10**9), "us": Fraction(1, 10**6), "ms": Fraction(1, 10**3), "s": Fraction(1)}
_MOST_BITS = 4096  # of a fraction, beyond which a loop that keeps scaling it would take too long


def literal(number: float, unit: str) -> Fraction | float:
    return _exact(number) * _UNITS[unit] if unit in _UNITS else UNKNOWN


def is_known(seconds: Any) -> bool:
    return isinstance(seconds, Fraction) or not (isinstance(seconds, RunTimeValue) or math.isnan(seconds))


def calculate(function: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """The function of two durations, or of a duration and a number."""
    if not is_known(left) or not is_known(right):
        return UNKNOWN
    result = cases.defined(function, _exact(left), _exact(right))
    if isinstance(result, Fraction) and max(abs(result.numerator), result.denominator) >> _MOST_BITS:
        return cases.defined(float, result)
    return result


def _exact(number: Fraction | float) -> Fraction:
    """A float counts as the shortest decimal that gives it, which is what its author wrote."""
    if isinstance(number, Fraction):
        return number
    if not math.isfinite(number):
        raise UndefinedError("a duration is not a finite number")
    return Fraction(repr(number))
