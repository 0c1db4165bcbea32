"""Reduced ordered binary decision diagrams, for functions of many inputs. Variable 0 is at the top.

They are made here because their work must be counted, and must fail cleanly. OxiDD aborts the whole process under a
cap on memory, and dd is no quicker in pure Python.
"""

import math

from qpmc_bridge import limits
from qpmc_bridge.checker.algebra.functions import Functions, Phase, Spread, TruthTables, wrapped
from qpmc_bridge.checker.algebra.logic import Function
from qpmc_bridge.checker.thresholds import MATCHING_GATES, SAME_MATRIX, UNIT
from qpmc_bridge.checker.work import Work

_TOO_LARGE = "the decision diagrams grow too large"


def functions_of(count: int, work: Work) -> Functions:
    return TruthTables(count, work) if count <= TruthTables.MOST_VARIABLES else Diagrams(count, work)


class Diagrams(Functions):
    """A function is an index into `nodes`, which hold a variable and the functions for its values 0 and 1."""

    def __init__(self, count: int, work: Work) -> None:
        super().__init__(count, work)
        self.nodes: list[tuple[int, Function, Function]] = [(count, 0, 0), (count, 1, 1)]
        self._numbers: dict[tuple[int, Function, Function], Function] = {}
        self._known: dict[tuple[bool, Function, Function], Function] = {}
        limits.allow_recursion(count)  # an operation goes down one variable at a time

    def variable(self, number: int) -> Function:
        return self._node(number, 0, 1)

    def both(self, a: Function, b: Function) -> Function:
        return self._combined(False, a, b)

    def differ(self, a: Function, b: Function) -> Function:
        return self._combined(True, a, b)

    def either(self, a: Function, b: Function) -> Function:
        return self.differ(self.differ(a, b), self.both(a, b))

    def example(self, function: Function) -> int:
        input = 0
        while function > 1:
            variable, low, high = self.nodes[function]
            if not low:
                input |= 1 << variable
            function = low or high
        return input

    def value(self, function: Function, input: int) -> int:
        while function > 1:
            variable, low, high = self.nodes[function]
            function = high if input >> variable & 1 else low
        return function

    def halves(self, function: Function, variable: int) -> tuple[Function, Function]:
        """For the values 0 and 1 of a variable that is not below the function's top."""
        top, low, high = self.nodes[function]
        return (low, high) if top == variable else (function, function)

    def new_phase(self) -> Phase:
        return _PhaseDiagram(self)

    def _node(self, variable: int, low: Function, high: Function) -> Function:
        if low == high:
            return low
        node = variable, low, high
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
        return self._numbers[node]

    def _combined(self, is_xor: bool, a: Function, b: Function) -> Function:
        if a > b:
            a, b = b, a
        if a == 0:
            return b if is_xor else 0
        if a == b:
            return 0 if is_xor else a
        if a == 1 and not is_xor:
            return b
        key = is_xor, a, b
        if key not in self._known:
            self.work.spend(3, _TOO_LARGE)
            variable = min(self.nodes[a][0], self.nodes[b][0])
            (a0, a1), (b0, b1) = self.halves(a, variable), self.halves(b, variable)
            self._known[key] = self._node(
                variable, self._combined(is_xor, a0, b0), self._combined(is_xor, a1, b1)
            )
        return self._known[key]


class _PhaseDiagram(Phase):
    """A diagram whose nodes also hold an angle, added where their variable is 1. Node 0 is the constant 0.

    Angles that nearly agree share a node, and the most that this moves any input's phase is counted.
    """

    def __init__(self, diagrams: Diagrams) -> None:
        self._diagrams = diagrams
        self._nodes: list[tuple[int, int, int, float]] = [(diagrams.count, 0, 0, 0.0)]
        self._numbers: dict[tuple[int, int, int, int], int] = {}
        self._root = 0
        self._offset = 0.0
        self._error = 0.0
        self._pending: dict[Function, float] = {}  # most terms cancel before they are needed

    def add(self, where: Function, angle: float) -> None:
        if self._diagrams.value(
            where, 0
        ):  # one form for a function and its negation, so that they can cancel
            self._offset = wrapped(self._offset + angle)
            where, angle = self._diagrams.negate(where), -angle
        self._pending[where] = wrapped(self._pending.get(where, 0) + angle)
        self._error += 4 * UNIT

    def _settle(self) -> None:
        for where, angle in self._pending.items():
            if abs(angle) < 100 * UNIT:
                self._error += abs(angle)
            else:
                self._add_now(where, angle)
        self._pending.clear()

    def _add_now(self, where: Function, angle: float) -> None:
        known: dict[tuple[int, Function], tuple[int, float, float]] = {}

        def added(node: int, function: Function) -> tuple[int, float, float]:
            """The new node, the angle that it leaves out, and the error."""
            if function <= 1:
                return node, angle * function, 0.0
            if (node, function) not in known:
                self._diagrams.work.spend(6, _TOO_LARGE)
                top, low, high, own = self._nodes[node]
                variable = min(top, self._diagrams.nodes[function][0])
                if top != variable:
                    low, high, own = node, node, 0.0
                off, on = self._diagrams.halves(function, variable)
                (low, base, low_error), (high, raised, high_error) = added(low, off), added(high, on)
                made, moved = self._node(variable, low, high, own + raised - base if raised != base else own)
                known[node, function] = made, base, max(low_error, high_error + moved)
            return known[node, function]

        self._root, base, error = added(self._root, where)
        self._offset = wrapped(self._offset + base)
        self._error += error + 4 * UNIT

    def at(self, input: int) -> float:
        self._settle()
        node, total = self._root, self._offset
        while node:
            variable, low, high, angle = self._nodes[node]
            node, total = (high, total + angle) if input >> variable & 1 else (low, total)
        return wrapped(total)

    def depends_on(self) -> int | None:
        angles = (self._nodes[node] for node in self._paths())
        return next((variable for variable, _, _, angle in angles if abs(angle) > MATCHING_GATES), None)

    def spread(self) -> Spread:
        paths = self._paths()
        if not paths:
            return Spread(self._error, 0.0, (0, 0), self._error)
        most = {0: 0.0}
        for node in sorted(paths):  # a node is made after those below it
            _, low, high, angle = self._nodes[node]
            most[node] = max(most[low], most[high] + abs(angle))
        worst = max(paths, key=lambda node: round(abs(self._nodes[node][3]), 12))
        variable, _, _, angle = self._nodes[worst]
        inputs = paths[worst], paths[worst] | 1 << variable
        return Spread(min(most[self._root] + self._error, math.pi), angle, inputs, 2 * self._error)

    def values(self, most: int) -> tuple[list[tuple[Function, float]], float] | None:
        diagrams = self._diagrams
        known: dict[int, tuple[list[tuple[Function, float]], float]] = {0: ([(1, 0.0)], 0.0)}
        for node in sorted(self._paths()):
            variable, low, high, angle = self._nodes[node]
            on = diagrams.variable(variable)
            found = [(diagrams.both(diagrams.negate(on), where), value) for where, value in known[low][0]]
            moved = 0.0
            for where, value in ((diagrams.both(on, w), v + angle) for w, v in known[high][0]):
                gaps = [abs(wrapped(value - other)) for _, other in found]
                if min(gaps) < SAME_MATRIX:
                    at = gaps.index(min(gaps))
                    found[at], moved = (
                        (diagrams.differ(found[at][0], where), found[at][1]),
                        max(moved, min(gaps)),
                    )
                else:
                    found.append((where, value))
            if len(found) > most:
                return None
            known[node] = found, max(known[low][1], known[high][1] + moved)
        found, error = known[self._root]
        return [(where, wrapped(value + self._offset)) for where, value in found], error + self._error

    def _paths(self) -> dict[int, int]:
        """An input that leads to each node in use."""
        self._settle()
        paths = {self._root: 0}
        pending = [self._root]
        for node in pending:
            variable, low, high, _ = self._nodes[node]
            for child, input in ((low, paths[node]), (high, paths[node] | 1 << variable)):
                if child not in paths:
                    paths[child] = input
                    pending.append(child)
        return {node: input for node, input in paths.items() if node}

    def _node(self, variable: int, low: int, high: int, angle: float) -> tuple[int, float]:
        if abs(angle) > math.pi - SAME_MATRIX:
            angle = (angle + math.pi - SAME_MATRIX) % math.tau - math.pi + SAME_MATRIX
        if low == high and abs(angle) < SAME_MATRIX:
            return low, abs(angle)
        cell = round(angle / SAME_MATRIX)
        for nearby in (cell, cell - 1, cell + 1):
            if (found := self._numbers.get((variable, low, high, nearby))) is not None:
                return found, abs(self._nodes[found][3] - angle)
        self._numbers[variable, low, high, cell] = len(self._nodes)
        self._nodes.append((variable, low, high, angle))
        return len(self._nodes) - 1, 0.0
