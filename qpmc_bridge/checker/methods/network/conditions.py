"""Conditions on the results, as tensors of zeros and ones."""

import itertools

import numpy as np

from qpmc_bridge import limits
from qpmc_bridge.checker.chain import automata
from qpmc_bridge.checker.chain import columns as cols
from qpmc_bridge.checker.methods.network.tensors import Network
from qpmc_bridge.checker.work import Work
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Wire
from qpmc_bridge.circuit.expressions import Expr, Variable
from qpmc_bridge.errors import LimitError

_TABLED = 4  # results in a condition that is one tensor, such as a bit with its readout error


class Conditions:
    """`indices` has an index for each result so far, and for each condition that was asked for."""

    def __init__(self, network: Network, work: Work) -> None:
        self._network, self._work = network, work
        self.indices: dict[Expr, int] = {}
        self._stand_ins: dict[Expr, Variable] = {}
        self._time: dict[Variable, int] = {}

    def record(self, result: Variable, index: int) -> None:
        self.indices[result] = index
        self._time[result] = len(self._time)

    def require(self, condition: Expr) -> None:
        for part in _conjuncts(condition):
            self._network.fix(*self.where(part))

    def where(self, condition: Expr) -> tuple[int, int]:
        """An index, and the value that it has exactly where the condition holds."""
        if condition.op == "not":
            index, value = self.where(condition.args[0])
            return index, 1 - value
        return self.index_of(condition), 1

    def index_of(self, condition: Expr) -> int:
        if condition not in self.indices:
            is_small = len(condition.variables) <= _TABLED
            self.indices[condition] = self._tabled(condition) if is_small else self._chained(condition)
        return self.indices[condition]

    def _tabled(self, condition: Expr) -> int:
        results = sorted(condition.variables, key=self._time.__getitem__)
        rows = np.arange(1 << len(results))
        columns: dict[Wire, cols.Column] = {
            result: rows >> at & 1 for at, result in enumerate(reversed(results))
        }
        values = np.broadcast_to(cols.evaluate(condition, columns), rows.shape).astype(int)
        index = self._network.index()
        self._network.add(
            np.eye(2)[values].reshape([2] * (len(results) + 1)), [*map(self.index_of, results), index]
        )
        return index

    def _chained(self, condition: Expr) -> int:
        """One tensor for each level of its decision diagram, joined by the state of the automaton."""
        coarse = ex.coarsened(condition, _is_small, self._stand_in)
        if not coarse.args:
            return self.index_of(coarse)
        bits = sorted(coarse.variables, key=self._time.__getitem__)
        try:
            levels = automata.automaton(coarse, bits, Work(self._work.budget / 100 + 1000 * len(bits)))
        except LimitError:
            bits = automata.by_significance(coarse, bits)
            levels = automata.automaton(coarse, bits, self._work)
        self._network.fix(state := self._network.index(), 0)
        for bit, level, width in zip(bits, levels, [*map(len, levels[1:]), 2], strict=True):
            limits.reserve(64 * len(level) * width, "the decision diagram of this condition")
            following = self._network.index()
            self._network.add(
                (level[:, :, None] == np.arange(width)) * 1.0, [state, self.index_of(bit), following]
            )
            state = following
        return state

    def _stand_in(self, part: Expr) -> Variable:
        if part not in self._stand_ins:
            result = self._stand_ins[part] = Variable("")
            self.indices[result] = self.index_of(part)
            self._time[result] = max(map(self._time.__getitem__, part.variables))
        return self._stand_ins[part]


def _is_small(part: Expr) -> bool:
    return 1 < len(part.variables) <= _TABLED and part.op != "not" and ex.is_truth_value(part)


def _conjuncts(condition: Expr) -> list[Expr]:
    """Two registers are equal bit by bit, which ties far fewer results together."""
    if condition.op == "and":
        return [each for part in condition.args for each in _conjuncts(part)]
    if condition.op == "=" and all(side.op == "bits" for side in condition.args):
        pairs = itertools.zip_longest(*(side.args for side in condition.args), fillvalue=ex.FALSE)
        return [ex.equal(a, b) for a, b in pairs]
    return [] if condition is ex.TRUE else [condition]
