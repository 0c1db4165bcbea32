"""`if` and `switch`: folded where the condition is known, and otherwise branches of the DAG."""

import functools
from collections.abc import Callable
from typing import Any

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Node
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.frontends.qasm.classical import wrapping
from qpmc_bridge.frontends.qasm.classical.evaluator import Evaluator
from qpmc_bridge.frontends.qasm.classical.memory import Reference
from qpmc_bridge.frontends.qasm.classical.values import BIT
from qpmc_bridge.frontends.qasm.gates.calls import GateCalls
from qpmc_bridge.frontends.qasm.parsing.syntax import Body, Op, Statement, Term
from qpmc_bridge.frontends.qasm.run_time import cases
from qpmc_bridge.frontends.qasm.run_time.cases import RunTimeValue


class Conditionals:
    def __init__(self, evaluator: Evaluator, gate_calls: GateCalls, run: Callable[[Body], None]) -> None:
        self.evaluator, self.flow, self.gate_calls, self.run = evaluator, evaluator.flow, gate_calls, run
        self._tests: dict[tuple[object, ...], Expr] = {}

    def feed_forward(self, statement: Statement) -> bool:
        """Adds the usual `if`, simple gates under a test of measured bits. False if it is anything else.

        Such gates neither read nor write a variable, so they need no scope and leave the ranges as they are.
        """
        flow = self.flow
        flow.place = statement.place
        test = self._test_of_measured_bits(statement.terms[0])
        if test is None:
            return False
        arms: list[list[Node]] = []
        for body in statement.bodies:
            arms.append([])
            for call in body:
                flow.place = call.place
                gate = self.gate_calls.simple(call) if call.kind == "apply" else None
                if gate is None:
                    flow.place = statement.place
                    return False
                arms[-1].append(gate)
        flow.place = statement.place
        then, otherwise = arms
        flow.steps += 1 + len(then) + len(otherwise)
        flow.expect(0)
        flow.builder.branch(test, then, otherwise, statement.place)
        return True

    def _test_of_measured_bits(self, condition: Term) -> Expr | None:
        """For a condition such as `c[0]`, `!b` or `c == 3`, where nothing is known of the bits."""
        op, operand, number = "", condition, 0
        if type(condition) is Op and condition.op == "!":
            op, operand = "!", condition.args[0]
        elif type(condition) is Op and condition.op in ("==", "!="):
            op, (operand, number) = condition.op, condition.args
        is_element = (
            type(operand) is Op and operand.op == "index" and tuple(map(type, operand.args)) == (str, int)
        )
        if type(number) not in (int, bool) or not (is_element or type(operand) is str):
            return None
        bits = self.evaluator.resolve(operand)
        if type(bits) is not Reference or bits.type != BIT or type(bits.items) is RunTimeValue:
            return None
        if not all(type(bit) is Variable and self.flow.ranges[bit] == (0, 1) for bit in bits.items):
            return None
        key = (op, number, *bits.items)
        if key not in self._tests:
            self._tests[key] = self.evaluator.condition(condition)
        return self._tests[key] if self._tests[key].variables else None

    def if_else(self, statement: Statement) -> None:
        if self.feed_forward(statement):
            return
        then, otherwise = statement.bodies
        parts = self._one_by_one(then) if self.evaluator.version == 2 else [then]
        for done, part in enumerate(parts, 1):
            before = self.flow.steps
            test = self.evaluator.condition(statement.terms[0])
            self.flow.expect((self.flow.steps - before) * (len(parts) - done))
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
