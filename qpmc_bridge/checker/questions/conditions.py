"""The probability of a condition on the final results."""

from qpmc_bridge.backend import qctl
from qpmc_bridge.checker import intervals, progress
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.questions import judging, post_selection
from qpmc_bridge.checker.questions.path_formulas import PathChecker
from qpmc_bridge.checker.requests import all_reasons
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.checker.thresholds import SMALLEST
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.expressions import Expr


def probability(
    text: str, done: Expr, where: Expr, given: Expr | None, inputs: Inputs, paths: PathChecker
) -> Result:
    wanted = ex.all_of(done, where)
    if given is None:
        answers = [paths.probability(qctl.Until(ex.TRUE, wanted), inputs)]
    else:
        with progress.part(1 / 2):
            known = paths.probability(qctl.Until(ex.TRUE, ex.all_of(done, given)), inputs)
        magnified = 2 / max(known.answer.interval.value, SMALLEST)
        answers = [paths.probability(qctl.Until(ex.TRUE, ex.all_of(wanted, given)), inputs, magnified), known]
    reasons = list(dict.fromkeys(line for each in answers for line in all_reasons(each, each.answer.reasons)))
    found = answers[0].answer.interval
    if given is not None:
        condition = answers[1].answer.interval
        if not condition.low > 0:
            judging.require_accurate("the probability of `given`", condition, paths.tolerance, reasons)
        post_selection.require_possible(condition)
        found = intervals.ratio(found, condition).within(0, 1)
        reasons.append(post_selection.magnified(condition))
    value = judging.require_accurate("the probability", found, paths.tolerance, reasons)
    method = ", ".join(dict.fromkeys(each.method for each in answers))
    return Result(text, inputs.describe(), None, value, None, method, (found.low, found.high), found.error)
