"""Real numbers that depend on free parameters, as weighted sums of unknowns.

An unknown is a parameter, or a part that is not linear in them, such as `a*b` or `sin(a)`. Its name spells out how
it is computed, so equal names mean equal values in any two programs. Equal values may still have different names.
"""

import hashlib
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from qpmc_bridge.errors import BridgeError, Place

_PLAIN_NAME = re.compile(r"[^\W\d]\w*(\[[0-9]+\])*")
# Repeated products and functions would make sums and names that grow without bound.
_MOST_TERMS = 256
_MOST_FACTORS = 16
_LONGEST_NAME = 200

TURNS = "turns"  # starts the name of each function that counts whole turns, and so gives an integer


class NotSymbolicError(BridgeError):
    """A free parameter is used other than as the angle of a rotation, so it cannot stay a symbol."""


def not_symbolic(use: str, place: Place | None = None) -> NotSymbolicError:
    return NotSymbolicError(f"{use} cannot depend on a free parameter; give the parameter a value", place)


class Derived(str):
    """The name of an unknown that is a function of others. The function "*" is a product of unknowns."""

    function: str
    arguments: tuple["Real", ...]


@dataclass(frozen=True, eq=False)
class Angle:
    """`constant` plus each unknown times its coefficient. Arithmetic gives a float where no unknown is left."""

    constant: float
    terms: Mapping[str, float]

    __array_ufunc__ = None  # so that NumPy's numbers leave the arithmetic to this class

    def __add__(self, other: "Real") -> "Real":
        return total([self, other]) if isinstance(other, Angle | numbers.Number) else NotImplemented

    def __sub__(self, other: "Real") -> "Real":
        return self + -other

    def __rsub__(self, other: float) -> "Real":
        return -self + other

    def __neg__(self) -> "Real":
        return self * -1

    def __mul__(self, other: "Real") -> "Real":
        if isinstance(other, Angle):
            return _product(self, other)
        if not isinstance(other, numbers.Number):
            return NotImplemented
        factor = _real(other)
        return _made(self.constant * factor, {name: weight * factor for name, weight in self.terms.items()})

    def __truediv__(self, other: "Real") -> "Real":
        if isinstance(other, Angle):
            return self * other**-1
        if not isinstance(other, numbers.Number):
            return NotImplemented
        divisor = _real(other)
        return _made(self.constant / divisor, {name: weight / divisor for name, weight in self.terms.items()})

    def __rtruediv__(self, other: float) -> "Real":
        return self**-1 * other

    def __pow__(self, other: "Real") -> "Real":
        if isinstance(other, Angle) or _real(other) not in range(1, _MOST_FACTORS + 1):
            return applied("pow", self, other)
        return math.prod([self] * int(_real(other)))

    def __rpow__(self, other: float) -> "Real":
        return applied("pow", other, self)

    __radd__ = __add__
    __rmul__ = __mul__

    def _refuse(self, *_: object) -> NoReturn:
        raise NotSymbolicError(f"a number is needed here, but {self} is free; give each parameter a value")

    __bool__ = __float__ = __int__ = __complex__ = __trunc__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse

    def __eq__(self, other: object) -> bool:
        """Whether two are the same sum. Whether one equals a number depends on the parameters."""
        if isinstance(other, numbers.Number):
            self._refuse()
        return isinstance(other, Angle) and (self.constant, self.terms) == (other.constant, other.terms)

    def __hash__(self) -> int:
        return hash((self.constant, frozenset(self.terms.items())))

    def __format__(self, spec: str) -> str:
        """`spec` is for each number in it. Without one the text is exact."""
        parts = [
            {1.0: "", -1.0: "-"}.get(weight, f"{weight:{spec}}*") + name
            for name, weight in sorted(self.terms.items())
        ]
        first, *rest = [*parts, format(self.constant, spec)] if self.constant else parts
        return first + "".join(f" - {part[1:]}" if part[0] == "-" else f" + {part}" for part in rest)

    def __str__(self) -> str:
        return format(self, ".6g")


Real = float | Angle


def parameter(name: str) -> Angle:
    """A name such as "a*b" is quoted, or it would be taken for that product."""
    return Angle(0.0, {name if _PLAIN_NAME.fullmatch(name) else repr(name): 1.0})


def applied(function: str, *arguments: Real) -> Angle:
    """A new unknown. The function's name must mean the same in every format: use that of `math` if it has one."""
    arguments = tuple(each if isinstance(each, Angle) else _real(each) for each in arguments)
    inside = ", ".join(map(format, arguments))
    if len(inside) > _LONGEST_NAME:
        inside = "#" + hashlib.sha256(inside.encode()).hexdigest()
    return Angle(0.0, {_derived(f"{function}({inside})", function, arguments): 1.0})


def lifted(function: str, compute: Callable[..., Any]) -> Callable[..., Any]:
    """A function of numbers, made to take Angles too."""
    return lambda *values: applied(function, *values) if Angle in map(type, values) else compute(*values)


def power(base: Real, exponent: Real) -> Real:
    return (
        base**exponent if isinstance(base, Angle) or isinstance(exponent, Angle) else math.pow(base, exponent)
    )


def counts_turns(name: str) -> bool:
    return isinstance(name, Derived) and name.function.startswith(TURNS)


def total(parts: Iterable[Real]) -> Real:
    constant = 0.0
    terms: dict[str, float] = {}
    for part in parts:
        if not isinstance(part, Angle):
            constant += _real(part)
            continue
        constant += part.constant
        if not terms:
            terms = dict(part.terms)
            continue
        for name, weight in part.terms.items():
            if summed := terms.get(name, 0.0) + weight:
                terms[name] = summed
            else:
                terms.pop(name, None)
    return Angle(constant, terms) if terms else constant


def _made(constant: float, terms: Mapping[str, float]) -> Real:
    kept = {name: weight for name, weight in terms.items() if weight}
    return Angle(constant, kept) if kept else constant


def _real(number: Any) -> float:
    if not isinstance(number, numbers.Real):
        raise not_symbolic("a complex number")
    return float(number)


def _derived(text: str, function: str, arguments: tuple[Real, ...]) -> Derived:
    name = Derived(text)
    name.function, name.arguments = function, arguments
    return name


def _product(left: Angle, right: Angle) -> Real:
    """Multiplied out, since a compiler may do so too."""
    degree = sum(max(len(_factors(name)) for name in side.terms) for side in (left, right))
    if len(left.terms) * len(right.terms) > _MOST_TERMS or degree > _MOST_FACTORS:
        return applied("product", *sorted((left, right), key=format))
    parts = [left * right.constant, Angle(0.0, right.terms) * left.constant]
    for first, x in left.terms.items():
        for second, y in right.terms.items():
            factors = sorted([*_factors(first), *_factors(second)])
            name = _derived("*".join(factors), "*", tuple(Angle(0.0, {each: 1.0}) for each in factors))
            parts.append(_made(0.0, {name: x * y}))
    return total(parts)


def _factors(name: str) -> list[str]:
    if isinstance(name, Derived) and name.function == "*":
        return [factor for each in name.arguments if isinstance(each, Angle) for factor in each.terms]
    return [name]
