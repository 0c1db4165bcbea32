"""Cirq's classical conditions as expressions over the bits of records."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import cirq
import sympy

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends.cirq.records import Record

Reader = Callable[[cirq.MeasurementKey, int], Record]

_HIGHEST_POWER = 64
_CONNECTIVES: dict[Any, Callable[..., Expr]] = {
    sympy.And: ex.all_of,
    sympy.Or: ex.any_of,
    sympy.Not: ex.negate,
    sympy.Xor: lambda *tests: ex.modulo(ex.add(*tests), 2),
    sympy.ITE: ex.choose,
}


class _NotIntegerArithmeticError(Exception):
    pass


def condition(given: cirq.Condition, read: Reader, place: Place) -> Expr:
    if type(given) is cirq.KeyCondition:
        return ex.truth(read(given.key, given.index).value)
    if type(given) is cirq.BitMaskKeyCondition:
        value = read(given.key, given.index).value
        if given.bitmask is not None:
            value = integers.bitwise("&", value, int(given.bitmask))
        return ex.compare("==" if given.equal_target else "!=", value, given.target_value)
    if type(given) is cirq.SympyCondition:
        return _Formula(read, place).truth(given.expr)
    hint = "use a KeyCondition, a BitMaskKeyCondition or a sympy expression"
    raise BridgeError(f"what a {type(given).__name__} tests is known only to its code; {hint}", place)


class _Formula:
    def __init__(self, read: Reader, place: Place) -> None:
        self._read = read
        self._place = place

    def truth(self, formula: Any) -> Expr:
        if formula.func in _CONNECTIVES:
            return _CONNECTIVES[formula.func](*map(self.truth, formula.args))
        try:
            if formula.is_Relational:
                return ex.compare(formula.rel_op, self._integer(formula.lhs), self._integer(formula.rhs))
            return ex.truth(self._integer(formula))
        except _NotIntegerArithmeticError:
            return self._tabulated(formula)

    def _integer(self, term: Any) -> Expr:
        if term.is_Integer:
            return ex.const(int(term))
        if isinstance(term, sympy.Symbol | sympy.Indexed):
            return self._leaf(term)
        if term.is_Add:
            return ex.add(*map(self._integer, term.args))
        if term.is_Mul:
            return functools.reduce(ex.multiply, map(self._integer, term.args))
        if term.func in (sympy.Mod, sympy.Pow) and term.args[1].is_Integer and term.args[1] > 0:
            left, right = self._integer(term.args[0]), int(term.args[1])
            if term.func is sympy.Mod:
                return ex.modulo(left, right)
            if right <= _HIGHEST_POWER:
                return functools.reduce(ex.multiply, [left] * right)
        raise _NotIntegerArithmeticError

    def _leaf(self, term: Any) -> Expr:
        indexed = isinstance(term, sympy.Indexed)
        name = term.base.name if indexed else term.name
        value, digits = self._read(cirq.MeasurementKey.parse_serialized(name), -1)
        if not indexed:
            return value
        index = term.indices[0]
        if term.rank > 1 or not index.is_Integer or not -len(digits) <= index < len(digits):
            cause = f"the condition reads {term}, but the digits of '{name}' are 0 to {len(digits) - 1}"
            raise BridgeError(f"{cause}; correct the index", self._place)
        return digits[int(index)]

    def _tabulated(self, formula: Any) -> Expr:
        """Fractions, functions and the like: sympy says for which values of the records the test holds."""
        if any(
            power.exp.has(sympy.Pow) or any(abs(n) > _HIGHEST_POWER for n in power.exp.atoms(sympy.Number))
            for power in formula.atoms(sympy.Pow)
        ):
            raise BridgeError("a power in the condition is too large to work out; simplify it", self._place)
        indexed = formula.atoms(sympy.Indexed)
        bare = formula.xreplace({term: sympy.Dummy() for term in indexed}).free_symbols & formula.free_symbols
        leaves = {term: self._leaf(term) for term in sorted(indexed | bare, key=str)}
        count = math.prod(leaf.high + 1 for leaf in leaves.values())
        what = f"the condition is not integer arithmetic and reads {(count - 1).bit_length()} bits"
        limits.require("cases", count, what, self._place)
        cases = itertools.product(*(range(leaf.high + 1) for leaf in leaves.values()))
        return ex.any_of(
            *(
                ex.all_of(*map(ex.equal, leaves.values(), case))
                for case in cases
                if formula.xreplace(dict(zip(leaves, map(sympy.Integer, case), strict=True)))
            )
        )
