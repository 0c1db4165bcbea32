"""Reads an integer expression, such as `(a * b) % 15`, with Python's meaning. Nothing is run."""

import ast
import itertools

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, Place, listed, suggest
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import arithmetic

_RELATIONS = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_BITWISE = {ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^"}
_FUNCTIONS = (
    "abs(a), bool(a), int(a), max(a, b, ...), min(a, b, ...), pow(a, b), pow(a, b, m) and a.bit_count()"
)


class NotPython(BridgeError):
    """Text that is no expression in Python's syntax."""


class PythonReader:
    """A comparison is 0 or 1, and `a[0]` is a bit."""

    def __init__(self, source: Source, names: dict[str, Expr]) -> None:
        self._source = source
        self._names = names
        self._text = source.text.lstrip()  # Python would take leading blanks for an indented block
        self._known_true: list[Expr] = []  # the tests under which the current part is evaluated

    def read(self) -> Expr:
        try:
            tree = ast.parse(self._text, mode="eval")
        except SyntaxError as error:
            place = self._place(error.lineno or 1, (error.offset or 1) - 1)
            cause = f"this is not an expression in Python's syntax: {error.msg}"
            raise NotPython(*self._source.syntax_error(cause, place.line, place.column).args) from None
        except (ValueError, MemoryError, RecursionError):
            cause = "Python cannot parse this; if it is very long, put brackets round parts of it"
            raise NotPython(cause, self._place(1, 0)) from None
        return self._value(tree.body)

    def _place(self, line: int, characters: int) -> Place:
        lines = self._text.split("\n")[: line - 1]
        skipped = len(self._source.text) - len(self._text)
        return self._source.place(skipped + sum(len(before) + 1 for before in lines) + characters)

    def _value(self, node: ast.expr) -> Expr:
        try:
            return self._evaluate(node)
        except BridgeError as error:
            if error.place:
                raise
            before = self._text.split("\n")[node.lineno - 1].encode()[: node.col_offset]  # ast counts bytes
            raise type(error)(error.cause, self._place(node.lineno, len(before.decode()))) from None

    def _value_where(self, test: Expr, node: ast.expr) -> Expr:
        outer = self._known_true
        self._known_true = [*outer, test]
        value = self._value(node)
        self._known_true = outer
        return value

    def _evaluate(self, node: ast.expr) -> Expr:
        match node:
            case ast.Constant(value=int(number)):
                return arithmetic.literal(number)
            case ast.Name(id=name):
                return self._look_up(name)
            case ast.Subscript(value=whole, slice=ast.Constant(value=int(index))):
                return self._bit(whole, index)
            case ast.UnaryOp():
                return self._unary(node.op, self._value(node.operand))
            case ast.BinOp():
                return self._binary(node)
            case ast.BoolOp():
                return self._junction(node)
            case ast.Compare():
                return self._comparison(node)
            case ast.IfExp():
                test = ex.truth(self._value(node.test))
                then = self._value_where(test, node.body)
                return ex.choose(test, then, self._value_where(ex.negate(test), node.orelse))
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._call(name, [self._value(argument) for argument in node.args])
            case ast.Call(func=ast.Attribute(value=whole, attr="bit_count"), args=[], keywords=[]):
                return ex.add(*arithmetic.bits_of(integers.absolute(self._value(whole))))
        shown = ast.get_source_segment(self._text, node) or ""
        raise BridgeError(
            f"'{shown[:30]}' is not integer arithmetic; use integers, operators and {_FUNCTIONS}"
        )

    def _look_up(self, name: str) -> Expr:
        if name not in self._names:
            hint = suggest(name, self._names) or f"; the names are {listed(list(self._names)) or 'none'}"
            raise BridgeError(f"unknown name '{name}'{hint}")
        return self._names[name]

    def _bit(self, whole: ast.expr, index: int) -> Expr:
        if isinstance(whole, ast.Name) and f"{whole.id}[{index}]" in self._names:
            return self._names[f"{whole.id}[{index}]"]
        value = self._value(whole)
        if index >= max(arithmetic.width(value), 1):
            raise BridgeError(f"there is no bit {index} in an integer of {arithmetic.width(value)} bits")
        return integers.bit(value, index)

    def _unary(self, operator: ast.unaryop, value: Expr) -> Expr:
        match operator:
            case ast.USub():
                return arithmetic.negative(value)
            case ast.Invert():
                return ex.subtract(-1, value)
            case ast.Not():
                return ex.negate(value)
        return value

    def _binary(self, node: ast.BinOp) -> Expr:
        operator = type(node.op)
        if operator is ast.Add:
            return ex.add(*map(self._value, _run_of(node)))
        if operator in _BITWISE:
            return arithmetic.bitwise(_BITWISE[operator], [self._value(part) for part in _run_of(node)])
        if operator is ast.Mod and isinstance(node.left, ast.BinOp) and isinstance(node.left.op, ast.Pow):
            return self._call("pow", [self._value(n) for n in (node.left.left, node.left.right, node.right)])
        left, right = self._value(node.left), self._value(node.right)
        match node.op:
            case ast.Sub():
                return ex.subtract(left, right)
            case ast.Mult():
                return arithmetic.multiply(left, right)
            case ast.FloorDiv():
                return arithmetic.floor_divide(left, self._divisor(right))
            case ast.Mod():
                return arithmetic.modulo(left, self._divisor(right))
            case ast.LShift():
                return arithmetic.shift("<<", left, right)
            case ast.RShift():
                return arithmetic.shift(">>", left, right)
            case ast.Pow():
                return arithmetic.power(left, right)
            case ast.Div():
                raise BridgeError("'/' gives a float; write // to divide and round down")
        raise BridgeError("'@' multiplies matrices; write * for integers")

    def _divisor(self, value: Expr) -> Expr:
        return arithmetic.divisor(value, self._known_true)

    def _junction(self, node: ast.BoolOp) -> Expr:
        sign = "and" if isinstance(node.op, ast.And) else "or"
        outer, operands = self._known_true, []
        self._known_true = [*outer]
        for part in node.values:
            operands.append(self._value(part))
            self._known_true.append(ex.truth(operands[-1]) if sign == "and" else ex.negate(operands[-1]))
        self._known_true = outer
        return arithmetic.first_decisive(sign, operands)

    def _comparison(self, node: ast.Compare) -> Expr:
        match node:
            case ast.Compare(
                ops=[ast.In() | ast.NotIn() as operator],
                comparators=[ast.Tuple(elts=members) | ast.List(elts=members) | ast.Set(elts=members)],
            ):
                found = arithmetic.one_of(self._value(node.left), list(map(self._value, members)))
                return found if isinstance(operator, ast.In) else ex.negate(found)
        if not all(type(operator) in _RELATIONS for operator in node.ops):
            raise BridgeError("compare with == != < <= > >=, or with one list as in a in (0, 3)")
        pairs = itertools.pairwise([self._value(side) for side in (node.left, *node.comparators)])
        relations = [_RELATIONS[type(operator)] for operator in node.ops]
        return ex.all_of(*(ex.compare(r, *pair) for r, pair in zip(relations, pairs, strict=True)))

    def _call(self, name: str, arguments: list[Expr]) -> Expr:
        match name, arguments:
            case "abs", [value]:
                return integers.absolute(value)
            case "bool", [value]:
                return ex.truth(value)
            case "int", [value]:
                return value
            case (("min" | "max"), [first, second, *others]):
                value = ex.function(name, first, second)
                return self._call(name, [value, *others]) if others else value
            case "pow", [base, exponent]:
                return arithmetic.power(base, exponent)
            case "pow", [base, exponent, modulus]:
                return arithmetic.power(base, exponent, self._divisor(modulus))
        raise BridgeError(f"cannot read this call of '{name}'; the functions are {_FUNCTIONS}")


def _run_of(node: ast.BinOp) -> list[ast.expr]:
    """The operands of `a + b + c`, which Python nests to the left."""
    operands: list[ast.expr] = []
    rest: ast.expr = node
    while isinstance(rest, ast.BinOp) and type(rest.op) is type(node.op):
        operands.append(rest.right)
        rest = rest.left
    return [rest, *reversed(operands)]
