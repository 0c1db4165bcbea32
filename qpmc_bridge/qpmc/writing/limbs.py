"""Integer arithmetic of any width, in QPMC's 32-bit integers.

A wide variable is stored as digits in base 2^15, so that the product of two digits still fits. Digits are
those of the two's complement form, which makes signs need no special care in sums and products.
"""

import functools
import math
from collections.abc import Callable

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import BridgeError
from qpmc_bridge.qpmc.writing.tabulation import within

WIDTH = 15
BASE = 1 << WIDTH


def fits(value: Expr) -> bool:
    return bool(value.low >= -(BASE**2) and value.high < BASE**2)


def _length(value: Expr) -> int:
    """How many digits hold the value, and its sign if it has one."""
    bits: int = max(value.high, ~value.low, 0).bit_length()
    if value.low < 0:
        bits += 1
    return max(math.ceil(bits / WIDTH), 1)


class Limbs:
    """Rewrites expressions so that no part overflows. `parts` gives the digits of each wide variable."""

    def __init__(self, variables: tuple[Variable, ...]) -> None:
        self.parts = {variable: _split(variable) for variable in variables if not fits(variable)}
        self.narrow: Callable[[Expr], Expr] = functools.cache(self._narrow)
        self._digit: Callable[[Expr, int], Expr] = functools.cache(self._find_digit)
        self._column: Callable[[Expr, int], Expr] = functools.cache(self._find_column)

    def updates(self, updates: ex.Updates) -> ex.Updates:
        lowered = []
        for variable, value in updates:
            if variable in self.parts:
                lowered += [(part, self._digit(value, at)) for at, part in enumerate(self.parts[variable])]
            else:
                lowered.append((variable, self.narrow(value) if fits(value) else self._joined(value)))
        return tuple(lowered)

    def value(self, wide: Expr) -> Expr:
        """As a double if it must be, which QPMC has exact wherever the value is below 2^53."""
        if fits(wide):
            return self.narrow(wide)
        *digits, top = (self._digit(wide, at) for at in range(_length(wide)))
        digits.append(integers.wrap(top, WIDTH, signed=True) if wide.low < 0 else top)
        terms = [ex.multiply(ex.const(float(BASE**at)), digit) for at, digit in enumerate(digits)]
        return ex.add(*reversed(terms))

    def _narrow(self, value: Expr) -> Expr:
        if value.op == "member":  # QPMC has no sets
            return self.narrow(within(value.args[0], ex.members(value.args[1].low)))
        if all(map(fits, value.args)):
            return ex.rebuild(value.op, map(self.narrow, value.args)) if value.args else value
        if value.op == "<":
            return self._negative(ex.subtract(*value.args))
        if value.op == "=":
            places = range(max(map(_length, value.args)) + 1)
            return ex.all_of(*(ex.equal(*(self._digit(side, at) for side in value.args)) for at in places))
        return self._joined(value)

    def _joined(self, value: Expr) -> Expr:
        """A value that fits, from its digits."""
        low = ex.add(self._digit(value, 0), ex.multiply(BASE, self._digit(value, 1)))
        return ex.add(low, ex.multiply(-(BASE**2), self._negative(value)))

    def _negative(self, value: Expr) -> Expr:
        if value.low >= 0:
            return ex.FALSE
        return ex.less(BASE // 2 - 1, self._digit(value, _length(value) - 1))

    def _find_digit(self, value: Expr, at: int) -> Expr:
        args = value.args
        if value.op == "const":
            return ex.const(value.low >> WIDTH * at & BASE - 1)
        if at >= _length(value):
            return ex.multiply(BASE - 1, self._negative(value))
        if value.op in ex.CONDITIONS or (fits(value) and all(map(fits, args))):
            return ex.modulo(ex.divide(self.narrow(value), BASE ** min(at, 2)), BASE)
        if isinstance(value, Variable):
            return self.parts[value][at]
        match value.op:
            case "+" | "*":
                return ex.modulo(self._column(value, at), BASE)
            case "bits":
                return ex.from_bits(map(self.narrow, args[WIDTH * at : WIDTH * (at + 1)]))
            case "if":
                return ex.choose(self.narrow(args[0]), self._digit(args[1], at), self._digit(args[2], at))
            case "min" | "max" if len(args) > 2:
                return self._digit(ex.function(value.op, args[0], ex.function(value.op, *args[1:])), at)
            case "min" | "max":
                first_wins = ex.less(*args) if value.op == "min" else ex.less(*reversed(args))
                return self._digit(ex.choose(first_wins, *args), at)
            case "mod":
                return self._remainder_digit(args[0], args[1], at)
        return self._quotient_digit(args[0], args[1], at)

    def _find_column(self, value: Expr, at: int) -> Expr:
        """What school arithmetic adds up in one column, with the carry."""
        carry = ex.divide(self._column(value, at - 1), BASE) if at else ex.FALSE
        if value.op == "+":
            return ex.add(carry, *(self._digit(term, at) for term in value.args))

        def products(total: int) -> list[Expr]:
            a, b = value.args
            return [ex.multiply(self._digit(a, n), self._digit(b, total - n)) for n in range(total + 1)]

        lows = [ex.modulo(product, BASE) for product in products(at)]
        return ex.add(carry, *lows, *(ex.divide(product, BASE) for product in products(at - 1)))

    def _remainder_digit(self, value: Expr, divisor: Expr, at: int) -> Expr:
        if (width := ex.exponent_of(divisor)) is not None:
            return ex.modulo(self._digit(value, at), 1 << min(max(width - WIDTH * at, 0), WIDTH))
        if value.low >= 0 and divisor.high <= BASE:
            return ex.modulo(self._partial(value, divisor, 0), self.narrow(divisor))
        return self._digit(ex.subtract(value, ex.multiply(ex.divide(value, divisor), divisor)), at)

    def _quotient_digit(self, value: Expr, divisor: Expr, at: int) -> Expr:
        if (shift := ex.exponent_of(divisor)) is not None:
            whole, rest = divmod(shift, WIDTH)
            above = ex.modulo(self._digit(value, at + whole + 1), 1 << rest)
            below = ex.divide(self._digit(value, at + whole), 1 << rest)
            return ex.add(below, ex.multiply(BASE >> rest, above))
        if value.low < 0:  # floor(a / b) = ~floor(~a / b)
            size = ex.make("max", (value, ex.subtract(-1, value)), 0, max(value.high, ~value.low))
            digit = self._digit(ex.divide(size, divisor), at)
            return ex.choose(self._negative(value), ex.subtract(BASE - 1, digit), digit)
        if divisor.high <= BASE:
            return ex.divide(self._partial(value, divisor, at), self.narrow(divisor))
        if max(value.high, divisor.high) >= 2**52:
            raise BridgeError(
                "QPMC's arithmetic cannot divide an integer of over 52 bits by one of over 15; "
                "declare a narrower type, or use `qpmc-bridge check`, which can"
            )
        left, digit = self.value(value), ex.FALSE
        for place in reversed(range(at, _length(value))):  # long division, exact in doubles
            unit = ex.multiply(ex.const(float(BASE**place)), self.value(divisor))
            digit = ex.make("floor", (ex.function("/", left, unit),), 0, BASE - 1)
            left = ex.subtract(left, ex.multiply(digit, unit))
        return digit

    def _partial(self, value: Expr, divisor: Expr, at: int) -> Expr:
        """What short division divides at this digit."""
        partial = ex.FALSE
        for place in reversed(range(at, _length(value))):
            rest = ex.modulo(partial, self.narrow(divisor))
            partial = ex.add(ex.multiply(BASE, rest), self._digit(value, place))
        return partial


def _split(variable: Variable) -> list[Variable]:
    return [
        Variable(
            f"{variable.name}_{at}",
            high=BASE - 1 if variable.low < 0 else min(variable.high >> WIDTH * at, BASE - 1),
            initial=variable.initial >> WIDTH * at & BASE - 1,
        )
        for at in range(_length(variable))
    ]
