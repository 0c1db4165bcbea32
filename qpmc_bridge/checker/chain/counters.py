"""Foresees that a loop's counter will pass the limit on states. This only ever hastens a refusal."""

from collections.abc import Collection, Mapping, Sequence

from qpmc_bridge import limits
from qpmc_bridge.checker.chain.program import Rule
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.expressions import Expr, Variable

Values = Sequence[Mapping[Wire, int]]
Ranges = dict[Variable, Expr]

_WIDE = 256  # a variable that has taken this many values is a counter


def ahead(rules: list[Rule], so_far: Values, now: Values) -> Ranges:
    """The values that the counters take before the limit is met. It is empty if a test in the loop may notice."""
    most = limits.value("states")
    updates = [update for rule in rules for move in rule.moves for update in move.updates]
    ranges: Ranges = {}
    for variable in {variable for variable, _ in updates}:
        taken = {values.get(variable, 0) for values in so_far}
        if len(taken) < min(_WIDE, most // 100):
            continue
        reach = most * (max(taken) - min(taken) + 1) // len(taken)
        present = [values.get(variable, 0) for values in now]
        low = min(present) - (reach if min(present) == min(taken) else 0)
        high = max(present) + (reach if max(present) == max(taken) else 0)
        low = max(low, variable.low) if min(taken) == variable.low else low  # it counts up from there
        if variable.low <= low and high <= variable.high and high - low >= reach:
            ranges[variable] = Variable(variable.name, low, high)
    parts = *(rule.guard for rule in rules), *(new for _, new in updates)
    tests = ex.subexpressions(*(ex.substitute(part, ranges) for part in parts))
    is_noticed = any(
        test.op in ("=", "<", "mod", "member") and _is_a_milestone(test, set(ranges.values()))
        for test in tests
    )
    return {} if is_noticed else ranges


def keep_it_closed(rules: list[Rule], locations: Collection[int], ranges: Ranges) -> bool:
    """Whether no way out of the loop is open while the counters are in these ranges."""
    ways_out = (rule for rule in rules if any(move.target not in locations for move in rule.moves))
    return all(ex.substitute(rule.guard, ranges) is ex.FALSE for rule in ways_out)


def _is_a_milestone(part: Expr, counters: set[Expr]) -> bool:
    """A test that a counter has yet to meet, unlike `n % 2 == 0`, which it has met all along."""
    if part.variables.isdisjoint(counters):
        return False
    sides = [part] if part.op == "mod" else part.args
    return any(side.high - side.low > _WIDE for side in sides)
