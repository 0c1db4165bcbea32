"""Mean values: of an observable in the final state, and of how often each operation runs."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker import intervals, plan, progress
from qpmc_bridge.checker.chain import size
from qpmc_bridge.checker.chain.goal import the_end
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.chain.observable import Term
from qpmc_bridge.checker.chain.unrolling import Unrolled, unrolled, up_to
from qpmc_bridge.checker.intervals import ONE, Interval
from qpmc_bridge.checker.methods.seam import Number
from qpmc_bridge.checker.questions import judging, post_selection
from qpmc_bridge.checker.requests import Answered, Requests, all_reasons
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.gates import TOLERANCE
from qpmc_bridge.errors import LimitError, Place, located, warn


def expectation(
    terms: Sequence[Term], inputs: Inputs, requests: Requests, text: str, is_selected: bool = False
) -> Result:
    """The tolerance is relative to the sum of the terms' weights, where that is above 1.

    With `is_selected`, the mean is over the runs that end.
    """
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
        reasons = [line for found in answers for line in all_reasons(found, found.answer.reasons)]
        ending = ask([Term(1, ())]).answer.interval
        if is_selected:
            post_selection.require_possible(ending)
            total = intervals.ratio(total, ending)
            reasons.append(post_selection.magnified(ending))
        judging.require_accurate("the value", total, tolerance, dict.fromkeys(reasons))
    if ending.high < 1 - requests.tolerance and not is_selected:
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
                counts, method, reasons = _along_the_line(inputs, requests)
            except LimitError as declined:
                refusal = declined
        if counts is None:
            if refusal and requests.forced:
                raise refusal
            (counts, reasons), method = requests.dense("counts").expected_counts(inputs), "dense"
        results = {}
        for name, count in sorted(counts.items(), key=lambda item: -round(item[1].value, 9)):
            is_finite = count.value != math.inf
            if is_finite:
                judging.require_accurate(f"the count of {name}", count, requests.tolerance, reasons)
            error = count.error if is_finite else 0.0
            span = count.low, count.high
            results[name] = Result(
                f"expected {name}", inputs.describe(), None, count.value, None, method, span, error
            )
    return results


def _along_the_line(inputs: Inputs, requests: Requests) -> tuple[dict[str, Interval], str, list[str]]:
    """In a straight line, an operation runs as often as a run gets to it."""
    try:
        return _counted(unrolled(inputs.qmc), inputs, requests)
    except LimitError:
        if not requests.summaries.can_help(inputs.qmc):
            raise
    return _counted(
        unrolled(requests.summaries.of(inputs.qmc, [], prefers_rounds=False).chain), inputs, requests
    )


def _counted(
    line: Unrolled, inputs: Inputs, requests: Requests
) -> tuple[dict[str, Interval], str, list[str]]:
    names = dict.fromkeys(command.place.tally for command in inputs.qmc.commands if command.place.tally)
    used: dict[str, None] = {}

    @functools.cache
    def mean(condition: Expr, observable: tuple[Factor, ...], position: int) -> Interval:
        if condition is ex.TRUE and not observable:
            return ONE
        start = replace(inputs, qmc=up_to(line.qmc, position, condition))
        if observable:
            found = requests.mean([Term(1, observable)], start, TOLERANCE / 100, plan.PART_OF_A_LINE)
        else:
            found = requests.probability(the_end(start.qmc, frozenset()), start, table=plan.PART_OF_A_LINE)
        used[found.method] = None
        return found.answer.interval

    parts: dict[str, list[Interval]] = {name: [] for name in names}
    for done, (count, condition, position, scale) in enumerate(line.tallies, 1):
        with progress.part(done / len(line.tallies)):
            found = mean(condition, count.observable, position if count.observable else len(line.operations))
        found = intervals.product(found, scale).plus(Interval.around(0, 2 * line.error * (found is not ONE)))
        parts[count.name].append(intervals.product(found, count.weight))
    counts = {name: _sum(each).within(0, math.inf) for name, each in parts.items()}
    return counts, ", ".join(used) or "unrolling", []


def _sum(parts: Sequence[Interval]) -> Interval:
    return Interval(*(math.fsum(part[end] for part in parts) for end in range(3)))
