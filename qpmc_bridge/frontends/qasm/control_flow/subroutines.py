"""Calls of built-in functions, and of subroutines, which are expanded in place."""

import math
from collections.abc import Callable, Sequence

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.frontends.qasm.classical.evaluator import Evaluator, Scope
from qpmc_bridge.frontends.qasm.classical.memory import Reference
from qpmc_bridge.frontends.qasm.classical.values import BIT, INTEGER, QUBIT, VOID, Value
from qpmc_bridge.frontends.qasm.gates.definitions import Definition, Definitions
from qpmc_bridge.frontends.qasm.parsing.syntax import Op, Statement, Term
from qpmc_bridge.frontends.qasm.run_time import cases
from qpmc_bridge.frontends.qasm.run_time.cases import UndefinedError
from qpmc_bridge.frontends.qasm.run_time.flow import UnreachableError


class Subroutines:
    def __init__(
        self, evaluator: Evaluator, definitions: Definitions, run: Callable[[Definition, Scope], None]
    ) -> None:
        self.evaluator, self.definitions, self.run = evaluator, definitions, run
        self.flow, self.memory = evaluator.flow, evaluator.memory
        self._result: Reference | None = None

    def call(self, call: Op, into: Reference | None) -> Value:
        """The result goes straight `into` storage of its own type, so that a measurement needs no copy."""
        self.definitions.require_function(call)
        if callee := self.definitions.subroutines.get(call.name):
            return self._expand(callee, call, into)
        if call.name == "sizeof":
            return self._size(*call.args)
        return self.evaluator.operators.function(call.name, *self.evaluator.values(call.args))

    def _size(self, array: Term, dimension: Term = 0) -> Value:
        found, level = self.evaluator.resolve(array), self.evaluator.constant(dimension, "a dimension")
        if not isinstance(found, Reference) or not 0 <= level < len(found.shape):
            raise self.flow.error("sizeof needs an array, and one of its dimensions counted from 0")
        return Value(INTEGER, ex.const(found.shape[level]))

    def _expand(self, callee: Definition, call: Op, into: Reference | None) -> Value:
        labels, kinds, returns = callee.statement.terms
        self.flow.expect(callee.size)
        scope: Scope = {
            label: self._argument(label, kind, term, label in callee.assigned)
            for label, kind, term in zip(labels, kinds, call.args, strict=True)
        }
        qubits = [
            found.items for found in scope.values() if isinstance(found, Reference) and found.type == QUBIT
        ]
        self.flow.cases(cases.combine(_require_distinct, *qubits))
        result = None
        if returns:
            with self.evaluator.scope({}, isolated=True):
                layout = self.evaluator.storage(returns)
            fits = (
                into and (into.type, into.shape) == layout and not isinstance(into.items, cases.RunTimeValue)
            )
            result = into if fits else self.memory.declare(call.name, *layout)

        def body() -> None:
            with self.memory.lifetime():
                self.run(callee, scope)
            if result and self.flow.alive:
                self.flow.fail(f"'{call.name}' ends without a value; add a 'return'")

        outer, self._result = self._result, result
        try:
            self.flow.block("return", body)
        finally:
            self._result = outer
        if not self.flow.alive:
            raise UnreachableError
        return self.memory.load(result) if result else Value(VOID, None)

    def _argument(self, label: str, kind: Op, term: Term, changes: bool) -> Reference | Value:
        evaluator = self.evaluator
        if kind.op not in ("qubit", "readonly", "mutable"):
            value = evaluator.value(term)
            with evaluator.scope({}, isolated=True):
                value = evaluator.operators.cast(value, evaluator.scalar_type(kind))
            value = evaluator.snapshot(value, label) if evaluator.calls_can_write and not changes else value
            return evaluator.variable(label, value, changes)
        find = {"qubit": evaluator.qubits, "mutable": evaluator.target}.get(kind.op, evaluator.resolve)
        found = find(term)
        with evaluator.scope({}, isolated=True):
            if not isinstance(found, Reference) or (shape := self._shape(kind, found)) is None:
                raise self.flow.error(f"the argument for '{label}' has the wrong type or size; see the 'def'")
        items = self.memory.snapshot(found.items, label) if evaluator.calls_can_write else found.items
        return Reference(found.type, shape, items, kind.op != "readonly")

    def _shape(self, kind: Op, found: Reference) -> tuple[int, ...] | None:
        """The shape under which the subroutine sees a reference, or None if it does not fit."""
        size = self.evaluator.size
        if kind.op == "qubit":
            shape = () if kind.args[0] is None else (size(kind.args[0], 0),)
            return shape if math.prod(shape) == math.prod(found.shape) else None
        element, *sizes = kind.args
        if isinstance(sizes[0], Op) and sizes[0].op == "rank":
            fits = len(found.shape) == size(sizes[0].args[0])
        else:
            fits = found.shape == tuple(size(term, 0) for term in sizes)
        return found.shape if fits and BIT != found.type == self.evaluator.scalar_type(element) else None

    def leave(self, statement: Statement) -> None:
        (term,) = statement.terms
        if (term is None) != (self._result is None):
            raise self.flow.error(
                "a 'return' has a value exactly if its subroutine has a result type after '->'"
            )
        if self._result:
            self.evaluator.put(self._result, term, self.memory.store)
        self.flow.jump("return")


def _require_distinct(*registers: Sequence[int]) -> None:
    if len({qubit for register in registers for qubit in register}) < sum(map(len, registers)):
        raise UndefinedError("a qubit is passed twice in one call; use distinct qubits")
