"""Rewrites a condition that computes with fractions, such as `c / 2 = 0.5`, as one on integers alone.

QPMC's doubles would round differently from ours, and give a verdict where ours have no value. So the
fractions are worked out here, for each value of the variables that they read.
"""

import itertools
import math

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import BridgeError, listed


def in_integers(test: Expr) -> Expr:
    inexact = ex.inexact_parts(test)
    if not inexact:
        return test
    variables = sorted({v for part in inexact for v in part.variables}, key=lambda variable: variable.name)
    if math.prod(v.high - v.low + 1 for v in variables) > limits.value("cases"):
        raise BridgeError(
            f"QPMC is given conditions on integers alone, and {listed([v.name for v in variables])} can take "
            "too many values to list those that satisfy this one; write it without fractions, or use the "
            "built-in engine"
        )
    return _by_cases(test, variables)


def within(value: Expr, numbers: list[int]) -> Expr:
    """Whether the value is one of these ascending numbers, with a test for each run of them."""
    tests = []
    for _, run in itertools.groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in run)
        if rest:
            tests.append(ex.all_of(ex.compare(">=", value, first), ex.compare("<=", value, rest[-1])))
        else:
            tests.append(ex.equal(value, first))
    return ex.any_of(*tests)


def _by_cases(test: Expr, variables: list[Variable]) -> Expr:
    if not ex.inexact_parts(test):
        return test
    if not variables:
        raise BridgeError(
            "for some values of its variables this condition divides by zero or leaves a function's domain, "
            "which QPMC would not notice; rule them out, as in c > 0 & 1 / c < 0.5, or use the built-in engine"
        )
    first, *others = variables
    outcomes = {
        value: _by_cases(ex.substitute(test, {first: value}), others)
        for value in range(first.low, first.high + 1)
    }
    cases = []
    for outcome, run in itertools.groupby(outcomes, key=outcomes.__getitem__):
        values = list(run)
        cases.append(
            ex.all_of(ex.compare(">=", first, values[0]), ex.compare("<=", first, values[-1]), outcome)
        )
    return ex.any_of(*cases)
