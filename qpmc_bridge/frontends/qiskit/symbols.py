"""Qiskit's parameter expressions as sums of unknowns."""

import cmath
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from qiskit.circuit import Parameter, ParameterExpression

from qpmc_bridge.circuit import angles
from qpmc_bridge.circuit.angles import Angle, NotSymbolicError, Real
from qpmc_bridge.errors import Place, located

_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": operator.truediv,
    "POW": operator.pow,
    "RSUB": lambda left, right: right - left,
    "RDIV": lambda left, right: right / left,
    "RPOW": lambda left, right: right**left,
}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    **{
        name.upper(): getattr(math, name)
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "log")
    },
    "ABS": abs,
    "SIGN": lambda x: (x > 0) - (x < 0),
    "CONJ": lambda x: x.conjugate(),
}


def angle(expression: ParameterExpression, values: Mapping[Parameter, Real], place: Place) -> Real:
    """Of an expression some of whose parameters are free."""
    try:
        with located(place):
            found: Real = _replayed(expression, values)
        # The steps are private to Qiskit, so they count only if they give what Qiskit does at some point.
        point = {
            each: 0.1 + 0.1 * math.sin(at + 1) ** 2 if isinstance(values[each], Angle) else values[each]
            for at, each in enumerate(sorted(expression.parameters, key=lambda each: each.name))
        }
        if cmath.isclose(_replayed(expression, point), expression.bind(point).numeric(), abs_tol=1e-9):
            return found
    except (ArithmeticError, AttributeError, LookupError, RuntimeError, TypeError, ValueError):
        pass
    raise NotSymbolicError("this angle cannot be read as a formula; give its parameters values", place)


def _replayed(operand: Any, values: Mapping[Parameter, Any]) -> Any:
    """Runs the steps by which QPY saves an expression. The public way, `sympify`, needs SymPy and is far slower."""
    if isinstance(operand, Parameter):
        return values[operand]
    if not isinstance(operand, ParameterExpression):
        return operand
    if not operand.parameters:
        return operand.numeric()
    if not (steps := operand._qpy_replay):
        (only,) = operand.parameters
        return values[only]
    return _result(steps, values)


def _result(steps: Sequence[Any], values: Mapping[Parameter, Any]) -> Any:
    stack = []
    # Qiskit 2.0 keeps a substitution as a step, which applies to all that comes before it.
    if substitutions := [at for at, step in enumerate(steps) if hasattr(step, "binds")]:
        at = substitutions[-1]
        inner = {old: _replayed(new, values) for old, new in steps[at].binds.items()}
        stack.append(_result(steps[:at], {**values, **inner}) if at else next(iter(inner.values())))
        steps = steps[at + 1 :]
    for step in steps:
        stack += [_replayed(side, values) for side in (step.lhs, step.rhs) if side is not None]
        name, last = getattr(step.op, "name", None) or str(step.op).rpartition(".")[2], stack.pop()
        if name in _BINARY:
            stack.append(_BINARY[name](stack.pop(), last))
        else:
            stack.append(angles.lifted(name.lower(), _FUNCTIONS[name])(last))
    return stack.pop()
