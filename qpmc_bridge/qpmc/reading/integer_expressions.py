"""Reads the text of an integer function, such as `(a * b) % 15` or `a ? b : c`. Nothing is run.

The text is in the language of conditions, or else in Python's. The two give different meanings only where a `&` or
`|` stands beside a comparison or a `^` that has no brackets, and there the condition's meaning counts.
"""

import math
from collections.abc import Iterator

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import BridgeError, LimitError
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.names import plain
from qpmc_bridge.qpmc.reading import ambiguities, arithmetic, functions, vacuity
from qpmc_bridge.qpmc.reading.conditions import Conditions
from qpmc_bridge.qpmc.reading.expression_parser import ExpressionParser
from qpmc_bridge.qpmc.reading.python_expressions import NotPython, PythonReader
from qpmc_bridge.qpmc.reading.scope import DependsOn, Value
from qpmc_bridge.qpmc.reading.syntax import Node
from qpmc_bridge.qpmc.reading.vocabulary import Vocabulary


def integer_expression(source: Source, names: dict[str, Expr]) -> Expr:
    """The value of the text over these integers, at any width. A comparison is 0 or 1, and `a[0]` is a bit.

    A divisor that can be zero is refused, unless a test guards it as in `a // b if b else 0`.
    """
    with limits.applied(), np.errstate(all="ignore"):
        try:
            pythons = PythonReader(source, names).read()
        except BridgeError as refusal:
            try:
                function = _Function(source, names)
                value = function.read()
            except BridgeError as other:
                raise _more_telling(refusal, other) from None
            if not isinstance(refusal, NotPython):
                function.warn_if_regrouped()
            return value
        try:
            function = _Function(source, names)
            value = function.read() if ambiguities.regrouped(function.tree) else pythons
        except LimitError:
            raise  # a limit must not choose the meaning
        except BridgeError:
            return pythons
        if not vacuity.sole_value(ex.equal(value, pythons)):
            function.warn_if_regrouped()
        return value


def _more_telling(pythons: BridgeError, conditions: BridgeError) -> BridgeError:
    """The complaint of the reader that understood more of the text."""
    if isinstance(pythons, NotPython) or not pythons.place:
        return conditions
    return conditions if conditions.place and conditions.place > pythons.place else pythons


class _Function(Conditions):
    """A condition's operators, with an integer for every input: no fraction or division by zero is left."""

    def __init__(self, source: Source, names: dict[str, Expr]) -> None:
        self.tree = ExpressionParser(source, plain=True).whole()
        bits = {
            f"{name}[{at}]": integers.bit(value, at)
            for name, value in names.items()
            for at in range(arithmetic.width(value))
        }
        aliases = {plain(name): bit for name, bit in bits.items()} | bits
        super().__init__(source, Vocabulary(dict(names), {}, aliases), plain=True)
        self._warnings: list[tuple[str, Node]] = []

    def read(self) -> Expr:
        try:
            value = self.classical(self.tree)
        except DependsOn as error:
            raise error.refusal(self.place(self.tree)) from None
        with self.at(self.tree):
            value = _without_fractions(value)
        for warning in self._warnings:
            super().warn(*warning)
        return value

    def warn(self, cause: str, node: Node) -> None:
        self._warnings.append((cause, node))  # they count only if the whole text is read this way

    def warn_if_regrouped(self) -> None:
        if regrouped := ambiguities.regrouped(self.tree):
            sign, operand = regrouped
            super().warn(
                f"as in a condition, and unlike Python's, this '{sign.text}' takes the whole of "
                f"{ambiguities.quote(self.source, operand)}; add brackets to say which you mean",
                sign,
            )

    def _call(self, node: Node) -> Value:
        name, parts = functions.called(node.text, node.parts)
        if name == "pow" and len(parts) == 2:
            return self.power(*map(self.classical, parts))
        if name == "mod" and len(parts) == 2:
            left, right = (self.whole_number(part, "mod takes integers") for part in parts)
            return self.integer_division(node._replace(text="%"), left, right)
        return super()._call(node)

    def integer_division(self, sign: Node, left: Expr, right: Expr) -> Expr:
        divide = arithmetic.modulo if sign.text == "%" else arithmetic.floor_divide
        return divide(left, arithmetic.divisor(right, self._known_at(sign.start)))

    def _known_at(self, offset: int) -> Iterator[Expr]:
        """Tests that hold wherever the part at this offset counts."""
        node = self.tree
        while inner := next((part for part in node.parts if part.start <= offset < part.end), None):
            if node.kind == "choice" and inner is not node.parts[0]:
                test = self._truth_of(node.parts[0])
                yield test if inner is node.parts[1] else ex.negate(test)
            earlier = [part for part in node.operands if part.end <= inner.start]
            if node.kind in ("and", "all", "implies"):
                yield from map(self._truth_of, earlier)
            elif node.kind == "or" or (node.kind == "any" and not self._is_number(node)):
                yield from map(ex.negate, map(self._truth_of, earlier))
            node = inner

    def _truth_of(self, node: Node) -> Expr:
        return ex.truth(self._sides.get(node.span) or self.classical(node))


def _without_fractions(value: Expr) -> Expr:
    """The same function, with its fractions worked out for each value of the variables that they read."""
    fractions = ex.inexact_parts(value)
    if not fractions:
        return value
    variables: list[Variable] = sorted({v for part in fractions for v in part.variables}, key=repr)
    if not variables:
        if value.op == "const" and value.low.is_integer():
            return ex.const(int(value.low))
        raise BridgeError("this can be a fraction or have no value; write // to divide and round down")
    if math.prod(v.high - v.low + 1 for v in variables) > limits.value("cases"):
        raise limits.exceeded("cases", "unlike //, a fraction is worked out for each input")
    first = variables[0]
    result = _without_fractions(ex.substitute(value, {first: first.low}))
    for number in range(first.low + 1, first.high + 1):
        case = _without_fractions(ex.substitute(value, {first: number}))
        result = ex.choose(ex.equal(first, number), case, result)
    return result
