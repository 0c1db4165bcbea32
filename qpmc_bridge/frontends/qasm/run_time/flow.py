"""Run-time control flow: adds branches, loops and jumps to the DAG, and keeps the ranges true across them."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NoReturn

from qpmc_bridge import limits
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import integers
from qpmc_bridge.circuit.builder import Builder
from qpmc_bridge.circuit.dag import END, Block, Branch, Dag, Jump, Node
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import BridgeError, Place, warn
from qpmc_bridge.frontends.qasm.run_time import cases
from qpmc_bridge.frontends.qasm.run_time.cases import Fork, RunTimeValue, UndefinedError
from qpmc_bridge.frontends.qasm.run_time.ranges import Changes, Ranges

Action = Callable[[], object]


class UnreachableError(Exception):
    """No run gets past this point of the statement."""


class _TooLongError(Exception):
    """An attempt would not be done before the step in its argument."""


@dataclass
class Exit:
    """The end of a block, and what has changed since its start at each jump there."""

    kind: str
    label: int
    mark: int
    arrivals: list[Changes] = field(default_factory=list)


class Flow:
    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self.ranges = Ranges()
        self.place = Place(builder.name)
        self.call_site: Place | None = None  # the outermost call, while a user's gate is expanded
        self.alive = True  # whether any run comes here
        self.steps = 0  # statements worked through, which may be many more than the nodes they leave
        self.deadline = self._most_steps = limits.value("operations")
        self._depth = 0  # of run-time branches and loops
        self._exits: list[Exit] = []
        self._too_long: set[object] = set()
        self._invariants: dict[object, Changes] = {}
        self._warned: set[Place] = set()

    @property
    def certain(self) -> bool:
        """Whether no run has a way round this point."""
        return not self._depth and not self.jumps

    @property
    def jumps(self) -> int:
        """How many lead to a point after this one."""
        return sum(len(end.arrivals) for end in self._exits)

    def error(self, cause: str) -> BridgeError:
        return BridgeError(cause, self.place)

    def warn(self, cause: str) -> None:
        if self.place not in self._warned:
            self._warned.add(self.place)
            warn(cause, self.place)

    def expect(self, steps: int) -> None:
        """Gives up at once if there is no room for this many more steps."""
        if self.steps + steps > self.deadline:
            if self.deadline < self._most_steps:
                raise _TooLongError(self.steps + steps)
            raise limits.exceeded("operations", "the program expands to too many operations", self.place)

    def pay_for_bits(self, value: Expr, width: int) -> None:
        """Before an integer is taken apart. Each bit of a run-time one holds bounds as wide as the whole."""
        if value.op not in ("const", "bits") and (steps := 32 * (width // 256) ** 2):
            self.expect(steps)
            self.steps += steps

    def require(self, condition: Expr, cause: str) -> None:
        if (test := self.ranges.settle(condition)) is ex.FALSE:
            self.fail(cause)
        self.builder.assertion(test, cause, self.place)
        self.ranges.assume(test)

    def fail(self, cause: str) -> NoReturn:
        """A fault of each run that comes here. It is bad input if they all do."""
        if self.certain:
            raise self.error(cause)
        self.builder.assertion(ex.FALSE, cause, self.place)
        self.alive = False
        raise UnreachableError

    def branch(self, condition: Expr, then: Action, otherwise: Action = lambda: None) -> None:
        test, place = self.ranges.settle(condition), self.place
        if test.op == "const":
            taken = then if test.low else otherwise
            taken()
            return
        yes, first = self._arm(test, then)
        no, second = self._arm(ex.negate(test), otherwise)
        self._meet([*first, *second])
        self.builder.branch(test, yes, no, place)

    def _arm(self, condition: Expr, action: Action) -> tuple[list[Node], list[Changes]]:
        """The nodes of an action that only some runs take, and its changes if any run gets through."""
        mark = self.ranges.mark()
        self.ranges.assume(condition)
        self._depth += 1
        nodes = self.capture(action)
        self._depth -= 1
        ways = [self.ranges.since(mark)] if self.alive else []
        self.ranges.rewind(mark)
        self.alive = True
        return nodes, ways

    def _meet(self, ways: list[Changes]) -> None:
        self.alive = bool(ways)
        self.ranges.merge(ways)

    def capture(self, action: Action) -> list[Node]:
        place = self.place
        with self.builder.capture(place) as nodes, contextlib.suppress(UnreachableError):
            try:
                action()
            except UndefinedError as error:
                self.fail(str(error))
        self.place = place
        return nodes

    def add(self, nodes: list[Node]) -> None:
        """Captured nodes, which have been counted against the limit already."""
        self.builder.branch(ex.TRUE, nodes, (), self.place)

    def cases(self, value: Any) -> Any:
        """The tree of the cases of a value that may be a RunTimeValue. Runs that meet an undefined one stop."""
        if not isinstance(value, RunTimeValue):
            return value
        tree = cases.decide(value, self.ranges.values, self.place)
        every = list(cases.leaves(tree))
        self.steps += len(every)
        for cause in dict.fromkeys(str(leaf) for leaf in every if isinstance(leaf, UndefinedError)):
            self.require(_avoids(tree, cause), cause)
        if isinstance(tree := _defined(tree), UndefinedError):
            self.fail(str(tree))
        return tree

    def select(self, value: Any, action: Callable[[Any], object]) -> None:
        """Does the action with the value, in a branch for each of its cases."""
        self.follow(self.cases(value), action)

    def follow(self, tree: Any, action: Callable[[Any], object]) -> None:
        if isinstance(tree, Fork):
            self.branch(
                tree.condition,
                lambda: self.follow(tree.then, action),
                lambda: self.follow(tree.otherwise, action),
            )
        else:
            action(tree)

    def digits(self, value: Expr) -> list[tuple[Expr, int]]:
        """Tests, and weights whose sum over the tests that hold is the value."""
        low, high = self.ranges.bounds(value)
        width = max(max(high, 0).bit_length(), max(~low, 0).bit_length())
        self.steps += width
        self.pay_for_bits(value, width)
        digits = [(integers.bit(value, at), 1 << at) for at in range(width)]
        if low < 0:
            digits.append((ex.less(value, 0), -1 << width))
        return digits

    def block(self, kind: str, action: Action) -> None:
        """Does the action, which `jump(kind)` leaves."""
        end = Exit(kind, END if kind == "end" else self.builder.label(), self.ranges.mark())
        self._exits.append(end)
        nodes = self.capture(action)
        self._exits.pop()
        if end.arrivals:
            ways = list(end.arrivals)
            if self.alive:
                ways.append(self.ranges.since(end.mark))
            self.ranges.rewind(end.mark)
            self._meet(ways)
        if len(end.arrivals) > _drop_last_jumps(nodes, end.label):
            self.builder.add(Block(end.label, Dag(tuple(nodes)), self.place))
        else:
            self.add(nodes)

    def jump(self, kind: str) -> None:
        end = next(end for end in reversed(self._exits) if end.kind == kind)
        end.arrivals.append({} if kind == "end" else self.ranges.since(end.mark))
        self.builder.add(Jump(end.label, self.place))
        self.alive = False

    def compact_ranges(self) -> None:
        """Between the rounds of an unrolled loop, so that a jump does not pay for all earlier ones."""
        if self.jumps:
            self.ranges.compact(self._exits[-1].mark)

    def _checkpoint(self) -> Action:
        """A way back to this point, for when what follows is thrown away."""
        mark, depth, place = self.ranges.mark(), self._depth, self.place
        exits = [(end, len(end.arrivals)) for end in self._exits]

        def restore() -> None:
            self.ranges.rewind(mark)
            self._depth, self.place, self.alive = depth, place, True
            self._exits = [end for end, _ in exits]
            for end, count in exits:
                del end.arrivals[count:]

        return restore

    def attempt(self, key: object, budget: int, action: Action) -> bool:
        """Does the action if it takes at most `budget` steps and does not give up. Otherwise does nothing."""
        if key in self._too_long:  # or nested loops would be tried exponentially often
            return False
        restore, outer = self._checkpoint(), self.deadline
        own = min(self.steps + budget, self._most_steps - 1)
        self.deadline = min(own, outer)
        try:
            self.add(self.capture(action))
        except _TooLongError as error:
            if error.args[0] <= own:  # it is an outer attempt that has run out
                raise
            restore()
            self._too_long.add(key)
        finally:
            self.deadline = outer
        return key not in self._too_long

    def give_up(self) -> NoReturn:
        """Ends the innermost attempt."""
        raise _TooLongError(math.inf)

    def rounds(self, key: object, action: Action) -> list[Node]:
        """The body of a run-time loop, made under ranges that hold before each round and after the last."""
        self.ranges.widen(self._invariants.setdefault(key, {}))
        growths = 0
        while True:
            restore = self._checkpoint()
            nodes, ways = self._arm(ex.TRUE, action)
            mark = self.ranges.mark()
            if not (weakened := self.ranges.widen(ways[0] if ways else {})):
                return nodes
            self.ranges.rewind(mark)
            restore()
            self.ranges.widen(weakened)
            self._invariants[key] |= weakened
            if growing := [v for v, known in weakened.items() if isinstance(known, frozenset)]:
                growths += 1
                if growths**2 > limits.value("cases"):  # each pass costs as much as the values found so far
                    name = growing[0].name.partition(" ")[0]
                    what = f"the real variable '{name}' keeps changing in this loop (use an angle or int)"
                    raise limits.exceeded("cases", what, self.place)


def _avoids(tree: Any, cause: str) -> Expr:
    return cases.expression(tree, lambda leaf: not (isinstance(leaf, UndefinedError) and str(leaf) == cause))


def _defined(tree: Any) -> Any:
    """The tree without its undefined cases, unless it has no others."""
    if not isinstance(tree, Fork):
        return tree
    then, otherwise = _defined(tree.then), _defined(tree.otherwise)
    if isinstance(then, UndefinedError):
        return otherwise
    return then if isinstance(otherwise, UndefinedError) else Fork(tree.condition, then, otherwise)


def _drop_last_jumps(nodes: list[Node], label: int) -> int:
    """Removes and counts the jumps to where the run would go next anyway."""
    last = nodes[-1] if nodes else None
    if isinstance(last, Jump) and last.label == label:
        nodes.pop()
        return 1
    if not isinstance(last, Branch):
        return 0
    then, otherwise = list(last.then.nodes), list(last.otherwise.nodes)
    count = _drop_last_jumps(then, label) + _drop_last_jumps(otherwise, label)
    nodes.pop()
    if then or otherwise:
        nodes.append(last._replace(then=Dag(tuple(then)), otherwise=Dag(tuple(otherwise))))
    return count
