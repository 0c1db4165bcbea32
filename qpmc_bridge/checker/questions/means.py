"""Mean values: of an observable in the final state, and of how often each operation runs."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from qpmc_bridge.checker import progress
from qpmc_bridge.checker.chain import size
from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.observable import Term
from qpmc_bridge.checker.chain.unrolling import unrolled
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.seam import Number
from qpmc_bridge.checker.questions import judging
from qpmc_bridge.checker.requests import Answered, Requests, all_reasons, first_good
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import LimitError, Place, located, warn


def expectation(terms: Sequence[Term], inputs: Inputs, requests: Requests, text: str) -> Result:
    """The tolerance is relative to the sum of the terms' weights, where that is above 1."""
    tolerance = requests.tolerance * max(sum(abs(term.weight) for term in terms), 1)

    def ask(some: Sequence[Term]) -> Answered[Number]:
        return requests.mean(some, inputs, tolerance * len(some) / max(len(terms), 1))

    with located(Place(inputs.qmc.name)):
        try:
            answers = [ask(terms)]
        except LimitError:
            if len(terms) < 2:
                raise
            answers = []  # the light cone of one term may be far smaller than that of all
            for done, term in enumerate(terms, 1):
                with progress.part(done / len(terms)):
                    answers.append(ask([term]))
        total = _sum([found.answer.interval for found in answers])
        reasons = (line for found in answers for line in all_reasons(found, found.answer.reasons))
        judging.require_accurate("the value", total, tolerance, dict.fromkeys(reasons))
        ending = ask([Term(1, ())]).answer.interval
    if ending.high < 1 - requests.tolerance:
        warn(
            f"the program ends only with probability {ending.value:.10g}, and other runs count as 0",
            Place(inputs.qmc.name),
        )
    method = ", ".join(dict.fromkeys(found.method for found in answers))
    return Result(
        text, inputs.describe(), None, total.value, None, method, (total.low, total.high), total.error
    )


def expected_counts(inputs: Inputs, requests: Requests) -> dict[str, Result]:
    """For a chain whose steps have tallies. The commonest operation comes first."""
    with located(Place(inputs.qmc.name)):
        counts, refusal = None, None
        if requests.forced != "dense" and (requests.forced or not size.is_narrow(inputs)):
            try:
                counts, method, reasons = _by_guards(inputs, requests)
            except LimitError as declined:
                refusal = declined
        if counts is None:
            if refusal and requests.forced:
                raise refusal
            (counts, reasons), method = requests.dense("counts").expected_counts(inputs), "dense"
        results = {}
        for name, count in sorted(counts.items(), key=lambda item: -round(item[1].value, 9)):
            is_finite = count.value < math.inf
            if is_finite:
                judging.require_accurate(f"the count of {name}", count, requests.tolerance, reasons)
            error = count.error if is_finite else 0.0
            span = count.low, count.high
            results[name] = Result(
                f"expected {name}", inputs.describe(), None, count.value, None, method, span, error
            )
    return results


def _by_guards(inputs: Inputs, requests: Requests) -> tuple[dict[str, Interval], str, list[str]]:
    """In a straight line, an operation runs as often as its guard holds."""
    by_guard: dict[Expr, Counter[str]] = defaultdict(Counter)
    for name, guard in unrolled(inputs.qmc).tallies:
        by_guard[guard][name] += 1
    names = dict.fromkeys(command.place.tally for command in inputs.qmc.commands if command.place.tally)
    parts: dict[str, list[Interval]] = {name: [] for name in names}
    used: dict[str, None] = {}
    for done, (guard, counts) in enumerate(by_guard.items(), 1):
        chance = Interval.around(1.0)
        if guard is not ex.TRUE:
            with progress.part(done / len(by_guard)):
                found = _probability(guard, inputs, requests)
            chance, used[found.method] = found.answer.interval, None
        for name, count in counts.items():
            parts[name].append(chance.times(count))
    return {name: _sum(each) for name, each in parts.items()}, ", ".join(used) or "unrolling", []


def _probability(guard: Expr, inputs: Inputs, requests: Requests) -> Answered[Number]:
    """The guard speaks of single measurements, which only the methods for straight lines can name."""
    names = [requests.forced] if requests.forced else ["stabilizer", "mps"]
    return first_good(
        map(requests.make, names),
        lambda method: method.probability(Goal(ex.FALSE, accept_if_halted=guard), inputs),
        lambda found: found.interval.error,
        requests.tolerance,
    )


def _sum(parts: Sequence[Interval]) -> Interval:
    return Interval(*(math.fsum(part[end] for part in parts) for end in range(3)))
