"""Loops that start afresh each round, as most retries do.

Such a round resets every qubit that it touches, and sets every result that is read later. So only the last round
leaves a trace, and the loop is one round, given that it leaves. If a round leaves with probability p, every
probability of the loop is that of one round that leaves, times 1/p.

With a cap of k rounds and q = 1 - p, the last round counts whether it would leave or not. It has the weight q^(k-1),
and an earlier one that leaves has the weight (1 - q^(k-1)) / p.
"""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from qpmc_bridge.backend.qmc import Command, Transition
from qpmc_bridge.checker.chain import unrolling
from qpmc_bridge.checker.chain.summaries.loops import Loop, Loops
from qpmc_bridge.checker.chain.summaries.rounds import Excerpt, meaning
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.thresholds import SMALLEST, UNIT
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import LimitError

_LONGEST_CAP = 10_000  # rounds


class Cap(NamedTuple):
    counter: Variable
    last_value: int  # that it has at the start of the last round
    rounds: int


def first_attempt(loops: Loops, loop: Loop) -> int | None:
    """Where the body is written out just before the loop, if it is."""
    length = loop.last - loop.head
    first = loop.head - length
    if loop.start == loop.head or len(loops.exits(loop)) > 1:
        return None
    for at in range(first, loop.head):
        arrivals = (command.location for command, _ in loops.arrivals[at + 1])
        if not all(first <= source <= loop.last for source in arrivals):
            return None
        before, inside = loops.commands.get(at, []), loops.commands.get(at + length + 1, [])
        if [meaning(command) for command in before] != [
            meaning(_as_first(c, loop), -length - 1) for c in inside
        ]:
            return None
    return first


def _as_first(command: Command, loop: Loop) -> Command:
    """The first attempt goes on to the head where the body jumps back to it. It never leaves by itself."""

    def target(way: Transition) -> int:
        return (
            loop.last + 1 if way.target == loop.head else way.target if loop.holds(way.target) else -(2**40)
        )

    return command._replace(
        transitions=tuple(way._replace(target=target(way)) for way in command.transitions)
    )


def cap_of(
    excerpt: Excerpt, values: Mapping[Variable, int], counter: Variable, kept: Collection[Variable]
) -> Cap:
    """For a variable that one round hands to the next. It must count up, and only decide which round is the last."""
    own, first = excerpt.variables[counter], values[counter]
    symbol = Variable(counter.name, first, min(counter.high - 1, first + _LONGEST_CAP))
    chain = excerpt.chain({variable: value for variable, value in values.items() if variable is not counter})
    line = unrolling.unrolled_from(chain, {own: symbol})
    again = [stop for stop in line.stops if stop.location == excerpt.again]
    if (
        counter in kept
        or [stop.values[own] for stop in again] != [ex.add(symbol, 1)]
        or any(symbol in operation.guard.variables for operation in line.operations)
    ):
        raise LimitError(f"a round depends on '{counter}' from the round before")
    ending = [
        part
        for stop in line.stops
        for part in (stop.condition, *(stop.values[excerpt.variables[v]] for v in kept))
    ]
    ending = [part for part in ending if symbol in part.variables]

    def at(value: int) -> list[Expr]:
        return [ex.substitute(part, {symbol: value}) for part in ending]

    usual = at(first)
    for value in range(first, symbol.high + 1):
        if ex.substitute(again[0].condition, {symbol: value}) is ex.FALSE:
            return Cap(counter, value, value - first + 1)
        if at(value) != usual:
            break
    raise LimitError(f"a round depends on '{counter}' from the round before")


def weights(leaving: Interval, cap: Cap | None) -> tuple[Interval, Interval]:
    """The mean number of rounds, which is the sum of the weights; and the last round's share of it."""

    def at(p: float) -> tuple[float, float]:
        if cap is None:
            return 1 / p, 0.0
        reaching = [(1 - p) ** done for done in range(cap.rounds)]
        share = reaching[-1] / math.fsum(reaching)
        return math.fsum(reaching), max(
            share, SMALLEST
        ) if p < 1 else share  # what can happen must not round to 0

    if cap is None and not leaving.low > leaving.value / 2:
        raise LimitError(f"a round leaves with a probability in {leaving}, which may be 0")
    rounds, share = zip(*map(at, reversed(leaving)), strict=True)  # both fall as p grows
    return Interval(*rounds).plus(
        Interval.around(0, 4 * UNIT * rounds[1] * (cap.rounds if cap else 1))
    ), Interval(*share).plus(Interval.around(0, SMALLEST if cap else 0))
