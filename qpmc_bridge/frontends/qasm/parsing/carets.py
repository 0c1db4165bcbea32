"""In OpenQASM 2, ^ is the power. In Quantinuum's assignments and conditions it is exclusive or."""

from collections.abc import Iterable
from typing import Any

from openqasm3 import parser as openqasm

from qpmc_bridge.files import Source

_Lexer: Any = openqasm.qasm3Lexer  # type: ignore[attr-defined]
_BRACKETS = {_Lexer.LPAREN: 1, _Lexer.RPAREN: -1}


def as_powers(tokens: list[Any], source: Source) -> None:
    """Rewrites those that are powers. In a condition, these are the ones between constants."""
    in_assignment, in_condition, depth = False, False, 0
    for at, token in enumerate(tokens):
        depth += _BRACKETS.get(token.type, 0)
        if token.type in (_Lexer.EQUALS, _Lexer.CompoundAssignmentOperator):
            in_assignment = True
        elif token.type == _Lexer.SEMICOLON:
            in_assignment = False
        elif token.type == _Lexer.IF:
            in_condition = True
        elif token.type == _Lexer.RPAREN:
            in_condition = in_condition and depth > 0
        elif token.type == _Lexer.CARET and not in_assignment:
            if in_condition and not _is_between_constants(tokens, at):
                continue
            if in_condition and "hqslib1" in source.text:
                cause = "'^' between two numbers may be a power or exclusive or; write its value"
                raise source.syntax_error(cause, token.line, token.column + 1)
            token.type, token.text = _Lexer.DOUBLE_ASTERISK, "**"


def _is_between_constants(tokens: list[Any], at: int) -> bool:
    left, right = _operand(reversed(tokens[:at])), _operand(tokens[at + 1 :])
    follows_xor = tokens[at - len(left) - 1].type == _Lexer.CARET
    has_name = any(token.type in (_Lexer.Identifier, _Lexer.RBRACKET) for token in (*left, *right))
    return not follows_xor and not has_name


def _operand(tokens: Iterable[Any]) -> list[Any]:
    """The first token after any signs, or all that its bracket holds."""
    found, depth = [], 0
    for token in tokens:
        found.append(token)
        depth += _BRACKETS.get(token.type, 0)
        if not depth and token.type != _Lexer.MINUS:
            break
    return found
