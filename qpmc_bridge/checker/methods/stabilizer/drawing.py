"""Random values of some forms, given that some others are all 0.

A condition with a fair coin in it is met by solving for that coin. The other conditions fall into groups that share no
variable, and each group is drawn again until it holds. So the tries of independent loops add up, and do not multiply.
"""

import functools
import math
import operator
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge import limits
from qpmc_bridge.checker.methods.stabilizer import parities
from qpmc_bridge.checker.methods.stabilizer.forms import Form, Forms, Source
from qpmc_bridge.checker.results.outcomes import Digits
from qpmc_bridge.checker.work import SHOTS_IN_A_BATCH, Work

Bits = NDArray[np.bool_]

_PER_SOURCE = 20  # steps of the work limit, for one batch
_TOO_MANY = "the results depend on too many random choices to draw them"
_TOO_RARE = "a round of a loop leaves too rarely to draw one that does"


class _Group(NamedTuple):
    zeros: list[Form]
    variables: int  # the mask of all that they depend on


class Drawing:
    """It holds one value of each variable for each shot of a batch. The zeros must be possible."""

    def __init__(self, forms: Forms, zeros: Sequence[Form], bits: Sequence[Form], work: Work) -> None:
        self._forms, self._bits, self._work = forms, bits, work
        # A coin that a product in the condition reads cannot be solved for, as that would change the product.
        free = forms.coins & ~_union(forms.ties(list(zeros)))
        solved, rest = parities.eliminated(list(zeros), free, self._work)
        self._solved = sorted(solved.items())
        self._groups = self._grouped(rest)
        self._in_zeros, self._in_all = self._variables(zeros), self._variables([*zeros, *bits])
        limits.reserve(2 * SHOTS_IN_A_BATCH * forms.count, "drawing the shots")
        self._values = np.ones((forms.count, SHOTS_IN_A_BATCH), bool)  # row 0 stays the constant
        self._tables: dict[int, tuple[NDArray[np.float64], Bits]] = {}

    def rehearse(self) -> None:
        """Only this batch counts as work, so that a refusal does not depend on the user's seed."""
        self.batch(np.random.default_rng(0))
        self._work = Work(math.inf)

    def batch(self, rng: np.random.Generator) -> Digits:
        self._toss(self._in_all, rng)
        for group in self._groups:
            self._meet(group, rng)
        self._multiply(self._in_zeros)
        for length, zero in self._solved:  # any other free coin in it is a lower one
            self._values[length - 1] ^= self._value(zero)
        self._multiply(self._in_all)
        digits = np.array([self._value(bit) for bit in self._bits], np.int8)
        return digits.reshape(len(self._bits), SHOTS_IN_A_BATCH).T

    def _variables(self, forms: Sequence[Form]) -> int:
        """The mask of the coins and the whole sources that the forms depend on."""
        mask = _union([*forms, *self._forms.ties(list(forms))]) & ~1
        return mask | _union((1 << source.width) - 1 << source.first for source in self._sources(mask))

    def _sources(self, mask: int) -> list[Source]:
        """In the order in which they were made."""
        sources = map(self._forms.source_of.__getitem__, _places(mask & ~self._forms.coins).tolist())
        return list({source.first: source for source in sources}.values())

    def _grouped(self, zeros: list[Form]) -> list[_Group]:
        groups: list[_Group] = []
        for zero in zeros:
            own = self._variables([zero])
            self._work.spend(10 + (len(groups) + own.bit_count()) / 4, _TOO_MANY)
            joined = [_Group([zero], own), *(group for group in groups if group.variables & own)]
            groups = [group for group in groups if not group.variables & own]
            groups.append(
                _Group(
                    [each for group in joined for each in group.zeros],
                    _union(group.variables for group in joined),
                )
            )
        return groups

    def _meet(self, group: _Group, rng: np.random.Generator) -> None:
        rows, kept, count = _places(group.variables), [], 0
        while count < SHOTS_IN_A_BATCH:
            self._work.spend(30 + len(rows), _TOO_RARE)
            self._toss(group.variables, rng, _TOO_RARE)
            self._multiply(group.variables, _TOO_RARE)
            holds = ~np.any([self._value(zero, _TOO_RARE) for zero in group.zeros], axis=0)
            kept.append(self._values[rows][:, holds])
            count += int(holds.sum())
        self._values[rows] = np.concatenate(kept, axis=1)[:, :SHOTS_IN_A_BATCH]

    def _toss(self, mask: int, rng: np.random.Generator, cause: str = _TOO_MANY) -> None:
        coins, sources = _places(mask & self._forms.coins), self._sources(mask & ~self._forms.derived)
        self._work.spend(2 * len(coins) + _PER_SOURCE * len(sources), cause)
        self._values[coins] = rng.integers(2, size=(len(coins), SHOTS_IN_A_BATCH), dtype=bool)
        for first, width, weights, *_ in sources:
            if first not in self._tables:
                ends = np.cumsum(list(weights.values()))
                table = [[value >> at & 1 for value in weights] for at in range(width)]
                self._tables[first] = ends[:-1] / ends[-1], np.array(table, bool)
            ends, bits = self._tables[first]
            picks = ends.searchsorted(rng.random(SHOTS_IN_A_BATCH), "right")
            self._values[first : first + width] = bits.take(picks, axis=1)

    def _multiply(self, mask: int, cause: str = _TOO_MANY) -> None:
        for source in self._sources(mask & self._forms.derived):
            x, y = (self._value(tie ^ 1 << source.first + at, cause) for at, tie in enumerate(source.tied))
            self._values[source.first : source.first + 3] = x, y, x & y

    def _value(self, form: Form, cause: str = _TOO_MANY) -> Bits:
        self._work.spend(8 + form.bit_count() / 8 + form.bit_length() / 4000, cause)
        return np.asarray(np.bitwise_xor.reduce(self._values.view(np.uint64)[_places(form)])).view(bool)


def _union(masks: Iterable[int]) -> int:
    return functools.reduce(operator.or_, masks, 0)


def _places(mask: int) -> NDArray[np.intp]:
    """Of the ones, from the lowest."""
    packed = np.frombuffer(mask.to_bytes(mask.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little").view(bool))
