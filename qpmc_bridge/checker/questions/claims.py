"""Decides a circuit's claims. Each holds if a run is unlikely to fail its test, with the other claims left untested."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from qpmc_bridge.backend.qmc import FAILED, QMC
from qpmc_bridge.checker import progress
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.claims.rewriting import PASSED, Claims, Tested, origin_of
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.seam import Extremes
from qpmc_bridge.checker.questions import entanglement, judging
from qpmc_bridge.checker.questions.false_claims import Explanation, Verdict
from qpmc_bridge.checker.requests import Requests, all_reasons
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.errors import BridgeError, LimitError, Place, option

_NARROW = 12  # qubits
_MOST_SINGLE_PASSES = 40
_GROWTH = 1.2  # from the number of one pass that is tested alone to the next


def decide(claims: Claims, inputs: Inputs, requests: Requests) -> Result:
    """It stops at the first claim that does not hold."""
    for first, *_ in claims.copies.values():
        if inputs.free and not first.statement.is_a_test:
            cause = (
                f"'{first.statement.kind}' is about one input; leave out {option('for_all', '').rstrip('=')}"
            )
            raise BridgeError(cause, origin_of(first))
    held: list[Verdict] = []
    verdicts = _Deciding(claims, inputs, requests).in_order()
    for verdict in verdicts:
        if not verdict.holds:
            return _failure(claims, verdict, held, verdicts, inputs, requests)
        held.append(verdict)
    count = len(held)
    worst = max((verdict.chance for verdict in held), key=lambda chance: chance.high)
    return Result(
        f"the {'claim' if count == 1 else f'{count} claims'} of {claims.circuit.name}",
        inputs.describe(),
        True,
        worst.value,
        method=", ".join(dict.fromkeys(name for verdict in held for name in verdict.method.split(", "))),
        interval=(worst.low, worst.high),
        error_bound=worst.error,
    )


def _failure(
    claims: Claims,
    first: Verdict,
    held: list[Verdict],
    later: Iterator[Verdict],
    inputs: Inputs,
    requests: Requests,
) -> Result:
    """If runs pass it again, a claim further down may fail before they do, or be the last that held."""
    failed = [first]
    if claims.is_repeated(first.place):
        places, passed = list(claims.copies), [claim.place for claim in claims.circuit.claims()]
        in_between = set(passed[: len(passed) - passed[::-1].index(first.place)])
        try:
            for place in places[places.index(first.place) + 1 :]:
                if not (claims.is_repeated(place) or place in in_between):
                    break
                verdict = next(later)
                (held if verdict.holds else failed).append(verdict)
        except LimitError:
            pass
    return Explanation(claims, [verdict.place for verdict in held], requests).of(failed, inputs)


class _Deciding(NamedTuple):
    claims: Claims
    inputs: Inputs
    requests: Requests

    def in_order(self) -> Iterator[Verdict]:
        """Tests outside loops are tried together."""
        places = list(self.claims.copies)
        once = [place for place in places if len(places) > 1 and self._joins_others(place)]
        together, is_among_them = self._together(once), set(once)
        for done, place in enumerate(places, 1):
            with progress.part(done / len(places)):
                verdict = next(together) if place in is_among_them else self._alone(place)
            yield verdict

    def _is_a_test(self, place: Place) -> bool:
        return self.claims.copies[place][0].statement.is_a_test

    def _joins_others(self, place: Place) -> bool:
        """Controlled gates cost a wide program its quickest methods. A test in a branch needs them unless it is alone,
        and so do most conditions."""
        claim = self.claims.copies[place][0]
        if not claim.statement.is_a_test or place in self.claims.in_loops:
            return False
        if len(self.inputs.qmc.qubits) <= _NARROW:
            return True
        if place not in self.claims.at_the_top:
            return False
        try:
            return not self.claims.tests.gentle(claim.statement, len(claim.qubits)).spare
        except LimitError:
            return False

    def _together(self, places: Sequence[Place]) -> Iterator[Verdict]:
        """A test that fails with probability p moves the state by the root of p. So if n tests in a row fail with
        probability T in all, none fails with more than n T when it is made alone."""
        if len(places) < 2:
            yield from map(self._alone, places)
            return
        count = sum(len(self.claims.copies[place]) for place in places)
        try:
            found = self._tested(places[0], self.claims.tested(places), self.requests.tolerance / count)
        except LimitError:
            found = None
        if found and found.holds:
            chance = Interval(0, found.chance.value, found.chance.high * count)
            yield from (found._replace(place=place, chance=chance) for place in places)
        else:
            yield from self._together(places[: len(places) // 2])
            yield from self._together(places[len(places) // 2 :])

    def _alone(self, place: Place) -> Verdict:
        tolerance, claim = self.requests.tolerance, self.claims.copies[place][0]
        try:
            found = (
                self._tested(place, self.claims.tested([place]), tolerance)
                if self._is_a_test(place)
                else self._entanglement(place)
            )
            if found.holds is None:
                known = f"the probability that a run fails it lies in {found.chance}"
                advice = judging.advice("hold", found.chance.high)
                raise judging.undecided(known, found.chance, tolerance, found.reasons, advice)
        except LimitError as refusal:
            named = LimitError(f"{self.claims.worded(claim)}: {refusal.cause}", origin_of(claim))
            named.interval = refusal.interval
            raise named from None
        if found.holds and found.chance.low > 0 and self._is_a_test(place) and self.claims.is_repeated(place):
            return self._one_failing_pass(place, found.chance) or found
        return found

    def _tested(self, place: Place, tested: Tested, tolerance: float) -> Verdict:
        def holds(found: Extremes) -> bool | None:
            return judging.verdict("<=", found.lowest.margin, found.highest.margin, tolerance)

        inputs, goal = replace(self.inputs, qmc=tested.qmc), _stopping_at(list(tested.failing), tested.qmc)
        answered = self.requests.extremes(goal, inputs, 0, lambda found: holds(found) is not None)
        _, highest, reasons = answered.answer

        def worst_input() -> Inputs | None:
            return (witness := highest.witness()) and witness.inputs

        reasons = all_reasons(answered, reasons)
        return Verdict(place, holds(answered.answer), highest.margin, answered.method, reasons, worst_input)

    def _entanglement(self, place: Place) -> Verdict:
        qmc, marks = self.claims.marked([place])
        chance, method, reasons, culprit = entanglement.failing(
            replace(self.inputs, qmc=qmc), marks, self.requests
        )
        holds = judging.verdict("<=", chance, chance, self.requests.tolerance)
        return Verdict(place, holds, chance, method, reasons, lambda: self.inputs, culprit)

    def _one_failing_pass(self, place: Place, together: Interval) -> Verdict | None:
        """Each test pulls the state back, which can hide a slow drift. So some passes are also tested alone.

        As in `_together`, pass n fails with at most n times the probability that any does.
        """
        tolerance, copies = self.requests.tolerance, len(self.claims.copies[place])
        number = math.floor(tolerance / together.high) + 1
        last = math.inf if place in self.claims.in_loops else copies
        for _ in range(_MOST_SINGLE_PASSES):
            if number > last:
                break
            tested = self.claims.one_pass(place, number)
            getting_there = [at for at, failure in tested.qmc.failures.items() if failure.cause == PASSED]
            try:
                found = self._tested(place, tested, tolerance)
                if found.holds is False:
                    return found._replace(only_pass=number)
                if self._tested(
                    place,
                    tested._replace(failing=dict.fromkeys(getting_there, self.claims.copies[place][0])),
                    tolerance,
                ).holds:
                    break
            except LimitError:
                break
            number = max(int(min(number * _GROWTH, last)), number + 1)
        return None


def _stopping_at(locations: list[int], qmc: QMC) -> Goal:
    if len(locations) == len(qmc.failures):
        return Goal(qmc.formulas[FAILED])
    return Goal(ex.any_of(*(ex.equal(qmc.location, location) for location in locations)))
