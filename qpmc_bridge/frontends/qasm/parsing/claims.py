"""Claims, which are comments such as `//@ claim q[0], q[1]: |00> + |11>`.

Each is parsed as a barrier on its qubits, so that these may be written in any way that the language has.
"""

import re
from collections.abc import Iterable

from qpmc_bridge.circuit import claims
from qpmc_bridge.errors import BridgeError, Place, warn
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.qasm.parsing.syntax import Statement, wording

OPENING = re.compile(claims.COMMENT)
_CLAIM = re.compile(rf"{OPENING.pattern}((?:\[(?:[^\[\]]|\[[^\[\]]*+\])*+\]|[^:;\[\]])++):(.*)")
_BRACKETS = re.compile(r"\[[^\[\]]*\]|\([^()]*\)")
_BEFORE_A_STATEMENT = re.compile(r"(?:^|[;{}]|\bpragma\b[^\n]*)$")
_SET = re.compile(r"\bin\s*+\{\s*+[^{};]++\}")  # of a `for`, whose body comes next
_ALMOST = re.compile(r"//@\s*+claim\b|/[/*]++\s*+@\s*+claims?\b.*:|(?:#?pragma|@).*//@\s*+claim\b", re.I)
_ELSE = re.compile(r"\s*+else\b")
_FORM = "a claim reads as in '//@ claim q[0], q[1]: |00> + |11>', with a colon after its qubits"


class Comments:
    """Of one file. `as_barrier` is given each claim, and `restored` then the statements."""

    def __init__(self, source: Source, claimed: list[Place] | None) -> None:
        self._source, self.claimed = source, claimed
        self._found: dict[
            int, tuple[int, str, Statement]
        ] = {}  # by line: the offset, the comment and the claim

    def as_barrier(self, comment: str, offset: int) -> str:
        """A statement of the comment's length, so that everything else keeps its place."""
        place = self._source.place(offset)
        found = _CLAIM.fullmatch(comment)
        if not found or not found[1].strip():
            raise BridgeError(_FORM, place)
        text = found[2].strip().removesuffix(";")
        statement = claims.Statement.read(text)
        operands = found[1].strip()
        count = _count(operands)
        if statement.kind == "entangled_with":
            if not statement.text or ";" in statement.text:
                raise BridgeError("name the other qubits, as in 'entangled_with q[1], q[2]'", place)
            operands, statement = f"{operands}, {statement.text}", claims.Statement(statement.kind)
        place = place._replace(operation=wording(comment.removeprefix("//@")))
        self._found[place.line] = offset, comment, Statement("claim", str(statement), (count,), (), place)
        return f"barrier {operands};".ljust(len(comment))

    def warn_if_almost_one(self, skipped: str, offset: int) -> None:
        if _ALMOST.match(skipped):
            cause = "this is not checked; a claim is a comment of its own, such as '//@ claim q: 00'"
            warn(cause, self._source.place(offset))

    def require_between_statements(self, text: str) -> None:
        """Anywhere else the barrier would change the program, as it would by becoming the body of an `if`."""
        ends_of_sets = {found.end() for found in _SET.finditer(text)} if self._found else set()
        for offset, comment, claim in self._found.values():
            end = offset
            while end and text[end - 1].isspace():
                end -= 1
            before = text[text.rfind("\n", 0, end) + 1 : end]
            if (
                end in ends_of_sets
                or not _BEFORE_A_STATEMENT.search(before)
                or _ELSE.match(text, offset + len(comment))
            ):
                cause = (
                    "a claim must stand between two statements; put braces round the body that it belongs to"
                )
                raise BridgeError(cause, claim.place)

    def restored(self, statements: Iterable[Statement]) -> Iterable[Statement]:
        return (self._restored(statement, False) for statement in statements) if self._found else statements

    def _restored(self, statement: Statement, in_gate: bool) -> Statement:
        *_, claim = self._found.get(statement.place.line, (None,))
        if claim and statement.kind == "idle" and _is_at(statement.place, claim.place):
            if in_gate:
                raise BridgeError("a gate cannot hold a claim; use 'def' in place of 'gate'", claim.place)
            return claim._replace(terms=(statement.terms[0], *claim.terms))
        inner = in_gate or statement.kind == "gate"
        bodies = (tuple(self._restored(each, inner) for each in body) for body in statement.bodies)
        return statement._replace(bodies=tuple(bodies))


def _is_at(first: Place, second: Place) -> bool:
    return (first.line, first.column) == (second.line, second.column)


def _count(operands: str) -> int:
    while (shorter := _BRACKETS.sub("", operands)) != operands:
        operands = shorter
    return len(operands.strip().rstrip(",").split(","))
