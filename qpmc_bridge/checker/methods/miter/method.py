"""The miter's answer."""

import contextlib
import functools
import math
from collections import Counter
from collections.abc import Iterator

from qpmc_bridge import limits
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.isometries import Isometries, isometries, unrouted_isometries
from qpmc_bridge.checker.intervals import UNKNOWN, Interval
from qpmc_bridge.checker.methods.miter import detours, meeting, remainder, sliding
from qpmc_bridge.checker.methods.miter.circuits import Circuits
from qpmc_bridge.checker.methods.miter.fronts import Front, Fronts, Move
from qpmc_bridge.checker.methods.miter.pieces import side_of
from qpmc_bridge.checker.methods.seam import Distance, Method, Overlap, Remainder
from qpmc_bridge.checker.thresholds import LOOSER_SLACKS, ROUNDED_BY_COMPILER
from qpmc_bridge.checker.work import Work
from qpmc_bridge.errors import LimitError, Place

_PER_STEP = 3000  # work that each step taken earns, so that length alone never exhausts the budget
_SHARE_WHEN_STUCK = 1 / 10  # of the budget
_GLANCE = 1 / 16  # of the work limit


class Miter(Method):
    name = "miter"

    @property
    def _is_brief(self) -> bool:
        return self.budget <= limits.value("work") * _GLANCE

    def distance(self, a: ComparedProgram, b: ComparedProgram) -> Distance:
        names, known = (a.qmc.name, b.qmc.name), UNKNOWN
        if unrouted := unrouted_isometries(a, b):
            pair, error = unrouted
            known = self._distance(pair, names).interval.plus(Interval.around(0, error)).within(0, 1)
            if known.high <= self.tolerance:
                return Distance(known.narrowed_by(known, self.tolerance))
        found = self._distance(isometries(a, b), names)  # whose gates still have their places
        found.interval = found.interval.narrowed_by(known, self.tolerance)
        return found

    def _distance(self, pair: Isometries, names: tuple[str, str]) -> Distance:
        circuits = Circuits(pair)
        found = Distance(UNKNOWN)
        for starts, slack in self._attempts(circuits):
            if slack and found.interval.high < ROUNDED_BY_COMPILER:
                break
            if not slack and self._is_brief and found.interval.high == 1:
                continue  # with slack it was stuck already
            attempt = _Attempt(
                Fronts(circuits, starts, slack, Work(self.budget)), self.tolerance, self._is_brief
            )
            is_exact = pair.is_exact and len(starts) == len(circuits.free)
            interval = attempt.interval if is_exact else Interval(0, 0, attempt.interval.high)
            if (
                found.parting is None
                or interval.low > self.tolerance
                or (slack and attempt.is_further(found))
            ):
                found.parting, found.reasons = attempt.parting(), [attempt.reason]
                found.is_lined_up = attempt.differs_in_the_middle()
            if is_exact and found.remainder is None:
                rest = functools.partial(remainder.rest_of, circuits, attempt.clean, names)
                found.remainder = Remainder(rest, meeting.total_error(attempt.fronts, attempt.clean.error))
            found.interval = found.interval.narrowed_by(interval, self.tolerance)
            if not found.interval.low <= self.tolerance < found.interval.high:
                break
        return found

    def overlap(self, pair: Isometries) -> Overlap:
        circuits = Circuits(pair, keeps_phases=True)
        lone = [
            math.prod(complex(gate.gate.matrix[0, 0]) for gate in side.gates if not gate.qubits)
            for side in pair.sides
        ]
        # The overlap of the fronts is a sum over all outputs, but the mean is over the inputs.
        scale = 2 ** (min(len(pair.outputs) - len(circuits.free), 200) / 2)
        for slack in (0, ROUNDED_BY_COMPILER):
            attempt = _Attempt(Fronts(circuits, circuits.free, slack, Work(self.budget)), 1)
            if not attempt.fronts.left:
                value, error = meeting.overlap(attempt.fronts)
                return Overlap(value * scale * lone[0] * lone[1].conjugate(), error * scale)
        raise LimitError(attempt.reason)

    def _attempts(self, circuits: Circuits) -> Iterator[tuple[list[tuple[int, int]], float]]:
        """Ancillas that both circuits use are first treated as inputs: that asks more, but lets gates cancel."""
        alike = [twin for twin in circuits.twins if set(twin) <= set(circuits.zeros)]
        zeros = set(circuits.zeros).difference(*alike)
        used = [leg for leg in circuits.zeros if leg in zeros and circuits.lines[leg]]
        alike += [output.wires for output in circuits.outputs if set(output.wires) <= zeros]
        spare = [
            [leg for leg in used if leg not in circuits.output_at and side_of(leg) == side] for side in (0, 1)
        ]
        alike += zip(*spare, strict=False)
        # A looser tolerance only adds slacks, so it never loses a proof.
        is_strict = self.tolerance < ROUNDED_BY_COMPILER and not self._is_brief
        usual = [0, ROUNDED_BY_COMPILER] if is_strict else [ROUNDED_BY_COMPILER, 0]
        for slack in [*usual, *(slack for slack in LOOSER_SLACKS if slack <= self.tolerance)]:
            starts = [circuits.free + alike, circuits.free] if alike else [circuits.free]
            # A glance with no free input follows a failure for all inputs, which the first start would repeat.
            yield from (
                (each, slack) for each in (starts[::-1] if self._is_brief and not circuits.free else starts)
            )


def partners_at_the_end(pair: Isometries, work: Work) -> dict[int, int]:
    """The second circuit's wire for each of the first's, as far as the first front alone can follow them."""
    circuits = Circuits(pair)
    fronts = Fronts(circuits, circuits.free, ROUNDED_BY_COMPILER, work)
    fronts.second.locked = frozenset(circuits.legs)
    front = _Attempt(fronts, 1, is_brief=work.budget < limits.value("work") / 4).clean
    ends = {leg: end for end, leg in circuits.leg_at_the_end.items()}
    legs = [sorted(piece.legs, reverse=True) for piece in front.pieces.values() if len(piece.legs) == 2]
    return {ends[x]: ~ends[y] for x, y in legs}


class _Attempt:
    """The first front goes as far as it can, then the second. Between them, pieces may grow within a small budget."""

    def __init__(self, fronts: Fronts, tolerance: float, is_brief: bool = False) -> None:
        self._per_step = _PER_STEP / 6 if is_brief else _PER_STEP
        self.fronts = fronts
        self.interval = UNKNOWN
        self._legs: list[int] = []
        self.clean: Front = fronts.first.copy()  # the first front at its furthest with simple pieces
        self._clean_end = dict(fronts.second.position)  # the same for the second
        self._way_on: list[Move] = []  # the best detour from `clean`
        with contextlib.suppress(LimitError):
            self._run()
        if fronts.left:
            self.reason = (
                f"it could not match {fronts.left:,} of {len(fronts.circuits.steps):,} blocks of gates"
            )
        else:
            self.interval, self._legs = meeting.distance(fronts, tolerance)
            self.reason = f"it matched all gates, with a difference in {self.interval}"

    def _run(self) -> None:
        fronts, work = self.fronts, self.fronts.work
        allowance, steps = work.budget * _SHARE_WHEN_STUCK, fronts.left
        work.budget += self._per_step * steps
        spent, left = 0.0, steps  # when the first front last had simple pieces
        while fronts.left:
            options = detours.advance(fronts, fronts.first)
            if not fronts.first.cost:
                self.clean = fronts.first.copy()
                spent, left = work.spent, fronts.left
                self._way_on = min(options, key=lambda option: option.score).moves if options else []
            if fronts.left:
                options += detours.advance(fronts, fronts.second)
            if not fronts.second.cost:
                self._clean_end = dict(fronts.second.position)
            options = [option for option in options if detours.still_applies(fronts, option)]
            if not options or work.spent - spent > allowance + self._per_step * (left - fronts.left):
                return
            best = min(options, key=lambda option: option.score)
            for move in best.moves:
                fronts.make(best.front, move)

    def differs_in_the_middle(self) -> bool:
        """Wrongly paired inputs would stop the first front at once, and wrongly paired outputs not at all."""
        position, lines = self.clean.position, self.fronts.circuits.lines
        has_begun = all(position[leg] or not lines[leg] for leg in self._legs)
        return has_begun and any(position[leg] < len(lines[leg]) for leg in self._legs)

    def is_further(self, other: Distance) -> bool:
        return self.interval.high < other.interval.high

    def parting(self) -> tuple[list[Place], list[Place]]:
        measured = self._misplaced_measurements()
        if any(measured) and not self.fronts.left:
            return measured
        first, second = self._parting_gates()
        return first + measured[0], second + measured[1]

    def _misplaced_measurements(self) -> tuple[list[Place], list[Place]]:
        """Those that write one result, but from wires that the first front does not see as each other's."""
        circuits, front = self.fronts.circuits, self.clean
        places: tuple[list[Place], list[Place]] = [], []
        for output in circuits.outputs:
            has_ended = any(front.position[leg] >= len(circuits.lines[leg]) for leg in output.wires)
            pieces = [front.pieces[leg] for leg in output.wires]
            if has_ended and pieces[0] is not pieces[1] and any(len(piece.legs) > 1 for piece in pieces):
                for own, place in zip(places, output.places, strict=True):
                    own += [place] if place else []
        return places

    def _parting_gates(self) -> tuple[list[Place], list[Place]]:
        """Between the fronts if they met. Else the steps at which the first stuck, and those that it tried."""
        circuits, start = self.fronts.circuits, self.clean.position
        if not self.fronts.left:
            if found := sliding.origin(self.fronts):
                return found
            end = {leg: position + 1 for leg, position in self._clean_end.items()}
            between = (step for leg in self._legs for step in circuits.lines[leg][start[leg] : end[leg]])
            legs = [*self._legs, *(leg for step in between for leg in step.legs)]
            return remainder.parting(circuits, dict.fromkeys(legs), start, end)
        waiting = {leg: circuits.lines[leg][at] for leg, at in start.items() if at < len(circuits.lines[leg])}
        ready = [leg for leg, step in waiting.items() if all(waiting[other] is step for other in step.legs)]
        tried = Counter(leg for move in self._way_on for step in move.steps for leg in step.legs)
        legs = [*(other for leg in ready for other in self.clean.pieces[leg].legs), *tried]
        end = {leg: position + tried[leg] for leg, position in start.items()}
        for step in dict.fromkeys(waiting[leg] for leg in ready):
            if len(step.legs) > 4:  # the fault may be anywhere in what it was compiled to
                wide = [other for leg in step.legs for other in self.clean.pieces[leg].legs]
                end |= {leg: max(end[leg], self._clean_end[leg]) for leg in wide}
                legs += wide
        return remainder.parting(circuits, dict.fromkeys(legs), start, end)
