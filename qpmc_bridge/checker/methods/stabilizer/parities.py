"""The exact probability that some affine forms are all 0, and that a test on some others holds.

A form with a fair coin in it is 0 half of the time, whatever the rest does, so Gaussian elimination takes the coins
out. The noise is then summed over one source at a time. Nothing is subtracted, so even a tiny probability keeps its
digits.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.checker.methods.stabilizer import ordering
from qpmc_bridge.checker.methods.stabilizer.conditions import Condition
from qpmc_bridge.checker.methods.stabilizer.forms import Form, Forms
from qpmc_bridge.checker.methods.stabilizer.sweeps import TOO_WIDE
from qpmc_bridge.checker.thresholds import UNIT
from qpmc_bridge.checker.work import Work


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

    @property
    def probability(self) -> float:
        """Where no form is observed."""
        return math.ldexp(float(self.table[0]), self.exponent)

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


def weights(forms: Forms, condition: Condition, observed: Sequence[Form], work: Work) -> Weights:
    coins, rows = equations(forms, condition, observed, work)
    sweep = ordering.best_sweep(forms, rows, condition, work)
    if sweep is None:
        return _IMPOSSIBLE
    table, exponent = sweep.total()
    rounding = 4 * UNIT * sum(len(source.weights) for source in sweep.sources)
    return Weights(sweep.required, sweep.unfinished, table, exponent - coins, rounding)


def probability(forms: Forms, zeros: Sequence[Form], work: Work) -> tuple[float, float]:
    """With its relative rounding."""
    found = weights(forms, Condition(list(zeros)), (), work)
    return found.probability, found.rounding


def equations(
    forms: Forms, condition: Condition, observed: Sequence[Form], work: Work
) -> tuple[int, list[Form]]:
    """How many coins the condition fixes, and the forms without coins that must be 0.

    The value of observed form n is one more variable, which comes n after all others.
    """
    rows = [*condition.zeros, *(form ^ 1 << forms.count + at for at, form in enumerate(observed))]
    rows = [row for row in dict.fromkeys(rows) if row]
    pivots, rest = eliminated([*rows, *forms.ties(rows)], forms.coins, work)
    return len(pivots), rest


def eliminated(rows: list[Form], coins: int, work: Work) -> tuple[dict[int, Form], list[Form]]:
    """The same equations as rows with coins, by the bit length of their highest coin, and rows with none."""
    pivots: dict[int, Form] = {}
    rest = []
    for row in rows:
        steps = 1
        while (top := (row & coins).bit_length()) in pivots:
            row ^= pivots[top]
            steps += 1
        work.spend(steps / 4, TOO_WIDE)
        if top:
            pivots[top] = row
        elif row:
            rest.append(row)
    return pivots, rest
