"""Two exact forms of Boolean functions of the inputs, each with a form for a phase that depends on them.

An input is a number whose bit n is variable n.
"""

import abc
import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.checker.algebra.logic import Algebra, Function
from qpmc_bridge.checker.thresholds import MATCHING_GATES, SAME_MATRIX, UNIT
from qpmc_bridge.checker.work import Work


class Spread(NamedTuple):
    """How far a phase is from being constant."""

    most: float  # no input's phase is further than this from that of input 0
    gap: float  # between the phases of `inputs`
    inputs: tuple[int, int]
    error: float  # of `gap`


class Phase(abc.ABC):
    """An angle for each input, at first 0."""

    @abc.abstractmethod
    def add(self, where: Function, angle: float) -> None: ...

    @abc.abstractmethod
    def at(self, input: int) -> float: ...

    @abc.abstractmethod
    def depends_on(self) -> int | None:
        """A variable that changes it by more than rounding, if any does."""

    @abc.abstractmethod
    def spread(self) -> Spread: ...

    @abc.abstractmethod
    def values(self, most: int) -> tuple[list[tuple[Function, float]], float] | None:
        """Each value with where it is taken, and the error. None if there are more than `most`."""


class Functions(Algebra):
    def __init__(self, count: int, work: Work) -> None:
        self.count = count
        self.work = work

    @abc.abstractmethod
    def variable(self, number: int) -> Function: ...

    @abc.abstractmethod
    def example(self, function: Function) -> int:
        """An input at which a function that is not false holds, with few bits set."""

    @abc.abstractmethod
    def value(self, function: Function, input: int) -> int: ...

    @abc.abstractmethod
    def new_phase(self) -> Phase: ...


class TruthTables(Functions):
    """Bit x of a function is its value at input x. Python's long integers make that very quick."""

    MOST_VARIABLES = 20

    def __init__(self, count: int, work: Work) -> None:
        super().__init__(count, work)
        self.size = 1 << count
        self.true = (1 << self.size) - 1
        self._cost = 0.3 + self.size / 50_000

    def both(self, a: Function, b: Function) -> Function:
        self.work.spend(self._cost, f"there are too many gates for all 2^{self.count} inputs")
        return a & b

    def differ(self, a: Function, b: Function) -> Function:
        return a ^ b

    def either(self, a: Function, b: Function) -> Function:
        return a | b

    def variable(self, number: int) -> Function:
        return self.packed(np.arange(self.size) >> number & 1)

    def example(self, function: Function) -> int:
        return (function & -function).bit_length() - 1

    def value(self, function: Function, input: int) -> int:
        return function >> input & 1

    def new_phase(self) -> "PhaseTable":
        return PhaseTable(self)

    def packed(self, values: NDArray[np.generic]) -> Function:
        return int.from_bytes(np.packbits(values.astype(bool), bitorder="little").tobytes(), "little")

    def unpacked(self, function: Function) -> NDArray[np.bool_]:
        data = np.frombuffer(function.to_bytes((self.size + 7) // 8, "little"), np.uint8)
        return np.unpackbits(data, count=self.size, bitorder="little").view(bool)


class PhaseTable(Phase):
    """Angles are held in 2^-64 of a turn, so that adding them is exact and wraps by itself."""

    _RADIANS = math.tau / 2**64

    def __init__(self, tables: TruthTables) -> None:
        self._tables = tables
        self._turns = np.zeros(tables.size, np.int64)
        self._pending: dict[Function, int] = {}  # most terms cancel before they are needed
        self._offset = 0
        self._error = 0.0

    def add(self, where: Function, angle: float) -> None:
        turns = round(angle / self._RADIANS)
        if where & 1:  # one form for a function and its negation, so that they can cancel
            self._offset += turns
            where, turns = self._tables.negate(where), -turns
        self._pending[where] = self._pending.get(where, 0) + turns
        self._error += UNIT * abs(angle)
        if len(self._pending) * self._tables.size > 2**29:
            self._table()

    def at(self, input: int) -> float:
        return _signed(int(self._table()[input]) + self._offset) * self._RADIANS

    def values(self, most: int) -> tuple[list[tuple[Function, float]], float] | None:
        found: list[tuple[Function, float]] = []
        table, error = self._table(), 0.0
        rest = self._tables.true
        while rest:
            if len(found) == most:
                return None
            self._tables.work.spend(10 + len(table) / 300, "the gates have too many phases")
            input = self._tables.example(rest)
            gaps = np.abs((table - table[input]) * self._RADIANS)
            near = gaps < SAME_MATRIX
            found.append((self._tables.packed(near) & rest, self.at(input)))
            error = max(error, float(gaps.max(where=near, initial=0)))
            rest &= ~found[-1][0]
        return found, error + self._error

    def depends_on(self) -> int | None:
        table = self._table()
        for variable in range(self._tables.count):
            halves = table.reshape(-1, 2, 1 << variable)
            if np.abs((halves[:, 0] - halves[:, 1]) * self._RADIANS).max() > MATCHING_GATES:
                return variable
        return None

    def spread(self) -> Spread:
        gaps = (self._table() - self._table()[0]) * self._RADIANS
        worst = int(np.abs(gaps).round(12).argmax())
        return Spread(float(np.abs(gaps).max()) + self._error, float(gaps[worst]), (0, worst), self._error)

    def _table(self) -> NDArray[np.int64]:
        for where, turns in self._pending.items():
            signed = _signed(turns)
            if abs(signed) * self._RADIANS < 100 * UNIT:
                self._error += abs(signed) * self._RADIANS
            else:
                self._tables.work.spend(3 + self._tables.size / 1500, "the gates have too many phases")
                self._turns += self._tables.unpacked(where) * np.int64(signed)
        self._pending.clear()
        return self._turns


def _signed(turns: int) -> int:
    return (turns + 2**63) % 2**64 - 2**63


def wrapped(angle: float) -> float:
    return cmath.phase(cmath.rect(1, angle))
