"""Runs the branches that enter a loop until they have all left it, or solves for where they will."""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.chain import states
from qpmc_bridge.checker.chain.program import Node, Program
from qpmc_bridge.checker.methods.dense import krylov, steps
from qpmc_bridge.checker.methods.dense.ensemble import Ensemble, align, join
from qpmc_bridge.checker.methods.dense.spectators import Spectators
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import LimitError, Place, warn

Heads = dict[int, Ensemble]  # what is about to start a round, by location
Deposit = Callable[[Node, Ensemble], None]

_NOTHING = 1e-16  # mass below the rounding of the other numbers
_CHEAP_AXES = 3
_LONGEST_WAIT = 2**13  # rounds spent on showing that nothing can leave
_PATIENCE = 200  # rounds with no new classical state, after which even a large loop is solved


class _NewAxisError(Exception):
    """A round entangles qubits that had no axis when solving began."""

    def __init__(self, qubits: list[int]) -> None:
        self.qubits = qubits


class Loop:
    def __init__(self, program: Program, component: list[int], tolerance: float) -> None:
        self._program = program
        self._tolerance = tolerance
        self._order = component[::-1]
        self._position: dict[Node, int] = {location: at for at, location in enumerate(self._order)}
        rules = [rule for location in self._order for rule in program.rules[location]]
        self._place = next((rule.places[0] for rule in rules if rule.places), Place(program.qmc.name))
        moves = [move for rule in rules for move in rule.moves]
        factors = (f for move in moves for kraus in move.channels for operator in kraus for f in operator)
        self._touched = {
            *dense.support(factors),
            *(reading.qubit for move in moves for reading in move.readings),
        }

    def run(self, heads: Heads, deposit: Deposit) -> None:
        seen: set[tuple[int, frozenset[tuple[Wire, int]]]] = set()
        most = limits.value("states")
        unchanged = quiet = 0  # rounds since the last new classical state, and since anything left
        earlier = math.inf

        def leave(node: Node, part: Ensemble) -> None:
            nonlocal quiet
            quiet = 0
            deposit(node, part)

        for count in itertools.count(1):
            quiet += 1
            heads = self._round(heads, leave)
            mass = sum(head.mass() for head in heads.values())
            if mass < _NOTHING:
                return
            known = len(seen)
            seen.update((at, key) for at, head in heads.items() for key in _keys(head))
            unchanged = unchanged + 1 if len(seen) == known else 0
            # The span of the states so far grows in every round until it is closed, and none of it has leaked.
            room = len(seen) << len(self._touched)
            if unchanged and quiet > room:
                return
            cheap = all(len(head.axes) <= _CHEAP_AXES for head in heads.values())
            if unchanged >= (2 if cheap else _PATIENCE) and (cheap or quiet < 8 or room > _LONGEST_WAIT):
                self._solve(heads, deposit)
                return
            if len(seen) > most:
                if mass > self._tolerance:
                    raise self._too_many(heads)
                warn(
                    f"runs of total probability {mass:.1g} are left out, at the limit on states", self._place
                )
                return
            if count == most // 200:
                earlier = mass
            elif count == most // 100 and mass * min(mass / earlier, 1) ** 200 > self._tolerance:
                self._refuse_early(heads)
            if count % 64 == 0:
                progress.report(f"round {count:,} of a loop", max(len(seen) / most, math.log(mass, _NOTHING)))

    def _too_many(self, heads: Heads) -> LimitError:
        return states.too_many(self._program.live_variables(next(iter(heads))), self._place)

    def _refuse_early(self, heads: Heads) -> None:
        """The mass drains too slowly to be gone in time. Counting states is far quicker than running them."""
        explorer = states.States(self._program)
        roots = [explorer.at(at, dict(key)) for at, head in heads.items() for key in _keys(head)]
        if explorer.passes_limit(roots, set(self._order), set(heads)):
            raise self._too_many(heads)

    def _round(self, heads: Heads, deposit: Deposit) -> Heads:
        """Once through the loop's locations in order. What goes back to an earlier one waits for the next."""
        waiting = {self._position[location]: [head] for location, head in heads.items()}
        queue = sorted(waiting)
        again: dict[int, list[Ensemble]] = defaultdict(list)
        while queue:
            at = heapq.heappop(queue)
            for _, move, part in steps.step(self._program, self._order[at], join(waiting.pop(at))):
                steps.arrive(self._program, move.target, part, in_loop=True)
                onward = self._position.get(move.target)
                if onward is None:
                    deposit(move.target, part)
                elif onward <= at:
                    again[self._order[onward]].append(part)
                elif onward in waiting:
                    waiting[onward].append(part)
                else:
                    waiting[onward] = [part]
                    heapq.heappush(queue, onward)
        staying = {
            location: self._past_the_test(location, join(parts), deposit) for location, parts in again.items()
        }
        return {location: head for location, head in staying.items() if len(head)}

    def _past_the_test(self, location: int, head: Ensemble, deposit: Deposit) -> Ensemble:
        """Lets go of the rows that would leave at once. Kept, they would make a slow leak look like a fast one."""
        leaving = np.zeros(len(head), bool)
        for rule, mask in self._program.enabled(location, head.columns):
            if not any(move.target in self._position for move in rule.moves):
                leaving |= mask == 1
        if not leaving.any():
            return head
        for _, move, part in steps.step(self._program, location, head.take(np.flatnonzero(leaving))):
            steps.arrive(self._program, move.target, part, in_loop=True)
            deposit(move.target, part)
        return head.take(np.flatnonzero(~leaving))

    def _solve(self, heads: Heads, deposit: Deposit) -> None:
        for head in heads.values():
            head.activate([qubit for qubit in head.idle if qubit in self._touched])
        align(list(heads.values()))
        spectators = Spectators(list(heads.values()), self._touched)
        while True:
            try:
                summed = self._sum_of_rounds(heads)
                break
            except _NewAxisError as error:
                for head in heads.values():
                    head.activate(error.qubits)

        def leave(node: Node, part: Ensemble) -> None:
            part.signed = False  # the sum over all rounds is a state again
            part.factor()
            if len(part):
                deposit(node, spectators.restore(part))

        self._round(summed, leave)

    def _sum_of_rounds(self, heads: Heads) -> Heads:
        space = _Space(next(iter(heads.values())))

        def one_round(vector: Matrix) -> tuple[Matrix, complex]:
            left: list[complex] = []
            after = self._round(space.heads(vector), lambda _, part: left.append(part.traces().sum()))
            return space.vector(after), sum(left)

        mass = sum(head.mass() for head in heads.values())
        start = space.vector({location: head.copy() for location, head in heads.items()})
        return space.heads(krylov.total(one_round, start, self._tolerance, self._place, mass))


class _Space:
    """Heads as one vector: a density matrix for each classical state, in the order that they were met."""

    def __init__(self, pattern: Ensemble) -> None:
        self._blank = Ensemble(axes=list(pattern.axes), idle=pattern.idle, mixed=True, signed=True)
        self._index: dict[tuple[int, frozenset[tuple[Wire, int]]], int] = {}

    def vector(self, heads: Heads) -> Matrix:
        blank = self._blank
        pieces = []
        for location, head in heads.items():
            if new := [q for q in (*head.axes, *head.idle) if q not in blank.axes and q not in blank.idle]:
                raise _NewAxisError(new)
            head.signed = True
            head.arrange(blank.axes)
            head.densify()
            rows = [self._index.setdefault((location, key), len(self._index)) for key in _keys(head)]
            pieces.append((rows, head.state))
        limits.require("states", len(self._index), "a loop reaches too many classical states")
        blank.reserve(len(self._index), len(blank.axes))
        vector = np.zeros((len(self._index), blank.size**2), complex)
        for rows, matrices in pieces:
            np.add.at(vector, rows, matrices)
        return vector.ravel()

    def heads(self, vector: Matrix) -> Heads:
        matrices = vector.reshape(-1, self._blank.size**2)
        members: dict[int, dict[int, dict[Wire, int]]] = defaultdict(dict)
        for (location, key), row in zip(self._index, range(len(matrices)), strict=False):
            members[location][row] = dict(key)
        heads = {}
        for location, rows in members.items():
            columns = {
                wire: cols.settled(
                    np.array([values.get(wire, 0) for values in rows.values()], cols.dtype_for(wire))
                )
                for wire in {wire for values in rows.values() for wire in values}
            }
            heads[location] = replace(
                self._blank, state=matrices[list(rows)], columns=columns, idle=dict(self._blank.idle)
            )
        return heads


def _keys(ensemble: Ensemble) -> Iterator[frozenset[tuple[Wire, int]]]:
    """The classical state of each row."""
    shared = [(wire, value) for wire, value in ensemble.columns.items() if isinstance(value, int) and value]
    varying = {
        wire: column.tolist() for wire, column in ensemble.columns.items() if not isinstance(column, int)
    }
    for row in range(len(ensemble)):
        yield frozenset(shared + [(wire, column[row]) for wire, column in varying.items() if column[row]])
