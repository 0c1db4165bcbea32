"""How well counts fit a distribution, as a p-value that is valid for every distribution and number of shots.

Valid means that honest counts get a p-value below s with probability at most s. Where several tests each have a share,
and the shares add up to 1, the least of their p-values over their shares is valid too, by Bonferroni's inequality. No
share and no bin depends on the counts. Each probability is taken at the end of its interval that favours the counts.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from qpmc_bridge.checker.results.outcomes import Outcomes, bounds
from qpmc_bridge.checker.thresholds import UNIT
from qpmc_bridge.errors import BridgeError, LimitError

Array = NDArray[np.float64]

# The shares of the tests. One that looks at a single outcome finds it however rare it is, and the test of all
# together finds many that are each a little off.
_ALL_TOGETHER = 0.55
_COARSELY = 0.05  # in a few bins, which shows best that unlikely outcomes gain on likely ones, as under noise
_EACH_LISTED = 0.38
_THE_REST = 0.01  # the outcomes that are too rare to be listed, taken as one
_EACH_OF_THE_REST = 0.01  # spread over all bit strings

_MOST_SHOTS = 2**53  # doubles count exactly up to here
_POOLED = (
    25  # expected shots in a bin. This affects only the power: sparse bins add more noise than evidence.
)
_COARSE_BINS = 8
_SHOWN = 5


class Fit(NamedTuple):
    shots: int
    p_value: float
    worst: list[tuple[str, int, float]]  # outcomes, each with its count and its expected count


class _Events(NamedTuple):
    """Disjoint events: how often each was seen, and its probability among the runs that end."""

    seen: Array
    low: Array
    chance: Array
    high: Array

    @classmethod
    def of(cls, rows: Array, exact: Outcomes) -> "_Events":
        """Each row has a count, and then the interval of a probability among all runs."""
        seen, low, chance, high = rows.reshape(-1, 4).T
        ends, error = exact.termination, exact.error_bound
        most = np.minimum(high / (ends - error), 1) if ends > error else np.sign(high)
        return cls(seen, np.clip(low / (ends + error), 0, 1), chance / ends, most)

    def joined(self, starts: Sequence[int]) -> "_Events":
        """Each run of neighbours as one event."""
        return _Events(*(np.add.reduceat(column, starts) for column in self))

    def tails(self, shots: int) -> Array:
        """The p-value of each event's own binomial test, which has two sides."""
        too_many = stats.binom.sf(self.seen - 1, shots, self.high)
        too_few = stats.binom.cdf(self.seen, shots, self.low)
        return np.asarray(np.minimum(2 * np.minimum(too_many, too_few), 1))


def fit(counts: Mapping[str, int], exact: Outcomes, significance: float) -> Fit:
    """Counts hold only runs that ended."""
    if not exact.termination > 0:
        raise BridgeError("the program never ends, so it gives no counts")
    shots = sum(counts.values())
    if shots > _MOST_SHOTS:
        raise BridgeError(
            "there are over 2^53 shots, too many to test; for probabilities use assert_outcomes"
        )
    try:
        listed, refusal = exact.likeliest(), None
    except LimitError as error:
        listed, refusal = {}, error
    others = [key for key, count in counts.items() if count and key not in listed]
    slack = exact.error_bound + UNIT
    rows = [(counts.get(key, 0), p - slack, p, p + slack) for key, p in listed.items()]
    events = _Events.of(np.array(rows + [(counts[key], *bounds(exact, key)) for key in others], float), exact)
    tails = events.tails(shots)

    if events.seen[events.high == 0].any():
        p_value = 0.0
    elif refusal:
        p_value = _in_proportion(events, shots)
        if p_value >= significance:
            raise LimitError(
                f"no outcome contradicts the program, but they cannot be tested as a whole: {refusal.cause}"
            )
    else:
        mass, doubt = max(exact.termination - math.fsum(listed.values()), 0), (len(listed) + 1) * slack
        rest = sum(counts[key] for key in others), mass - doubt, mass, mass + doubt
        bins = _pooled(_Events.of(np.array([*rows, rest], float), exact), shots)
        coarse = bins.joined(range(0, len(bins.seen), math.ceil(len(bins.seen) / _COARSE_BINS)))
        p_value = min(
            _all_together(bins) / _ALL_TOGETHER,
            _all_together(coarse) / _COARSELY,
            tails[: len(listed)].min(initial=1) * max(len(listed), 1) / _EACH_LISTED,
            _Events.of(np.array(rest, float), exact).tails(shots)[0] / _THE_REST,
        )
        if others and len(exact.bits) < 100:  # with more bits, no outcome's share is worth having
            p_value = min(p_value, tails[len(listed) :].min() * 2 ** len(exact.bits) / _EACH_OF_THE_REST)

    keys, expected = [*listed, *others], shots * events.chance
    worst = np.lexsort((-np.abs(events.seen - expected), tails))[:_SHOWN]
    shown = [(keys[at], int(events.seen[at]), float(expected[at])) for at in worst]
    return Fit(shots, min(float(p_value), 1), shown)


def _in_proportion(events: _Events, shots: int) -> float:
    """For outcomes that cannot be listed, each has its own probability p as its share, and half for each side.

    That p may be too small for a double, so it is cancelled by hand. For a count N among n shots,
    P(N >= m) <= E[N if N >= m else 0] / m = n p P(M >= m - 1) / m, where M is the count among n - 1 shots.
    """
    too_many = shots * stats.binom.sf(events.seen - 2, shots - 1, events.high) / events.seen
    tail = stats.binom.cdf(events.seen, shots, events.low)
    too_few = np.divide(tail, events.low, out=np.ones_like(tail), where=tail < events.low)
    return float(2 * min(too_many.min(), too_few.min()))


def _pooled(events: _Events, shots: int) -> _Events:
    """Bins of events with like probabilities."""
    order = np.argsort(events.chance, kind="stable")
    starts, filled = [0], 0.0
    for at, expected in enumerate((shots * events.chance[order]).tolist()):
        if filled >= _POOLED:
            starts.append(at)
            filled = 0
        filled += expected
    if len(starts) > 1 and filled < _POOLED:
        starts.pop()
    return _Events(*(column[order] for column in events)).joined(starts)


def _all_together(bins: _Events) -> float:
    """A chi-squared test with no approximation. With many shots its statistic tends to Pearson's.

    Neighbouring bins are joined in pairs until one is left. Given the shots in a pair, those in its left half are
    binomial. So a point u that is drawn uniformly from the step which the binomial's distribution function makes at
    that count is uniform on (0, 1), whatever happened further up. Hence the normal quantiles z(u) of all d pairs are
    independent, and the sum S of their squares is exactly chi-squared with d degrees of freedom.

    Nothing is drawn here: u is the middle of its step. As z(u)^2 is convex, the sum W is then at most the mean of S
    given the counts. Jensen's and Markov's inequalities give P(W >= w) <= E[max(S - s, 0)] / (w - s) for every s < w.
    """
    degrees, statistic = len(bins.seen) - 1, 0.0
    if not degrees:
        return 1.0
    while (count := len(bins.seen)) > 1:
        left, right = (_Events(*(column[at : count - 1 + at : 2] for column in bins)) for at in (0, 1))
        middle = np.minimum(_middle_of_step(left, right), _middle_of_step(right, left))
        statistic += np.square(stats.norm.ppf(np.clip(middle, np.finfo(float).tiny, 0.5))).sum()
        bins = bins.joined(range(0, count, 2))
    gaps = np.geomspace(1, 4 * math.sqrt(degrees), 40)
    cuts = statistic - gaps
    excess = degrees * stats.chi2.sf(cuts, degrees + 2) - cuts * stats.chi2.sf(cuts, degrees)
    return max(float((excess / gaps).min()), 0)


def _middle_of_step(half: _Events, other: _Events) -> Array:
    """How likely fewer of the pair's shots are in this half, plus half of how likely as many are. It errs upwards."""
    shots, chance = half.seen + other.seen, half.low / (half.low + other.high)
    return np.asarray(np.mean(stats.binom.cdf([half.seen - 1, half.seen], shots, chance), axis=0))
