"""Replaces each loop by its summary, and leaves the rest of the chain as it is."""

import contextlib
import itertools
import math
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Protocol

from qpmc_bridge.backend.qmc import DONE, Command, Factor, Transition
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.operators import renamed
from qpmc_bridge.checker.chain.summaries import channels, fresh_starts
from qpmc_bridge.checker.chain.summaries.chain import NEVER_LEAVES, TRIES_AGAIN, Count, Note, SummarisedChain
from qpmc_bridge.checker.chain.summaries.channels import Channel, Outcome
from qpmc_bridge.checker.chain.summaries.loops import Loop, Loops
from qpmc_bridge.checker.chain.summaries.rounds import Excerpt
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import BridgeError, LimitError, Place

NONE_SUMMARISED = "no loop can be summarised"

_FEW = 5  # qubits on which a channel is the better summary
_MOST = 10  # qubits of a channel, counting twice those that the loop reads
_MOST_CASES = 64  # values of the variables that a loop reads, or leaves behind

# While the chain is rewritten, an old location n is n times this. The steps of a channel follow it, the step that
# closes a round comes half way to the next, and the steps that open a round come just before it.
_ROOM = 2**32
_LOST, _AGAIN = 2**80, 2**80 + 1


class Solver(Protocol):
    """The requests that a summary needs, each about one loop alone."""

    def may_run_out(self, again: Goal, inputs: Inputs) -> bool:
        """Whether the summary of a loop with a cap is to have the runs that use up its rounds."""
        ...

    def outcomes(self, inputs: Inputs, kept: Sequence[Variable]) -> tuple[list[Outcome], float]: ...

    def counts(self, inputs: Inputs) -> tuple[Count, ...]: ...

    def probability(self, goal: Goal, inputs: Inputs) -> Interval: ...


class Rewriting:
    """`wanted` are the variables whose final values matter. With `prefers_rounds` a loop that starts afresh keeps
    its gates, however few its qubits are."""

    def __init__(
        self, loops: Loops, wanted: Collection[Variable], solver: Solver, prefers_rounds: bool
    ) -> None:
        self._loops, self._wanted, self._solver, self._prefers_rounds = loops, wanted, solver, prefers_rounds
        self._commands: list[Command] = []
        self._notes: dict[int, Note] = {}
        self._entries: dict[int, int] = {}  # the first of the steps that open a round, by its first own step
        self._variables: list[Variable] = []
        self._known: dict[Hashable, tuple[Channel, tuple[Count, ...]]] = {}
        self._halting = {at for at, here in loops.commands.items() if any(command.halts for command in here)}
        if not all(command.halts for at in self._halting for command in loops.commands[at]):
            raise LimitError("the chain may halt in the middle of its steps")
        self._copy([at for at in loops.commands if at not in self._halting], {}, is_repeated=False)
        if not self._notes:
            raise LimitError(NONE_SUMMARISED)

    def finished(self) -> tuple[SummarisedChain, Expr]:
        """Also the old location, as far as it can be told at the end, in terms of the new one.

        The locations where the chain halts keep their numbers, and the others come before them.
        """
        old = self._loops.qmc
        running = sorted({command.location for command in self._commands})
        lowest = old.location.low - len(running) - 2
        number = {at: n for n, at in enumerate([*running, _LOST, _AGAIN], lowest)}
        number |= {at * _ROOM: at for at in self._halting}

        def renumbered(source: float, target: int) -> int:
            entry = self._entries.get(target, target)
            return number[entry if source < entry else target]

        commands = [
            Command(
                number[at],
                guard,
                tuple(way._replace(target=renumbered(at, way.target)) for way in ways),
                place,
            )
            for at, guard, ways, place in sorted(self._commands, key=lambda command: command.location)
        ]
        commands += [
            Command(number[at], ex.TRUE, (Transition(number[at]),), Place(old.name)) for at in (_LOST, _AGAIN)
        ]
        commands += [command for at in sorted(self._halting) for command in self._loops.commands[at]]
        location = Variable(
            old.location.name, lowest, old.location.high, renumbered(-math.inf, old.location.initial * _ROOM)
        )
        has_halted = ex.less(old.location.low - 1, location)
        was = ex.choose(has_halted, location, old.location.initial)
        done = ex.all_of(has_halted, ex.substitute(old.formulas.get(DONE, ex.TRUE), {old.location: was}))
        results = tuple(
            tuple((name, ex.substitute(bit, {old.location: was})) for name, bit in group)
            for group in old.results
        )
        chain = SummarisedChain(
            old.name,
            old.order,
            old.qubits,
            location,
            (*old.variables, *self._variables),
            tuple(commands),
            {DONE: done},
            results,
            old.terminations,
            old.failures | {number[_LOST]: NEVER_LEAVES, number[_AGAIN]: TRIES_AGAIN},
            notes={number[at]: note for at, note in self._notes.items()},
        )
        return chain, was

    def _copy(self, locations: Sequence[int], detours: Mapping[int, int], is_repeated: bool) -> None:
        """`detours` gives the new location for jumps to some old ones."""
        skipped = repeated = -math.inf  # up to which location
        for at in locations:
            if at <= skipped:
                continue
            if at not in detours and (loop := self._loops.at(at)):
                if self._summarised(loop, detours, is_repeated or at <= repeated):
                    skipped = loop.last
                    continue
                repeated = max(repeated, loop.last)
            self._copy_commands(at, detours)

    def _copy_commands(self, old: int, detours: Mapping[int, int]) -> None:
        for _, guard, ways, place in self._loops.commands.get(old, ()):
            moved = tuple(way._replace(target=detours.get(way.target, way.target * _ROOM)) for way in ways)
            self._commands.append(Command(old * _ROOM, guard, moved, place))

    def _summarised(self, loop: Loop, detours: Mapping[int, int], is_repeated: bool) -> bool:
        loops = self._loops
        if any(at in self._halting for at in loop.locations) or not loops.exits(loop):
            return False
        if loops.is_counted(loop) and (self._prefers_rounds or not loops.branches(loop)):
            return False
        kept = [
            v for v in loops.written(loop) if v in self._wanted or loops.is_read_after(loop, v, is_repeated)
        ]
        ways = [self._as_channel, self._as_one_round]
        for way in ways if len(loops.qubits(loop)) <= _FEW and not self._prefers_rounds else ways[::-1]:
            # A loop is also solved from values that no run may have, so an error in it need not be the program's.
            with contextlib.suppress(BridgeError):
                way(loop, kept, detours)
                return True
        return False

    def _as_channel(self, loop: Loop, kept: list[Variable], detours: Mapping[int, int]) -> None:
        if len(self._loops.qubits(loop)) > _MOST:
            raise LimitError("the loop has too many qubits")
        excerpt = Excerpt(self._loops, loop, once=False)
        read, variables = excerpt.needs(kept)
        constants = {variable: self._loops.value_on_entry(loop, variable) for variable in variables}
        ranges = [
            range(v.low, v.high + 1) if value is None else range(value, value + 1)
            for v, value in constants.items()
        ]
        if (
            len(excerpt.qubits) + len(read) > _MOST
            or math.prod(r.stop - r.start for r in ranges) > _MOST_CASES
        ):
            raise LimitError("the loop reads too much")
        cases = [dict(zip(variables, values, strict=True)) for values in itertools.product(*ranges)]
        found = [self._channel(excerpt, read, kept, case) for case in cases]

        steps = _Steps(self._commands, loop.start * _ROOM, self._loops.commands[loop.head][0].place)
        if loop.start != loop.head:
            self._copy_commands(loop.head, detours)
        exits = [*(detours.get(at, at * _ROOM) for at in excerpt.exits), _LOST]
        for case, (channel, counts) in zip(cases, found, strict=True):
            following = steps.here + _ROOM // (4 * _MOST_CASES)
            if case is not cases[-1]:
                others = ex.negate(
                    ex.all_of(*(ex.equal(v, n) for v, n in case.items() if constants[v] is None))
                )
                steps.jump_if(others, following)
            on_qubits = (
                c._replace(observable=tuple(renamed(f, excerpt.qubits) for f in c.observable)) for c in counts
            )
            self._notes[steps.here] = Note(error=channel.error, counts=tuple(on_qubits))
            self._add_channel(steps, channel, excerpt, kept, exits)
            steps.here = following

    def _channel(
        self, excerpt: Excerpt, read: list[int], kept: list[Variable], case: dict[Variable, int]
    ) -> tuple[Channel, tuple[Count, ...]]:
        own = [excerpt.variables[variable] for variable in kept]
        key = (
            excerpt.key(),
            tuple(own),
            tuple((excerpt.variables[variable], n) for variable, n in case.items()),
        )
        if key not in self._known:
            inputs = Inputs(excerpt.chain(case), [], {"": 1}, read)
            outcomes, error = self._solver.outcomes(inputs, own)
            if len(outcomes) > _MOST_CASES:
                raise LimitError("the loop leaves too many values behind")
            self._known[key] = (
                channels.channel_of(outcomes, len(excerpt.qubits), read, error),
                self._solver.counts(inputs),
            )
        return self._known[key]

    def _add_channel(
        self, steps: "_Steps", channel: Channel, excerpt: Excerpt, kept: list[Variable], exits: list[int]
    ) -> None:
        steps.add(Transition(0))
        for qubit in (excerpt.qubits[number] for number in channel.fresh):
            steps.add(Transition(0, tuple((Factor(gate, (qubit,)),) for gate in gates.RESET)))
        for number, gate in channel.prepared.items():
            steps.add(Transition(0, ((Factor(gate, (excerpt.qubits[number],)),),)))
        targets = [
            exits[-1 if each.location is None else each.location - excerpt.first_exit]
            for each in channel.outcomes
        ]
        distinct = sorted(set(targets))  # the failures come last
        way_out = self._variable("the way out of a loop", len(distinct) - 1)
        qubits = tuple(excerpt.qubits[number] for number in channel.rest)
        ways = []
        for (_, values, kraus), target in zip(channel.outcomes, targets, strict=True):
            updates = tuple(
                zip((way_out, *kept), map(ex.const, (distinct.index(target), *values)), strict=False)
            )
            if qubits:
                ways.append(
                    Transition(0, tuple((Factor(Gate("", matrix), qubits),) for matrix in kraus), updates)
                )
            else:
                ways.append(Transition(0, updates=updates, weight=float((abs(kraus) ** 2).sum())))
        steps.add(*ways)
        for number, target in enumerate(distinct[1:], 1):
            steps.jump_if(ex.equal(way_out, number), target)
        steps.jump_if(ex.TRUE, distinct[0])

    def _as_one_round(self, loop: Loop, kept: list[Variable], detours: Mapping[int, int]) -> None:
        loops, excerpt = self._loops, Excerpt(self._loops, loop, once=True)
        read, variables = excerpt.needs(kept)
        values = {v: value for v in variables if (value := loops.value_on_entry(loop, v)) is not None}
        carried = [variable for variable in loops.written(loop) if variable in variables]
        if read or len(values) < len(variables) or len(carried) > 1:
            raise LimitError("a round does not start afresh")
        cap = fresh_starts.cap_of(excerpt, values, carried[0], kept) if carried else None
        chain = excerpt.chain(values)
        inputs = Inputs(chain, [], {"": 1}, [])
        if any(
            map(loops.at, loop.locations[1:])
        ):  # a round whose inner loop never ends is not repeated either
            leaving = self._solver.probability(
                Goal(ex.equal(chain.location, excerpt.again)), inputs
            ).complement()
        else:
            leaving = self._solver.probability(Goal(ex.less(excerpt.again, chain.location)), inputs)
        rounds, last_share = fresh_starts.weights(leaving, cap)
        may_run_out = cap and self._solver.may_run_out(Goal(ex.equal(chain.location, excerpt.again)), inputs)

        first = None if cap else fresh_starts.first_attempt(loops, loop)
        if first is None:
            first, closing = loop.start, loop.last * _ROOM + _ROOM // 2 + len(loop.locations)
            if loop.start != loop.head:
                self._copy_commands(loop.head, detours)
            self._copy(
                [at for at in loop.locations if at >= loop.start], {**detours, loop.head: closing}, True
            )
        else:
            closing = loop.head * _ROOM
        self._close_the_round(loop, closing, detours)
        entry = self._entries.get(first * _ROOM, first * _ROOM)
        for at, note in self._notes.items():
            if entry <= at <= closing:  # the summary of an inner loop is used in every round
                self._notes[at] = note._replace(error=note.error * rounds.high)

        self._entries[first * _ROOM] = entry - 2
        self._notes[entry - 2] = Note(rounds, error=2 * last_share.error * rounds.high)
        steps = _Steps(self._commands, entry - 2, loops.commands[loop.head][0].place)
        steps.add(Transition(0))
        if cap and may_run_out:
            last = ((cap.counter, ex.const(cap.last_value)),)
            steps.add(
                Transition(0, weight=1 - last_share.value),
                Transition(0, updates=last, weight=last_share.value),
            )
        else:
            steps.add(Transition(0))

    def _close_the_round(self, loop: Loop, closing: int, detours: Mapping[int, int]) -> None:
        """The loop's test once more, which now ends the runs that would go on."""
        test = self._loops.commands[loop.head] if loop.start != loop.head else []
        guards = {command.transitions[0].target: command.guard for command in test}
        goes_on = guards.pop(loop.start, ex.TRUE)
        way_out = next(iter(guards or self._loops.exits(loop)))
        place = self._loops.commands[loop.head][0].place._replace(tally="")
        for guard, target in ((ex.negate(goes_on), detours.get(way_out, way_out * _ROOM)), (goes_on, _AGAIN)):
            self._commands.append(Command(closing, guard, (Transition(target),), place))

    def _variable(self, name: str, high: int) -> Variable:
        self._variables.append(Variable(name, 0, max(high, 1)))
        return self._variables[-1]


class _Steps:
    """Writes commands at consecutive locations."""

    def __init__(self, commands: list[Command], here: int, place: Place) -> None:
        self._commands, self.here, self._place = commands, here, place._replace(tally="")

    def add(self, *ways: Transition) -> None:
        """Each way goes on to the next location, whatever its target says."""
        onward = tuple(way._replace(target=self.here + 1) for way in ways)
        self._commands.append(Command(self.here, ex.TRUE, onward, self._place))
        self.here += 1

    def jump_if(self, condition: Expr, target: int) -> None:
        for guard, to in ((ex.negate(condition), self.here + 1), (condition, target)):
            if guard is not ex.FALSE:
                self._commands.append(Command(self.here, guard, (Transition(to),), self._place))
        self.here += 1
