"""Python's integer operators on expressions, at any width and for either sign.

Faults are raised as BridgeError without a place, which the caller adds.
"""

from collections.abc import Iterable, Sequence

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError

LONG_LIST = 64  # members. A shorter list is compared member by member.
_LARGEST_TABLE = 2**24  # bits
_SPARSEST_TABLE = 2**12  # bits for each member
_SQUARE_BITS_PER_STEP = 100  # so the default limit allows 20,000 bits


def width(value: Expr) -> int:
    return int(max(value.high, -value.low)).bit_length()


def literal(number: int) -> Expr:
    _require_width(number.bit_length())
    return ex.const(number)


def bits_of(value: Expr) -> list[Expr]:
    """For a value that is never negative, the least significant first."""
    _require_separable([value])
    return [integers.bit(value, at) for at in range(width(value))]


def negative(value: Expr) -> Expr:
    return ex.multiply(-1, value)


def multiply(left: Expr, right: Expr) -> Expr:
    product = ex.multiply(left, right)
    if product.is_integer:
        _require_width(width(product))
    return product


def can_be_zero(value: Expr) -> bool:
    return bool(value.low <= 0 <= value.high)


def divisor(value: Expr, known_true: Iterable[Expr]) -> Expr:
    """The value, if it cannot be zero where these tests hold."""
    if can_be_zero(value):
        guards = {ex.truth(value), ex.less(0, value), ex.negate(ex.less(value, 1)), ex.FALSE}
        facts = (fact for test in known_true for fact in (test, *(test.args if test.op == "and" else ())))
        if guards.isdisjoint(facts):
            raise BridgeError("this can divide by zero; say what it gives then, as in a // b if b else 0")
    return value


def floor_divide(left: Expr, right: Expr) -> Expr:
    """The caller rules out a divisor of zero."""
    if right.low >= 0:
        return ex.divide(left, right)
    return ex.choose(ex.less(right, 0), ex.divide(negative(left), negative(right)), ex.divide(left, right))


def modulo(left: Expr, right: Expr) -> Expr:
    """It has the divisor's sign, in QPMC as in Python. The caller rules out a divisor of zero."""
    if right.low >= 0:
        return ex.modulo(left, right)
    mirrored = negative(ex.modulo(negative(left), negative(right)))
    return ex.choose(ex.less(right, 0), mirrored, ex.modulo(left, right))


def bitwise(sign: str, operands: Sequence[Expr]) -> Expr:
    """& | or ^ of them all. Halving keeps the parity of a thousand bits shallow."""
    if len(operands) == 1:
        return operands[0]
    half = len(operands) // 2
    sides = bitwise(sign, operands[:half]), bitwise(sign, operands[half:])
    _require_separable(sides)
    return integers.bitwise(sign, *sides)


def shift(sign: str, value: Expr, count: Expr) -> Expr:
    if count.low < 0:
        raise BridgeError("the count of this shift can be negative; write max(count, 0)")
    if sign == ">>":
        return integers.shift_right(value, count)
    _require_width(width(value) + count.high)
    return integers.shift_left(value, count, count.high)


def power(base: Expr, exponent: Expr, modulus: Expr | None = None) -> Expr:
    """By repeated squaring over the exponent's bits. The caller rules out a modulus of zero."""
    if exponent.low < 0:
        raise BridgeError("this exponent can be negative, and then the power is no integer")

    if modulus is None and width(base) < 2:  # powers of -1, 0 and 1 repeat, and so never grow too wide
        odd, even = base, ex.truth(base)
        return ex.choose(exponent, ex.choose(integers.bit(exponent, 0), odd, even), 1)

    def reduced(value: Expr) -> Expr:
        return value if modulus is None else modulo(value, modulus)

    result, square = reduced(ex.TRUE), reduced(base)
    for at, bit in enumerate(bits_of(exponent)):
        if at:
            square = reduced(multiply(square, square))
        result = reduced(multiply(result, ex.choose(bit, square, 1)))
    return result


def among(value: Expr, numbers: Sequence[int]) -> Expr:
    """`value in numbers`. A long list, such as a decoder's table, becomes one node with a bit for each number."""
    if len(numbers) >= LONG_LIST and value.is_integer and min(numbers) >= 0:
        size = max(numbers) + 1
        if size <= min(_LARGEST_TABLE, _SPARSEST_TABLE * len(numbers)):
            table = bytearray(size // 8 + 1)
            for number in numbers:
                table[number >> 3] |= 1 << (number & 7)
            return ex.member(value, ex.const(int.from_bytes(table, "little")))
    return ex.any_of(*(ex.equal(value, number) for number in numbers))


def one_of(value: Expr, options: Sequence[Expr]) -> Expr:
    if all(isinstance(option.constant, int) for option in options):
        return among(value, [option.low for option in options])
    return ex.any_of(*(ex.equal(value, option) for option in options))


def first_decisive(sign: str, operands: Sequence[Expr]) -> Expr:
    """The value of Python's `and` or `or`: the first operand that settles it, or else the last."""
    if all(map(ex.is_truth_value, operands)):
        return ex.all_of(*operands) if sign == "and" else ex.any_of(*operands)
    result = operands[-1]
    for operand in reversed(operands[:-1]):
        if sign == "and":
            result = ex.choose(operand, result, 0)
        else:  # the bound shows that `b or 1` is a safe divisor
            chosen = ex.function("max", operand, ex.TRUE) if operand.low == 0 else operand
            result = ex.choose(operand, chosen, result)
    return result


def _require_separable(values: Sequence[Expr]) -> None:
    """A register has its bits at hand. Each bit of another integer takes a division of that whole integer."""
    at_hand = max((width(value) for value in values if value.op == "bits"), default=0)
    for value in values:
        if value.op != "bits" and (value.op != "const" or width(value) > at_hand):
            cause = f"this takes an integer of {width(value):,} bits apart"
            limits.require("work", width(value) ** 2 // _SQUARE_BITS_PER_STEP, cause)


def _require_width(bits: int) -> None:
    limits.require("bits", bits, "this integer is too wide")
