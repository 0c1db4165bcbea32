"""`for` and `while`: unrolled where that lets constants fold, and otherwise a loop of the DAG."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.frontends.qasm.classical.evaluator import Evaluator
from qpmc_bridge.frontends.qasm.classical.memory import Reference
from qpmc_bridge.frontends.qasm.classical.values import ARRAY, BIT, INTEGER, Type, Value
from qpmc_bridge.frontends.qasm.parsing import syntax
from qpmc_bridge.frontends.qasm.parsing.syntax import Body, Op, Statement, Term
from qpmc_bridge.frontends.qasm.run_time import cases

# The statements that a loop may be unrolled to.
_SHORT = 2000  # any loop
_MEDIUM, _FEW = 10_000, 32  # one of few rounds
_LONG = 50_000  # one whose angles change; also the most for a while loop, which does not tell its length
_MOST_EXITS = 128  # rounds of an unrolled while loop that runs can leave
_SAMPLES = 3  # rounds from which the cost of the others is judged

RunBody = Callable[[Body, str, Value | None], None]


class Loops:
    def __init__(self, evaluator: Evaluator, run: RunBody) -> None:
        self.evaluator, self.run = evaluator, run
        self.flow, self.builder, self.memory = evaluator.flow, evaluator.builder, evaluator.memory
        self._budgets: dict[int, int] = {}

    def _round(self, loop: Statement, value: Value | None = None) -> None:
        self.flow.steps += 1
        self.flow.expect(0)
        self.flow.block("continue", lambda: self.run(loop.bodies[0], loop.name, value))

    def while_loop(self, loop: Statement) -> None:
        flow, (condition,) = self.flow, loop.terms
        # A float may take finitely many values only because a counter ends the loop, which unrolling shows.
        writes_reals = self._writes_reals(loop)

        def unrolled() -> None:
            jumps = flow.jumps
            for number in itertools.count(1):
                with self.memory.lifetime():
                    test = flow.ranges.settle(self.evaluator.condition(condition))
                    if test is ex.FALSE:
                        return
                    if test is not ex.TRUE and not writes_reals:
                        flow.give_up()
                    flow.branch(ex.negate(test), lambda: flow.jump("break"))
                mark = flow.ranges.mark()
                self._round(loop)
                if not flow.alive:
                    return
                most = _MOST_EXITS if writes_reals or syntax.names(condition) else 0
                if flow.ranges.mark() == mark or (flow.jumps > jumps and number > most):
                    flow.give_up()
                flow.compact_ranges()

        budget = min(self._budget(loop), _LONG if syntax.names(condition) else _SHORT)
        if not flow.attempt(id(loop), budget, lambda: flow.block("break", unrolled)):
            self._run_time(loop, lambda: self.evaluator.condition(condition), lambda: self._round(loop))

    def _run_time(self, loop: Statement, condition: Callable[[], Expr], body: Callable[[], None]) -> None:
        flow, guard = self.flow, [ex.TRUE]

        def one_round() -> None:
            guard[0] = ex.TRUE
            tests: list[Expr] = []
            before = flow.capture(lambda: tests.append(condition()))
            flow.add(before)
            if before and flow.alive:  # the condition does something, so it is tested inside the loop
                flow.branch(ex.negate(tests[0]), lambda: flow.jump("break"))
            elif flow.alive:
                guard[0] = flow.ranges.settle(tests[0])
                flow.ranges.assume(guard[0])
            if flow.alive and guard[0] is not ex.FALSE:
                body()

        def whole() -> None:
            nodes = flow.rounds(id(loop), one_round)
            if guard[0] is not ex.FALSE:
                self.builder.loop(guard[0], nodes, loop.place)
            flow.ranges.assume(guard[0], holds=False)
            flow.alive = guard[0] is not ex.TRUE

        flow.block("break", whole)

    def for_loop(self, loop: Statement) -> None:
        element, source = self.evaluator.scalar_type(loop.terms[0]), loop.terms[1]
        if not isinstance(source, Op) or source.op != "range":
            values = [self.evaluator.snapshot(value, loop.name) for value in self._elements(source)]
            self._unroll(loop, element, values, len(values))
            return
        if source.args[0] is None or source.args[2] is None:
            raise self.flow.error("the range of a loop needs a start and an end, as in [0:3]")
        terms = [1 if term is None else term for term in source.args]
        start, step, end = map(self.evaluator.operators.integer, self.evaluator.values(terms))
        self.flow.require(ex.truth(step), "the step of a range cannot be 0")
        if start.variables or step.variables or end.variables:
            self._counted(loop, element, start, step, end)
            return
        numbers = range(start.low, end.low + (1 if step.low > 0 else -1), step.low)
        count = cases.count(numbers)
        shown = f"{count:,}" if count < 10**30 else "countless"
        limits.require("rounds", count, f"the loop has {shown} rounds", loop.place)
        lazy = (Value(INTEGER, ex.const(number)) for number in numbers)
        unroll = functools.partial(self._unroll, loop, element, lazy, count)
        budget = max(self._budget(loop), _MEDIUM + count * len(loop.bodies[0]) if count <= _FEW else 0)
        if self.flow.call_site or count < 2:
            unroll()
        elif not self.flow.attempt(id(loop), budget, unroll):
            if _merely_repeats(loop):
                self.builder.repeat(count, self.flow.rounds(id(loop), lambda: self._round(loop)), loop.place)
            else:
                self._counted(loop, element, start, step, end)

    def _elements(self, source: Term) -> Sequence[Value]:
        if isinstance(source, Op) and source.op == "set":
            return self.evaluator.values(source.args)
        value = self.evaluator.value(source)
        if value.type.kind == "bits":
            return [Value(BIT, bit) for bit in self.evaluator.operators.bits(value)]
        if value.type != ARRAY:
            raise self.flow.error(f"a loop cannot run over {value.type}; use a range, set, register or array")
        return list(value.data)

    def _unroll(self, loop: Statement, element: Type, values: Iterable[Value], count: int) -> None:
        def rounds() -> None:
            cheapest = math.inf
            for number, value in enumerate(values, 1):
                before = self.flow.steps
                self._round(loop, self.evaluator.operators.cast(value, element))
                if not self.flow.alive:
                    return
                self.flow.compact_ranges()
                cheapest = min(cheapest, self.flow.steps - before)
                if number == _SAMPLES:
                    self.flow.expect(int(cheapest) * (count - number))

        self.flow.block("break", rounds)

    def _counted(self, loop: Statement, element: Type, start: Expr, step: Expr, end: Expr) -> None:
        """A run-time loop over a range. The range is fixed on entry, whatever the body does."""
        if self.flow.call_site:
            raise self.flow.error("the range of a loop in a gate must be constant; use 'def' instead")
        ranges, memory = self.flow.ranges, self.memory
        ends = [*ranges.bounds(start), *ranges.bounds(end)]
        low, high, reach = min(ends), max(ends), ranges.bounds(step)
        step, end = memory.snapshot(step, "step"), memory.snapshot(end, "last")
        counter = memory.counter(loop.name, low + min(reach[0], 0), high + max(reach[1], 0), start)
        rising = ex.less(0, step)

        def body() -> None:
            ranges[counter] = low, high
            self._round(loop, self.evaluator.operators.cast(Value(INTEGER, counter), element))
            if self.flow.alive:
                memory.update({counter: ex.add(counter, step)})

        ranges[counter] = counter.low, counter.high
        within = ex.choose(rising, ex.compare("<=", counter, end), ex.compare(">=", counter, end))
        self._run_time(loop, lambda: within, body)

    def _writes_reals(self, loop: Statement) -> bool:
        found = (
            scope.get(name) for name in syntax.assigned(loop.bodies[0]) for scope in self.evaluator.scopes
        )
        return any(isinstance(ref, Reference) and ref.type.kind in ("float", "complex") for ref in found)

    def _budget(self, loop: Statement) -> int:
        """How many statements unrolling is worth, judged by what depends on values that change each round."""
        if id(loop) not in self._budgets:
            body = list(syntax.walk(loop.bodies[0]))
            changing = syntax.assigned(loop.bodies[0])
            changing |= {loop.name, *(s.name for s in body if s.kind in ("declare", "let", "for"))}
            if self._writes_reals(loop) or any(changing & _in_indices_and_calls(s) for s in body):
                budget = limits.value("operations")
            elif any(changing & syntax.names(s.terms) for s in body if s.kind == "apply"):
                budget = _LONG
            else:
                budget = _SHORT
            self._budgets[id(loop)] = budget
        return self._budgets[id(loop)]


def _merely_repeats(loop: Statement) -> bool:
    """Whether the body neither reads the loop's variable nor leaves early."""
    return not any(
        loop.name in syntax.names(s.terms) or s.name == "break" or s.kind == "return"
        for s in syntax.walk(loop.bodies[0])
    )


def _in_indices_and_calls(statement: Statement) -> set[str]:
    indices = tuple(index.args[1:] for index in syntax.operators(statement.terms, "index"))
    return syntax.names((indices, tuple(syntax.operators(statement.terms, "call"))))
