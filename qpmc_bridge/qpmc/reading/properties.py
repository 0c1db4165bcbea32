"""Reads QCTL formulas, alone or from a properties file."""

import re
from typing import Any, NamedTuple

import lark
import numpy as np

from qpmc_bridge.backend import qctl
from qpmc_bridge.backend.qmc import BUILT_IN, DONE, QMC
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, Place, warn
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.names import Names
from qpmc_bridge.qpmc.reading import algebra, syntax
from qpmc_bridge.qpmc.reading.algebra import Local, Terms
from qpmc_bridge.qpmc.reading.entries import Entry, entries
from qpmc_bridge.qpmc.reading.interpreter import DependsOn, Interpreter, Value


class Vocabulary(NamedTuple):
    values: dict[str, Value]
    shadowed: dict[str, str]  # the program's own names that mean something else here, and their new ones


def vocabulary(qmc: QMC) -> Vocabulary:
    """A circuit's variables and formulas, by their names in the source and by those in its model."""
    names = Names(qmc)
    values: dict[str, Value] = {name: variable for variable, name in names.variables.items()}
    values |= {names.formulas[name]: value for name, value in qmc.formulas.items()}
    own = {variable.name: variable for variable in qmc.variables} | qmc.formulas
    values |= {name: value for name, value in own.items() if name not in BUILT_IN}
    return Vocabulary(values, {old: new for old, new in names.renamed if old in BUILT_IN})


def read(
    source: Source, words: Vocabulary, tolerance: float, only: Entry | None = None
) -> list[qctl.Property]:
    """The properties in the text, or one of them. Its `const`, `formula` and `label` lines serve all."""
    scope = _Formulas(source, words, tolerance)
    found = entries(source)
    for entry in found:
        if entry.is_definition:
            scope.define(_parse(source, entry))
    wanted = [only] if only else [entry for entry in found if not entry.is_definition]
    if not wanted:
        raise BridgeError(
            "there is no property here; write one such as Q>=1 [F done]", Place(source.name, 1, 1)
        )
    return [scope.read(entry) for entry in wanted]


def _parse(source: Source, entry: Entry) -> Any:
    # Padding keeps lines and columns as they are in the file.
    text = "\n" * (entry.place.line - 1) + " " * (entry.place.column - 1) + entry.raw + ";"
    return syntax.parse(Source(source.name, text), "item").children[0]


class _Formulas(Interpreter):
    def __init__(self, source: Source, words: Vocabulary, tolerance: float) -> None:
        super().__init__(source, words.values)
        self._shadowed = dict(words.shadowed)
        self._tolerance = tolerance

    def read(self, entry: Entry) -> qctl.Property:
        _, tree = _parse(self.source, entry).children
        try:
            with np.errstate(all="ignore"):
                value = self.evaluate(tree)
        except DependsOn as error:
            raise BridgeError(
                f"expected a constant, but this depends on '{error.variable}'", entry.place
            ) from None
        if isinstance(value, Local | np.ndarray):
            with self.at(tree), np.errstate(all="ignore"):
                value = algebra.as_dense(value)
                if not (np.abs(value) < 1e100).all():
                    raise BridgeError("this matrix has entries that are too large to compute with")
        if isinstance(value, Terms | complex):
            raise BridgeError(
                "this is a constant, not a property; write something like Q>=1 [F done]", entry.place
            )
        is_claim = isinstance(value, Expr) and ex.is_truth_value(value) and tree.data not in _ARITHMETIC
        if is_claim and value.variables and not _quantifiers(value):
            warn(
                "with no Q, this speaks only of the initial state; did you mean Q>=1 [F done & ...]?",
                entry.place,
            )
        return qctl.Property(entry.formula, value, is_claim, entry.place, entry.name)

    def _name(self, token: str) -> Value:
        if own := self._shadowed.pop(token, None):
            meaning = "that the program has ended" if token == DONE else "what it does in every model"
            assert isinstance(token, lark.Token)
            warn(f"'{token}' means {meaning}; the program's own '{token}' is called {own}", self.place(token))
        return super()._name(token)

    def compare(self, relation: str, left: Expr, right: Expr) -> Expr:
        """Probabilities are compared up to the tolerance."""
        if not any(isinstance(v, qctl.Probability) for v in left.variables | right.variables):
            return super().compare(relation, left, right)
        margin = ex.const(self._tolerance)
        below, above = ex.less(ex.add(left, margin), right), ex.less(ex.add(right, margin), left)
        strict = {"<": below, ">=": below, ">": above, "<=": above}.get(relation) or ex.any_of(below, above)
        return strict if relation in ("<", ">", "!=") else ex.negate(strict)

    def _query(self, quantifier: lark.Token, _sign: str, path: syntax.Tree) -> Value:
        if quantifier == "P":
            return qctl.Probability("P=?", self.evaluate(path), None)
        return qctl.Superoperator(self.evaluate(path))

    def _bound(self, quantifier: lark.Token, relation: str, limit: syntax.Tree, path: syntax.Tree) -> Value:
        with self.at(limit):
            threshold = algebra.effect(self.superoperator(self.evaluate(limit)))
            if isinstance(threshold, float | int) and threshold > 1:
                raise BridgeError(f"a probability bound must lie between 0 and 1, not {threshold:g}")
        text = _spanned(self.source.text, self.place(quantifier).line, self.place(quantifier).column)
        return qctl.Bound(text, "=" if relation == "==" else str(relation), threshold, self.evaluate(path))

    def _call(self, name: str, *parts: syntax.Tree) -> Value:
        if name not in ("qeval", "qprob") or not isinstance(
            query := self.evaluate(parts[0]), qctl.Superoperator
        ):
            return super()._call(name, *parts)
        if len(parts) > 2:
            raise BridgeError(f"{name} takes Q=? [...] and a state")
        state = algebra.as_dense(self.matrix(self.evaluate(parts[1]))) if parts[1:] else None
        return qctl.Image(query.path, state) if name == "qeval" else qctl.Probability(name, query.path, state)

    def _state(self, tree: syntax.Tree) -> Expr:
        formula = self.condition(tree)
        if any(isinstance(variable, qctl.Probability) for variable in formula.variables):
            raise BridgeError("inside a path formula, use a bound such as Q>=0.5 [...]", self.place(tree))
        return formula

    def _next(self, goal: syntax.Tree) -> qctl.Path:
        return qctl.Next(self._state(goal))

    def _eventually(self, steps: syntax.Tree | None, goal: syntax.Tree) -> qctl.Path:
        return qctl.Until(ex.TRUE, self._state(goal), self.evaluate(steps) if steps else None)

    def _always(self, steps: syntax.Tree | None, stay: syntax.Tree) -> qctl.Path:
        return qctl.Always(self._state(stay), self.evaluate(steps) if steps else None)

    def _until(self, stay: syntax.Tree, steps: syntax.Tree | None, goal: syntax.Tree) -> qctl.Path:
        return qctl.Until(self._state(stay), self._state(goal), self.evaluate(steps) if steps else None)

    def _steps(self, relation: str, count: syntax.Tree) -> int:
        steps = self.integer(count) - (relation == "<")
        if steps < 0:
            raise BridgeError("the number of steps cannot be negative")
        return steps


_ARITHMETIC = ("number", "sum", "product", "call", "minus")


def _quantifiers(formula: Expr) -> bool:
    return any(isinstance(variable, qctl.Bound | qctl.Probability) for variable in formula.variables)


def _spanned(text: str, line: int, column: int) -> str:
    """The bound that starts here, up to the bracket that closes its path formula."""
    rest = re.sub(r"//.*", "", text.split("\n", line - 1)[-1][column - 1 :])
    depth = 0
    for bracket in re.finditer(r"<<|>>|[][()]", rest):
        depth += 1 if bracket[0] in ("<<", "[", "(") else -1
        if depth == 0 and bracket[0] == "]":
            return " ".join(rest[: bracket.end()].split())
    return rest
