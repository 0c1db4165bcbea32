"""The syntax tree that both parsers make. That of `openqasm3` cannot be imported without its slow parser."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from qpmc_bridge.errors import Place

# A Python number is a literal, a str is a name, None is a part left out, and a plain tuple is a list.
Term = Any

KEYWORDS_OF_2 = frozenset(
    {"OPENQASM", "barrier", "creg", "gate", "if", "include", "measure", "qreg", "reset"}
)
KEYWORDS_NEW_IN_3 = frozenset({
    "angle", "array", "bit", "bool", "box", "break", "cal", "case", "complex", "const", "continue", "ctrl",
    "def", "default", "defcal", "defcalgrammar", "delay", "duration", "durationof", "else", "end", "extern",
    "false", "float", "for", "gphase", "im", "in", "input", "int", "inv", "let", "mutable", "negctrl", "nop",
    "output", "pow", "pragma", "qubit", "readonly", "return", "stretch", "switch", "true", "uint", "void",
    "while",
})  # fmt: skip

_LONGEST_WORDING = 100


class Op(NamedTuple):
    """An operator, a type or a gate modifier, with its arguments. `name` is that of a function or a unit."""

    op: str
    args: tuple[Term, ...]
    name: str = ""


class Statement(NamedTuple):
    """`name` is what the statement declares or applies. `antlr_tree` shows the terms of each kind."""

    kind: str
    name: str
    terms: tuple[Term, ...]
    bodies: tuple[tuple["Statement", ...], ...]
    place: Place


Body = tuple[Statement, ...]


def wording(text: str) -> str:
    """Source text as one short line."""
    short = " ".join(text.split())
    return short if len(short) <= _LONGEST_WORDING else short[: _LONGEST_WORDING - 3] + "..."


def pragma(command: str, start: Place) -> Statement:
    return Statement("pragma", command, (), (), start._replace(operation=wording(f"#pragma {command}")))


def walk(body: Body) -> Iterator[Statement]:
    """Every statement, nested ones included."""
    stack = list(reversed(body))
    while stack:
        yield (statement := stack.pop())
        for inner in reversed(statement.bodies):
            stack += reversed(inner)


def parts(term: Term) -> Iterator[Op | str]:
    """The operators and names in a term."""
    stack = [term]
    while stack:
        part = stack.pop()
        if isinstance(part, Op | str):
            yield part
        if isinstance(part, tuple):
            stack += reversed(part.args if isinstance(part, Op) else part)


def names(term: Term) -> set[str]:
    return {part for part in parts(term) if isinstance(part, str)}


def operators(term: Term, op: str) -> list[Op]:
    return [part for part in parts(term) if isinstance(part, Op) and part.op == op]


def assigned(body: Body) -> set[str]:
    """The names that the statements assign to, or make an alias of."""
    found: set[str] = set()
    for statement in walk(body):
        if statement.kind == "let":
            found |= names(statement.terms)
        elif statement.kind == "assign":
            found.add(root(statement.terms[0]))
    return found


def called(body: Body) -> set[str]:
    """The names of the gates that the statements apply."""
    return {statement.name for statement in walk(body) if statement.kind == "apply"}


def defined(body: Body) -> set[str]:
    """The names of the gates and subroutines that the statements declare, which only global ones can."""
    return {statement.name for statement in body if statement.kind in ("gate", "def")}


def root(term: Term) -> str:
    """The name under any indices."""
    while isinstance(term, Op) and term.op == "index":
        term = term.args[0]
    return term if isinstance(term, str) else ""
