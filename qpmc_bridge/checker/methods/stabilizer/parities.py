"""The exact probability that some affine forms are all 0.

A form with a fair coin in it is 0 half of the time, whatever the rest does, so Gaussian elimination takes the coins
out. The forms that are left are combined until each spans as short a stretch of time as it can. Then the sources are
summed over in order, with a table over only the forms whose stretch has begun and not ended. Nothing is subtracted, so
even a tiny probability keeps its digits.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.checker.algebra.pauli import ones
from qpmc_bridge.checker.methods.stabilizer.forms import Form, Forms, Source
from qpmc_bridge.checker.thresholds import UNIT
from qpmc_bridge.checker.work import Work

_TOO_WIDE = "the condition ties too many noisy results together"


class Weights(NamedTuple):
    """The probability for each value b of the observed forms, as a number whose bit n is form n's.

    Each of `required` and `indexing` is an affine form over b. It is 0 unless all of `required` are 0, and else it is
    2^exponent times the table's entry at the bits that `indexing` gives. No two of these share their highest bit.
    """

    required: list[Form]
    indexing: list[Form]
    table: NDArray[np.float64]
    exponent: int
    rounding: float  # relative

    def observed_for(self, entry: int, broken: bool = False) -> int:
        """A value b that leads to this entry, or with `broken` one whose probability is 0."""
        wanted = {form: entry >> at & 1 for at, form in enumerate(self.indexing)}
        wanted |= {form: int(broken and at == 0) for at, form in enumerate(self.required)}
        value = 1  # with the constant
        for form in sorted(wanted):
            if (form & value).bit_count() & 1 != wanted[form]:
                value |= 1 << form.bit_length() - 1
        return value >> 1

    def for_all(self, count: int) -> NDArray[np.float64]:
        entries = np.zeros(1 << count, np.intp)
        for at, form in enumerate(self.indexing):
            entries |= values_of(form, count).astype(np.intp) << at
        found = np.ldexp(self.table, self.exponent)[entries]
        for form in self.required:
            found[values_of(form, count) == 1] = 0
        return found


_IMPOSSIBLE = Weights([], [], np.zeros(1), 0, 0.0)


def values_of(form: Form, count: int) -> NDArray[np.int8]:
    """For every value of `count` variables."""
    values = np.array([form & 1], np.int8)
    for at in range(1, count + 1):
        values = np.concatenate([values, values ^ form >> at & 1])
    return values


def weights(forms: Forms, zeros: Sequence[Form], observed: Sequence[Form], work: Work) -> Weights:
    rows = [*zeros, *(form ^ 1 << forms.count + at for at, form in enumerate(observed))]
    rows = [row for row in dict.fromkeys(rows) if row]
    coins, rows = _without_coins([*rows, *forms.ties(rows)], forms.coins, work)
    work.spend(sum(row.bit_count() for row in rows) * (0.5 + forms.count / 10_000), _TOO_WIDE)
    sources, rows = _in_order_of_time(forms, rows)
    shortest = _shortest(rows, work)
    if shortest is None:
        return _IMPOSSIBLE
    width = 1 + sum(source.width for source in sources)
    noisy = [row for row in shortest if row & (1 << width) - 2]
    required = [row >> width << 1 | row & 1 for row in shortest if not row & (1 << width) - 2]
    unfinished, table, exponent = _summed(sources, noisy, work)
    indexing = [row >> width << 1 | row & 1 for row in unfinished]
    rounding = 4 * UNIT * sum(len(source.weights) for source in sources)
    return Weights(required, indexing, table, exponent - coins, rounding)


def probability(forms: Forms, zeros: Sequence[Form], work: Work) -> tuple[float, float]:
    """With its relative rounding."""
    found = weights(forms, zeros, (), work)
    return math.ldexp(float(found.table[0]), found.exponent), found.rounding


def _without_coins(rows: list[Form], coins: int, work: Work) -> tuple[int, list[Form]]:
    pivots: dict[int, Form] = {}
    rest = []
    for row in rows:
        steps = 1
        while (top := (row & coins).bit_length()) in pivots:
            row ^= pivots[top]
            steps += 1
        work.spend(steps / 4, _TOO_WIDE)
        if top:
            pivots[top] = row
        elif row:
            rest.append(row)
    return len(pivots), rest


def _in_order_of_time(forms: Forms, rows: list[Form]) -> tuple[list[Source], list[Form]]:
    """The sources in use, and the rows over their variables alone. The observed values stay last."""
    used = 0
    for row in rows:
        used |= row
    own = (1 << forms.count) - 2
    by_first = {forms.source_of[variable].first: forms.source_of[variable] for variable in ones(used & own)}
    sources = sorted(by_first.values(), key=lambda source: (source.position, source.first))
    old = (variable for source in sources for variable in range(source.first, source.first + source.width))
    bit_of = {variable: 2 << at for at, variable in enumerate(old)}
    width = 1 + len(bit_of)
    return sources, [
        sum(bit_of[variable] for variable in ones(row & own)) | row >> forms.count << width | row & 1
        for row in rows
    ]


def _shortest(rows: list[Form], work: Work) -> list[Form] | None:
    """Rows with the same solutions, no two of which start or end at one variable. None if there is no solution."""
    by_end: dict[int, Form] = {}
    for row in rows:
        steps = 1
        while row > 1 and row.bit_length() in by_end:
            row ^= by_end[row.bit_length()]
            steps += 1
        work.spend(steps / 4, _TOO_WIDE)
        if row == 1:
            return None
        if row:
            by_end[row.bit_length()] = row
    by_start: dict[int, Form] = {}
    for row in sorted(by_end.values()):
        steps = 1
        while (start := _start(row)) in by_start:
            row ^= by_start[start]  # which ends earlier, so this row's end stays
            steps += 1
        work.spend(steps / 2, _TOO_WIDE)
        by_start[start] = row
    return list(by_start.values())


def _start(row: Form) -> int:
    variables = row >> 1
    return (variables & -variables).bit_length()


def _summed(
    sources: list[Source], rows: list[Form], work: Work
) -> tuple[list[Form], NDArray[np.float64], int]:
    """The rows that reach into the observed values, and the table over their sums so far, scaled by a power of 2."""
    starting = defaultdict(list)
    for row in rows:
        starting[_start(row)].append(row)
    active: list[Form] = []  # bit n of the table's index is the sum so far of row n
    table, exponent, first = np.ones(1), 0, 1
    for source in sources:
        new = [row for variable in range(first, first + source.width) for row in starting[variable]]
        active += new
        work.spend(20 + len(source.weights) * (3 + 2.0 ** min(len(active), 60) / 200), _TOO_WIDE)
        if new:
            table = np.concatenate([table, np.zeros((1 << len(active)) - len(table))])
        parts = [row >> first & (1 << source.width) - 1 for row in active]
        flips: dict[int, float] = defaultdict(float)
        for value, weight in source.weights.items():
            flips[sum(((part & value).bit_count() & 1) << at for at, part in enumerate(parts))] += weight
        index = np.arange(len(table))
        table = sum((weight * table[index ^ flip] for flip, weight in flips.items()), np.zeros(len(table)))
        first += source.width
        for at in reversed(range(len(active))):
            if active[at].bit_length() <= first:
                table = table.reshape(-1, 2, 1 << at)[:, active.pop(at) & 1].ravel()
        scale = math.frexp(table.max())[1]
        table, exponent = np.ldexp(table, -scale), exponent + scale
    return active, table, exponent
