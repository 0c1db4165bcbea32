"""A retry that is written out, as `attempt; if (failed) attempt; if (failed) attempt`, made into a loop with a cap.

A test that fails changes nothing, so all later tests fail too. The copies are therefore one loop, which ends when its
test fails or the copies are used up.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

from qpmc_bridge.backend.qmc import QMC, Command, Transition
from qpmc_bridge.checker.chain.summaries.loops import Loops, used_by
from qpmc_bridge.checker.chain.summaries.rounds import meaning
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable

_MOST_COPIES = 10_000
_SHORTEST = 2  # steps of an attempt. With fewer, the loop would need more locations than the copies had.


class _Retries(NamedTuple):
    """So many copies of the `test` and the `length` steps of its branch. They go on to `end`.

    The `updates` give the counter of a `for` its final value, which nothing reads on the way.
    """

    test: int
    length: int
    copies: int
    end: int
    updates: ex.Updates = ()


def with_retries_rolled_up(qmc: QMC) -> Loops:
    """The other locations keep their numbers."""
    loops = Loops(qmc)
    commands: list[Command] = []
    counters: list[Variable] = []
    end = qmc.location.low
    for at in loops.commands:
        if at < end:
            continue
        found = _in_a_row(loops, at) or _in_a_counted_loop(loops, at)
        has_first = found is not None and at - found.length >= end and _follows_an_attempt(loops, at, found)
        if found is None or found.copies + has_first < 2 or found.length < _SHORTEST:
            commands += loops.commands[at]
            continue
        end = found.end
        counters.append(Variable("the number of an attempt", 0, found.copies + has_first))
        if has_first:
            while commands and commands[-1].location >= at - found.length:
                commands.pop()
        else:
            entering = _entering(loops, found)
            commands += [
                Command(at, entering.guard, (Transition(at + 1),), entering.place),
                Command(
                    at, ex.negate(entering.guard), (Transition(end, updates=found.updates),), entering.place
                ),
            ]
        commands += _as_a_loop(loops, found, at - found.length if has_first else at + 1, counters[-1])
    if not counters:
        return loops
    return Loops(replace(qmc, commands=tuple(commands), variables=(*qmc.variables, *counters)))


def _in_a_row(loops: Loops, at: int) -> _Retries | None:
    size, count = _length_of_the_branch(loops, at) + 1, 0
    while size > 1 and _is_closed(loops, here := at + count * size, size, is_first=not count):
        if count and _meaning(loops, here, size) != _meaning(loops, at, size):
            break
        count += 1
    return _Retries(at, size - 1, count, at + count * size) if count else None


def _in_a_counted_loop(loops: Loops, at: int) -> _Retries | None:
    """As a `for` makes it: set a counter, test the counter, the one copy, and count."""
    loop = loops.at(at + 1)
    if loop is None or loop.start != at + 2 or loops.exits(loop) != [loop.last + 1]:
        return None
    length = _length_of_the_branch(loops, loop.start)
    if (
        not length
        or loop.start + length + 1 != loop.last
        or not _is_closed(loops, loop.start, length + 1, True)
    ):
        return None
    first, following = (_assignment(loops, location) for location in (at, loop.last))
    if first is None or following is None or first[0] is not following[0]:
        return None
    counter, value = first
    goes_on = next(c.guard for c in loops.commands[loop.head] if c.transitions[0].target == loop.start)
    if (
        {command.location for command, _ in loops.arrivals[loop.head]} != {at, loop.last}
        or loops.qmc.location.initial == loop.head
        or any(command.place.tally for command in loops.commands[loop.head])
        or any(
            counter in used_by(command)
            for command in loops.within(loop)
            if loop.head < command.location < loop.last
        )
    ):
        return None
    for copies in range(_MOST_COPIES):
        if (test := ex.substitute(goes_on, {counter: value})) is not ex.TRUE or value.constant is None:
            is_known = test is ex.FALSE and value.constant is not None and copies
            return (
                _Retries(loop.start, length, copies, loop.last + 1, ((counter, value),)) if is_known else None
            )
        value = ex.substitute(following[1], {counter: value})
    return None


def _assignment(loops: Loops, at: int) -> tuple[Variable, Expr] | None:
    """The one update of a step that does nothing else."""
    command, *others = loops.commands[at]
    way = command.transitions[0]
    is_plain = (
        command.transitions == (Transition(way.target, updates=way.updates),) and not command.place.tally
    )
    return (
        way.updates[0]
        if is_plain and not others and command.guard is ex.TRUE and len(way.updates) == 1
        else None
    )


def _entering(loops: Loops, retries: _Retries) -> Command:
    return next(c for c in loops.commands[retries.test] if c.transitions[0].target == retries.test + 1)


def _length_of_the_branch(loops: Loops, at: int) -> int:
    """Of the steps that a test here runs or skips, or 0. Tests that are counted must all stay."""
    test = loops.commands[at]
    if len(test) != 2 or test[1].guard is not ex.negate(test[0].guard):
        return 0
    targets = sorted(command.transitions[0].target for command in test)
    is_plain = all(
        c.transitions == (Transition(c.transitions[0].target),) and not c.place.tally for c in test
    )
    return targets[1] - at - 1 if is_plain and targets[0] == at + 1 else 0


def _follows_an_attempt(loops: Loops, at: int, retries: _Retries) -> bool:
    """Whether the branch is also written out just before."""
    first = at - retries.length
    return (
        _is_closed(loops, first, retries.length, is_first=True)
        and all(first <= command.location < at for command, _ in loops.arrivals[at])
        and loops.qmc.location.initial != at
        and _meaning(loops, first, retries.length) == _meaning(loops, retries.test + 1, retries.length)
    )


def _is_closed(loops: Loops, start: int, length: int, is_first: bool) -> bool:
    """Whether runs enter these steps only at their start, and leave only at their end.

    A copy is entered only from the one before it.
    """
    end = start + length
    for at in range(start, end):
        ways = [way for command in loops.commands.get(at, ()) for way in command.transitions]
        if not ways or not all(start < way.target <= end for way in ways):
            return False
        if at == start and is_first:
            continue
        earliest = start - length if at == start else start
        if at == loops.qmc.location.initial or not all(
            earliest <= c.location < end for c, _ in loops.arrivals[at]
        ):
            return False
    return True


def _meaning(loops: Loops, start: int, length: int) -> list[Hashable]:
    return [meaning(command, -start) for at in range(start, start + length) for command in loops.commands[at]]


def _as_a_loop(loops: Loops, retries: _Retries, start: int, counter: Variable) -> list[Command]:
    """At `start`: set the counter, run the branch, test, and count."""
    test, length, _, end, updates = retries
    _, has_failed, _, place = _entering(loops, retries)
    first = start if start + length <= test else test + 1  # the copy that runs first has the right places
    shift, last = start + 1 - first, start + length + 1
    goes_on = ex.all_of(has_failed, ex.less(counter, counter.high - 1))
    body = [
        Command(at + shift, guard, tuple(way._replace(target=way.target + shift) for way in ways), own)
        for location in range(first, first + length)
        for at, guard, ways, own in loops.commands[location]
    ]
    return [
        Command(start, ex.TRUE, (Transition(start + 1, updates=((counter, ex.const(0)), *updates)),), place),
        *body,
        Command(last, goes_on, (Transition(last + 1),), place),
        Command(last, ex.negate(goes_on), (Transition(end),), place),
        Command(last + 1, ex.TRUE, (Transition(start + 1, updates=((counter, ex.add(counter, 1)),)),), place),
    ]
