"""How well counts fit a distribution."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from qpmc_bridge.checker.results.outcomes import Outcomes
from qpmc_bridge.checker.thresholds import LISTED
from qpmc_bridge.errors import BridgeError, LimitError

_POOLED = 25  # expected shots in a bin. With fewer, the far tail of the chi-squared distribution is too thin.
_SHOWN = 5


class Fit(NamedTuple):
    shots: int
    p_value: float
    worst: list[tuple[str, int, float]]  # outcomes, each with its count and its expected count


def fit(counts: Mapping[str, int], exact: Outcomes, significance: float) -> Fit:
    """Two tests share the significance, by Bonferroni's inequality. One finds a single outcome that is off, however
    rare it is, and the other many that are each a little off. Counts hold only runs that ended."""
    if not exact.termination > 0:
        raise BridgeError("the program never ends, so it gives no counts")
    shots = sum(counts.values())
    try:
        known, refusal = exact.likeliest(), None
    except LimitError as error:
        known, refusal = {key: exact.get(key, 0.0) for key in counts}, error
    keys = list(known | dict(counts))
    seen = np.array([counts.get(key, 0) for key in keys])
    chances = np.array([known.get(key, 0.0) for key in keys]) / exact.termination
    slack = (exact.error_bound + LISTED * (refusal is None)) / exact.termination

    too_many = stats.binom.sf(seen - 1, shots, np.minimum(chances + slack, 1))
    too_few = stats.binom.cdf(seen, shots, np.maximum(chances - slack, 0))
    each = np.minimum(2 * np.minimum(too_many, too_few), 1)
    # The shares add up to 1 over all outcomes, whichever were seen. The unlisted ones count as one.
    shares = chances if refusal else np.full(len(keys), 1 / (len(known) + 1))
    impossible = refusal is not None and any(counts[key] and not known[key] for key in counts)
    p_value = (
        0.0 if impossible else float(np.divide(each, shares, out=np.ones(len(keys)), where=shares > 0).min())
    )
    if refusal is None:
        p_value = min(p_value, _pooled(seen, chances))
    elif 2 * p_value >= significance:
        raise LimitError(
            f"every outcome that was seen can occur, but they cannot be tested as a whole: {refusal.cause}"
        )
    worst = np.lexsort((-np.abs(seen - shots * chances), each))[:_SHOWN]
    return Fit(
        shots, min(2 * p_value, 1), [(keys[at], int(seen[at]), float(shots * chances[at])) for at in worst]
    )


def _pooled(seen: NDArray[np.int64], chances: NDArray[np.float64]) -> float:
    """Pearson's test, on bins of outcomes with like probabilities."""
    expected = chances * seen.sum() / chances.sum() if chances.any() else chances
    bins: list[list[float]] = [[0, 0]]
    for at in np.argsort(chances, kind="stable").tolist():
        if bins[-1][1] >= _POOLED:
            bins.append([0, 0])
        bins[-1][0] += seen[at]
        bins[-1][1] += expected[at]
    if len(bins) > 1 and bins[-1][1] < _POOLED:
        bins[-2:] = [[a + b for a, b in zip(*bins[-2:], strict=True)]]
    return float(stats.chisquare(*np.transpose(bins)).pvalue) if len(bins) > 2 else 1.0
