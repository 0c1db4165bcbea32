"""The fast path: parses common statements, and hands each of the others to `antlr_parser`.

It never reports a syntax error. Whatever it does not fully recognise is handed on.
"""

import re
from collections.abc import Iterator

from qpmc_bridge import limits
from qpmc_bridge.errors import Place
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.qasm.parsing.syntax import (
    KEYWORDS_NEW_IN_3,
    KEYWORDS_OF_2,
    Body,
    Op,
    Statement,
    Term,
    pragma,
    wording,
)

_NAME = r"[A-Za-z_À-ÖØ-öø-ÿΑ-ΡΣ-ω][0-9A-Za-z_À-ÖØ-öø-ÿΑ-ΡΣ-ω]*+"
_REAL = r"(?:[0-9]++\.[0-9]*+|\.[0-9]++|[0-9]++(?=[eE]))(?:[eE][+-]?[0-9]++|(?![eE]))"
_SIZE = r"(?:_*\[_*(?P<size>[1-9][0-9]{0,17})_*\])"


def _pattern(text: str) -> re.Pattern[str]:
    """In a pattern, `_*` is any blank space and `_+` is some."""
    return re.compile(text.replace("_*", "[ \t\n]*+").replace("_+", "[ \t\n]++"))


_BLANK = _pattern("_*")
_CALL = _pattern(rf"_*(({_NAME})_*(?:\(([^;{{}}]*)\)_*)?([^;(){{}}=]++));")
_OPERAND = _pattern(rf"_*(?:({_NAME})(?:_*\[_*([0-9]{{1,18}})_*\])?|(\$[0-9]++))_*")
_NUMBER = _pattern(rf"_*(-?)({_REAL})_*")
_TOKEN = _pattern(rf"_*({_REAL}|[0-9]{{1,4000}}+|{_NAME}|\*\*|[=!]=|&&|\|\||\+\+|[^ \t\n])")
_HEADING = _pattern(r"(if|while)_*\(([^;{}()]*+)\)")
_PRAGMA = re.compile(r"#pragma[ \t]++([^\n]++)")
_BOX = _pattern(r"box_*(?=\{)")
_ELSE = _pattern(r"_*else(?=[ \t\n{])")
_DEFINITION = _pattern(rf"(gate|opaque)_+({_NAME})_*(?:\(([^;(){{}}]*+)\))?([^;(){{}}]++)(?=[{{;])")
_SIMPLE = {
    "version": _pattern(r"OPENQASM_+(?P<name>[0-9]++(?:\.[0-9]++)?)_*;"),
    "include": _pattern(r'include_*"(?P<name>[^"\t\n]++)"_*;'),
    "register": _pattern(rf"(?P<type>qreg|creg)_+(?P<name>{_NAME}){_SIZE}_*;"),
    "typed": _pattern(rf"(?P<type>qubit|bit)\b{_SIZE}?_*(?P<name>{_NAME})_*;"),
    "arrow": _pattern(r"measure\b(?P<qubit>[^;>-]++)->(?P<bit>[^;$]++);"),
    "measure": _pattern(r"(?P<bit>[^;={}$#]++)=_*measure\b(?P<qubit>[^;]++);"),
    "reset": _pattern(r"reset\b(?P<qubit>[^;]++);"),
    "barrier": _pattern(r"barrier\b_*(?P<qubits>[^;]*+);"),
}
LINE_DIRECTIVE = r"(?:#?\bpragma\b|@[^\W\d])[^\n]*+"  # the rest of such a line is free text
_BOUNDARY = re.compile(rf"[;(){{}}\[\]]|(?P<signs>[-~!][-~!\s]++)|\"[^\"\n]*\"|'[^'\n]*'|{LINE_DIRECTIVE}")
_GATE = _pattern(r"_*gate\b")
_PRECEDENCE = {"||": 1, "&&": 2, "==": 3, "!=": 3, "+": 4, "-": 4, "*": 5, "/": 5, "**": 7}
_SIGN = 6
_DEEPEST = 30


class _UnrecognisedError(Exception):
    pass


def parse(source: Source, text: str, version: int) -> Iterator[Statement]:
    """The statements of `text`, which is the source's with its comments blanked out."""
    return _Scanner(source, text, version).program()


class _Scanner:
    def __init__(self, source: Source, text: str, version: int) -> None:
        self.source, self.text, self.version = source, text, version
        self.keywords = KEYWORDS_OF_2 | ({"opaque"} if version == 2 else KEYWORDS_NEW_IN_3)
        self.at = 0
        self.counted, self.line, self.line_start = 0, 1, 0  # the last offset whose line is known
        self.operand_lists: dict[str, tuple[Term, ...]] = {}
        self.argument_lists: dict[str | None, tuple[Term, ...]] = {None: ()}

    def program(self) -> Iterator[Statement]:
        while True:
            before = self.at, self.counted, self.line, self.line_start
            try:
                yield self.statement(0, False)
            except _UnrecognisedError:
                self.at, self.counted, self.line, self.line_start = before
                if not self.peek():
                    return
                if self.version == 2 and self.peek() == ";":
                    self.at += 1
                else:
                    yield from self.delegate()

    def delegate(self) -> Body:
        start, place, depth = self.at, self.place(self.at, ""), 0
        self.at = len(self.text)
        for mark in _BOUNDARY.finditer(self.text, start):
            if mark[0] in ("(", "[", "{"):
                depth += 1
            elif mark[0] in (")", "]", "}"):
                depth -= 1
            if depth + len("".join((mark["signs"] or "").split())) > limits.value("nesting"):
                raise limits.exceeded("nesting", "this is nested too deeply", self.place(mark.start(), ""))
            ended = mark[0] == ";" and not _ELSE.match(self.text, mark.end())
            if depth <= 0 and (ended or (mark[0] == "}" and _GATE.match(self.text, mark.end()))):
                self.at = mark.end()
                break
        from qpmc_bridge.frontends.qasm.parsing import antlr_parser

        try:
            return antlr_parser.parse(
                self.source, self.text[start : self.at], place.line, place.column, self.version
            )
        except RecursionError:
            raise limits.exceeded("nesting", "this statement is nested too deeply", place) from None

    def peek(self) -> str:
        """Moves to the next character that is not blank."""
        blank = _BLANK.match(self.text, self.at)
        self.at = blank.end() if blank else self.at
        return self.text[self.at : self.at + 1]

    def place(self, offset: int, operation: str) -> Place:
        if lines := self.text.count("\n", self.counted, offset):
            self.line += lines
            self.line_start = self.text.rfind("\n", 0, offset) + 1
        self.counted = offset
        return Place(self.source.name, self.line, offset - self.line_start + 1, wording(operation))

    def statement(self, depth: int, in_gate: bool) -> Statement:
        call = _CALL.match(self.text, self.at)
        if call:
            whole, name, arguments, operands = call.groups()
            if name not in self.keywords:
                qubits = self.operand_lists.get(operands) or self.operands(operands)
                terms = (self.argument_lists.get(arguments) or self.arguments(arguments), qubits, ())
                self.at = call.end()
                return Statement("apply", name, terms, (), self.place(call.start(1), whole))
        self.peek()
        if depth < _DEEPEST and not in_gate and (found := _HEADING.match(self.text, self.at)):
            return self.conditional(found, depth)
        if not depth and (found := _DEFINITION.match(self.text, self.at)):
            return self.definition(found)
        for kind, pattern in _SIMPLE.items():
            if found := pattern.match(self.text, self.at):
                if kind != "barrier" and (in_gate or (depth and "name" in pattern.groupindex)):
                    break
                self.at = found.end()
                return Statement(*self.simple(kind, found), (), self.place(found.start(), found[0][:-1]))
        if self.version == 3 and not in_gate and depth < _DEEPEST:
            return self.directive(depth)
        raise _UnrecognisedError

    def directive(self, depth: int) -> Statement:
        """A pragma or a box, which Braket's programs are full of."""
        if found := _PRAGMA.match(self.text, self.at):
            place, self.at = self.place(self.at, ""), found.end()
            return pragma(found[1].strip(), place)
        if found := _BOX.match(self.text, self.at):
            place, self.at = self.place(self.at, "box"), found.end()
            return Statement("scope", "", (None,), (self.body(depth + 1, False),), place)
        raise _UnrecognisedError

    def simple(self, kind: str, found: re.Match[str]) -> tuple[str, str, tuple[Term, ...]]:
        match kind:
            case "version" | "include":
                return kind, found["name"], ()
            case "register" | "typed" if found["type"] in self.keywords:
                name, size = self.name(found["name"]), found["size"] and int(found["size"])
                if found["type"].startswith("q"):
                    return "qubits", name, (size,)
                return "declare", name, (Op("bit", (size,)), None)
            case "arrow" | "measure":
                return (
                    "assign",
                    "",
                    (self.operand(found["bit"]), Op("measure", (self.operand(found["qubit"]),))),
                )
            case "reset":
                return "reset", "", (self.operand(found["qubit"]),)
            case "barrier":
                return "idle", "barrier", (self.operands(found["qubits"]) if found["qubits"] else (), None)
        raise _UnrecognisedError

    def conditional(self, heading: re.Match[str], depth: int) -> Statement:
        if "^" in heading[2]:  # here it may be exclusive or in either version
            raise _UnrecognisedError
        terms = self.argument_lists.get(heading[2]) or self.arguments(heading[2])
        if heading[1] not in self.keywords or len(terms) != 1:
            raise _UnrecognisedError
        place, self.at = self.place(self.at, heading[0]), heading.end()
        bodies = [self.body(depth + 1, False)]
        if heading[1] == "if":
            bodies.append(())
            if self.version == 3 and (found := _ELSE.match(self.text, self.at)):
                self.at = found.end()
                bodies[1] = self.body(depth + 1, False)
            elif self.version == 3 and self.peek() == "e" and self.text.startswith("else", self.at):
                raise _UnrecognisedError
        return Statement(heading[1], "", terms, tuple(bodies), place)

    def definition(self, heading: re.Match[str]) -> Statement:
        kind, name, *lists = heading.groups("")
        terms = tuple(
            tuple(self.name(word.strip(" \t\n")) for word in words.split(",")) if words.strip(" \t\n") else ()
            for words in lists
        )
        place, self.at = self.place(self.at, heading[0]), heading.end()
        if kind not in self.keywords or not terms[1] or self.peek() != ("{" if kind == "gate" else ";"):
            raise _UnrecognisedError
        if kind == "opaque":
            self.at += 1
            return Statement("gate", self.name(name), terms, (), place)
        return Statement("gate", self.name(name), terms, (self.body(1, True),), place)

    def body(self, depth: int, in_gate: bool) -> Body:
        if self.peek() != "{":
            return (self.statement(depth, in_gate),)
        self.at += 1
        statements = []
        while self.peek() != "}":
            statements.append(self.statement(depth, in_gate))
        self.at += 1
        return tuple(statements)

    def name(self, word: str) -> str:
        if word in self.keywords or not re.fullmatch(_NAME, word):
            raise _UnrecognisedError
        return word

    def operands(self, text: str) -> tuple[Term, ...]:
        self.operand_lists[text] = found = tuple([self.operand(part) for part in text.split(",")])
        return found

    def operand(self, text: str) -> Term:
        if len(known := self.operand_lists.get(text, ())) == 1:
            return known[0]
        found = _OPERAND.fullmatch(text)
        if not found or found[1] in self.keywords:
            raise _UnrecognisedError
        term = found[3] or (Op("index", (found[1], int(found[2]))) if found[2] else found[1])
        self.operand_lists[text] = (term,)
        return term

    def arguments(self, text: str | None) -> tuple[Term, ...]:
        if not text or not text.strip(" \t\n"):
            return ()
        if number := _NUMBER.fullmatch(text):
            return (Op("-", (float(number[2]),)) if number[1] else float(number[2]),)
        tokens = ["", *reversed(_TOKEN.findall(text.rstrip(" \t\n")))]  # or each blank starts a search
        terms = [self.expression(tokens, 0, 0)]
        while (token := tokens.pop()) == ",":
            terms.append(self.expression(tokens, 0, 0))
        if token:
            raise _UnrecognisedError
        self.argument_lists[text] = tuple(terms)
        return self.argument_lists[text]

    def expression(self, tokens: list[str], least: int, depth: int) -> Term:
        """Takes from the end of `tokens` an expression whose operators bind at least this tightly."""
        left = self.atom(tokens, depth + 1)
        while True:
            op = "**" if tokens[-1] == "^" and self.version == 2 else tokens[-1]
            if _PRECEDENCE.get(op, -1) < least:
                return left
            tokens.pop()
            tightness = _PRECEDENCE[op] if op == "**" else _PRECEDENCE[op] + 1  # only ** groups to the right
            left = Op(op, (left, self.expression(tokens, tightness, depth + 1)))

    def atom(self, tokens: list[str], depth: int) -> Term:
        token = tokens.pop()
        if not token or depth > _DEEPEST:
            raise _UnrecognisedError
        if token in ("-", "!"):
            return Op(token, (self.expression(tokens, _SIGN, depth),))
        if token == "+" and self.version == 2:
            return self.atom(tokens, depth + 1)
        if token == "(":
            return self.closed(tokens, ")", depth)
        if token[0] in "0123456789." and token != ".":
            return int(token) if token.isdigit() else float(token)
        name = self.name(token)
        if tokens[-1] not in ("(", "[") or name == "sizeof":
            return name
        if tokens.pop() == "(":
            return Op("call", (self.closed(tokens, ")", depth),), name)
        return Op("index", (name, self.closed(tokens, "]", depth)))

    def closed(self, tokens: list[str], bracket: str, depth: int) -> Term:
        term = self.expression(tokens, 0, depth)
        if tokens.pop() != bracket:
            raise _UnrecognisedError
        return term
