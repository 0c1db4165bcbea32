"""What is known of each variable at one point of the program, whichever way a run came there."""

from collections.abc import Sequence

from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable

# An interval, or a set for the variables that number a float's values. None says nothing.
Range = tuple[int, int] | frozenset[int] | None
Changes = dict[Variable, Range]

_STAGES = (0, 15, 255)  # where a growing interval rests before it is given up


class Ranges:
    """Changes are logged, so that a branch costs what it changes and not what the program declares."""

    def __init__(self) -> None:
        self._known: Changes = {}
        self._log: list[tuple[Variable, Range]] = []

    def __getitem__(self, variable: Variable) -> Range:
        return self._known.get(variable)

    def __setitem__(self, variable: Variable, known: Range) -> None:
        if known != (old := self[variable]):
            self._log.append((variable, old))
            self._known[variable] = known

    def mark(self) -> int:
        return len(self._log)

    def since(self, mark: int) -> Changes:
        return {variable: self[variable] for variable, _ in self._log[mark:]}

    def rewind(self, mark: int) -> None:
        self._known.update(reversed(self._log[mark:]))
        del self._log[mark:]

    def compact(self, mark: int) -> None:
        """Forgets the marks after this one."""
        self._log[mark:] = dict(reversed(self._log[mark:])).items()

    def merge(self, ways: Sequence[Changes]) -> None:
        """Keeps what holds after any one of these ways."""
        for variable in {variable: None for way in ways for variable in way}:
            old = self[variable]
            known = ways[0].get(variable, old)
            for way in ways[1:]:
                known = _union(known, way.get(variable, old))
            self[variable] = known

    def widen(self, changes: Changes) -> Changes:
        """Makes the ranges hold after these changes too, in few steps. Returns those that had to give."""
        weakened: Changes = {}
        for variable, new in changes.items():
            old = self[variable]
            if (known := _union(old, new)) == old:
                continue
            if isinstance(known, tuple) and isinstance(old, tuple):
                known = _widened(old, known, variable)
            self[variable] = weakened[variable] = known
        return weakened

    def interval(self, variable: Variable) -> tuple[int, int]:
        known = self[variable]
        if isinstance(known, frozenset):
            return min(known), max(known)
        return known or (variable.low, variable.high)

    def read(self, variable: Variable) -> Expr:
        low, high = self.interval(variable)
        return ex.const(low) if low == high else variable

    def bounds(self, value: Expr) -> tuple[int, int]:
        if isinstance(value, Variable):
            return self.interval(value)
        narrower = {}
        for variable in value.variables:
            low, high = self.interval(variable)
            if (low, high) != (variable.low, variable.high):
                narrower[variable] = ex.const(low) if low == high else Variable(variable.name, low, high)
        narrowed = ex.substitute(value, narrower)
        return narrowed.low, narrowed.high

    def settle(self, test: Expr) -> Expr:
        """The test, as a constant if the ranges decide it."""
        low, high = self.bounds(test)
        return ex.const(low) if low == high else test

    def values(self, value: Expr) -> range:
        low, high = self.bounds(value)
        return range(low, high + 1)

    def assume(self, test: Expr, holds: bool = True) -> None:
        """Learns what simple comparisons with constants say."""
        if isinstance(test, Variable):
            self._narrow(test, int(holds), int(holds))
        elif test.op == "not":
            self.assume(test.args[0], not holds)
        elif test.op == ("and" if holds else "or"):
            for part in test.args:
                self.assume(part, holds)
        elif test.op == "=" and holds:
            self._narrow(test.args[0], test.args[1].low, test.args[1].high)
        elif test.op == "<":
            lesser, greater = test.args if holds else reversed(test.args)
            gap = 1 if holds else 0  # the opposite of a < b is b <= a
            self._narrow(lesser, lesser.low, greater.high - gap)
            self._narrow(greater, lesser.low + gap, greater.high)

    def _narrow(self, value: Expr, low: int, high: int) -> None:
        if isinstance(value, Variable) and not isinstance(self[value], frozenset):
            least, most = self.interval(value)
            if max(low, least) <= min(high, most):
                self[value] = max(low, least), min(high, most)


def _widened(old: tuple[int, int], new: tuple[int, int], variable: Variable) -> tuple[int, int]:
    """The new interval, with each end that has moved pushed on to the next stage."""
    low, high = new
    if low != old[0]:
        low = next((-stage for stage in _STAGES if -stage <= low), variable.low)
    if high != old[1]:
        high = next((stage for stage in _STAGES if stage >= high), variable.high)
    return max(low, variable.low), min(high, variable.high)


def _union(a: Range, b: Range) -> Range:
    if isinstance(a, tuple) and isinstance(b, tuple):
        return min(a[0], b[0]), max(a[1], b[1])
    return a | b if isinstance(a, frozenset) and isinstance(b, frozenset) else None
