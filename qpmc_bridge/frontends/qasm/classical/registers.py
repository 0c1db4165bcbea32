"""Assignments under a 2.0 header, which Quantinuum added to the language.

Its machines compute on signed words that are wider than any register, and keep the low bits that fit the
target. So no operator wraps, and the widths of registers need not match.
"""

from collections.abc import Callable

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.frontends.qasm.classical.operators import Operators
from qpmc_bridge.frontends.qasm.classical.values import INTEGER, Type, Value
from qpmc_bridge.frontends.qasm.parsing.syntax import Op, Term

_OPERATORS = ("+", "-", "*", "/", "%", "**", "&", "|", "^", "~", "<<", ">>")


def assigned_value(
    operators: Operators, value_of: Callable[[Term], Value], term: Term, shape: tuple[int, ...]
) -> Value:
    """The value of the term, for a register of this shape or for a single bit."""

    def evaluate(part: Term) -> Value:
        if not isinstance(part, Op) or part.op not in _OPERATORS:
            value = value_of(part)
            return Value(INTEGER, value.data) if value.type.kind == "bits" else value
        operands = [evaluate(argument) for argument in part.args]
        if len(operands) == 1:
            result = operators.unary(part.op, *operands)
        elif not shape and part.op in ("+", "-") and all(map(_is_bit, operands)):
            result = operators.binary("^", *operands)
        else:
            result = operators.binary(part.op, *operands)
        return result._replace(qiskit_width=0)  # Qiskit writes no such assignment

    value = evaluate(term)
    if not shape and _is_bit(value):
        return value
    return operators.cast(value, Type("bits", shape[0] if shape else 1), explicit=True)


def _is_bit(value: Value) -> bool:
    return isinstance(value.data, ex.Expr) and ex.is_truth_value(value.data)
