"""The values that users bind to a program's parameters."""

import ast
import math
import numbers
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from qpmc_bridge.errors import BridgeError, Place, suggest

Parameters = Mapping[str, Any]  # by name; the command line gives each value as text

_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "true": 1, "false": 0}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


class UnknownParameterError(BridgeError):
    name: str


def by_name(given: Any) -> dict[str, Any]:
    """From a mapping whose keys are names or a framework's parameters, or from a Cirq resolver."""
    mapping = getattr(given, "param_dict", {} if given is None else given)
    if not isinstance(mapping, Mapping):
        raise BridgeError(f"param must map names to values, not be a {type(given).__name__}")
    return {str(getattr(key, "name", key)): value for key, value in mapping.items()}


def number(name: str, value: Any, place: Place) -> int | float:
    """A finite number, given as one or as text such as "3", "0b101", "true" or "-pi/4"."""
    try:
        result = _arithmetic(ast.parse(value.strip(), mode="eval").body) if isinstance(value, str) else value
        if isinstance(result, numbers.Integral):
            return int(result)
        if not (whole := complex(result)).imag and math.isfinite(whole.real):
            return whole.real
    except (SyntaxError, ValueError, TypeError, KeyError, ArithmeticError):
        pass
    raise BridgeError(
        f"parameter '{name}' must be a finite real number such as 3 or pi/4, not {value!r}", place
    )


def unbound(name: str, place: Place) -> BridgeError:
    how = f"--param {name}=VALUE, or param={{'{name}': VALUE}} in Python"
    return BridgeError(f"parameter '{name}' has no value; bind it with {how}", place)


def require_known(given: Parameters, declared: Iterable[str], place: Place) -> None:
    """A value for a parameter that the program lacks is probably a typing error."""
    names = set(declared)
    for name in given:
        if name not in names:
            error = UnknownParameterError(
                f"the program has no parameter '{name}'{suggest(name, names)}", place
            )
            error.name = name
            raise error


def _arithmetic(node: ast.expr) -> Any:
    """Python's parser only finds the structure here: nothing is run."""
    match node:
        case ast.Constant(value=int() | float()):
            return node.value
        case ast.Name():
            return _CONSTANTS[node.id]
        case ast.UnaryOp():
            return _OPERATORS[type(node.op)](_arithmetic(node.operand))
        case ast.BinOp():
            return _OPERATORS[type(node.op)](_arithmetic(node.left), _arithmetic(node.right))
    raise ValueError
