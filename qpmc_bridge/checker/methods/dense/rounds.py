"""One round of a loop, for all branches at once."""

import copy
import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qpmc_bridge.checker.account import Account
from qpmc_bridge.checker.chain.operators import Kraus, inexact_gates, qubits_of
from qpmc_bridge.checker.chain.program import Node, Program
from qpmc_bridge.checker.methods.dense import steps
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble, join
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import Place

Heads = dict[int, Ensemble]  # what is about to start a round, by location
Deposit = Callable[[Node, Ensemble], None]  # takes what leaves the loop
Key = frozenset[tuple[Wire, int]]  # a row's classical state: the columns that are not 0


class Solution(NamedTuple):
    """All further rounds of a loop at once."""

    leaving: list[tuple[Node, Ensemble]]
    error: float  # a probability
    reason: str | None  # for the error, unless the solver ran out of work
    tallies: dict[str, float]
    staying: Heads  # the residual, which holds what never leaves
    preparing: Account | None = None  # what was rounded or moved before and after


class Round:
    def __init__(self, program: Program, component: list[int]) -> None:
        self.program = program
        self.order = component[::-1]
        self._position: dict[Node, int] = {location: at for at, location in enumerate(self.order)}
        self.rules = [rule for location in self.order for rule in program.rules[location]]
        self.place = next((rule.places[0] for rule in self.rules if rule.places), Place(program.qmc.name))
        moves = [move for rule in self.rules for move in rule.moves]
        channels = [kraus for move in moves for kraus in move.channels]
        self.gates = inexact_gates(channels) + sum(move.weight != 1 for move in moves)
        self.touched = {qubit for kraus in channels for qubit in qubits_of(kraus)}
        self.touched.update(reading.qubit for move in moves for reading in move.readings)
        self._can_leave_at_once = {
            location
            for location in self.order
            for rule in program.rules[location]
            if not any(move.target in self._position for move in rule.moves)
        }

    def __call__(self, heads: Heads, deposit: Deposit) -> Heads:
        """Once through the loop's locations in order. What goes back to an earlier one waits for the next."""
        waiting = {self._position[location]: [head] for location, head in heads.items()}
        queue = sorted(waiting)
        again: dict[int, list[Ensemble]] = defaultdict(list)
        while queue:
            at = heapq.heappop(queue)
            for _, move, part in steps.step(self.program, self.order[at], join(waiting.pop(at))):
                steps.arrive(self.program, move.target, part, in_loop=True)
                onward = self._position.get(move.target)
                if onward is None:
                    deposit(move.target, part)
                elif onward <= at:
                    again[self.order[onward]].append(part)
                elif onward in waiting:
                    waiting[onward].append(part)
                else:
                    waiting[onward] = [part]
                    heapq.heappush(queue, onward)
        staying = {at: self._past_the_test(at, join(parts), deposit) for at, parts in again.items()}
        return {location: head for location, head in staying.items() if len(head)}

    def cost(self, entries: int) -> float:
        """In steps of the work limit, for states with so many entries."""
        operations = sum(len(rule.places) for rule in self.rules)
        return 100 * len(self.rules) + operations * (20 + entries / 1000)

    def without_cancellation(self) -> "Round":
        """The round with each gate's entries replaced by their sizes. Rounding is relative to what this gives."""

        def sizes(kraus: Kraus) -> Kraus:
            return tuple(
                tuple(f._replace(gate=Gate("", np.abs(f.gate.matrix).astype(complex))) for f in operator)
                for operator in kraus
            )

        other = copy.copy(self)
        other.program = copy.copy(self.program)
        other.program.rules = {
            location: [
                replace(rule, moves=[replace(m, channels=list(map(sizes, m.channels))) for m in rule.moves])
                for rule in self.program.rules[location]
            ]
            for location in self.order
        }
        return other

    def _past_the_test(self, location: int, head: Ensemble, deposit: Deposit) -> Ensemble:
        """Lets go of the rows that would leave at once. Kept, they would make a slow leak look like a fast one."""
        if location not in self._can_leave_at_once:
            return head
        leaving = np.zeros(len(head), bool)
        for rule, mask in self.program.enabled(location, head.columns):
            if not any(move.target in self._position for move in rule.moves):
                leaving |= mask == 1
        if not leaving.any():
            return head
        for _, move, part in steps.step(self.program, location, head.take(np.flatnonzero(leaving))):
            steps.arrive(self.program, move.target, part, in_loop=True)
            deposit(move.target, part)
        return head.take(np.flatnonzero(~leaving))


def total_mass(heads: Heads) -> float:
    return sum(head.mass() for head in heads.values())


def keys(ensemble: Ensemble) -> Iterator[Key]:
    """The classical state of each row."""
    shared = [(wire, value) for wire, value in ensemble.columns.items() if isinstance(value, int) and value]
    varying = {
        wire: column.tolist() for wire, column in ensemble.columns.items() if not isinstance(column, int)
    }
    for row in range(len(ensemble)):
        yield frozenset(shared + [(wire, column[row]) for wire, column in varying.items() if column[row]])
