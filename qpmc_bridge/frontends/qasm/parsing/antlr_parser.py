"""Parses with `openqasm3`, the authority on the grammar. Importing this module is slow."""

import itertools
import re
import threading
from typing import Any

import antlr4
from antlr4.error.ErrorListener import ErrorListener
from antlr4.error.Errors import ParseCancellationException
from openqasm3 import ast
from openqasm3 import parser as openqasm

from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.qasm.parsing import antlr_tree, carets, hints, syntax
from qpmc_bridge.frontends.qasm.parsing.syntax import KEYWORDS_NEW_IN_3, Body, Statement, wording

_Lexer: Any = openqasm.qasm3Lexer  # type: ignore[attr-defined]
_Parser: Any = openqasm.qasm3Parser  # type: ignore[attr-defined]
_one_at_a_time = threading.Lock()  # all of ANTLR's parsers fill the same tables as they go, with no lock
_BEFORE_A_SIGN = {"^", "(", "[", ",", "!", "+", "-", "*", "/", "**", "==", "!=", "&&", "||"}
_DEEPEST_LL = 48  # open rules of the grammar, of which a nested statement takes three or four


def parse(source: Source, text: str, line: int, column: int, version: int) -> Body:
    """The statements of `text`, a part of the source that starts at this line and column."""
    if column > 1:  # the lexer must not take this for the start of a line
        text = " " + text
    piece = _Piece(source, text, line, max(column - 2, 0), version)
    try:
        with _one_at_a_time:
            tree = piece.tree()
        program = _Visitor().visitProgram(tree)  # type: ignore[no-untyped-call]
    except openqasm.QASM3ParsingError as error:
        found = re.match(r"L(\d+):C(\d+): (.*)", str(error), re.DOTALL)
        if not found:
            raise source.syntax_error(str(error), line, column) from None
        cause = found[3].split(", but received")[0]
        if hint := hints.for_invalid_statement(cause):
            cause += f"; {hint}"
        raise source.syntax_error(cause, int(found[1]), int(found[2]) + 1) from None
    except (ValueError, KeyError, AttributeError):  # such as a number with thousands of digits
        raise source.syntax_error("this statement cannot be read; simplify it", line, column) from None
    statements = piece.body(program.statements)
    if program.version:
        return Statement("version", program.version, (), (), piece.place(program, ";")), *statements
    return statements


class _Visitor(openqasm.QASMNodeVisitor):
    def visitArgumentDefinition(self, ctx: Any) -> Any:
        if ctx.CREG() and ctx.designator():  # `openqasm3` fails on `creg c[n]` here
            bits = ast.BitType(self.visit(ctx.designator()))
            return ast.ClassicalArgument(bits, ast.Identifier(ctx.Identifier().getText()))
        return super().visitArgumentDefinition(ctx)

    @openqasm.span  # type: ignore[untyped-decorator]
    def visitPragma(self, ctx: Any) -> Any:
        """The specification wants pragmas to be global, but Braket puts noise inside boxes."""
        return ast.Pragma(ctx.RemainingLineContent().getText())


class _Predictor(antlr4.ParserATNSimulator):  # type: ignore[misc]
    """LL mode weighs every rule that is open at each choice, so deep in nested `if`s it would take minutes."""

    def __init__(self, parser: Any, mode: Any) -> None:
        super().__init__(parser, parser.atn, parser.decisionsToDFA, parser.sharedContextCache)
        self.predictionMode = self._mode = mode

    def adaptivePredict(self, tokens: Any, decision: int, context: Any) -> Any:
        if self._mode == antlr4.PredictionMode.LL:
            self.predictionMode = antlr4.PredictionMode.SLL if context.depth() > _DEEPEST_LL else self._mode
        return super().adaptivePredict(tokens, decision, context)


class _Piece(ErrorListener):  # type: ignore[misc]
    def __init__(self, source: Source, text: str, line: int, indent: int, version: int) -> None:
        self.source, self.text, self.line, self.indent, self.version = source, text, line, indent, version
        lengths = (len(row) + 1 for row in text.split("\n"))
        self.starts = [-indent, *itertools.accumulate(lengths)]
        self.constant_arrays: set[tuple[int, int]] = set()  # by the line and column of `array`

    def syntaxError(self, lexer: Any, symbol: Any, line: int, column: int, message: str, error: Any) -> None:
        found = wording(self.text[self.offset(line, column) :][:20]).split(" ")[0]
        raise self.source.syntax_error(f"syntax error: '{found}' is not OpenQASM", line, column + 1)

    def tree(self) -> Any:
        stream = antlr4.InputStream(self.text)
        if self.version == 2:  # the lexer sees plain names, and its tokens keep their true text
            stream.data = [ord(c) for c in hints.NEW_KEYWORD.sub(lambda word: "_" * len(word[0]), self.text)]
        lexer = _Lexer(stream)
        lexer.line, lexer.column = self.line, self.indent
        lexer.removeErrorListeners()
        lexer.addErrorListener(self)
        tokens = antlr4.CommonTokenStream(lexer)
        tokens.fill()
        if self.version == 2:
            _adapt_to_2(tokens.tokens)
            carets.as_powers(tokens.tokens, self.source)
        else:
            _free_pow(tokens.tokens)
            self.hide_const(tokens.tokens)
        for mode in (antlr4.PredictionMode.SLL, antlr4.PredictionMode.LL):
            tokens.seek(0)
            parser = _Parser(tokens)
            parser.removeErrorListeners()
            parser._errHandler = antlr4.BailErrorStrategy()
            parser._interp = _Predictor(parser, mode)
            try:
                return parser.program()
            except ParseCancellationException as error:
                culprit = error.args[0].offendingToken
        raise self.unexpected(culprit, tokens.tokens)

    def hide_const(self, tokens: list[Any]) -> None:
        """The grammar has no `const array`, so it is parsed as a variable and marked afterwards."""
        for first, second in itertools.pairwise(tokens):
            if (first.type, second.type) == (_Lexer.CONST, _Lexer.ARRAY):
                first.channel = antlr4.Token.HIDDEN_CHANNEL
                self.constant_arrays.add((second.line, second.column))

    def unexpected(self, token: Any, tokens: list[Any]) -> BridgeError:
        previous = tokens[max(token.tokenIndex - 1, 0)]
        if token.type == antlr4.Token.EOF:
            cause = "syntax error: the statement is not finished; add the missing ';' or closing bracket"
            return self.source.syntax_error(cause, previous.line, previous.column + len(previous.text) + 1)
        cause = f"syntax error: unexpected '{wording(token.text)}'"
        before, following = self.text[: token.start], tokens[token.tokenIndex + 1]
        if previous.line < token.line and previous.text not in ";{}":
            cause += f"; is a ';' missing at the end of line {previous.line}?"
        elif hint := hints.for_unexpected_token(before, token.text, following.text, self.version):
            cause += f"; {hint}"
        elif self.version == 3 and token.text in KEYWORDS_NEW_IN_3:
            cause += ", which is a keyword of OpenQASM 3 and cannot be a name"
        return self.source.syntax_error(cause, token.line, token.column + 1)

    def offset(self, line: int, column: int) -> int:
        return self.starts[line - self.line] + column

    def place(self, node: Any, until: str = "") -> Place:
        span = node.span
        start = self.offset(span.start_line, span.start_column)
        text = self.text[start : self.offset(span.end_line, span.end_column)]
        text = text.partition(until)[0] if until else text
        return Place(self.source.name, span.start_line, span.start_column + 1, wording(text))

    def heading(self, node: Any, body: list[Any]) -> Place:
        """The place of a statement with a body, worded up to that body."""
        span = node.span
        end = (
            (body[0].span.start_line, body[0].span.start_column) if body else (span.end_line, span.end_column)
        )
        text = self.text[self.offset(span.start_line, span.start_column) : self.offset(*end)]
        heading = re.split(r"(?<!\bin)(?<!\bin )\{", wording(text))[0]
        return Place(self.source.name, span.start_line, span.start_column + 1, heading.rstrip())

    def body(self, nodes: list[Any]) -> Body:
        return tuple([self.statement(node) for node in nodes])

    def statement(self, node: Any) -> Statement:
        try:
            kind, name, terms, *bodies = antlr_tree.fields(node)
            converted = antlr_tree.term(terms)
        except BridgeError as error:
            raise BridgeError(error.cause, self.place(node)) from None
        if kind == "pragma":
            return syntax.pragma(name, self.place(node))
        if kind == "do" and self.version == 2 and getattr(converted[0], "name", "") == "gphase":
            # PennyLane's gate on no qubits, which the grammar takes for the call of a function.
            return Statement("apply", "gphase", (converted[0].args, (), ()), (), self.place(node))
        if kind == "declare" and (node.span.start_line, node.span.start_column) in self.constant_arrays:
            kind = "const"
        place = self.heading(node, bodies[0]) if bodies else self.place(node)
        return Statement(
            kind, antlr_tree.term(name), converted, tuple([self.body(body) for body in bodies]), place
        )


def _free_pow(tokens: list[Any]) -> None:
    """The specification has a function `pow`, but its grammar has only the modifier, which ends in @."""
    openers = []  # what comes before each open bracket
    for before, token, after in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if token.type == _Lexer.LPAREN:
            openers.append(before)
        elif token.type == _Lexer.RPAREN and openers:
            opener = openers.pop()
            if opener.type == _Lexer.POW and not after.text.startswith("@"):
                opener.type = _Lexer.Identifier


def _adapt_to_2(tokens: list[Any]) -> None:
    """In OpenQASM 2, + may be a sign, and a statement may be empty."""
    previous = ";"
    for token in tokens:
        if previous in {"+": _BEFORE_A_SIGN, ";": (";", "}")}.get(token.text, ()):
            token.channel = antlr4.Token.HIDDEN_CHANNEL
        previous = token.text
