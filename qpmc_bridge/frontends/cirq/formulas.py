"""SymPy's formulas as sums of unknowns."""

import cmath
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from qpmc_bridge.circuit import angles
from qpmc_bridge.circuit.angles import Real, not_symbolic

_FUNCTIONS: dict[Any, Callable[..., Real]] = {
    **{
        getattr(sympy, name): angles.lifted(name, getattr(math, name))
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "exp", "log", "floor")
    },
    sympy.Abs: angles.lifted("abs", abs),
    sympy.sign: angles.lifted("sign", lambda x: (x > 0) - (x < 0)),
    sympy.Mod: angles.lifted("mod", operator.mod),
    sympy.Add: lambda *parts: angles.total(parts),
    sympy.Mul: lambda *factors: math.prod(factors),
    sympy.Pow: angles.power,
}


def real(formula: Any, values: Mapping[str, Any]) -> Real:
    """`values` has a number or an Angle for each symbol."""
    if isinstance(formula, sympy.Symbol):
        found = values[formula.name]
        return found if isinstance(found, angles.Angle) else _number(found)
    if not isinstance(formula, sympy.Basic) or formula.is_number:
        return _number(formula)
    if formula.func not in _FUNCTIONS:
        raise not_symbolic(f"the function {formula.func.__name__}")
    return _FUNCTIONS[formula.func](*(real(argument, values) for argument in formula.args))


def phase(formula: Any) -> Any:
    """The angle of a complex number of size 1, such as exp(I*t) or (-1)**t, as a formula."""
    if not isinstance(formula, sympy.Basic) or formula.is_number:
        if math.isclose(abs(number := complex(formula)), 1, rel_tol=1e-14):
            return cmath.phase(number + 0)  # adding 0 turns -1 - 0j into -1 + 0j
    elif formula.func is sympy.exp:
        return sympy.expand_mul(formula.args[0] * -sympy.I)
    elif formula.is_Pow and formula.base.is_number:
        return phase(formula.base) * formula.exp
    elif formula.is_Mul:
        return sum(map(phase, formula.args))
    raise not_symbolic("a coefficient that is not written as exp(I * angle)")


def _number(value: Any) -> float:
    if (number := complex(value)).imag:
        raise not_symbolic("a complex number")
    return number.real
