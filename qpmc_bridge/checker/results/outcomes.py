"""The exact distribution of a program's results, as users see it."""

import functools
import heapq
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qpmc_bridge import limits
from qpmc_bridge.backend.qmc import Failure
from qpmc_bridge.checker.intervals import Interval
from qpmc_bridge.checker.results import html
from qpmc_bridge.checker.thresholds import LISTED, LOOK_UP_ACCURACY
from qpmc_bridge.errors import LimitError, printable

_MOST_IN_A_DICT = 2**14  # outcomes. With more, building the keys would cost more than finding them.

Digits = NDArray[np.int8]  # by outcome or shot, and by bit


class Table:
    """Probabilities by row and by the basis state of some qubits. Keys are built only when asked for.

    Digit d of a key is `digits[row, d]`, flipped by bit `shifts[d]` of the column where that is not -1.
    """

    def __init__(
        self, digits: NDArray[np.int8], shifts: list[int], probabilities: NDArray[np.float64]
    ) -> None:
        self.digits, self.shifts, self.probabilities = digits, shifts, probabilities
        self._fixed = [at for at, shift in enumerate(shifts) if shift < 0]

    @classmethod
    def of(cls, digits: ArrayLike, probabilities: ArrayLike, width: int) -> "Table":
        """One row for each outcome."""
        column = np.asarray(probabilities, float).reshape(-1, 1)
        return cls(np.asarray(digits, np.int8).reshape(len(column), width), [-1] * width, column)

    def has_more_than(self, count: int) -> bool:
        flat = self.probabilities.ravel()
        return any(np.count_nonzero(part > LISTED) > count for part in (flat[: 4 * count], flat))

    @functools.cached_property
    def _rows(self) -> dict[bytes, int]:
        return {row.tobytes(): at for at, row in enumerate(self.digits[:, self._fixed])}

    def look_up(self, key: list[int]) -> float:
        row = self._rows.get(bytes(key[at] for at in self._fixed))
        if row is None:
            return 0.0
        bits = {
            (s, digit ^ flip)
            for s, digit, flip in zip(self.shifts, key, self.digits[row].tolist(), strict=True)
            if s >= 0
        }
        if len(bits) > len(dict(bits)):  # two results of one qubit disagree
            return 0.0
        return float(self.probabilities[row, sum(bit << shift for shift, bit in bits)])

    def keys(self, flat: NDArray[np.intp]) -> Digits:
        rows, columns = np.divmod(flat, self.probabilities.shape[1])
        digits = self.digits[rows]
        for at, shift in enumerate(self.shifts):
            if shift >= 0:
                digits[:, at] ^= (columns >> shift & 1).astype(np.int8)
        return digits

    def drawn(self, shots: int, rng: np.random.Generator) -> Digits:
        chances = self.probabilities.ravel().clip(0)
        return self.keys(rng.choice(len(chances), shots, p=chances / chances.sum()))


LookUp = Callable[[list[int]], Interval]


class Unlisted(NamedTuple):
    """Outcomes that are too many to list. Each is computed when it is asked for.

    An interval's high end is 0 only for an outcome that cannot occur.
    """

    look_up: LookUp
    how_many: str  # such as "2^100"


class _NextToNothingError(LimitError, KeyError):
    """For a probability that came out as 0 but may not be. `get` and `in` take the outcome as absent."""


class Outcomes(Mapping[str, float]):
    """The probability of each outcome above 1e-12. Spaces in a key are optional when you look one up.

    Up to 16,384 outcomes are a `dict`. With more, `dict(outcomes)` makes one. Where they are too many even for that,
    any outcome that can occur may still be looked up, however unlikely. Listing them raises a LimitError, and so
    does a look-up that cannot be given to six digits.

    Attributes:
        bits: The names of a key's digits.
        termination: The probability that the program ends.
        method: The method that computed them.
        error_bound: No probability is off by more than this.

    >>> import qpmc_bridge
    >>> found = qpmc_bridge.outcomes('include "stdgates.inc"; qubit[2] q; x q[0];', measure_all=True)
    >>> found, found.bits
    ({'01': 1}, ['q[1]', 'q[0]'])
    """

    def __init__(
        self,
        table: Table | Unlisted,
        groups: list[list[str]],
        inputs: str,
        termination: float,
        method: str,
        error_bound: float,
    ) -> None:
        self._table = table
        self._groups = groups
        self.bits = [name for group in groups for name in group]
        self.inputs = inputs
        self.termination = min(termination, 1.0)
        self.method = method
        self.error_bound = error_bound

    def __getitem__(self, key: str) -> float:
        digits = key.replace(" ", "") if isinstance(key, str) else "?"
        if len(digits) != len(self.bits) or digits.strip("01"):
            raise KeyError(key)
        found = bounds(self, digits)
        if isinstance(self._table, Table) and found.value > LISTED:
            return found.value
        if isinstance(self._table, Table) or not found.high:
            raise KeyError(key)
        if not has_its_digits(found):
            refusal = (LimitError if found.value else _NextToNothingError)(
                f"this outcome is too unlikely to give its digits: its probability lies in {found}"
            )
            refusal.interval = found.low, found.high
            raise refusal
        return found.value

    def __len__(self) -> int:
        return int(np.count_nonzero(self._listed().probabilities > LISTED))

    def __iter__(self) -> Iterator[str]:
        return (key for key, _ in self._entries(np.flatnonzero(self._listed().probabilities > LISTED)))

    def __bool__(self) -> bool:
        return isinstance(self._table, Unlisted) or len(self) > 0

    def likeliest(self, count: int | None = None) -> dict[str, float]:
        """The first `count` outcomes, or all, by falling probability."""
        flat = self._listed().probabilities.ravel()
        chosen = np.flatnonzero(flat > LISTED)
        if count is not None and count < len(chosen):
            chosen = chosen[np.argpartition(-flat[chosen], count)[:count]]
        limits.reserve(len(chosen) * (300 + 2 * len(self.bits)), f"listing {len(chosen):,} outcomes")
        entries = self._entries(chosen)
        return dict(heapq.nsmallest(len(chosen), entries, key=lambda entry: (-round(entry[1], 12), entry[0])))

    def _listed(self) -> Table:
        if isinstance(self._table, Unlisted):
            raise LimitError(
                f"there are {self._table.how_many} outcomes, too many to list; look one up by its key, "
                "or ask for the probability of a condition"
            )
        return self._table

    def _entries(self, flat: NDArray[np.intp]) -> Iterator[tuple[str, float]]:
        table = self._listed()
        gaps = np.cumsum([len(group) for group in self._groups[:-1]], dtype=int)
        for start in range(0, len(flat), 2**16):
            chunk = flat[start : start + 2**16]
            text = np.insert(table.keys(chunk) + ord("0"), gaps, ord(" "), axis=1)
            probabilities = np.minimum(table.probabilities.ravel()[chunk], 1).tolist()
            yield from zip((row.tobytes().decode() for row in text), probabilities, strict=True)

    def __repr__(self) -> str:
        if isinstance(self._table, Unlisted):
            return f"<{self._table.how_many} outcomes of {len(self.bits):,} bits: look one up by its key>"
        shown = [f"{key!r}: {p:.12g}" for key, p in self.likeliest(16).items()]
        if len(self) > len(shown):
            shown.append("...")
        return "{" + ", ".join(shown) + "}"

    def _repr_html_(self) -> str:
        if isinstance(self._table, Unlisted):
            return html.verdict(None, repr(self), "")
        return html.bars(" ".join(self.bits), self.likeliest(32), len(self), self.termination, self.inputs)


class _OutcomesDict(Outcomes, dict[str, float]):
    """`json` and Qiskit's functions on counts take nothing but a true dict."""

    def __reduce__(self) -> tuple[object, ...]:
        arguments = self._table, self._groups, self.inputs, self.termination, self.method, self.error_bound
        return outcomes_of, arguments


def outcomes_of(
    table: Table | Unlisted,
    groups: list[list[str]],
    inputs: str,
    termination: float,
    method: str,
    error: float,
) -> Outcomes:
    if isinstance(table, Unlisted) or table.has_more_than(_MOST_IN_A_DICT):
        return Outcomes(table, groups, inputs, termination, method, error)
    found = _OutcomesDict(table, groups, inputs, termination, method, error)
    dict.update(found, found._entries(np.flatnonzero(table.probabilities > LISTED)))
    return found


def has_its_digits(probability: Interval) -> bool:
    return probability.error <= LOOK_UP_ACCURACY * probability.value


def bounds(found: Outcomes, key: str) -> Interval:
    """The probability of an outcome, however small."""
    table, digits = found._table, list(map(int, key.replace(" ", "")))
    if isinstance(table, Table):
        return Interval.around(table.look_up(digits), found.error_bound).within(0, 1)
    with limits.applied():
        return table.look_up(digits)


def unrounded(found: Outcomes, keys: Collection[str], count: int) -> tuple[dict[str, float], bool]:
    """The probabilities, however small, of these keys and of the `count` likeliest. False if the rest are unlisted."""
    table = found._table
    chosen = {key: bounds(found, key).value for key in keys}
    if isinstance(table, Unlisted):
        return chosen, False
    flat = table.probabilities.ravel()
    likeliest = np.argpartition(-flat, count)[:count] if count < len(flat) else np.arange(len(flat))
    return chosen | dict(found._entries(likeliest)), True


def key_of(given: object, found: Outcomes) -> str | None:
    """The key for a bit string, for its value, or for one value for each group of bits. None if it fits no outcome."""
    widths = [len(group) for group in found._groups]
    if isinstance(given, str) and re.fullmatch("0x[0-9a-f]+", given):  # as Qiskit's raw results have it
        given = int(given, 16)
    if isinstance(given, str):
        digits = given.replace(" ", "")
    else:
        values, sizes = (given, widths) if isinstance(given, tuple) else ((given,), [sum(widths)])
        if len(values) != len(sizes) or not all(isinstance(value, Integral) for value in values):
            return None
        parts = [f"{int(value):0{size}b}" for value, size in zip(values, sizes, strict=True)]
        digits = "".join(parts) if list(map(len, parts)) == sizes else "?"
    if len(digits) != sum(widths) or digits.strip("01"):
        return None
    return " ".join(
        digits[start:end] for start, end in itertools.pairwise([0, *itertools.accumulate(widths)])
    )


class Ending(NamedTuple):
    outcomes: Outcomes
    failures: list[tuple[Failure, float]]  # each assertion that can fail, and how likely that is

    def complaints(self) -> list[str]:
        return [
            printable(
                f"{place}: assertion FAILS with probability {probability:.10g}, for {self.outcomes.inputs}: {cause}"
            )
            for (cause, place), probability in self.failures
            if probability > LISTED
        ]
