"""The names of a model or a formula, and the kinds of value that they can have."""

import cmath
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import BridgeError, Place, suggest
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.names import plain
from qpmc_bridge.qpmc.reading import algebra
from qpmc_bridge.qpmc.reading.algebra import AnyMatrix, Local, Terms
from qpmc_bridge.qpmc.reading.model_parser import Definition
from qpmc_bridge.qpmc.reading.syntax import Lines, Node

Value = Any  # an Expr for a real number or a truth value, a complex, an AnyMatrix or Terms

_MATRICES = {
    ("PX", "PauliX"): gates.standard("x").matrix,
    ("PY", "PauliY"): gates.standard("y").matrix,
    ("PZ", "PauliZ"): gates.standard("z").matrix,
    ("HD", "Hadamard"): gates.standard("h").matrix,
    ("SW", "Swap"): gates.standard("swap").matrix,
    ("CN", "CNOT"): np.eye(4, dtype=complex)[[0, 1, 3, 2]],
    ("TF", "Toffoli"): np.eye(8, dtype=complex)[[0, 1, 2, 3, 4, 5, 7, 6]],
    ("FK", "Fredkin"): np.eye(8, dtype=complex)[[0, 1, 2, 3, 4, 6, 5, 7]],
    ("M0",): gates.PROJECTORS[0].matrix,
    ("M1",): gates.PROJECTORS[1].matrix,
}
TRUTH_VALUES = {"true": ex.TRUE, "false": ex.FALSE, "True": ex.TRUE, "False": ex.FALSE}
_BUILT_IN: dict[str, Value] = {
    **{name: algebra.as_local(matrix) for names, matrix in _MATRICES.items() for name in names},
    **TRUTH_VALUES,
    "i": 1j,
    "j": 1j,
    "pi": ex.const(math.pi),
}


class DependsOn(Exception):
    """A matrix or a weight needs this variable's value. The reader tries again for each value."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable

    def refusal(self, place: Place) -> BridgeError:
        return BridgeError(f"expected a constant, but this depends on '{self.variable}'", place)


class Scope:
    """A definition is evaluated when it is first used, so it may stand after its use."""

    def __init__(self, source: Source, values: dict[str, Value] | None = None) -> None:
        self.source = source
        self.values = dict(values or {})
        self.aliases: dict[str, Value] = {}  # names that count only where no other has their spelling
        self.definitions: dict[str, Node] = {}
        self.bindings: dict[Variable, int] = {}
        self._being_evaluated: set[str] = set()
        self._under_bindings: dict[str, Value | DependsOn] = {}  # what definitions gave under these bindings

    def bind(self, bindings: dict[Variable, int]) -> None:
        self.bindings, self._under_bindings = bindings, {}

    @cached_property
    def _lines(self) -> Lines:
        return Lines(self.source)

    def place(self, node: Node) -> Place:
        return self._lines.place(node.start)

    @contextmanager
    def at(self, node: Node) -> Iterator[None]:
        """Gives the node's place to faults that have none."""
        try:
            yield
        except BridgeError as error:
            raise error if error.place else type(error)(error.cause, self.place(node)) from None
        except (ArithmeticError, ValueError) as error:
            raise BridgeError(f"this cannot be computed: {error}", self.place(node)) from None

    def evaluate(self, node: Node) -> Value:
        """A subclass has a method for each kind of node that it takes."""
        try:
            return getattr(self, f"_{node.kind}")(node)
        except (BridgeError, ArithmeticError, ValueError):
            with self.at(node):
                raise

    def define(self, definition: Definition) -> str:
        """Returns the name. A bra is kept as its ket, and neither has its dimension in its name."""
        token, body, _ = definition
        name = token.text
        if token.kind == "vector":
            name = f"|{re.split(r'[|>⟩]', name[1:])[0].strip()}>"
            if not token.text.startswith("|"):
                body = Node("call", body.start, body.end, "ctran", (body,))
        self.declare(name, token)
        self.definitions[name] = body
        return name

    def is_declared(self, name: str) -> bool:
        return name in self.values or name in self.definitions

    def declare(self, name: str, token: Node) -> None:
        if self.is_declared(name):
            raise BridgeError(f"'{name}' is declared twice; rename one", self.place(token))

    def look_up(self, name: str) -> Value:
        if name in self.values:
            return self.values[name]
        if name in self.definitions:
            return self._defined(name)
        if name in _BUILT_IN:
            return _BUILT_IN[name]
        bare = re.sub(r"""^(["'])(.*)\1""", r"\2", name)
        if self.is_declared(bare):
            return self.look_up(bare)
        if bare.endswith("]") and self.is_declared(plain(bare)):
            return self.look_up(plain(bare))
        if bare in self.aliases:
            return self.aliases[bare]
        for known, value in (self.aliases | self.values).items():  # Cirq writes q(0, 1), and q(0),q(1)
            if "," in known and known.replace(" ", "") == bare.replace(" ", ""):
                return value
        raise self._unknown(name, bare)

    def _defined(self, name: str) -> Value:
        if name in self._being_evaluated:
            raise BridgeError(f"'{name}' is defined in terms of itself")
        if name not in self._under_bindings:
            self._being_evaluated.add(name)
            try:
                self._under_bindings[name] = self.evaluate(self.definitions[name])
            except DependsOn as need:
                self._under_bindings[name] = need
            finally:
                self._being_evaluated.remove(name)
        if isinstance(value := self._under_bindings[name], DependsOn):
            raise DependsOn(value.variable)
        if not self.bindings:
            self.values[name] = value
        return value

    def _unknown(self, name: str, bare: str) -> BridgeError:
        if bare != name and re.fullmatch("[01]+", bare):
            return BridgeError(f"{name} is a name in quotes; write the number as 0b{bare}")
        if name == "not":
            return BridgeError("'not' needs a condition after it; put that in brackets")
        known = list(dict.fromkeys([*self.values, *self.definitions, *self.aliases]))
        hint = ""
        if known:
            hint = suggest(bare, [*known, *_BUILT_IN]) or f"; known names include {', '.join(known[:8])}"
        return BridgeError(f"unknown name '{bare}'{hint}")

    def classical(self, node: Node) -> Expr:
        value = self.evaluate(node)
        if not isinstance(value, Expr):
            raise BridgeError(f"expected a real number or a condition, not {_kind(value)}", self.place(node))
        return value

    def condition(self, node: Node) -> Expr:
        value = self.classical(node)
        self.require_condition(value, node)
        return value

    def require_condition(self, value: Expr, node: Node) -> None:
        if not ex.is_truth_value(value):
            raise BridgeError(
                "expected a condition, not a number; compare it with something", self.place(node)
            )

    def integer(self, node: Node) -> int:
        """The value of a constant."""
        value = self.classical(node)
        number = value.constant
        if isinstance(number, int):
            return number
        with self.at(node):
            number = self.real(value)
            if number != int(number):
                raise BridgeError(f"expected an integer, not {number}")
        return int(number)

    def real(self, value: Value) -> float:
        if not isinstance(value, Expr):
            raise BridgeError(f"expected a real number, not {_kind(value)}")
        fixed = {v: v.low for v in value.variables if v.low == v.high}
        number = ex.substitute(value, fixed | self.bindings) if value.variables else value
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


def finite(number: complex) -> Value:
    """The number as a value: an Expr if it is real."""
    if not cmath.isfinite(number):
        raise BridgeError("this number is too large")
    return number if number.imag else ex.const(float(number.real))


def is_scalar(value: Value) -> bool:
    return isinstance(value, Expr | complex)


def _kind(value: Value) -> str:
    if is_scalar(value):
        return "a number" if isinstance(value, Expr) else "a complex number"
    return "a matrix" if isinstance(value, Local | np.ndarray) else "a superoperator"
