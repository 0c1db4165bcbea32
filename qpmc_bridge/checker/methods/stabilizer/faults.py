"""The fewest faults that make a condition on parities hold, by a search that grows from an unmet equation.

Each fault flips a set of the equations, its column. Some fault of every solution flips the first equation that is still
unmet. So trying each such column in turn, breadth first, misses no solution, and finds a least one first.
"""

import functools
import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from qpmc_bridge.checker.algebra.pauli import ones
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.methods.stabilizer.conditions import Condition
from qpmc_bridge.checker.methods.stabilizer.forms import Form, Forms, Source
from qpmc_bridge.checker.work import Work
from qpmc_bridge.errors import LimitError

_MOST_BITS = 8  # of a test, whose values are tried one by one
_TOO_MANY = "there are too many ways to combine the faults"

Choice = tuple[Source, int]  # a source of noise, and the value that it takes


class Search:
    """`least` is a proved lower bound, which stands when the work runs out.

    It is found first for the equations that are linked to an unmet one by X or by Z errors alone, such as the checks
    of one basis. Fewer equations need no more faults, and mostly the same faults also leave the others alone.
    """

    def __init__(
        self,
        forms: Forms,
        rows: Sequence[Form],
        condition: Condition,
        noisy: Collection[int],
        work: Work,
        enough: float,
    ) -> None:
        self.least: float = 0
        self._work, self._enough = work, enough
        work.spend(sum(row.bit_count() for row in rows) * (0.5 + forms.count / 20_000), _TOO_MANY)
        # The longest equation, such as an observable, is met last. Every step then has few columns to choose from.
        longest = max(rows, key=int.bit_count, default=0)
        self._flips: dict[int, int] = defaultdict(int)  # by variable
        for number, row in enumerate(sorted(rows, key=lambda row: row == longest)):
            for variable in ones(row):
                self._flips[variable] |= 1 << number
        self._targets = self._unmet(self._flips.pop(0, 0), condition)
        sources = {
            forms.source_of[v].first: forms.source_of[v] for v in self._flips if v not in condition.bits
        }
        if not all(first in noisy for first in sources):
            raise LimitError("the condition is no set of parities")
        self._columns: dict[int, list[Choice]] = defaultdict(list)
        for _, source in sorted(sources.items()):
            work.spend(2 * len(source.weights), _TOO_MANY)
            columns = [0]
            for variable in range(source.first, source.first + source.width):
                columns += [column ^ self._flips.get(variable, 0) for column in columns]
            for value in sorted(source.weights, key=int.bit_count):
                self._columns[columns[value]].append((source, value))
        self._columns.pop(0, None)

    def faults(self) -> list[Choice] | None:
        """None if there are none that will do."""
        for within in dict.fromkeys([self._linked(), -1]):
            found = self._fewest({column & within for column in self._columns} - {0})
            if found is None:
                self.least = math.inf
                return None
            chosen: dict[int, Choice] = {}
            for column in sorted(found, key=lambda column: len(self._columns.get(column, ()))):
                unused = (choice for choice in self._columns.get(column, ()) if choice[0].first not in chosen)
                chosen |= {choice[0].first: choice for choice in itertools.islice(unused, 1)}
            if len(chosen) == len(found):
                return list(chosen.values())
        raise LimitError("the fewest faults that it found need one operation to go wrong twice")

    def _unmet(self, constants: int, condition: Condition) -> set[int]:
        """The equations that the faults must flip, for each way that the test can hold."""
        if len(condition.bits) > _MOST_BITS:
            raise LimitError("the condition is no set of parities")
        found = set()
        for values in itertools.product((0, 1), repeat=len(condition.bits)):
            if cols.evaluate(condition.test, dict(zip(condition.bits.values(), values, strict=True))):
                flips = (
                    self._flips.get(variable, 0) for variable in itertools.compress(condition.bits, values)
                )
                found.add(functools.reduce(operator.xor, flips, constants))
        return found

    def _linked(self) -> int:
        linked, rest = functools.reduce(operator.or_, self._targets, 0), set(self._flips.values())
        while joined := {flips for flips in rest if flips & linked}:
            self._work.spend(len(rest) / 10, _TOO_MANY)
            linked, rest = functools.reduce(operator.or_, joined, linked), rest - joined
        return linked if rest else -1

    def _fewest(self, columns: set[int]) -> list[int] | None:
        targets = self._spanned(self._targets, sorted(columns))
        if not targets:
            return None
        flipping = defaultdict(list)
        for column in sorted(columns):
            for row in ones(column):
                flipping[1 << row].append(column)
        others = ~functools.reduce(operator.or_, targets)
        reach = max(((column & others).bit_count() for column in columns), default=0)
        # Where a fault flips at most two checks the states are few, and a bound on the count would hardly prune them.
        for most in [len(columns)] if reach <= 2 else range(max(int(self.least), 1), len(columns) + 1):
            if (found := self._grown(targets, flipping, others, reach, most)) is not None:
                return found
        raise AssertionError("a target in the span of the columns is a sum of some")

    def _grown(
        self, targets: list[int], flipping: dict[int, list[int]], others: int, reach: int, most: int
    ) -> list[int] | None:
        """A state is the set of unmet equations. One with more than the faults still allowed can flip is dropped."""
        came_by, front = dict.fromkeys(targets, 0), targets
        if 0 in came_by:
            return []
        columns = {column for each in flipping.values() for column in each}
        last = next((target for target in targets if target in columns), None)  # is one fault from the end
        self.least = max(self.least, 1)
        for count in range(2, most + 1):
            if last is not None or not front:
                break
            self.least = max(self.least, count)
            if count > self._enough + 1:  # one more than enough would have been worth showing
                raise LimitError("it stops where it has proved enough")
            allowed, following = reach * (most - count + 1), list[int]()
            for state in front:
                known = len(following)
                for column in flipping[state & -state]:
                    after = state ^ column
                    if after in columns:
                        came_by.setdefault(last := after, column)
                        break
                    if count < most and (after & others).bit_count() <= allowed and after not in came_by:
                        came_by[after] = column
                        following.append(after)
                if last is not None:
                    break
                self._work.spend(len(flipping[state & -state]) / 3 + len(following) - known, _TOO_MANY)
            front = following
        if last is None:
            self.least = max(self.least, most + 1)
            return None
        found = [last]
        while column := came_by[last]:
            found.append(column)
            last ^= column
        return found

    def _spanned(self, targets: Iterable[int], columns: list[int]) -> list[int]:
        pivots: dict[int, int] = {}

        def reduced(column: int) -> int:
            steps = 1
            while column.bit_length() in pivots:
                column, steps = column ^ pivots[column.bit_length()], steps + 1
            self._work.spend(steps / 5, _TOO_MANY)
            return column

        for column in filter(None, map(reduced, columns)):
            pivots[column.bit_length()] = column
        return sorted(target for target in targets if not reduced(target))
