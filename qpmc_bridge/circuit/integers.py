"""Machine integers, spelled in the unbounded arithmetic of `expressions`."""

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Operand


def bounds(width: int, signed: bool) -> tuple[int, int]:
    low = -(1 << width - 1) if signed else 0
    return low, low + (1 << width) - 1


def wrap(value: Operand, width: int, signed: bool) -> Expr:
    """The value as a two's complement integer of this width holds it."""
    number = ex.lift(value)
    low, high = bounds(width, signed)
    if low <= number.low and number.high <= high:
        return number
    return ex.add(ex.modulo(ex.add(number, -low), 1 << width), low)


def bit(value: Operand, index: int) -> Expr:
    """One bit of the two's complement form; 0 is the least significant."""
    number = ex.lift(value)
    if number.op == "const":
        return ex.const(number.low >> index & 1)
    if number.op == "bits":
        return number.args[index] if index < len(number.args) else ex.FALSE
    return ex.modulo(ex.divide(number, 1 << index), 2)


def bitwise(operator: str, left: Operand, right: Operand) -> Expr:
    """& | or ^, on two's complement values of any sign."""
    a, b = ex.lift(left), ex.lift(right)
    combine = {"&": ex.all_of, "|": ex.any_of}.get(operator, lambda x, y: ex.negate(ex.equal(x, y)))
    width = max((end if end >= 0 else ~end).bit_length() for end in (a.low, a.high, b.low, b.high))
    digits = ex.from_bits(combine(bit(a, at), bit(b, at)) for at in range(width))
    return ex.subtract(digits, ex.multiply(1 << width, combine(ex.less(a, 0), ex.less(b, 0))))


def shift_left(value: Operand, amount: Operand, width: int) -> Expr:
    """`value << amount` for an amount of 0 or more. It is right once wrapped to `width` bits."""
    number, count = ex.lift(value), ex.lift(amount)
    if number.op == "bits" and count.op == "const":
        return ex.from_bits([*[ex.FALSE] * min(count.low, width), *number.args])
    return ex.multiply(number, _power_of_two(count, width))


def shift_right(value: Operand, amount: Operand) -> Expr:
    """`value >> amount` for an amount of 0 or more, keeping the sign."""
    number = ex.lift(value)
    return ex.divide(number, _power_of_two(ex.lift(amount), max(number.high, -number.low).bit_length()))


def _power_of_two(exponent: Expr, cap: int) -> Expr:
    """2 ** min(exponent, cap), as a product over the exponent's bits."""
    power = ex.TRUE
    for at in range(min(max(exponent.high, 0), cap).bit_length()):
        power = ex.multiply(power, ex.choose(bit(exponent, at), 1 << (1 << at), 1))
    return ex.choose(ex.less(exponent, cap), power, 1 << cap)


def absolute(value: Operand) -> Expr:
    number = ex.lift(value)
    if number.low >= 0:
        return number
    opposite = ex.multiply(-1, number)
    return (
        ex.make("max", (number, opposite), 0, max(number.high, opposite.high))
        if number.high > 0
        else opposite
    )


def quotient(left: Operand, right: Operand) -> Expr:
    """Division rounded towards zero, as in C. Rule out a zero divisor first with an Assertion."""
    size = ex.divide(absolute(left), absolute(right))
    return ex.choose(ex.equal(ex.less(left, 0), ex.less(right, 0)), size, ex.multiply(-1, size))


def remainder(left: Operand, right: Operand) -> Expr:
    """What `quotient` leaves: it has the sign of `left`."""
    size = ex.modulo(absolute(left), absolute(right))
    return ex.choose(ex.less(left, 0), ex.multiply(-1, size), size)
