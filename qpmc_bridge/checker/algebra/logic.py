"""Classical expressions as Boolean functions, in whichever form a method holds such functions."""

import abc
import functools
from collections.abc import Callable, Iterable, Mapping

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import LimitError

Function = int  # what the number means is up to the algebra, but 0 is always false
Word = list[Function]  # an integer in two's complement, the lowest bit first


class Algebra(abc.ABC):
    true: Function = 1

    @abc.abstractmethod
    def both(self, a: Function, b: Function) -> Function: ...

    @abc.abstractmethod
    def differ(self, a: Function, b: Function) -> Function: ...

    def negate(self, a: Function) -> Function:
        return self.differ(a, self.true)

    def either(self, a: Function, b: Function) -> Function:
        return self.negate(self.both(self.negate(a), self.negate(b)))

    def all_of(self, functions: Iterable[Function]) -> Function:
        return _pairwise(self.both, list(functions) or [self.true])

    def any_of(self, functions: Iterable[Function]) -> Function:
        return _pairwise(self.either, list(functions) or [0])


def _pairwise(combine: Callable[[Function, Function], Function], items: list[Function]) -> Function:
    """In halves, so that no partial result is built over and over."""
    half = len(items) // 2
    return combine(_pairwise(combine, items[:half]), _pairwise(combine, items[half:])) if half else items[0]


class Encoder:
    """Turns expressions into functions of the algebra. `values` has one for each variable, which is a bit."""

    def __init__(self, algebra: Algebra, values: Mapping[Variable, Function]) -> None:
        self._algebra = algebra
        self._values = values
        self._words: dict[tuple[Expr, int], Word] = {}

    def truth(self, condition: Expr) -> Function:
        if condition.args and (condition, 1) not in self._words:
            for part in ex.subexpressions(
                condition
            ):  # from the inside, so that a long chain needs no recursion
                if part.op in ex.CONDITIONS:
                    self.word(part, 1)
        return self.word(condition, 1)[0]

    def conjuncts(self, condition: Expr) -> list[Function]:
        """Functions that all hold exactly where the condition does."""
        if condition.op == "and":
            return [function for part in condition.args for function in self.conjuncts(part)]
        if condition.op == "not" and condition.args[0].op == "or":
            return [each for part in condition.args[0].args for each in self.conjuncts(ex.negate(part))]
        if condition.op == "=" and not all(map(ex.is_truth_value, condition.args)):
            return self._same_bits(*condition.args)
        return [self.truth(condition)]

    def word(self, value: Expr, width: int) -> Word:
        """The lowest bits of the value. Higher ones are not computed, so the parity of a long sum stays cheap."""
        if (value, width) not in self._words:
            if not value.is_integer:
                raise LimitError("a condition computes with numbers that are not integers")
            needed = min(width, _width(value) - (value.low >= 0))
            bits = self._computed(value, needed) if needed else []
            filling = 0 if value.low >= 0 else bits[-1]
            self._words[value, width] = bits + [filling] * (width - needed)
        return self._words[value, width]

    def _computed(self, value: Expr, width: int) -> Word:
        algebra, args = self._algebra, value.args
        if isinstance(value, Variable):
            return [self._values[value]]
        match value.op:
            case "const":
                return [algebra.true if value.low >> at & 1 else 0 for at in range(width)]
            case "bits":
                return [self.word(bit, 1)[0] for bit in args[:width]]
            case "not":
                return [algebra.negate(self.word(args[0], 1)[0])]
            case "and":
                return [algebra.all_of(self.word(arg, 1)[0] for arg in args)]
            case "or":
                return [algebra.any_of(self.word(arg, 1)[0] for arg in args)]
            case "=":
                return [algebra.all_of(self._same_bits(*args))]
            case "<":
                return [self._less(*args)]
            case "member":
                return [self._member(args[0], args[1].low)]
            case "if":
                return self._chosen(
                    self.word(args[0], 1)[0], self.word(args[1], width), self.word(args[2], width)
                )
            case "min" | "max":
                first, rest = args[0], args[1] if len(args) == 2 else ex.function(value.op, *args[1:])
                smaller, larger = (first, rest) if value.op == "min" else (rest, first)
                return self._chosen(
                    self._less(first, rest), self.word(smaller, width), self.word(larger, width)
                )
            case "+":
                total = self.word(args[0], width)
                for arg in args[1:]:
                    total = self._sum(total, self.word(arg, width))
                return total
            case "*":
                return self._product(self.word(args[0], width), self.word(args[1], width))
            case "div" | "mod":
                return self._divided(value, width)
        raise LimitError(f"a condition uses {value.op}")

    def _same_bits(self, a: Expr, b: Expr) -> Word:
        width = max(_width(a), _width(b))
        pairs = zip(self.word(a, width), self.word(b, width), strict=True)
        return [self._algebra.negate(self._algebra.differ(x, y)) for x, y in pairs]

    def _less(self, a: Expr, b: Expr) -> Function:
        width = max(_width(a), _width(b)) + 1
        return self._difference(self.word(a, width), self.word(b, width))[-1]

    def _member(self, value: Expr, mask: int) -> Function:
        """A tree of choices by the value's bits, from the highest down. Equal parts of the mask share a branch."""
        algebra, bits = self._algebra, self.word(value, _width(value))
        depth = min((mask.bit_length() - 1).bit_length(), len(bits) - 1)

        @functools.cache
        def branch(level: int, part: int) -> Function:
            if not part or not level:
                return algebra.true if part else 0
            half = 1 << level - 1
            upper = part >> half
            then, otherwise = branch(level - 1, upper), branch(level - 1, part ^ upper << half)
            return then if then == otherwise else self._chosen(bits[level - 1], [then], [otherwise])[0]

        inside = branch(depth, mask & (1 << (1 << depth)) - 1)
        return algebra.both(inside, algebra.negate(algebra.any_of(bits[depth:])))  # the sign is among these

    def _chosen(self, test: Function, then: Word, otherwise: Word) -> Word:
        differ, both = self._algebra.differ, self._algebra.both
        return [differ(y, both(test, differ(x, y))) for x, y in zip(then, otherwise, strict=True)]

    def _sum(self, a: Word, b: Word, carry: Function = 0) -> Word:
        differ, both = self._algebra.differ, self._algebra.both
        total = []
        for x, y in zip(a, b, strict=True):
            odd = differ(x, y)
            total.append(differ(odd, carry))
            if len(total) < len(a):
                carry = differ(x, both(odd, differ(x, carry)))  # the majority
        return total

    def _difference(self, a: Word, b: Word) -> Word:
        return self._sum(a, [self._algebra.negate(bit) for bit in b], self._algebra.true)

    def _product(self, a: Word, b: Word) -> Word:
        if all(bit == self._algebra.true for bit in a) and len(a) > 1:  # times -1
            return self._difference([0] * len(b), b)
        total: Word = [0] * len(a)
        for shift, bit in enumerate(a):
            if bit:
                row = [self._algebra.both(bit, other) for other in b[: len(b) - shift]]
                total[shift:] = self._sum(total[shift:], row)
        return total

    def _divided(self, value: Expr, width: int) -> Word:
        """Rounded down, by a positive divisor."""
        dividend, divisor = value.args
        if (shift := ex.exponent_of(divisor)) is not None:
            return (
                self.word(dividend, width)
                if value.op == "mod"
                else self.word(dividend, shift + width)[shift:]
            )
        lift = max(-dividend.low, 0)  # so many divisors are added, to make the dividend positive
        lifted = ex.add(dividend, ex.multiply(lift, divisor))
        size = _width(divisor) + 1
        remainder: Word = [0] * size
        quotient: Word = []
        for bit in reversed(self.word(lifted, _width(lifted))):
            remainder = [bit, *remainder[:-1]]
            reduced = self._difference(remainder, self.word(divisor, size))
            quotient.insert(0, self._algebra.negate(reduced[-1]))
            remainder = self._chosen(reduced[-1], remainder, reduced)
        if value.op == "mod":
            return (remainder + [0] * width)[:width]
        return self._sum((quotient + [0] * width)[:width], self.word(ex.const(-lift), width))


def _width(value: Expr) -> int:
    """The bits that hold every value, with a sign."""
    if not value.is_integer:
        raise LimitError("a condition computes with numbers that are not integers")
    return 1 + max(int(end if end >= 0 else ~end).bit_length() for end in (value.low, value.high))
