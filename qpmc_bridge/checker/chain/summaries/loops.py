"""The loops of a chain, and what flows into and out of them."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from qpmc_bridge.backend.qmc import QMC, Command, Transition
from qpmc_bridge.checker.chain.operators import qubits_of
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable


class Loop(NamedTuple):
    """The locations from `head` to `last`. A round begins at `start`, which is past the test if the head is one."""

    head: int
    last: int
    start: int

    def holds(self, location: int) -> bool:
        return self.head <= location <= self.last

    @property
    def locations(self) -> range:
        return range(self.head, self.last + 1)


class Loops:
    """A jump to an earlier location closes a loop, as it does in every chain that is made from a circuit."""

    def __init__(self, qmc: QMC) -> None:
        self.qmc = qmc
        self.commands: dict[int, list[Command]] = defaultdict(list)
        self._ends: dict[int, int] = {}
        for command in qmc.commands:
            self.commands[command.location].append(command)
            for way in command.transitions:
                if way.target <= command.location and not command.halts:
                    self._ends[way.target] = max(self._ends.get(way.target, way.target), command.location)
        self.commands = dict(sorted(self.commands.items()))

    def __bool__(self) -> bool:
        return bool(self._ends)

    def at(self, head: int) -> Loop | None:
        """The loop that begins here, if there is one that is entered nowhere else."""
        if head not in self._ends:
            return None
        last, location = self._ends[head], head
        while location < last:  # an inner loop may end after the last jump back to this head
            location += 1
            last = max(last, self._ends.get(location, last))
        loop = Loop(head, last, head)
        sources = (command.location for at in loop.locations[1:] for command, _ in self.arrivals[at])
        if not all(map(loop.holds, sources)) or self.qmc.location.initial in loop.locations[1:]:
            return None
        ways = [way for command in self.commands[head] for way in command.transitions]
        staying = [way.target for way in ways if loop.holds(way.target)]
        is_a_test = len(ways) == len(self.commands[head]) <= 2 and all(
            way == Transition(way.target) for way in ways
        )
        return loop._replace(start=staying[0]) if is_a_test and staying == [head + 1] else loop

    def within(self, loop: Loop) -> list[Command]:
        return [command for at in loop.locations for command in self.commands.get(at, ())]

    def exits(self, loop: Loop) -> list[int]:
        targets = (way.target for command in self.within(loop) for way in command.transitions)
        return sorted({target for target in targets if not loop.holds(target)})

    def qubits(self, loop: Loop) -> list[int]:
        ways = (way for command in self.within(loop) for way in command.transitions)
        return qubits_of(operator for way in ways for operator in way.kraus)

    def written(self, loop: Loop) -> list[Variable]:
        ways = (way for command in self.within(loop) for way in command.transitions)
        return list(dict.fromkeys(variable for way in ways for variable, _ in way.updates))

    def is_counted(self, loop: Loop) -> bool:
        """Whether no result decides when it ends. A wrong guess only costs a method its chance."""
        leaving = (c for c in self.within(loop) if any(self._leaves(loop, way) for way in c.transitions))
        return all(len(c.transitions) == 1 and self._random.isdisjoint(c.guard.variables) for c in leaving)

    @cached_property
    def has_retries(self) -> bool:
        """Whether a result decides when some loop ends."""
        return not all(map(self.is_counted, filter(None, map(self.at, self._ends))))

    def branches(self, loop: Loop) -> bool:
        return any(not self._random.isdisjoint(command.guard.variables) for command in self.within(loop))

    def value_on_entry(self, loop: Loop, variable: Variable) -> int | None:
        """If every way to the loop gives the variable one constant."""
        values = {variable.initial} if loop.head == self.qmc.location.initial else set()
        pending = [(c, way) for c, way in self.arrivals[loop.head] if not loop.holds(c.location)]
        seen = set()
        for command, way in pending:
            if (new := dict(way.updates).get(variable)) is not None:
                values.add(new.constant)
            elif command.location not in seen:
                seen.add(command.location)
                pending += self.arrivals[command.location]
                values |= {variable.initial} if command.location == self.qmc.location.initial else set()
        return values.pop() if len(values) == 1 else None

    def is_read_after(self, loop: Loop, variable: Variable, is_repeated: bool) -> bool:
        """`is_repeated` says that the loop may itself be reached again."""
        if not is_repeated and self._last_reader.get(variable, loop.head) <= loop.last:
            return False
        pending = self.exits(loop)
        seen = set(pending)
        for location in pending:
            for command in self.commands[location]:
                if any(variable in expression.variables for expression in _read_by(command)):
                    return True
                onward = {
                    way.target for way in command.transitions if variable not in dict(way.updates)
                } - seen
                seen |= onward
                pending += onward
        return False

    @cached_property
    def arrivals(self) -> dict[int, list[tuple[Command, Transition]]]:
        found = defaultdict(list)
        for command in self.qmc.commands:
            for way in command.transitions:
                found[way.target].append((command, way))
        return found

    def _leaves(self, loop: Loop, way: Transition) -> bool:
        return not loop.holds(way.target) and way.target not in self.qmc.failures

    @cached_property
    def _last_reader(self) -> dict[Variable, int]:
        commands = (command for here in self.commands.values() for command in here)
        return {
            v: command.location for command in commands for read in _read_by(command) for v in read.variables
        }

    @cached_property
    def _random(self) -> set[Variable]:
        """The variables that a measurement or a choice sets, those that follow from them, and all flags."""
        updates = [(c, *update) for c in self.qmc.commands for way in c.transitions for update in way.updates]
        found = {variable for command, variable, _ in updates if len(command.transitions) > 1}
        found |= {variable for _, variable, _ in updates if ex.is_truth_value(variable)}
        while (
            more := {variable for _, variable, new in updates if not found.isdisjoint(new.variables)} - found
        ):
            found |= more
        return found


def used_by(command: Command) -> set[Variable]:
    written = {variable for way in command.transitions for variable, _ in way.updates}
    return written.union(*(expression.variables for expression in _read_by(command)))


def _read_by(command: Command) -> Iterator[Expr]:
    yield command.guard
    yield from (new for way in command.transitions for _, new in way.updates)
