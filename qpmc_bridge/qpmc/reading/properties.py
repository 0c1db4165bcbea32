"""Reads QCTL formulas and questions about faults, alone or from a properties file, and plain conditions."""

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend import qctl
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, Place, warn
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import algebra, functions
from qpmc_bridge.qpmc.reading.algebra import Local, Terms
from qpmc_bridge.qpmc.reading.conditions import Conditions
from qpmc_bridge.qpmc.reading.entries import Entry, entries
from qpmc_bridge.qpmc.reading.expression_parser import ExpressionParser
from qpmc_bridge.qpmc.reading.integer_expressions import integer_expression
from qpmc_bridge.qpmc.reading.model_parser import ModelParser
from qpmc_bridge.qpmc.reading.scope import DependsOn, Value
from qpmc_bridge.qpmc.reading.syntax import Node, wording
from qpmc_bridge.qpmc.reading.vocabulary import Vocabulary, vocabulary

__all__ = ["Vocabulary", "condition", "integer_expression", "read", "vocabulary"]

_ARITHMETIC = ("number", "sum", "product", "power", "shift", "call", "minus", "plus", "invert")
_ABOUT_FAULTS = {"fewest_faults": "fewest_faults(CONDITION)", "tolerates": "tolerates(N, CONDITION)"}


def condition(source: Source, words: Vocabulary) -> Expr:
    """One condition on the program's variables, such as `c % 2 == 1 and not flag`, with no Q or P."""
    scope = Conditions(source, words, plain=True)
    with limits.applied(), np.errstate(all="ignore"):
        tree = ExpressionParser(source, plain=True).whole()
        try:
            return scope.condition(tree)
        except DependsOn as error:
            raise error.refusal(scope.place(tree)) from None


def read(
    source: Source, words: Vocabulary, tolerance: float, only: Entry | None = None
) -> list[qctl.Property | qctl.FaultProperty]:
    """The properties in the text, or one of them. Its `const`, `formula` and `label` lines serve all."""
    scope = _Formulas(source, words, tolerance)
    found = entries(source)
    for entry in found:
        if entry.is_definition:
            parser = ModelParser(source, entry.start, entry.end)
            scope.define(parser.definition())
            parser.expect_end()
    wanted = [only] if only else [entry for entry in found if not entry.is_definition]
    if not wanted:
        raise BridgeError(
            "there is no property here; write one such as Q>=1 [F done]", Place(source.name, 1, 1)
        )
    return [scope.read(entry) for entry in wanted]


class _Formulas(Conditions):
    def __init__(self, source: Source, words: Vocabulary, tolerance: float) -> None:
        super().__init__(source, words, plain=False)
        self._tolerance = tolerance

    def read(self, entry: Entry) -> qctl.Property | qctl.FaultProperty:
        tree = ModelParser(self.source, entry.start, entry.end).named_property().unbracketed
        try:
            with np.errstate(all="ignore"):
                if tree.kind == "call" and tree.text in _ABOUT_FAULTS:
                    return self._about_faults(tree, entry)
                value = self.condition(tree) if tree.kind in ("and", "or") else self.evaluate(tree)
        except DependsOn as error:
            raise error.refusal(entry.place) from None
        if isinstance(value, Local | np.ndarray):
            with self.at(tree), np.errstate(all="ignore"):
                value = algebra.as_dense(value)
                if not (np.abs(value) < 1e100).all():
                    raise BridgeError("this matrix has entries that are too large to compute with")
        if isinstance(value, Terms | complex):
            raise BridgeError(
                "this is a constant, not a property; write something like Q>=1 [F done]", entry.place
            )
        if not isinstance(value, Expr) or not ex.is_truth_value(value) or tree.kind in _ARITHMETIC:
            return qctl.Property(entry.formula, value, False, entry.place, entry.name)
        if value.variables and not _has_quantifier(value):
            warn(
                "with no Q, this speaks only of the initial state; did you mean Q>=1 [F done & ...]?",
                entry.place,
            )
        return qctl.Property(entry.formula, value, True, entry.place, entry.name)

    def compare(self, relation: str, left: Expr, right: Expr) -> Expr:
        """Probabilities are compared up to the tolerance."""
        if not (_has_probability(left) or _has_probability(right)):
            return super().compare(relation, left, right)
        margin = ex.const(self._tolerance)
        below, above = ex.less(ex.add(left, margin), right), ex.less(ex.add(right, margin), left)
        strict = {"<": below, ">=": below, ">": above, "<=": above}.get(relation) or ex.any_of(below, above)
        return strict if relation in ("<", ">", "!=") else ex.negate(strict)

    def _query(self, node: Node) -> Value:
        path = self.evaluate(node.parts[0])
        return qctl.Probability("P=?", path, None) if node.text == "P" else qctl.Superoperator(path)

    def _bound(self, node: Node) -> Value:
        limit, path = node.parts
        with self.at(limit):
            threshold = algebra.effect(self.superoperator(self.evaluate(limit)))
            if isinstance(threshold, float | int) and threshold > 1:
                raise BridgeError(f"a probability bound must lie between 0 and 1, not {threshold:g}")
        relation = "=" if node.text == "==" else node.text
        return qctl.Bound(
            wording(self.source, node.start, node.end), relation, threshold, self.evaluate(path)
        )

    def _about_faults(self, call: Node, entry: Entry) -> qctl.FaultProperty:
        *counts, where = call.parts
        if len(counts) != (call.text == "tolerates"):
            cause = f"write {_ABOUT_FAULTS[call.text]}, and join several conditions with 'and'"
            raise BridgeError(cause, self.place(call))
        most = self.integer(counts[0]) if counts else None
        if most is not None and most < 0:
            raise BridgeError("the number of faults cannot be negative", self.place(counts[0]))
        goal = self.condition(where)
        if _has_quantifier(goal):
            raise BridgeError(
                "a condition has no Q or P; give only what holds at the end, such as c == 3",
                self.place(where),
            )
        words = wording(self.source, where.start, where.end)
        return qctl.FaultProperty(entry.formula, most, words, goal, entry.place, entry.name)

    def _call(self, node: Node) -> Value:
        name, parts = node.text, node.parts
        if name in _ABOUT_FAULTS:
            raise BridgeError(
                f"{name}(...) is a whole property, and cannot be part of another; "
                f"to claim that it takes more than N faults, write {_ABOUT_FAULTS['tolerates']} by itself"
            )
        if name not in ("qeval", "qprob"):
            return super()._call(node)
        query = self.evaluate(parts[0])
        if not isinstance(query, qctl.Superoperator):
            functions.require_known(name, len(parts))
            return functions.of_values(self, name, [query, self.evaluate(parts[1])])
        if len(parts) > 2:
            raise BridgeError(f"{name} takes Q=? [...] and a state")
        state = algebra.as_dense(self.matrix(self.evaluate(parts[1]))) if len(parts) == 2 else None
        return qctl.Image(query.path, state) if name == "qeval" else qctl.Probability(name, query.path, state)

    def _state(self, node: Node) -> Expr:
        before = self._variables_read
        formula = self.condition(node)
        self._variables_read = before  # a comparison of probabilities is not one of these variables
        if _has_probability(formula):
            raise BridgeError("inside a path formula, use a bound such as Q>=0.5 [...]", self.place(node))
        return formula

    def _next(self, node: Node) -> qctl.Path:
        return qctl.Next(self._state(node.parts[0]))

    def _eventually(self, node: Node) -> qctl.Path:
        goal, *steps = node.parts
        return qctl.Until(ex.TRUE, self._state(goal), *map(self.evaluate, steps))

    def _always(self, node: Node) -> qctl.Path:
        stay, *steps = node.parts
        return qctl.Always(self._state(stay), *map(self.evaluate, steps))

    def _until(self, node: Node) -> qctl.Path:
        stay, goal, *steps = node.parts
        return qctl.Until(self._state(stay), self._state(goal), *map(self.evaluate, steps))

    def _steps(self, node: Node) -> int:
        steps = self.integer(node.parts[0])
        if node.text == "<":
            steps -= 1
        if steps < 0:
            raise BridgeError("the number of steps cannot be negative")
        return steps


def _has_probability(formula: Expr) -> bool:
    return any(isinstance(variable, qctl.Probability) for variable in formula.variables)


def _has_quantifier(formula: Expr) -> bool:
    return any(isinstance(variable, qctl.Bound | qctl.Probability) for variable in formula.variables)
