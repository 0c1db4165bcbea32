"""Gives the expressions of a model their values. Each kind of node has the method of its name."""

import functools
import itertools
import re
from collections.abc import Sequence

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError
from qpmc_bridge.qpmc.reading import algebra, arithmetic, functions
from qpmc_bridge.qpmc.reading.algebra import AnyMatrix, Terms
from qpmc_bridge.qpmc.reading.scope import Scope, Value, finite, is_scalar
from qpmc_bridge.qpmc.reading.syntax import Node

EQUALITIES = ("=", "==", "!=")

_MINUS_ONE = ex.const(-1)
_NO_VALUE = ex.function("floor", ex.function("/", ex.TRUE, ex.FALSE))  # an error, unless a guard masks it


class Interpreter(Scope):
    def _brackets(self, node: Node) -> Value:
        return self.evaluate(node.parts[0])

    def _name(self, node: Node) -> Value:
        return self.look_up(node.text)

    def _number(self, node: Node) -> Value:
        text = node.text.lower()
        if text.startswith(("0b", "0o", "0x")):
            return arithmetic.literal(int(text, 0))
        if text.endswith(("i", "j")):
            return finite(complex(0, float(text[:-1])))
        if whole := re.fullmatch(r"([\d_]+)(?:\.0+)?", text):  # wide integers are written as doubles
            return ex.const(int(whole[1]))
        return finite(float(text))

    def _call(self, node: Node) -> Value:
        return functions.call(self, node.text, node.parts)

    # Logic

    def condition(self, node: Node) -> Expr:
        """Under `and`, `or` and `not`, an integer is true unless it is 0, as in Python."""
        inner = node.unbracketed
        if inner.kind == "and":
            return ex.all_of(*map(self._truth, inner.operands))
        if inner.kind == "or":
            return ex.any_of(*map(self._truth, inner.operands))
        return super().condition(node)

    def _truth(self, node: Node) -> Expr:
        return ex.truth(self.whole_number(node, "'and', 'or' and 'not' take conditions or integers"))

    def whole_number(self, node: Node, rule: str) -> Expr:
        value = self.classical(node)
        if not value.is_integer:
            raise BridgeError(f"{rule}, and this can be a fraction", self.place(node))
        return value

    def _choice(self, node: Node) -> Value:
        condition, then, otherwise = node.parts
        test = self.condition(condition)
        if test.op == "const":
            return self.evaluate(then if test.low else otherwise)
        first, second = self.evaluate(then), self.evaluate(otherwise)
        if isinstance(first, Expr) and isinstance(second, Expr):
            return ex.choose(test, first, second)
        return first if self.real(test) else second

    def _implies(self, node: Node) -> Expr:
        if len(node.operands) > 2:
            raise BridgeError("tools disagree on how a => b => c groups; add brackets")
        premise, conclusion = map(self.condition, node.operands)
        return ex.any_of(ex.negate(premise), conclusion)

    def _iff(self, node: Node) -> Expr:
        return functools.reduce(ex.equal, map(self.condition, node.operands))

    def _or(self, node: Node) -> Expr:
        rule = "'and' and 'or' take conditions or integers"
        return arithmetic.first_decisive(node.kind, [self.whole_number(part, rule) for part in node.operands])

    _and = _or

    def _any(self, node: Node) -> Expr:
        return ex.any_of(*map(self.condition, node.operands))

    def _all(self, node: Node) -> Expr:
        return ex.all_of(*map(self.condition, node.operands))

    def _negation(self, node: Node) -> Expr:
        return ex.negate(self.condition(node.parts[0]))

    def _not(self, node: Node) -> Expr:
        return ex.negate(self._truth(node.parts[0]))

    # Comparisons

    def _comparison(self, node: Node) -> Expr:
        """As in QPMC, `=` and `!=` bind less tightly than `<`, and group to the left."""
        if any(sign.text.endswith("in") for sign in node.signs):
            return self._membership(node)
        cuts = [at for at, part in enumerate(node.parts) if part.kind == "sign" and part.text in EQUALITIES]
        runs = [
            node.parts[start + 1 : end] for start, end in itertools.pairwise([-1, *cuts, len(node.parts)])
        ]
        value = self.chained(runs[0])
        for at, run in zip(cuts, runs[1:], strict=True):
            value = self.compare(node.parts[at].text, value, self.chained(run))
        return value

    def chained(self, parts: Sequence[Node]) -> Expr:
        """`1 < n < 5` reads as in mathematics. One operand alone is its own value."""
        sides = [self.classical(part) for part in parts[::2]]
        if len(sides) == 1:
            return sides[0]
        links = zip(parts[1::2], itertools.pairwise(sides), strict=True)
        return ex.all_of(*(self.compare(sign.text, left, right) for sign, (left, right) in links))

    def compare(self, relation: str, left: Expr, right: Expr) -> Expr:
        return ex.compare("==" if relation == "=" else relation, left, right)

    def _membership(self, node: Node) -> Expr:
        if len(node.signs) > 1:
            raise BridgeError("'in' cannot be chained with another comparison; add brackets")
        operand, sign, members = node.parts
        value = self.classical(operand)
        if members.kind == "table" and value.is_integer:
            found = arithmetic.among(value, members.numbers)
        elif members.kind == "table":
            found = self._one_of(value, list(map(ex.const, members.numbers)))
        else:
            found = self._one_of(value, list(map(self.classical, members.parts)))
        return found if sign.text == "in" else ex.negate(found)

    def _one_of(self, value: Expr, options: list[Expr]) -> Expr:
        if all(side.is_integer for side in (value, *options)):
            return arithmetic.one_of(value, options)
        return ex.any_of(*(self.compare("==", value, option) for option in options))

    # Arithmetic

    def _sum(self, node: Node) -> Value:
        terms = [self.evaluate(node.parts[0])]
        for sign, part in zip(node.signs, node.operands[1:], strict=True):
            term = self.evaluate(part)
            terms.append(term if sign.text == "+" else self._apply(sign, "*", _MINUS_ONE, term))
        if all(isinstance(term, Expr) for term in terms):
            return ex.add(*terms)  # at once: pair by pair, a long sum would cost the square of its length
        total = terms[0]
        for sign, term in zip(node.signs, terms[1:], strict=True):
            total = self._apply(sign, "+", total, term)
        return total

    def _product(self, node: Node) -> Value:
        value = self.evaluate(node.parts[0])
        for sign, part in zip(node.signs, node.operands[1:], strict=True):
            value = self._apply(sign, sign.text, value, self.evaluate(part))
        return value

    def _minus(self, node: Node) -> Value:
        return self._multiply(_MINUS_ONE, self.evaluate(node.parts[0]))

    def _plus(self, node: Node) -> Value:
        return self.evaluate(node.parts[0])

    def _power(self, node: Node) -> Expr:
        return self.power(*map(self.classical, node.operands))

    def power(self, base: Expr, exponent: Expr) -> Expr:
        if base.is_integer and exponent.is_integer and exponent.low >= 0:
            return arithmetic.power(base, exponent)
        return functions.classical("pow", [base, exponent])

    def _apply(self, sign: Node, operator: str, a: Value, b: Value) -> Value:
        """A fault gets the place of the sign."""
        try:
            if operator == "+":
                return self._add(a, b)
            if operator == "*":
                return self._multiply(a, b)
            if operator == "/":
                return self._divide(a, b)
            if not all(isinstance(side, Expr) and side.is_integer for side in (a, b)):
                raise BridgeError(f"'{operator}' needs two integers")
            return self.integer_division(sign, a, b)
        except (BridgeError, ArithmeticError, ValueError):
            with self.at(sign):
                raise

    def _add(self, a: Value, b: Value) -> Value:
        if isinstance(a, Expr) and isinstance(b, Expr):
            return ex.add(a, b)
        if isinstance(a, Terms) or isinstance(b, Terms):
            a, b = self.superoperator(a), self.superoperator(b)
            limits.require("cases", len(a.terms + b.terms), "this superoperator has too many Kraus operators")
            return Terms(a.terms + b.terms, a.fault or b.fault)
        if is_scalar(a) and is_scalar(b):
            return finite(self.scalar(a) + self.scalar(b))
        return algebra.add(self.matrix(a), self.matrix(b))

    def _multiply(self, a: Value, b: Value) -> Value:
        if isinstance(a, Expr) and isinstance(b, Expr):
            return arithmetic.multiply(a, b)
        if isinstance(a, Terms) or isinstance(b, Terms):
            return algebra.compose(self.superoperator(a), self.superoperator(b))
        if is_scalar(a) and is_scalar(b):
            return finite(self.scalar(a) * self.scalar(b))
        if is_scalar(a) or is_scalar(b):
            number, matrix = (a, b) if is_scalar(a) else (b, a)
            return algebra.scale(self.scalar(number), self.matrix(matrix))
        return algebra.multiply(self.matrix(a), self.matrix(b))

    def _divide(self, a: Value, b: Value) -> Value:
        if isinstance(a, Expr) and isinstance(b, Expr):
            return ex.function("/", a, b)
        return self._multiply(finite(1 / self.scalar(b)), a)

    def integer_division(self, sign: Node, left: Expr, right: Expr) -> Expr:
        if right is ex.FALSE:
            raise BridgeError("this divides by zero")
        result = arithmetic.modulo(left, right) if sign.text == "%" else arithmetic.floor_divide(left, right)
        return ex.choose(right, result, _NO_VALUE) if arithmetic.can_be_zero(right) else result

    # Matrices

    def _transpose(self, node: Node) -> AnyMatrix:
        return algebra.flipped(self.matrix(self.evaluate(node.parts[0])), transpose=True, conjugate=False)

    def _matrix(self, node: Node) -> AnyMatrix:
        entries = [[self.scalar(self.evaluate(entry)) for entry in row.parts] for row in node.parts]
        if len(set(map(len, entries))) > 1:
            raise BridgeError("the rows of this matrix differ in length")
        return algebra.as_local(np.array(entries, complex))

    def _kraus(self, node: Node) -> Terms:
        return Terms(tuple((1.0, self.matrix(self.evaluate(part))) for part in node.parts))

    def _dirac(self, node: Node) -> Value:
        """Neighbouring kets, or bras, are a tensor product; a ket and a bra multiply."""
        vectors = [self._vector(text) for token in node.parts for text in _brakets_apart(token.text)]
        runs = itertools.groupby(vectors, key=lambda vector: vector[0])
        joined = [functools.reduce(algebra.kron, (vector for _, vector in run)) for _, run in runs]
        value = functools.reduce(algebra.multiply, joined)
        return finite(complex(algebra.as_dense(value).item())) if value.shape == (1, 1) else value

    def _vector(self, text: str) -> tuple[bool, AnyMatrix]:
        """Whether it is a ket, and its entries."""
        match = re.fullmatch(r"(.)\s*(\S+?)\s*[|>⟩](?:_(\w+))?", text)
        assert match
        is_ket, name, dimension = match[1] == "|", match[2], match[3]
        if not dimension:
            algebra.reserve(1 << len(name), 1)
            vector = labels.vector(name)[:, None]
        elif self.is_declared(f"|{name}>"):
            vector = algebra.as_dense(self.matrix(self.look_up(f"|{name}>")))
        else:
            index, size = (int(n if n.isdigit() else self.real(self.look_up(n))) for n in (name, dimension))
            algebra.reserve(size, 1)
            if not 0 <= index < size:
                raise BridgeError(f"{text} does not exist: the basis states are numbered 0 to {size - 1}")
            vector = np.eye(size, 1, -index, dtype=complex)
        return is_ket, vector if is_ket else vector.conj().T

    # What only conditions and formulas have

    def _xor(self, node: Node) -> Expr:
        raise BridgeError("a model has no '^'; write pow(a, b) for a power, or a != b for an exclusive or")

    def _shift(self, node: Node) -> Expr:
        raise BridgeError("a model has no shifts; multiply or divide by a power of two")

    def _invert(self, node: Node) -> Expr:
        raise BridgeError("a model has no '~'; write ! to negate a condition")

    def _query(self, node: Node) -> Value:
        raise BridgeError("a Q formula belongs in a property, not in a model")

    _bound = _query


def _brakets_apart(text: str) -> list[str]:
    match = re.fullmatch(r"<(.+)\|(.+)>(_\w+)", text, re.S)
    return [f"<{match[1]}|{match[3]}", f"|{match[2]}>{match[3]}"] if match else [text]
