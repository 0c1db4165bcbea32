"""Real numbers and choices of qubits that are known only at run time, and their split into cases."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.angles import Angle
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import Place

Keys = dict[Expr, Sequence[int]]  # integer expressions, each with the values it can have in rising order
Case = dict[Any, Any]  # a value for each key, and for each RunTimeValue already worked out from those


class UndefinedError(Exception):
    """A value that does not exist, such as the root of a negative number."""


class Affine(NamedTuple):
    offset: float
    weights: dict[Expr, float]


@dataclass(eq=False)
class RunTimeValue:
    """A function of the keys. A real number that is a weighted sum of them also has that form."""

    keys: Keys
    compute: Callable[[Case], Any]
    affine: Affine | None = None

    @classmethod
    def of(cls, key: Expr, values: Sequence[int]) -> "RunTimeValue":
        return cls({key: values}, operator.itemgetter(key), Affine(0.0, {key: 1.0}))

    def __add__(self, other: Any) -> "RunTimeValue":
        total: RunTimeValue = combine(operator.add, self, other)
        addend = other.affine if isinstance(other, RunTimeValue) else Affine(other, {})
        if self.affine and addend and not isinstance(other, complex | Angle):
            weights = self.affine.weights | addend.weights
            for key in self.affine.weights.keys() & addend.weights.keys():
                weights[key] += self.affine.weights[key]
            total.affine = Affine(self.affine.offset + addend.offset, weights)
        return total

    def __mul__(self, other: Any) -> "RunTimeValue":
        return self._scaled(operator.mul, other)

    def __truediv__(self, other: Any) -> "RunTimeValue":
        return self._scaled(operator.truediv, other)

    def __neg__(self) -> "RunTimeValue":
        return self._scaled(operator.mul, -1.0)

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __rtruediv__(self, other: Any) -> Any:
        return combine(operator.truediv, other, self)

    __radd__ = __add__
    __rmul__ = __mul__

    def _scaled(self, scale: Callable[[Any, Any], Any], factor: Any) -> "RunTimeValue":
        scaled: RunTimeValue = combine(scale, self, factor)
        if self.affine and isinstance(factor, float):
            weights = {key: scale(weight, factor) for key, weight in self.affine.weights.items()}
            scaled.affine = Affine(scale(self.affine.offset, factor), weights)
        return scaled

    def renamed(self, new: Mapping[Expr, Expr]) -> "RunTimeValue":
        """The same function of other keys."""
        affine = self.affine and Affine(
            self.affine.offset, {new[k]: w for k, w in self.affine.weights.items()}
        )
        return RunTimeValue(
            {new[key]: values for key, values in self.keys.items()},
            lambda case: self.compute({key: case[new[key]] for key in self.keys}),
            affine,
        )


def at(value: Any, case: Case) -> Any:
    if not isinstance(value, RunTimeValue):
        return value
    if value not in case:
        case[value] = value.compute(case)
    return case[value]


def keys_of(*values: Any) -> Keys:
    return {
        key: known for value in values if isinstance(value, RunTimeValue) for key, known in value.keys.items()
    }


def combine(function: Callable[..., Any], *values: Any) -> Any:
    """The function of these values: now if they are all known, and otherwise as a RunTimeValue."""
    if keys := keys_of(*values):
        return RunTimeValue(keys, lambda case: defined(function, *[at(value, case) for value in values]))
    return defined(function, *values)


def defined(function: Callable[..., Any], *values: Any) -> Any:
    try:
        return function(*values)
    except ZeroDivisionError:
        raise UndefinedError("division by zero") from None
    except OverflowError:
        raise UndefinedError("a number is too large for a float") from None
    except ValueError:
        raise UndefinedError("a function or power is taken outside its domain") from None


class Fork(NamedTuple):
    """A decision tree. Anything else in it is a leaf: a value, or an UndefinedError."""

    condition: Expr
    then: Any
    otherwise: Any


def count(values: Sequence[int]) -> int:
    """As `len`, which fails on a long range."""
    if isinstance(values, range):
        return max(0, -((values.start - values.stop) // values.step))
    return len(values)


def decide(value: RunTimeValue, values_of: Callable[[Expr], Sequence[int]], place: Place) -> Any:
    """A balanced tree of the cases, so that its depth does not grow with their number."""
    variables = sorted({v for key in value.keys for v in key.variables}, key=lambda v: v.name)
    by_variable: Keys = {v: value.keys[v] if v in value.keys else values_of(v) for v in variables}
    by_key = {
        k: v for k, v in value.keys.items() if isinstance(k, Variable) or not k.variables <= value.keys.keys()
    }
    pivots = list(min(by_variable, by_key, key=lambda keys: math.prod(map(count, keys.values()))).items())
    if math.prod(count(values) for _, values in pivots) > limits.value("cases"):
        what = f"this needs a case for each value of {', '.join(v.name for v in variables[:8])}"
        raise limits.exceeded("cases", what, place)

    def grow(case: Case, rest: list[tuple[Expr, Sequence[int]]]) -> Any:
        if not rest:
            return _leaf(value, case)
        (pivot, values), others = rest[0], rest[1:]
        if len(values) < 2:
            return grow(case | {pivot: values[0]}, others) if values else None
        half = len(values) // 2
        low, high = (grow(case, [(pivot, part), *others]) for part in (values[:half], values[half:]))
        if low is None or high is None:
            return high if low is None else low
        return Fork(ex.compare("==" if len(values) == 2 else ">=", pivot, values[half]), high, low)

    tree = grow({}, pivots)
    return UndefinedError("an index is out of range") if tree is None else tree


def _leaf(value: RunTimeValue, case: Case) -> Any:
    """None where the case cannot happen."""
    for key, values in value.keys.items():
        if key not in case:
            case[key] = ex.substitute(key, case).low
            if case[key] not in values:
                return None
    try:
        return at(value, case)
    except UndefinedError as error:
        return error


def leaves(tree: Any) -> Iterator[Any]:
    if isinstance(tree, Fork):
        yield from leaves(tree.otherwise)
        yield from leaves(tree.then)
    else:
        yield tree


def expression(tree: Any, leaf: Callable[[Any], ex.Operand]) -> Expr:
    if isinstance(tree, Fork):
        return ex.choose(tree.condition, expression(tree.then, leaf), expression(tree.otherwise, leaf))
    return ex.lift(leaf(tree))
