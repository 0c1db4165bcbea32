"""Goes through the sources of noise in some order, with a table over the equations that are begun and not finished.

The equations are first combined until each spans as few sources as it can, which makes the table as small as this
order allows. Adding up weights in the table gives a probability. Taking least counts gives the fewest faults.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge import limits
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.algebra.pauli import ones
from qpmc_bridge.checker.chain import automata
from qpmc_bridge.checker.chain.automata import Level
from qpmc_bridge.checker.methods.stabilizer.conditions import Condition
from qpmc_bridge.checker.methods.stabilizer.forms import Form, Source
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.errors import LimitError

TOO_WIDE = "the condition ties too many noisy results together"

_NEVER = 2**14  # faults. Far more than any table could be afforded for.

Table = NDArray[
    Any
]  # by the state of the test's automaton, and by the sums so far: bit n is that of equation n


class _Step(NamedTuple):
    source: Source
    width: int  # of the table's index
    parts: list[int]  # of each equation, the variables of this source that it has
    finished: list[
        tuple[int, int]
    ]  # the equations that end here, the last first, each with the sum that it needs

    def flip(self, value: int) -> int:
        return sum([((part & value).bit_count() & 1) << at for at, part in enumerate(self.parts) if part])


class Sweep:
    """`required` and `unfinished` are the equations that reach into the observed values, as forms over those: the
    ones with no noise, and the ones whose sums index the last table. It `is_impossible` if they have no solution."""

    def __init__(self, sources: list[Source], rows: list[Form], count: int, work: Work) -> None:
        """The variables from `count` on are the observed values."""
        self.sources, self._work = sources, work
        self._levels: dict[int, Level] = {}  # by the variable that the automaton reads
        variables = (
            variable for source in sources for variable in range(source.first, source.first + source.width)
        )
        bit_of = {variable: 2 << at for at, variable in enumerate(variables)}
        end, own = 1 + len(bit_of), (1 << count) - 2
        work.spend(sum(row.bit_count() for row in rows) * (0.5 + count / 10_000), TOO_WIDE)
        renamed = [sum([bit_of[v] for v in ones(row & own)]) | row >> count << end | row & 1 for row in rows]
        shortest = _shortest(renamed, work)
        self.is_impossible = shortest is None
        starting = defaultdict(list)
        for row in shortest or ():
            starting[min(_start(row), end)].append(row)

        self._steps: list[_Step] = []
        active: list[Form] = []
        first = 1
        for source in sources:
            active += [row for variable in range(first, first + source.width) for row in starting[variable]]
            if len(active) > 60:
                raise LimitError(TOO_WIDE)
            parts = [row >> first & (1 << source.width) - 1 for row in active]
            first += source.width
            ending = [at for at in reversed(range(len(active))) if active[at].bit_length() <= first]
            self._steps.append(_Step(source, len(parts), parts, [(at, active.pop(at) & 1) for at in ending]))
        self.required, self.unfinished = (
            [row >> end << 1 | row & 1 for row in each] for each in (starting[end], active)
        )

    def test(self, condition: Condition) -> None:
        """Makes the automaton, which reads the bits of the test as the sweep comes to them."""
        read = [source.first for source in self.sources if source.first in condition.bits]
        if read:
            levels = automata.automaton(
                condition.test, [condition.bits[variable] for variable in read], self._work
            )
            self._levels = dict(zip(read, levels, strict=True))
        elif condition.test is not ex.TRUE:
            self.is_impossible = True

    @property
    def cost(self) -> float:
        """In steps of the work limit."""
        total, states = 0.0, 1
        for source, width, parts, _ in self._steps:
            flips = min(len(source.weights), 1 << len(set(parts) - {0}))
            if (level := self._levels.get(source.first)) is not None:
                flips, states = 8, max(len(level), int(level.max()) + 1)
            total += 20 + 3 * len(source.weights) + flips * states * 2.0**width / 200
        return total

    def total(self) -> tuple[NDArray[np.float64], int]:
        """The weight of each value of the unfinished sums, scaled by 2 to the minus the exponent."""
        table: Table = np.ones((1, 1))
        exponent = 0
        for step in self._going():
            weights: dict[int, float] = defaultdict(float)
            for value, weight in step.source.weights.items():
                weights[step.flip(value)] += weight
            table = _widened(table, step.width, 0)
            if (level := self._levels.get(step.source.first)) is not None:
                table = _read(table, step, level, np.add, 0)
            else:
                table = sum((weight * _flipped(table, flip) for flip, weight in weights.items()), 0 * table)
            table = _narrowed(table, step)
            scale = math.frexp(table.max())[1]
            table, exponent = np.ldexp(table, -scale), exponent + scale
        return self._accepted(table, 0), exponent

    def fewest(self, noisy: Collection[int]) -> list[tuple[Source, int]] | None:
        """The fewest of the `noisy` sources that need a value other than 0, each with that value. None if no values
        will do. The sources are named by their first variables."""
        table = np.zeros((1, 1), np.int16)
        history = []
        for step in self._going():
            table = _widened(table, step.width, _NEVER)
            costs = {
                value: int(value != 0 and step.source.first in noisy) for value in (0, *step.source.weights)
            }
            choices = {
                step.flip(value): value for value in sorted(costs, key=lambda v: (-costs[v], -v.bit_count()))
            }
            history.append((step, table, {value: costs[value] for value in choices.values()}))
            if (level := self._levels.get(step.source.first)) is not None:
                history[-1] = step, table, {0: 0, 1: 0}
                table = _read(table, step, level, np.minimum, _NEVER)
            else:
                images = [_flipped(table, flip) + np.int16(costs[value]) for flip, value in choices.items()]
                table = np.minimum(functools.reduce(np.minimum, images), _NEVER)
            table = _narrowed(table, step)
        left = int(self._accepted(table, _NEVER)[0])
        return None if left == _NEVER else self._traced_back(history, left)

    def _traced_back(
        self, history: Sequence[tuple[_Step, Table, Mapping[int, int]]], left: int
    ) -> list[tuple[Source, int]]:
        state, index, faults = int(bool(self._levels)), 0, []
        for step, before, costs in reversed(history):
            for at, needed in reversed(step.finished):
                index = index >> at << at + 1 | needed << at | index & (1 << at) - 1
            level = self._levels.get(step.source.first)
            value, state = next(
                (value, int(earlier))
                for value, cost in costs.items()
                for earlier in ([state] if level is None else np.flatnonzero(level[:, value] == state))
                if before[earlier, index ^ step.flip(value)] == left - cost
            )
            index, left = index ^ step.flip(value), left - costs[value]
            faults += [(step.source, value)] * costs[value]
        return faults

    def _going(self) -> Iterator[_Step]:
        self._work.spend(self.cost, TOO_WIDE)
        for done, step in enumerate(self._steps):
            if step.width > 12:
                progress.report(done / len(self._steps))
            yield step

    def _accepted(self, table: Table, nothing: int) -> Table:
        if not self._levels:
            return np.asarray(table[0])
        return np.asarray(table[1]) if len(table) > 1 else np.full_like(table[0], nothing)


def _widened(table: Table, width: int, nothing: int) -> Table:
    """The sum of an equation that begins here is 0 so far."""
    if table.shape[1] == 1 << width:
        return table
    limits.reserve(32 * len(table) << width, f"{TOO_WIDE}: their table")
    wider = np.full((len(table), 1 << width), nothing, table.dtype)
    wider[:, : table.shape[1]] = table
    return wider


def _flipped(table: Table, flip: int) -> Table:
    return table.take(np.arange(table.shape[1]) ^ flip, axis=1) if flip else table


def _read(table: Table, step: _Step, level: Level, combine: np.ufunc, nothing: int) -> Table:
    """One bit of the test, for which each state of the automaton goes on to its next."""
    after = np.full((int(level.max()) + 1, table.shape[1]), nothing, table.dtype)
    for value in (0, 1):
        order = np.argsort(level[:, value], kind="stable")
        states, starts = np.unique(level[order, value], return_index=True)
        after[states] = combine(
            after[states], combine.reduceat(_flipped(table, step.flip(value))[order], starts)
        )
    return after


def _narrowed(table: Table, step: _Step) -> Table:
    for at, needed in step.finished:
        table = table.reshape(len(table), -1, 2, 1 << at)[:, :, needed].reshape(len(table), -1)
    return table


def _shortest(rows: list[Form], work: Work) -> list[Form] | None:
    """Rows with the same solutions, no two of which start or end at one variable. None if there is no solution."""
    by_end: dict[int, Form] = {}
    for row in rows:
        steps = 1
        while row > 1 and row.bit_length() in by_end:
            row ^= by_end[row.bit_length()]
            steps += 1
        work.spend(steps / 4, TOO_WIDE)
        if row == 1:
            return None
        if row:
            by_end[row.bit_length()] = row
    by_start: dict[int, Form] = {}
    for row in sorted(by_end.values()):
        steps = 1
        while (start := _start(row)) in by_start:
            row ^= by_start[start]  # which ends earlier, so this row's end stays
            steps += 1
        work.spend(steps / 2, TOO_WIDE)
        by_start[start] = row
    return list(by_start.values())


def _start(row: Form) -> int:
    variables = row >> 1
    return (variables & -variables).bit_length()
