"""A chain as one straight line of operations, for the methods that never branch.

The chain is run on symbols. Each measurement gives a new variable, an operation under a condition gets a guard over
those variables, and a loop whose test is a constant each time is unrolled. Branches are joined where they meet.
"""

import heapq
import weakref
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import IDENTITY, QMC, Command, Factor, Failure, Transition
from qpmc_bridge.checker import intervals
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.operators import Ways, measured_qubit, qubits_of, reset_qubit
from qpmc_bridge.checker.chain.summaries.chain import TRIES_AGAIN, Count, Note, SummarisedChain
from qpmc_bridge.checker.intervals import ONE, Interval
from qpmc_bridge.checker.thresholds import LARGEST_SCALE
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import gates
from qpmc_bridge.circuit.dag import Unitary
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import LimitError, Place

BEFORE_THE_END = "the formula speaks of steps before the end; ask for F done & (...)"
UNBOUNDED = "this loop has no fixed number of rounds"

_STEP_COST = 10  # of one command, in units of the work limit
_MOST_UNCERTAIN_ROUNDS = 64  # of a counted loop that a result may end early


class Apply(NamedTuple):
    unitary: Unitary
    guard: Expr = ex.TRUE

    @property
    def place(self) -> Place:
        return self.unitary.place


class Measure(NamedTuple):
    qubit: int
    result: Variable
    guard: Expr
    place: Place


class Reset(NamedTuple):
    qubit: int
    guard: Expr
    place: Place


class Noise(NamedTuple):
    """A channel or a random choice. `results` are the bits of the number of the way taken, the lowest first."""

    ways: Ways
    results: tuple[Variable, ...]
    guard: Expr
    place: Place
    is_noise: bool = True  # and not a toss that a summary needs


Operation = Apply | Measure | Reset | Noise


def wires_of(operation: Operation) -> tuple[Sequence[int], Sequence[Variable]]:
    """The qubits that it acts on, and the results that it gives."""
    match operation:
        case Apply():
            return operation.unitary.qubits, ()
        case Measure():
            return (operation.qubit,), (operation.result,)
        case Reset():
            return (operation.qubit,), ()
    return qubits_of(operator for kraus, _ in operation.ways for operator in kraus), operation.results


def ways_of(operation: Operation) -> Ways:
    match operation:
        case Apply():
            return ((((Factor(*operation.unitary[:3]),),), 1.0),)
        case Measure():
            return tuple((((Factor(gate, (operation.qubit,)),),), 1.0) for gate in gates.PROJECTORS)
        case Reset():
            return ((tuple((Factor(gate, (operation.qubit,)),) for gate in gates.RESET), 1.0),)
    return operation.ways


class Stop(NamedTuple):
    """Where runs halt, which ones do, and the program's variables there."""

    location: int
    condition: Expr
    values: dict[Variable, Expr]


class Tally(NamedTuple):
    """The operations of the source at some point of the line."""

    counted: Count
    condition: Expr  # under which a run gets there
    position: int  # the number of operations before it
    scale: Interval  # of the line up to there


@dataclass
class Line:
    """Past a failed assertion the operations go on unguarded. That is harmless, as such a run has no final state.

    Where loops are summarised, a probability of the program is `scale` times that of the line, to within `error`.
    `kept` then says which runs of the line stand for a run of the program.
    """

    operations: list[Operation] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    passed: set[int] = field(default_factory=set)  # the locations that are visited and do not halt
    tallies: list[Tally] = field(default_factory=list)
    scale: Interval = ONE
    error: float = 0.0
    kept: Expr = ex.TRUE


@dataclass(kw_only=True)
class Unrolled(Line):
    qmc: QMC

    def accepted(self, goal: Goal) -> Expr:
        """The condition on the results under which the goal accepts."""
        return ex.any_of(*(condition for condition, _ in self._accepting(goal)))

    def at_the_end(self, goal: Goal, expressions: list[Expr]) -> list[Expr]:
        """Their values in the accepted runs."""
        found = [ex.FALSE] * len(expressions)
        for number, (condition, stop) in enumerate(self._accepting(goal)):
            values = stop.values | {self.qmc.location: ex.const(stop.location)}
            here = [substituted(expression, values) for expression in expressions]
            found = (
                [ex.choose(condition, *pair) for pair in zip(here, found, strict=True)] if number else here
            )
        return found

    def failures(self) -> list[tuple[Failure, Expr]]:
        conditions = defaultdict(list)
        for stop in sorted(self.stops, key=lambda stop: stop.location):
            if failure := self.qmc.failures.get(stop.location):
                conditions[failure].append(stop.condition)
        return [(failure, ex.any_of(*each)) for failure, each in conditions.items()]

    def _accepting(self, goal: Goal) -> list[tuple[Expr, Stop]]:
        tests = goal.stops(self.qmc)
        if goal.clock or goal.inner or set(map(tests, self.passed)) - {(ex.FALSE, ex.FALSE)}:
            raise LimitError(BEFORE_THE_END)
        found = []
        for stop in self.stops:
            accept, reject = tests(stop.location)
            halted = goal.at(self.qmc, stop.location, goal.accept_if_halted)
            counts = substituted(ex.any_of(accept, ex.all_of(halted, ex.negate(reject))), stop.values)
            if (condition := ex.all_of(stop.condition, counts)) is not ex.FALSE:
                found.append((condition, stop))
        return found


def substituted(expression: Expr, values: dict[Variable, Expr]) -> Expr:
    return (
        values.get(expression, expression)
        if isinstance(expression, Variable)
        else ex.substitute(expression, values)
    )


_known: weakref.WeakKeyDictionary[QMC, Line | LimitError] = weakref.WeakKeyDictionary()


def unrolled(qmc: QMC) -> Unrolled:
    """Each method and each question asks again, so the line is kept for as long as the chain lives."""
    if qmc.dimension:
        raise LimitError("the model is not over whole qubits")
    if qmc not in _known:
        try:
            with limits.bulk_allocation():
                _known[qmc] = unrolled_from(qmc, {})
        except LimitError as refusal:
            _known[qmc] = LimitError(refusal.cause, refusal.place)
    if isinstance(line := _known[qmc], LimitError):
        raise LimitError(line.cause, line.place)
    return Unrolled(**vars(line), qmc=qmc)


def unrolled_from(qmc: QMC, values: dict[Variable, Expr]) -> Line:
    """With these values at the start, which may be symbols."""
    return _SymbolicRun(qmc, values).line


def up_to(qmc: QMC, position: int, condition: Expr) -> QMC:
    """For the methods that read lines: a chain that ends after so many operations, if the condition then holds."""
    cut = replace(
        qmc, commands=tuple(command for command in qmc.commands if command.halts), formulas={}, failures={}
    )
    _known[cut] = Line(unrolled(qmc).operations[:position], [Stop(qmc.first_halt, condition, {})])
    return cut


@dataclass
class _Path:
    """The runs for which all of `tests` hold. Paths share `values` until one of them writes."""

    tests: tuple[Expr, ...]
    guard: Expr
    values: dict[Variable, Expr]
    is_owner: bool = False

    def narrowed(self, test: Expr) -> "_Path":
        self.is_owner = False
        return _Path((*self.tests, test), ex.all_of(self.guard, test), self.values)

    def joined(self, other: "_Path") -> "_Path":
        common = 0
        while common < min(len(self.tests), len(other.tests)) and self.tests[common] is other.tests[common]:
            common += 1
        mine, theirs = ex.all_of(*self.tests[common:]), ex.all_of(*other.tests[common:])
        either = ex.TRUE if mine is ex.negate(theirs) else ex.any_of(mine, theirs)
        tests = self.tests[:common] if either is ex.TRUE else (*self.tests[:common], either)
        values = self.values
        if other.values is not values:
            values = {
                v: x if x is other.values[v] else ex.choose(mine, x, other.values[v])
                for v, x in values.items()
            }
        return _Path(tests, ex.all_of(*tests), values)


class _SymbolicRun:
    def __init__(self, qmc: QMC, values: dict[Variable, Expr]) -> None:
        self.line = Line()
        self._notes = qmc.notes if isinstance(qmc, SummarisedChain) else {}
        self._failures, self._lowest = qmc.failures, qmc.location.low
        self._commands: dict[int, list[Command]] = defaultdict(list)
        self._loop_ends: dict[int, int] = {}  # the last location that jumps back to each
        for command in qmc.commands:
            self._commands[command.location].append(command)
            for way in command.transitions:
                if way.target <= command.location and not command.halts:
                    self._loop_ends[way.target] = max(self._loop_ends.get(way.target, 0), command.location)
        self._unbroken = ex.TRUE  # that no assertion has failed so far
        self._rounds: dict[int, tuple[Expr, list[object] | None, int, int]] = {}
        # The earliest location goes first, so that branches wait for each other. A jump back waits at the loop's end.
        self._waiting: dict[tuple[float, int], list[_Path]] = {}
        self._queue: list[tuple[float, int]] = []
        start = _Path(
            (), ex.TRUE, {variable: ex.const(variable.initial) for variable in qmc.variables} | values
        )
        self._send(start, qmc.location.initial - 1, qmc.location.initial)
        self._run(len(qmc.commands) + limits.value("work") // _STEP_COST)

    def _run(self, steps: int) -> None:
        while self._queue:
            turn, location = key = heapq.heappop(self._queue)
            paths = self._waiting.pop(key)
            if len(paths) > 1:
                paths.sort(key=lambda path: len(path.tests))  # the innermost branches join first
                while len(paths) > 1:
                    paths.append(paths.pop().joined(paths.pop()))
            if turn == location and not self._queue:
                location = self._past_plain_gates(location, paths[0].guard)
                steps -= location - int(turn)
                turn = location
            commands = self._commands[location]
            steps -= 1 + len(commands[0].transitions[0].updates) // 4
            if steps < 0:
                raise limits.exceeded("work", "unrolling this loop takes too many steps", commands[0].place)
            if turn != location:
                steps -= len(paths[0].values) // 100
                self._require_progress(location, paths[0], commands[0].place)
            if len(commands) == 1 and commands[0].guard is ex.TRUE:
                self._take(commands[0], paths[0])
            else:
                self._branch(commands, paths[0])

    def _past_plain_gates(self, location: int, guard: Expr) -> int:
        """Most of a long program is gates in a row, which need none of the bookkeeping."""
        while len(commands := self._commands[location]) == 1:
            _, test, ways, place = commands[0]
            target, kraus, updates, _ = ways[0]
            if (
                test is not ex.TRUE
                or len(ways) + len(kraus) > 2
                or target != location + 1
                or updates
                or place.tally
                or location in self._notes
            ):
                break
            self.line.passed.add(location)
            for factor in kraus[0]:
                self.line.operations.append(Apply(Unitary(*factor, place), guard))
            location = target
        return location

    def _send(self, path: _Path, source: int, target: int) -> None:
        key = (
            target if target > source else self._loop_ends[target] + 1 / (2 + target - self._lowest),
            target,
        )
        if key not in self._waiting:
            self._waiting[key] = []
            heapq.heappush(self._queue, key)
        self._waiting[key].append(path)

    def _require_progress(self, head: int, path: _Path, place: Place) -> None:
        constants = [value.constant for value in path.values.values()]
        guard, before, uncertain, count = self._rounds.get(head, (path.guard, None, 0, 0))
        uncertain += guard is not path.guard
        if constants == before or uncertain > _MOST_UNCERTAIN_ROUNDS:
            raise LimitError(UNBOUNDED, place)
        # Comparing with the round of the last power of 2 finds a cycle of any length.
        self._rounds[head] = path.guard, constants if count.bit_count() < 2 else before, uncertain, count + 1

    def _branch(self, commands: list[Command], path: _Path) -> None:
        is_test = len(commands) == 2 and commands[1].guard is ex.negate(commands[0].guard)
        if is_test:
            first = substituted(commands[0].guard, path.values)
            tests = [first, ex.negate(first)]
        else:
            tests = [substituted(command.guard, path.values) for command in commands]
        live = [
            (c, test)
            for c, test in zip(commands, tests, strict=True)
            if ex.all_of(path.guard, test) is not ex.FALSE
        ]
        if is_test and self._failures.get(commands[1].transitions[0].target) is TRIES_AGAIN:
            leaves = ex.any_of(tests[0], ex.negate(path.guard))
            self._unbroken, self.line.kept = (
                ex.all_of(self._unbroken, leaves),
                ex.all_of(self.line.kept, leaves),
            )
            self._take(commands[0], path)
        elif len(live) == 1 and (is_test or live[0][1] is ex.TRUE):
            self._take(live[0][0], path)
        elif not is_test and not (len(live) == 2 and live[0][1] is ex.negate(live[1][1])):
            raise LimitError(
                "it cannot tell that exactly one of these commands is enabled", commands[0].place
            )
        elif live and self._is_failure(live[1][0]):
            (passing, holds), (failing, fails) = live
            self.line.passed.add(failing.location)
            self._halt(failing.transitions[0].target, path.narrowed(fails))
            self._unbroken = ex.all_of(self._unbroken, ex.any_of(holds, ex.negate(path.guard)))
            self._take(passing, path)
        else:
            for command, test in live:
                self._take(command, path.narrowed(test))

    def _is_failure(self, command: Command) -> bool:
        target = command.transitions[0].target
        return target in self._failures and command.transitions == (Transition(target),)

    def _halt(self, location: int, path: _Path) -> None:
        self.line.stops.append(Stop(location, ex.all_of(path.guard, self._unbroken), path.values))

    def _take(self, command: Command, path: _Path) -> None:
        ways, place, here = command.transitions, command.place, command.location
        if ways[0].target == here and command.halts:
            self._halt(here, path)
            return
        self.line.passed.add(here)
        if place.tally:
            self._count(Count(place.tally, ONE), path)
        if here in self._notes:
            self._heed(self._notes[here], path, place)
        if len(ways) == 1:
            self._add(ways[0], path.guard, place)
            self._go(ways[0], path, command)
            return
        if (qubit := measured_qubit(command)) is not None:
            results: tuple[Variable, ...] = (Variable(f"the result of {place.describe()}"),)
            self.line.operations.append(Measure(qubit, results[0], path.guard, place))
        else:
            results = tuple(
                Variable(f"a choice at {place.describe()}") for _ in range((len(ways) - 1).bit_length())
            )
            self.line.operations.append(
                Noise(tuple((w.kraus, w.weight) for w in ways), results, path.guard, place)
            )
        number = ex.from_bits(results)
        if any(way.target != ways[0].target for way in ways):
            for at, way in enumerate(ways):
                self._go(way, path.narrowed(ex.equal(number, at)), command)
            return
        each = [dict(way.updates) for way in ways]
        new: dict[Variable, Expr] = {}
        for variable in dict.fromkeys(variable for updates in each for variable in updates):
            new[variable] = each[0].get(variable, variable)
            for at, updates in enumerate(each[1:], 1):
                new[variable] = ex.choose(
                    ex.equal(number, at), updates.get(variable, variable), new[variable]
                )
        self._go(Transition(ways[0].target, updates=tuple(new.items())), path, command)

    def _count(self, count: Count, path: _Path) -> None:
        line = self.line
        line.tallies.append(
            Tally(count, ex.all_of(path.guard, self._unbroken), len(line.operations), line.scale)
        )

    def _heed(self, note: Note, path: _Path, place: Place) -> None:
        line = self.line
        line.error += note.error
        for count in note.counts:
            self._count(count, path)
        if note.rounds is None:
            return
        line.scale = intervals.product(line.scale, note.rounds)
        if line.scale.high > LARGEST_SCALE:
            raise LimitError(
                "too many loops must each be left in their first round for doubles to hold the chance", place
            )
        if path.guard is not ex.TRUE or line.stops:
            # The scale is for all runs. Those that miss this loop make up for it by a toss that they may lose.
            won, chance = Variable(f"a toss at {place.describe()}"), 1 / max(note.rounds.value, 1)
            line.operations.append(
                Noise(((IDENTITY, 1 - chance), (IDENTITY, chance)), (won,), ex.TRUE, place, is_noise=False)
            )
            line.stops[:] = [stop._replace(condition=ex.all_of(stop.condition, won)) for stop in line.stops]
            self._unbroken = ex.all_of(self._unbroken, ex.any_of(path.guard, won))
            line.kept = ex.all_of(line.kept, ex.any_of(path.guard, won))

    def _add(self, way: Transition, guard: Expr, place: Place) -> None:
        if len(way.kraus) == 1:
            self.line.operations += [Apply(Unitary(*factor, place), guard) for factor in way.kraus[0]]
        elif (qubit := reset_qubit(way.kraus)) is not None:
            self.line.operations.append(Reset(qubit, guard, place))
        elif way.kraus != IDENTITY:
            self.line.operations.append(Noise(((way.kraus, way.weight),), (), guard, place))

    def _go(self, way: Transition, path: _Path, command: Command) -> None:
        if way.updates:
            new = {variable: substituted(value, path.values) for variable, value in way.updates}
            for variable, value in new.items():
                if not (value.is_integer and variable.low <= value.low and value.high <= variable.high):
                    raise LimitError(
                        f"it cannot tell that '{variable}' stays within its range", command.place
                    )
            if not path.is_owner:
                path = replace(path, values=dict(path.values), is_owner=True)
            path.values.update(new)
        self._send(path, command.location, way.target)
