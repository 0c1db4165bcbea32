"""Foresees that a loop's counter will pass the limit on states. This only ever hastens a refusal."""

from collections.abc import Mapping, Sequence

from qpmc_bridge import limits
from qpmc_bridge.checker.chain.program import Rule
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.expressions import Expr, Variable

Values = Sequence[Mapping[Wire, int]]

_WIDE = 256  # a variable that has taken this many values is a counter


def outlast_the_limit(rules: list[Rule], so_far: Values, now: Values) -> bool:
    """Whether the counters can go on for as many steps as the limit allows without any test in the loop noticing."""
    most = limits.value("states")
    updates = [update for rule in rules for move in rule.moves for update in move.updates]
    ahead: dict[Variable, Expr] = {}
    for variable in {variable for variable, _ in updates}:
        taken = {values.get(variable, 0) for values in so_far}
        if len(taken) < min(_WIDE, most // 100):
            continue
        reach = most * (max(taken) - min(taken) + 1) // len(taken)
        present = [values.get(variable, 0) for values in now]
        low = min(present) - (reach if min(present) == min(taken) else 0)
        high = max(present) + (reach if max(present) == max(taken) else 0)
        if variable.low <= low and high <= variable.high and high - low >= reach:
            ahead[variable] = Variable(variable.name, low, high)
    if not ahead:
        return False
    tests = [
        ex.substitute(part, ahead) for part in (*(rule.guard for rule in rules), *(new for _, new in updates))
    ]
    return not any(
        part.op in ("=", "<", "mod") and _is_a_milestone(part, set(ahead.values()))
        for part in ex.subexpressions(*tests)
    )


def _is_a_milestone(part: Expr, counters: set[Expr]) -> bool:
    """A test that a counter has yet to meet, unlike `n % 2 == 0`, which it has met all along."""
    if part.variables.isdisjoint(counters):
        return False
    sides = [part] if part.op == "mod" else part.args
    return any(side.high - side.low > _WIDE for side in sides)
