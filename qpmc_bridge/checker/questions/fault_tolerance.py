"""How many faults it takes for a program to end with results that meet a condition."""

import math

from qpmc_bridge.checker.chain.goal import Goal
from qpmc_bridge.checker.chain.inputs import Inputs
from qpmc_bridge.checker.methods.seam import FaultCount
from qpmc_bridge.checker.requests import Answered, Requests, all_reasons
from qpmc_bridge.checker.results.faults import FewestFaults
from qpmc_bridge.checker.results.result import Result
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.errors import LimitError


def fewest(text: str, goal: Expr, inputs: Inputs, requests: Requests) -> FewestFaults:
    answered = requests.fewest_faults(Goal(goal), inputs, math.inf)
    if not answered.answer.is_exact:
        raise _undecided(text, answered)
    least, faults, _ = answered.answer
    return FewestFaults(least, tuple(faults or ()), text, inputs.describe(), answered.method)


def tolerates(count: int, text: str, goal: Expr, inputs: Inputs, requests: Requests) -> Result:
    """`value` is a proved lower bound on the fewest faults."""
    answered = requests.fewest_faults(Goal(goal), inputs, count)
    least, faults, _ = answered.answer
    if least <= count and faults is None:
        raise _undecided(text, answered)
    notes = []
    if least <= count:
        notes = [
            f"these {least} do:" if least > 1 else "this one does:" if least else "it happens with no fault"
        ]
        notes += [f"  {fault}" for fault in faults or ()]
    claim = f"no {count} fault{'s' * (count != 1)} or fewer lead to {text}"
    span = least, least if answered.answer.is_exact else math.inf
    return Result(claim, inputs.describe(), least > count, least, None, answered.method, span, notes=notes)


def _undecided(text: str, answered: Answered[FaultCount]) -> LimitError:
    least, _, reasons = answered.answer
    known = f"undecided: it takes at least {least} faults to lead to {text}, and no more is proved"
    lines = list(dict.fromkeys(all_reasons(answered, reasons)))
    refusal = LimitError(
        "\n  ".join([known, *lines] if least else ["undecided: no method can count the faults", *lines])
    )
    refusal.interval = least, math.inf
    return refusal
