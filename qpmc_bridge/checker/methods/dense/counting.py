"""How often each operation runs, on average."""

import math
from collections import defaultdict

from qpmc_bridge.checker.chain.program import Program
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.methods.dense.forward import Arrivals


def expected_counts(program: Program, arrivals: Arrivals) -> dict[str, Interval]:
    """An error in the probability of some state moves a count by at most that error times what the state has yet to
    run on average. That is at most each operation once, or in a loop as often as the most rounds of any state."""
    account = arrivals.account
    reach: dict[str, float] = defaultdict(float)
    for component in program.components:
        rounds = max(account.rounds.get(location, 1.0) for location in component)
        for rule in (rule for location in component for rule in program.rules[location]):
            for name, count in rule.tallies.items():
                reach[name] += rounds * count
    counts = {}
    for name in reach:
        mean = Interval.around(account.tallies[name], reach[name] * account.any_probability)
        mean = mean.plus(Interval(0, 0, account.uncounted[name])).within(0, math.inf)
        counts[name] = Interval.around(math.inf) if name in account.endless else mean
    return counts
