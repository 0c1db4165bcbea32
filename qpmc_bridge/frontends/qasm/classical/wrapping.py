"""Qiskit wraps each unsigned result at the width of its operands, but exports nothing that says so.

The two meanings differ only where a result leaves that width. + - * << ~ & | and ^ keep the low bits equal, so a
warning is due only where the high bits of such a result are looked at.
"""

from qpmc_bridge.frontends.qasm.classical.values import INTEGER, Value
from qpmc_bridge.frontends.qasm.run_time.flow import Flow

QISKIT_OPERATORS = ("+", "-", "*", "/", "&", "|", "^", "~", "<<", ">>")
# Qiskit exports `switch (c + 1)` by way of an int with this name, which may be numbered.
SWITCH_VARIABLE = "switch_dummy"
_PROMOTED = 32  # a uint this wide wraps in OpenQASM too

# The width of arithmetic on plain numbers. Qiskit could have written it, but so does everyone else, so it
# counts only once it meets an operand that has a width.
_OF_LITERALS = -1


def width(*operands: Value) -> int:
    """The width in which Qiskit would combine these operands, or 0 if it would not have written them.

    The export gives no type for a literal. Where all are literals, this is the least width that they can have.
    """
    sized = [_own_width(side) for side in operands if side.type != INTEGER]
    literals = [side for side in operands if side.type == INTEGER]
    numbers = [side.data for side in literals if not side.qiskit_width]
    if 0 in sized or any(number.low < 0 or number.variables for number in numbers):
        return 0
    needed = max([int(number.high).bit_length() for number in numbers], default=0)
    if sized:
        return max(sized) if needed <= max(sized) else 0
    least = max(side.qiskit_width for side in literals)
    return max(least, needed) if least > 0 else _OF_LITERALS


def result_width(op: str, *operands: Value) -> int:
    if op not in QISKIT_OPERATORS:
        return 0
    if op not in ("~", "<<", ">>"):
        return width(*operands)
    first, *amount = operands
    own = width(first)
    if own == _OF_LITERALS and (op == "~" or (amount[0].type != INTEGER and _own_width(amount[0]))):
        return max(int(first.data.high).bit_length(), 1) if not first.qiskit_width else 1
    return own


def at_least_width(value: Value) -> Value:
    """For a cast to uint, which is seldom written by hand round arithmetic on plain numbers."""
    return value._replace(qiskit_width=1) if value.qiskit_width == _OF_LITERALS else value


def _own_width(value: Value) -> int:
    if value.qiskit_width:
        return value.qiskit_width
    if value.type.kind == "bits" or (value.type.kind == "uint" and value.type.width < _PROMOTED):
        return value.type.width
    return 0


def warn(flow: Flow, value: Value, beside: Value | None = None) -> None:
    """Call this where all bits of the value count. A literal takes its width from the operand beside it."""
    bits = value.qiskit_width
    if bits and beside and value.type == INTEGER:
        bits = width(value, beside)
    if bits <= 0:
        return
    low, high = flow.ranges.bounds(value.data)
    if low >= 0 and not high >> bits:
        return
    if value.type == INTEGER:
        flow.warn(
            "a result made from a literal does not wrap here, although in Qiskit it does, at a width that its "
            f"export leaves out; give the literal a type, as in uint[{bits}](1) or int(1)"
        )
    else:
        flow.warn(
            f"arithmetic on {bits}-bit values does not wrap here, although in Qiskit it does; "
            f"cast the result with uint[{bits}](...) to wrap it, or with int(...) to keep it"
        )
