"""Parses with `openqasm3`, the authority on the grammar. Importing this module is slow."""

import itertools
import re
from typing import Any

import antlr4
from antlr4.error.ErrorListener import ErrorListener
from antlr4.error.Errors import ParseCancellationException
from openqasm3 import ast
from openqasm3 import parser as openqasm

from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.qasm.syntax import KEYWORDS_NEW_IN_3, Body, Op, Statement, Term, wording

_Lexer: Any = openqasm.qasm3Lexer  # type: ignore[attr-defined]
_Parser: Any = openqasm.qasm3Parser  # type: ignore[attr-defined]
_NEW_KEYWORD = re.compile(rf"\b(?:{'|'.join(sorted(KEYWORDS_NEW_IN_3))})\b")
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}
_BEFORE_A_SIGN = {"(", "[", ",", "!", "+", "-", "*", "/", "**", "==", "!=", "&&", "||"}


def parse(source: Source, text: str, line: int, column: int, version: int) -> Body:
    """The statements of `text`, a part of the source that starts at this line and column."""
    text = " " * min(column - 1, 1) + text
    piece = _Piece(source, text, line, max(column - 2, 0), version)
    try:
        program = openqasm.QASMNodeVisitor().visitProgram(piece.tree())  # type: ignore[no-untyped-call]
    except openqasm.QASM3ParsingError as error:
        found = re.match(r"L(\d+):C(\d+): (.*)", str(error), re.DOTALL)
        if not found:
            raise source.syntax_error(str(error), line, column) from None
        cause = found[3].split(", but received")[0]
        raise source.syntax_error(cause, int(found[1]), int(found[2]) + 1) from None
    except (ValueError, KeyError, AttributeError):  # such as a number with thousands of digits
        raise source.syntax_error("this statement cannot be read; simplify it", line, column) from None
    statements = piece.body(program.statements)
    if program.version:
        return Statement("version", program.version, (), (), piece.place(program, ";")), *statements
    return statements


class _Piece(ErrorListener):  # type: ignore[misc]
    def __init__(self, source: Source, text: str, line: int, indent: int, version: int) -> None:
        self.source, self.text, self.line, self.indent, self.version = source, text, line, indent, version
        lengths = (len(row) + 1 for row in text.split("\n"))
        self.starts = [-indent, *itertools.accumulate(lengths)]

    def syntaxError(self, lexer: Any, symbol: Any, line: int, column: int, message: str, error: Any) -> None:
        found = wording(self.text[self.offset(line, column) :][:20]).split(" ")[0]
        raise self.source.syntax_error(f"syntax error: '{found}' is not OpenQASM", line, column + 1)

    def tree(self) -> Any:
        stream = antlr4.InputStream(self.text)
        if self.version == 2:  # the lexer sees plain names, and its tokens keep their true text
            stream.data = [ord(c) for c in _NEW_KEYWORD.sub(lambda word: "_" * len(word[0]), self.text)]
        lexer = _Lexer(stream)
        lexer.line, lexer.column = self.line, self.indent
        lexer.removeErrorListeners()
        lexer.addErrorListener(self)
        tokens = antlr4.CommonTokenStream(lexer)
        tokens.fill()
        if self.version == 2:
            _adapt_tokens(tokens.tokens)
        for mode in (antlr4.PredictionMode.SLL, antlr4.PredictionMode.LL):
            tokens.seek(0)
            parser = _Parser(tokens)
            parser.removeErrorListeners()
            parser._errHandler = antlr4.BailErrorStrategy()
            parser._interp.predictionMode = mode
            try:
                return parser.program()
            except ParseCancellationException as error:
                culprit = error.args[0].offendingToken
        raise self.unexpected(culprit, tokens.tokens[max(culprit.tokenIndex - 1, 0)])

    def unexpected(self, token: Any, previous: Any) -> BridgeError:
        if token.type == antlr4.Token.EOF:
            cause = "syntax error: the statement is not finished; add the missing ';' or closing bracket"
            return self.source.syntax_error(cause, previous.line, previous.column + len(previous.text) + 1)
        cause = f"syntax error: unexpected '{wording(token.text)}'"
        if previous.line < token.line and previous.text not in ";{}":
            cause += f"; is a ';' missing at the end of line {previous.line}?"
        elif self.version == 2 and (word := _NEW_KEYWORD.search(self.text)):
            cause += f"; '{word[0]}' is a keyword only after 'OPENQASM 3.0;'"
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
            kind, name, terms, *bodies = _fields(node)
            converted = _term(terms)
        except BridgeError as error:
            raise BridgeError(error.cause, self.place(node)) from None
        place = self.heading(node, bodies[0]) if bodies else self.place(node)
        return Statement(kind, _term(name), converted, tuple([self.body(body) for body in bodies]), place)


def _adapt_tokens(tokens: list[Any]) -> None:
    """In OpenQASM 2, ^ is the power, + may be a sign, and a statement may be empty."""
    previous = ";"
    for token in tokens:
        if token.type == _Lexer.CARET:
            token.type, token.text = _Lexer.DOUBLE_ASTERISK, "**"
        elif previous in {"+": _BEFORE_A_SIGN, ";": (";", "}")}.get(token.text, ()):
            token.channel = antlr4.Token.HIDDEN_CHANNEL
        previous = token.text


def _fields(node: Any) -> tuple[Any, ...]:
    """The kind, name, terms and bodies of a statement."""
    match type(node).__name__:
        case "Include":
            return "include", node.filename, []
        case "Pragma":
            return "pragma", "", []
        case "QubitDeclaration":
            return "qubits", node.qubit, [node.size]
        case "ClassicalDeclaration":
            return "declare", node.identifier, [node.type, node.init_expression]
        case "ConstantDeclaration":
            return "const", node.identifier, [node.type, node.init_expression]
        case "IODeclaration":
            return (
                "input" if node.io_identifier.name == "input" else "declare",
                node.identifier,
                [node.type, None],
            )
        case "AliasStatement":
            return "let", node.target, [node.value]
        case "QuantumGate":
            return "apply", node.name, [node.arguments, node.qubits, node.modifiers]
        case "QuantumPhase":
            return "apply", "gphase", [[node.argument], node.qubits, node.modifiers]
        case "QuantumMeasurementStatement":
            return ("assign", "", [node.target, node.measure]) if node.target else ("do", "", [node.measure])
        case "ClassicalAssignment":
            return "assign", node.op.name[:-1], [node.lvalue, node.rvalue]
        case "ExpressionStatement":
            return "do", "", [node.expression]
        case "QuantumReset":
            return "reset", "", [node.qubits]
        case "QuantumBarrier":
            return "idle", "", [node.qubits, None]
        case "QuantumNop":
            return "idle", "", [node.operands, None]
        case "DelayInstruction":
            return "idle", "", [node.qubits, node.duration]
        case "QuantumGateDefinition":
            return "gate", node.name, [node.arguments, node.qubits], node.body
        case "SubroutineDefinition":
            labels = [argument.name for argument in node.arguments]
            return "def", node.name, [labels, node.arguments, node.return_type], node.body
        case "CompoundStatement":
            return "scope", "", [], node.statements
        case "Box":
            return "scope", "", [node.duration], node.body
        case "BranchingStatement":
            return "if", "", [node.condition], node.if_block, node.else_block
        case "WhileLoop":
            return "while", "", [node.while_condition], node.block
        case "ForInLoop":
            return "for", node.identifier, [node.type, node.set_declaration], node.block
        case "SwitchStatement":
            bodies: list[Any] = [
                *(body.statements for _, body in node.cases),
                node.default.statements if node.default else [],
            ]
            return "switch", "", [node.target, [labels for labels, _ in node.cases]], *bodies
        case "ReturnStatement":
            return "return", "", [node.expression]
        case "BreakStatement" | "ContinueStatement" | "EndStatement" as kind:
            return "jump", kind.removesuffix("Statement").lower(), []
        case "ExternDeclaration":
            raise BridgeError(f"extern '{node.name.name}' runs code outside the program; write it as a 'def'")
    raise BridgeError(
        "calibrations describe pulses, which have no meaning in a Markov chain; remove this one"
    )


def _term(node: Any) -> Term:
    if node is None or isinstance(node, str):
        return node
    if isinstance(node, list):
        return tuple([_term(item) for item in node])
    match type(node).__name__:
        case "Identifier":
            return node.name
        case "IntegerLiteral" | "FloatLiteral" | "BooleanLiteral":
            return node.value
        case "ImaginaryLiteral":
            return complex(0, node.value)
        case "BitstringLiteral":
            return Op("bitstring", (node.value, node.width))
        case "DurationLiteral" if node.unit.name in _SECONDS:
            return Op("time", (node.value * _SECONDS[node.unit.name],))
        case "DurationLiteral" | "DurationOf":
            return Op("time", ())
        case "FunctionCall":
            return Op("call", _term(node.arguments), node.name.name)
        case "SizeOf":
            return Op("call", _term([node.target, node.index] if node.index else [node.target]), "sizeof")
        case "IndexedIdentifier":
            term = node.name.name
            for index in node.indices:
                term = _indexed(term, index)
            return term
        case "IndexExpression":
            return _indexed(_term(node.collection), node.index)
        case "ClassicalArgument" if node.access:
            dimensions = node.type.dimensions
            shape = _term(dimensions) if isinstance(dimensions, list) else (Op("rank", (_term(dimensions),)),)
            return Op(node.access.name, (_term(node.type.base_type), *shape))
        case "ClassicalArgument":
            return _term(node.type)
    op, *args = _operator(node)
    return Op(op, _term(args))


def _indexed(term: Term, index: Any) -> Op:
    return Op("index", (term, *_term(index if isinstance(index, list) else [index])))


def _operator(node: Any) -> tuple[Any, ...]:
    match type(node).__name__:
        case "UnaryExpression":
            return node.op.name, node.expression
        case "BinaryExpression":
            return node.op.name, node.lhs, node.rhs
        case "Concatenation":
            return "++", node.lhs, node.rhs
        case "Cast":
            return "cast", node.type, node.argument
        case "ArrayLiteral":
            return "elements", *node.values
        case "DiscreteSet":
            return "set", *node.values
        case "RangeDefinition":
            return "range", node.start, node.step, node.end
        case "QuantumMeasurement":
            return "measure", node.qubit
        case "QuantumGateModifier":
            return node.modifier.name, node.argument
        case "QuantumArgument":
            return "qubit", node.size
        case "ArrayType":
            return "array", node.base_type, *node.dimensions
        case "ComplexType":
            return "complex", node.base_type and node.base_type.size
    if isinstance(node, ast.ClassicalType):
        return type(node).__name__.removesuffix("Type").lower(), getattr(node, "size", None)
    raise BridgeError(
        f"only a calibration can give '{node.name.name}' a result in this form; "
        "use 'measure', or call a subroutine with all of its arguments in brackets"
    )
