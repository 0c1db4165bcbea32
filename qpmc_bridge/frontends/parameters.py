"""The values that users bind to a program's parameters."""

import abc
import ast
import copy
import math
import numbers
import operator
import random
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.circuit import angles
from qpmc_bridge.circuit.angles import NotSymbolicError as NotSymbolicError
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


class UnboundParameterError(BridgeError):
    """A parameter is used, and has no value."""


class NotRealError(BridgeError):
    """A parameter that is no real number cannot be given a random value."""


class FreeValues(Mapping[str, Any]):
    """The user's values, and one more for whichever other real parameter is asked for.

    It lists only the user's names, which are those of `bound`, so a program lacks none of the others. `free` holds
    the others that were asked for, and `originals` the names that stand for another.
    """

    def __init__(self, given: Any = None) -> None:
        self.bound: Any = given if is_sequence(given) else by_name(given)  # a sequence waits for a circuit
        self.originals: Mapping[str, str] = {}
        self._made: dict[str, Any] = {}

    @abc.abstractmethod
    def _make(self, name: str) -> Any: ...

    @abc.abstractmethod
    def not_real(self, name: str, place: Place) -> BridgeError:
        """The refusal of a free parameter that is an integer, say."""

    @property
    def free(self) -> list[str]:
        return list(self._made)

    def __getitem__(self, name: str) -> Any:
        if name in self.bound:
            return self.bound[name]
        if (element := value_of(self.bound, name)) is not None:
            return element
        name = self.originals.get(name, name)
        if name not in self._made:
            self._made[name] = self._make(name)
        return self._made[name]

    def of_shape(self, name: str, shape: Sequence[int], place: Place) -> Any:
        """An array's values, as nested lists. They are those of the names `name[0]`, `name[1]`, ..."""
        if not shape:
            return self[name]
        limits.require("bits", max(math.prod(shape), *shape), f"'{name}' has too many elements", place)
        return [self.of_shape(f"{name}[{at}]", shape[1:], place) for at in range(shape[0])]

    def __contains__(self, name: object) -> bool:
        return True

    def __iter__(self) -> Iterator[str]:
        yield from self.bound

    def __len__(self) -> int:
        return len(self.bound)


class Symbols(FreeValues):
    """Keeps each parameter that `given` does not name as an unknown, so that its gates are symbolic."""

    def _make(self, name: str) -> angles.Angle:
        return angles.parameter(name)

    def not_real(self, name: str, place: Place) -> BridgeError:
        return NotSymbolicError(f"parameter '{name}' is not an angle; give it a value", place)


class RandomValues(FreeValues):
    """Draws a value for each parameter that `given` does not name.

    A value depends only on the seed and the name, so two programs agree on the parameters that they share.
    """

    def __init__(self, seed: int, given: Any = None) -> None:
        super().__init__(given)
        self.seed = seed

    @property
    def given(self) -> dict[str, Any]:
        """The user's values and those drawn so far."""
        return {**self.bound, **self._made}

    def _make(self, name: str) -> float:
        # A controlled rotation repeats only after 4 pi. Python seeds alike from text in every process.
        return (2 * random.Random(f"{self.seed} {name}").random() - 1) * math.tau

    def not_real(self, name: str, place: Place) -> BridgeError:
        """Circuits that agree at a few random angles agree at almost all. The same is not true of integers."""
        cause = f"parameter '{name}' is not a real number, so a few random values would say little"
        return NotRealError(f"{cause}; give each parameter a value", place)

    def __repr__(self) -> str:
        return f"RandomValues({self.seed})"


def rebound(given: Parameters, values: Parameters) -> Parameters:
    """Other values in place of the user's. Free parameters stay free, and are still listed by `given`."""
    if not isinstance(given, FreeValues):
        return values
    changed = copy.copy(given)
    changed.bound = values
    return changed


def is_free(given: Parameters, name: str) -> bool:
    return isinstance(given, FreeValues) and name not in given.bound and value_of(given.bound, name) is None


def require_bound(given: Parameters, name: str, place: Place) -> None:
    """For a parameter that is no real number, and so may not be left free."""
    if isinstance(given, FreeValues) and is_free(given, name):
        raise given.not_real(name, place)


def value_of(given: Mapping[str, Any], name: str) -> Any:
    """Of a parameter, which may be given as an element of a whole vector. None if it has none."""
    if name in given or not (element := re.fullmatch(r"(.*)\[([0-9]{1,9})\]", name)):
        return given.get(name)
    whole = given.get(element[1])
    parts = (
        whole.split(",")
        if isinstance(whole, str)
        else list(whole)
        if isinstance(whole, Iterable)
        else [whole]
    )
    return parts[int(element[2])] if int(element[2]) < len(parts) else None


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


def real(name: str, value: Any, place: Place) -> angles.Real:
    """As `number`, where a symbol will do too."""
    return value if isinstance(value, angles.Angle) else number(name, value, place)


def unbound(name: str, place: Place) -> UnboundParameterError:
    how = f"--param {name}=VALUE, or param={{'{name}': VALUE}} in Python"
    free = "only a comparison of two circuits, by `equivalent` or `qpmc-bridge equiv`, can leave it free"
    return UnboundParameterError(f"parameter '{name}' has no value; bind it with {how}; {free}", place)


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
