"""Explains a claim that fails: the input, the state that was found, and the last claim that held."""

import contextlib
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import DONE
from qpmc_bridge.checker import plan
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.unrolling import unrolled, up_to
from qpmc_bridge.checker.claims import wording
from qpmc_bridge.checker.claims.rewriting import Claims
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.dense.passes import Pass, Passes
from qpmc_bridge.checker.questions import entanglement, reduced_states
from qpmc_bridge.checker.requests import Requests
from qpmc_bridge.checker.results.outcomes import Table
from qpmc_bridge.checker.results.result import Counterexample, Result, Run
from qpmc_bridge.checker.thresholds import SHOWN_AMPLITUDE
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import dag, labels
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Claim, Dag
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import LimitError, Place

_MOST_SHOWN = 16  # qubits whose state is found run by run
_MOST_SHOWN_BY_MEANS = 2
_BYTES_PER_STEP = 64  # of the work limit


class Verdict(NamedTuple):
    place: Place
    holds: bool | None
    chance: Interval  # that a run fails it, at the worst input
    method: str
    reasons: Sequence[str]
    worst_input: Callable[[], Inputs | None]
    culprit: Claim | None = None  # the copy that fails, if that is known
    only_pass: int | None = None  # the one that was tested, if not all were


class _Finding(NamedTuple):
    claim: Claim
    state: str = ""  # a whole line
    before: Sequence[Claim] | None = None  # the claims that the run passed, if a run was followed
    run: Run | None = None


class Explanation:
    def __init__(self, claims: Claims, held: Collection[Place], requests: Requests) -> None:
        self._claims, self._held, self._requests = claims, set(held), requests

    def of(self, failed: Sequence[Verdict], inputs: Inputs) -> Result:
        """It is about the one that a run fails first, as far as that can be found."""
        verdict = failed[0]
        worst = verdict.worst_input()
        finding = worst and self._from_a_run(failed, worst)
        if finding and finding.claim.place != verdict.place:
            verdict = next(each for each in failed if each.place == finding.claim.place)
            if worst and worst.ket != (verdict.worst_input() or worst).ket:
                return self.of([verdict], inputs)
        if worst and not finding:
            finding = self._from_means(verdict, worst) or self._from_the_test(verdict, worst)
        claim, state, before, run = finding or _Finding(
            verdict.culprit or self._claims.copies[verdict.place][0]
        )

        chance = verdict.chance
        is_least = chance.high - chance.value > SHOWN_AMPLITUDE
        lines = [
            f"fails it with probability {'at least ' * is_least}{chance.value:.{6 if is_least else 10}g}"
        ]
        if verdict.only_pass:
            lines[0] += f" in pass {verdict.only_pass} alone"
        lines += filter(None, [state, self._last_held(claim, before)])
        explanation, counterexample, notes = "\n".join(lines), None, []
        if worst:
            counterexample = Counterexample(
                labels.spell(worst.ket, 14), chance.value, "<= 0", explanation, run
            )
        else:
            notes = [f"an input that is too entangled to print {explanation}"]
        title = f"{claim.origin}: {self._claims.worded(claim)}"
        span = chance.low, chance.high
        return Result(
            title,
            inputs.describe(),
            False,
            chance.value,
            counterexample,
            verdict.method,
            span,
            chance.error,
            notes=notes,
        )

    def _last_held(self, claim: Claim, before: Sequence[Claim] | None) -> str:
        if before is None:
            return self._surely_held(claim.place)
        if not before:
            return "no claim comes before it"
        last = before[-1]
        if last.place == claim.place:
            return "the last claim that held is this one, in the pass before"
        return f"the last claim that held is at {last.origin}: {self._claims.worded(last)}"

    def _surely_held(self, place: Place) -> str:
        """No run was followed, so neither its branches nor the pass that fails are known."""
        is_repeated = self._claims.is_repeated(place)
        passed = _surely_before(self._claims.copies[place][0], self._claims.circuit) or []
        if not (held := [each for each in passed if each.place in self._held]):
            return "" if self._held or is_repeated else "no claim comes before it"
        when = " before its first pass" * is_repeated
        return f"the last claim that held{when} is at {held[-1].origin}: {self._claims.worded(held[-1])}"

    def _from_a_run(self, failed: Sequence[Verdict], worst: Inputs) -> _Finding | None:
        """The first pass that clearly fails, or else the one that is likeliest to."""
        only_pass = {verdict.place: verdict.only_pass for verdict in failed}
        places = set(only_pass)
        qmc, marks = self._claims.marked(places | self._held)
        claims = entanglement.locations(qmc, marks)
        if any(
            len(claim.qubits) + len(claim.partners) > _MOST_SHOWN
            for claim in claims.values()
            if claim.place in places
        ):
            return None
        wanted = {at: self._needed(claim) if claim.place in places else [] for at, claim in claims.items()}
        budget = limits.value("work") * (1 if failed[0].method == "dense" else plan.EXPLAINING)
        best, most = None, 0.0
        with contextlib.suppress(LimitError), limits.on_trial(int(_BYTES_PER_STEP * budget)):
            for run in _all_passes(
                Passes(replace(worst, qmc=qmc), wanted, Work(budget)), self._requests.tolerance
            ):
                claim = claims[run.location]
                number = 1 + sum(claims[location].place == claim.place for location in run.marks)
                if claim.place not in places or only_pass[claim.place] not in (None, number):
                    continue
                if claim.statement.is_a_test:
                    test = self._claims.plain_test(claim)
                    chance = test.chance_of_failing(run.state_of(claim.qubits), self._claims.tests.bits)
                else:
                    chance = entanglement.chance_at(run, claim, qmc).low
                if chance > max(most, run.error**2):
                    best, most = self._found_in(run, claims, number), chance
                if most > self._requests.tolerance:
                    break
        return best if most > min(self._requests.tolerance, failed[0].chance.value) / 1000 else None

    def _needed(self, claim: Claim) -> Sequence[int]:
        every = range(len(self._claims.circuit.qubits))
        return every if claim.statement.kind == "separable" else [*claim.qubits, *claim.partners]

    def _found_in(self, run: Pass, claims: dict[int, Claim], number: int) -> _Finding:
        claim, before = claims[run.location], [claims[location] for location in run.marks]
        qubits = _shown(claim)
        state = f"found on {self._claims.names(qubits)}: {wording.of_rows(run.state_of(qubits))}"
        if self._claims.is_repeated(claim.place):
            state = f"in pass {number}, {state}"
        history = Run(
            run.results, run.ensemble.mass() * run.share, "and comes to the claim", is_likeliest=False
        )
        return _Finding(claim, state, before, history if run.results else None)

    def _from_means(self, verdict: Verdict, worst: Inputs) -> _Finding | None:
        """For a few qubits of a wide program, and a claim that runs pass once."""
        claim = self._claims.copies[verdict.place][0]
        qubits = _shown(claim)
        if self._claims.is_repeated(claim.place) or len(qubits) > _MOST_SHOWN_BY_MEANS:
            return None
        qmc, _ = self._claims.marked([claim.place])
        with contextlib.suppress(LimitError):
            for _, condition, position, _ in unrolled(qmc).tallies:
                cut = replace(worst, qmc=up_to(qmc, position, condition))
                rho, error, _ = reduced_states.density(cut, qubits, Requests(TOLERANCE))
                if error < TOLERANCE:
                    state = wording.of_rows(reduced_states.rows_of(rho, error))
                    return _Finding(claim, f"found on {self._claims.names(qubits)}, over all runs: {state}")
        return None

    def _from_the_test(self, verdict: Verdict, worst: Inputs) -> _Finding | None:
        """For a wide program: the likeliest results with which a run fails the test."""
        if not self._claims.copies[verdict.place][0].statement.is_a_test:
            return None
        if verdict.only_pass:
            qmc, failing = self._claims.one_pass(verdict.place, verdict.only_pass)
        else:
            qmc, failing = self._claims.tested([verdict.place], reveals=True)
        requests, finding = Requests(max(self._requests.tolerance, SHOWN_AMPLITUDE)), None
        with contextlib.suppress(LimitError):
            location = min(failing)
            if len(failing) > 1:
                chances = dict(
                    requests.distribution(replace(worst, qmc=replace(qmc, results=()))).answer.failures
                )
                location = max(failing, key=lambda at: chances.get(qmc.failures[at], 0))
            finding = _Finding(claim := failing[location])
            test, copies = self._claims.plain_test(claim), [at for at in failing if failing[at] == claim]
            bits = tuple((bit.name, bit) for bit in self._claims.tests.bits[: len(test.measured)])
            stops_there = {DONE: ex.any_of(*(ex.equal(qmc.location, at) for at in copies))}
            asked = replace(qmc, order="big", results=(bits,), formulas=qmc.formulas | stops_there)
            table = requests.distribution(replace(worst, qmc=asked)).answer.table
            if isinstance(table, Table) and table.probabilities.any():
                likeliest = table.probabilities.reshape(1, -1).argmax(axis=1)
                chance, seen = table.probabilities.max(), table.keys(likeliest)[0].tolist()
                where = f"with probability {chance:.6g}, the test finds on {self._claims.names(claim.qubits)}"
                finding = _Finding(claim, f"{where}: {test.finding(seen)}")
        return finding


def _shown(claim: Claim) -> list[int]:
    """As a ket has them."""
    little = claim.order == "little"
    return [*claim.partners[::-1], *claim.qubits] if little else [*claim.qubits, *claim.partners]


def _all_passes(passes: Passes, tolerance: float) -> Iterator[Pass]:
    while passes.left > tolerance / 1000:
        yield from passes.until_the_next_result()


def _surely_before(claim: Claim, body: Dag) -> list[Claim] | None:
    """The claims that every run passes on its way to this one, or None if that is not in the body."""
    found: list[Claim] = []
    for node in body.nodes:
        if node is claim:
            return found
        if isinstance(node, Claim):
            found.append(node)
        for inner in dag.bodies(node):
            if (deeper := _surely_before(claim, inner)) is not None:
                return found + deeper
    return None
