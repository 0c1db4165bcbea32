"""The values that users bind to a program's parameters."""

import ast
import math
import numbers
import operator
import random
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.errors import BridgeError, Place, listed, suggest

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
    names: list[str]  # all that the program lacks
    declared: set[str]


class RandomValues(Mapping[str, float]):
    """A value for whichever real parameter is asked for. It lists no names, so a program lacks none of them.

    A value depends only on the seed and the name, so two programs agree on the parameters that they share.
    `given` holds the values that were asked for, and `originals` the names that stand for another.
    """

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.given: dict[str, float] = {}
        self.originals: Mapping[str, str] = {}

    def __getitem__(self, name: str) -> float:
        name = self.originals.get(name, name)
        if name not in self.given:
            # A controlled rotation repeats only after 4 pi. Python seeds alike from text in every process.
            share = random.Random(f"{self.seed} {name}").random()
            self.given[name] = (2 * share - 1) * math.tau
        return self.given[name]

    def of_shape(self, name: str, shape: Sequence[int], place: Place) -> Any:
        """An array's values, as nested lists. They are those of the names `name[0]`, `name[1]`, ..."""
        if not shape:
            return self[name]
        limits.require("bits", max(math.prod(shape), *shape), f"'{name}' has too many elements", place)
        return [self.of_shape(f"{name}[{at}]", shape[1:], place) for at in range(shape[0])]

    def __contains__(self, name: object) -> bool:
        return True

    def __iter__(self) -> Iterator[str]:
        return iter(())

    def __len__(self) -> int:
        return 0

    def __repr__(self) -> str:
        return f"RandomValues({self.seed})"


def is_sequence(given: object) -> bool:
    return isinstance(given, Sequence | np.ndarray) and not isinstance(given, str | bytes)


def in_order(values: Any, names: Sequence[str], place: Place) -> dict[str, Any]:
    """From a sequence that has one value for each of the names."""
    if isinstance(values, np.ndarray) and values.ndim != 1:
        raise BridgeError(f"param must be one row of values, not an array of shape {values.shape}", place)
    if len(values) != len(names):
        has = f"{len(names):,}: {listed(names)}" if names else "none"
        raise BridgeError(
            f"param needs one value for each parameter, not {len(values):,}; the circuit has {has}", place
        )
    return dict(zip(names, values, strict=True))


def by_name(given: Any) -> dict[str, Any]:
    """From a mapping whose keys are names or a framework's parameters, or from a Cirq resolver."""
    if isinstance(given, str) and given == "random":
        raise BridgeError(
            'param="random" is only for comparing two circuits, with `equivalent` or `qpmc-bridge equiv`; '
            "here, give each parameter a value"
        )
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
    free = 'equivalent(..., param="random") or --param random compares circuits with free parameters'
    return BridgeError(f"parameter '{name}' has no value; bind it with {how}; {free}", place)


def not_real(name: str, place: Place) -> BridgeError:
    """Circuits that agree at a few random angles agree at almost all. The same is not true of integers."""
    cause = f"parameter '{name}' is not a real number, so a few random values would say little"
    return BridgeError(f"{cause}; give each parameter a value", place)


def require_known(given: Parameters, declared: Iterable[str], place: Place) -> None:
    """A value for a parameter that the program lacks is probably a typing error."""
    names = set(declared)
    if lacking := [name for name in given if name not in names]:
        raise unknown(lacking, names, place)


def unknown(names: list[str], declared: set[str], place: Place | None) -> UnknownParameterError:
    error = UnknownParameterError(
        f"the program has no parameter '{names[0]}'{suggest(names[0], declared)}", place
    )
    error.names, error.declared = names, declared
    return error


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
