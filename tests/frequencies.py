"""Statistical tests of seeded shots."""

from collections import Counter

import numpy as np
import scipy.stats


def fits(rows, chances):
    """Whether each value occurs as often as it should. A right answer fails less than once in a million."""
    counts, shots = Counter(rows), len(rows)
    for key in {*counts, *chances}:
        law = scipy.stats.binom(shots, min(max(chances.get(key, 0), 0), 1))
        if min(law.cdf(counts[key]), law.sf(counts[key] - 1)) < 5e-7 / len(chances):
            return False
    return True


def is_coin(column, chance):
    return fits(np.ravel(column).tolist(), {0: 1 - chance, 1: chance})
