"""How places and messages word Qiskit's names, operands and classical code."""

import re
from collections.abc import Mapping
from typing import Any

from qiskit.circuit import Clbit, ForLoopOp, IfElseOp, Store, SwitchCaseOp, WhileLoopOp
from qiskit.circuit.classical import expr, types

from qpmc_bridge.circuit.expressions import Variable
from qpmc_bridge.errors import listed

SYMBOLS = {
    "EQUAL": "==",
    "NOT_EQUAL": "!=",
    "LESS": "<",
    "LESS_EQUAL": "<=",
    "GREATER": ">",
    "GREATER_EQUAL": ">=",
    "BIT_AND": "&",
    "BIT_OR": "|",
    "BIT_XOR": "^",
    "BIT_NOT": "~",
    "LOGIC_AND": "&&",
    "LOGIC_OR": "||",
    "LOGIC_NOT": "!",
    "SHIFT_LEFT": "<<",
    "SHIFT_RIGHT": ">>",
    "ADD": "+",
    "SUB": "-",
    "MUL": "*",
    "DIV": "/",
    "NEGATE": "-",
}
_COUNTER = re.compile(r"(?<=\w)(-\d+)+(?=_|$)")


def without_counter(name: str) -> str:
    """Qiskit numbers unnamed and bound circuits, as in "circuit-42", by how many the process has made."""
    return _COUNTER.sub("", name) if "-" in name else name


def subject(operation: Any, clbits: Mapping[Clbit, Variable]) -> str:
    """What a control-flow operation or a store works on."""
    match operation:
        case IfElseOp() | WhileLoopOp():
            return _spell(operation.condition, clbits)
        case SwitchCaseOp():
            return _spell(operation.target, clbits)
        case Store():
            return f"{_spell(operation.lvalue, clbits)} = {_spell(operation.rvalue, clbits)}"
        case ForLoopOp():
            values = operation.params[0]
            return str(values) if isinstance(values, range) else f"({listed([str(v) for v in values])})"
    return ""


def _spell(node: Any, clbits: Mapping[Clbit, Variable], depth: int = 0) -> str:
    """A short wording of whatever `Evaluator.value` reads."""

    def part(inner: Any) -> str:
        return _spell(inner, clbits, depth + 1) if depth < 4 else "..."

    match node:
        case tuple():
            return f"{part(node[0])} == {_digits(node[1])}"
        case Clbit():
            return clbits[node].name if node in clbits else "?"
        case expr.Var() if not node.standalone:
            return _spell(node.var, clbits)
        case expr.Value():
            return _digits(node.value) if node.type.kind is types.Uint else str(node.value).lower()
        case expr.Cast():
            return part(node.operand) if node.implicit else f"{node.type.kind.__name__}({part(node.operand)})"
        case expr.Index():
            return f"{part(node.target)}[{part(node.index)}]"
        case expr.Unary():
            return SYMBOLS[node.op.name] + part(node.operand)
        case expr.Binary():
            text = f"{part(node.left)} {SYMBOLS[node.op.name]} {part(node.right)}"
            return f"({text})" if depth else text
    return str(node.name)


def _digits(number: int) -> str:
    return str(int(number)) if abs(number) < 2**128 else "..."
