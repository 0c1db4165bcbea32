"""`if` and `switch`: folded where the condition is known, and otherwise branches of the DAG."""

import functools
from collections.abc import Callable
from typing import Any

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.frontends.qasm.classical import wrapping
from qpmc_bridge.frontends.qasm.classical.evaluator import Evaluator
from qpmc_bridge.frontends.qasm.parsing.syntax import Body, Op, Statement
from qpmc_bridge.frontends.qasm.run_time import cases


class Conditionals:
    def __init__(self, evaluator: Evaluator, run: Callable[[Body], None]) -> None:
        self.evaluator, self.flow, self.run = evaluator, evaluator.flow, run

    def if_else(self, statement: Statement) -> None:
        then, otherwise = statement.bodies
        for part in self._one_by_one(then) if self.evaluator.version == 2 else [then]:
            test = self.evaluator.condition(statement.terms[0])
            self.flow.branch(test, functools.partial(self.run, part), lambda: self.run(otherwise))

    def _one_by_one(self, body: Body) -> list[Body]:
        """Like Qiskit, tests the condition of OpenQASM 2 again before each qubit of a measured register."""
        match body:
            case (Statement("assign", _, (str(bits), Op("measure", (str(qubits),)))) as only,):
                shape = self.evaluator.qubits(qubits).shape
                if shape and shape == self.evaluator.target(bits).shape:
                    pairs = ((Op("index", (bits, at)), Op("index", (qubits, at))) for at in range(shape[0]))
                    return [(only._replace(terms=(bit, Op("measure", (qubit,)))),) for bit, qubit in pairs]
        return [body]

    def switch(self, statement: Statement) -> None:
        value = self.evaluator.value(statement.terms[0])
        wrapping.warn(self.flow, value)
        subject = self.evaluator.operators.integer(value)
        labels = [[self.evaluator.constant(term, "a case") for term in terms] for terms in statement.terms[1]]
        every = [number for numbers in labels for number in numbers]
        if len(set(every)) < len(every):
            raise self.flow.error("two cases of this switch have the same value; remove one")
        tests = [ex.any_of(*(ex.equal(subject, number) for number in numbers)) for numbers in labels]

        def tree(first: int, stop: int) -> Any:
            """Balanced, so that many cases do not nest deeply. The default comes last and needs no test."""
            half = (first + stop) // 2
            if half == first:
                return statement.bodies[first]
            return cases.Fork(ex.any_of(*tests[first:half]), tree(first, half), tree(half, stop))

        self.flow.follow(tree(0, len(statement.bodies)), self.run)
