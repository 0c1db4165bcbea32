"""Puts a request to a method for straight lines, on the chain with its loops summarised if need be."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import QMC, Factor
from qpmc_bridge.checker import intervals
from qpmc_bridge.checker.chain import size, unrolling
from qpmc_bridge.checker.chain.compared_program import ComparedProgram
from qpmc_bridge.checker.chain.ends import Ends
from qpmc_bridge.checker.chain.goal import Goal, the_end
from qpmc_bridge.checker.chain.ideal_map import IdealMap
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.isometries import Isometries
from qpmc_bridge.checker.chain.observable import Term
from qpmc_bridge.checker.chain.summaries import rewriting
from qpmc_bridge.checker.chain.summaries.chain import NEVER_LEAVES, TRIES_AGAIN, Count, SummarisedChain
from qpmc_bridge.checker.chain.summaries.channels import Outcome
from qpmc_bridge.checker.chain.summaries.rewriting import Rewriting
from qpmc_bridge.checker.chain.summaries.written_out import with_retries_rolled_up
from qpmc_bridge.checker.chain.unrolling import Noise, unrolled
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.dense.method import Dense
from qpmc_bridge.checker.methods.seam import (
    Deviation,
    Distance,
    Distribution,
    Entanglement,
    Extreme,
    Extremes,
    FaultCount,
    Method,
    Number,
    Overlap,
    Sampling,
    Witness,
)
from qpmc_bridge.checker.results.outcomes import LookUp, Table
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit import labels
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.circuit.gates import TOLERANCE, Gate
from qpmc_bridge.errors import LimitError

Answer = TypeVar("Answer")

_MOST_COUNTED = 3  # qubits on whose state a loop's counts may depend
_ROUGH = "the summary of a loop is no more exact than that"
_TOO_WIDE = (
    "this loop has no fixed number of rounds, does not start afresh, and has too many qubits or values"
)


class Summary:
    """A chain with its loops summarised, and the way back from its answers to those of the program."""

    def __init__(self, original: QMC, chain: SummarisedChain, location: Expr) -> None:
        self.chain = chain
        self._location = {original.location: location}
        self._is_real = ex.less(original.location.low - 1, chain.location)  # of a location where it halts
        line = unrolled(chain)
        self.scale, self.error = line.scale, line.error

    def inputs(self, inputs: Inputs) -> Inputs:
        return replace(inputs, qmc=self.chain)

    def goal(self, goal: Goal) -> Goal:
        accept, reject, halted = (
            ex.substitute(test, self._location) for test in (goal.accept, goal.reject, goal.accept_if_halted)
        )
        return Goal(ex.all_of(self._is_real, accept), reject, ex.all_of(self._is_real, halted))

    def side(self, side: ComparedProgram) -> ComparedProgram:
        bits = [(name, ex.substitute(bit, self._location)) for name, bit in side.bits]
        return ComparedProgram(self.inputs(side.inputs), side.outputs, bits)

    def number(self, found: Interval, size: float = 1) -> Interval:
        """`size` is the most that the number can be, in magnitude."""
        return intervals.product(found, self.scale).plus(Interval.around(0, 2 * size * self.error))

    def sampling(self, found: Sampling) -> Sampling:
        """The runs of the line that end are distributed as the program's, so the scale mostly plays no part."""
        line, error = unrolled(self.chain), found.error + 4 * self.error
        if any(isinstance(operation, Noise) and not operation.is_noise for operation in line.operations):
            error += 2 * self.scale.error / self.scale.low  # a toss makes up for it where a loop is skipped
        always_ends = Ends.of(self.chain).done is line.kept
        ending = Interval.around(1, 2 * self.error) if always_ends else self.number(found.termination)
        return Sampling(found.batch, ending.within(0, 1), error, found.reasons or [_ROUGH])


class Summaries:
    """Makes each summary once. It solves a loop alone by the dense method, and asks `probability` about one round."""

    def __init__(self, probability: Callable[[Goal, Inputs], Interval]) -> None:
        self.probability = probability
        self._loops = functools.cache(with_retries_rolled_up)
        self._known: dict[object, Summary | LimitError] = {}

    def can_help(self, qmc: QMC) -> bool:
        if qmc.dimension or isinstance(qmc, SummarisedChain):
            return False
        return bool(self._loops(qmc)) and not size.has_symbols(qmc)

    def has_retries(self, qmc: QMC) -> bool:
        return self.can_help(qmc) and self._loops(qmc).has_retries

    def of(self, qmc: QMC, wanted: Iterable[Expr], prefers_rounds: bool) -> Summary:
        variables = frozenset(variable for expression in wanted for variable in expression.variables)
        key = qmc, variables, prefers_rounds
        if key not in self._known:
            try:
                rewriting = Rewriting(self._loops(qmc), variables, self, prefers_rounds)
                self._known[key] = Summary(qmc, *rewriting.finished())
            except LimitError as refusal:
                self._known[key] = LimitError(refusal.cause, refusal.place)
        if isinstance(found := self._known[key], LimitError):
            raise LimitError(found.cause, found.place)
        return found

    def may_run_out(self, again: Goal, inputs: Inputs) -> bool:
        return True

    def outcomes(self, inputs: Inputs, kept: Sequence[Variable]) -> tuple[list[Outcome], float]:
        outcomes, error = Dense(TOLERANCE, limits.value("work")).outcomes(inputs, kept)
        if error > 1 / 8:
            raise LimitError("the loop is left too rarely to be solved")
        return outcomes, error

    def counts(self, inputs: Inputs) -> tuple[Count, ...]:
        """A mean count is the mean of an observable at the loop's start, which four states of each qubit settle."""
        if not any(command.place.tally for command in inputs.qmc.commands):
            return ()
        if len(inputs.free) > _MOST_COUNTED:
            raise LimitError("the loop's counts may depend on too many qubits")
        dense = Dense(TOLERANCE, limits.value("work"))
        tried = ["".join(label) for label in itertools.product("01+r", repeat=len(inputs.free))]
        found = [dense.expected_counts(Inputs(inputs.qmc, inputs.free, {label: 1}, []))[0] for label in tried]
        duals = np.linalg.inv([np.outer(state.conj(), state).ravel() for state in map(labels.vector, tried)])
        counts = []
        for name in dict.fromkeys(name for each in found for name in each):
            means = [each.get(name, Interval.around(0)) for each in found]
            if not all(mean.high < math.inf for mean in means):
                raise LimitError("the loop may never end")
            matrix = (duals @ [mean.value for mean in means]).reshape(1 << len(inputs.free), -1)
            constant = float(matrix.trace().real) / len(matrix)
            varying = matrix - constant * np.eye(len(matrix))
            size = float(np.linalg.norm(varying, 2))
            error = float(np.linalg.norm(duals, axis=0) @ [mean.error for mean in means])
            if size > error:
                counts.append(
                    Count(
                        name, Interval.around(size), (Factor(Gate("", varying / size), tuple(inputs.free)),)
                    )
                )
            counts.append(Count(name, Interval.around(constant, error if size > error else error + size)))
        return tuple(counts)


class _RoundsOnly:
    """For counting faults, which a channel would hide, and for which no probability matters.

    With a `method`, running out of rounds is one fault. That is no more than it takes if each failed round takes one,
    which the method must prove. With none, a loop never runs out.
    """

    def __init__(self, method: Method | None) -> None:
        self._method = method
        self.has_caps = False

    def may_run_out(self, again: Goal, inputs: Inputs) -> bool:
        self.has_caps = True
        if self._method and self._method.fewest_faults(again, inputs, 0).least < 1:
            raise LimitError("a round can fail with no fault")
        return self._method is not None

    def outcomes(self, inputs: Inputs, kept: Sequence[Variable]) -> tuple[list[Outcome], float]:
        raise LimitError("a channel has no faults")

    def counts(self, inputs: Inputs) -> tuple[Count, ...]:
        return ()

    def probability(self, goal: Goal, inputs: Inputs) -> Interval:
        return Interval.around(1 / 2)


@dataclass
class OnSummaries(Method):
    """For most methods the chain as it is comes first, since a loop that can be unrolled needs no summary."""

    method: Method
    summaries: Summaries

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.method.name

    def extremes(self, goal: Goal, inputs: Inputs, threshold: float) -> Extremes:
        def summarised() -> Extremes:
            wanted, is_opposite = goal.finite()
            _require_decided_at_the_end(wanted, inputs.qmc)
            summary = self._summary(inputs.qmc, [goal.accept, goal.reject, goal.accept_if_halted])
            lowest, highest, reasons = self.method.extremes(summary.goal(wanted), summary.inputs(inputs), 0)

            def restored(found: Extreme) -> Extreme:
                def true(probability: Interval) -> Interval:
                    scaled = summary.number(probability).within(0, 1)
                    return scaled.complement() if is_opposite else scaled

                def witness() -> Witness | None:
                    if (worst := found.witness()) is None:
                        return None
                    probability = true(Interval.around(worst.probability)).value
                    return Witness(replace(worst.inputs, qmc=inputs.qmc), probability, threshold)

                interval = true(found.margin)
                is_possible = found.is_possible and not is_opposite and not summary.error
                return Extreme(interval.shifted(-threshold), interval.value, witness, is_possible)

            first, second = (highest, lowest) if is_opposite else (lowest, highest)
            return Extremes(restored(first), restored(second), reasons or [_ROUGH])

        return self._either([inputs.qmc], lambda: self.method.extremes(goal, inputs, threshold), summarised)

    def expectation(self, terms: Sequence[Term], inputs: Inputs) -> Number:
        def summarised() -> Number:
            summary = self._summary(inputs.qmc, [the_end(inputs.qmc, frozenset()).accept])
            found, reasons = self.method.expectation(terms, summary.inputs(inputs))
            return Number(summary.number(found, sum(abs(term.weight) for term in terms)), reasons or [_ROUGH])

        return self._either([inputs.qmc], lambda: self.method.expectation(terms, inputs), summarised)

    def distribution(self, inputs: Inputs) -> Distribution:
        def summarised() -> Distribution:
            summary = self._summary_with_results(inputs.qmc)
            table, termination, failures, error, reasons = self.method.distribution(summary.inputs(inputs))
            scale = summary.scale
            if isinstance(table, Table):
                table = Table(table.digits, table.shifts, table.probabilities * scale.value)
            else:
                table = table._replace(look_up=_restored(table.look_up, summary))
            own = [
                (failure, p * scale.value)
                for failure, p in failures
                if failure not in (NEVER_LEAVES, TRIES_AGAIN)
            ]
            error = error * scale.high + scale.error / scale.low + 2 * summary.error
            return Distribution(table, termination * scale.value, own, error, reasons or [_ROUGH])

        return self._either([inputs.qmc], lambda: self.method.distribution(inputs), summarised)

    def sampling(self, inputs: Inputs, shots: int) -> Sampling:
        def summarised() -> Sampling:
            summary = self._summary_with_results(inputs.qmc)
            return summary.sampling(self.method.sampling(summary.inputs(inputs), shots))

        return self._either([inputs.qmc], lambda: self.method.sampling(inputs, shots), summarised)

    def looking_up(self, inputs: Inputs) -> LookUp:
        def summarised() -> LookUp:
            summary = self._summary_with_results(inputs.qmc)
            return _restored(self.method.looking_up(summary.inputs(inputs)), summary)

        return self._either([inputs.qmc], lambda: self.method.looking_up(inputs), summarised)

    def fewest_faults(self, goal: Goal, inputs: Inputs, enough: float) -> FaultCount:
        """A fault in a round that is tried again leaves no trace, so only the round that leaves counts."""

        def counted(solver: _RoundsOnly) -> FaultCount:
            rewriting = Rewriting(
                with_retries_rolled_up(inputs.qmc), goal.accept.variables, solver, prefers_rounds=True
            )
            summary = Summary(inputs.qmc, *rewriting.finished())
            return self.method.fewest_faults(summary.goal(goal), summary.inputs(inputs), enough)

        def summarised() -> FaultCount:
            found = counted(never_running_out := _RoundsOnly(None))
            if not never_running_out.has_caps:
                return found
            least = counted(_RoundsOnly(self.method)).least
            if least >= found.least:
                return found
            return FaultCount(
                least, None, ["fewer faults may do by using up the rounds of a loop with a cap"]
            )

        return self._either([inputs.qmc], lambda: self.method.fewest_faults(goal, inputs, enough), summarised)

    def distance(self, a: ComparedProgram, b: ComparedProgram) -> Distance:
        def summarised() -> Distance:
            (first, first_error), (second, second_error) = self._side(a), self._side(b)
            found, error = self.method.distance(first, second), first_error + second_error
            remainder = found.remainder and found.remainder._replace(error=found.remainder.error + error)
            return replace(found, interval=_widened(found.interval, error), remainder=remainder)

        return self._either([a.qmc, b.qmc], lambda: self.method.distance(a, b), summarised)

    def entanglement(self, inputs: Inputs, first: Sequence[int], second: Sequence[int]) -> Entanglement:
        return self.method.entanglement(inputs, first, second)

    def overlap(self, pair: Isometries) -> Overlap:
        return self.method.overlap(pair)

    def deviation(self, side: ComparedProgram, ideal: IdealMap) -> Deviation:
        def summarised() -> Deviation:
            straight, error = self._side(side)
            found = self.method.deviation(straight, ideal)
            return found._replace(interval=_widened(found.interval, error))

        return self._either([side.qmc], lambda: self.method.deviation(side, ideal), summarised)

    def _either(
        self, chains: list[QMC], plain: Callable[[], Answer], summarised: Callable[[], Answer]
    ) -> Answer:
        declined = None
        if self.method.prefers_summaries and any(map(self.summaries.has_retries, chains)):
            try:
                return summarised()
            except LimitError as refusal:
                declined = refusal.with_traceback(None)
        try:
            return plain()
        except LimitError as refusal:
            if not any(map(self.summaries.can_help, chains)):
                raise
            first = refusal.with_traceback(None)
        if declined is None:
            try:
                return summarised()
            except LimitError as refusal:
                declined = refusal.with_traceback(None)
        raise _in_full(first if declined.cause == rewriting.NONE_SUMMARISED else declined)

    def _summary(self, qmc: QMC, wanted: Iterable[Expr]) -> Summary:
        return self.summaries.of(qmc, wanted, self.method.prefers_rounds)

    def _summary_with_results(self, qmc: QMC) -> Summary:
        return self._summary(qmc, [the_end(qmc, frozenset()).accept, *qmc.key_bits()])

    def _side(self, side: ComparedProgram) -> tuple[ComparedProgram, float]:
        """Also how far it is from the program."""
        if not self.summaries.can_help(side.qmc):
            return side, 0.0
        try:
            summary = self._summary(
                side.qmc, [the_end(side.qmc, frozenset()).accept, *(bit for _, bit in side.bits)]
            )
        except LimitError:
            unrolled(side.qmc)  # its loops may all be counted
            return side, 0.0
        if unrolled(summary.chain).kept is not ex.TRUE and not self.method.prefers_rounds:
            raise LimitError("it does not compare programs with wide loops")
        return summary.side(side), summary.error


def _require_decided_at_the_end(goal: Goal, qmc: QMC) -> None:
    tests = goal.stops(qmc)
    running = (command.location for command in qmc.commands if not command.halts)
    if goal.clock or goal.inner or set(map(tests, running)) - {(ex.FALSE, ex.FALSE)}:
        raise LimitError(unrolling.BEFORE_THE_END)


def _restored(look_up: LookUp, summary: Summary) -> LookUp:
    return lambda key: summary.number(look_up(key)).within(0, 1)


def _widened(distance: Interval, error: float) -> Interval:
    return distance.plus(Interval.around(0, error)).within(0, 1)


def _in_full(refusal: LimitError) -> LimitError:
    return LimitError(_TOO_WIDE, refusal.place) if refusal.cause == unrolling.UNBOUNDED else refusal
