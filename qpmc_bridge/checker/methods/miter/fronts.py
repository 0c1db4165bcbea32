"""The miter's two fronts, which eat their way into both circuits from the start and from the end.

Let A and B be the gates that the first front has taken from each circuit. It holds A B^+ as a product of small pieces,
at first one Bell pair for each input. Where the circuits match, a gate of one is cancelled by the next of the other and
the pieces split again. The second front does the same for the gates at the end. Whatever order the gates are taken
in, each front holds its operator up to a positive factor and its `error`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from qpmc_bridge.checker import progress
from qpmc_bridge.checker.methods.miter import pieces
from qpmc_bridge.checker.methods.miter.circuits import Circuits, Step
from qpmc_bridge.checker.methods.miter.pieces import BELL, ZERO, Piece, side_of
from qpmc_bridge.checker.thresholds import GATE_ROUNDING, LONE_GATE, MATCHING_GATES
from qpmc_bridge.checker.work import Work

MOST_LEGS = 14  # of one piece


@dataclass
class Front:
    pieces: dict[int, Piece]  # by leg
    position: dict[int, int]  # of the next step in each leg's line
    direction: int
    locked: frozenset[int] = frozenset()  # legs from which it takes nothing
    error: float = 0.0
    cost: int = 0  # of all pieces; 0 while they are simple
    refused: set[tuple[object, ...]] = field(default_factory=set)  # moves that were tried on the same pieces

    def copy(self) -> "Front":
        return Front(
            dict(self.pieces), dict(self.position), self.direction, self.locked, self.error, self.cost
        )


class Move(NamedTuple):
    steps: Sequence[Step]
    old: Sequence[Piece]
    new: Sequence[Piece]
    error: float

    @property
    def growth(self) -> int:
        return sum(piece.cost for piece in self.new) - sum(piece.cost for piece in self.old)


class Fronts:
    """`starts` pairs the legs that begin as Bell pairs. Any other begins at 0."""

    def __init__(self, circuits: Circuits, starts: list[tuple[int, int]], slack: float, work: Work) -> None:
        self.circuits = circuits
        self.work = work
        self.left = len(circuits.steps)
        self.slack = slack  # beyond rounding, for gates that nearly cancel
        legs, lines = circuits.legs, circuits.lines
        paired = {leg for pair in starts for leg in pair}
        self.has_zeros = len(paired) < len(legs)
        self.first = Front(_paired(legs, starts), dict.fromkeys(legs, 0), 1)

        # From the end, an ancilla is guessed to be back at 0. Nothing can be guessed of a measured wire's phase.
        ends = circuits.output_at
        locked = frozenset(leg for leg in legs if (ends[leg].is_measured if leg in ends else leg in paired))
        position = {leg: len(lines[leg]) - 1 for leg in legs}
        self.second = Front(
            _paired(legs, [output.wires for output in circuits.outputs]), position, -1, locked
        )
        for leg, step in circuits.last.items():
            if leg in position:
                piece = self.second.pieces[leg].after(step.matrix.conj().T, [leg])
                self.second.pieces.update(dict.fromkeys(piece.legs, piece))
        self.untouched = set(self.second.pieces.values())
        self.history: list[tuple[Front, Move, float]] = []  # with the front's error before

    def next_on(self, front: Front, leg: int) -> Step | None:
        if self.first.position[leg] > self.second.position[leg]:
            return None
        return self.circuits.lines[leg][front.position[leg]]

    def ready_on(self, front: Front, leg: int) -> Step | None:
        """The next step on this leg, if it is next on all of its legs."""
        step = self.next_on(front, leg)
        if step is None:
            return None
        for other in step.legs:
            if other in front.locked or (other != leg and self.next_on(front, other) is not step):
                return None
        return step

    def towards(self, front: Front, leg: int) -> Step | None:
        """The next step on this leg if it is ready, or else one that it waits for."""
        step = self.next_on(front, leg)
        while step and front.locked.isdisjoint(step.legs):
            earlier = next((s for other in step.legs if (s := self.next_on(front, other)) is not step), None)
            if earlier is None:
                return step
            step = earlier
        return None

    def move(self, front: Front, steps: Sequence[Step], most_legs: int = MOST_LEGS) -> Move | None:
        """What taking these steps would do."""
        touched = [leg for step in steps for leg in step.legs]
        old = list(dict.fromkeys([front.pieces[leg] for leg in touched]))
        count = sum([len(piece.legs) for piece in old])
        if count > most_legs:
            return None
        self.work.spend(60 + count * (1 << count) / 100, "it could not match the gates in time")
        piece = pieces.joined(old)
        for step in steps:
            matrix = step.matrix if front.direction > 0 else step.matrix.conj().T
            piece = piece.after(matrix, step.targets, step.controls)
        if len(touched) == 1:
            return Move(steps, old, [piece], GATE_ROUNDING)
        slack = max(self.slack, MATCHING_GATES if len(steps) > 1 or count > 4 else LONE_GATE)
        new, error = pieces.split(piece, touched, slack, self.has_zeros)
        return Move(steps, old, new, error + GATE_ROUNDING * len(steps))

    def make(self, front: Front, move: Move) -> None:
        self.history.append((front, move, front.error))
        front.error += move.error * (1 + front.error)
        self._shift(front, move, move.new, 1)

    def undo_to(self, length: int) -> None:
        while len(self.history) > length:
            front, move, error = self.history.pop()
            front.error = error
            self._shift(front, move, move.old, -1)

    def sweep(self, front: Front, legs: Iterable[int], only_tangled: bool = False) -> None:
        """Takes steps for as long as the pieces do not grow: in matching pairs where it can, and else alone."""
        for_pairs, alone = dict.fromkeys(legs), dict[int, None]()
        while for_pairs or alone:
            is_for_pair = bool(for_pairs)
            leg = (for_pairs or alone).popitem()[0]
            step = self.ready_on(front, leg)
            if step is None or (only_tangled and len(step.legs) > 1 and self._is_untangled(front, step)):
                continue
            if is_for_pair and len(step.legs) > 1:
                move = self._with_partner(front, step)
                if move is None:
                    alone[leg] = None
            else:
                move = self._without_growth(front, (step,))
            if move:
                self.make(front, move)
                for_pairs.update(dict.fromkeys(other for piece in move.new for other in piece.legs))
                if len(self.history) % 256 == 0:
                    progress.report(1 - self.left / len(self.circuits.steps))

    def _is_untangled(self, front: Front, step: Step) -> bool:
        return all(front.pieces[leg].is_simple for leg in step.legs)

    def _with_partner(self, front: Front, step: Step) -> Move | None:
        own = {front.pieces[leg] for leg in step.legs}
        for leg in front.pieces[step.legs[0]].legs:
            if side_of(leg) != step.side and (other := self.ready_on(front, leg)):
                is_alike = len(other.legs) > 1 and {front.pieces[leg] for leg in other.legs} == own
                if is_alike and (
                    move := self._without_growth(front, (other, step) if step.side else (step, other))
                ):
                    return move
        return None

    def _without_growth(self, front: Front, steps: tuple[Step, ...]) -> Move | None:
        key = (*steps, *[front.pieces[leg] for step in steps for leg in step.legs])
        if key in front.refused:
            return None
        old = set(key[len(steps) :])
        move = self.move(front, steps, MOST_LEGS if len(old) == 1 else _MOST_TRIED)
        if move and move.growth <= 0:
            return move
        front.refused.add(key)
        return None

    def _shift(self, front: Front, move: Move, now: Sequence[Piece], sign: int) -> None:
        front.cost += sign * move.growth
        self.left -= sign * len(move.steps)
        for piece in now:
            for leg in piece.legs:
                front.pieces[leg] = piece
        for step in move.steps:
            for leg in step.legs:
                front.position[leg] += sign * front.direction


_MOST_TRIED = 12  # legs of several pieces that are joined just to see whether they split again


def _paired(legs: list[int], pairs: list[tuple[int, int]]) -> dict[int, Piece]:
    found = {leg: piece for pair in pairs for piece in [Piece(pair, BELL)] for leg in pair}
    return {leg: found.get(leg) or Piece((leg,), ZERO) for leg in legs}
