"""Gives the expressions of a model or a formula their values."""

import cmath
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import lark
import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates, labels
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import BridgeError, Place, suggest
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.names import plain
from qpmc_bridge.qpmc.reading import algebra
from qpmc_bridge.qpmc.reading.algebra import AnyMatrix, Local, Terms
from qpmc_bridge.qpmc.reading.syntax import Tree, place_of

Value = Any  # an Expr for a real number or a truth value, a complex, an AnyMatrix or Terms

_MATRICES = {
    "PX PauliX": gates.standard("x").matrix,
    "PY PauliY": gates.standard("y").matrix,
    "PZ PauliZ": gates.standard("z").matrix,
    "HD Hadamard": gates.standard("h").matrix,
    "SW Swap": gates.standard("swap").matrix,
    "CN CNOT": np.eye(4, dtype=complex)[[0, 1, 3, 2]],
    "TF Toffoli": np.eye(8, dtype=complex)[[0, 1, 2, 3, 4, 5, 7, 6]],
    "FK Fredkin": np.eye(8, dtype=complex)[[0, 1, 2, 3, 4, 6, 5, 7]],
    "M0": gates.PROJECTORS[0].matrix,
    "M1": gates.PROJECTORS[1].matrix,
}
_BUILT_IN: dict[str, Value] = {
    **{name: algebra.as_local(matrix) for names, matrix in _MATRICES.items() for name in names.split()},
    "true": ex.TRUE,
    "false": ex.FALSE,
    "i": 1j,
    "j": 1j,
    "pi": ex.const(math.pi),
}
_ARITY = {"pow": 2, "mod": 2, "qeval": 2, "qprob": 2, "min": None, "max": None, "kron": None, "log": None}
_ARITY |= dict.fromkeys("floor ceil sqrt sin cos tan exp ID Identity PS PhaseShift".split(), 1)  # noqa: SIM905
_ARITY |= dict.fromkeys(["ctran", "tran", "conj", "mf2so"], 1)


class DependsOn(Exception):
    """A matrix or a weight needs this variable's value. The reader tries again for each value."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable


class Interpreter:
    """A definition is evaluated when it is first used, so it may stand after its use."""

    def __init__(self, source: Source, values: dict[str, Value] | None = None) -> None:
        self.source = source
        self.values = dict(values or {})
        self.definitions: dict[str, Tree] = {}
        self.bindings: dict[Variable, int] = {}
        self._open: set[str] = set()

    def place(self, node: Tree | lark.Token) -> Place:
        return place_of(node, self.source)

    @contextmanager
    def at(self, node: Tree | lark.Token) -> Iterator[None]:
        """Gives the node's place to faults that have none."""
        try:
            yield
        except BridgeError as error:
            raise error if error.place else type(error)(error.cause, self.place(node)) from None
        except (ArithmeticError, ValueError) as error:
            raise BridgeError(f"this cannot be computed: {error}", self.place(node)) from None

    def define(self, tree: Tree) -> str:
        """Takes a `const`, `formula` or `label`, and returns its name."""
        token, body = tree.children[-2:]
        assert isinstance(token, lark.Token)
        assert isinstance(body, lark.Tree)
        name = re.sub(r"\s|(?<=>)_\w+$", "", token)
        self.declare(name, token)
        self.definitions[name] = body
        return name

    def declare(self, name: str, token: lark.Token) -> None:
        if name in self.values or name in self.definitions:
            raise BridgeError(f"'{name}' is declared twice; rename one", self.place(token))

    def look_up(self, name: str) -> Value:
        if name in self.values:
            return self.values[name]
        if name in self.definitions:
            if name in self._open:
                raise BridgeError(f"'{name}' is defined in terms of itself")
            self._open.add(name)
            try:
                value = self.evaluate(self.definitions[name])
            finally:
                self._open.remove(name)
            if not self.bindings:
                self.values[name] = value
            return value
        if name in _BUILT_IN:
            return _BUILT_IN[name]
        other = name[1:-1] if name.startswith('"') else plain(name) if name.endswith("]") else name
        if other != name and (other in self.values or other in self.definitions):
            return self.look_up(other)
        known = [*self.values, *self.definitions]
        hint = (
            suggest(name.strip('"'), [*known, *_BUILT_IN]) or f"; known names include {', '.join(known[:8])}"
        )
        raise BridgeError(f"unknown name '{name}'{hint if known else ''}")

    def evaluate(self, tree: Any) -> Value:
        try:
            return getattr(self, f"_{tree.data}")(*tree.children)
        except (BridgeError, ArithmeticError, ValueError):
            with self.at(tree):
                raise

    def classical(self, tree: Any) -> Expr:
        value = self.evaluate(tree)
        if not isinstance(value, Expr):
            raise BridgeError(f"expected a real number or a condition, not {_kind(value)}", self.place(tree))
        return value

    def condition(self, tree: Any) -> Expr:
        value = self.classical(tree)
        if not ex.is_truth_value(value):
            raise BridgeError(
                "expected a condition, not a number; compare it with something", self.place(tree)
            )
        return value

    def integer(self, tree: Any) -> int:
        with self.at(tree):
            number = self.real(self.evaluate(tree))
            if number != int(number):
                raise BridgeError(f"expected an integer, not {number}")
        return int(number)

    def real(self, value: Value) -> float:
        if not isinstance(value, Expr):
            raise BridgeError(f"expected a real number, not {_kind(value)}")
        number = ex.substitute(value, self.bindings)
        if number.variables:
            raise DependsOn(min(number.variables, key=lambda variable: variable.name))
        if number.op != "const" or (isinstance(number.low, float) and not math.isfinite(number.low)):
            raise BridgeError("this cannot be computed: it is too large, or outside a function's domain")
        return number.low  # type: ignore[no-any-return]

    def scalar(self, value: Value) -> complex:
        return value if isinstance(value, complex) else complex(self.real(value))

    def matrix(self, value: Value) -> AnyMatrix:
        if not isinstance(value, Local | np.ndarray):
            raise BridgeError(f"expected a matrix, not {_kind(value)}")
        return value

    def superoperator(self, value: Value) -> Terms:
        if isinstance(value, Local | np.ndarray):
            raise BridgeError("a matrix is not a superoperator; write it as <<matrix>>")
        return value if isinstance(value, Terms) else Terms(((self.real(value), None),))

    def _number(self, token: str) -> Value:
        if token[-1] in "ij":
            return _finite(complex(0, float(token[:-1])))
        if whole := re.fullmatch(r"(\d+)(?:\.0+)?", token):  # wide integers are written as doubles
            return ex.const(int(whole[1]))
        return ex.const(int(token, 2)) if token.startswith("0b") else _finite(float(token))

    def _name(self, token: str) -> Value:
        return self.look_up(str(token))

    def _choice(self, condition: Tree, then: Tree, otherwise: Tree) -> Value:
        test = self.condition(condition)
        if test.op != "const":
            options = self.evaluate(then), self.evaluate(otherwise)
            if all(isinstance(option, Expr) for option in options):
                return ex.choose(test, *options)
        return self.evaluate(then if self.real(test) else otherwise)

    def _implies(self, *parts: Tree) -> Expr:
        if len(parts) > 2:
            raise BridgeError("tools disagree on how a => b => c groups; add brackets")
        return ex.any_of(ex.negate(self.condition(parts[0])), self.condition(parts[1]))

    def _iff(self, *parts: Tree) -> Expr:
        return functools.reduce(ex.equal, map(self.condition, parts))

    def _any(self, *parts: Tree) -> Expr:
        return ex.any_of(*map(self.condition, parts))

    def _all(self, *parts: Tree) -> Expr:
        return ex.all_of(*map(self.condition, parts))

    def _negation(self, part: Tree) -> Expr:
        return ex.negate(self.condition(part))

    def _equality(self, first: Tree, *rest: Any) -> Expr:
        value = self.classical(first)
        for relation, part in zip(rest[::2], rest[1::2], strict=True):
            value = self.compare("==" if relation == "=" else str(relation), value, self.classical(part))
        return value

    def _order(self, *parts: Any) -> Expr:
        """`1 < n < 5` reads as in mathematics."""
        sides = itertools.pairwise(map(self.classical, parts[::2]))
        return ex.all_of(*(self.compare(str(r), *pair) for r, pair in zip(parts[1::2], sides, strict=True)))

    def compare(self, relation: str, left: Expr, right: Expr) -> Expr:
        return ex.compare(relation, left, right)

    def _sum(self, first: Tree, *rest: Any) -> Value:
        value = self.evaluate(first)
        for sign, part in zip(rest[::2], rest[1::2], strict=True):
            other = self.evaluate(part)
            with self.at(sign):
                value = self._add(value, other if sign == "+" else self._multiply(ex.const(-1), other))
        return value

    def _product(self, first: Tree, *rest: Any) -> Value:
        value = self.evaluate(first)
        for sign, part in zip(rest[::2], rest[1::2], strict=True):
            other = self.evaluate(part)
            with self.at(sign):
                value = self._multiply(value, other) if sign == "*" else self._divide(value, other)
        return value

    def _minus(self, _sign: str, part: Tree) -> Value:
        return self._multiply(ex.const(-1), self.evaluate(part))

    def _add(self, a: Value, b: Value) -> Value:
        if isinstance(a, Expr) and isinstance(b, Expr):
            return ex.add(a, b)
        if isinstance(a, Terms) or isinstance(b, Terms):
            a, b = self.superoperator(a), self.superoperator(b)
            limits.require("cases", len(a.terms + b.terms), "this superoperator has too many Kraus operators")
            return Terms(a.terms + b.terms, a.fault or b.fault)
        if _is_scalar(a) and _is_scalar(b):
            return _finite(self.scalar(a) + self.scalar(b))
        return algebra.add(self.matrix(a), self.matrix(b))

    def _multiply(self, a: Value, b: Value) -> Value:
        if isinstance(a, Expr) and isinstance(b, Expr):
            product = ex.multiply(a, b)
            if product.is_integer:
                limits.require(
                    "bits", max(product.high, -product.low).bit_length(), "this integer is too wide"
                )
            return product
        if isinstance(a, Terms) or isinstance(b, Terms):
            return algebra.compose(self.superoperator(a), self.superoperator(b))
        if _is_scalar(a) and _is_scalar(b):
            return _finite(self.scalar(a) * self.scalar(b))
        if _is_scalar(a) or _is_scalar(b):
            number, matrix = (a, b) if _is_scalar(a) else (b, a)
            return algebra.scale(self.scalar(number), self.matrix(matrix))
        return algebra.multiply(self.matrix(a), self.matrix(b))

    def _divide(self, a: Value, b: Value) -> Value:
        if isinstance(a, Expr) and isinstance(b, Expr):
            return ex.function("/", a, b)
        return self._multiply(_finite(1 / self.scalar(b)), a)

    def _transpose(self, part: Tree) -> AnyMatrix:
        return algebra.flipped(self.matrix(self.evaluate(part)), transpose=True, conjugate=False)

    def _matrix(self, *rows: Tree) -> AnyMatrix:
        entries = [[self.scalar(self.evaluate(entry)) for entry in row.children] for row in rows]
        if len(set(map(len, entries))) > 1:
            raise BridgeError("the rows of this matrix differ in length")
        return algebra.as_local(np.array(entries, complex))

    def _kraus(self, *parts: Tree) -> Terms:
        return Terms(tuple((1.0, self.matrix(self.evaluate(part))) for part in parts))

    def _dirac(self, *tokens: str) -> Value:
        """Neighbouring kets, or bras, are a tensor product; a ket and a bra multiply."""
        vectors = [self._vector(part) for token in tokens for part in _brakets_apart(token)]
        runs = itertools.groupby(vectors, key=lambda vector: vector[0])
        joined = [functools.reduce(algebra.kron, (vector for _, vector in run)) for _, run in runs]
        value = functools.reduce(algebra.multiply, joined)
        return _finite(complex(algebra.as_dense(value).item())) if value.shape == (1, 1) else value

    def _vector(self, token: str) -> tuple[bool, AnyMatrix]:
        match = re.fullmatch(r"(.)\s*(\S+?)\s*[|>⟩](?:_(\w+))?", token)
        assert match
        is_ket, name, dimension = match[1] == "|", match[2], match[3]
        if not dimension:
            algebra.reserve(1 << len(name), 1)
            vector = labels.vector(name)[:, None]
        elif f"|{name}>" not in self.definitions and f"|{name}>" not in self.values:
            index, size = (int(n if n.isdigit() else self.real(self.look_up(n))) for n in (name, dimension))
            algebra.reserve(size, 1)
            if not 0 <= index < size:
                raise BridgeError(f"{token} does not exist: the basis states are numbered 0 to {size - 1}")
            vector = np.eye(size, 1, -index, dtype=complex)
        else:
            vector = algebra.as_dense(self.matrix(self.look_up(f"|{name}>")))
        return is_ket, vector if is_ket else vector.conj().T

    def _call(self, name: str, *parts: Tree) -> Value:
        if name == "func" and parts[0].data == "name":
            name, parts = str(parts[0].children[0]), parts[1:]
        if name not in _ARITY:
            raise BridgeError(f"unknown function '{name}'{suggest(name, _ARITY)}")
        if len(parts) != (_ARITY[name] or max(len(parts), 2)):
            raise BridgeError(f"{name} takes {_ARITY[name] or 'at least 2'} arguments, not {len(parts)}")
        if name in ("ID", "Identity"):
            if (size := self.integer(parts[0])) < 1:
                raise BridgeError("the size of an identity must be positive")
            return algebra.identity(size)
        if name in ("pow", "mod", "min", "max", "log", "floor", "ceil"):
            return _arithmetic(str(name), list(map(self.classical, parts)))
        args = list(map(self.evaluate, parts))
        match name:
            case "sqrt" if isinstance(args[0], Expr) and args[0].variables:
                return ex.function("sqrt", args[0])
            case "sqrt" | "sin" | "cos" | "tan" | "exp":
                function: Callable[[complex], complex] = getattr(cmath, name)
                return _finite(function(self.scalar(args[0])))
            case "PS" | "PhaseShift":
                return algebra.as_local(gates.standard("p", float(self.real(args[0]))).matrix)
            case "kron":
                return functools.reduce(algebra.kron, map(self.matrix, args))
            case "mf2so":
                return algebra.from_matrix_form(algebra.as_dense(self.matrix(args[0])))
            case "qeval" | "qprob":
                rho = algebra.as_dense(self.matrix(args[1]))
                image = algebra.image(self.superoperator(args[0]), rho)
                return image if name == "qeval" else _finite(image.trace().real)
        if _is_scalar(args[0]):
            return args[0] if name == "tran" else _finite(self.scalar(args[0]).conjugate())
        return algebra.flipped(self.matrix(args[0]), transpose=name != "conj", conjugate=name != "tran")

    def _query(self, *_parts: Any) -> Value:
        raise BridgeError("a Q formula belongs in a property, not in a model")

    def _bound(self, *parts: Any) -> Value:
        return Interpreter._query(self, *parts)


def _arithmetic(name: str, args: list[Expr]) -> Expr:
    first = args[0]
    if name == "mod":
        if not (first.is_integer and args[1].is_integer and args[1].high > 0):
            raise BridgeError("mod needs two integers, the second positive")
        return ex.modulo(*args)
    if name == "log" and len(args) > 2:
        raise BridgeError("log takes a number and a base")
    if (
        name == "floor"
        and first.op == "/"
        and all(a.is_integer for a in first.args)
        and first.args[1].low > 0
    ):
        return ex.divide(*first.args)
    result = ex.function(name, *args)
    whole = name == "pow" and result.op == "const" and abs(result.low) < 2**53 and result.low % 1 == 0
    return ex.const(int(result.low)) if whole else result


def _brakets_apart(token: str) -> list[str]:
    match = re.fullmatch(r"<(.+)\|(.+)>(_\w+)", token, re.S)
    return [f"<{match[1]}|{match[3]}", f"|{match[2]}>{match[3]}"] if match else [token]


def _finite(number: complex) -> Value:
    if not cmath.isfinite(number):
        raise BridgeError("this number is too large")
    return number if number.imag else ex.const(float(number.real))


def _is_scalar(value: Value) -> bool:
    return isinstance(value, Expr | complex)


def _kind(value: Value) -> str:
    if _is_scalar(value):
        return "a number" if isinstance(value, Expr) else "a complex number"
    return "a matrix" if isinstance(value, Local | np.ndarray) else "a superoperator"
